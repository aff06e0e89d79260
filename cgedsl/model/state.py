"""What an expression can see when it is evaluated."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cgedsl.arrays import Floats, Ints, find_sorted
from cgedsl.model import terms
from cgedsl.model.terms import Term

START = "start"
"""In `State.past`: the calibrated parameters, with every variable at its start value."""


@dataclass(frozen=True, eq=False)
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
        keys = np.where(is_possible, owners * self._width + markets, -1)
        pairs, order = np.unique(keys, return_inverse=True)
        pair = find_sorted(pairs, self.owner * self._width + self.market)
        wanted = np.flatnonzero(pair >= 0)
        return terms.reduce("sum", self.quantity[wanted], pair[wanted], len(pairs))[order]


@dataclass(frozen=True)
class Accounts:
    """What the blocks do, as the language's functions report it."""

    flows: Mapping[str, Flows]
    """By function: `made`, `used` and `bought`."""
    by_consumer: Mapping[str, Term]
    """`spending`, `taxes`, `welfare`, and the `cost` of the reference bundle above subsistence."""


@dataclass(frozen=True, eq=False)
class State:
    parameters: Mapping[str, Floats]
    period: int | None = None
    """Its label's code; None stands for the first."""
    past: Mapping[str, "State"] = field(default_factory=dict)
    """The states that `base`, `lag` and `initial` read. One that is missing is this state itself."""
    levels: Floats | None = None
    """The variables, once they have values."""
    accounts: Accounts | None = None
    is_failure: bool = False
    """Whether this stands for a run that was not solved."""
    lets: dict[object, Term] = field(default_factory=dict, init=False, repr=False)
    """The named expressions that have been evaluated in it."""


class NeedsFailedRun(Exception):
    """An expression reads the solution of a run that has none."""
