"""The order in which the methods are tried."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cgedsl.arrays import Floats
from cgedsl.solver.continuation import Path, follow
from cgedsl.solver.newton import Newton
from cgedsl.solver.problem import Outcome, Problem, error_of
from cgedsl.solver.proximal import solve_proximally


def solve(problem: Problem, start: Floats, path: Path | None = None) -> Outcome:
    """With a `path` that leads from `start` to the problem, prefer the solution at its end."""
    direct: Callable[[], Outcome] = partial(Newton().solve, problem, start)
    gradual = partial(follow, lambda share: path(share) if path and share < 1 else problem, start)
    methods = [
        *((gradual, direct) if path else (direct, gradual)),
        partial(Newton(penalty=0.2).solve, problem, start),
        partial(solve_proximally, problem, start),
    ]
    outcomes: list[Outcome] = []
    with np.errstate(all="ignore"):
        for method in methods:
            outcomes.append(method())
            if outcomes[-1].converged:
                best = outcomes[-1]
                break
        else:
            best = min(outcomes, key=lambda outcome: error_of(problem, problem.box.clip(outcome.x)))
    iterations = sum(outcome.iterations for outcome in outcomes)
    return Outcome(problem.box.clip(best.x), best.converged, iterations, outcomes[0].reached)
