"""Lists every path once. In a small model that is far quicker than SciPy's products, which check much."""

import numpy as np
import scipy.sparse as sparse

from cgedsl.common.arrays import Floats, Ints, Sparse, join_ints
from cgedsl.compiler.paths.products import Edges
from cgedsl.numerics.kernel.routine import NO_TERMS, Routine
from cgedsl.numerics.terms import Evaluator

MOST_PATHS = 100_000


class ListedPaths:
    def __init__(
        self, steps: list[tuple[Ints, Ints, Ints, Ints]], cells: Ints, shape: tuple[int, int]
    ) -> None:
        self._steps, self._shape = steps, shape
        distinct, self._cell = np.unique(cells, return_inverse=True)
        self._filled_cells, self._entries = distinct, Routine(self._sums)
        self._columns = (distinct % max(shape[1], 1)).astype(np.int32)
        self._starts = np.searchsorted(distinct, np.arange(shape[0] + 1) * shape[1]).astype(np.int32)

    @staticmethod
    def if_few(ending: Edges, passing: Edges, nodes: Ints, columns: int) -> "ListedPaths | None":
        """Edges of `ending` lead to a column, and those of `passing` to another node. None if paths are many."""
        shape, rows, total = (len(nodes), columns), np.arange(len(nodes)), 0
        steps, cells = [], []
        while len(nodes):
            if (total := total + ending.count(nodes) + passing.count(nodes)) > MOST_PATHS:
                return None
            ended, last_edges, reached = ending.leaving(nodes)
            passed, edges, nodes = passing.leaving(nodes)
            steps.append((ended, last_edges, passed, edges))
            cells.append(rows[ended] * columns + reached)
            rows = rows[passed]
        return ListedPaths(steps, join_ints(cells), shape)

    def _sums(self, value: Evaluator, slopes: Floats) -> Floats:
        so_far, whole = np.ones(self._shape[0]), [np.zeros(0)]
        for ended, last_edges, passed, edges in self._steps:
            whole.append(so_far[ended] * slopes[last_edges])
            so_far = so_far[passed] * slopes[edges]
        return value.backend.reduce("sum", np.concatenate(whole), self._cell, len(self._columns))

    def dense(self, slopes: Floats) -> Floats:
        matrix = np.zeros(self._shape)
        matrix.ravel()[self._filled_cells] = self._entries(NO_TERMS, slopes)
        return matrix

    def whole(self, slopes: Floats) -> Sparse:
        data = self._entries(NO_TERMS, slopes)
        matrix = sparse.csr_array((data, self._columns.copy(), self._starts.copy()), shape=self._shape)
        matrix.eliminate_zeros()
        return matrix
