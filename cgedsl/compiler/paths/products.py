"""Sums over paths as a few sparse products, which serves for any size and needs no compiler."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy.sparse as sparse

from cgedsl.common.arrays import Floats, Ints, Sparse, ranks_within
from cgedsl.common.threads import in_threads
from cgedsl.compiler.paths.graph import Graph

_EDGES_IN_BATCH, _MOST_BATCHES = 150_000, 15


class Edges:
    """A fixed sparse layout for some of the tape's edges. Repeated places need no merging in a product."""

    def __init__(self, edges: Sequence[tuple[Ints, Ints]], column_of: Ints, shape: tuple[int, int]) -> None:
        """`edges` are by entry. Only those count that lead to a node whose column is not -1."""
        numbers, columns, counts, first = [], [], np.zeros(shape[0] + 1, np.int32), 0
        # The entries fill the nodes in order, so each can be sorted alone.
        for targets, sources in edges:
            kept = np.flatnonzero(column_of[sources] >= 0)
            kept = kept[np.argsort(targets[kept], kind="stable")]
            numbers.append((first + kept).astype(np.int32))
            columns.append(column_of[sources[kept]])
            np.add.at(counts[1:], targets[kept], np.int32(1))
            first += len(targets)
        self._edges, self._columns, self._shape = np.concatenate(numbers), np.concatenate(columns), shape
        self._starts = np.cumsum(counts, dtype=np.int32)

    def filled(self, slopes: Floats) -> Sparse:
        return sparse.csr_array((slopes[self._edges], self._columns, self._starts), shape=self._shape)

    def leaving(self, nodes: Ints) -> tuple[Ints, Ints, Ints]:
        """Every edge from these nodes: the position of its node among them, its number, and where it leads."""
        counts = np.diff(self._starts)[nodes]
        origins = np.repeat(np.arange(len(nodes)), counts)
        places = self._starts[nodes][origins] + ranks_within(counts)
        return origins, self._edges[places].astype(np.intp), self._columns[places]

    def count(self, nodes: Ints) -> int:
        return int(np.diff(self._starts)[nodes].sum())


class SparseProducts:
    def __init__(self, graph: Graph) -> None:
        self._graph, tape, column = graph, graph.tape, graph.column_of_nodes()
        edges = [tape.edges(entry) for entry in tape.entries]
        inner = np.where(column < 0, np.arange(tape.size, dtype=np.int32), -1)
        inner[tape.one] = -1
        self.ending = Edges(edges, column, (tape.size, graph.shape[1]))
        """Those that lead to a column."""
        self.passing = Edges(edges, inner, (tape.size, tape.size))
        """Those that lead to another node."""

    def whole(self, slopes: Floats) -> Sparse:
        ending, passing, graph = self.ending.filled(slopes), self.passing.filled(slopes), self._graph
        # Rows are independent, and a few at a time need less memory.
        batches = np.array_split(graph.rows, 1 + min(graph.edges // _EDGES_IN_BATCH, _MOST_BATCHES))
        parts = in_threads(partial(_along_all_paths, ending, passing), batches, graph.edges)
        del ending, passing
        return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")


def _along_all_paths(ending: Sparse, passing: Sparse, rows: Ints) -> Sparse:
    whole, paths = ending[rows], passing[rows]
    whole.sum_duplicates()
    while paths.nnz:
        whole = whole + paths @ ending
        paths = paths @ passing
    return whole
