"""The problem that the solver takes, and the record that it returns."""

import math
from typing import Protocol

import numpy as np

from cgedsl.common.arrays import Floats, Mask
from cgedsl.common.records import record
from cgedsl.solver.matrix import Factored


@record
class Box:
    """The bounds on the variables. A variable whose two bounds are equal is fixed, and its condition is ignored."""

    lower: Floats
    upper: Floats
    is_equation: Mask
    """Marks the conditions that must be 0 even at a bound, which then only guards the search."""
    has_pole: Mask
    """Marks the variables at whose lower bound F has a pole, so that the search may only approach it."""
    is_logarithm: Mask | bool = False
    """Marks the variables that are logarithms, whose typical size is 1 wherever they are."""

    @property
    def has_corner(self) -> Mask:
        """Marks the variables that may come to rest at a bound."""
        can_rest = np.isfinite(self.upper) | (np.isfinite(self.lower) & ~self.has_pole)
        return can_rest & (self.lower < self.upper) & ~self.is_equation

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def violation(self, x: Floats, residual: Floats) -> Floats:
        """F, with 0 for each condition that may be slack because its variable is exactly at a bound."""
        is_slack = ((x <= self.lower) & (residual > 0)) | ((x >= self.upper) & (residual < 0))
        return np.where((is_slack & ~self.is_equation) | (self.lower == self.upper), 0.0, residual)


class Problem(Protocol):
    """Find x in the box with each F(x) ≥ 0 at a lower bound, ≤ 0 at an upper bound, and 0 between."""

    @property
    def box(self) -> Box: ...

    def residual(self, x: Floats) -> Floats:
        """F(x), which is not finite where it is undefined."""

    def jacobian(self, x: Floats) -> Factored: ...

    def sizes(self, x: Floats) -> Floats:
        """The positive amount that each condition's gap is measured against."""


def largest_relative_gap(problem: Problem, x: Floats) -> float:
    """The largest violation of a condition, relative to its size. It is infinite if one is undefined."""
    errors = np.abs(problem.box.violation(x, problem.residual(x))) / problem.sizes(x)
    return math.inf if math.isnan(largest := errors.max(initial=0)) else float(largest)


@record
class Outcome:
    """How a method ended."""

    x: Floats
    """The solution, or else the best point found."""
    converged: bool
    iterations: int
    reached: float | None = None
    """The share of the way at which continuation lost its branch. None if it did not, or was not tried."""
    last_on_path: Floats | None = None
    """The last solution that continuation found, if it did not reach the end."""
    was_singular: bool = False
    """Whether the last Jacobian was singular, or nearly so."""
    is_degenerate: bool = False
    """Whether Newton's method stopped because it could not tell which of many bounds bind."""
