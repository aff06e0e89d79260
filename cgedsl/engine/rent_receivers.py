"""Decides who receives, or bears, what each `fix` leaves open, so that every other account still balances."""

import numpy as np

from cgedsl.common.arrays import Floats, Ints, Mask, first
from cgedsl.common.errors import ModelError
from cgedsl.compiler.rents import Rents
from cgedsl.engine.closed import ClosedModel
from cgedsl.scenarios.closure import Closure


def assign_rents(model: ClosedModel, closure: Closure, start: Floats) -> Rents:
    """`model` is closed without rents, and `start` holds its unknowns' start values."""
    size = model.system.block_rows
    is_fixed = model.is_fixed[:size]
    receiver = np.where(is_fixed, model.bounds.rent_to[:size], -1)
    is_rationed = np.zeros(size, bool)
    if not model.is_open:
        is_rationed = is_fixed & (receiver < 0) & _is_owned(model, start)
        unclaimed = np.flatnonzero(is_fixed & (receiver < 0) & ~is_rationed)
        receiver[unclaimed] = _default_receiver(model, closure, unclaimed, start)
    variables = np.flatnonzero(receiver >= 0)
    _refuse_fixed_receivers(model, closure, variables, receiver[variables])
    return Rents(variables, receiver[variables], np.flatnonzero(is_rationed))


def _is_owned(model: ClosedModel, start: Floats) -> Mask:
    """Whether some consumer holds more of the market than it owes."""
    holdings = model.system.equilibrium.parts.holdings
    is_positive = model.conditions.at(start)(holdings.amount) > 0
    return np.bincount(holdings.target[is_positive], minlength=model.system.block_rows) > 0


def _default_receiver(model: ClosedModel, closure: Closure, unclaimed: Ints, start: Floats) -> int:
    """The only consumer, or -1 if there is none to take the rent. Then Walras' law decides the run."""
    # A sector that is shut, or a good that is free, leaves nothing open, so anybody can take it.
    is_worthless = (model.bounds.fixed.known[unclaimed] == 0) & ~np.isin(unclaimed, model.incomes)
    free = model.incomes[~model.is_fixed[model.incomes]]
    if len(model.incomes) > 1 and not is_worthless.all():
        raise _missing_receiver(model, closure, int(unclaimed[first(~is_worthless)]), free)
    return int(free[np.argmax(start[free])]) if len(free) else -1


def _missing_receiver(model: ClosedModel, closure: Closure, variable: int, free: Ints) -> ModelError:
    layout = model.system.economy.variables
    position = model.bounds.fixed_by[variable]
    left_open = "a gap in its budget"
    if variable in layout.activities:
        left_open = "a profit or a loss"
    elif variable in layout.prices:
        left_open = "a surplus or a shortage"
    example = layout.written(int(free[0])) if len(free) else "CONSUMER"
    message = f"fixing `{layout.name(variable)}` leaves {left_open}, and no consumer is named to take it"
    hint = f"name one, as in `{closure.fix_as_written(position)} rent to {example}`"
    return ModelError(message, closure.lines[position].statement.span, hint)


def _refuse_fixed_receivers(model: ClosedModel, closure: Closure, variables: Ints, receivers: Ints) -> None:
    """A fixed income can pass a rent on to a free one, but not round a circle of fixed ones."""
    if (is_stuck := np.isin(variables, model.incomes) & model.is_fixed[receivers]).any():
        variable, receiver = variables[first(is_stuck)], receivers[first(is_stuck)]
        name = model.system.economy.variables.name
        message = (
            f"`{name(receiver)}` cannot take the gap in the budget of `{name(variable)}`: its income is fixed"
        )
        span = closure.lines[model.bounds.fixed_by[variable]].statement.span
        raise ModelError(message, span, "name a consumer whose income is free")
