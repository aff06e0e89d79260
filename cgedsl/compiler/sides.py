"""Each of the blocks' conditions is a sum. Its positive terms are one side of it, and its negative terms the other."""

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.compiler.tape import Slopes, Tape
from cgedsl.numerics.backend import Array
from cgedsl.numerics.kernel.routine import Routine
from cgedsl.numerics.terms import Evaluator, Term


class Sides:
    """Supply and demand, cost and revenue, income and receipts."""

    def __init__(self, tape: Tape, sums: Term) -> None:
        """The tape must not be finished yet."""
        first_node = tape.nodes_of(sums)[0]
        at = next(at for at, entry in enumerate(tape.entries) if entry.place.start == first_node)
        (self._terms,), stage = tape.entries[at].operands, tape.entries[at].stage
        self._rows, self._size = stage.targets, stage.size
        earlier = [len(operand.nodes) for entry in tape.entries[:at] for operand in entry.operands]
        self._operand, self._edges = len(earlier), slice(sum(earlier), sum(earlier) + len(self._rows))
        self._totals = Routine(self._both_totals)

    def totals(self, statics: Evaluator, nodes: Floats) -> Floats:
        """Two rows, of the positive terms and then of the negative ones, with their signs left off."""
        return self._totals(statics, nodes).reshape(2, -1)

    def weigh(self, slopes: Slopes, weights: Floats, statics: Evaluator, nodes: Floats) -> None:
        """Multiplies the tape's slope along each term by the weight of its side. They are laid out as `totals`."""
        is_negative = self._terms.read(statics, nodes) < 0
        own = weights.ravel()[self._rows + self._size * is_negative]
        if isinstance(slopes, list):
            slopes[self._operand] = slopes[self._operand] * own
        else:
            slopes[self._edges] *= own

    def _both_totals(self, statics: Evaluator, nodes: Array) -> Array:
        values, reduce = self._terms.read(statics, nodes), statics.backend.reduce
        return np.concatenate(
            [reduce("sum", np.maximum(each, 0), self._rows, self._size) for each in (values, -values)]
        )
