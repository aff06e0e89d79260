"""Which variables are held, which parameters are unknown, and what prices are measured in."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cgedsl.common.arrays import Floats, Ints, first, join_ints, repeats
from cgedsl.common.errors import ModelError
from cgedsl.model import terms
from cgedsl.model.assignments import Targets, single_values, targets_of
from cgedsl.model.binder import Binder
from cgedsl.model.catalog import Catalog
from cgedsl.model.scenarios import Line
from cgedsl.model.scope import Scope
from cgedsl.model.state import START
from cgedsl.model.terms import Term
from cgedsl.syntax import tree


@dataclass(frozen=True)
class Adjustment:
    statement: tree.Adjust
    parameter: tree.Declaration
    elements: Ints
    scope: Scope

    def without(self, elements: Ints) -> "Adjustment":
        kept = np.flatnonzero(~np.isin(self.elements, elements))
        return replace(self, elements=self.elements[kept], scope=self.scope.take(kept))


@dataclass(frozen=True)
class Numeraire:
    name: str
    amount: Term
    variable: int | None
    """The price or income that is held; None if `line` holds an expression."""
    line: Line | None
    """None if the model names no numeraire, and its largest income is held."""
    keeps_equation: bool = False
    """For a `var` in a model without consumers: whether Walras' law implies another equation than its own."""

    @property
    def value(self) -> float:
        return float(self.amount.known[0])


@dataclass(frozen=True)
class Bounds:
    lower: Term
    upper: Term
    fixed: Term
    """NaN where a variable is not fixed."""
    fixed_by: Ints
    """The position of each variable's `fix` among the closure's lines, or -1."""
    rent_to: Ints
    """The consumer that each variable's `fix` names, or -1."""
    goal_gaps: Term
    """For each goal of an `adjust`, its left side less its right. Empty stands for all 0."""


@dataclass(frozen=True)
class Closure:
    """The closure lines in force, in order. Their values are evaluated anew for each period."""

    lines: tuple[Line, ...] = ()
    assigned: Mapping[Line, Ints] = field(default_factory=dict)
    """The elements that each assignment among the lines has set. Its own filter may not find them again."""

    def including(self, lines: Iterable[Line]) -> "Closure":
        kinds = tree.Fix | tree.Free | tree.Adjust | tree.Numeraire
        added = (line for line in lines if isinstance(line.statement, kinds))
        return replace(self, lines=(*self.lines, *added))

    def after_assignment(self, line: Line, binder: Binder) -> "Closure":
        """An assignment is a closure line only if it undoes an `adjust`."""
        assert isinstance(line.statement, tree.Assignment)
        if not self._has_line(tree.Adjust, line.statement.target.name):
            return self
        elements = targets_of(line.statement, line.scope, binder).elements
        after = Closure((*self.lines, line), {**self.assigned, line: elements})
        return after if after.undoes(line, binder) else self

    def has_undone_adjustment_of(self, parameter: str) -> bool:
        is_released = self._has_line(tree.Free, parameter) or self._has_line(tree.Assignment, parameter)
        return is_released and self._has_line(tree.Adjust, parameter)

    def _has_line(self, kind: type[tree.Change], target: str) -> bool:
        statements = (line.statement for line in self.lines)
        return any(isinstance(each, kind) and each.target.name == target for each in statements)

    def undoes(self, line: Line, binder: Binder) -> bool:
        """Whether this `free` or assignment releases anything that the lines before it hold."""
        before = replace(self, lines=self.lines[: self.lines.index(line)])
        declaration, elements = self._released(line, binder)
        if isinstance(declaration, tree.Param):
            adjusted = adjusted_elements(before.adjustments(binder))
            return bool(np.isin(elements, adjusted.get(declaration.name, [])).any())
        numeraire = before.numeraire_line(binder)
        if numeraire and _frees_numeraire(line, numeraire, binder):
            return True
        if not isinstance(declaration, tree.Variable):
            return False
        ids = binder.catalog.variables.offset[declaration] + elements
        return bool((before.bounds(binder).fixed_by[ids] >= 0).any())

    def numeraire_line(self, binder: Binder) -> Line | None:
        found = None
        for line in self.lines:
            if isinstance(line.statement, tree.Numeraire):
                found = line
            elif found and isinstance(line.statement, tree.Free) and _frees_numeraire(line, found, binder):
                found = None
        return found

    def adjustments(self, binder: Binder) -> tuple[Adjustment, ...]:
        found: list[Adjustment] = []
        for line in self.lines:
            if isinstance(statement := line.statement, tree.Adjust):
                targets = targets_of(statement, line.scope, binder)
                found.append(Adjustment(statement, targets.declaration, targets.elements, targets.scope))
                elements = adjusted_elements(found)[targets.declaration.name]
                if (again := repeats(elements)).any():
                    name = binder.catalog.element_name(targets.declaration, elements[first(again)])
                    hint = "each goal needs a parameter, or an element, of its own"
                    raise ModelError(f"`{name}` is adjusted twice", statement.span, hint)
            elif isinstance(statement, tree.Free | tree.Assignment) and found:
                parameter, elements = self._released(line, binder)
                found = [each.without(elements) if each.parameter is parameter else each for each in found]
        return tuple(each for each in found if len(each.elements))

    def bounds(self, binder: Binder) -> Bounds:
        catalog = binder.catalog
        lower, upper = _declared_bounds(binder)
        fixed = terms.filled(np.nan, lower.size)
        fixed_by, rent_to = np.full(lower.size, -1), np.full(lower.size, -1)
        for position, line in enumerate(self.lines):
            if not isinstance(statement := line.statement, tree.Fix | tree.Free):
                continue
            targets = targets_of(statement, line.scope, binder)
            if not isinstance(targets.declaration, tree.Variable):
                continue
            ids = catalog.variables.offset[targets.declaration] + targets.elements
            values, fixed_by[ids], rent_to[ids] = terms.filled(np.nan, len(ids)), -1, -1
            if isinstance(statement, tree.Fix):
                values, fixed_by[ids] = single_values(statement, targets, binder), position
                refuse_negative(catalog, targets.declaration, targets.elements, values.known, statement)
                if statement.rent_to:
                    rent_to[ids] = _rent_receivers(statement, targets, binder)
            fixed = terms.overwritten(fixed, ids, values)
        bounds = Bounds(lower, upper, fixed, fixed_by, rent_to, terms.filled(0, 0))
        self._warn_outside_bounds(catalog, bounds)
        return bounds

    def _released(self, line: Line, binder: Binder) -> tuple[tree.Declaration, Ints]:
        assert isinstance(line.statement, tree.Change)
        if line in self.assigned:
            return binder.catalog.declared.symbols[line.statement.target.name], self.assigned[line]
        targets = targets_of(line.statement, line.scope, binder)
        return targets.declaration, targets.elements

    def _warn_outside_bounds(self, catalog: Catalog, bounds: Bounds) -> None:
        fixed, lower, upper = bounds.fixed.known, bounds.lower.known, bounds.upper.known
        outside = np.flatnonzero((fixed < lower) | (fixed > upper))
        for at in outside[np.unique(bounds.fixed_by[outside], return_index=True)[1]]:
            bound = f"above its upper bound, {upper[at]:g}"
            if fixed[at] < lower[at]:
                bound = f"below its lower bound, {lower[at]:g}"
            message = f"`{catalog.variables.name(at)}` is fixed at {fixed[at]:g}, {bound}"
            span = self.lines[bounds.fixed_by[at]].statement.span
            catalog.warn("bounds", message, span, "the `fix` holds, and the bound does not")

    def numeraire(self, binder: Binder, bounds: Bounds) -> Numeraire | None:
        catalog, line = binder.catalog, self.numeraire_line(binder)
        start = binder.state.past[START]
        if line is None:
            assert start.levels is not None
            return _largest_income(catalog, start.levels, bounds)
        statement = line.statement
        assert isinstance(statement, tree.Numeraire)
        if statement.value is None:
            amount = Binder(catalog, start).number(statement.subject, line.scope)
        else:
            amount = binder.number(statement.value, line.scope)
        variable = held_variable(line, binder)
        name = statement.subject.span.text if variable is None else catalog.variables.name(variable)
        numeraire = Numeraire(name, amount, variable, line)
        if variable is not None and not np.isnan(bounds.fixed.known[variable]):
            numeraire = self._with_fix(numeraire, bounds.fixed[np.array([variable])], binder)
        if not numeraire.value > 0:
            hint = "choose a price or an income that is positive, or give it a value with `=`"
            raise ModelError(
                f"the numeraire `{name}` would be held at {numeraire.value:g}", statement.span, hint
            )
        return numeraire

    def _with_fix(self, numeraire: Numeraire, fixed: Term, binder: Binder) -> Numeraire:
        """Of a `numeraire` and a `fix` of the same variable, the later line gives the value."""
        assert numeraire.line is not None and numeraire.variable is not None
        later = replace(self, lines=self.lines[self.lines.index(numeraire.line) :]).bounds(binder)
        return (
            numeraire if np.isnan(later.fixed.known[numeraire.variable]) else replace(numeraire, amount=fixed)
        )


def adjusted_elements(adjustments: Iterable[Adjustment]) -> dict[str, Ints]:
    """By parameter, in the order in which they are numbered as unknowns."""
    elements: dict[str, list[Ints]] = {}
    for adjustment in adjustments:
        elements.setdefault(adjustment.parameter.name, []).append(adjustment.elements)
    return {name: join_ints(parts) for name, parts in elements.items()}


def held_variable(line: Line, binder: Binder) -> int | None:
    """The variable that a `numeraire` names, if it names one rather than an expression."""
    assert isinstance(line.statement, tree.Numeraire)
    subject = line.statement.subject
    if not isinstance(subject, tree.Name) or subject.name in line.scope.names:
        return None
    declaration = binder.catalog.declared.symbols.get(subject.name)
    if isinstance(declaration, tree.Sector):
        raise ModelError(
            "an activity level cannot be the numeraire", subject.span, "name a price or an income"
        )
    if not isinstance(declaration, tree.Variable):
        return None
    return int(binder.references.variables(subject, line.scope, tree.Variable)[0])


def _frees_numeraire(free: Line, numeraire: Line, binder: Binder) -> bool:
    """It does if it names the only variable or `let` that the numeraire is made of."""
    assert isinstance(free.statement, tree.Free) and isinstance(numeraire.statement, tree.Numeraire)
    subject, symbols = numeraire.statement.subject, binder.catalog.declared.symbols
    if any(isinstance(node, tree.For) for node in subject.walk()):
        return False
    names = [node for node in subject.walk() if isinstance(node, tree.Name)]
    names = [name for name in names if isinstance(symbols.get(name.name), tree.Variable | tree.Let)]
    if len(names) != 1 or names[0].name != free.statement.target.name:
        return False
    held = binder.references.select(names[0], numeraire.scope).elements[0]
    return held in targets_of(free.statement, free.scope, binder).elements


def _rent_receivers(statement: tree.Fix, targets: Targets, binder: Binder) -> Ints:
    assert statement.rent_to is not None
    consumers = binder.references.variables(statement.rent_to, targets.scope, tree.Consumer)
    last = np.zeros(binder.references.domain(targets.declaration).size, np.intp)
    last[targets.elements] = consumers
    if (differs := last[targets.elements] != consumers).any():
        name = binder.catalog.element_name(targets.declaration, targets.elements[first(differs)])
        hint = "name one, which can pass shares on with `pays`"
        raise ModelError(f"this line gives the rent of `{name}` to several consumers", statement.span, hint)
    return consumers


def refuse_negative(
    catalog: Catalog, variable: tree.Declaration, elements: Ints, values: Floats, place: tree.Node
) -> None:
    if isinstance(variable, tree.Market | tree.Sector) and (values < 0).any():
        row = first(values < 0)
        message = f"`{catalog.element_name(variable, elements[row])}` cannot be {values[row]:g}"
        raise ModelError(message, place.span, "prices and activity levels are never negative")


def _declared_bounds(binder: Binder) -> tuple[Term, Term]:
    catalog = binder.catalog
    layout = catalog.variables

    def side(name: str, unbounded: float) -> Term:
        parts = []
        for variable in catalog.declared.variables:
            if (expr := getattr(variable, name, None)) is not None:
                parts.append(binder.number(expr, catalog.scope(variable)))
            else:
                is_floor = name == "lower" and isinstance(variable, tree.Market | tree.Sector)
                parts.append(terms.filled(0 if is_floor else unbounded, catalog.domains[variable].size))
        return terms.concat(parts)

    lower, upper = side("lower", -np.inf), side("upper", np.inf)
    if (crossed := lower.known > upper.known).any():
        at = first(crossed)
        message = (
            f"the lower bound of `{layout.name(at)}`, {lower.known[at]:g}, "
            f"is above its upper, {upper.known[at]:g}"
        )
        raise ModelError(message, layout.declaration(at).span, "check both bounds")
    return lower, upper


def _largest_income(catalog: Catalog, start: Term, bounds: Bounds) -> Numeraire | None:
    layout = catalog.variables
    incomes = layout.of_kind(tree.Consumer)
    nominal = np.append(layout.of_kind(tree.Market), incomes)
    if not len(incomes) or not np.isnan(bounds.fixed.known[nominal]).all():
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
