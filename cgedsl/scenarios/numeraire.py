"""What prices are measured in, and the value at which it is held."""

from collections.abc import Sequence

import numpy as np

from cgedsl.common.errors import ModelError
from cgedsl.common.records import record
from cgedsl.economy.economy import Economy
from cgedsl.economy.state import START
from cgedsl.evaluation.assignments import targets_of
from cgedsl.evaluation.binder import Binder
from cgedsl.numerics.terms import Term
from cgedsl.scenarios.bounds import Bounds
from cgedsl.scenarios.plans import Line
from cgedsl.syntax import tree


@record
class Numeraire:
    name: str
    amount: Term
    variable: int | None
    """The variable that is held; None if `line` holds an expression."""
    line: Line | None
    """None if the model names no numeraire, and its largest income is held."""
    keeps_equation: bool = False
    """For a `var` in a model without consumers: whether Walras' law implies another equation than its own."""

    @property
    def value(self) -> float:
        return float(self.amount.known[0])


def line_in_force(lines: Sequence[Line], binder: Binder) -> Line | None:
    """The last `numeraire`, unless a later `free` undoes it."""
    found = None
    for line in lines:
        if isinstance(line.statement, tree.Numeraire):
            found = line
        elif found and isinstance(line.statement, tree.Free) and frees_numeraire(line, found, binder):
            found = None
    return found


def numeraire_of(lines: Sequence[Line], bounds: Bounds, binder: Binder) -> Numeraire | None:
    """None where a fixed price or income sets the price level, or where there is none to set."""
    economy, line, start = binder.economy, line_in_force(lines, binder), binder.state.past[START]
    if line is None:
        assert start.levels is not None
        return _largest_income(economy, start.levels, bounds)
    statement = line.statement
    assert isinstance(statement, tree.Numeraire)
    if statement.value is None:
        if line not in start.lets:  # Every run asks for it.
            start.lets[line] = Binder(economy, start).number(statement.subject, line.scope)
        amount = start.lets[line]
    else:
        amount = binder.static(statement.value, line.scope, "this value")
    variable = held_variable(line, binder)
    # Of a `numeraire` and a `fix` of the same variable, the later line gives the value.
    if variable is not None and bounds.fixed_by[variable] > lines.index(line):
        amount = bounds.fixed[np.array([variable])]
    name = statement.subject.span.text if variable is None else economy.variables.name(variable)
    if not amount.known[0] > 0:
        hint = "choose a price or an income that is positive, or give it a value with `=`"
        raise ModelError(f"the numeraire `{name}` would be held at {amount.known[0]:g}", statement.span, hint)
    return Numeraire(name, amount, variable, line)


def held_variable(line: Line, binder: Binder) -> int | None:
    """The variable that a `numeraire` names, if it names one rather than an expression."""
    assert isinstance(line.statement, tree.Numeraire)
    subject = line.statement.subject
    if not isinstance(subject, tree.Name) or subject.name in line.scope.names:
        return None
    declaration = binder.economy.declared.symbols.get(subject.name)
    if isinstance(declaration, tree.Sector):
        raise ModelError(
            "an activity level cannot be the numeraire", subject.span, "name a price or an income"
        )
    if not isinstance(declaration, tree.Variable):
        return None
    return int(binder.references.variables(subject, line.scope, tree.Variable)[0])


def frees_numeraire(free: Line, numeraire: Line, binder: Binder) -> bool:
    """It does if it names the only variable or `let` that the numeraire is made of."""
    assert isinstance(free.statement, tree.Free) and isinstance(numeraire.statement, tree.Numeraire)
    subject, symbols = numeraire.statement.subject, binder.economy.declared.symbols
    if any(isinstance(node, tree.For) for node in subject.walk()):
        return False
    names = [node for node in subject.walk() if isinstance(node, tree.Name)]
    names = [name for name in names if isinstance(symbols.get(name.name), tree.Variable | tree.Let)]
    if len(names) != 1 or names[0].name != free.statement.target.name:
        return False
    held = binder.references.select(names[0], numeraire.scope).elements[0]
    return held in targets_of(free.statement, free.scope, binder).elements


def _largest_income(economy: Economy, start: Term, bounds: Bounds) -> Numeraire | None:
    layout = economy.variables
    incomes = layout.incomes
    if not len(incomes) or not np.isnan(bounds.fixed.known[layout.nominal]).all():
        return None
    largest = start.known[incomes].max()
    if not largest > 0:
        span = layout.declaration(incomes[0]).span
        raise ModelError(
            "no consumer starts with a positive income", span, "check `owns`, or name a `numeraire`"
        )
    # Ties go by name, so that the order of the declarations cannot matter.
    chosen = int(min(incomes[start.known[incomes] >= largest * (1 - 1e-9)], key=layout.name))
    return Numeraire(layout.name(chosen), start[np.array([chosen])], chosen, None)
