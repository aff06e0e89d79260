"""A tape as a graph, whose paths lead from some of its nodes back to the columns of a Jacobian."""

from typing import NamedTuple

import numpy as np

from cgedsl.common.arrays import Ints, Sparse
from cgedsl.compiler.tape import Tape

_WIDE, _WIDELY_USED = 8, 4


class PathSums(NamedTuple):
    """The four blocks of sums over paths."""

    direct: Sparse
    """From the outputs to the unknowns."""
    to_hubs: Sparse
    from_hubs: Sparse
    among_hubs: Sparse


class Graph:
    """A path stops at an unknown or at a *hub*: a node that reads many values and is read by many.

    The price index of a wide nest is one. Each hub has a row after the outputs', and a column after the unknowns'.
    """

    def __init__(self, tape: Tape, outputs: Ints) -> None:
        self.tape, self.outputs, self.hubs = tape, len(outputs), _find_hubs(tape, outputs)
        self.rows = np.append(outputs, self.hubs)
        """The node of each."""
        self.shape = len(self.rows), tape.unknowns + len(self.hubs)
        self.edges = sum(tape.edges_by_operand)

    def column_of_nodes(self) -> Ints:
        """-1 for a node that has none."""
        column: Ints = np.full(self.tape.size, -1, np.int32)
        column[np.append(np.arange(self.tape.unknowns), self.hubs)] = np.arange(self.shape[1])
        return column

    def split(self, whole: Sparse) -> PathSums:
        outputs, unknowns = self.outputs, self.tape.unknowns
        return PathSums(
            whole[:outputs, :unknowns],
            whole[:outputs, unknowns:],
            whole[outputs:, :unknowns],
            whole[outputs:, unknowns:],
        )


def _find_hubs(tape: Tape, outputs: Ints) -> Ints:
    """Counting paths gives a cheap upper bound on both what a node reads and what reads it."""
    readers = np.zeros(tape.size)
    readers[outputs] = 1
    for entry in reversed(tape.entries):
        of_targets = np.minimum(readers[entry.place], 1e6)[entry.stage.targets]
        for operand in entry.operands:
            np.add.at(readers, operand.nodes, of_targets)
    width, is_hub = np.zeros(tape.size), np.zeros(tape.size, bool)
    width[: tape.unknowns] = 1
    for entry in tape.entries:
        place, widths = entry.place, sum(width[operand.nodes] for operand in entry.operands)
        reads = np.bincount(entry.stage.targets, widths, entry.stage.size)
        is_hub[place] = (reads > _WIDE) & (readers[place] > _WIDELY_USED)
        width[place] = np.where(is_hub[place], 1, reads)
    return np.flatnonzero(is_hub)
