"""What an expression can see when it is evaluated."""

from collections.abc import Callable, Mapping
from dataclasses import field
from functools import cached_property
from typing import Any

import numpy as np

from cgedsl.common.arrays import Ints, find_sorted
from cgedsl.common.records import entity, record
from cgedsl.numerics import terms
from cgedsl.numerics.terms import Constant, Term

START = "start"
"""In `State.past`: the calibrated parameters, with every variable at its start value."""
HALFWAY = "halfway"
"""In `State.past`: the equilibrium at half of the run's shock, in a model that uses `integral`."""


@entity
class Flows:
    """Quantities, each with its sector or consumer and its market."""

    owner: Ints
    market: Ints
    quantity: Term

    @cached_property
    def _width(self) -> int:
        return int(self.market.max(initial=0)) + 1

    def between(self, owners: Ints, markets: Ints) -> Term:
        """The total for each pair. An owner or market of -1 has none."""
        is_possible = (owners >= 0) & (markets >= 0) & (markets < self._width)
        keys = np.where(is_possible, owners.astype(np.intp) * self._width + markets, -1)
        pairs, order = np.unique(keys, return_inverse=True)
        pair = find_sorted(pairs, self.owner.astype(np.intp) * self._width + self.market)
        wanted = np.flatnonzero(pair >= 0)
        return terms.reduce("sum", self.quantity[wanted], pair[wanted], len(pairs))[order]


@record
class Accounts:
    """What the blocks do, as the language's functions report it."""

    flows: Mapping[str, Flows]
    """By function: `made`, `used` and `bought`; and the `weights` of the purchases in their nests."""
    by_consumer: Mapping[str, Term]
    """`spending`, `taxes`, `welfare`, and the `cost` of the reference bundle above subsistence.

    Under a non-homothetic nest that cost is the marginal one. Then, and where tastes have changed, a scenario also
    has `ev`, `cv` and `base_cost`, the cost at the benchmark's prices.
    """

    def converted(self, convert: Callable[[Term], Term]) -> "Accounts":
        return Accounts(
            {
                name: Flows(each.owner, each.market, convert(each.quantity))
                for name, each in self.flows.items()
            },
            {name: convert(term) for name, term in self.by_consumer.items()},
        )


@entity
class State:
    """Its terms are constants, unless they are to be differentiated, or periods are being linked."""

    parameters: Mapping[str, Term]
    period: int | None = None
    """Its label's code; None stands for the first."""
    past: Mapping[str, "State"] = field(default_factory=dict)
    """The states that `base`, `lag`, `lead` and `initial` read. One that is missing is this state itself."""
    levels: Term | None = None
    """The variables, once they have values."""
    accounts: Accounts | None = None
    is_failure: bool = False
    """Whether this stands for a run that was not solved."""
    has_new_tastes: bool = False
    """Whether what `buys` states may differ from the benchmark's, in a model that uses `ev` or `cv`."""
    lets: dict[object, Term] = field(default_factory=dict, init=False, repr=False)
    """The named expressions that have been evaluated in it: whole by declaration, or else by elements.

    The start values also keep each numeraire's, by its line.
    """
    targets: dict[object, Any] = field(default_factory=dict, init=False, repr=False)
    """The elements that each line of the closure names in it."""

    @cached_property
    def is_traced(self) -> bool:
        """Whether anything in it or in its past keeps a recipe."""
        own = [*self.parameters.values(), *([] if self.levels is None else [self.levels])]
        return not all(isinstance(term, Constant) for term in own) or any(
            state.is_traced for which, state in self.past.items() if which != "lead"
        )


class NeedsFailedRun(Exception):
    """An expression reads the solution of a run that has none."""
