"""Runs the benchmark and the scenarios, each through all periods."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from cgedsl.common import limits
from cgedsl.common.errors import ModelError, UndefinedValue
from cgedsl.model.assignments import assign, give_warning
from cgedsl.model.binder import Binder
from cgedsl.model.catalog import Catalog
from cgedsl.model.closure import Closure
from cgedsl.model.scenarios import BENCHMARK, Plan, benchmark_plan, changing_parameters, scenario_plans
from cgedsl.model.scope import Scope
from cgedsl.model.state import START, NeedsFailedRun, State
from cgedsl.runs.compilation import Compilations
from cgedsl.runs.idle_lines import IdleLines, warn_of_unread_parameters
from cgedsl.runs.outputs import Outputs
from cgedsl.runs.results import Run, title_of
from cgedsl.runs.single_run import Origin, RunSolver, Solution
from cgedsl.runs.steering import UNSTEERED, Steering
from cgedsl.runs.tastes import Tastes
from cgedsl.solver.watch import check_time, share_followed
from cgedsl.syntax import tree

log = logging.getLogger("cgedsl.runs")


class Study:
    def __init__(
        self,
        catalog: Catalog,
        scenarios: Sequence[str] | None,
        shocks: Sequence[tree.Node],
        compilations: Compilations | None = None,
        steered: Iterable[str] = (),
        is_checking: bool = False,
    ) -> None:
        """`steered` names the parameters that a `Steering` will change."""
        if not catalog.declared.variables and not any(
            each.is_report for each in catalog.declared.of(tree.Let)
        ):
            hint = "declare a market, a variable or a report; a file of shared parts is for `import`"
            raise ModelError(f"there is nothing to solve in `{catalog.title}`", hint=hint)
        self.catalog = catalog = replace(
            catalog, warnings=dict(catalog.warnings), deciders=list(catalog.deciders)
        )
        self.periods: list[int | None] = [None] if catalog.periods is None else catalog.periods.codes.tolist()
        members = sum(catalog.domains[each].size for each in catalog.declared.scenarios.values())
        if (count := (1 + members) * len(self.periods)) > limits.RUNS:
            message = f"the model has {count:,} runs; the limit is {limits.RUNS:,}"
            raise ModelError(message, hint="use fewer scenarios or periods")
        self.plans = [benchmark_plan(catalog), *scenario_plans(catalog, scenarios, shocks)]
        """The benchmark comes first, and must be run first."""
        warn_of_unread_parameters(catalog, self.plans, shocks)
        self._set_by_scenarios = changing_parameters([*catalog.declared.scenarios.values(), *shocks])
        self._tastes = Tastes(catalog, tuple(shocks))
        self._closure = Closure().including(self.plans[0].lines)
        compilation = (compilations or Compilations()).serving(
            catalog, {*changing_parameters(shocks), *steered}
        )
        self._solver = RunSolver(catalog, compilation.compiler, self._closure, count)
        self.outputs = Outputs(catalog, compilation, self._tastes, is_checking)
        self._base: dict[int | None, Origin] = {}

    def blank_run(self, plan: Plan, period: int | None) -> Run:
        label = None if period is None else self.catalog.labels.texts[period]
        is_number = label is not None and re.fullmatch(r"0|-?[1-9][0-9]{0,14}", label)
        return Run(plan.name, int(str(label)) if is_number else label, "failed", description=plan.description)

    def run(self, plan: Plan, steering: Steering = UNSTEERED) -> Iterator[tuple[Run, Solution | None]]:
        """A period that is not solved leaves nothing for the later ones to start from."""
        previous: Solution | None = None
        failure: Run | None = None
        idle = IdleLines(self.catalog, plan, self._set_by_scenarios)
        for period in self.periods:
            share_followed.set(None)
            check_time()
            run, solution = self.blank_run(plan, period), None
            if failure is not None:
                yield replace(run, status="skipped", message=f"period {failure.period} is not solved"), None
                continue
            log.info("%s", title_of(run), extra={"runs": len(self.plans) * len(self.periods)})
            try:
                run, solution = self._solve(run, plan, period, previous, steering, idle)
                previous = solution
            except NeedsFailedRun:
                run = replace(run, message="it reads the benchmark, which is not solved")
            except ModelError as error:
                if previous is None or not isinstance(error, UndefinedValue):
                    raise _in_run(error, run, is_first=previous is None) from None
                run = replace(run, message=error.in_one_line)  # an earlier period's solution led here
            failure = None if run.solved else run
            if run.solved and period == self.periods[-1] and steering is UNSTEERED:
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
        steering: Steering,
        idle: IdleLines,
    ) -> tuple[Run, Solution | None]:
        catalog, is_benchmark = self.catalog, plan.name == BENCHMARK
        lines = plan.lines_at(period, is_first=previous is None)
        before = State(catalog.parameters, period, self._past(period, previous, is_benchmark))
        if previous is not None:
            binder = Binder(catalog, previous.state)
            idle.before_next(binder)
            before = replace(before, parameters=assign(catalog.declared.next_lines, Scope(), binder))
        state, closure = before, previous.closure if previous else self._closure
        for line in () if is_benchmark else lines:
            idle.before_line(line, binder := Binder(catalog, state))
            closure = closure.including([line])
            if isinstance(line.statement, tree.Assignment):
                closure = closure.after_assignment(line, binder)
                state = replace(state, parameters=assign([line.statement], line.scope, binder))
            elif isinstance(line.statement, tree.Warn):
                give_warning(line.statement, line.scope, binder)
        state = replace(state, parameters=steering.parameters(before, state))
        state = replace(state, has_new_tastes=self._tastes.may_differ(state))
        if steering.keeps_parameters and (
            broken := self.outputs.assertions.broken_before_solving(state, closure)
        ):
            return replace(run, message=broken), None

        starts = [line for line in lines if isinstance(line.statement, tree.Start)]
        origin = previous.handover if previous else self._base.get(period)
        origin = origin or Origin(replace(state, levels=self._solver.start.levels))
        solution = self._solver.solve(state, closure, starts, origin, steering)
        run = self.outputs.complete(run, solution, is_benchmark and previous is None, steering)
        idle.after_solve(solution)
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
        return State(self.catalog.parameters, period, is_failure=True)


def _in_run(error: ModelError, run: Run, is_first: bool) -> ModelError:
    if run.scenario == BENCHMARK and is_first:
        return error
    return ModelError(f"in {title_of(run)}: {error.message}", error.span, error.hint)
