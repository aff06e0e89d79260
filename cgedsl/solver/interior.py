"""A primal-dual interior-point method, with the predictor and corrector of Mehrotra (1992).

Newton's method guesses which bounds bind, and thousands of idle activities make it guess badly. This method keeps
every variable strictly inside its bounds. With multipliers v, w > 0, it takes Newton steps on

    F(x) = v - w,    (x - lower) v = μ,    (upper - x) w = μ,

while μ falls to 0. It then puts variables at the bounds that they have approached, and `Newton` finishes.
"""

from dataclasses import replace

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.solver.linear import Inverse, factorise_on_diagonal
from cgedsl.solver.merit import Merit
from cgedsl.solver.newton import Newton
from cgedsl.solver.problem import Outcome, Problem
from cgedsl.solver.watch import check_time, note_step

_MOST_STEPS = 80
_FIRST_DISTANCE = 0.02
"""How far inside its bounds each variable starts, in units of its own size."""
_FIRST_MU, _LAST_MU = 0.01, 1e-17
_FRACTION_TO_BOUNDARY = 0.99
_SHORTEST_STEP = 1e-8
_INWARDS = np.array([[1.0], [-1.0]])
"""The direction in which x leaves each bound. Arrays of two rows hold the lower bounds, and then the upper."""


def solve_by_interior_point(problem: Problem, start: Floats) -> Outcome:
    return _Search(problem, problem.box.clip(start)).run()


class _Search:
    """The state of one solve. Distances, steps and F are all scaled."""

    def __init__(self, problem: Problem, x: Floats) -> None:
        self._problem, self._x, box = problem, x, problem.box
        self._merit = Merit.scaled_at(box, x, problem.sizes(x), problem.jacobian(x), 0)
        self._bounds = np.array([box.lower, box.upper])
        self._is_free = box.lower < box.upper
        self._is_bounded = np.isfinite(self._bounds) & self._is_free
        self._has_multiplier = self._is_bounded & ~box.is_equation

    def run(self) -> Outcome:
        if not self._has_multiplier.any():
            return Outcome(self._x, False, 0)
        self._start_inside()
        for iteration in range(1, _MOST_STEPS + 1):
            check_time()
            mu = self._mean_product(self._distances(), self._multipliers)
            gap = np.abs(self._f - (_INWARDS * self._multipliers).sum(axis=0)).max()
            note_step("interior", iteration, gap, f", product {mu:.2e}")
            has_converged = mu < _LAST_MU and gap < 1e-11
            if has_converged or not np.isfinite(gap) or not self._step(mu, gap):
                break
        is_active = self._has_multiplier & (self._distances() < self._multipliers)
        at_bounds = np.select(list(is_active), list(self._bounds), self._x)
        outcome = Newton(most_iterations=15).solve(self._problem, at_bounds)
        return replace(outcome, iterations=iteration + outcome.iterations)

    def _start_inside(self) -> None:
        box = self._problem.box
        margin = np.minimum(_FIRST_DISTANCE * self._merit.units, (box.upper - box.lower) / 4)
        self._x = np.clip(self._x, box.lower + margin, box.upper - margin)
        self._f = self._scaled_residual(self._x)
        multipliers = np.maximum(_INWARDS * self._f, _FIRST_MU / np.maximum(self._distances(), 0.1))
        self._multipliers = np.where(self._has_multiplier, multipliers, 0)

    def _step(self, mu: float, gap: float) -> bool:
        """Takes one step, and returns whether that was possible."""
        distances, multipliers = self._distances(), self._multipliers
        # Eliminating the multipliers leaves the Jacobian plus this diagonal.
        barrier = np.where(self._is_free, (multipliers / distances).sum(axis=0), 1)
        matrix = self._merit.matrix(self._problem.jacobian(self._x), barrier, self._is_free.astype(float))
        if (inverse := factorise_on_diagonal(matrix)) is None:
            return False

        # The predictor aims at μ = 0, and shows how far μ can fall. The corrector allows for its curvature.
        _, distance_change, multiplier_change, length = self._direction(
            inverse, distances, np.zeros_like(distances)
        )
        predicted = self._mean_product(
            distances + length * distance_change, multipliers + length * multiplier_change
        )
        next_mu = max(mu * (predicted / mu) ** 3, min(mu, 1e-3 * gap**2), _LAST_MU / 10)
        products = np.where(self._has_multiplier, next_mu - length * distance_change * multiplier_change, 0)
        step, _, multiplier_change, length = self._direction(inverse, distances, products)

        # F is not linear, so the step is halved while it would make F much larger, or undefined.
        while length > _SHORTEST_STEP:
            x = self._x + length * step * self._merit.units
            f = self._scaled_residual(x)
            if np.abs(f).max() < 10 * np.abs(self._f).max() + 1:
                self._x, self._f, self._multipliers = x, f, multipliers + length * multiplier_change
                return True
            length /= 2
        return False

    def _direction(
        self, inverse: Inverse, distances: Floats, products: Floats
    ) -> tuple[Floats, Floats, Floats, float]:
        """Newton's step towards distance · multiplier = `products`.

        Returns the changes in x, in the distances and in the multipliers, and the share of them that can be taken.
        """
        step = inverse((_INWARDS * products / distances).sum(axis=0) - self._f)
        distance_change = np.where(self._is_bounded, _INWARDS * step, 0)
        multiplier_change = products / distances - self._multipliers * (1 + distance_change / distances)
        length = min(
            _longest_step(distances, distance_change), _longest_step(self._multipliers, multiplier_change)
        )
        return step, distance_change, multiplier_change, length

    def _distances(self) -> Floats:
        return np.where(self._is_bounded, _INWARDS * (self._x - self._bounds) / self._merit.units, 1)

    def _scaled_residual(self, x: Floats) -> Floats:
        return np.where(self._is_free, self._problem.residual(x) / self._merit.sizes, 0)

    def _mean_product(self, distances: Floats, multipliers: Floats) -> float:
        return (distances * multipliers).sum() / self._has_multiplier.sum()


def _longest_step(values: Floats, changes: Floats) -> float:
    """The share of the changes, at most 1, that keeps the values positive."""
    is_falling = changes < 0
    to_zero = (-values[is_falling] / changes[is_falling]).min(initial=np.inf)
    return float(min(1, _FRACTION_TO_BOUNDARY * to_zero))
