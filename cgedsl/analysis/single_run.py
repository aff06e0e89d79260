"""Solves one scenario in one period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cgedsl.analysis.start import settle, start_state, unknowns_from
from cgedsl.arrays import Floats, Mask, first
from cgedsl.engine.closed import ClosedModel
from cgedsl.engine.conditions import Compiler
from cgedsl.engine.system import Additions
from cgedsl.engine.verdict import Verdict, judge
from cgedsl.errors import ModelError
from cgedsl.model.assignments import single_values, targets_of
from cgedsl.model.binder import Binder
from cgedsl.model.catalog import Catalog
from cgedsl.model.closure import Closure, held_variable, refuse_negative
from cgedsl.model.scenarios import Line
from cgedsl.model.state import State
from cgedsl.model.tracer import Setting
from cgedsl.solver import strategy
from cgedsl.solver.newton import Newton
from cgedsl.solver.problem import Outcome
from cgedsl.syntax import tree


@dataclass(frozen=True)
class Solution:
    model: ClosedModel
    outcome: Outcome
    verdict: Verdict
    state: State

    @property
    def is_solved(self) -> bool:
        return self.outcome.converged and self.verdict.is_solved


@dataclass(frozen=True)
class Origin:
    """Where a run sets out from."""

    state: State
    is_dropped: Mask | None = None
    """None if the state is only start values, and no solution to continue from."""


class RunSolver:
    """Holds what all runs of a model share: the compiled conditions and the start values."""

    def __init__(self, catalog: Catalog, changing: frozenset[str], closure: Closure) -> None:
        self._catalog, self._compiler = catalog, Compiler(changing)
        additions = _additions(closure, Binder(catalog, catalog.calibrated))
        self.start, self._yardstick = start_state(catalog, self._compiler, additions)

    def solve(self, state: State, closure: Closure, starts: Sequence[Line], origin: Origin) -> Solution:
        binder = Binder(self._catalog, state)
        additions, bounds = _additions(closure, binder), closure.bounds(binder)
        numeraire = closure.numeraire(binder, bounds)

        def closed_at(share: float) -> ClosedModel:
            conditions = self._compiler.conditions(
                Setting(self._catalog, state, origin.state, share), additions
            )
            return ClosedModel(conditions, bounds, numeraire, self._yardstick)

        def on_the_way(share: float) -> ClosedModel | None:
            try:
                between = closed_at(share)
            except ModelError:  # a switch or a label has no values between its two ends
                return None
            return between if len(between.rows) == len(model.rows) else None

        model = closed_at(1.0)
        model.check_structure()
        x = self._first_guess(model, origin, starts, binder)
        outcome = strategy.solve(model, x, None if starts or origin.is_dropped is None else on_the_way)
        verdict = judge(model, outcome.x)
        if outcome.converged and not verdict.is_solved:  # the implied condition may only need more digits
            polished = Newton(cautious=True, tolerance=0).solve(model, outcome.x)
            if polished.converged:
                outcome = replace(outcome, x=polished.x, iterations=outcome.iterations + polished.iterations)
                verdict = judge(model, outcome.x)
        return Solution(model, outcome, verdict, _solved_state(state, model, outcome.x))

    def _first_guess(
        self, model: ClosedModel, origin: Origin, starts: Sequence[Line], binder: Binder
    ) -> Floats:
        system, size = model.system, self._catalog.variables.size
        x = unknowns_from(system, origin.state)
        was_dropped = (x[:size] == 0) if origin.is_dropped is None else origin.is_dropped[:size]
        x[:size] = np.where(was_dropped, self._yardstick.levels, x[:size])
        x = settle(model.conditions, x, system.stand_ins)
        if (numeraire := model.numeraire) and len(model.prices):
            now = model.conditions.values(x)[-1] if numeraire.variable is None else x[numeraire.variable]
            if 0 < now < np.inf:
                x[np.append(model.prices, model.incomes)] *= numeraire.value / now
        for line in starts:
            self._apply_start(line, model, x, binder)
        return settle(model.conditions, x, system.stand_ins)

    def _apply_start(self, line: Line, model: ClosedModel, x: Floats, binder: Binder) -> None:
        statement, catalog = line.statement, self._catalog
        assert isinstance(statement, tree.Start)
        targets = targets_of(statement, line.scope, binder)
        values = single_values(statement, targets, binder)
        if isinstance(targets.declaration, tree.Variable):
            refuse_negative(catalog, targets.declaration, targets.elements, values, statement)
            x[catalog.variables.offset[targets.declaration] + targets.elements] = values
            return
        ids = np.full(catalog.domains[targets.declaration].size, -1)
        if (name := targets.declaration.name) in model.system.adjusted:
            ids[model.system.adjusted[name]] = model.system.adjusted_ids[name]
        if (is_given := ids[targets.elements] < 0).any():
            element = catalog.element_name(targets.declaration, targets.elements[first(is_given)])
            raise ModelError(
                f"`{element}` is not an unknown here", statement.span, "set it with `=`, or `adjust` it"
            )
        x[ids[targets.elements]] = values


def _additions(closure: Closure, binder: Binder) -> Additions:
    line = closure.numeraire_line
    return Additions(
        closure.adjustments(binder), line if line and held_variable(line, binder) is None else None
    )


def _solved_state(state: State, model: ClosedModel, x: Floats) -> State:
    system, parameters = model.system, dict(state.parameters)
    for name, elements in system.adjusted.items():
        parameters[name] = parameters[name].copy()
        parameters[name][elements] = x[system.adjusted_ids[name]]
    levels = x[: system.catalog.variables.size]
    return replace(state, parameters=parameters, levels=levels, accounts=model.conditions.accounts(x))
