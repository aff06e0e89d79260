"""Tries the methods in turn, until one converges or the budget of iterations is spent."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.solver.arclength import follow_curve
from cgedsl.solver.continuation import Path, follow
from cgedsl.solver.interior import solve_by_interior_point
from cgedsl.solver.matrix import LARGEST_DENSE
from cgedsl.solver.newton import ACCEPTABLE_ERROR, Newton, StepRule
from cgedsl.solver.problem import Outcome, Problem, largest_relative_gap
from cgedsl.solver.proximal import solve_proximally
from cgedsl.solver.restated import Method, Restated, solve_restated, starts_with_a_free_price
from cgedsl.solver.singularity import is_diverging
from cgedsl.solver.watch import log

_Attempt = tuple[str, Callable[[], Outcome]]
"""A method's name for the log, and a function that runs it."""

InLogarithms = Callable[[Floats, bool], Restated | None]
"""Restates the problem around a point. The flag says whether variables must still be able to reach their bounds."""

FEWEST_ITERATIONS, MOST_ITERATIONS = 400, 3000
_ITERATIONS_TIMES_UNKNOWNS = 300_000
_MOST_RESTARTS = 30
_SUSPICIOUS_GROWTH = 1e3
_SMOOTHED = Newton(smoothing=0.1)
_FIRST_IN_LOGARITHMS, _CONTINUATION = "Newton in logarithms", "continuation"
_NEARER_MU = 1e-4
_MANY_AT_BOUNDS = 200
"""If Newton's method fails with more variables than this at a bound, the interior-point method comes next."""


def solve(
    problem: Problem, start: Floats, path: Path | None = None, in_logarithms: InLogarithms | None = None
) -> Outcome:
    """Solves from `start`. If a `path` leads from there to the problem, the solution at its end is preferred."""
    attempts = _Attempts(problem, start, path, in_logarithms)
    outcomes = attempts.outcomes
    with np.errstate(all="ignore"):
        for name, attempt in attempts:
            log.info("  %s", name)
            outcome = attempt()
            # The test for divergence costs a solve, so it is skipped after a first attempt that went smoothly.
            is_late = bool(outcomes.keys() - {_FIRST_IN_LOGARITHMS})
            is_suspect = is_late or outcome.was_singular or _has_grown_far(outcome.x, start)
            if outcome.converged and is_suspect and is_diverging(problem, outcome.x):
                outcome = replace(outcome, converged=False)
            outcomes[name] = best = outcome
            iterations = sum(each.iterations for each in outcomes.values())
            if outcome.converged or iterations > attempts.budget:
                break
        if not best.converged:
            best = attempts.nearest()
    followed = outcomes.get(_CONTINUATION, best) if path else best
    x = problem.box.clip(best.x)
    reached, last_on_path = (followed.reached, followed.last_on_path) if path else (None, None)
    return replace(best, x=x, iterations=iterations, reached=reached, last_on_path=last_on_path)


def _has_grown_far(x: Floats, start: Floats) -> bool:
    return bool((np.abs(x) > _SUSPICIOUS_GROWTH * np.abs(start))[start != 0].any())


class _Attempts:
    """The methods in order. `outcomes` grows as they are tried, and decides which come next."""

    def __init__(
        self, problem: Problem, start: Floats, path: Path | None, in_logarithms: InLogarithms | None
    ) -> None:
        self._problem, self._start, self._path, self._in_logarithms = problem, start, path, in_logarithms
        self.outcomes: dict[str, Outcome] = {}
        # The budget counts iterations rather than seconds, so that the result does not depend on the machine.
        self.budget = int(
            np.clip(_ITERATIONS_TIMES_UNKNOWNS / max(len(start), 1), FEWEST_ITERATIONS, MOST_ITERATIONS)
        )

    def __iter__(self) -> Iterator[_Attempt]:
        problem, start, box = self._problem, self._start, self._problem.box
        step_rule = StepRule.CONTRACTING if self._path else StepRule.NONMONOTONE
        first_method = Newton(step_rule, stops_if_degenerate=True).solve
        if self._path and largest_relative_gap(problem, box.clip(start)) > 10 * Newton.tolerance:
            yield from self._restated(_FIRST_IN_LOGARITHMS, first_method, start, keeps_corners=False)
        yield "Newton", partial(first_method, problem, start)

        first = self.outcomes["Newton"]
        is_at_bound = ((first.x <= box.lower) | (first.x >= box.upper)) & box.has_corner
        has_many_corners = first.is_degenerate or is_at_bound.sum() > _MANY_AT_BOUNDS
        interior: list[_Attempt] = [
            ("interior point", partial(solve_by_interior_point, problem, start)),
            ("interior point, nearer", partial(solve_by_interior_point, problem, start, _NEARER_MU)),
        ]
        yield from [*interior, *self._nearby()] if has_many_corners else self._nearby()
        yield from self._from_end_of_path()
        yield from self._restated("smoothed Newton in logarithms", _SMOOTHED.solve, start)
        yield from self._restated("bold Newton in logarithms", Newton().solve, start)
        yield from [] if has_many_corners else interior
        yield "Newton with full steps", partial(Newton(StepRule.FULL).solve, problem, start)
        yield "penalised Newton", partial(Newton(penalty=0.2).solve, problem, start)
        yield "proximal perturbation", partial(solve_proximally, problem, start, self.budget // 10)
        yield from self._along_curves()
        yield from self._restarts()

    def nearest(self) -> Outcome:
        problem = self._problem
        return min(
            self.outcomes.values(), key=lambda each: largest_relative_gap(problem, problem.box.clip(each.x))
        )

    def _along_curves(self) -> Iterator[_Attempt]:
        """The nearest point is often a local minimum of |Φ|, with a solution beyond a rise on one side."""
        point = self._problem.box.clip(self.nearest().x)
        for way, sense in (("down", -1), ("up", 1)) if len(point) < LARGEST_DENSE else ():
            name, method = (
                f"arclength, {way}",
                partial(follow_curve, most_iterations=self.budget // 20, sense=sense),
            )
            if restated := self._in_logarithms and self._in_logarithms(point, True):
                yield name, partial(solve_restated, method, restated, self._problem, self._start)
            else:
                yield name, partial(method, self._problem, point)

    def _nearby(self) -> list[_Attempt]:
        problem, start, path = self._problem, self._start, self._path

        def problem_at(share: float) -> Problem | None:
            return path(share) if path and share < 1 else problem

        most = max(FEWEST_ITERATIONS // 2, self.budget // 4)
        continuation = _CONTINUATION, partial(follow, problem_at, start, most, 1 / 3 if path else 1)
        smoothed = "smoothed Newton", partial(_SMOOTHED.solve, problem, start)
        bold = "bold Newton", partial(Newton().solve, problem, start)
        return [continuation, bold, smoothed] if path else [smoothed, continuation]

    def _from_end_of_path(self) -> Iterator[_Attempt]:
        if (end := self.outcomes[_CONTINUATION].last_on_path) is not None and (end != self._start).any():
            yield from self._restated(
                "smoothed Newton in logarithms, from the path's end", _SMOOTHED.solve, end
            )
            yield from self._restated("bold Newton in logarithms, from the path's end", Newton().solve, end)

    def _restated(
        self, name: str, method: Method, point: Floats, keeps_corners: bool = True
    ) -> Iterator[_Attempt]:
        problem, start = self._problem, self._start
        if not (self._in_logarithms and (restated := self._in_logarithms(point, keeps_corners))):
            return
        yield name, partial(solve_restated, method, restated, problem, start)
        for number, free in enumerate(starts_with_a_free_price(problem, self.outcomes[name].x, start), 1):
            if keeps_corners and (restated := self._in_logarithms(free, keeps_corners)):
                method = Newton(most_iterations=25).solve
                yield (
                    f"{name}, free price {number}",
                    partial(solve_restated, method, restated, problem, start),
                )

    def _restarts(self) -> Iterator[_Attempt]:
        """Newton's method from seeded points, ever further from the start. Every third point may change signs too."""
        problem, start, generator = self._problem, self._start, np.random.default_rng(0)
        for number in range(_MOST_RESTARTS):
            additive, logarithmic = generator.normal(0, 1 + number / 15, (2, len(start)))
            point = np.where(start == 0, additive, start * np.exp(logarithmic))
            if number % 3 == 2:
                point *= np.where(problem.box.lower < 0, np.sign(additive), 1)
            # A random point that seems solved already lies where F underflows.
            if largest_relative_gap(problem, problem.box.clip(point)) <= ACCEPTABLE_ERROR:
                continue
            method = Newton(smoothing=0.1 if number % 2 == 1 else 0.0, most_iterations=50).solve
            yield f"restart {number + 1}", partial(method, problem, point)
            yield from self._restated(f"restart {number + 1} in logarithms", method, point)
