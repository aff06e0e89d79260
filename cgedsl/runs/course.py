"""One scenario's course through the periods: what each period is given, before it is solved."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cgedsl.common.records import record
from cgedsl.economy.economy import Economy
from cgedsl.economy.state import START, State
from cgedsl.evaluation.rebinding import Rebinding
from cgedsl.runs.overrides import Overrides
from cgedsl.runs.solution import Origin
from cgedsl.scenarios.application import apply_lines, apply_next
from cgedsl.scenarios.closure import Closure
from cgedsl.scenarios.idle_lines import IdleLines
from cgedsl.scenarios.plans import Line, Plan, changing_parameters
from cgedsl.scenarios.tastes import Tastes
from cgedsl.symbols.declarations import BENCHMARK


@record
class Course:
    economy: Economy
    plan: Plan
    periods: Sequence[int | None]
    start: State
    closure: Closure
    """The model's own."""
    base: Mapping[int | None, Origin]
    """The benchmark's periods, as far as they are solved."""
    overrides: Overrides
    idle: IdleLines
    tastes: Tastes
    next_lines: Rebinding
    known_until: int | None = None
    """With foresight, the position of the period in which plans are made. Lines announced later are left out."""

    @property
    def is_benchmark(self) -> bool:
        return self.plan.name == BENCHMARK

    def past(self, position: int, previous: State | None) -> dict[str, State]:
        past = {START: self.start, "lag": previous or self.start}
        if not self.is_benchmark:
            past["base"] = self._benchmark_in(self.periods[position])
        if position or not self.is_benchmark:
            past["initial"] = self._benchmark_in(self.periods[0])
        return past

    def lines(self, position: int) -> list[Line]:
        return [line for line in self._all_lines(position) if self._is_known(line)]

    def given(self, position: int, past: Mapping[str, State], closure: Closure) -> tuple[State, Closure]:
        """The parameters and the closure after `next` and the scenario's lines. `closure` is the last period's."""
        economy = self.economy
        before = State(economy.parameters, self.periods[position], past)
        if position:
            before = apply_next(economy, before, past["lag"], self.idle, self.next_lines)
        lines = () if self.is_benchmark else self.lines(position)
        state, closure = apply_lines(economy, before, closure, lines, self.idle)
        # An analysis varies a line only once the line is known.
        unknown = (line.statement for line in self._all_lines(position) if not self._is_known(line))
        unvaried = {name: state.parameters[name] for name in changing_parameters(unknown)}
        return replace(state, parameters={**self.overrides.parameters(before, state), **unvaried}), closure

    def with_tastes(self, state: State) -> State:
        may_differ = self.tastes.may_differ(state)
        return state if may_differ == state.has_new_tastes else replace(state, has_new_tastes=may_differ)

    @property
    def announcements(self) -> list[int]:
        """The positions of the periods in which plans are made: the first, and each with a surprise."""
        announced = (line.announced for line in self.plan.lines if line.announced is not None)
        return sorted({0, *map(self.periods.index, announced)})

    def _all_lines(self, position: int) -> list[Line]:
        return self.plan.lines_at(self.periods[position], is_first=position == 0)

    def _is_known(self, line: Line) -> bool:
        if self.known_until is None or line.announced is None:
            return True
        return self.periods.index(line.announced) <= self.known_until

    def _benchmark_in(self, period: int | None) -> State:
        if period in self.base:
            return self.base[period].state
        return State(self.economy.parameters, period, is_failure=True)
