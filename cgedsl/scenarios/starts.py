"""The start values that a model declares, and those that its `start` lines give a run."""

from collections.abc import Iterable, Mapping

import numpy as np

from cgedsl.common.arrays import Floats, Ints, first
from cgedsl.common.errors import ModelError
from cgedsl.economy.economy import Economy
from cgedsl.evaluation.assignments import single_values, targets_of
from cgedsl.evaluation.binder import Binder
from cgedsl.numerics import terms
from cgedsl.numerics.terms import Term
from cgedsl.scenarios.bounds import refuse_negative
from cgedsl.scenarios.closure import Closure
from cgedsl.scenarios.plans import Line
from cgedsl.syntax import tree


def declared_starts(economy: Economy) -> Term:
    binder, parts = Binder(economy, economy.calibrated), []
    for variable in economy.declared.variables:
        scope = economy.scope(variable)
        if variable.start is None:
            parts.append(terms.filled(1, scope.size))
        else:
            parts.append(binder.number(variable.start, scope))
            refuse_negative(economy, variable, np.arange(scope.size), parts[-1].known, variable.start)
    return terms.concat(parts)


def start_lines(lines: Iterable[Line]) -> list[Line]:
    return [line for line in lines if isinstance(line.statement, tree.Start)]


def start_values(
    line: Line,
    closure: Closure,
    adjusted: Mapping[str, Ints],
    adjusted_ids: Mapping[str, Ints],
    binder: Binder,
) -> tuple[Ints, Floats]:
    """The unknowns that a `start` line names, and their values. `adjusted` are the elements with those ids."""
    statement, economy = line.statement, binder.economy
    assert isinstance(statement, tree.Start)
    targets = targets_of(statement, line.scope, binder)
    declaration, values = targets.declaration, single_values(statement, targets, binder).known
    if isinstance(declaration, tree.Variable):
        refuse_negative(economy, declaration, targets.elements, values, statement)
        return economy.variables.offset[declaration] + targets.elements, values
    ids = np.full(economy.domains[declaration].size, -1)
    if declaration.name in adjusted:
        ids[adjusted[declaration.name]] = adjusted_ids[declaration.name]
    is_given = ids[targets.elements] < 0
    if is_given.any() and not closure.has_undone_adjustment_of(declaration.name):
        element = economy.element_name(declaration, targets.elements[first(is_given)])
        raise ModelError(
            f"`{element}` is not an unknown here", statement.span, "set it with `=`, or `adjust` it"
        )
    return ids[targets.elements[~is_given]], values[~is_given]
