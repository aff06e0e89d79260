"""The bounds of every variable in a run, and the values at which `fix` holds some."""

from collections.abc import Sequence

import numpy as np

from cgedsl.common.arrays import Floats, Ints, first, join_ints
from cgedsl.common.errors import ModelError
from cgedsl.common.records import record
from cgedsl.economy.economy import Economy
from cgedsl.evaluation.assignments import Targets, single_values, targets_of
from cgedsl.evaluation.binder import Binder
from cgedsl.numerics import terms
from cgedsl.numerics.terms import Constant, Term
from cgedsl.scenarios.plans import Line
from cgedsl.syntax import tree


@record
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

    @property
    def is_traced(self) -> bool:
        """Whether an analysis has given the fixed values or the goals a recipe."""
        return not all(isinstance(term, Constant) for term in (self.fixed, self.goal_gaps))


def bounds_after(lines: Sequence[Line], binder: Binder) -> Bounds:
    """Applies each `fix` and `free` among the lines, in order."""
    economy = binder.economy
    lower, upper = _declared_bounds(binder)
    fixed = terms.filled(np.nan, lower.size)
    fixed_by, rent_to = np.full(lower.size, -1), np.full(lower.size, -1)
    for position, line in enumerate(lines):
        if not isinstance(statement := line.statement, tree.Fix | tree.Free):
            continue
        targets = targets_of(statement, line.scope, binder)
        if not isinstance(targets.declaration, tree.Variable):
            continue
        ids = economy.variables.offset[targets.declaration] + targets.elements
        values, fixed_by[ids], rent_to[ids] = terms.filled(np.nan, len(ids)), -1, -1
        if isinstance(statement, tree.Fix):
            values, fixed_by[ids] = single_values(statement, targets, binder), position
            refuse_negative(economy, targets.declaration, targets.elements, values.known, statement)
            if statement.rent_to:
                rent_to[ids] = _rent_receivers(statement, targets, binder)
        fixed = terms.overwritten(fixed, ids, values)
    return Bounds(lower, upper, fixed, fixed_by, rent_to, terms.filled(0, 0))


def warn_of_fixes_outside(bounds: Bounds, lines: Sequence[Line], economy: Economy) -> None:
    fixed, lower, upper = bounds.fixed.known, bounds.lower.known, bounds.upper.known
    outside = np.flatnonzero((fixed < lower) | (fixed > upper))
    if not len(outside):
        return
    for at in outside[np.unique(bounds.fixed_by[outside], return_index=True)[1]]:
        bound = f"above its upper bound, {upper[at]:g}"
        if fixed[at] < lower[at]:
            bound = f"below its lower bound, {lower[at]:g}"
        message = f"`{economy.variables.name(at)}` is fixed at {fixed[at]:g}, {bound}"
        span = lines[bounds.fixed_by[at]].statement.span
        economy.warn("bounds", message, span, "the `fix` holds, and the bound does not")


def _rent_receivers(statement: tree.Fix, targets: Targets, binder: Binder) -> Ints:
    assert statement.rent_to is not None
    consumers = binder.references.variables(statement.rent_to, targets.scope, tree.Consumer)
    last = np.zeros(binder.domain(targets.declaration).size, np.intp)
    last[targets.elements] = consumers
    if (differs := last[targets.elements] != consumers).any():
        name = binder.economy.element_name(targets.declaration, targets.elements[first(differs)])
        hint = "name one, which can pass shares on with `pays`"
        raise ModelError(f"this line gives the rent of `{name}` to several consumers", statement.span, hint)
    return consumers


def refuse_negative(
    economy: Economy, variable: tree.Declaration, elements: Ints, values: Floats, place: tree.Node
) -> None:
    if isinstance(variable, tree.Market | tree.Sector) and (values < 0).any():
        row = first(values < 0)
        message = f"`{economy.element_name(variable, elements[row])}` cannot be {values[row]:g}"
        raise ModelError(message, place.span, "prices and activity levels are never negative")


def _declared_bounds(binder: Binder) -> tuple[Term, Term]:
    economy = binder.economy
    layout = economy.variables

    def side(default: Floats, written: Sequence[tuple[tree.Declaration, tree.Expr]]) -> Term:
        if not written:
            return Constant(default)
        values = [binder.static(expr, economy.scope(variable), "a bound") for variable, expr in written]
        ids = join_ints(layout.ids(variable) for variable, _ in written)
        return terms.overwritten(Constant(default), ids, terms.concat(values))

    lower, upper = side(*layout.lower_bounds), side(*layout.upper_bounds)
    if (crossed := lower.known > upper.known).any():
        at = first(crossed)
        message = (
            f"the lower bound of `{layout.name(at)}`, {lower.known[at]:g}, "
            f"is above its upper, {upper.known[at]:g}"
        )
        raise ModelError(message, layout.declaration(at).span, "check both bounds")
    return lower, upper
