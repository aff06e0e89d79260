"""The national accounts of a block model at a solution: its SAM, and GDP from both sides."""

from dataclasses import dataclass

import numpy as np

from cgedsl.common import limits
from cgedsl.common.arrays import Floats, Ints, Mask, find_sorted
from cgedsl.common.errors import ModelError
from cgedsl.model.backend import NUMPY
from cgedsl.model.blocks import BUYS, MAKES
from cgedsl.runs.single_run import Solution
from cgedsl.syntax import tree

GAP = "(fixed)"
"""The account that takes up what a `fix` leaves unbalanced."""


@dataclass(frozen=True, eq=False)
class Payments:
    """Accounts are numbered: the block variables, then each consumer's taxes, then the gap."""

    names: list[str]
    receivers: Ints
    payers: Ints
    amounts: Floats

    @property
    def imbalance(self) -> float:
        """The largest gap of an account, over its turnover, or over a millionth of the largest one's."""
        gaps, sizes = (
            np.bincount(self.receivers, amounts, len(self.names))
            + sign * np.bincount(self.payers, amounts, len(self.names))
            for amounts, sign in ((self.amounts, -1), (np.abs(self.amounts), 1))
        )
        return float((np.abs(gaps) / np.maximum(sizes / 2, 1e-6 * sizes.max())).max()) if sizes.any() else 0.0

    @property
    def used(self) -> Ints:
        """The accounts that have flows."""
        return np.union1d(self.receivers[self.amounts != 0], self.payers[self.amounts != 0])

    def matrix(self) -> tuple[list[str], Floats]:
        """The row receives, and the column pays."""
        if len(used := self.used) > limits.ACCOUNTS:
            raise ModelError(f"the SAM has {len(used):,} accounts; the limit is {limits.ACCOUNTS:,}")
        is_paid = self.amounts != 0
        places = tuple(np.searchsorted(used, side[is_paid]) for side in (self.receivers, self.payers))
        flows = np.zeros((len(used),) * 2)
        np.add.at(flows, places, self.amounts[is_paid])
        return [self.names[at] for at in used], flows


class NationalAccounts:
    def __init__(self, solution: Solution) -> None:
        self._model = model = solution.model
        self._books = books = model.system.equilibrium.books
        self._size = size = model.system.block_rows
        x, blocks = solution.outcome.x, books.blocks
        self._value = value = model.conditions.at(x)
        self._market, self._owner = blocks.leaves.market, blocks.nests.owner[blocks.leaves.nest]
        verb = blocks.nests.verb[blocks.leaves.nest]
        self._is_sale, self._is_final = verb == MAKES, verb == BUYS
        self._worth, self._revenue = value(books.traded) * x[self._market], value(books.revenue)
        holdings, unsold = books.holdings, books.unsold
        self._holdings = holdings.source * size + holdings.target
        self._owned = value(holdings.amount) * x[holdings.target]
        """The net value of each consumer's endowment of each market."""
        self._held = self._owned.copy()
        """The same, less what rationing leaves unsold."""
        self._held[np.searchsorted(self._holdings, unsold.source * size + unsold.target)] -= value(
            unsold.amount
        )

        is_loose = model.open_conditions | model.system.equilibrium.has_no_outlet
        is_loose[unsold.target] = False
        self._flows = self._listed_flows()
        receivers, payers, amounts = self._flows
        balances = np.bincount(receivers, amounts, size)[:size] - np.bincount(payers, amounts, size)[:size]
        self._surplus = np.where(
            is_loose & (np.abs(balances) > 1e-12 * np.abs(amounts).max(initial=0)), balances, 0
        )

    def payments(self, names: list[str]) -> Payments:
        """`names` are the variables'."""
        names = [*names[: self._size], *(f"tax to {names[at]}" for at in self._model.incomes), GAP]
        loose = np.flatnonzero(self._surplus)
        gap, surplus = np.full(len(loose), len(names) - 1), self._surplus[loose]
        extra = _directed(gap, loose, surplus)
        receivers, payers, amounts = (np.append(*pair) for pair in zip(self._flows, extra, strict=True))
        return Payments(names, receivers.astype(np.int32), payers.astype(np.int32), amounts)

    def gdp(self) -> dict[str, float]:
        """At current prices. Leisure, and any tax on it, counts on neither side."""
        model, held, size = self._model, self._held, self._size
        is_factor = self._factors()
        of_factor, holds_factor = is_factor[self._market], is_factor[self._holdings % size]
        counted, taxed = 1 - self._leisure_shares(is_factor), self._books.blocks.taxes.leaf
        worth, revenue = self._worth * counted, self._revenue * counted[taxed]
        hired = -held[holds_factor & (self._owned < 0)].sum()
        income = {
            "factor_income": np.where(self._is_sale, -worth, worth)[of_factor].sum() + hired,
            "taxes": revenue.sum(),
            "profits": self._surplus[model.system.catalog.variables.of_kind(tree.Sector)].sum(),
        }
        expenditure = {
            "purchases": worth[self._is_final].sum() + revenue[self._is_final[taxed]].sum(),
            "fixed_demand": hired - held[~holds_factor].sum(),
            "unsold": -self._surplus[model.prices[~is_factor[model.prices]]].sum(),
        }
        totals = {"income": sum(income.values()), "expenditure": sum(expenditure.values())}
        return {name: float(amount) + 0.0 for name, amount in (totals | income | expenditure).items()}

    def doubtful_factors(self) -> Ints:
        """Owned goods that sectors turn into factors, and also make. GDP counts them as goods."""
        is_factor = self._factors()
        is_source = self._sources_of(is_factor) & ~is_factor
        made = np.bincount(self._market[self._is_sale], self._worth[self._is_sale], self._size)
        return np.flatnonzero(is_source & (self._owned_by_market() > made))

    def _leisure_shares(self, is_factor: Mask) -> Floats:
        """By flow. A consumer's purchase of a factor is leisure as far as it owns that factor, and hire beyond."""
        rows = np.flatnonzero(self._is_final & is_factor[self._market])
        holding = find_sorted(self._holdings, self._owner[rows] * self._size + self._market[rows])
        rows, holding = rows[holding >= 0], holding[holding >= 0]
        bought = np.bincount(holding, self._worth[rows], len(self._holdings))[holding]
        shares = np.zeros(len(self._market))
        shares[rows] = np.clip(self._owned[holding] / np.where(bought > 0, bought, np.inf), 0, 1)
        return shares

    def _factors(self) -> Mask:
        """Those declared, or if there are none the inputs that no sector makes.

        An owned good that no sector makes, and that is turned into a factor, is one too: time, for example.
        """
        is_factor, is_made = np.zeros(self._size, bool), np.zeros(self._size, bool)
        is_made[self._market[self._is_sale]] = True
        if len(declared := self._model.system.catalog.variables.factors):
            is_factor[declared] = True
        else:
            is_factor[self._market[~self._is_final]] = True
            is_factor &= ~is_made
        return is_factor | (self._sources_of(is_factor) & ~is_made & (self._owned_by_market() > 0))

    def _sources_of(self, is_factor: Mask) -> Mask:
        """The inputs of the sectors that make factors, directly or through goods that serve nothing else."""
        market, owner = self._market, self._owner
        is_input = ~self._is_sale & ~self._is_final
        is_source, leads_to_factor = np.zeros(self._size, bool), is_factor
        while True:
            is_maker = np.bincount(owner[self._is_sale & leads_to_factor[market]], minlength=self._size) > 0
            found = np.bincount(market[is_input & is_maker[owner]], minlength=self._size) > 0
            if (found == is_source).all():
                return is_source
            has_other_use = np.bincount(market[~self._is_sale & ~is_maker[owner]], minlength=self._size) > 0
            is_source, leads_to_factor = found, is_factor | (found & ~has_other_use)

    def _owned_by_market(self) -> Floats:
        return NUMPY.reduce("sum", np.maximum(self._owned, 0), self._holdings % self._size, self._size)

    def _listed_flows(self) -> tuple[Ints, Ints, Floats]:
        blocks, incomes, is_sale = self._books.blocks, self._model.incomes, self._is_sale
        holder, market = np.divmod(self._holdings, self._size)
        taxes, rents = blocks.taxes, self._books.rents
        gap = np.full(len(rents.target), self._size + len(incomes))
        collector = self._size + np.searchsorted(incomes, taxes.agent)
        parts = [
            (
                np.where(is_sale, self._owner, self._market),
                np.where(is_sale, self._market, self._owner),
                self._worth,
            ),
            _directed(holder, market, self._held),
            _directed(rents.target, gap, self._value(rents.amount)),
            (collector, self._owner[taxes.leaf], self._revenue),
            (taxes.agent, collector, self._revenue),
            (blocks.payments.target, blocks.payments.source, self._value(blocks.payments.amount)),
            (
                blocks.rests.target,
                blocks.rests.source,
                self._value(self._books.spending)[blocks.rests.source],
            ),
        ]
        receivers, payers, amounts = (np.concatenate(column) for column in zip(*parts, strict=True))
        return receivers, payers, amounts


def _directed(receivers: Ints, payers: Ints, amounts: Floats) -> tuple[Ints, Ints, Floats]:
    """A negative payment is a positive one the other way."""
    is_positive = amounts > 0
    return np.where(is_positive, receivers, payers), np.where(is_positive, payers, receivers), np.abs(amounts)
