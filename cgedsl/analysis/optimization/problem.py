"""The objective and the conditions as functions of the chosen parameters, with their exact gradients.

To the search it is: maximise f(x), with each c(x) ≥ 0 or c(x) = 0, and lower ≤ x ≤ upper.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from cgedsl.analysis.derivatives.response import NewValues, last_dated_line, reach, replacements_of
from cgedsl.analysis.focus import Focus, NotSolved, only_scenario, period_position, read, solve_until
from cgedsl.analysis.optimization.question import Question, written_element
from cgedsl.common.arrays import Floats, consecutive
from cgedsl.common.errors import ModelError, Source, UndefinedValue
from cgedsl.compiler.reuse import Compilations
from cgedsl.economy.economy import Economy, Replacement
from cgedsl.economy.scope import Scope
from cgedsl.engine.closed import ClosedModel
from cgedsl.evaluation.binder import Binder
from cgedsl.numerics import terms
from cgedsl.numerics.chain_rule import ChainRule
from cgedsl.numerics.magnitudes import Magnitudes
from cgedsl.numerics.terms import Input, Known, Term
from cgedsl.runs.solution import Solution
from cgedsl.runs.study import Study
from cgedsl.scenarios.plans import Plan, scenario_plans
from cgedsl.solver.broyden import Factorisation
from cgedsl.solver.newton import Newton, StepRule
from cgedsl.solver.problem import Outcome
from cgedsl.syntax import tree
from cgedsl.syntax.parser import parse_scenario_lines
from cgedsl.syntax.printer import quoted

INSIDE = 1e-9
"""Samples keep this far from a bound and from 0, where a flow may drop out and take its slope with it."""
_REMEMBERED, _STALE_AFTER = 4, 10


@dataclass(frozen=True, eq=False)
class Sample:
    x: Floats
    result: Term
    """f, and then each c."""
    cause: Term
    unknowns: Mapping[int | None, Floats]
    """The model's solution, by period."""

    @property
    def values(self) -> Floats:
        return self.result.known

    @cached_property
    def sizes(self) -> Floats:
        """How large the values would be if nothing in them cancelled. Rounding errors are in proportion to these."""
        return Magnitudes(Known(), np.zeros(0))(self.result)

    @cached_property
    def jacobian(self) -> Floats:
        return ChainRule(self.result, self.cause).jacobian()


class Problem:
    """The parameters are set after the scenario's own lines, in the last period in which those change them."""

    def __init__(
        self, economy: Economy, question: Question, focus: Focus, throughout: bool, compilations: Compilations
    ) -> None:
        self.question, self._economy, self._focus, self._compilations = question, economy, focus, compilations
        self.lower, self.upper = question.lower, question.upper
        self._position = period_position(economy, focus.period)
        self._study = study = self._new_study()
        self._given = only_scenario(study) or Plan("", "", ())
        self.scenario = self._given.name if self._given.lines else None
        last = reach(study, self._position)
        self._lines = [last_dated_line(self._given, study.periods[: last + 1], each) for each in question.by]
        self._periods = [line.period if line else study.periods[0] for line in self._lines]
        labels = [study.blank_run(self._given, each).period for each in study.periods[: self._position + 1]]
        self.period, self._first_held = labels[-1], 0 if throughout else self._position
        self.condition_names = [
            name if self._first_held == self._position else f"{name}, in {label}"
            for label in labels[self._first_held :]
            for each in question.conditions
            for name in each.names
        ]
        operators = [each.comparison.operator for each in question.conditions for _ in each.names]
        self.operators = np.array(operators * len(labels[self._first_held :]), str)
        self.is_equality = self.operators == "=="

        solutions = solve_until(study, study.plans[0], last)
        # A fault in the objective or a condition is bad input, and must not pass for a point that does not solve.
        with suppress(UndefinedValue):
            self._read(solutions)
        with suppress(NotSolved):
            solutions = solve_until(study, self._given, last) if self._given.lines else solutions
        given = {each.given.period: each.given for each in solutions}
        parts = (
            read(economy, [each], given[at]) for each, at in zip(question.by, self._periods, strict=True)
        )
        self.own_values = terms.concat(list(parts)).known
        """Those of the scenario as it is written, or of the benchmark if that does not solve."""
        self._smallest_scales = self._smallest_scales_of(self.own_values)
        self.adjusted = self._adjusted(solutions)
        """The chosen elements that an `adjust` holds. They need a line of their own, which undoes it."""
        self._plan = self._plan_with(self.lines(self.own_values, self.adjusted))
        self._nearby = {each.given.period: _Nearby(each.outcome.x) for each in solutions}
        self._recent: dict[bytes, Sample | None] = {}
        self.solves, self.failures = 0, 0
        self.last_failure = self.own_values, ""
        """Where the model last did not solve, and why, if that is known."""

    def scales(self, x: Floats) -> Floats:
        """The amounts by which the parameters change noticeably."""
        scales, widths = np.maximum(np.abs(x), self._smallest_scales), self.upper - self.lower
        return np.where(widths > 0, np.minimum(scales, widths), scales)

    def travel(self, x: Floats) -> Floats:
        """How many scales each parameter is from its own value, where no bound lies ahead of it."""
        own = np.clip(self.own_values, self.lower, self.upper)
        return np.where(np.isinf(np.where(x > own, self.upper, self.lower)), (x - own) / self.scales(own), 0)

    def at(self, x: Floats, near: Sample | None = None, is_patient: bool = False) -> Sample | None:
        """None where the model does not solve, or the objective or a condition has no value.

        A failure of all the solver's methods takes long. So unless it `is_patient`, it only tries from `near`,
        which is by default the last point that solved.
        """
        for period, unknowns in near.unknowns.items() if near else ():
            self._nearby[period].x = unknowns
        x = np.clip(x, self.lower, self.upper)
        margins = INSIDE * np.minimum(self.scales(x), self.upper - self.lower)
        x = np.clip(np.where(x == 0, margins, x), self.lower + margins, self.upper - margins)
        if (key := x.tobytes()) not in self._recent or (is_patient and not self._recent[key]):
            self._recent = {
                **dict([*self._recent.items()][1 - _REMEMBERED :]),
                key: self._sample(x, is_patient),
            }
        return self._recent[key]

    def lines(self, x: Floats, among: Sequence[str] | None = None) -> list[str]:
        """The scenario's lines that set the parameters to x."""
        values, lines = iter((x + 0.0).tolist()), []
        for each, dated in zip(self.question.by, self._lines, strict=True):
            for at, name in enumerate(each.names):
                line = f"{written_element(self._economy, each, at)} = {next(values)!r}"
                if dated:
                    dates = (code for code in (dated.period, dated.announced) if code is not None)
                    line = f"at {' announced '.join(map(quoted, self._economy.labels.spelled(dates)))} {{ {line} }}"
                if among is None or name in among:
                    lines.append(line)
        return lines

    def study_at(self, x: Floats) -> Study:
        """Of the benchmark and the scenario with these values, as `solve` would run them."""
        study = self._new_study()
        study.plans[1:] = [self._plan_with(self.lines(x))]
        return study

    def values_in(self, study: Study) -> Floats:
        """f and each c in a study from `study_at`, once its benchmark has been run."""
        return self._read(solve_until(study, study.plans[1], self._position)).known

    def _new_study(self) -> Study:
        """The claims go in as shocks, so that the study sees which consumers' `ev` they ask for."""
        focus, names = self._focus, [each.declaration.name for each in self.question.by]
        shocks = [*focus.shocks, *self.question.claims]
        study = Study(self._economy, focus.scenarios or [], shocks, self._compilations, names)
        *named, shock = study.plans[1:]
        lines = tuple(line for line in shock.lines if not isinstance(line.statement, tree.Assert))
        study.plans[1:] = named or [replace(shock, lines=lines)]
        return study

    def _plan_with(self, lines: list[str]) -> Plan:
        name = "optimum" if self._given.name != "optimum" else "new_optimum"
        statements = parse_scenario_lines(Source("<optimum>", "\n".join(lines), Path()))
        own = [line for plan in scenario_plans(self._economy, [], statements) for line in plan.lines]
        return Plan(name, self._given.description, (*self._given.lines, *own))

    def _smallest_scales_of(self, values: Floats) -> Floats:
        """A rate near 0 takes the size of its parameter's largest element."""
        places = consecutive(len(each.names) for each in self.question.by)
        largest = np.concatenate(
            [np.full(len(values[at]), np.abs(values[at]).max(initial=0)) for at in places]
        )
        return np.where(largest > INSIDE, np.minimum(largest, 1), 1)

    def _adjusted(self, solutions: Sequence[Solution]) -> list[str]:
        return [
            name
            for each in self.question.by
            for name, element in zip(each.names, each.positions, strict=True)
            if any(element in run.model.system.adjusted.get(each.declaration.name, ()) for run in solutions)
        ]

    def _sample(self, x: Floats, is_patient: bool) -> Sample | None:
        self.solves += 1
        cause, self._study.economy.branch_conditions = Input(None, x), []
        replacements = list(zip(self._periods, replacements_of(self.question.by, cause), strict=True))
        overrides = _FromNearby(replacements, self._nearby, is_patient)
        try:
            solutions = solve_until(self._study, self._plan, self._position, overrides)
            unknowns = {each.given.period: each.outcome.x for each in solutions}
            sample = Sample(x, self._read(solutions), cause, unknowns)
        except (NotSolved, ModelError) as failure:
            self.failures, self.last_failure = self.failures + 1, (x, failure.in_one_line)
            return None
        for each in solutions:
            self._nearby[each.given.period].x = each.outcome.x
        return sample

    def _read(self, solutions: Sequence[Solution]) -> Term:
        question = self.question
        binders = [
            Binder(self._study.economy, each.state)
            for each in solutions[self._first_held : self._position + 1]
        ]
        objective = binders[-1].number(question.objective, Scope())
        parts = [objective if question.maximizes else -objective]
        for binder in binders:
            for each in question.conditions:
                left, right = (
                    binder.number(side, each.scope) for side in (each.comparison.left, each.comparison.right)
                )
                parts.append(right - left if each.comparison.operator == "<=" else left - right)
        return terms.concat(parts)


@dataclass
class _Nearby:
    """The last solution of one period, and a factorised Jacobian that has served near it."""

    x: Floats
    shape: object = None
    factorisation: Factorisation | None = None

    def solve(self, model: ClosedModel) -> Outcome:
        if self.factorisation is None or self.shape != model.shape:
            self.shape, self.factorisation = model.shape, Factorisation.at(model, model.box.clip(self.x))
        outcome = self.factorisation.solve(model, self.x) if self.factorisation else Outcome(self.x, False, 0)
        if not outcome.converged or outcome.iterations > _STALE_AFTER:
            self.factorisation = None
        return outcome if outcome.converged else Newton(StepRule.CONTRACTING).solve(model, self.x)


class _FromNearby(NewValues):
    polishes = keeps_parameters = True

    def __init__(
        self,
        replacements: Sequence[tuple[int | None, Replacement]],
        nearby: Mapping[int | None, _Nearby],
        is_patient: bool,
    ) -> None:
        super().__init__(replacements)
        self._nearby, self._is_patient = nearby, is_patient

    def attempt(self, model: ClosedModel) -> Outcome | None:
        nearby = self._nearby.get(model.conditions.inputs.state.period)
        if nearby is None or not 0 < len(nearby.x) == len(model.rows):
            return None
        if (outcome := nearby.solve(model)).converged:
            return outcome
        if not self._is_patient:
            raise NotSolved
        return None
