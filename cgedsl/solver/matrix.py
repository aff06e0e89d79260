"""A Jacobian as a sparse matrix plus a product of low rank."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sparse

from cgedsl.common.arrays import Floats, Ints, Sparse
from cgedsl.common.records import record

LARGEST_DENSE = 400


@record
class Factored:
    """J = direct + left · right, where the inner dimension has one entry for each wide sum.

    A sum over n variables that enters n conditions then costs 2n entries, not n².
    """

    direct: Sparse
    left: Sparse
    right: Sparse
    is_banded: bool = False
    """Whether it is made of periods, each of which meets only those near it."""

    @staticmethod
    def of(matrix: Any) -> "Factored":
        direct = matrix if isinstance(matrix, sparse.csr_array) else sparse.csr_array(matrix)
        return Factored(direct, _empty(direct.shape[0], 0), _empty(0, direct.shape[1]))

    def compact(self) -> "Factored":
        """The same matrix, in the form that is quickest to work with."""
        return Dense.of(self.dense()) if self.size <= LARGEST_DENSE else self

    @property
    def size(self) -> int:
        return int(self.direct.shape[0])

    @property
    def entries(self) -> int:
        return int(self.direct.nnz + self.left.nnz + self.right.nnz)

    def __matmul__(self, vector: Floats) -> Floats:
        return self.direct @ vector + self.left @ (self.right @ vector)

    def transposed_times(self, vector: Floats) -> Floats:
        return vector @ self.direct + (vector @ self.left) @ self.right

    def transposed(self) -> "Factored":
        return Factored(self.direct.T.tocsr(), self.right.T.tocsr(), self.left.T.tocsr(), self.is_banded)

    def times(self, other: "Factored") -> "Factored":
        """The product of the two matrices, which keeps the wide sums of both."""
        through = self.right @ other.direct + (self.right @ other.left) @ other.right
        return Factored(
            self.direct @ other.direct,
            sparse.hstack([self.direct @ other.left, self.left], format="csr"),
            sparse.vstack([other.right, through], format="csr"),
        )

    def rows(self, chosen: Ints) -> "Factored":
        return Factored(self.direct[chosen], self.left[chosen], self.right)

    def scaled(self, rows: Floats, columns: Floats) -> "Factored":
        """diag(rows) · J · diag(columns)."""
        return Factored(
            _scaled(self.direct, rows, columns),
            _scaled(self.left, rows, None),
            _scaled(self.right, None, columns),
            self.is_banded,
        )

    def plus_diagonal(self, diagonal: Floats) -> "Factored":
        positions = np.arange(self.size + 1, dtype=self.direct.indices.dtype)
        addition = sparse.csr_array((diagonal, positions[:-1], positions), shape=self.direct.shape)
        return replace(self, direct=self.direct + addition)

    def absolute(self) -> "Factored":
        """An upper bound on the size of each entry."""
        return Factored(
            *(_with_data(part, np.abs(part.data)) for part in (self.direct, self.left, self.right))
        )

    def dense(self, kind: type = np.float64) -> Floats:
        whole = self.direct.toarray()
        return (whole + self.left @ self.right.toarray() if self.left.nnz else whole).astype(kind, copy=False)

    def bordered(self, least: float = 0.0) -> Sparse:
        """[[direct, left], [right, -I]], which gives the same Newton step and stays sparse.

        Entries are left out that are below the share `least` of the largest in their part of a row.
        """
        width, direct = self.right.shape[0], _without_small(self.direct, least)
        if not width:
            return direct.copy()
        norms = row_maxima(self.right)
        norms[norms == 0] = 1
        left = _without_small(_scaled(self.left, None, norms), least)
        right = _scaled(_without_small(self.right, least), 1 / norms, None)
        corner = -sparse.eye_array(width, format="csr")
        return sparse.block_array([[direct, left], [right, corner]], format="csr")


class Dense(Factored):
    """A small matrix in one NumPy array. SciPy takes longer to check a sparse one than to compute with it."""

    @staticmethod
    def of(matrix: Floats) -> "Factored":
        return Dense(matrix, matrix[:, :0], matrix[:0])

    def compact(self) -> Factored:
        return self

    @property
    def entries(self) -> int:
        return int(self.direct.size)

    def __matmul__(self, vector: Floats) -> Floats:
        return self.direct @ vector

    def transposed_times(self, vector: Floats) -> Floats:
        return vector @ self.direct

    def transposed(self) -> Factored:
        return Dense.of(self.direct.T)

    def rows(self, chosen: Ints) -> Factored:
        return Dense.of(self.direct[chosen])

    def scaled(self, rows: Floats, columns: Floats) -> Factored:
        scaled = self.direct * rows[:, None]
        scaled *= columns
        if not np.isfinite(rows.sum() + columns.sum()):  # An entry that is 0 stays 0, as in a sparse matrix.
            scaled[self.direct == 0] = 0
        return Dense.of(scaled)

    def plus_diagonal(self, diagonal: Floats) -> Factored:
        whole = self.direct.copy()
        whole.flat[:: self.size + 1] += diagonal
        return Dense.of(whole)

    def absolute(self) -> Factored:
        return Dense.of(np.abs(self.direct))

    def dense(self, kind: type = np.float64) -> Floats:
        return self.direct.astype(kind, "C")

    def bordered(self, least: float = 0.0) -> Sparse:
        return sparse.csr_array(self.direct)


@lru_cache(64)
def _empty(rows: int, columns: int) -> Sparse:
    return sparse.csr_array((rows, columns))


def row_of_entries(matrix: Sparse) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def row_maxima(matrix: Sparse) -> Floats:
    """The largest absolute value in each row."""
    maxima, is_filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    maxima[is_filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][is_filled])
    return maxima


def _without_small(matrix: Sparse, least: float) -> Sparse:
    if not least:
        return matrix
    kept = np.flatnonzero(
        ~(np.abs(matrix.data) < np.repeat(least * row_maxima(matrix), np.diff(matrix.indptr)))
    )
    starts = np.searchsorted(kept, matrix.indptr).astype(matrix.indptr.dtype)
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], starts), shape=matrix.shape)


def _with_data(matrix: Sparse, data: Floats) -> Sparse:
    # SciPy sorts indices in place, so two matrices must not share them.
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def _scaled(matrix: Sparse, rows: Floats | None, columns: Floats | None) -> Sparse:
    if not matrix.nnz:
        return matrix
    data = matrix.data if rows is None else matrix.data * np.repeat(rows, np.diff(matrix.indptr))
    return _with_data(matrix, data if columns is None else data * columns[matrix.indices])
