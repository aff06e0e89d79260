"""Why did it move? One name's terms in the benchmark and in a scenario."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cgedsl.analysis.explaining.ledger import Account, Ledger
from cgedsl.analysis.explaining.splitting import equation_terms, terms_of
from cgedsl.analysis.focus import Focus, only_scenario, period_position
from cgedsl.common.errors import ModelError, suggest
from cgedsl.engine.verdict import TOLERANCE
from cgedsl.model.binder import Binder
from cgedsl.model.catalog import Catalog
from cgedsl.model.lookup import find
from cgedsl.runs.results import Run
from cgedsl.runs.single_run import Solution
from cgedsl.runs.study import Study
from cgedsl.syntax import tree

_MOST_EQUATIONS = 4


@dataclass(frozen=True)
class Explanation:
    name: str
    runs: list[Run]
    """The benchmark, and the scenario if there is one."""
    values: list[float]
    sections: list[Account]
    """For each run. Empty if one of them is not solved."""


def explain(catalog: Catalog, name: str, focus: Focus) -> Explanation:
    declaration, element = _find(catalog, name)
    study = Study(catalog, focus.scenarios, focus.shocks)
    only_scenario(study)
    position = period_position(catalog, focus.period)
    chosen = [list(study.run(plan))[position] for plan in study.plans]
    runs, name = [run for run, _ in chosen], catalog.element_name(declaration, element)
    if not all(run.solved for run in runs):
        return Explanation(name, runs, [], [])
    solutions = [solution for _, solution in chosen if solution is not None]
    split = _splitter(study.catalog, declaration, element, solutions)
    values = [_value(study.catalog, declaration, element, each) for each in solutions]
    return Explanation(name, runs, values, [split(each) for each in solutions])


def _find(catalog: Catalog, name: str) -> tuple[tree.Declaration, int]:
    declared = catalog.declared
    known: dict[str, tree.Declaration] = dict(declared.equations)
    known |= {
        key: each for key, each in declared.symbols.items() if isinstance(each, tree.Variable | tree.Let)
    }
    found = find(catalog, name, known, "variable, report or equation")
    if len(found.names) != 1:
        message = f"`{name}` is not one element of `{found.declaration.name}`"
        raise ModelError(message, hint=suggest(name, found.names))
    return found.declaration, int(found.positions[0])


def _value(catalog: Catalog, declaration: tree.Declaration, element: int, solution: Solution) -> float:
    if isinstance(declaration, tree.Variable):
        return float(solution.outcome.x[catalog.variables.offset[declaration] + element])
    if isinstance(declaration, tree.Equation):
        row = solution.model.system.block_rows + catalog.equations.offset[declaration] + element
        gap = float(solution.verdict.gaps[row])
        return gap if abs(gap) > TOLERANCE * solution.verdict.sizes[row] else 0.0
    assert isinstance(declaration, tree.Let)
    scope = catalog.scope(declaration, np.array([element]))
    return float(Binder(catalog, solution.state).values(declaration.value, scope)[0])


def _splitter(
    catalog: Catalog, declaration: tree.Declaration, element: int, solutions: list[Solution]
) -> Callable[[Solution], Account]:
    if isinstance(declaration, tree.Let):
        expr, scope = declaration.value, catalog.scope(declaration, np.array([element]))
        return lambda solution: {"terms": terms_of(expr, scope, Binder(catalog, solution.state))}
    if isinstance(declaration, tree.Equation):
        return lambda solution: _equations(
            catalog, [catalog.equations.offset[declaration] + element], solution
        )
    variable = catalog.variables.offset[declaration] + element
    if isinstance(declaration, tree.Var):
        positions = _equations_of(catalog, variable, solutions[-1])
        return lambda solution: _equations(catalog, positions, solution)
    makers = (Ledger(each.model, each.outcome.x).main_maker(variable) for each in solutions[::-1])
    maker = next((each for each in makers if each is not None), None)

    def split(solution: Solution) -> Account:
        ledger = Ledger(solution.model, solution.outcome.x)
        if maker is None:
            return ledger.of(variable)
        title = f"price, as the unit cost of {catalog.variables.name(maker)}"
        return {title: ledger.price(variable, maker)} | ledger.of(variable)

    return split


def _equations_of(catalog: Catalog, variable: int, solution: Solution) -> list[int]:
    """The equation that is paired with the variable, or else those that it weighs most in."""
    model, x = solution.model, solution.outcome.x
    if (row := model.system.row_of[variable]) >= 0:
        return [int(row) - model.system.block_rows]
    effect = np.abs(model.conditions.jacobian(x) @ (np.arange(len(x)) == variable).astype(float))
    effect = (effect / solution.verdict.sizes)[model.system.block_rows :][: catalog.equations.size]
    return [int(at) for at in np.argsort(-effect, kind="stable")[:_MOST_EQUATIONS] if effect[at] > 0]


def _equations(catalog: Catalog, positions: list[int], solution: Solution) -> Account:
    account: Account = {}
    for position in positions:
        equation = catalog.equations.declaration(position)
        assert isinstance(equation, tree.Equation)
        scope = catalog.scope(equation, np.array([position - catalog.equations.offset[equation]]))
        sides = equation_terms(equation, scope, Binder(catalog, solution.state))
        account |= {f"{catalog.equations.name(position)}, {side}": terms for side, terms in sides.items()}
    return account
