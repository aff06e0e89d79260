"""Narrows a study to one scenario in one period, and reads chosen results there."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cgedsl.common.errors import ModelError, listing, suggest
from cgedsl.economy.economy import Economy
from cgedsl.economy.lookup import Elements
from cgedsl.economy.state import State
from cgedsl.evaluation.binder import Binder
from cgedsl.numerics import terms
from cgedsl.numerics.terms import Term
from cgedsl.runs.overrides import NO_OVERRIDES, Overrides
from cgedsl.runs.run import complaint_of
from cgedsl.runs.solution import Solution
from cgedsl.runs.study import Study
from cgedsl.scenarios.plans import Plan
from cgedsl.syntax import tree


class NotSolved(Exception):
    """A run that an analysis needs has no solution."""

    @property
    def in_one_line(self) -> str:
        return str(self)


@dataclass(frozen=True)
class Focus:
    """The one run that an analysis is about."""

    scenario: str | None
    shocks: Sequence[tree.Node]
    period: int | str | None
    """None for the last."""

    def __post_init__(self) -> None:
        if self.scenario is not None and self.shocks:
            raise ModelError("this is about one scenario", hint="give either its name or shocks")

    @property
    def scenarios(self) -> list[str] | None:
        """For a `Study`: if there is no name and no shock, all of the model's."""
        return [self.scenario] if self.scenario is not None else [] if self.shocks else None


def only_scenario(study: Study) -> Plan | None:
    if len(study.plans) > 2:
        hint = f"give one with --scenario: {listing([plan.name for plan in study.plans[1:]])}"
        raise ModelError("there are several scenarios to compare with the benchmark", hint=hint)
    return study.plans[1] if len(study.plans) == 2 else None


def period_position(economy: Economy, period: int | str | None) -> int:
    periods = economy.labels.spelled(() if economy.periods is None else economy.periods.codes)
    if period is None:
        return max(len(periods) - 1, 0)
    if str(period) not in periods:
        raise ModelError(f"no period `{period}`", hint=suggest(str(period), periods) or "the model has none")
    return periods.index(str(period))


def solve_until(
    study: Study, plan: Plan, position: int, overrides: Overrides = NO_OVERRIDES
) -> list[Solution]:
    """The periods up to that position."""
    solutions = []
    for _, (run, solution) in zip(range(position + 1), study.run(plan, overrides), strict=False):
        if solution is None or not run.solved:
            raise NotSolved(complaint_of(run))
        solutions.append(solution)
    return solutions


def read(economy: Economy, chosen: Iterable[Elements], state: State) -> Term:
    binder, parts = Binder(economy, state), []
    for each in chosen:
        declaration = each.declaration
        if isinstance(declaration, tree.Let):
            parts.append(binder.number(declaration.value, economy.scope(declaration, each.positions)))
        elif isinstance(declaration, tree.Param):
            parts.append(state.parameters[declaration.name][each.positions])
        else:
            assert state.levels is not None
            parts.append(state.levels[economy.variables.offset[declaration] + each.positions])
    return terms.concat(parts)
