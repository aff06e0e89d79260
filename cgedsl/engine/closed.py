"""A model under one closure: a square complementarity problem for the solver."""

from dataclasses import field
from functools import cached_property

import numpy as np

from cgedsl.common.arrays import Floats, Ints, Mask
from cgedsl.common.errors import ModelError
from cgedsl.common.records import record
from cgedsl.compiler.blocks import MAKES
from cgedsl.engine.conditions import Conditions
from cgedsl.engine.squareness import require_square
from cgedsl.scenarios.bounds import Bounds
from cgedsl.scenarios.numeraire import Numeraire
from cgedsl.solver.matrix import Factored
from cgedsl.solver.problem import Box

_VANISHED = 1e-6
"""A condition whose terms have all but vanished is judged against this share of their start size."""


@record
class StartScale:
    """The variables, and the sizes of the model's own conditions, at the start values."""

    levels: Floats
    sizes: Floats
    floors: dict[tuple[int, int | None], Floats] = field(default_factory=dict)
    """Those that follow from the sizes, by the number of rows and the implied one."""


class ClosedModel:
    """Row i of the problem is the condition that belongs to unknown i. A held unknown has equal bounds."""

    def __init__(
        self,
        conditions: Conditions,
        bounds: Bounds,
        numeraire: Numeraire | None,
        start_scale: StartScale,
        ports: Floats | float = 0.0,
    ) -> None:
        """`ports` are what the other periods give this one, if all are solved together."""
        self.conditions, self.bounds, self.numeraire = conditions, bounds, numeraire
        self._start_scale = start_scale
        self.system = system = conditions.system
        layout, unknowns = system.economy.variables, system.tape.unknowns
        self.prices, self.incomes = layout.prices, layout.incomes
        self._sectors = layout.activities

        def padded(values: np.ndarray, filler: float) -> np.ndarray:
            whole = np.empty(unknowns, values.dtype)
            whole[: len(values)], whole[len(values) :] = values, filler
            return whole

        # Which unknowns are held, and at what: those that are fixed, and those that have no flows.
        self.is_dropped: Mask = padded(system.equilibrium.is_dropped, False)
        held = padded(bounds.fixed.known, np.nan)
        if numeraire and numeraire.variable is not None:
            held[numeraire.variable] = np.nan
        self.is_fixed: Mask = ~np.isnan(held) & ~self.is_dropped
        """Held by `fix`."""
        held[self.prices] = np.where(self.is_dropped, padded(start_scale.levels, 0), held)[self.prices]
        held[self._sectors[self.is_dropped[self._sectors]]] = 0
        held[system.ports.ids] = ports

        # Which row goes with each of the others. What no `with` pairs is matched up in order.
        row_of = np.where(np.isnan(held), system.row_of, -1)
        is_unpaired_row = np.ones(system.conditions.size, bool)
        is_unpaired_row[system.row_of[system.row_of >= 0]] = False
        self.targets = np.zeros(system.conditions.size)
        """What each row must equal."""
        self.targets[system.first_goal :][: bounds.goal_gaps.size] = bounds.goal_gaps.known
        self.implied_row: int | None = None
        """The condition that is left out because Walras' law implies it."""
        if numeraire:
            self._set_numeraire(numeraire, held, row_of, is_unpaired_row)

        self._unpaired, self._unpaired_rows = (
            np.flatnonzero(np.isnan(held) & (row_of < 0)),
            np.flatnonzero(is_unpaired_row),
        )
        self._pairs = row_of.copy()
        if len(self._unpaired) != len(self._unpaired_rows):
            require_square(system, self._pairs, self._unpaired_rows, self._unpaired)
        row_of[self._unpaired] = self._unpaired_rows
        self.rows: Ints = np.maximum(row_of, 0)
        is_held = ~np.isnan(held)
        self.box = Box(
            np.where(is_held, held, padded(bounds.lower.known, -np.inf)),
            np.where(is_held, held, padded(bounds.upper.known, np.inf)),
            system.is_equality[self.rows] | (row_of != system.row_of) if system.conditions.size else is_held,
            padded(system.equilibrium.has_pole, False) & ~is_held,
        )
        self._row_or_last = np.where(self.box.lower == self.box.upper, -1, self.rows)
        if (key := (system.conditions.size, self.implied_row)) not in start_scale.floors:
            start_scale.floors[key] = self._smallest_sizes()
        self._floors = start_scale.floors[key]

    def check_structure(self) -> None:
        if self.system.closure_rows.linking:  # An equation may then determine a variable of another period.
            return
        key = self._pairs.tobytes(), self._unpaired.tobytes()
        if (len(self._unpaired) or len(self._unpaired_rows)) and key not in self.system.square_closures:
            require_square(self.system, self._pairs, self._unpaired_rows, self._unpaired)
            self.system.square_closures.add(key)

    def residual(self, x: Floats) -> Floats:
        nodes, targets, held = self._by_residual
        gaps = self.conditions.nodes(x).take(nodes) - targets
        gaps[held] = 0
        return gaps

    @cached_property
    def _by_residual(self) -> tuple[Ints, Floats, Ints]:
        """Each unknown's node on the tape and its target, and the unknowns that are held."""
        nodes = np.append(self.system.outputs, self.system.tape.one)[self._row_or_last]
        return nodes, self._by_unknown(self.targets), np.flatnonzero(self._row_or_last < 0)

    def jacobian(self, x: Floats) -> Factored:
        return self.conditions.compact_jacobian(x).rows(self.rows)

    def sizes(self, x: Floats) -> Floats:
        return self._by_unknown(self.all_sizes(x), 1.0)

    def budget_sizes(self, x: Floats) -> Floats:
        """By unknown, the size of its budget beside that of the one that Walras' law implies; else 0."""
        if self.implied_row is None or self.implied_row not in self.incomes:
            return np.zeros(len(x))
        sizes = self.all_sizes(x)
        return np.where(
            np.isin(self.rows, self.incomes), self._by_unknown(sizes) / sizes[self.implied_row], 0
        )

    def implied_gap(self, x: Floats) -> float:
        return float(self.conditions.values(x)[self.implied_row])

    def jacobian_with_implied(self, x: Floats) -> Factored:
        assert self.implied_row is not None
        return self.conditions.jacobian(x).rows(np.append(self.rows, self.implied_row))

    def all_sizes(self, x: Floats) -> Floats:
        """By row, the amount against which its gap is judged. The floors fall with the price level."""
        floors, start = self._floors.copy(), self._start_scale.levels[self.prices].max(initial=0)
        if start > 0 and (now := x[self.prices].max()) > 0:
            in_money = slice(len(self.prices), self.system.block_rows)
            floors[in_money] *= min(1, now / start)
        return np.maximum(self.conditions.sizes(x), floors)

    def is_far_from_solved(self, x: Floats) -> bool:
        """A quick guess, by the sizes at the start values."""
        gaps = np.abs(self.box.violation(x, self.residual(x)))
        return bool((gaps > 1e-10 * self._by_unknown(self._floors / _VANISHED, 1.0)).any())

    @cached_property
    def shape(self) -> object:
        """Equal for problems whose Jacobians have the same rows and columns."""
        return self.system, self.rows.tobytes(), (self.box.lower == self.box.upper).tobytes()

    @cached_property
    def is_open(self) -> bool:
        """Whether each `fix` only drops its own condition, so that the gaps are trade with the outside.

        That is so without a numeraire, and where a price is the numeraire and only goods' prices are fixed.
        """
        if self.numeraire is None:
            return True
        fixed = np.flatnonzero(self.is_fixed[: self.system.block_rows])
        if not len(fixed) or self.numeraire.variable not in self.prices:
            return False
        blocks, layout = self.system.equilibrium.parts.blocks, self.system.economy.variables
        made = blocks.leaves.market[blocks.leaf_verbs == MAKES]
        goods = np.setdiff1d(made, layout.factors)
        return bool(np.isin(fixed, goods).all() and (self.bounds.rent_to[fixed] < 0).all())

    @property
    def open_conditions(self) -> Mask:
        """By price, activity level and income: those whose conditions the user's own `fix` has opened."""
        is_open = self.is_fixed[: self.system.block_rows].copy()
        if self.numeraire and self.is_open:
            is_open[self.numeraire.variable] = True
        return is_open

    def _by_unknown(self, by_row: Floats, if_held: float = 0.0) -> Floats:
        return np.concatenate([by_row, [if_held]])[self._row_or_last]

    def _set_numeraire(self, numeraire: Numeraire, held: Floats, row_of: Ints, is_unpaired_row: Mask) -> None:
        """Hold it, and leave out one condition.

        Where Walras' law holds it does not matter which, and the largest income balance is safest:
        the others imply it at any prices, whereas they imply a market's only as far as it has value.
        The variable whose condition is left out, `redundant`, takes the numeraire's row in its place.
        """
        variable = numeraire.variable
        incomes = self.incomes[np.isnan(held[self.incomes])]
        redundant = int(incomes[np.argmax(self._start_scale.sizes[incomes])]) if len(incomes) else None

        def has_spare_row() -> bool:
            return bool(is_unpaired_row.sum() > (np.isnan(held) & (row_of < 0)).sum())

        if variable is None:
            self.targets[-1] = numeraire.value
            if redundant is None and has_spare_row():
                redundant = self._heaviest_in(len(self.targets) - 1, row_of)
            if redundant is not None:
                self.implied_row, row_of[redundant] = int(row_of[redundant]), len(self.targets) - 1
                is_unpaired_row[-1] = False
            return
        if self.is_dropped[variable]:
            assert numeraire.line is not None
            message = f"nobody trades `{numeraire.name}`, so it cannot be the numeraire"
            raise ModelError(message, numeraire.line.statement.span, "choose a market that has flows")
        held[variable], own_row, row_of[variable] = numeraire.value, int(row_of[variable]), -1
        self.implied_row = own_row if own_row >= 0 else None
        if variable in self.incomes or self.is_open:
            return
        if numeraire.keeps_equation:
            redundant = self._heaviest_in(own_row, row_of)
        if redundant is not None and (own_row >= 0 or has_spare_row()):
            self.implied_row, row_of[redundant] = int(row_of[redundant]), own_row

    def _heaviest_in(self, row: int, row_of: Ints) -> int | None:
        """In a model without consumers: the paired variable that weighs most in the numeraire's row."""
        start = np.ones(len(row_of))
        start[: len(self._start_scale.levels)] = self._start_scale.levels
        weights = self.conditions.jacobian(start).rows(np.array([row])).dense()[0]
        weights = np.where(row_of >= 0, np.abs(weights * start), 0)
        return int(np.argmax(weights)) if weights.any() else None

    def _smallest_sizes(self) -> Floats:
        """By row. One with no size at the start takes that of the smallest of its kind."""
        sizes = np.ones(self.system.conditions.size)
        known = np.nan_to_num(self._start_scale.sizes, posinf=0)
        sizes[: len(known)] = known
        for kind in self.prices, np.append(self._sectors, self.incomes):
            positive = sizes[kind][sizes[kind] > 0]
            sizes[kind] = np.where(sizes[kind] > 0, sizes[kind], positive.min() if len(positive) else 1)
        written = sizes[self.system.block_rows :]
        written[:] = np.where(written > 0, np.minimum(written, 1), 1)
        if self.implied_row is not None and self.implied_row in self.incomes:
            sizes[self.implied_row] *= 1e3  # it collects the rounding errors of the whole economy
        return _VANISHED * sizes
