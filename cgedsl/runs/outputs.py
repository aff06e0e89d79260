"""Turns a solution into a run of the results: its values by name, or why it has none."""

import math
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.errors import UndefinedValue
from cgedsl.compiler.reuse import Compilation
from cgedsl.economy.economy import Economy
from cgedsl.engine.verdict import TOLERANCE
from cgedsl.evaluation.binder import Binder
from cgedsl.numerics.terms import Constant
from cgedsl.runs.cautions import Cautions
from cgedsl.runs.failure import why_unsolved
from cgedsl.runs.noise import noisy_reports, noisy_unknowns
from cgedsl.runs.overrides import NO_OVERRIDES, Overrides
from cgedsl.runs.replication import replication_of
from cgedsl.runs.run import Run
from cgedsl.runs.solution import LinkedSolution, Solution
from cgedsl.scenarios.assertions import Assertions
from cgedsl.scenarios.tastes import Tastes
from cgedsl.symbols.declarations import Declaration, Statement


class Outputs:
    def __init__(self, economy: Economy, compilation: Compilation, tastes: Tastes, is_checking: bool) -> None:
        """While checking, there is no need to point to `cgedsl check`."""
        self._economy, self._compilation, self._is_checking = economy, compilation, is_checking
        self._names_of = compilation.names_of
        self.variables = [name for each in economy.declared.variables for name in self._names_of(each)]
        self._reports = economy.declared.reports
        self.assertions, self._cautions = Assertions(economy), Cautions(economy, tastes)

    def complete(self, run: Run, solution: Solution, is_first: bool, overrides: Overrides) -> Run:
        """`run` comes with its scenario and period, and the status `failed`."""
        residual, numeraire = solution.verdict.residual, solution.model.numeraire
        completed = partial(
            replace,
            run,
            iterations=solution.outcome.iterations,
            residual=residual if math.isfinite(residual) else None,
            numeraire={numeraire.name: numeraire.value} if numeraire else {},
            _replicates=self._replicates(solution) if is_first and not self._is_checking else None,
        )
        if not solution.is_solved:
            return completed(message=why_unsolved(solution))
        system, conditions = solution.model.system, solution.model.conditions
        statements, value = [*self._reports, *self.assertions.on_solution], conditions.at(solution.outcome.x)
        known = self._compilation.reports.values(statements, system, conditions.inputs, value)
        if not solution.state.is_traced:  # `next` and `lag` often read reports
            solution.state.lets.update(
                (each, Constant(known[each])) for each in self._reports if each in known
            )
        if broken := self.assertions.broken_at(
            solution.state, known, system.adjusted if overrides.keeps_parameters else ()
        ):
            return completed(message=broken)
        try:
            reports = self._report_values(solution, known)
        except UndefinedValue as error:
            return completed(message=error.in_one_line)
        values, gaps = self._values(solution, reports), self._gaps(solution)
        run = completed(status="solved", values=values, gaps=gaps, _unadjusted=self._unadjusted(solution))
        self._cautions.about_closure(run, solution)
        self._cautions.about_branch(run, solution)
        if not (is_first and self._is_checking) and not isinstance(solution, LinkedSolution):
            self._cautions.about_uniqueness(run, solution, is_thorough=overrides is NO_OVERRIDES)
        self._cautions.about_consumers(run, solution)
        return replace(run, _noise=self._noise(solution, reports)) if overrides is NO_OVERRIDES else run

    def _report_values(self, solution: Solution, known: dict[Statement, Floats]) -> dict[Declaration, Floats]:
        binder = Binder(self._economy, solution.state)
        return {
            each: known[each] if each in known else binder.definition(each).known for each in self._reports
        }

    def _values(self, solution: Solution, reports: dict[Declaration, Floats]) -> dict[str, float]:
        levels = (solution.outcome.x + 0.0).tolist()  # adding 0.0 removes the sign of a zero
        is_kept = (~solution.model.is_dropped).tolist()
        values = dict(compress(zip(self._unknown_names(solution), levels, strict=False), is_kept))
        for report, numbers in reports.items():
            values.update(zip(self._names_of(report), (numbers + 0.0).tolist(), strict=True))
        return values

    def _unknown_names(self, solution: Solution) -> list[str]:
        """Of the variables and the adjusted parameters."""
        symbols, adjusted = self._economy.declared.symbols, solution.model.system.adjusted
        parameters = [
            self._names_of(symbols[name])[at] for name, elements in adjusted.items() for at in elements
        ]
        return self.variables + parameters if parameters else self.variables

    def _noise(self, solution: Solution, reports: dict[Declaration, Floats]) -> tuple[str, ...]:
        unknowns, names = noisy_unknowns(solution), self._unknown_names(solution)
        found = [names[at] for at in np.flatnonzero(unknowns)]
        for report, is_noise in noisy_reports(
            solution, unknowns, reports, self._compilation.report_recipes
        ).items():
            found += compress(self._names_of(report), is_noise)
        return tuple(found)

    def _unadjusted(self, solution: Solution) -> dict[str, float]:
        given = solution.state.past.get("base", solution.state).parameters
        return {
            self._names_of(self._economy.declared.symbols[name])[at]: float(given[name].known[at])
            for name, elements in solution.model.system.adjusted.items()
            for at in elements
        }

    def _gaps(self, solution: Solution) -> dict[str, float]:
        model, verdict = solution.model, solution.verdict
        row_of = model.system.row_of
        is_shown = model.is_fixed & (row_of >= 0)
        is_shown[: model.system.block_rows] = model.open_conditions
        if not len(ids := np.flatnonzero(is_shown)):
            return {}
        gaps, sizes = verdict.gaps[row_of[ids]], verdict.sizes[row_of[ids]]
        gaps = np.where(np.abs(gaps) <= TOLERANCE * sizes, 0, gaps)
        return {
            self.variables[at]: gap for at, gap in zip(ids, gaps.tolist(), strict=True) if np.isfinite(gap)
        }

    def _replicates(self, solution: Solution) -> bool | None:
        """None if the model states that it need not."""
        if not solution.outcome.iterations:
            return True
        if self._economy.tolerance == np.inf:
            return None
        replication = replication_of(self._economy, solution)
        for row in replication.rows[:1].tolist():
            name, gap = solution.model.system.row(row)[0], abs(replication.verdict.gaps[row])
            self._economy.note(
                f"the benchmark does not replicate: the {name} is off by {gap:.4g}; see `cgedsl check`"
            )
        return not len(replication.rows)
