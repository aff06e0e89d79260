"""Runs the benchmark and the scenarios, each through all periods."""

import logging
import re
from collections import ChainMap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from cgedsl.common import limits
from cgedsl.common.errors import ModelError, UndefinedValue
from cgedsl.compiler.reuse import Compilations
from cgedsl.economy.economy import Economy
from cgedsl.economy.state import HALFWAY, NeedsFailedRun, State
from cgedsl.runs.course import Course
from cgedsl.runs.failure import Unsolved, why_unsolved
from cgedsl.runs.halfway import Halfway
from cgedsl.runs.outputs import Outputs
from cgedsl.runs.overrides import NO_OVERRIDES, Overrides
from cgedsl.runs.run import Run, title_of
from cgedsl.runs.single_run import RunSolver
from cgedsl.runs.solution import Origin, Solution
from cgedsl.scenarios.closure import Closure
from cgedsl.scenarios.idle_lines import (
    IdleLines,
    cleared_by_plan,
    warn_of_announcements,
    warn_of_unread_parameters,
)
from cgedsl.scenarios.plans import Plan, benchmark_plan, changing_parameters, one_of, scenario_plans
from cgedsl.scenarios.starts import start_lines
from cgedsl.scenarios.tastes import Tastes
from cgedsl.solver.watch import Progress, check_time, progress
from cgedsl.symbols.declarations import BENCHMARK, Statement
from cgedsl.symbols.influence import has_foresight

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
        self._cleared_lines = cleared_by_plan(self.plans)
        self._tastes = Tastes(economy, tuple(shocks))
        self._closure = Closure().including(self.plans[0].lines)
        compilation = (compilations or Compilations()).serving(
            economy, {*changing_parameters(shocks), *overridden}
        )
        self._next_lines = compilation.next_lines
        self._solver = RunSolver(economy, compilation.systems, self._closure, count)
        self.outputs = Outputs(economy, compilation, self._tastes, is_checking)
        self._base: dict[int | None, Origin] = {}
        self.has_foresight = has_foresight(economy.declared, economy.dependencies, shocks)
        self._foresight = None
        if self.has_foresight:
            from cgedsl.runs.foresight.solving import Foresight

            self._foresight = Foresight(self._solver, self.outputs.assertions)
        leads = economy.dependencies.calls([*economy.declared.statements, *shocks], "lead")
        self._reads_ahead = self.has_foresight or bool(leads)
        self._halfway = Halfway(economy, self._solver, [*economy.declared.statements, *shocks])
        if self.has_foresight and self._halfway.calls:
            hint = "write an index of the two ends, with `base`"
            raise ModelError(
                "`integral` cannot stand in a model with foresight", self._halfway.calls[0].span, hint
            )
        if not self.has_foresight:
            warn_of_announcements(economy, self.plans)

    def blank_run(self, plan: Plan, period: int | None) -> Run:
        label = None if period is None else self.economy.labels.texts[period]
        is_number = label is not None and re.fullmatch(r"0|-?[1-9][0-9]{0,14}", label)
        return Run(plan.name, int(str(label)) if is_number else label, "failed", description=plan.description)

    def run(self, plan: Plan, overrides: Overrides = NO_OVERRIDES) -> Iterator[tuple[Run, Solution | None]]:
        idle = IdleLines(self.economy, plan, self._set_by_scenarios, self._cleared_lines[plan.name])
        start, base = self._solver.start, self._base
        course = Course(
            self.economy,
            plan,
            self.periods,
            start,
            self._closure,
            base,
            overrides,
            idle,
            self._tastes,
            self._next_lines,
        )
        for position, (run, solution) in enumerate(
            self._together(course) if self._reads_ahead else self._in_turn(course)
        ):
            if run.solved and position == len(self.periods) - 1 and overrides is NO_OVERRIDES:
                idle.warn()
            yield run, solution

    def at_twice_the_prices(self, benchmark: Solution) -> Solution:
        return self._solver.solve(benchmark.state, self._closure, (), benchmark.origin, price_level=2)

    def _in_turn(self, course: Course) -> Iterator[tuple[Run, Solution | None]]:
        """A period that is not solved leaves nothing for the later ones to start from."""
        previous: Solution | None = None
        failure: Run | None = None
        for position, period in enumerate(self.periods):
            run, solution = self.blank_run(course.plan, period), None
            if failure is not None:
                yield _skipped(run, failure), None
                continue
            self._begin(run)
            try:
                found = self._solve(course, position, previous)
                run, solution = self._completed(run, found, course, position), found
            except (NeedsFailedRun, Unsolved, ModelError) as error:
                run = _failed(run, error, follows_solution=previous is not None)
            previous, failure = solution, None if run.solved else run
            if solution and run.solved and course.is_benchmark:
                self._base[period] = solution.origin
            yield run, solution

    def _together(self, course: Course) -> Sequence[tuple[Run, Solution | None]]:
        """Each period reads the later ones, so none is solved unless all are. The first then says why."""
        runs = [self.blank_run(course.plan, period) for period in self.periods]
        solutions: Sequence[Solution] = ()
        self._begin(runs[0])
        try:
            solutions = self._foresight.solve(course) if self._foresight else self._with_leads(course)
            completed = [
                self._completed_among_all(run, solution, course, position)
                for position, (run, solution) in enumerate(zip(runs, solutions, strict=True))
            ]
        except (NeedsFailedRun, Unsolved, ModelError) as error:
            failure = _failed(runs[0], error, follows_solution=bool(solutions))
            if isinstance(error, Unsolved) and error.period not in (None, self.periods[0]):
                failure = replace(
                    failure, message=f"in period {self.economy.labels.texts[error.period or 0]}, {error}"
                )
            return [
                (failure, solutions[0] if solutions else None),
                *((_skipped(run, failure), None) for run in runs[1:]),
            ]
        if course.is_benchmark:
            self._base.update(zip(self.periods, (each.origin for each in solutions), strict=True))
        return list(zip(completed, solutions, strict=True))

    def _with_leads(self, course: Course) -> list[Solution]:
        """Where only reports look ahead, the periods are solved in turn, and then shown the next."""
        solutions: list[Solution] = []
        pasts: list[dict[str, State]] = []
        for position, period in enumerate(self.periods):
            pasts.append(course.past(position, solutions[-1].state if solutions else None))
            if position and course.is_benchmark:
                pasts[-1]["initial"] = solutions[0].state
            solutions.append(self._solve(course, position, solutions[-1] if solutions else None, pasts[-1]))
            if not solutions[-1].is_solved:
                raise Unsolved(why_unsolved(solutions[-1]), period)
        for past, following in zip(pasts, solutions[1:], strict=False):
            past["lead"] = following.state
        return solutions

    def _begin(self, run: Run) -> None:
        progress.set(Progress())
        check_time()
        log.info("%s", title_of(run), extra={"runs": len(self.plans) * len(self.periods)})

    def _solve(
        self,
        course: Course,
        position: int,
        previous: Solution | None,
        past: dict[str, State] | None = None,
    ) -> Solution:
        past = past or course.past(position, previous.state if previous else None)
        state, closure = course.given(position, past, previous.closure if previous else self._closure)
        state = course.with_tastes(state)
        self._check_parameters(course, state, closure)
        origin = previous.origin_of_next_period if previous else self._base.get(self.periods[position])
        origin = origin or Origin(replace(state, levels=self._solver.start.levels))
        benchmark = None if course.is_benchmark else self._base.get(self.periods[position])
        if benchmark and (halfway := self._halfway.solve(state, closure, benchmark, course.overrides)):
            state = replace(state, past=ChainMap({HALFWAY: halfway.state}, past))
            origin = origin if previous else halfway.origin
        return self._solver.solve(
            state, closure, start_lines(course.lines(position)), origin, course.overrides
        )

    def _check_parameters(self, course: Course, state: State, closure: Closure) -> None:
        if course.overrides.keeps_parameters and (
            broken := self.outputs.assertions.broken_before_solving(state, closure)
        ):
            raise Unsolved(broken, state.period)

    def _completed(self, run: Run, solution: Solution, course: Course, position: int) -> Run:
        run = self.outputs.complete(run, solution, course.is_benchmark and not position, course.overrides)
        if run.solved and not course.is_benchmark and course.overrides is NO_OVERRIDES:
            self._halfway.warn_if_rough(run, solution)
        model = solution.model
        course.idle.after_solve(
            solution.given, solution.closure, model.system.elements_read, model.is_dropped
        )
        return run

    def _completed_among_all(self, run: Run, solution: Solution, course: Course, position: int) -> Run:
        if position:
            self._begin(run)
        if self.has_foresight:  # Only now do the stocks have values.
            self._check_parameters(course, solution.given, solution.closure)
        if not (run := self._completed(run, solution, course, position)).solved:
            raise Unsolved(run.message, self.periods[position])
        return run


def _skipped(run: Run, failure: Run) -> Run:
    return replace(run, status="skipped", message=f"period {failure.period} is not solved")


def _failed(run: Run, error: Exception, follows_solution: bool) -> Run:
    """A value that is undefined at some solution fails the run. Any other mistake in the model is raised."""
    if isinstance(error, NeedsFailedRun):
        return replace(run, message="it reads the benchmark, which is not solved")
    if not isinstance(error, ModelError):
        return replace(run, message=str(error))
    if follows_solution and isinstance(error, UndefinedValue):
        return replace(run, message=error.in_one_line)
    if run.scenario == BENCHMARK and not follows_solution:
        raise error
    raise ModelError(f"in {title_of(run)}: {error.message}", error.span, error.hint) from None
