"""Solves one scenario in one period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cgedsl.common.arrays import Floats, Mask, first
from cgedsl.common.errors import ModelError
from cgedsl.engine.closed import ClosedModel
from cgedsl.engine.conditions import Compiler
from cgedsl.engine.rents import assign_rents
from cgedsl.engine.system import Additions
from cgedsl.engine.verdict import TOLERANCE, Verdict, judge
from cgedsl.model import terms
from cgedsl.model.assignments import single_values, targets_of
from cgedsl.model.binder import Binder
from cgedsl.model.catalog import Catalog
from cgedsl.model.closure import Bounds, Closure, Numeraire, held_variable, refuse_negative
from cgedsl.model.scenarios import Line
from cgedsl.model.state import Accounts, State
from cgedsl.model.terms import Constant, Term
from cgedsl.model.tracer import Setting
from cgedsl.runs.shortcuts import Momentum, Shortcuts
from cgedsl.runs.start import settle, start_state, unknowns_from
from cgedsl.runs.steering import UNSTEERED, Steering
from cgedsl.solver import strategy
from cgedsl.solver.newton import Newton, Pace
from cgedsl.solver.problem import Outcome
from cgedsl.solver.singularity import undetermined
from cgedsl.syntax import tree

_LAST_DIGIT = 1e-14


@dataclass(frozen=True)
class Origin:
    """Where a run sets out from."""

    state: State
    is_dropped: Mask | None = None
    """None if the state is only start values, and no solution to continue from."""
    momentum: Momentum | None = None
    """From the period before."""


@dataclass(frozen=True)
class Solution:
    model: ClosedModel
    start: Floats
    outcome: Outcome
    verdict: Verdict
    given: State
    closure: Closure
    momentum: Momentum

    @property
    def is_solved(self) -> bool:
        return self.outcome.converged and self.verdict.is_solved

    @cached_property
    def state(self) -> State:
        bounds = self.model.bounds
        steered = not all(isinstance(term, Constant) for term in (bounds.fixed, bounds.goal_gaps))
        if not (self.is_solved and (self.given.is_traced or steered)):
            return self.at(self.outcome.x)
        from cgedsl.engine.implicit import Traced, regime_of

        traced = Traced(self.model.conditions, self.outcome.x, regime_of(self.model, self.outcome.x))
        return self._with(traced.unknowns, self.model.system.equilibrium.accounts.converted(traced.term))

    @property
    def origin(self) -> Origin:
        """For a scenario."""
        return Origin(self.state, self.model.is_dropped)

    @property
    def handover(self) -> Origin:
        """For the next period."""
        return replace(self.origin, momentum=self.momentum)

    def at(self, x: Floats) -> State:
        return self._with(Constant(x), self.model.conditions.accounts(x))

    def _with(self, unknowns: Term, accounts: Accounts) -> State:
        system, parameters = self.model.system, dict(self.given.parameters)
        for name, elements in system.adjusted.items():
            parameters[name] = terms.overwritten(
                parameters[name], elements, unknowns[system.adjusted_ids[name]]
            )
        levels = unknowns[np.arange(system.catalog.variables.size)]
        return replace(self.given, parameters=parameters, levels=levels, accounts=accounts)


class RunSolver:
    """Holds what all runs of a model share: the compiled conditions and the start values."""

    def __init__(self, catalog: Catalog, compiler: Compiler, closure: Closure, runs: int) -> None:
        self._shortcuts = Shortcuts(runs)
        self._catalog, self._compiler = catalog, compiler
        self._nominal = np.append(
            catalog.variables.of_kind(tree.Market), catalog.variables.of_kind(tree.Consumer)
        )
        additions = _additions(closure, Binder(catalog, catalog.calibrated))
        self.start, self._yardstick = start_state(catalog, self._compiler, additions)

    def solve(
        self,
        state: State,
        closure: Closure,
        starts: Sequence[Line],
        origin: Origin,
        steering: Steering = UNSTEERED,
        price_level: float = 1,
    ) -> Solution:
        """`price_level` multiplies the numeraire, and every fixed price and income."""
        binder = Binder(self._catalog, state)
        bounds = steering.bounds(closure.bounds(binder), closure, binder)
        numeraire = closure.numeraire(binder, bounds)
        if price_level != 1:
            numeraire = numeraire and replace(numeraire, amount=numeraire.amount * price_level)
            fixed = terms.overwritten(bounds.fixed, self._nominal, bounds.fixed[self._nominal] * price_level)
            bounds = replace(bounds, fixed=fixed)
        solution = self._solve(binder, closure, bounds, numeraire, starts, origin, steering)
        if numeraire and _dropped_a_needed_equation(solution):
            numeraire = replace(numeraire, keeps_equation=True)
            other = self._solve(binder, closure, bounds, numeraire, starts, origin, steering)
            if other.is_solved:
                return other
        return solution

    def _solve(
        self,
        binder: Binder,
        closure: Closure,
        bounds: Bounds,
        numeraire: Numeraire | None,
        starts: Sequence[Line],
        origin: Origin,
        steering: Steering,
    ) -> Solution:
        state, additions = binder.state, _additions(closure, binder)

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
        if model.open_conditions.any():
            start = unknowns_from(model.system, replace(state, levels=self.start.levels)).known
            start = settle(model.conditions, start, model.system.stand_ins)
            additions = replace(additions, rents=assign_rents(model, closure, start))
            model = closed_at(1.0)
        model.check_structure()
        continues, factorisation = origin.is_dropped is not None and not starts, None
        if outcome := steering.attempt(model) if continues else None:
            x = outcome.x
        else:
            x = self._first_guess(model, origin, closure, starts, binder)
            outcome = Outcome(x, False, 0)
            if continues and self._shortcuts.is_worthwhile and model.is_far_from_solved(model.box.clip(x)):
                outcome, factorisation = self._shortcuts.attempt(
                    model, x, origin.momentum, lambda: on_the_way(0)
                )
        if not outcome.converged:
            searched = strategy.solve(model, x, on_the_way if continues else None)
            outcome = replace(searched, iterations=outcome.iterations + searched.iterations)
        verdict = judge(model, outcome.x)
        # The implied condition may only need more digits.
        if outcome.converged and verdict.residual > (_LAST_DIGIT if steering.polishes else TOLERANCE):
            polished = Newton(Pace.CAUTIOUS, tolerance=0).solve(model, outcome.x)
            if polished.converged:
                outcome = replace(outcome, x=polished.x, iterations=outcome.iterations + polished.iterations)
                verdict = judge(model, outcome.x)
        momentum = Momentum(model.shape, factorisation, outcome.x - x if origin.momentum else None)
        return Solution(model, x, outcome, verdict, state, closure, momentum)

    def _first_guess(
        self, model: ClosedModel, origin: Origin, closure: Closure, starts: Sequence[Line], binder: Binder
    ) -> Floats:
        system, size = model.system, self._catalog.variables.size
        x = unknowns_from(system, origin.state).known.copy()
        was_dropped = (x[:size] == 0) if origin.is_dropped is None else origin.is_dropped[:size]
        x[:size] = np.where(was_dropped, self._yardstick.levels, x[:size])
        x = settle(model.conditions, x, system.stand_ins)
        if 0 < (level := self._price_level(model, x)) < np.inf:
            x[self._nominal] *= level
        for line in starts:
            self._apply_start(line, model, closure, x, binder)
        return settle(model.conditions, x, system.stand_ins)

    def _price_level(self, model: ClosedModel, x: Floats) -> float:
        """What brings the numeraire, or the only fixed price, to its value."""
        fixed, numeraire = self._nominal[model.is_fixed[self._nominal]], model.numeraire
        if numeraire is None or not len(model.prices):
            return float(model.box.lower[fixed[0]] / x[fixed[0]]) if len(fixed) == 1 else 1.0
        return numeraire.value / (
            model.conditions.values(x)[-1] if numeraire.variable is None else x[numeraire.variable]
        )

    def _apply_start(
        self, line: Line, model: ClosedModel, closure: Closure, x: Floats, binder: Binder
    ) -> None:
        statement, catalog = line.statement, self._catalog
        assert isinstance(statement, tree.Start)
        targets = targets_of(statement, line.scope, binder)
        values = single_values(statement, targets, binder).known
        if isinstance(targets.declaration, tree.Variable):
            refuse_negative(catalog, targets.declaration, targets.elements, values, statement)
            x[catalog.variables.offset[targets.declaration] + targets.elements] = values
            return
        ids = np.full(catalog.domains[targets.declaration].size, -1)
        if (name := targets.declaration.name) in model.system.adjusted:
            ids[model.system.adjusted[name]] = model.system.adjusted_ids[name]
        is_given = ids[targets.elements] < 0
        if is_given.any() and not closure.has_undone_adjustment_of(name):
            element = catalog.element_name(targets.declaration, targets.elements[first(is_given)])
            raise ModelError(
                f"`{element}` is not an unknown here", statement.span, "set it with `=`, or `adjust` it"
            )
        x[ids[targets.elements[~is_given]]] = values[~is_given]


def _dropped_a_needed_equation(solution: Solution) -> bool:
    """In a model of equations alone, the numeraire's own may be a market, or else a definition such as an index.

    Walras' law implies the first. Without the second, nothing sets the price level.
    """
    model, outcome = solution.model, solution.outcome
    variable = model.numeraire.variable if model.numeraire else None
    if variable is None or len(model.incomes) or model.system.row_of[variable] < model.system.block_rows:
        return False
    if not solution.is_solved:
        return True
    return (outcome.was_singular or not outcome.iterations) and len(undetermined(model, outcome.x)) > 0


def _additions(closure: Closure, binder: Binder) -> Additions:
    line = closure.numeraire_line(binder)
    return Additions(
        closure.adjustments(binder), line if line and held_variable(line, binder) is None else None
    )
