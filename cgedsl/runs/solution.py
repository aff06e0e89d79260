"""Where one run's search ended, whether or not that solves it, and what later runs take from it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from cgedsl.common.arrays import Floats, Mask
from cgedsl.common.records import record
from cgedsl.compiler.system import System
from cgedsl.economy.state import Accounts, State
from cgedsl.engine.closed import ClosedModel
from cgedsl.engine.verdict import Verdict
from cgedsl.numerics import terms
from cgedsl.numerics.terms import Constant, Term
from cgedsl.runs.warm_starts import WarmStart
from cgedsl.scenarios.closure import Closure
from cgedsl.solver.problem import Outcome


@record
class Origin:
    """Where a run sets out from."""

    state: State
    is_dropped: Mask | None = None
    """None if the state is only start values, and no solution to continue from."""
    warm_start: WarmStart | None = None
    """From the period before."""


@record
class Solution:
    model: ClosedModel
    start: Floats
    """The first guess."""
    outcome: Outcome
    verdict: Verdict
    given: State
    """What it was solved for: the parameters and the past, without the variables."""
    closure: Closure
    warm_start: WarmStart

    @property
    def is_solved(self) -> bool:
        return self.outcome.converged and self.verdict.is_solved

    @cached_property
    def state(self) -> State:
        """With the variables. If anything given keeps its recipe, they keep theirs, and can be differentiated."""
        if not (self.is_solved and (self.given.is_traced or self.model.bounds.is_traced)):
            return self.at(self.outcome.x)
        from cgedsl.engine.implicit import TracedSolution, active_set_of

        traced = TracedSolution(
            self.model.conditions, self.outcome.x, active_set_of(self.model, self.outcome.x)
        )
        return self._with(traced.unknowns, self.model.system.equilibrium.accounts.converted(traced.term))

    @property
    def origin(self) -> Origin:
        """Where a scenario sets out from, if this is the benchmark."""
        return Origin(self.state, self.model.is_dropped)

    @property
    def origin_of_next_period(self) -> Origin:
        return Origin(self.state, self.model.is_dropped, self.warm_start)

    def at(self, x: Floats) -> State:
        return self._with(Constant(x), self.model.conditions.accounts(x))

    def _with(self, unknowns: Term, accounts: Accounts) -> State:
        return with_unknowns(self.given, self.model.system, unknowns, accounts)


@record
class LinkedSolution(Solution):
    """One of the periods that were solved together."""

    linked_state: State

    @cached_property
    def state(self) -> State:
        return self.linked_state


def with_unknowns(given: State, system: System, unknowns: Term, accounts: Accounts) -> State:
    parameters = dict(given.parameters)
    for name, elements in system.adjusted.items():
        parameters[name] = terms.overwritten(parameters[name], elements, unknowns[system.adjusted_ids[name]])
    for name, port in system.ports.stocks.items():
        parameters[name] = terms.overwritten(parameters[name], port.elements, unknowns[port.ids])
    levels = unknowns[np.arange(system.economy.variables.size)]
    return replace(given, parameters=parameters, levels=levels, accounts=accounts)
