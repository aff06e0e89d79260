"""Follows the curve on which Φ keeps its direction, through the turns at which Newton's method gets stuck.

From x0 the curve is Φ(x) = λ Φ(x0) / |Φ(x0)|, and λ = 0 is a solution (Branin, 1972; Smale, 1976). Where |Φ| has a
local minimum, λ turns and rises for a while. So the curve is followed by its length: each step goes along the tangent,
and Newton's method corrects at right angles to that (Keller, 1977). Φ is smoothed, so that the curve has no kinks.
"""

from dataclasses import replace

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.solver.linear import factorise
from cgedsl.solver.matrix import Dense
from cgedsl.solver.merit import Merit
from cgedsl.solver.newton import Newton
from cgedsl.solver.problem import Outcome, Problem
from cgedsl.solver.watch import check_time, note_step

_SMOOTHING = 1e-6
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 0.1, 1e-7, 2.0
_MOST_CORRECTIONS = 5
_ON_CURVE = 1e-6
_FURTHEST = 200


def follow_curve(problem: Problem, start: Floats, most_iterations: int, sense: int) -> Outcome:
    """`sense` is the sign of λ's first change."""
    curve = _Curve(problem, start)
    point, tangent = curve.first_point, sense * np.eye(len(start) + 1)[-1]
    found = curve.corrected(point, tangent, 1.0)
    length = _FIRST_STEP
    while found and curve.iterations < most_iterations and length > _SHORTEST_STEP:
        point, tangent = found
        if np.abs(point - curve.first_point).max() > _FURTHEST:
            break
        before = curve.iterations
        if (following := curve.corrected(point + length * tangent, tangent, length)) is None:
            length /= 3
        elif following[0][-1] <= 0:
            between = point + (following[0] - point) * point[-1] / (point[-1] - following[0][-1])
            last = Newton(most_iterations=30).solve(problem, curve.x(between))
            if last.converged or length < 0.01:
                return replace(last, iterations=curve.iterations + last.iterations)
            curve.iterations += last.iterations
            length /= 4
        else:
            found = following
            length = min(_LONGEST_STEP, length * (2 if curve.iterations - before <= 3 else 1))
    return Outcome(curve.x(point), False, curve.iterations)


class _Curve:
    """A point holds the variables in their own units, and then λ."""

    def __init__(self, problem: Problem, start: Floats) -> None:
        self._problem, self.iterations = problem, 0
        box, x = problem.box, problem.box.clip(start)
        merit = Merit.scaled_at(box, x, problem.sizes(x), problem.jacobian(x), 0)
        self._merit = replace(merit, smoothing=_SMOOTHING)
        phi = self._merit.at(x, problem.residual(x))[0]
        self._direction = phi / np.linalg.norm(phi)
        self.first_point = np.append(x / merit.units, np.linalg.norm(phi))

    def x(self, point: Floats) -> Floats:
        return point[:-1] * self._merit.units

    def corrected(self, guess: Floats, tangent: Floats, length: float) -> tuple[Floats, Floats] | None:
        """The point of the curve beside a guess, and the tangent there. None unless it is near."""
        problem, point, allowed = self._problem, guess, length / 2
        for _ in range(_MOST_CORRECTIONS):
            check_time()
            self.iterations += 1
            x = self.x(point)
            phi, by_x, by_f = self._merit.at(x, problem.residual(x))
            note_step("arclength", self.iterations, float(np.abs(phi).max()))
            if not np.isfinite(phi).all():
                return None
            slopes = np.column_stack(
                [self._merit.matrix(problem.jacobian(x), by_x, by_f).dense(), -self._direction]
            )
            if (inverse := factorise(Dense.of(np.vstack([slopes, tangent])))) is None:
                return None
            step = inverse(np.append(point[-1] * self._direction - phi, 0))
            if not (size := float(np.linalg.norm(step))) <= allowed:
                return None
            point, allowed = point + step, size / 2
            if size <= max(_ON_CURVE, 0.01 * length):
                new = inverse(np.eye(len(point))[-1])
                return point, new / np.linalg.norm(new)
        return None
