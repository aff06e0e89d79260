"""Follows a solution along a path of problems, in steps small enough to stay on its branch."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from cgedsl.arrays import Floats
from cgedsl.solver.newton import Newton
from cgedsl.solver.problem import Box, Outcome, Problem
from cgedsl.solver.shifted import Shifted

Path = Callable[[float], Problem | None]
"""The problem at each share of the way, from 0 to 1; None where there is none."""

_ON_THE_WAY = 1e-7
_JUMP_BELOW = 1e-3
_SMALLEST_STEP = 1e-7
_MOST_ATTEMPTS = 150
_MOST_FAILED_JUMPS = 4


def follow(path: Path, start: Floats) -> Outcome:
    """Try the whole way at once, and shorter steps where that does not converge promptly."""
    problem_at = _anchored(path, start)
    share, step, x, slope = 0.0, 1.0, start, np.zeros_like(start)
    iterations, failed_jumps, broke_at = 0, 0, None
    for _ in range(_MOST_ATTEMPTS):
        target = min(1.0, share + step)
        problem = problem_at(target)
        outcome = Outcome(x, False, 0)
        if problem is not None:
            method = Newton(cautious=True) if target == 1 else Newton(cautious=True, tolerance=_ON_THE_WAY)
            outcome = method.solve(problem, _predicted(problem, x, slope * (target - share)))
            iterations += outcome.iterations
        is_jump = not outcome.converged and step < _JUMP_BELOW and failed_jumps < _MOST_FAILED_JUMPS
        if is_jump and problem is not None:
            # Where one activity displaces another the solution jumps, and no step is small enough.
            outcome = replace(method, cautious=False).solve(problem, x)
            iterations += outcome.iterations
            failed_jumps += not outcome.converged
        if not outcome.converged:
            step = (target - share) / 3
            if step < _SMALLEST_STEP or (failed_jumps == _MOST_FAILED_JUMPS and share > 0):
                break
            continue
        if is_jump and broke_at is None and share > 0 and _is_far(outcome.x, x, slope * (target - share)):
            broke_at = share
        if target == 1:
            return Outcome(outcome.x, True, iterations, broke_at)
        slope = np.zeros_like(x) if is_jump else (outcome.x - x) / (target - share)
        share, x, step = (
            target,
            outcome.x,
            (target - share) * (3 if outcome.iterations < 5 or is_jump else 1.5),
        )
    return Outcome(x, False, iterations, share)


def _anchored(path: Path, start: Floats) -> Path:
    """The path, bent so that `start` solves its first problem: gaps and broken bounds close along the way."""

    @cache
    def first_gap() -> Floats:
        problem = path(0.0)
        if problem is None:
            return np.zeros_like(start)
        box = _stretched(problem, start, 1.0)
        return np.nan_to_num(box.violation(start, problem.residual(start)), posinf=0, neginf=0)

    def problem_at(share: float) -> Problem | None:
        problem = path(share)
        if problem is None or share == 1:
            return problem
        box = _stretched(problem, start, 1 - share)
        return Shifted(problem, box, (share - 1) * first_gap(), np.zeros_like(start), start)

    return problem_at


def _stretched(problem: Problem, start: Floats, remaining: float) -> Box:
    box = problem.box
    shift = remaining * (start - box.clip(start))
    is_fixed = box.lower == box.upper
    lower = box.lower + np.where(is_fixed, shift, np.minimum(shift, 0))
    return replace(box, lower=lower, upper=box.upper + np.where(is_fixed, shift, np.maximum(shift, 0)))


def _predicted(problem: Problem, x: Floats, change: Floats) -> Floats:
    box = problem.box
    return np.maximum(x + change, np.where(box.keep_inside, box.lower + 0.1 * (x - box.lower), -np.inf))


def _is_far(new: Floats, old: Floats, expected: Floats) -> bool:
    size = np.maximum(np.abs(new), np.abs(old))
    return bool((np.abs(new - old) > 0.1 * np.maximum(size, np.median(size)) + 10 * np.abs(expected)).any())
