"""Runs the benchmark and the scenarios, each through all periods."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from cgedsl.analysis.outputs import Outputs, symbols
from cgedsl.analysis.results import Results, Run
from cgedsl.analysis.single_run import Origin, RunSolver
from cgedsl.errors import ModelError, UndefinedValue
from cgedsl.model.assignments import assign
from cgedsl.model.binder import Binder
from cgedsl.model.catalog import Catalog
from cgedsl.model.closure import Closure
from cgedsl.model.scenarios import BENCHMARK, Line, Plan, benchmark_plan, changing_parameters, scenario_plans
from cgedsl.model.scope import Scope
from cgedsl.model.state import START, NeedsFailedRun, State
from cgedsl.syntax import tree


def run_study(catalog: Catalog, scenarios: Sequence[str] | None, shocks: Sequence[tree.Node]) -> Results:
    if not catalog.declared.variables and not any(each.is_report for each in catalog.declared.of(tree.Let)):
        hint = "declare a market, a variable or a report; a file of shared parts is for `import`"
        raise ModelError(f"there is nothing to solve in `{catalog.title}`", hint=hint)
    catalog = replace(catalog, warnings=dict(catalog.warnings))
    plans = scenario_plans(catalog, scenarios, shocks)
    study = _Study(catalog, changing_parameters(catalog, shocks))
    runs = tuple(run for plan in (study.benchmark, *plans) for run in study.run(plan))
    return Results(catalog.title, runs, tuple(catalog.warnings.values()), symbols(catalog))


class _Study:
    def __init__(self, catalog: Catalog, changing: frozenset[str]) -> None:
        self._catalog = catalog
        self._periods: list[int | None] = (
            [None] if catalog.periods is None else catalog.periods.codes.tolist()
        )
        self.benchmark = benchmark_plan(catalog)
        self._closure = Closure().including(self.benchmark.lines)
        self._solver = RunSolver(catalog, changing, self._closure)
        self._outputs = Outputs(catalog)
        self._base: dict[int | None, Origin] = {}

    def run(self, plan: Plan) -> Iterator[Run]:
        """A period that is not solved leaves nothing for the later ones to start from."""
        previous: Origin | None = None
        failure: Run | None = None
        closure = self._closure
        for period in self._periods:
            run = Run(plan.name, self._label(period), "failed", description=plan.description)
            if failure is not None:
                yield replace(run, status="skipped", message=f"{failure.period} is not solved")
                continue
            lines = [line for line in plan.lines if previous is None and line.period is None]
            lines += [line for line in plan.lines if period is not None and line.period == period]
            closure = closure if plan is self.benchmark else closure.including(lines)
            try:
                run, previous = self._solve(run, period, lines, closure, previous)
            except NeedsFailedRun:
                run = replace(run, message="it reads the benchmark, which is not solved")
            except ModelError as error:
                if previous is None or not isinstance(error, UndefinedValue):
                    raise _in_run(error, run, is_first=previous is None) from None
                run = replace(run, message=error.in_one_line)  # an earlier period's solution led here
            failure = None if run.solved else run
            yield run

    def _solve(
        self, run: Run, period: int | None, lines: list[Line], closure: Closure, previous: Origin | None
    ) -> tuple[Run, Origin]:
        catalog, is_benchmark = self._catalog, run.scenario == BENCHMARK
        state = State(catalog.parameters, period, self._past(period, previous, is_benchmark))
        if previous is not None:
            carried = assign(catalog.declared.next_lines, Scope(), Binder(catalog, previous.state))
            state = replace(state, parameters=carried)
        for line in lines:
            if isinstance(line.statement, tree.Assignment):
                state = replace(
                    state, parameters=assign([line.statement], line.scope, Binder(catalog, state))
                )
        starts = [line for line in lines if isinstance(line.statement, tree.Start)]
        origin = previous or self._base.get(period)
        solution = self._solver.solve(state, closure, starts, origin or self._unsolved_origin(state))
        run = self._outputs.complete(run, solution)
        reached = Origin(solution.state, solution.model.is_dropped)
        if is_benchmark and run.solved:
            self._base[period] = reached
        return run, reached

    def _past(self, period: int | None, previous: Origin | None, is_benchmark: bool) -> Mapping[str, State]:
        start = self._solver.start
        past = {START: start, "lag": previous.state if previous else start}
        if not is_benchmark:
            past["base"] = self._benchmark_in(period)
        if previous or not is_benchmark:
            past["initial"] = self._benchmark_in(self._periods[0])
        return past

    def _benchmark_in(self, period: int | None) -> State:
        if period in self._base:
            return self._base[period].state
        return State(self._catalog.parameters, period, is_failure=True)

    def _unsolved_origin(self, state: State) -> Origin:
        return Origin(replace(state, levels=self._solver.start.levels))

    def _label(self, period: int | None) -> int | str | None:
        if period is None:
            return None
        text = self._catalog.labels.texts[period]
        return int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,14}", text) else text


def _in_run(error: ModelError, run: Run, is_first: bool) -> ModelError:
    if run.scenario == BENCHMARK and is_first:
        return error
    return ModelError(f"in {run.title}: {error.message}", error.span, error.hint)
