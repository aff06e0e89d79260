"""The Jacobian of a tape's outputs, by the chain rule.

An entry is the sum, over all paths from its output to its unknown, of the slopes multiplied along the path
(Bauer, 1974).
"""

import numpy as np
from scipy.linalg import blas

from cgedsl.common.arrays import Floats, Ints
from cgedsl.compiler.paths.graph import Graph
from cgedsl.compiler.paths.listing import MOST_PATHS, ListedPaths
from cgedsl.compiler.paths.products import SparseProducts
from cgedsl.compiler.paths.walk import Walk
from cgedsl.compiler.tape import Slopes, Tape
from cgedsl.solver.matrix import LARGEST_DENSE, Dense, Factored

_FEWEST_EDGES_TO_WALK = 20_000
"""A smaller model does not wait for the compiler. Size alone decides, because the ways differ in the last digit."""


class JacobianPattern:
    """Each of the graph's hubs is one column of the Jacobian's left factor, and one row of its right."""

    def __init__(self, tape: Tape, outputs: Ints) -> None:
        self._graph = graph = Graph(tape, outputs)
        self.edges = graph.edges
        self._paths = _quickest_way(graph)

    def compact_jacobian(self, slopes: Slopes) -> Factored:
        """The same matrix, in the form that is quickest to work with."""
        graph, paths = self._graph, self._paths
        is_small = graph.outputs <= LARGEST_DENSE and len(graph.rows) <= 2 * LARGEST_DENSE
        if not (is_small and isinstance(paths, ListedPaths)):
            return self.jacobian(slopes).compact()
        whole, outputs, unknowns = paths.dense(_joined(slopes)), graph.outputs, graph.tape.unknowns
        if not len(graph.hubs):
            return Dense.of(whole)
        # No path meets a hub twice, and a hub reads only earlier ones, so this inverse is a finite sum over paths.
        among_hubs = np.eye(len(graph.hubs)) - whole[outputs:, unknowns:]
        left = blas.dtrsm(1, among_hubs, whole[:outputs, unknowns:], side=1, lower=1, diag=1)
        direct, right = whole[:outputs, :unknowns].copy(), whole[outputs:, :unknowns]
        # BLAS adds left · right to the transpose, which is in its own order and so is not copied.
        return Dense.of(blas.dgemm(1, right.T, left, 1, direct.T, trans_b=True, overwrite_c=True).T)

    def jacobian(self, slopes: Slopes) -> Factored:
        if isinstance(self._paths, Walk):
            sums = self._paths.sums(slopes)
        elif len(self._graph.hubs):
            sums = self._graph.split(self._paths.whole(_joined(slopes)))
        else:
            return Factored.of(self._paths.whole(_joined(slopes)))
        right = reached = sums.from_hubs
        while sums.among_hubs.nnz and (reached := sums.among_hubs @ reached).nnz:
            right = right + reached
        return Factored(sums.direct, sums.to_hubs, right)


def _joined(slopes: Slopes) -> Floats:
    return np.concatenate(slopes) if isinstance(slopes, list) else slopes


def _quickest_way(graph: Graph) -> Walk | ListedPaths | SparseProducts:
    if graph.edges >= _FEWEST_EDGES_TO_WALK and (walk := Walk.if_possible(graph)):
        return walk
    products = SparseProducts(graph)
    if graph.edges >= MOST_PATHS:
        return products
    return ListedPaths.if_few(products.ending, products.passing, graph.rows, graph.shape[1]) or products
