"""Doubling the numeraire must double all prices and incomes, and move no quantity."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cgedsl.analysis.checks.finding import Finding
from cgedsl.common.arrays import Floats, first
from cgedsl.common.errors import UndefinedValue
from cgedsl.economy.scope import Scope
from cgedsl.economy.state import State
from cgedsl.evaluation.binder import Binder
from cgedsl.runs.failure import listed_unknowns
from cgedsl.runs.solution import Solution
from cgedsl.syntax import tree

_CLOSE = 1e-6
_INDEX_IT = "multiply each amount of money in it by a price or a price index"


def homogeneity(solution: Solution, doubled: Solution) -> Iterator[Finding]:
    """`doubled` is the same run with every held price and income doubled."""
    model, system = solution.model, solution.model.system
    x, size = solution.outcome.x, system.economy.variables.size
    # A `var` may be money or not. How it moves when all else doubles tells which.
    ratio = np.where(x != 0, doubled.outcome.x / x, 1) if doubled.is_solved else np.ones(len(x))
    degrees = np.log2(np.where(ratio > 0, ratio, 1)).round().astype(float)
    degrees[: system.block_rows] = 0
    degrees[np.append(model.prices, model.incomes)] = 1
    culprits = (
        list(_nominal_lines(solution, degrees))
        if doubled.is_solved or not len(x[system.block_rows :])
        else []
    )
    yield from culprits
    if culprits or system.economy.dependencies.uses_lag:  # the past does not double with the present
        return
    if not doubled.is_solved:
        message = "the model is not homogeneous: it has no solution once the numeraire is doubled"
        yield Finding("error", "homogeneity", message, hint=_INDEX_IT)
        return
    errors = np.where(model.is_dropped | (x == 0), 0, np.abs(ratio / 2.0**degrees - 1))[:size]
    if len(moved := np.argsort(-errors)[: (errors > _CLOSE).sum()]):
        names = listed_unknowns(model, moved)
        message = f"the model is not homogeneous: doubling the numeraire changes {names} in real terms"
        hint = "look for a tax rate, an efficiency or a bound that depends on an amount of money"
        yield Finding("error", "homogeneity", message, system.unknown(moved[0])[1], hint)


def _nominal_lines(solution: Solution, degrees: Floats) -> Iterator[Finding]:
    """Evaluates each line at three price levels, beside the solution so that no equation is 0."""
    economy = solution.model.system.economy
    beside = solution.outcome.x * np.random.default_rng(0).uniform(1.001, 1.01, len(degrees))
    binders = [Binder(economy, _at_level(solution, beside, level**degrees)) for level in (1.0, 2.0, 4.0)]

    def values(expr: tree.Expr, scope: Scope) -> list[Floats]:
        return [binder.values(expr, scope) for binder in binders]

    for owner, line in _lines(solution):
        try:
            scope, _ = binders[0].sets.expand(getattr(line, "clauses", ()), economy.scope(owner))
            if isinstance(line, tree.Equation):
                one, two, four = values(tree.Sum(line.span, ("+", "-"), (line.left, line.right)), scope)
                is_bad = ~np.isclose(two * two, one * four, _CLOSE, 0) & (
                    np.abs(one - two) > 1e-9 * np.abs(one)
                )
                is_bad &= np.abs(two) > 1e-9 * np.abs(binders[1].values(line.left, scope))
                problem, hint = "this equation mixes amounts of money with real ones", _INDEX_IT
            elif isinstance(line, tree.Payment) and line.amount is not None:
                one, two, _ = values(line.amount, scope)
                is_bad, problem, hint = (
                    ~np.isclose(two, 2 * one, _CLOSE, 0),
                    "this payment is not indexed",
                    _INDEX_IT,
                )
            elif isinstance(line, tree.Endowment):
                one, two, _ = values(line.quantity, scope)
                is_bad = ~np.isclose(two, one, _CLOSE, 0)
                problem, hint = (
                    "this quantity moves with the price level",
                    "divide the money in it by a price",
                )
            else:
                continue
        except UndefinedValue:
            continue
        if is_bad.any():
            message = (
                f"the model is not homogeneous: {problem}{scope.describe(first(is_bad), economy.labels)}"
            )
            yield Finding("error", "homogeneity", message, line.span, hint)


def _lines(solution: Solution) -> Iterator[tuple[tree.Declaration, tree.Node]]:
    declared = solution.model.system.economy.declared
    yield from ((consumer, line) for consumer in declared.of(tree.Consumer) for line in consumer.lines)
    yield from ((equation, equation) for equation in declared.equations.values())


def _at_level(solution: Solution, x: Floats, factors: Floats) -> State:
    state = solution.at(x * factors)
    before = state.past["lag"]
    assert before.levels is not None
    scaled = replace(before, levels=before.levels * factors[: before.levels.size])
    return replace(state, past={**state.past, "lag": scaled})
