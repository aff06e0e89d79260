"""Checks the model's `assert` and `warn` statements in each run."""

from collections.abc import Iterable, Mapping

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.errors import UndefinedValue
from cgedsl.model.assignments import check_assertion, give_warning
from cgedsl.model.binder import Binder
from cgedsl.model.catalog import Catalog
from cgedsl.model.closure import Closure, adjusted_elements
from cgedsl.model.scope import Scope
from cgedsl.model.state import State
from cgedsl.runs.readings import Statement
from cgedsl.runs.single_run import Solution
from cgedsl.syntax import tree


class Assertions:
    """One on parameters held at calibration, so it is checked again only where a run changes them."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog, names = catalog, catalog.names
        self._parameters_of: dict[tree.Node, set[str]] = {}
        self.on_solution: list[tree.Assert] = []
        self._warnings_on_solution: list[tree.Warn] = []
        for each in catalog.declared.statements:
            if not isinstance(each, tree.Assert | tree.Warn):
                continue
            if not names.needs_solution(each):
                read = names.behind([each])
                self._parameters_of[each] = {other.name for other in read if isinstance(other, tree.Param)}
            elif isinstance(each, tree.Assert):
                self.on_solution.append(each)
            else:
                self._warnings_on_solution.append(each)

    def broken_before_solving(self, state: State, closure: Closure) -> str:
        """Why the run's parameters are refused, if they are. Those that it adjusts have no values yet."""
        given = self._catalog.parameters
        changed = {
            name
            for name in set().union(*self._parameters_of.values())
            if not np.array_equal(state.parameters[name].known, given[name].known)
        }
        if not changed:
            return ""
        binder = Binder(self._catalog, state)
        adjusted = set(adjusted_elements(closure.adjustments(binder)))
        return _first_broken(
            (each for each, read in self._parameters_of.items() if read & changed and not read & adjusted),
            binder,
        )

    def broken_at(
        self, solution: Solution, known: Mapping[Statement, Floats], checks_parameters: bool
    ) -> str:
        """`known` holds the truth of those that have been evaluated already."""
        statements: list[tree.Node] = [
            each for each in self.on_solution if not (each in known and known[each].all())
        ]
        if checks_parameters:
            adjusted = set(solution.model.system.adjusted)
            statements += [each for each, read in self._parameters_of.items() if read & adjusted]
        return _first_broken(
            [*statements, *self._warnings_on_solution], Binder(self._catalog, solution.state)
        )


def _first_broken(statements: Iterable[tree.Node], binder: Binder) -> str:
    try:
        for each in statements:
            if isinstance(each, tree.Warn):
                give_warning(each, Scope(), binder)
            elif isinstance(each, tree.Assert) and (error := check_assertion(each, binder)):
                return f"{error.message}: {error.hint} ({each.span.place})"
    except UndefinedValue as error:
        return error.in_one_line
    return ""
