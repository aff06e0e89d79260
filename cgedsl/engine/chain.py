"""The chain rule over a whole tape, as a few sparse products."""

import numpy as np
import scipy.sparse as sparse

from cgedsl.arrays import Floats, Ints, Mask, Sparse
from cgedsl.engine.tape import Tape
from cgedsl.solver.matrix import Factored

_WIDE, _WIDELY_USED = 8, 4


class _Pattern:
    """A fixed sparse layout for some of the tape's edges. Repeated places need no merging in a product."""

    def __init__(self, chosen: Mask, rows: Ints, columns: Ints, shape: tuple[int, int]) -> None:
        edges = np.flatnonzero(chosen).astype(np.int32)
        rows = rows[edges]
        self._edges, self._shape = edges[np.argsort(rows, kind="stable")], shape
        self._columns = columns[self._edges]
        self._starts = np.append(0, np.cumsum(np.bincount(rows, minlength=shape[0]))).astype(np.int32)

    def filled(self, slopes: Floats) -> Sparse:
        return sparse.csr_array((slopes[self._edges], self._columns, self._starts), shape=self._shape)


class Chain:
    """Multiplies slopes along the paths from the outputs back to the unknowns.

    A path stops at a *hub*: a node that reads many values and is read by many, such as the price
    index of a wide nest. Each hub is one column of the Jacobian's left factor and one row of its right.
    """

    def __init__(self, tape: Tape, outputs: Ints) -> None:
        edges = [tape.edges(entry) for entry in tape.entries]
        hubs = _find_hubs(tape, edges, outputs)
        targets, sources = (np.concatenate(side) for side in zip(*edges, strict=True))
        del edges
        column = np.full(tape.size, -1, np.int32)
        column[: tape.unknowns] = np.arange(tape.unknowns)
        column[hubs] = tape.unknowns + np.arange(len(hubs))
        ends = column[sources]
        self._ending = _Pattern(ends >= 0, targets, ends, (tape.size, tape.unknowns + len(hubs)))
        self._passing = _Pattern((ends < 0) & (sources != tape.one), targets, sources, (tape.size, tape.size))
        self._rows, self._outputs, self._unknowns = np.append(outputs, hubs), len(outputs), tape.unknowns
        self.edges = len(sources)

    def jacobian(self, slopes: Floats) -> Factored:
        ending, passing = self._ending.filled(slopes), self._passing.filled(slopes)
        del slopes
        whole, paths = ending[self._rows], passing[self._rows]
        whole.sum_duplicates()
        while paths.nnz:
            whole = whole + paths @ ending
            paths = paths @ passing
        if len(self._rows) == self._outputs:
            return Factored.of(whole)
        outputs, unknowns = self._outputs, self._unknowns
        by_unknown, by_hub = whole[:, :unknowns], whole[:, unknowns:]
        right = reached = by_unknown[outputs:]
        nested = by_hub[outputs:]
        while nested.nnz and (reached := nested @ reached).nnz:
            right = right + reached
        return Factored(by_unknown[:outputs], by_hub[:outputs], right)


def _find_hubs(tape: Tape, edges: list[tuple[Ints, Ints]], outputs: Ints) -> Ints:
    """Counting paths gives a cheap upper bound on both what a node reads and what reads it."""
    readers = np.zeros(tape.size)
    readers[outputs] = 1
    for targets, sources in reversed(edges):
        np.add.at(readers, sources, np.minimum(readers[targets], 1e6))
    width, is_hub = np.zeros(tape.size), np.zeros(tape.size, bool)
    width[: tape.unknowns] = 1
    for entry, (targets, sources) in zip(tape.entries, edges, strict=True):
        place = entry.place
        reads = np.bincount(targets - place.start, width[sources], entry.stage.size)
        is_hub[place] = (reads > _WIDE) & (readers[place] > _WIDELY_USED)
        width[place] = np.where(is_hub[place], 1, reads)
    return np.flatnonzero(is_hub)
