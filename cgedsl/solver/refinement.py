"""Solves a linear system to full precision, as a derivative needs, by iterative refinement (Wilkinson, 1963).

With M an approximate inverse of A, it repeats x += M (b - A x) for as long as the residual halves.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from cgedsl.common.arrays import Floats
from cgedsl.solver.linear import Inverse, damped_least_squares, factorise
from cgedsl.solver.matrix import Factored

_MOST_REFINEMENTS = 20
_LARGEST_DENSE = 800
"""Larger than for Newton steps, because a sparse factor is cheaper only if it is used often."""
_CONSISTENT = 1e-8
"""A system whose relative residual stays above this has no solution."""


class RefinedSolver:
    """Solves with one matrix, or with its transpose.

    `rows` and `columns` scale the matrix. Where they are 0, the row and column are left out.
    A singular system gives its smallest solution, or NaN if it has none.
    """

    def __init__(self, matrix: Factored, rows: Floats, columns: Floats) -> None:
        self._matrix = matrix.scaled(rows, columns).plus_diagonal((columns == 0).astype(float))
        self._rows, self._columns = rows, columns

    @staticmethod
    def empty(size: int) -> "RefinedSolver":
        """A system in which every row and column is left out, so that every solution is 0."""
        return RefinedSolver(Factored.of(sparse.csr_array((size, size))), np.zeros(size), np.zeros(size))

    def solve(self, target: Floats) -> Floats:
        return _scaled(self._columns, self._inverse(_scaled(self._rows, target)))

    def solve_transposed(self, target: Floats) -> Floats:
        return _scaled(self._rows, self._transposed_inverse(_scaled(self._columns, target)))

    @cached_property
    def _inverse(self) -> Inverse:
        return _refined_inverse(self._matrix)

    @cached_property
    def _transposed_inverse(self) -> Inverse:
        return _refined_inverse(self._matrix.transposed())


def _scaled(scale: Floats, values: Floats) -> Floats:
    """A scale of 0 gives 0, even for a value that is NaN."""
    return np.where(scale == 0, 0, scale * values)


def _refined_inverse(matrix: Factored) -> Inverse:
    """Uses the LU factors if they give a solution, and least squares otherwise."""
    approximations: list[Inverse] = [lambda target: damped_least_squares(matrix, target, 1e-16)]
    if factors := factorise(matrix, _LARGEST_DENSE):
        approximations.insert(0, factors)

    def solve(target: Floats) -> Floats:
        if np.isfinite(target).all():
            for approximation in approximations:
                if (solution := _refine(matrix, approximation, target)) is not None:
                    return solution
        return np.full(len(target), np.nan)

    return solve


def _refine(matrix: Factored, approximation: Inverse, target: Floats) -> Floats | None:
    size = np.abs(target).max(initial=0)
    solution, residual, error = np.zeros(len(target)), target, size
    for _ in range(_MOST_REFINEMENTS):
        if error <= 1e-14 * size:
            break
        better = solution + approximation(residual)
        residual = target - matrix @ better
        if not np.abs(residual).max() < error / 2:
            break
        solution, error = better, np.abs(residual).max()
    return solution if error <= _CONSISTENT * size else None
