"""A compiled system with one run's numbers in it."""

import copy

import numpy as np

from cgedsl.common.arrays import Floats, Ints, join_ints
from cgedsl.compiler.inputs import Inputs
from cgedsl.compiler.reuse import Systems
from cgedsl.compiler.rows import ClosureRows
from cgedsl.compiler.tape import Slopes
from cgedsl.economy.state import Accounts
from cgedsl.numerics.terms import Evaluator
from cgedsl.solver.matrix import Factored

_NO_NODES = join_ints([])
_MANY_NODES = 300_000


class Conditions:
    """Every row of a system as a function of the unknowns. It remembers the last point."""

    def __init__(self, systems: Systems, inputs: Inputs, closure_rows: ClosureRows) -> None:
        self.inputs = inputs
        self.system, self.statics = systems.serving(inputs, closure_rows)
        self._point: bytes | None = None
        self._sizes: Floats | None = None
        self._sides: Floats | None = None
        self._nodes: Floats = np.zeros(0)
        self._evaluator = self.statics

    def with_inputs(self, inputs: Inputs) -> "Conditions":
        """The same system, whether or not its guards hold for these numbers. So it is only an approximation."""
        other = copy.copy(self)
        other.inputs, other.statics, other._point = inputs, inputs.evaluator(), None
        return other

    def values(self, x: Floats) -> Floats:
        return self.nodes(x)[self.system.outputs]

    def nodes(self, x: Floats) -> Floats:
        self._move_to(x)
        return self._nodes

    def jacobian(self, x: Floats, of_nodes: Ints = _NO_NODES) -> Factored:
        """The conditions' rows, and then a row for each of those nodes."""
        return self.system.jacobian_pattern_with(of_nodes).jacobian(self._slopes(x))

    def compact_jacobian(self, x: Floats, weights_of_sides: Floats | None = None) -> Factored:
        """With weights, each of the blocks' rows is that of the weighted difference of its two `sides`."""
        pattern = self.system.jacobian_pattern  # It is made before the slopes are, to spare memory.
        return pattern.compact_jacobian(self._slopes(x, weights_of_sides))

    def sides(self, x: Floats) -> Floats:
        """Two rows, whose difference is the blocks' conditions before rents."""
        assert self.system.sides is not None
        self._move_to(x)
        if self._sides is None:
            self._sides = self.system.sides.totals(self.statics, self._nodes)
        return self._sides

    def at(self, x: Floats) -> Evaluator:
        """Gives the value of any of the system's terms."""
        self._move_to(x)
        return self._evaluator

    def as_written(self, x: Floats) -> Floats:
        """The same values, from the conditions' own terms rather than from the solver's templates."""
        return self.system.as_written(self.at(x))

    def sizes(self, x: Floats) -> Floats:
        """The average of what each condition's two sides add up to, signs aside."""
        self._move_to(x)
        if self._sizes is None:
            self._sizes = self.system.magnitudes(self._evaluator) / 2
        return self._sizes

    def accounts(self, x: Floats) -> Accounts:
        return self.system.accounts(self.at(x))

    def _slopes(self, x: Floats, weights_of_sides: Floats | None = None) -> Slopes:
        self._move_to(x)
        self._evaluator = self.statics.at(self._nodes)  # frees its values, since memory peaks here
        tape = self.system.tape
        if is_large := tape.size > _MANY_NODES:
            self.statics.keep_only(tape.coefficients)
        slopes = (tape.slopes_by_operand if is_large else tape.slopes)(self.statics, self._nodes)
        if self.system.sides and weights_of_sides is not None:
            self.system.sides.weigh(slopes, weights_of_sides, self.statics, self._nodes)
        return slopes

    def _move_to(self, x: Floats) -> None:
        if (point := x.tobytes()) != self._point:
            self._evaluator, self._point = self.statics, None  # frees the old point first
            self._point, self._nodes = point, self.system.tape.run(self.statics, x)
            self._evaluator = self.statics.at(self._nodes)
            self._sizes = self._sides = None
