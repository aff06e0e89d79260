"""Solves a problem with the factorised Jacobian of a similar one, corrected by Broyden's updates.

This is the "good" update of Broyden (1965), in the form of Kelley (1995) that stores only the steps s[0..n]. With
B the factorised matrix, and z = -B⁻¹ Φ(x) to begin with,

    z += s[j + 1] (s[j] · z) / |s[j]|²  for each j < n,    s[n + 1] = z / (1 - s[n] · z / |s[n]|²).
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import blas

from cgedsl.common.arrays import Floats, Mask
from cgedsl.common.records import record
from cgedsl.solver.linear import Factorise, Inverse, factorise
from cgedsl.solver.merit import Merit
from cgedsl.solver.newton import Newton, StepRule
from cgedsl.solver.problem import Outcome, Problem
from cgedsl.solver.watch import check_time, note_step

_MOST_STEPS = 28
_CONTRACTION = 0.5
"""|Φ| should fall to this share of the larger of its last two values."""
_SHORT_STEP, _FREE_STEPS, _STEP_CONTRACTION = 1.0, 3, 0.6
"""Where it does not, a step must be short. After the first few, it must also be shorter than those before it."""
_LARGEST_BEND = 0.15
"""Of the first |Φ|."""
_MOST_RESCALING = 5.0
_TOLERANCE = 1e-13
"""Newton's last step mostly gets this far too, and a small difference of large flows needs the digits."""
_NEAR_SOLUTION = 1e-8
"""If the steps stall below this, Newton's method takes over."""


@record
class Factorisation:
    """Φ's derivative at one point, factorised, with the scales of that point."""

    merit: Merit
    inverse: Inverse
    is_moving: Mask
    """Marks the variables that are neither fixed nor at a bound with a slack condition."""
    sizes: Floats
    """Of the conditions at that point."""
    x: Floats

    @staticmethod
    def at(problem: Problem, x: Floats, factorise: Factorise = factorise) -> "Factorisation | None":
        """Returns None if the Jacobian is singular."""
        box, jacobian = problem.box, problem.jacobian(x)
        merit = Merit.scaled_at(box, x, sizes := problem.sizes(x), jacobian, 0)
        _, by_x, by_f = merit.at(x, problem.residual(x))
        inverse = factorise(merit.matrix(jacobian, by_x, by_f))
        return None if inverse is None else Factorisation(merit, inverse, by_f != 0, sizes, x.copy())

    def rescaled(self, problem: Problem, x: Floats) -> "Factorisation":
        """For a point at which some flows have grown or shrunk much. Elasticities change less than slopes do."""
        merit, is_own_unit = self.merit, self.merit.units == np.abs(self.x)
        growths = np.where(is_own_unit & (x * self.x > 0), x / self.x, 1), problem.sizes(x) / self.sizes
        by_variable, by_condition = np.clip(growths, 1 / _MOST_RESCALING, _MOST_RESCALING)
        return replace(
            self, merit=replace(merit, units=merit.units * by_variable, sizes=merit.sizes * by_condition)
        )

    def solve(self, problem: Problem, start: Floats, tolerance: float = _TOLERANCE) -> Outcome:
        """Gives up unless the gaps keep halving, so that it can only find the solution nearby."""
        box, steps, squares = problem.box, list[Floats](), list[float]()
        merit, x = replace(self.merit, box=box), box.clip(start)
        phi = merit.at(x, problem.residual(x))[0]
        norms, gap, first_phi = [math.sqrt(phi @ phi)], np.abs(phi).max(initial=0), phi
        has_stalled = False
        while not gap <= tolerance:
            check_time()
            steps.append(step := self._next_step(phi, steps, squares))
            squares.append(step.dot(step))
            x = box.clip(x + step * merit.units)
            earlier, phi = phi, merit.at(x, problem.residual(x))[0]
            norms.append(math.sqrt(phi @ phi))
            note_step("Broyden", len(steps), gap := np.abs(phi).max())
            if len(steps) <= _MOST_STEPS and norms[-1] <= _CONTRACTION * max(norms[-3:-1]):
                continue
            if norms[-1] < _NEAR_SOLUTION:
                break
            # Prices are often right after one step and quantities only later: the old gaps close, and others open.
            has_moved_on = abs(phi @ earlier) <= _CONTRACTION * (earlier @ earlier)
            if len(steps) > _MOST_STEPS or not (has_moved_on and _stays_near(step, squares)):
                return Outcome(start, False, len(steps))
            has_stalled = True
        if has_stalled and not _falls_evenly(problem, merit, box.clip(start), x, first_phi):
            return Outcome(start, False, len(steps))
        polished = Newton(StepRule.CONTRACTING).solve(problem, x)
        return replace(polished, iterations=len(steps) + polished.iterations)

    def _next_step(self, phi: Floats, steps: list[Floats], squares: list[float]) -> Floats:
        """`squares` are the squared lengths of the steps so far."""
        step = np.where(self.is_moving, -self.inverse(phi), 0)
        for at, square in enumerate(squares[:-1]):
            step = blas.daxpy(steps[at + 1], step, a=steps[at].dot(step) / square)
        if squares:
            step /= 1 - steps[-1] @ step / squares[-1]
        return step


def _stays_near(step: Floats, squares: list[float]) -> bool:
    is_shrinking = len(squares) <= _FREE_STEPS or squares[-1] <= _STEP_CONTRACTION**2 * max(
        squares[-1 - _FREE_STEPS : -1]
    )
    return bool(is_shrinking and np.abs(step).max() < _SHORT_STEP)


def _falls_evenly(problem: Problem, merit: Merit, start: Floats, end: Floats, first_phi: Floats) -> bool:
    """Whether Φ is nearly linear between the two. If not, a fold may lie there, with another equilibrium beyond it."""
    for share in 0.25, 0.5, 0.75:
        x = start + share * (end - start)
        bend = merit.at(x, problem.residual(x))[0] - (1 - share) * first_phi
        if not np.linalg.norm(bend) <= _LARGEST_BEND * np.linalg.norm(first_phi):
            return False
    return True
