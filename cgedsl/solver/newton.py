"""Semismooth Newton's method with a projected line search (Ferris, Kanzow and Munson, 1999).

Φ is the scaled Fischer-Burmeister function of `merit`, and H its derivative. Each iteration solves H d = -Φ, and
moves to the projection of x + t d on the bounds, for the first t of 1, 1/2, 1/4, ... with

    |Φ(new x)| ≤ (1 - 0.0001 t) · reference.

The reference is the last norm, or the largest of the last four (Grippo, Lampariello and Lucidi, 1986). Where H is
singular, or no t will do, d is a Levenberg-Marquardt step: it minimises |H d + Φ|² + λ |d|².
"""

from collections.abc import Iterator
from dataclasses import replace
from enum import Enum

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.records import record
from cgedsl.solver.linear import LinearSolver, damped_least_squares, is_for_gmres
from cgedsl.solver.matrix import Factored
from cgedsl.solver.merit import Merit
from cgedsl.solver.problem import Box, Outcome, Problem, largest_relative_gap
from cgedsl.solver.watch import check_time, note_step

ACCEPTABLE_ERROR = 1e-8
"""A relative gap that counts as converged, if rounding errors keep the tolerance out of reach."""
_NEAR_SOLUTION = 1e-6
"""Once Φ is this small, each iterate is tested against the unscaled conditions."""
_FRACTION_TO_BOUNDARY = 0.9
"""The share of its distance from a pole that a variable may cover in one step."""
_SUFFICIENT_DECREASE = 1e-4
_NONMONOTONE_MEMORY = 4
_SHORT_STEP, _LONG_STEP = 1e-3, 2.0
"""In units of the variables' own sizes."""
_LONGEST_LOGARITHMIC_STEP = 3.0
_NEARLY_SINGULAR = 1e7
"""A step that is this many times longer than Φ marks the matrix as singular."""
_STEPS_BETWEEN_RESCALING = 10
_SMALLEST_SMOOTHING = 1e-9
_MOST_STALLED_STEPS = 3
_MOST_DIVERGING_STEPS = 4
_MANY_CORNERS, _MANY_CROSSINGS = 50, 200


class StepRule(Enum):
    """The rule by which a step is accepted."""

    CONTRACTING = "cautious"
    """The steps must contract, so that the search gives up rather than wander to a distant solution."""
    NONMONOTONE = "bold"
    """A step need only improve on the worst of the last few points."""
    FULL = "reckless"
    """Every full step is taken, for when the way to the solution leads over larger residuals."""


_MOST_STEPS_FAR_FROM_SOLUTION = {StepRule.CONTRACTING: 15, StepRule.FULL: 30}


@record
class Newton:
    step_rule: StepRule = StepRule.NONMONOTONE
    tolerance: float = 1e-11
    """The relative gap to aim for."""
    penalty: float = 0.0
    """See `Merit.penalty`."""
    smoothing: float = 0.0
    """The first value of `Merit.smoothing`. It falls tenfold whenever the smoothed problem is nearly solved."""
    most_iterations: int = 100
    stops_if_degenerate: bool = False
    """Whether to give up as soon as the Jacobian shows that an interior-point method would do better."""

    def solve(self, problem: Problem, start: Floats) -> Outcome:
        x = problem.box.clip(start)
        if largest_relative_gap(problem, x) <= 10 * self.tolerance:
            return Outcome(x, True, 0)
        return _Search(self, problem, _moved_off_poles(problem.box, x)).run()


def _moved_off_poles(box: Box, x: Floats) -> Floats:
    return box.clip(np.where(box.has_pole & (x == box.lower), x + 1e-3, x))


class _Search:
    """The state of one solve."""

    def __init__(self, method: Newton, problem: Problem, x: Floats) -> None:
        self._method, self._problem, self._box = method, problem, problem.box
        self._x, self._residual = x, problem.residual(x)
        self._is_free = self._box.lower < self._box.upper
        self._linear = LinearSolver()
        self._smoothing = method.smoothing
        self._was_singular = self._is_degenerate = False
        self._needs_rescaling = True
        # Norms under different scales cannot be compared, so these two begin anew at each rescaling.
        self._phi_norms: list[float] = []
        self._step_norms: list[float] = []
        self._rescalings_without_progress = 0
        # These count only near a solution.
        self._best, self._best_error = x, np.inf
        self._stalled_steps = 0
        self._diverging_steps = 0

    def run(self) -> Outcome:
        if not self._is_defined(self._residual) and not self._move_to_defined_point():
            return Outcome(self._x, False, 0)
        iteration, goes_on, jacobian = 0, True, None
        while goes_on and iteration < self._method.most_iterations:
            check_time()
            iteration += 1
            jacobian, previous = jacobian or self._problem.jacobian(self._x), self._x
            if self._needs_rescaling:
                self._rescale(jacobian)
            moved = self._step(jacobian)
            # A large model has no memory to spare for two.
            jacobian = jacobian if moved and self._still_serves(jacobian, previous) else None
            gap, remark = np.abs(self._phi).max(), "" if moved else ", stuck"
            note_step(self._method.step_rule.value, iteration, gap, remark)
            if self._is_degenerate:
                return Outcome(self._x, False, iteration, was_singular=self._was_singular, is_degenerate=True)
            if self._smoothing:
                self._update_smoothing(gap, moved)
            elif gap < _NEAR_SOLUTION:
                goes_on = self._goes_on_near_solution(previous, moved)
            else:
                goes_on = moved and self._goes_on_far_from_solution(iteration)
        converged = self._best_error <= max(ACCEPTABLE_ERROR, self._method.tolerance)
        x = self._best if converged else self._x
        return Outcome(x, converged, iteration, was_singular=self._was_singular)

    def _still_serves(self, jacobian: Factored, previous: Floats) -> bool:
        """After a short step that did well, a large Jacobian is off by no more than GMRES is anyway."""
        return bool(
            is_for_gmres(jacobian)
            and self._phi_norms[-1] < min(_NEAR_SOLUTION, 0.01 * self._phi_norms[-2])
            and np.abs((self._x - previous) / self._merit.units).max() < _SHORT_STEP
        )

    def _update_smoothing(self, gap: float, moved: bool) -> None:
        self._needs_rescaling = gap < 0.3 * np.sqrt(self._smoothing) or not moved
        if self._needs_rescaling:
            self._smoothing = self._smoothing / 10 if self._smoothing > _SMALLEST_SMOOTHING else 0

    def _goes_on_near_solution(self, previous: Floats, moved: bool) -> bool:
        if self._has_converged(previous):
            return False
        # Scales from far away can hide a gap, so a search that stalls gets new ones before it ends.
        self._needs_rescaling = self._stalled_steps == 2 or not moved
        return self._stalled_steps <= _MOST_STALLED_STEPS and self._diverging_steps <= _MOST_DIVERGING_STEPS

    def _goes_on_far_from_solution(self, iteration: int) -> bool:
        step_rule = self._method.step_rule
        if step_rule is not StepRule.NONMONOTONE:
            self._needs_rescaling = step_rule is StepRule.FULL
            return iteration <= _MOST_STEPS_FAR_FROM_SOLUTION[step_rule]
        self._needs_rescaling = len(self._phi_norms) > _STEPS_BETWEEN_RESCALING
        if self._needs_rescaling:
            if min(self._phi_norms) > 0.8 * self._phi_norms[0]:
                self._rescalings_without_progress += 1
            else:
                self._rescalings_without_progress = 0
        return self._rescalings_without_progress < 2

    def _rescale(self, jacobian: Factored) -> None:
        merit = Merit.scaled_at(
            self._box, self._x, self._problem.sizes(self._x), jacobian, self._method.penalty
        )
        self._merit = replace(merit, smoothing=self._smoothing)
        self._phi, self._by_x, self._by_f = self._merit.at(self._x, self._residual)
        self._phi_norms, self._step_norms = [_norm(self._phi)], []

    def _is_defined(self, residual: Floats) -> bool:
        return bool(np.isfinite(residual[self._is_free]).all())

    def _move_to_defined_point(self) -> bool:
        """A start where F is undefined usually has a variable at 0 or at a bound, so this tries beside those."""
        box, x = self._box, self._x
        inwards = np.select([x == box.upper, (x == box.lower) | (x == 0)], [-1, 1], 0)
        for distance in 1e-6, 1e-2, 1.0:
            inside = box.clip(x + distance * inwards)
            if self._is_defined(residual := self._problem.residual(inside)):
                self._x, self._residual = inside, residual
                return True
        return False

    def _step(self, jacobian: Factored) -> bool:
        """Moves along the first direction that works, and returns whether there was one."""
        box, x, matrix = self._box, self._x, self._merit.matrix(jacobian, self._by_x, self._by_f)
        self._near_bounds = [
            np.where(np.isfinite(bound), x + _FRACTION_TO_BOUNDARY * (bound - x), bound)
            for bound in (box.lower, box.upper)
        ]
        self._lowest = np.where(box.has_pole, self._near_bounds[0], box.lower)
        for direction, halvings in self._directions(matrix):
            if self._method.step_rule is StepRule.CONTRACTING and not self._stays_near(direction):
                continue
            if self._line_search(direction, halvings):
                self._step_norms.append(_norm(direction))
                return True
        return False

    def _stays_near(self, direction: Floats) -> bool:
        """Whether a step heads for the nearby solution, rather than for another one.

        A later step must be shorter than those before it. Along a long first step, |Φ| must not rise on the way.
        """
        longest = np.abs(direction).max()
        if self._step_norms:
            return _norm(direction) <= 0.8 * max(self._step_norms[-2:]) or longest < 0.01
        if np.abs(np.where(self._box.is_logarithm, 0, direction)).max() > _LONG_STEP:
            on_the_way = (self._merit.at(*self._trial(share * direction))[0] for share in (0.3, 0.6))
            return all(_norm(phi) < self._phi_norms[0] for phi in on_the_way)
        return True

    def _directions(self, matrix: Factored) -> Iterator[tuple[Floats, int]]:
        """Yields the directions to try, the best first, each with the number of times that it may be halved."""
        is_bold, norm = self._method.step_rule is StepRule.NONMONOTONE, self._phi_norms[-1]
        halvings = 3 if self._method.step_rule is StepRule.CONTRACTING else 8
        if not 0 < norm < np.inf:
            return
        newton = self._linear.solve(matrix, -self._phi, float(np.abs(self._phi).max()) / 10)
        self._was_singular = newton is None or np.abs(newton).max() > _NEARLY_SINGULAR * norm
        self._is_degenerate = self._method.stops_if_degenerate and self._shows_degeneracy(newton)
        if self._is_degenerate:
            return
        if newton is not None:
            yield self._shortened(newton), halvings
            if not is_bold and np.abs(newton).max() < 1e3:  # Damping would hardly change so short a step.
                return
        for damping in (1e-4, 1e-1, 1e2) if is_bold else (1e-4,):
            yield self._shortened(damped_least_squares(matrix, -self._phi, damping * min(norm, 1))), halvings
        if newton is not None and is_bold:
            yield newton / 2**halvings, 20

    def _shortened(self, step: Floats) -> Floats:
        """Only the contracting rule can be trusted with a long step in a logarithm."""
        if self._method.step_rule is StepRule.CONTRACTING:
            return step
        return step / max(1, np.abs(step * self._box.is_logarithm).max() / _LONGEST_LOGARITHMIC_STEP)

    def _shows_degeneracy(self, step: Floats | None) -> bool:
        """Whether the matrix is singular where many variables have corners, or its step would cross many bounds."""
        box = self._box
        if (corners := box.has_corner).sum() < _MANY_CORNERS:
            return False
        if step is None or self._was_singular:
            return True
        end, margin = self._x + step * self._merit.units, 1e-3 * self._merit.units
        return bool(
            (corners & ((end < box.lower - margin) | (end > box.upper + margin))).sum() > _MANY_CROSSINGS
        )

    def _line_search(self, direction: Floats, halvings: int) -> bool:
        """Moves by the longest step that passes the test in the module's docstring, if one does."""
        step_rule = self._method.step_rule
        # An elasticity magnifies a small error in a logarithm, so there the steps' own lengths show progress.
        if step_rule is StepRule.FULL or (
            step_rule is StepRule.CONTRACTING and np.any(self._box.is_logarithm)
        ):
            reference = float(np.finfo(float).max)
        elif step_rule is StepRule.NONMONOTONE:
            reference = max(self._phi_norms[-_NONMONOTONE_MEMORY:])
        else:
            reference = self._phi_norms[-1]
        for length in (0.5**count for count in range(halvings + 1)):
            trial, residual = self._trial(length * direction)
            phi, by_x, by_f = self._merit.at(trial, residual)
            norm = _norm(phi)
            if norm <= (1 - _SUFFICIENT_DECREASE * length) * reference and not np.array_equal(trial, self._x):
                self._x, self._residual = trial, residual
                self._phi, self._by_x, self._by_f = phi, by_x, by_f
                self._phi_norms.append(norm)
                return True
        return False

    def _trial(self, step: Floats) -> tuple[Floats, Floats]:
        """Returns the end of a step and F there. It lies within the bounds, and short of them if F is undefined."""
        trial = np.minimum(np.maximum(self._x + step * self._merit.units, self._lowest), self._box.upper)
        residual = self._problem.residual(trial)
        if self._is_defined(residual):
            return trial, residual
        trial = np.clip(trial, *self._near_bounds)
        return trial, self._problem.residual(trial)

    def _has_converged(self, previous: Floats) -> bool:
        """Whether the tolerance is met, or the error is small and has stopped falling. It keeps the best point."""
        if self._is_diverging(previous):
            if largest_relative_gap(self._problem, self._x) <= ACCEPTABLE_ERROR:
                self._diverging_steps += 1
            return False
        earlier_error = self._best_error
        for candidate in self._snapped_to_bounds():
            if (error := largest_relative_gap(self._problem, candidate)) < self._best_error:
                self._best, self._best_error = candidate, error
            if error <= self._method.tolerance:
                return True
        self._stalled_steps = 0 if self._best_error < 0.6 * earlier_error else self._stalled_steps + 1
        return self._stalled_steps > 0 and self._best_error <= ACCEPTABLE_ERROR / 10

    def _is_diverging(self, previous: Floats) -> bool:
        """Whether Φ falls only slowly while a variable keeps growing, as in 1 / x = 0."""
        growth = (np.abs(self._x) - np.abs(previous)) / self._merit.units
        is_slow = len(self._phi_norms) > 1 and self._phi_norms[-1] > 0.01 * self._phi_norms[-2]
        return is_slow and growth.max() > 0.01

    def _snapped_to_bounds(self) -> Iterator[Floats]:
        """Yields up to three versions of the iterate, because a slack condition needs x exactly at its bound.

        In the first two, a variable goes to its bound if that is nearer than its condition is to 0. The first also
        puts there, or at 0, whatever is within rounding of it. The last is the iterate itself.
        """
        box, x, units = self._box, self._x, self._merit.units
        slack = np.where(box.is_equation, 0, self._residual / self._merit.sizes)
        last = None
        for rounding in 1e-11, 0:
            point = np.where(np.abs(x) < rounding * units / 100, box.clip(np.zeros_like(x)), x)
            point = np.where((x - box.lower) / units < np.maximum(slack, rounding), box.lower, point)
            point = np.where((box.upper - x) / units < np.maximum(-slack, rounding), box.upper, point)
            if last is None or not np.array_equal(point, last):
                last = point
                yield point
        if last is not None and not np.array_equal(x, last):
            yield x


def _norm(vector: Floats) -> float:
    return float(np.sqrt(vector @ vector))
