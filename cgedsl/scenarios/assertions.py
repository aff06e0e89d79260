"""Checks the model's `assert` and `warn` statements in each run."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.errors import UndefinedValue
from cgedsl.economy.economy import Economy
from cgedsl.economy.scope import Scope
from cgedsl.economy.state import State
from cgedsl.evaluation.binder import Binder
from cgedsl.evaluation.claims import check_assertion, give_warning
from cgedsl.scenarios.closure import Closure, adjusted_elements
from cgedsl.symbols.declarations import Statement
from cgedsl.syntax import tree


class Assertions:
    """One on parameters held at calibration, so it is checked again only where a run changes them."""

    def __init__(self, economy: Economy) -> None:
        self._economy, dependencies = economy, economy.dependencies
        self._parameters_of: dict[tree.Node, set[str]] = {}
        self.on_solution: list[tree.Assert] = []
        self._warnings_on_solution: list[tree.Warn] = []
        for each in economy.declared.statements:
            if not isinstance(each, tree.Assert | tree.Warn):
                continue
            if not dependencies.needs_solution(each):
                read = dependencies.read_by([each])
                self._parameters_of[each] = {other.name for other in read if isinstance(other, tree.Param)}
            elif isinstance(each, tree.Assert):
                self.on_solution.append(each)
            else:
                self._warnings_on_solution.append(each)

    def broken_before_solving(self, state: State, closure: Closure) -> str:
        """Why the run's parameters are refused, if they are. Those that it adjusts have no values yet."""
        given = self._economy.parameters
        changed = {
            name
            for name in set().union(*self._parameters_of.values())
            if state.parameters[name] is not given[name]
            and not np.array_equal(state.parameters[name].known, given[name].known)
        }
        due = {each: read for each, read in self._parameters_of.items() if read & changed}
        if not due:
            return ""
        # With foresight, a stock has no value yet either.
        binder = Binder(self._economy, state)
        adjusted = {name for name in changed if np.isnan(state.parameters[name].known).any()}
        if any(closure.has_line(tree.Adjust, name) for read in due.values() for name in read):
            adjusted |= set(adjusted_elements(closure.adjustments(binder)))
        return _first_broken((each for each, read in due.items() if not read & adjusted), binder)

    def broken_at(self, solved: State, known: Mapping[Statement, Floats], adjusted: Collection[str]) -> str:
        """`known` holds the truth of those that have been evaluated already, and `adjusted` names parameters."""
        statements = [
            *(each for each in self.on_solution if not (each in known and known[each].all())),
            *(each for each, read in self._parameters_of.items() if read.intersection(adjusted)),
            *self._warnings_on_solution,
        ]
        return _first_broken(statements, Binder(self._economy, solved))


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
