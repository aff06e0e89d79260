"""Sums over paths with `walk.c`, which reads the tape's own arrays, and so needs little memory."""

import ctypes
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np
import scipy.sparse as sparse

from cgedsl.common.arrays import Floats, Ints, Sparse
from cgedsl.common.native import native_library
from cgedsl.common.threads import in_threads
from cgedsl.compiler.paths.graph import Graph, PathSums
from cgedsl.compiler.tape import Slopes
from cgedsl.numerics.stages import Stage

_EDGES_IN_BATCH, _MOST_BATCHES = 100_000, 16


class Walk:
    @staticmethod
    def if_possible(graph: Graph) -> "Walk | None":
        if (library := native_library(Path(__file__).with_name("walk.c"))) is None:
            return None
        library.fill_rows.argtypes = [*[ctypes.c_ssize_t] * 3, *[ctypes.c_void_p] * 9]
        return Walk(graph, library.fill_rows)

    def __init__(self, graph: Graph, fill_rows: Callable[..., int]) -> None:
        self._graph, self._fill_rows, entries = graph, fill_rows, graph.tape.entries
        self._kept: list[np.ndarray] = []
        """The arrays whose addresses the table of stages holds."""
        stages, first_operand, roles = [], 0, np.full(graph.tape.size, -1, np.int32)
        for number, entry in enumerate(entries):
            sources = [self._address(each.nodes, np.int32) for each in entry.operands]
            addresses = self._address(np.array(sources), np.intp), *self._values_by_node(entry.stage)
            stages.append((entry.place.start, first_operand, len(sources), *addresses))
            first_operand += len(sources)
            roles[entry.place] = -2 - number
        self._lengths = graph.tape.edges_by_operand
        self._first_edges = np.cumsum([0, *self._lengths[:-1]])
        self._stages = np.array(stages, np.intp)
        self._stage_of_row, columns = -2 - roles[graph.rows], graph.column_of_nodes()
        self._roles = np.where(columns >= 0, columns, roles)

        batches = min(1 + graph.edges // _EDGES_IN_BATCH, _MOST_BATCHES)
        self._batches = list(pairwise(np.linspace(0, len(graph.rows), batches + 1, dtype=int).tolist()))
        counts = np.zeros((2, len(graph.rows) + 1), np.int32)
        self._fill(None, [(each.ctypes.data, 0, 0) for each in counts])
        if counts.sum(axis=1, dtype=np.int64).max() > np.iinfo(np.int32).max:
            raise MemoryError
        self._starts = np.cumsum(counts, axis=1, dtype=np.int32)

    def sums(self, slopes: Slopes) -> PathSums:
        graph = self._graph
        pieces = [
            np.ascontiguousarray(each, float) for each in (slopes if isinstance(slopes, list) else [slopes])
        ]
        addresses = np.array([each.ctypes.data for each in pieces], np.intp)
        if not isinstance(slopes, list):
            addresses = addresses + pieces[0].itemsize * self._first_edges
        assert list(map(len, pieces)) in (self._lengths, [graph.edges])
        sides = [(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1])) for starts in self._starts]
        self._fill(addresses, [[each.ctypes.data for each in side] for side in sides])
        spans, widths = (0, graph.outputs, len(graph.rows)), (graph.tape.unknowns, len(graph.hubs))
        return PathSums(
            *(
                _rows(*side, first, end, width)
                for first, end in pairwise(spans)
                for side, width in zip(sides, widths, strict=True)
            )
        )

    def _fill(self, slopes: Ints | None, matrices: object) -> None:
        """Both are given as addresses."""
        graph, table = self._graph, np.array(matrices, np.intp)
        given = graph.rows, self._stage_of_row, self._stages, self._roles, slopes, table

        def fill(batch: tuple[int, int]) -> None:
            scratch = np.empty(graph.shape[1]), *np.full((2, graph.shape[1]), -1, np.int32)
            addresses = (None if each is None else each.ctypes.data for each in (*given, *scratch))
            if not self._fill_rows(*batch, graph.tape.unknowns, *addresses):
                raise MemoryError

        in_threads(fill, self._batches, graph.edges)

    def _values_by_node(self, stage: Stage) -> tuple[int, int]:
        """The addresses of a stage's `starts` and `order`, as `walk.c` explains them."""
        targets = stage.targets
        counts, is_sorted = np.bincount(targets, minlength=stage.size), (targets[1:] >= targets[:-1]).all()
        if is_sorted and (counts == 1).all():
            return 0, 0
        starts = self._address(np.append(0, np.cumsum(counts)), np.int32)
        # NumPy sorts short integers by their digits, which is several times faster.
        keys = targets.astype(np.min_scalar_type(stage.size))
        return starts, 0 if is_sorted else self._address(np.argsort(keys, kind="stable"), np.int32)

    def _address(self, array: np.ndarray, kind: type) -> int:
        self._kept.append(np.ascontiguousarray(array, kind))
        return int(self._kept[-1].ctypes.data)


def _rows(starts: Ints, columns: Ints, values: Floats, first: int, end: int, width: int) -> Sparse:
    entries = slice(starts[first], starts[end])
    parts = values[entries], columns[entries], starts[first : end + 1] - starts[first]
    matrix = sparse.csr_array(parts, shape=(end - first, width))
    if not matrix.data.all():
        matrix.eliminate_zeros()
    return matrix
