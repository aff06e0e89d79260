"""A compiled model: all of its conditions on one tape, for any numbers that keep its structure."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cgedsl.common.arrays import Ints, first, join_ints, repeats
from cgedsl.common.errors import ModelError, Span
from cgedsl.engine.chain import Chain
from cgedsl.engine.equilibrium import NO_RENTS, Rents, equilibrium
from cgedsl.engine.tape import Tape
from cgedsl.model import terms
from cgedsl.model.blocks import unfold
from cgedsl.model.closure import Adjustment, adjusted_elements
from cgedsl.model.scenarios import Line
from cgedsl.model.scope import Scope
from cgedsl.model.terms import Nodes, Term
from cgedsl.model.tracer import Setting, Tracer
from cgedsl.syntax import tree

_CONDITIONS: dict[type, str] = {
    tree.Market: "market",
    tree.Sector: "zero profit of",
    tree.Consumer: "income of",
}


@dataclass(frozen=True)
class Additions:
    """The conditions that a closure adds to the model's own."""

    adjustments: tuple[Adjustment, ...]
    numeraire: Line | None
    """Only one that holds an expression."""
    rents: Rents = NO_RENTS

    @cached_property
    def key(self) -> object:
        """Equal for closures that compile alike, as those of a family's members mostly do."""
        line = self.numeraire
        goals = [(a.statement, a.elements.tobytes(), a.scope.contents(a.statement)) for a in self.adjustments]
        return goals, line and (line.statement, line.scope.contents(line.statement)), self.rents.key


class System:
    """Rows, in order: block conditions, equations, goals of `adjust`, stand-ins, the numeraire."""

    def __init__(self, setting: Setting, changing: frozenset[str], additions: Additions) -> None:
        self.catalog = catalog = setting.catalog
        self.additions = additions
        self.adjusted = adjusted_elements(additions.adjustments)
        tracer = Tracer(setting, changing, self.adjusted)
        self.guards, self.recalls, self.adjusted_ids = tracer.guards, tracer.recalls, tracer.adjusted_ids
        self.elements_read = tracer.elements_read
        blocks = unfold(tracer)
        self.tape = Tape(tracer.unknowns)
        self.equilibrium = equilibrium(self.tape, blocks, additions.rents, tracer)
        tracer.use_accounts(self.equilibrium.accounts)

        equations = list(catalog.declared.equations.values())
        written = [_difference(tracer, each, catalog.scope(each)) for each in equations]
        goals = [_difference(tracer, each.statement, each.scope) for each in additions.adjustments]
        self._stand_in_calls = tracer.stand_ins
        self.stand_ins = join_ints(ids for _, _, ids in tracer.stand_ins)
        ties = [Nodes(ids) - tracer.account(call, scope) for call, scope, ids in tracer.stand_ins]
        measure = [_measure(tracer, additions.numeraire)] if additions.numeraire else []
        self.conditions = terms.concat([self.equilibrium.conditions, *written, *goals, *ties, *measure])
        self.outputs = self.tape.place(self.conditions).ids
        self.tape.finish()

        self.block_rows = self.equilibrium.conditions.size
        self.first_goal = self.block_rows + catalog.equations.size
        self._first_tie = self.first_goal + sum(goal.size for goal in goals)
        self.row_of = np.full(tracer.unknowns, -1)
        """The row that is paired with each unknown, or -1."""
        self.row_of[: self.block_rows] = np.arange(self.block_rows)
        self.row_of[self.stand_ins] = self._first_tie + np.arange(len(self.stand_ins))
        self.is_equality = np.zeros(self.conditions.size, bool)
        self.is_equality[self.block_rows :] = True
        self._pair(equations, tracer)
        self.square_closures: set[object] = set()

    @cached_property
    def chain(self) -> Chain:
        return Chain(self.tape, self.outputs)

    def unknown(self, position: int) -> tuple[str, Span]:
        """Its name, and where it is declared."""
        catalog = self.catalog
        if position < catalog.variables.size:
            return catalog.variables.name(position), catalog.variables.declaration(position).span
        for name, ids in self.adjusted_ids.items():
            if position in ids:
                adjustment = next(each for each in self.additions.adjustments if each.parameter.name == name)
                element = self.adjusted[name][position - ids[0]]
                return catalog.element_name(adjustment.parameter, element), adjustment.statement.span
        return self._stand_in(position)

    def _stand_in(self, position: int) -> tuple[str, Span]:
        """One call may be written in many places, and be reached in many ways, so its name tells which."""
        labels = self.catalog.labels
        call, scope, ids = next(each for each in self._stand_in_calls if position in each[2])
        indices = scope.describe(position - ids[0], labels)
        namesakes = [
            other_ids[row]
            for other, other_scope, other_ids in self._stand_in_calls
            if other.span.text == call.span.text
            for row in range(len(other_ids))
            if other_scope.describe(row, labels) == indices
        ]
        name = call.span.text + indices
        if len(namesakes) > 1:
            name += f", mention {namesakes.index(position) + 1} at {call.span.place}"
        return name, call.span

    def row(self, row: int) -> tuple[str, Span]:
        """What the condition is, in words, and where it comes from."""
        catalog = self.catalog
        if row < self.block_rows:
            name, span = self.unknown(row)
            return f"{_CONDITIONS[type(catalog.variables.declaration(row))]} `{name}`", span
        if row < self.first_goal:
            row -= self.block_rows
            return f"equation `{catalog.equations.name(row)}`", catalog.equations.declaration(row).span
        position = row - self.first_goal
        for each in self.additions.adjustments:
            if position < len(each.elements):
                name = catalog.element_name(each.parameter, each.elements[position])
                return f"goal of `adjust {name}`", each.statement.span
            position -= len(each.elements)
        if position < len(self.stand_ins):
            name, span = self.unknown(self.stand_ins[position])
            return f"value of `{name}`", span
        assert self.additions.numeraire is not None
        return "numeraire", self.additions.numeraire.statement.span

    def _pair(self, equations: list[tree.Equation], tracer: Tracer) -> None:
        catalog = self.catalog
        for equation in equations:
            rows = self.block_rows + catalog.equations.ids(equation)
            self.is_equality[rows] = equation.is_equality
            if equation.paired is None:
                continue
            ids: Ints = tracer.references.variables(equation.paired, catalog.scope(equation), tree.Var)
            if (is_taken := repeats(ids) | (self.row_of[ids] >= 0)).any():
                variable = ids[first(is_taken)]
                other = self.row_of[variable] if self.row_of[variable] >= 0 else rows[first(ids == variable)]
                message = f"`{catalog.variables.name(variable)}` is paired with two equations"
                raise ModelError(message, equation.paired.span, f"the other is the {self.row(other)[0]}")
            self.row_of[ids] = rows


def _difference(tracer: Tracer, equation: tree.Equation | tree.Adjust, scope: Scope) -> Term:
    return tracer.number(equation.left, scope) - tracer.number(equation.right, scope)


def _measure(tracer: Tracer, line: Line) -> Term:
    assert isinstance(line.statement, tree.Numeraire)
    subject = line.statement.subject
    term = tracer.number(subject, line.scope)
    if term.is_static:
        raise ModelError(
            "the numeraire depends on no variable", subject.span, "name a price, an income or an index"
        )
    return term
