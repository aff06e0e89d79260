"""Solves a whole study, and records what a reader of its results will want besides the values."""

import math
from dataclasses import replace

import numpy as np

from cgedsl.common.errors import counted
from cgedsl.model.assignments import targets_of
from cgedsl.model.binder import Binder
from cgedsl.model.catalog import Catalog
from cgedsl.model.declarations import index_names
from cgedsl.model.labels import label_columns
from cgedsl.model.scenarios import BENCHMARK, Line
from cgedsl.runs.failure import listed_unknowns, shown_share
from cgedsl.runs.national import NationalAccounts
from cgedsl.runs.provenance import provenance_of
from cgedsl.runs.results import Record, Run, Symbol, title_of
from cgedsl.runs.single_run import Solution
from cgedsl.runs.study import Study
from cgedsl.solver.watch import OutOfTime, share_followed
from cgedsl.syntax import tree
from cgedsl.syntax.printer import text_of
from cgedsl.views.outline import outline_of

_KINDS = {
    tree.Market: "price",
    tree.Sector: "activity",
    tree.Consumer: "income",
    tree.Var: "variable",
    tree.Param: "parameter",
    tree.Let: "report",
}


def run_study(study: Study) -> Record:
    """The time limit or Ctrl-C ends it early, with the runs that are finished."""
    catalog, recorder = study.catalog, _Recorder(study)
    runs: list[Run] = []
    try:
        for plan in study.plans:
            runs.extend(recorder.completed(*each) for each in study.run(plan))
    except (OutOfTime, KeyboardInterrupt) as stop:
        message = "the time limit was reached" if isinstance(stop, OutOfTime) else "it was interrupted"
        planned = [study.blank_run(plan, period) for plan in study.plans for period in study.periods]
        stopped = [replace(run, status="stopped", message=message) for run in planned[len(runs) :]]
        if isinstance(stop, OutOfTime):
            stopped[0] = replace(stopped[0], message=f"{message} {_progress(stopped[0], len(runs))}")
        runs += stopped
    adjusted = {name.partition("[")[0] for run in runs for name in run._unadjusted}
    symbols = {
        name: _symbol(catalog, each)
        for name, each in catalog.declared.symbols.items()
        if isinstance(each, tree.Variable) or getattr(each, "is_report", False) or name in adjusted
    }
    warnings = tuple(catalog.warnings.values())
    provenance, outline = provenance_of(catalog), outline_of(catalog)
    return Record(
        catalog.title, tuple(runs), warnings, symbols, provenance, outline, dict(catalog.label_names)
    )


def _progress(run: Run, finished: int) -> str:
    text = f"in {title_of(run)}, after {counted(finished, 'finished run')}"
    if run.scenario == BENCHMARK and not finished:
        return text
    return f"{text}; the equilibrium had been followed through {shown_share(share_followed.get() or 0)} of its shock"


def _symbol(catalog: Catalog, declaration: tree.Declaration) -> Symbol:
    domain, awkward = catalog.domains[declaration], {}
    if len(domain.axes) > 1 and any(
        "," in text for axis in domain.axes for text in catalog.labels.spelled(axis.codes)
    ):
        columns = label_columns(domain, catalog.labels)
        rows = zip(catalog.element_names(declaration), *columns, strict=True)
        awkward = {name: labels for name, *labels in rows if "," in "".join(labels)}
    is_factor = getattr(declaration, "is_factor", False)
    return Symbol(
        _KINDS[type(declaration)],
        declaration.description,
        index_names(declaration.domain),
        is_factor,
        awkward,
    )


class _Recorder:
    def __init__(self, study: Study) -> None:
        self._catalog, self._names = study.catalog, study.outputs.variables
        self._texts: dict[Line, str] = {}

    def completed(self, run: Run, solution: Solution | None) -> Run:
        if solution is None:
            return run
        run = replace(run, closure=self._closure(solution))
        if not run.solved:
            return run
        model, checks = solution.model, {"conditions": solution.verdict.residual}
        if model.implied_row is not None and not model.is_open:
            checks["walras"] = float(solution.verdict.errors[model.implied_row])
        if assertions := len(self._catalog.declared.of(tree.Assert)):
            checks["assertions"] = assertions
        if not len(model.incomes):
            return replace(run, checks=checks)

        accounts = NationalAccounts(solution)
        gdp, payments = accounts.gdp(), accounts.payments(self._names)
        if len(doubtful := accounts.doubtful_factors()):
            goods = listed_unknowns(model, doubtful)
            message = f"GDP counts {goods} as a good, though it is owned and turned into a factor"
            span = model.system.unknown(doubtful[0])[1]
            self._catalog.warn("factor", message, span, "if it is one, declare it with `factor`")
        size = max(*map(abs, gdp.values()), 1e-6 * np.abs(payments.amounts).sum()) or 1
        checks |= {"gdp": abs(gdp["income"] - gdp["expenditure"]) / float(size), "sam": payments.imbalance}
        assert solution.state.accounts is not None
        levels = solution.state.accounts.by_consumer["welfare"].known.tolist()
        welfare = {
            self._names[at]: w for at, w in zip(model.incomes, levels, strict=True) if w and math.isfinite(w)
        }
        return replace(run, gdp=gdp, welfare=welfare, checks=checks, _payments=payments)

    def _closure(self, solution: Solution) -> tuple[str, ...]:
        """The lines in force, but for those that select no element."""
        closure, catalog = solution.closure, self._catalog
        replaced = [line for line in closure.lines if isinstance(line.statement, tree.Numeraire)][:-1]
        lines = [line for line in closure.lines if line not in replaced]
        for line in (each for each in lines if each not in self._texts):
            statement, binder = line.statement, Binder(catalog, solution.given)
            is_idle = (
                isinstance(statement, tree.Change)
                and line not in closure.assigned
                and not targets_of(statement, line.scope, binder).scope.size
            )
            indices = line.scope.describe(0, catalog.labels) if line.scope.contents(statement) else ""
            self._texts[line] = "" if is_idle else text_of(statement) + indices
        return tuple(filter(None, (self._texts[line] for line in lines)))
