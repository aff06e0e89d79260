"""Warns of a solution that meets every condition, and still may not be what its reader takes it for."""

import numpy as np

from cgedsl.common.arrays import Ints
from cgedsl.economy.economy import Economy
from cgedsl.engine.verdict import TOLERANCE
from cgedsl.runs.failure import listed_unknowns
from cgedsl.runs.run import Run, title_of
from cgedsl.runs.solution import Solution
from cgedsl.scenarios.tastes import Tastes
from cgedsl.solver.broyden import Factorisation
from cgedsl.solver.singularity import undetermined

_MOST_UNKNOWNS_TO_FACTORISE = 2_000


class Cautions:
    def __init__(self, economy: Economy, tastes: Tastes) -> None:
        self._economy, self._tastes = economy, tastes

    def about_closure(self, run: Run, solution: Solution) -> None:
        economy, model, numeraire = self._economy, solution.model, solution.model.numeraire
        opened = np.flatnonzero(model.open_conditions)
        if numeraire and numeraire.line is None:
            message = f"no numeraire is named, so the largest income, `{numeraire.name}`, is held"
            economy.warn("numeraire", f"{message} at {numeraire.value:.8g}")
        elif numeraire and numeraire.line and model.is_open:
            fixed = listed_unknowns(model, opened[opened != numeraire.variable])
            message = (
                f"in {title_of(run)}, fixing {fixed} opens the economy, and the market of the numeraire "
                f"`{numeraire.name}` is open too: the gaps are trade with the outside"
            )
            hint = "to keep it closed, give the `fix` a `rent to`"
            economy.warn("open", message, numeraire.line.statement.span, hint)
        elif numeraire is None and len(model.incomes):
            anchors = np.intersect1d(opened, np.append(model.prices, model.incomes))
            if len(anchors) == 1 and any(run.gaps.get(economy.variables.name(at)) for at in anchors):
                name, span = model.system.unknown(anchors[0])
                message = (
                    f"in {title_of(run)}, fixing `{name}` does more than set the price level: it has a gap"
                )
                economy.warn("open", message, span, f"to keep its condition, write `numeraire {name}`")

    def about_branch(self, run: Run, solution: Solution) -> None:
        if (reached := solution.outcome.reached) is not None:
            message = f"the equilibrium of {title_of(run)} does not continue smoothly past {reached:.0%} of the shock"
            hint = "it solves the model, but there may be others"
            self._economy.warn(f"jump {run.scenario}", message, hint=hint)

    def about_uniqueness(self, run: Run, solution: Solution, is_thorough: bool) -> None:
        model, outcome = solution.model, solution.outcome
        undetermined_ids = np.zeros(0, np.intp)
        if outcome.was_singular:
            undetermined_ids = undetermined(model, outcome.x)
        elif is_thorough and not outcome.iterations:
            # The start was a solution already, so no step has met the Jacobian.
            undetermined_ids = _undetermined_at_start(solution)
        if len(undetermined_ids):
            names = listed_unknowns(model, undetermined_ids)
            message = f"the solution of {title_of(run)} is not unique: nothing determines {names}"
            self._economy.warn(f"undetermined {names}", message, hint="the values shown are one of many")

    def about_consumers(self, run: Run, solution: Solution) -> None:
        economy, model, state = self._economy, solution.model, solution.state
        assert state.accounts is not None
        is_short = state.accounts.by_consumer["welfare"].known < -TOLERANCE
        if is_short.any():
            names = listed_unknowns(model, model.incomes[is_short])
            message = f"in {title_of(run)}, the spending of {names} is negative or below subsistence"
            hint = "purchases are then negative or below their minimums"
            economy.warn(f"subsistence {run.scenario}", message, hint=hint)
        if state.has_new_tastes and len(changed := self._tastes.with_new_shares(state)):
            names = listed_unknowns(model, changed)
            message = f"in {title_of(run)}, the tastes of {names} differ from the benchmark's: `buys` has other shares"
            hint = "`ev` and `cv` judge both by the new tastes, and `welfare` does not compare"
            economy.warn(f"tastes {run.scenario.partition('[')[0]}", message, hint=hint)


def _undetermined_at_start(solution: Solution) -> Ints:
    model, x = solution.model, solution.outcome.x
    is_inside = (model.box.lower < x) & (x < model.box.upper)
    is_written = np.arange(len(x)) >= model.system.block_rows
    if is_inside.any() and len(x) <= _MOST_UNKNOWNS_TO_FACTORISE and Factorisation.at(model, x) is None:
        return undetermined(model, x)
    if len(x) > _MOST_UNKNOWNS_TO_FACTORISE and (is_inside & is_written).any():
        is_binding = (model.box.lower < model.box.upper).astype(float)
        is_unseen = model.jacobian(x).absolute().transposed_times(is_binding) == 0
        return np.flatnonzero(is_inside & is_written & is_unseen)
    return np.zeros(0, np.intp)
