"""Turns a solution into a run of the results: its values by name, or why it has none."""

from dataclasses import replace
from functools import cache
from itertools import compress

import numpy as np

from cgedsl.analysis.results import Run, Symbol
from cgedsl.analysis.single_run import Solution
from cgedsl.engine.verdict import TOLERANCE
from cgedsl.errors import UndefinedValue, listing
from cgedsl.model.assignments import check_assertion
from cgedsl.model.binder import Binder
from cgedsl.model.catalog import Catalog
from cgedsl.syntax import tree


def symbols(catalog: Catalog) -> dict[str, Symbol]:
    found = {}
    for name, declaration in catalog.declared.symbols.items():
        match declaration:
            case tree.Market():
                found[name] = Symbol("price", declaration.description)
            case tree.Sector():
                found[name] = Symbol("activity", declaration.description)
            case tree.Consumer():
                found[name] = Symbol("income", declaration.description)
            case tree.Var():
                found[name] = Symbol("variable", declaration.description)
            case tree.Param():
                found[name] = Symbol("parameter", declaration.description)
            case tree.Let(is_report=True):
                found[name] = Symbol("report", declaration.description)
    return found


class Outputs:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._names_of = cache(catalog.element_names)
        self._variables = [name for each in catalog.declared.variables for name in self._names_of(each)]
        self._reports = [each for each in catalog.declared.of(tree.Let) if each.is_report]
        self._assertions = [
            each for each in catalog.declared.of(tree.Assert) if catalog.names.needs_solution(each)
        ]

    def complete(self, run: Run, solution: Solution) -> Run:
        """`run` comes with its scenario and period, and the status `failed`."""
        residual, numeraire = solution.verdict.residual, solution.model.numeraire
        run = replace(
            run,
            iterations=solution.outcome.iterations,
            residual=residual if np.isfinite(residual) else None,
            numeraire={numeraire.name: numeraire.value} if numeraire else {},
        )
        if not solution.is_solved:
            return replace(run, message=_why_unsolved(solution))
        binder = Binder(self._catalog, solution.state)
        try:
            for statement in self._assertions:
                if error := check_assertion(statement, binder):
                    return replace(run, message=f"{error.message}: {error.hint} ({statement.span.place})")
            values = self._values(solution, binder)
        except UndefinedValue as error:
            return replace(run, message=error.in_one_line)
        self._warn(run, solution)
        gaps, unadjusted = self._gaps(solution), self._unadjusted(solution)
        return replace(run, status="solved", values=values, gaps=gaps, _unadjusted=unadjusted)

    def _values(self, solution: Solution, binder: Binder) -> dict[str, float]:
        catalog, model = self._catalog, solution.model
        levels = (solution.outcome.x + 0.0).tolist()  # adding 0.0 removes the sign of a zero
        values = dict(compress(zip(self._variables, levels, strict=False), (~model.is_dropped).tolist()))
        for name, elements in model.system.adjusted.items():
            names = self._names_of(catalog.declared.symbols[name])
            values |= {
                names[at]: levels[unknown]
                for at, unknown in zip(elements, model.system.adjusted_ids[name], strict=True)
            }
        for report in self._reports:
            numbers = binder.values(report.value, catalog.scope(report)) + 0.0
            values.update(zip(self._names_of(report), numbers.tolist(), strict=True))
        return values

    def _unadjusted(self, solution: Solution) -> dict[str, float]:
        given = solution.state.past.get("base", solution.state).parameters
        return {
            self._names_of(self._catalog.declared.symbols[name])[at]: float(given[name][at])
            for name, elements in solution.model.system.adjusted.items()
            for at in elements
        }

    def _gaps(self, solution: Solution) -> dict[str, float]:
        model, verdict = solution.model, solution.verdict
        row_of = model.system.row_of
        is_shown = model.is_fixed & (row_of >= 0)
        if model.implied_row is not None and not model.obeys_walras:
            is_shown |= row_of == model.implied_row
        ids = np.flatnonzero(is_shown)
        gaps, sizes = verdict.gaps[row_of[ids]], verdict.sizes[row_of[ids]]
        gaps = np.where(np.abs(gaps) <= TOLERANCE * sizes, 0, gaps)
        return {
            self._variables[at]: gap for at, gap in zip(ids, gaps.tolist(), strict=True) if np.isfinite(gap)
        }

    def _warn(self, run: Run, solution: Solution) -> None:
        catalog, model, accounts = self._catalog, solution.model, solution.state.accounts
        if model.numeraire and model.numeraire.line is None:
            message = f"no numeraire is named, so the largest income, `{model.numeraire.name}`, is held"
            catalog.warn("numeraire", f"{message} at {model.numeraire.value:.8g}")
        if (reached := solution.outcome.reached) is not None:
            message = (
                f"the equilibrium of {run.title} does not continue smoothly past {reached:.0%} of the shock"
            )
            catalog.warn(f"jump {run.scenario}", message, hint="it solves the model, but there may be others")
        assert accounts is not None
        is_short = accounts.by_consumer["welfare"].known < -TOLERANCE
        if is_short.any():
            names = listing([self._variables[at] for at in model.incomes[is_short]])
            message = f"in {run.title}, the spending of {names} is negative or below subsistence"
            hint = "purchases are then negative or below their minimums"
            catalog.warn(f"subsistence {run.scenario}", message, hint=hint)


def _why_unsolved(solution: Solution) -> str:
    model, verdict, outcome = solution.model, solution.verdict, solution.outcome
    system = model.system
    worst = [row for row in np.argsort(-verdict.errors)[:3] if verdict.errors[row] > TOLERANCE]
    if outcome.converged and worst == [model.implied_row]:
        row = worst[0]
        message = f"Walras' law fails: the {system.row(row)[0]} is off by {verdict.gaps[row]:.6g}"
        leaks = [system.unknown(int(at))[0] for at in np.flatnonzero(system.equilibrium.has_no_outlet)]
        return message + (
            f"; without `buys` or `pays rest`, income is lost at {listing(leaks)}" if leaks else ""
        )
    parts = ["no solution was found"]
    if outcome.reached is not None:
        parts.append(f"the equilibrium could be followed through {outcome.reached:.0%} of the shock")
    if not worst:
        parts.append("the conditions come close to holding only as a variable grows without limit")
    elif np.isinf(verdict.errors[worst[0]]):
        parts.append(
            f"the {system.row(worst[0])[0]} is undefined at every point tried; check the start values"
        )
    else:
        gaps = (f"{system.row(row)[0]} (off by {verdict.gaps[row]:.4g})" for row in worst)
        parts.append(f"furthest from holding: {', '.join(gaps)}")
    return "; ".join(parts)
