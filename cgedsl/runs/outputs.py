"""Turns a solution into a run of the results: its values by name, or why it has none."""

from dataclasses import replace
from itertools import compress

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.errors import UndefinedValue
from cgedsl.engine.verdict import TOLERANCE
from cgedsl.model.binder import Binder
from cgedsl.model.catalog import Catalog
from cgedsl.model.terms import Constant
from cgedsl.runs.assertions import Assertions
from cgedsl.runs.cautions import Cautions
from cgedsl.runs.compilation import Compilation
from cgedsl.runs.failure import why_unsolved
from cgedsl.runs.noise import noisy_reports, noisy_unknowns
from cgedsl.runs.readings import Statement
from cgedsl.runs.replication import replication_of
from cgedsl.runs.results import Run
from cgedsl.runs.single_run import Solution
from cgedsl.runs.steering import UNSTEERED, Steering
from cgedsl.runs.tastes import Tastes
from cgedsl.syntax import tree


class Outputs:
    def __init__(self, catalog: Catalog, compilation: Compilation, tastes: Tastes, is_checking: bool) -> None:
        """While checking, there is no need to point to `cgedsl check`."""
        self._catalog, self._compilation, self._is_checking = catalog, compilation, is_checking
        self._names_of = compilation.names_of
        self.variables = [name for each in catalog.declared.variables for name in self._names_of(each)]
        self._reports = [each for each in catalog.declared.of(tree.Let) if each.is_report]
        self.assertions, self._cautions = Assertions(catalog), Cautions(catalog, tastes)

    def complete(self, run: Run, solution: Solution, is_first: bool, steering: Steering) -> Run:
        """`run` comes with its scenario and period, and the status `failed`."""
        residual, numeraire = solution.verdict.residual, solution.model.numeraire
        run = replace(
            run,
            iterations=solution.outcome.iterations,
            residual=residual if np.isfinite(residual) else None,
            numeraire={numeraire.name: numeraire.value} if numeraire else {},
        )
        if is_first and not self._is_checking:
            run = replace(run, _replicates=self._replicates(solution))
        if not solution.is_solved:
            return replace(run, message=why_unsolved(solution))
        known = self._compilation.readings.at(solution, [*self._reports, *self.assertions.on_solution])
        if not solution.state.is_traced:  # `next` and `lag` often read reports
            solution.state.lets.update(
                (each, Constant(known[each])) for each in self._reports if each in known
            )
        if broken := self.assertions.broken_at(solution, known, steering.keeps_parameters):
            return replace(run, message=broken)
        try:
            reports = self._report_values(solution, known)
        except UndefinedValue as error:
            return replace(run, message=error.in_one_line)
        values, gaps = self._values(solution, reports), self._gaps(solution)
        run = replace(run, status="solved", values=values, gaps=gaps, _unadjusted=self._unadjusted(solution))
        self._cautions.about_closure(run, solution)
        self._cautions.about_branch(run, solution)
        if not (is_first and self._is_checking):
            self._cautions.about_uniqueness(run, solution, is_thorough=steering is UNSTEERED)
        self._cautions.about_consumers(run, solution)
        return replace(run, _noise=self._noise(solution, reports)) if steering is UNSTEERED else run

    def _report_values(self, solution: Solution, known: dict[Statement, Floats]) -> dict[Statement, Floats]:
        binder = Binder(self._catalog, solution.state)
        return {
            each: known[each] if each in known else binder.values(each.value, self._catalog.scope(each))
            for each in self._reports
        }

    def _values(self, solution: Solution, reports: dict[Statement, Floats]) -> dict[str, float]:
        levels = (solution.outcome.x + 0.0).tolist()  # adding 0.0 removes the sign of a zero
        is_kept = (~solution.model.is_dropped).tolist()
        values = dict(compress(zip(self._unknown_names(solution), levels, strict=False), is_kept))
        for report, numbers in reports.items():
            values.update(zip(self._names_of(report), (numbers + 0.0).tolist(), strict=True))
        return values

    def _unknown_names(self, solution: Solution) -> list[str]:
        """Of the variables and the adjusted parameters."""
        symbols, adjusted = self._catalog.declared.symbols, solution.model.system.adjusted
        parameters = [
            self._names_of(symbols[name])[at] for name, elements in adjusted.items() for at in elements
        ]
        return self.variables + parameters if parameters else self.variables

    def _noise(self, solution: Solution, reports: dict[Statement, Floats]) -> tuple[str, ...]:
        unknowns, names = noisy_unknowns(solution), self._unknown_names(solution)
        found = [names[at] for at in np.flatnonzero(unknowns)]
        for report, is_noise in noisy_reports(solution, unknowns, reports, self._compilation.recipes).items():
            found += compress(self._names_of(report), is_noise)
        return tuple(found)

    def _unadjusted(self, solution: Solution) -> dict[str, float]:
        given = solution.state.past.get("base", solution.state).parameters
        return {
            self._names_of(self._catalog.declared.symbols[name])[at]: float(given[name].known[at])
            for name, elements in solution.model.system.adjusted.items()
            for at in elements
        }

    def _gaps(self, solution: Solution) -> dict[str, float]:
        model, verdict = solution.model, solution.verdict
        row_of = model.system.row_of
        is_shown = model.is_fixed & (row_of >= 0)
        is_shown[: model.system.block_rows] = model.open_conditions
        ids = np.flatnonzero(is_shown)
        gaps, sizes = verdict.gaps[row_of[ids]], verdict.sizes[row_of[ids]]
        gaps = np.where(np.abs(gaps) <= TOLERANCE * sizes, 0, gaps)
        return {
            self.variables[at]: gap for at, gap in zip(ids, gaps.tolist(), strict=True) if np.isfinite(gap)
        }

    def _replicates(self, solution: Solution) -> bool | None:
        """None if the model states that it need not."""
        if not solution.outcome.iterations:
            return True
        if self._catalog.tolerance == np.inf:
            return None
        replication = replication_of(self._catalog, solution)
        for row in replication.rows[:1].tolist():
            name, gap = solution.model.system.row(row)[0], abs(replication.verdict.gaps[row])
            self._catalog.note(
                f"the benchmark does not replicate: the {name} is off by {gap:.4g}; see `cgedsl check`"
            )
        return not len(replication.rows)
