"""Solves the linear systems J d = target that give Newton's steps.

A small system gets LAPACK's dense LU, and one with few entries SuperLU's sparse LU. A larger one gets GMRES,
preconditioned by the LU factors of its large entries alone.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, lsmr, splu

from cgedsl.common.arrays import Floats, Sparse
from cgedsl.solver.gmres import gmres
from cgedsl.solver.matrix import LARGEST_DENSE, Factored, row_maxima, row_of_entries
from cgedsl.solver.watch import check_time

Inverse = Callable[[Floats], Floats]
"""Gives d for a target, from a matrix that has been factorised."""
Factorise = Callable[[Factored], Inverse | None]

MOST_ENTRIES_FOR_LU = 20_000
_MOST_ENTRIES_FOR_REUSED_LU = 60_000
_LARGEST_DENSE_LEAST_SQUARES = 600
_LARGEST_WITH_ANY_FILL = 1500
_SINGULAR = 1e-15
"""A dense matrix counts as singular if its reciprocal condition number is no larger."""
_SOUND_PIVOT = 1e-6
"""Of the norm. If all pivots are larger, it is not worth estimating that number."""
_SOUND_SINGLE_PIVOT = 1e-4
"""Of the largest pivot. With a smaller one, single precision is not trusted."""
_DROP_TOLERANCES = (0.2, 0.01)
"""The preconditioner drops entries below this share of their row's largest. The second is far dearer."""
_NEGLIGIBLE = 0.05
_TIGHTEST_TOLERANCE, _LOOSEST_TOLERANCE = 1e-4, 1e-2
"""The range of GMRES's relative error. Newton's method converges with inexact steps too."""
_REFINEMENTS = 2
_LEAST_SQUARES_STEPS = 1000
_DAMPING_FOR_CHOLESKY = 1e-10
"""Of the sum of the squared entries."""


class LinearSolver:
    """Solves with a sequence of similar matrices, and keeps a preconditioner for as long as it works."""

    def __init__(self) -> None:
        self._preconditioner: Inverse | None = None
        self._drop_tolerances: tuple[float, ...] = _DROP_TOLERANCES

    def solve(
        self, matrix: Factored, target: Floats, tolerance: float = _TIGHTEST_TOLERANCE
    ) -> Floats | None:
        """Returns None if the matrix is singular. `tolerance` is the relative error that GMRES may leave."""
        if is_for_gmres(matrix):
            tolerance = min(max(tolerance, _TIGHTEST_TOLERANCE), _LOOSEST_TOLERANCE)
            if (step := self._solve_iteratively(matrix, target, tolerance)) is not None:
                return step
        inverse = (
            _dense_inverse(matrix.dense())
            if matrix.size <= LARGEST_DENSE
            else _complete_sparse_inverse(matrix)
        )
        if inverse is None:
            return None
        step = inverse(target)
        return step if np.linalg.norm(matrix @ step - target) <= 0.1 * np.linalg.norm(target) else None

    def _solve_iteratively(self, matrix: Factored, target: Floats, tolerance: float) -> Floats | None:
        """Tries the last preconditioner, and then new ones. A drop tolerance that fails is not tried again."""
        if self._preconditioner:
            step = _gmres(matrix, target, self._preconditioner, tolerance)
            if step is not None:
                return step
        while self._drop_tolerances:
            drop_tolerance = self._drop_tolerances[0]
            # The smallest entries are seldom needed even for the matching, and cost much memory in a large matrix.
            inverse = _sparsified_inverse(matrix.bordered(_NEGLIGIBLE * drop_tolerance), drop_tolerance)
            self._preconditioner = inverse = inverse or _sparsified_inverse(matrix.bordered(), drop_tolerance)
            # Dropping entries can leave the factor nearly singular, and GMRES would only stall on it.
            is_last = len(self._drop_tolerances) == 1
            if inverse and (is_last or np.abs(inverse(target)).max() < 1e3 * np.abs(target).max()):
                step = _gmres(matrix, target, inverse, tolerance)
                if step is not None:
                    return step
            self._preconditioner, self._drop_tolerances = None, self._drop_tolerances[1:]
        return None


def is_for_gmres(matrix: Factored) -> bool:
    return matrix.size > LARGEST_DENSE and matrix.entries > MOST_ENTRIES_FOR_LU and not matrix.is_banded


def factorise(matrix: Factored, largest_dense: int = LARGEST_DENSE) -> Inverse | None:
    """Prepares a matrix for many solves, or returns None if it is singular. For a large one they are inexact."""
    if matrix.size <= largest_dense:
        return _dense_inverse(matrix.dense())
    if matrix.entries <= _MOST_ENTRIES_FOR_REUSED_LU or matrix.is_banded:
        return _complete_sparse_inverse(matrix)
    solver = LinearSolver()

    def inverse(target: Floats) -> Floats:
        step = solver.solve(matrix, target, _LOOSEST_TOLERANCE)
        return np.full(len(target), np.nan) if step is None else step

    return inverse


def factorise_roughly(matrix: Factored) -> Inverse | None:
    """In single precision, at half the cost, if the matrix is dense and its pivots are sound."""
    if not 0 < matrix.size <= LARGEST_DENSE:
        return factorise(matrix)
    factors, pivots, failure = lapack.sgetrf(matrix.dense(np.float32).T, overwrite_a=True)
    sizes = np.abs(factors.diagonal())
    if failure or not sizes.min() > _SOUND_SINGLE_PIVOT * sizes.max():
        return factorise(matrix)
    return lambda target: lapack.sgetrs(factors, pivots, target, trans=1)[0].astype(float)


def solve_ill_conditioned(matrix: Factored, target: Floats) -> Floats | None:
    """For a matrix that an interior-point method has given a diagonal, and that may be all but singular.

    Pivots on that diagonal keep the factors sparse. Iterative refinement makes up for the accuracy that this costs,
    and where it cannot, the pivots are chosen freely.
    """
    if matrix.size <= LARGEST_DENSE:
        inverse = _dense_inverse(matrix.dense(), 0)
        return _refined(matrix, inverse, target)[0] if inverse else None
    bordered = matrix.bordered()
    if inverse := _sparse_inverse(bordered, np.arange(bordered.shape[0]), "MMD_AT_PLUS_A", 0):
        step, error = _refined(matrix, inverse, target)
        if error <= _TIGHTEST_TOLERANCE:
            return step
    inverse = _complete_sparse_inverse(matrix)
    return _refined(matrix, inverse, target)[0] if inverse else None


def _refined(matrix: Factored, inverse: Inverse, target: Floats) -> tuple[Floats, float]:
    """The solution, and its relative residual."""
    step = inverse(target)
    for _ in range(_REFINEMENTS):
        step = step + inverse(target - matrix @ step)
    return step, float(np.linalg.norm(target - matrix @ step) / np.linalg.norm(target))


def damped_least_squares(matrix: Factored, target: Floats, damping: float) -> Floats:
    """The d that minimises |J d - target|² + damping · |d|², even for a singular J.

    It is found from the normal equations if the damping leaves them digits enough, else by QR, or if large by LSMR.
    """
    if not matrix.size:  # LAPACK refuses it.
        return np.zeros(0)
    if matrix.size <= _LARGEST_DENSE_LEAST_SQUARES:
        whole = matrix.dense()
        if damping > _DAMPING_FOR_CHOLESKY * np.vdot(whole, whole):
            normal = whole.T @ whole
            normal.flat[:: matrix.size + 1] += damping
            _, step, failure = lapack.dposv(normal.T, target @ whole, overwrite_a=True)
            if not failure:
                return step
        stacked = np.vstack([whole, np.sqrt(damping) * np.eye(matrix.size)])
        padded = np.append(target, np.zeros(matrix.size))
        return lapack.dgels(stacked, padded, lwork=64 * matrix.size)[1][: matrix.size]
    operator = LinearOperator(
        (matrix.size,) * 2, lambda x: _after_checking_time(matrix) @ x, matrix.transposed_times, dtype=float
    )
    return lsmr(operator, target, np.sqrt(damping), atol=1e-10, btol=1e-10, maxiter=_LEAST_SQUARES_STEPS)[0]


def _after_checking_time(matrix: Factored) -> Factored:
    check_time()
    return matrix


def _dense_inverse(matrix: Floats, singular: float = _SINGULAR) -> Inverse | None:
    norm = np.abs(matrix).sum(axis=1).max()
    factors, pivots, failure = lapack.dgetrf(
        matrix.T, overwrite_a=True
    )  # The transpose is in LAPACK's order.
    is_doubtful = not np.abs(factors.diagonal()).min() > _SOUND_PIVOT * norm
    if failure or (is_doubtful and not lapack.dgecon(factors, norm)[0] > singular):
        return None
    return lambda target: lapack.dgetrs(factors, pivots, target, trans=1)[0]


def _complete_sparse_inverse(matrix: Factored) -> Inverse | None:
    """One ordering counts on the diagonal, and mostly fills in less. The other bounds the fill whatever the pivots."""
    ordering = "MMD_AT_PLUS_A" if matrix.size <= _LARGEST_WITH_ANY_FILL and not matrix.is_banded else "COLAMD"
    return _sparse_inverse(matrix.bordered(), np.arange(matrix.size + matrix.right.shape[0]), ordering, 0.1)


def _gmres(matrix: Factored, target: Floats, preconditioner: Inverse, tolerance: float) -> Floats | None:
    return gmres(lambda y: _after_checking_time(matrix) @ y, preconditioner, target, tolerance)


def _sparsified_inverse(bordered: Sparse, drop_tolerance: float) -> Inverse | None:
    """Factorises only the large entries, as a preconditioner.

    It also keeps one entry in each row and column, chosen to have the largest product, and moves those to the
    diagonal (Duff and Koster, 2001). That keeps the matrix from becoming structurally singular.
    """
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    rows = row_of_entries(bordered)
    relative = np.abs(bordered.data) / np.maximum(row_maxima(bordered), 1e-300)[rows]

    def only(kept: np.ndarray, values: Floats) -> Sparse:
        places = rows[kept].astype(np.int32), bordered.indices[kept].astype(np.int32)
        return sparse.csr_array((values[kept], places), shape=bordered.shape)

    # The costs are whole numbers, because the matching can take very long on near ties.
    costs = 1 + np.round(-100 * np.log(np.maximum(relative, 1e-14)))
    try:
        partner = min_weight_full_bipartite_matching(only(relative > 1e-14, costs))[1]
    except ValueError:
        return None
    kept = (relative >= drop_tolerance) | (bordered.indices == partner[rows])
    return _sparse_inverse(only(kept, bordered.data), np.argsort(partner), "MMD_AT_PLUS_A", 0.01)


def _sparse_inverse(
    bordered: Sparse, row_order: np.ndarray, ordering: str, pivoting: float
) -> Inverse | None:
    """Factorises with SuperLU, given its column `ordering` and its threshold for `pivoting` off the diagonal."""
    from scipy.sparse.csgraph import structural_rank

    matrix = bordered[row_order].tocsc()
    matrix.eliminate_zeros()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    # On such a matrix SuperLU prints complaints to standard output, in the middle of the results.
    if not np.isfinite(matrix.data).all() or structural_rank(matrix) < matrix.shape[0]:
        return None
    try:
        # By default it pads small groups of columns with zeros, which makes each solve several times slower here.
        factors = splu(matrix, permc_spec=ordering, diag_pivot_thresh=pivoting, relax=1, panel_size=4)
    except RuntimeError:
        return None

    def inverse(target: Floats) -> Floats:
        padded = np.zeros(bordered.shape[0])
        padded[: len(target)] = target
        return factors.solve(padded[row_order])[: len(target)]

    return inverse
