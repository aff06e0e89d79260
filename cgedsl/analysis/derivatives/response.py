"""Chosen results as a function of chosen parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cgedsl.analysis.focus import Focus, only_scenario, period_position, read, solve_until
from cgedsl.common.arrays import Floats
from cgedsl.common.errors import ModelError
from cgedsl.model import terms
from cgedsl.model.catalog import Catalog
from cgedsl.model.influence import Influence
from cgedsl.model.lookup import Elements, Replacement, find_parameters, find_results
from cgedsl.model.recalibration import has_same_shape, recalibrate
from cgedsl.model.scenarios import BENCHMARK, SHOCK, Plan
from cgedsl.model.state import State
from cgedsl.model.terms import Constant, Input, Term
from cgedsl.runs.compilation import Compilations
from cgedsl.runs.idle_lines import why_unread
from cgedsl.runs.steering import Steering
from cgedsl.runs.study import Study
from cgedsl.syntax import tree


@dataclass(frozen=True)
class Point:
    cause: Term
    result: Term
    deciders: list[Term]


class _Overriding(Steering):
    def __init__(self, replacements: Sequence[tuple[int | None, Replacement]]) -> None:
        self._replacements = replacements

    def parameters(self, before: State, after: State) -> Mapping[str, Term]:
        parameters = dict(after.parameters)
        for period, each in self._replacements:
            if period == after.period:
                name = each.parameter.name
                parameters[name] = terms.overwritten(parameters[name], each.elements, each.values)
        return parameters


class Response:
    """If it `recalibrates`, the values replace the parameters before calibration.

    Otherwise they are one more line of the scenario, in the last period in which it changes that parameter.
    """

    def __init__(
        self,
        catalog: Catalog,
        of: Sequence[str],
        by: Sequence[str],
        focus: Focus,
        recalibrates: bool,
        compilations: Compilations,
    ) -> None:
        self.of, self.by = find_results(catalog, of), find_parameters(catalog, by)
        if not self.by:
            raise ModelError("no parameter is named", hint="give at least one to differentiate by")
        self._given = catalog, of, by, focus, recalibrates, compilations
        self._catalog, self._focus, self.recalibrates = catalog, focus, recalibrates
        self._position = period_position(catalog, focus.period)
        self._compilations = compilations
        self._study = study = self._study_of(catalog)
        scenario = only_scenario(study)
        self.scenario = scenario.name if scenario else BENCHMARK
        self.period = study.blank_run(study.plans[0], study.periods[self._position]).period
        # A change that is not calibrated away is a scenario, and leaves the benchmark as it is.
        self._plan = scenario or (study.plans[0] if recalibrates else Plan(SHOCK, "", ()))
        self._positions = [self._last_change(each) for each in self.by]

        solutions = solve_until(study, study.plans[0], self._position)
        if scenario:
            solutions = solve_until(study, scenario, self._position)
        states = [catalog.calibrated if recalibrates else solutions[at].given for at in self._positions]
        parts = (read(catalog, [each], state).known for each, state in zip(self.by, states, strict=True))
        self.start: Floats = np.concatenate(list(parts))
        for each in self.by:
            if recalibrates:
                self._warn_if_overridden(each.declaration)
            else:
                self._warn_if_held(each.declaration, solutions[-1].model.system.adjusted)
        self.warnings = tuple(study.catalog.warnings.values())

    def __reduce__(self) -> tuple[object, ...]:
        return Response, self._given

    def at(self, values: Floats, is_traced: bool) -> Point:
        cause = Input(None, values) if is_traced else Constant(values)
        ends = np.cumsum([len(each.positions) for each in self.by])
        replacements = [
            Replacement(each.declaration, each.positions, cause[np.arange(end - len(each.positions), end)])
            for each, end in zip(self.by, ends, strict=True)
        ]
        if self.recalibrates:
            catalog = recalibrate(self._catalog, replacements)
            if not has_same_shape(catalog, self._catalog):
                raise ModelError("these values change which elements the model has")
            study = self._study_of(catalog)
            solutions = solve_until(study, study.plans[0], self._position)
            if self.scenario != BENCHMARK:
                solutions = solve_until(study, self._plan, self._position)
        else:
            study = self._study
            study.catalog.deciders = []
            periods = (study.periods[at] for at in self._positions)
            steering = _Overriding(list(zip(periods, replacements, strict=True)))
            solutions = solve_until(study, self._plan, self._position, steering)
        return Point(cause, read(study.catalog, self.of, solutions[-1].state), study.catalog.deciders)

    def _study_of(self, catalog: Catalog) -> Study:
        steered = [each.declaration.name for each in self.by]
        return Study(catalog, self._focus.scenarios or [], self._focus.shocks, self._compilations, steered)

    def _last_change(self, parameter: Elements) -> int:
        periods = self._study.periods[: self._position + 1]
        changes = (
            periods.index(line.period)
            for line in self._plan.lines
            if isinstance(line.statement, tree.Assignment)
            and line.statement.target.name == parameter.declaration.name
            and line.period in periods
        )
        return max(changes, default=0)

    def _warn_if_overridden(self, parameter: tree.Declaration) -> None:
        if any(
            isinstance(line.statement, tree.Assignment)
            and (line.statement.target.name, line.statement.operator) == (parameter.name, "=")
            for line in self._plan.lines
        ):
            self._study.catalog.note(
                f"`{self.scenario}` sets `{parameter.name}` itself, over the value that is varied"
            )

    def _warn_if_held(self, parameter: tree.Declaration, adjusted: Mapping[str, object]) -> None:
        catalog, name = self._study.catalog, parameter.name
        followers = catalog.names.downstream([parameter]) - {parameter}
        influence = Influence(catalog, [line.statement for line in self._plan.lines])
        if name in adjusted:
            catalog.warn(
                "adjusted", f"`{name}` is adjusted here, so its own value has no effect", parameter.span
            )
        elif parameter not in influence.on_reports and (message := why_unread(catalog, parameter, influence)):
            catalog.warn("idle", message, hint="to pass through the calibration, use --recalibrate")
        elif held := sorted(each.name for each in followers if isinstance(each, tree.Param)):
            cause = f"`{held[0]}` is calibrated from `{name}`, and held, as for a policy"
            catalog.note(f"{cause}; an elasticity needs --recalibrate")
