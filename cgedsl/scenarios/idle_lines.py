"""Warns of lines in a scenario, or in `next`, that have no effect."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from cgedsl.common import bundled
from cgedsl.common.arrays import Ints, Mask, narrowed
from cgedsl.common.errors import ModelError
from cgedsl.economy.economy import Economy
from cgedsl.economy.scope import Scope
from cgedsl.economy.state import State
from cgedsl.evaluation.assignments import targets_of
from cgedsl.evaluation.binder import Binder
from cgedsl.evaluation.sets import conjuncts
from cgedsl.scenarios.closure import Closure
from cgedsl.scenarios.plans import Line, Plan
from cgedsl.symbols.declarations import BENCHMARK, index_names
from cgedsl.symbols.influence import Influence
from cgedsl.syntax import tree

Cleared = set[tuple[tree.Node, str]]
"""The lines that need no further look, each with the scenario that it is written in."""


def cleared_by_plan(plans: Sequence[Plan]) -> defaultdict[str, Cleared]:
    """The first plan that has a line judges it, in whatever order the plans are solved."""
    seen: Cleared = set()
    cleared: defaultdict[str, Cleared] = defaultdict(set)
    for plan in plans:
        own = {(line.statement, line.scenario) for line in plan.lines}
        cleared[plan.name] = own & seen
        seen |= own
    return cleared


def warn_of_unread_parameters(economy: Economy, plans: Sequence[Plan], shocks: Sequence[tree.Node]) -> None:
    """Before anything is solved: assignments to a parameter from which no path leads to a condition."""
    # The members of a family have the same statements.
    for statements in dict.fromkeys(tuple(line.statement for line in plan.lines) for plan in plans[1:]):
        influence = Influence(economy.declared, economy.dependencies, statements)
        for statement in statements:
            if isinstance(statement, tree.Assignment):
                _warn_if_unread(economy, statement, influence, "a scenario")
    if economy.declared.next_lines:
        # A line of `next` may serve any scenario, whether or not it is asked for.
        holders = (*economy.declared.scenarios.values(), *shocks)
        influence = Influence(
            economy.declared, economy.dependencies, [node for each in holders for node in each.walk()]
        )
        for line in economy.declared.next_lines:
            is_tally = any(isinstance(each, tree.Variable) for each in economy.dependencies.read_by([line]))
            if not (is_tally and economy.declared.symbols[line.target.name] in influence.on_reports):
                _warn_if_unread(economy, line, influence, "`next`")


def warn_of_announcements(economy: Economy, plans: Sequence[Plan]) -> None:
    """For a model without foresight."""
    for line in (line for plan in plans for line in plan.lines if line.announced is not None):
        message = "`announced` has no effect: no condition uses `lead`, so every change is a surprise"
        economy.warn("announced", message, line.statement.span)
        return


def why_unread(economy: Economy, parameter: tree.Declaration, influence: Influence) -> str:
    """Empty if changing the parameter can move the solution, or the reports of a model that has none."""
    if parameter in influence.on_conditions:
        return ""
    if parameter not in influence.on_reports:
        return f"changing `{parameter.name}` has no effect: no block, equation or report reads it"
    if economy.declared.variables:
        return f"changing `{parameter.name}` has no effect on the equilibrium: only reports read it"
    return ""


def _warn_if_unread(economy: Economy, line: tree.Assignment, influence: Influence, holder: str) -> None:
    target = line.target
    message = why_unread(economy, economy.declared.symbols[target.name], influence)
    if message and not _is_in_library(economy, line):
        hint = f"{holder} does not calibrate again; `--param {target.name}=...` does"
        economy.warn("idle", message, target.span, hint)


def _is_in_library(economy: Economy, line: tree.Node) -> bool:
    """A line of the standard library serves many models, and its users can neither mend nor drop it."""
    source = line.span.source
    return source is not economy.source and source.folder.is_relative_to(bundled.MODELS / "std")


class IdleLines:
    """Follows one scenario through its periods, and then warns of each line that did nothing in any."""

    def __init__(self, economy: Economy, plan: Plan, changing: frozenset[str], cleared: Cleared) -> None:
        """`changing` are the parameters that any scenario sets. It adds to `cleared`."""
        self._economy, self._plan, self._cleared = economy, plan, cleared
        lines = [line for line in plan.lines if isinstance(line.statement, tree.Change)]
        self._next: list[Line] = []
        if plan.name == BENCHMARK:
            has_later_period = economy.periods is not None and len(economy.periods) > 1
            self._next = [
                Line(statement, Scope(), None, BENCHMARK)
                for statement in economy.declared.next_lines
                if has_later_period and not _may_be_switched_on(economy, statement, changing)
            ]
            lines = [*self._next, *(line for line in lines if isinstance(line.statement, tree.Free))]
        unseen = (line for line in lines if (line.statement, line.scenario) not in cleared)
        self._suspects = {line for line in unseen if not _is_in_library(economy, line.statement)}
        self._reasons: dict[Line, str] = {}
        self._assigned: dict[Line, Ints] = {}

    def before_next(self, binder: Binder) -> None:
        for line in self._suspects.intersection(self._next):
            if len(self._elements(line, binder)):
                self._clear(line)

    def before_line(self, line: Line, binder: Binder) -> None:
        if line not in self._suspects or not isinstance(line.statement, tree.Assignment | tree.Start):
            return
        elements = self._elements(line, binder)
        if len(elements) and isinstance(line.statement, tree.Assignment):
            self._assigned[line] = narrowed(elements)
            self._reasons[line] = "no condition reads the elements that it sets"
        elif len(elements):
            self._clear(line)

    def after_solve(
        self, state: State, closure: Closure, elements_read: Mapping[str, Mask], is_dropped: Mask
    ) -> None:
        """The last two are the compiled system's: which inputs it reads, and which variables have no flows."""
        binder = Binder(self._economy, state)
        for line in list(self._suspects):
            if line in self._assigned:
                assert isinstance(line.statement, tree.Assignment)
                is_read = elements_read.get(line.statement.target.name)
                has_effect = is_read is not None and bool(is_read[self._assigned[line]].any())
            else:
                has_effect = line in closure.lines and self._has_effect_on(closure, line, is_dropped, binder)
            if has_effect:
                self._clear(line)

    def warn(self) -> None:
        economy = self._economy
        influence = Influence(
            economy.declared, economy.dependencies, [line.statement for line in self._plan.lines]
        )
        for line in (each for each in (*self._plan.lines, *self._next) if each in self._suspects):
            statement = line.statement
            assert isinstance(statement, tree.Change)
            if line in self._assigned and not self._is_seen_only_by_conditions(statement, influence):
                self._clear(line)
                continue
            if line not in self._reasons and _is_for_other_members(economy, line):
                self._clear(line)
                continue
            where = "in `next`" if line in self._next else f"in `{line.scenario}`"
            reason = self._reasons.get(line, "it selects no element")
            hint = "check its labels, and any `for` and `if`"
            economy.warn("idle line", f"{where}, this line has no effect: {reason}", statement.span, hint)

    def _has_effect_on(self, closure: Closure, line: Line, is_dropped: Mask, binder: Binder) -> bool:
        statement, layout = line.statement, self._economy.variables
        assert isinstance(statement, tree.Change)
        if not len(elements := self._elements(line, binder)):
            return False
        if isinstance(statement, tree.Free):
            self._reasons[line] = "no earlier `fix`, `adjust` or `numeraire` holds what it frees"
            return closure.undoes(line, binder)
        if isinstance(statement, tree.Fix):
            self._reasons[line] = "what it fixes has no flows, and is dropped"
            ids = layout.offset[self._economy.declared.symbols[statement.target.name]] + elements
            return not is_dropped[ids].all()
        return True

    def _is_seen_only_by_conditions(self, statement: tree.Change, influence: Influence) -> bool:
        """Otherwise it may act by a way that compiling does not see, or has been warned of already."""
        parameter = self._economy.declared.symbols[statement.target.name]
        is_indirect = self._economy.dependencies.uses_lag or parameter in influence.beside_conditions
        return parameter in influence.on_conditions and not is_indirect

    def _clear(self, line: Line) -> None:
        self._suspects.remove(line)
        self._cleared.add((line.statement, line.scenario))

    def _elements(self, line: Line, binder: Binder) -> Ints:
        assert isinstance(line.statement, tree.Change)
        return targets_of(line.statement, line.scope, binder).elements


def _may_be_switched_on(economy: Economy, line: tree.Assignment, changing: frozenset[str]) -> bool:
    """Whether a line of `next` may select more in a scenario than in the benchmark."""
    read = economy.dependencies.read_by(line.clauses)
    return any(
        isinstance(each, tree.Variable) or (isinstance(each, tree.Param) and each.name in changing)
        for each in read
    )


def _is_for_other_members(economy: Economy, line: Line) -> bool:
    """Whether a condition on the family's own indices turns the line off here, and on for another member."""
    statement = line.statement
    assert isinstance(statement, tree.Change)
    if line.family is None:
        return False
    binder, own = Binder(economy, economy.calibrated), set(index_names(statement.clauses))
    filters = (clause.condition for clause in statement.clauses if isinstance(clause, tree.If))
    for switch in (part for condition in filters for part in conjuncts(condition)):
        names = {node.name for node in switch.walk() if isinstance(node, tree.Name)}
        if names & set(line.scope.names) and not names & own:
            with suppress(ModelError):  # it may read the benchmark's solution
                is_on = binder.truth(switch, economy.scope(line.family))
                if np.any(is_on) and not binder.truth(switch, line.scope)[0]:
                    return True
    return False
