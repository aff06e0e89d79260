"""Runs the benchmark and the scenarios, each through all periods."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from cgedsl.common import limits
from cgedsl.common.errors import ModelError, UndefinedValue
from cgedsl.compiler.reuse import Compilations
from cgedsl.economy.economy import Economy
from cgedsl.economy.state import START, NeedsFailedRun, State
from cgedsl.runs.outputs import Outputs
from cgedsl.runs.overrides import NO_OVERRIDES, Overrides
from cgedsl.runs.run import Run, title_of
from cgedsl.runs.single_run import RunSolver
from cgedsl.runs.solution import Origin, Solution
from cgedsl.scenarios.application import apply_lines, apply_next
from cgedsl.scenarios.closure import Closure
from cgedsl.scenarios.idle_lines import Cleared, IdleLines, warn_of_unread_parameters
from cgedsl.scenarios.plans import Plan, benchmark_plan, changing_parameters, one_of, scenario_plans
from cgedsl.scenarios.starts import start_lines
from cgedsl.scenarios.tastes import Tastes
from cgedsl.solver.watch import Progress, check_time, progress
from cgedsl.symbols.declarations import BENCHMARK, Statement

log = logging.getLogger("cgedsl.runs")


class Study:
    def __init__(
        self,
        economy: Economy,
        scenarios: Sequence[str] | None,
        shocks: Sequence[Statement],
        compilations: Compilations | None = None,
        overridden: Iterable[str] = (),
        is_checking: bool = False,
        against: str | None = None,
    ) -> None:
        """`overridden` names the parameters that a `Overrides` will change.

        `against` is the scenario that changes are to be measured from. It is run too.
        """
        if not economy.declared.variables and not economy.declared.reports and not economy.tables:
            hint = "declare a market, a variable or a report; a file of shared parts is for `import`"
            raise ModelError(f"there is nothing to solve in `{economy.title}`", hint=hint)
        self.economy = economy = replace(
            economy, warnings=dict(economy.warnings), branch_conditions=list(economy.branch_conditions)
        )
        self.periods: list[int | None] = [None] if economy.periods is None else economy.periods.codes.tolist()
        members = sum(economy.domains[each].size for each in economy.declared.scenarios.values())
        if (count := (1 + members) * len(self.periods)) > limits.RUNS:
            message = f"the model has {count:,} runs; the limit is {limits.RUNS:,}"
            raise ModelError(message, hint="use fewer scenarios or periods")
        self.plans = [
            benchmark_plan(economy),
            *scenario_plans(economy, scenarios, shocks, [against] if against else []),
        ]
        """The benchmark comes first, and must be run first."""
        self.against = against and one_of(self.plans, against).name
        warn_of_unread_parameters(economy, self.plans, shocks)
        self._set_by_scenarios = changing_parameters([*economy.declared.scenarios.values(), *shocks])
        self._cleared_lines: Cleared = set()
        self._tastes = Tastes(economy, tuple(shocks))
        self._closure = Closure().including(self.plans[0].lines)
        compilation = (compilations or Compilations()).serving(
            economy, {*changing_parameters(shocks), *overridden}
        )
        self._solver = RunSolver(economy, compilation.systems, self._closure, count)
        self.outputs = Outputs(economy, compilation, self._tastes, is_checking)
        self._base: dict[int | None, Origin] = {}

    def blank_run(self, plan: Plan, period: int | None) -> Run:
        label = None if period is None else self.economy.labels.texts[period]
        is_number = label is not None and re.fullmatch(r"0|-?[1-9][0-9]{0,14}", label)
        return Run(plan.name, int(str(label)) if is_number else label, "failed", description=plan.description)

    def run(self, plan: Plan, overrides: Overrides = NO_OVERRIDES) -> Iterator[tuple[Run, Solution | None]]:
        """A period that is not solved leaves nothing for the later ones to start from."""
        previous: Solution | None = None
        failure: Run | None = None
        idle = IdleLines(self.economy, plan, self._set_by_scenarios, self._cleared_lines)
        for period in self.periods:
            progress.set(Progress())
            check_time()
            run, solution = self.blank_run(plan, period), None
            if failure is not None:
                yield replace(run, status="skipped", message=f"period {failure.period} is not solved"), None
                continue
            log.info("%s", title_of(run), extra={"runs": len(self.plans) * len(self.periods)})
            try:
                run, solution = self._solve(run, plan, period, previous, overrides, idle)
                previous = solution
            except NeedsFailedRun:
                run = replace(run, message="it reads the benchmark, which is not solved")
            except ModelError as error:
                if previous is None or not isinstance(error, UndefinedValue):
                    raise _in_run(error, run, is_first=previous is None) from None
                run = replace(run, message=error.in_one_line)  # an earlier period's solution led here
            failure = None if run.solved else run
            if run.solved and period == self.periods[-1] and overrides is NO_OVERRIDES:
                idle.warn()
            yield run, solution

    def at_twice_the_prices(self, benchmark: Solution) -> Solution:
        return self._solver.solve(benchmark.state, self._closure, (), benchmark.origin, price_level=2)

    def _solve(
        self,
        run: Run,
        plan: Plan,
        period: int | None,
        previous: Solution | None,
        overrides: Overrides,
        idle: IdleLines,
    ) -> tuple[Run, Solution | None]:
        economy, is_benchmark = self.economy, plan.name == BENCHMARK
        lines = plan.lines_at(period, is_first=previous is None)
        before = State(economy.parameters, period, self._past(period, previous, is_benchmark))
        if previous is not None:
            before = apply_next(economy, before, previous.state, idle)
        closure = previous.closure if previous else self._closure
        state, closure = apply_lines(economy, before, closure, () if is_benchmark else lines, idle)
        state = replace(state, parameters=overrides.parameters(before, state))
        state = replace(state, has_new_tastes=self._tastes.may_differ(state))
        if overrides.keeps_parameters and (
            broken := self.outputs.assertions.broken_before_solving(state, closure)
        ):
            return replace(run, message=broken), None

        origin = previous.origin_of_next_period if previous else self._base.get(period)
        origin = origin or Origin(replace(state, levels=self._solver.start.levels))
        solution = self._solver.solve(state, closure, start_lines(lines), origin, overrides)
        run = self.outputs.complete(run, solution, is_benchmark and previous is None, overrides)
        idle.after_solve(state, closure, solution.model.system.elements_read, solution.model.is_dropped)
        if is_benchmark and run.solved:
            self._base[period] = solution.origin
        return run, solution

    def _past(self, period: int | None, previous: Solution | None, is_benchmark: bool) -> Mapping[str, State]:
        start = self._solver.start
        past = {START: start, "lag": previous.state if previous else start}
        if not is_benchmark:
            past["base"] = self._benchmark_in(period)
        if previous or not is_benchmark:
            past["initial"] = self._benchmark_in(self.periods[0])
        return past

    def _benchmark_in(self, period: int | None) -> State:
        if period in self._base:
            return self._base[period].state
        return State(self.economy.parameters, period, is_failure=True)


def _in_run(error: ModelError, run: Run, is_first: bool) -> ModelError:
    if run.scenario == BENCHMARK and is_first:
        return error
    return ModelError(f"in {title_of(run)}: {error.message}", error.span, error.hint)
