"""The national accounts of a block model at a solution: its SAM, and GDP from both sides."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cgedsl.common import limits
from cgedsl.common.arrays import Floats, Ints, Mask, find_sorted
from cgedsl.common.errors import ModelError
from cgedsl.economy.regions import candidate_regions
from cgedsl.engine.closed import ClosedModel
from cgedsl.engine.transactions import Amounts, Transactions
from cgedsl.numerics.backend import NUMPY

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
    def __init__(self, model: ClosedModel, x: Floats) -> None:
        self._model, self._size = model, model.system.block_rows
        self._flows = flows = Transactions(model, x)
        self._owned = flows.holdings.amount * x[flows.holdings.target]
        """The net value of each consumer's endowment of each market."""
        self._sold = self._owned.copy()
        """The same, less what rationing leaves unsold."""
        self._sold[self._holding(flows.unsold.source, flows.unsold.target)] -= flows.unsold.amount
        self._is_factor = self._factors()

        self._entries = receivers, payers, amounts = self._sam_entries()
        balances = self._by_variable(amounts, receivers) - self._by_variable(amounts, payers)
        is_open = model.open_conditions | model.system.equilibrium.has_no_outlet
        is_open[flows.unsold.target] = False
        self._surplus = np.where(
            is_open & (np.abs(balances) > 1e-12 * np.abs(amounts).max(initial=0)), balances, 0
        )
        """What each account that a `fix` has opened receives, less what it pays."""

    def payments(self, names: list[str]) -> Payments:
        """`names` are the variables'."""
        names = [*names[: self._size], *(f"tax to {names[at]}" for at in self._model.incomes), GAP]
        opened = np.flatnonzero(self._surplus)
        closing = _directed(np.full(len(opened), len(names) - 1), opened, self._surplus[opened])
        return Payments(names, *(_joined([self._entries, closing]) if len(opened) else self._entries))

    def gdp(self) -> dict[str, float]:
        """At current prices. Leisure, and any tax on it, counts on neither side."""
        flows, prices, is_factor = self._flows, self._model.prices, self._is_factor
        worth, taxes, holds_factor = flows.worth, flows.taxes.amount, is_factor[flows.holdings.target]
        if (leisure := self._leisure_shares()).any():
            worth, taxes = worth * (1 - leisure), taxes * (1 - leisure)[flows.taxed_leaf]
        is_hired = holds_factor & (self._owned < 0)
        hired = -self._sold[is_hired].sum()
        hires = np.flatnonzero(is_factor[flows.market])
        factor_income = np.where(flows.is_sale[hires], -worth[hires], worth[hires])
        income = {
            "factor_income": factor_income.sum() + hired,
            "taxes": taxes.sum(),
            "profits": self._surplus[self._model.system.economy.variables.activities].sum(),
        }
        expenditure = {
            "purchases": worth[flows.is_final].sum() + taxes[flows.is_final[flows.taxed_leaf]].sum(),
            "fixed_demand": hired - self._sold[~holds_factor].sum(),
            "unsold": -self._surplus[prices[~is_factor[prices]]].sum(),
        }
        totals = {"income": sum(income.values()), "expenditure": sum(expenditure.values())}
        regional = self._by_region(hires, factor_income, taxes, is_hired)
        amounts = totals | income | expenditure | regional
        return {name: float(amount) + 0.0 for name, amount in amounts.items()}

    def _by_region(
        self, hires: Ints, factor_income: Floats, taxes: Floats, is_hired: Mask
    ) -> dict[str, float]:
        """GDP from incomes, under keys such as `income[USA]`, if the model has regions.

        Factor income counts where it is earned, a tax where it is collected or else where it is paid, and a profit
        where it is made. The `hires` are the leaves that trade a factor, and `factor_income` is by those.
        """
        flows, economy = self._flows, self._model.system.economy
        activities = economy.variables.activities
        for labels, region in candidate_regions(economy, flows.market[hires]):
            if (region[flows.owner[hires]] != region[flows.market[hires]]).any():
                continue
            collector = region[flows.taxes.target]
            entries = [
                (region[flows.market[hires]], factor_income),
                (region[flows.holdings.target[is_hired]], -self._sold[is_hired]),
                (np.where(collector >= 0, collector, region[flows.taxes.source]), taxes),
                (region[activities], self._surplus[activities]),
            ]
            if not any(amounts[places < 0].any() for places, amounts in entries):
                parts = [np.bincount(places + 1, amounts, len(labels) + 1)[1:] for places, amounts in entries]
                sums = np.sum(parts, axis=0)
                return {f"income[{label}]": amount for label, amount in zip(labels, sums, strict=True)}
        return {}

    def doubtful_factors(self) -> Ints:
        """Owned goods that sectors turn into factors, and also make. GDP counts them as goods."""
        flows, is_source = self._flows, self._sources_of(self._is_factor) & ~self._is_factor
        made = self._by_variable(flows.worth[flows.is_sale], flows.market[flows.is_sale])
        return np.flatnonzero(is_source & (self._owned_by_market() > made))

    def _leisure_shares(self) -> Floats:
        """By leaf. A consumer's purchase of a factor is leisure as far as it owns that factor, and hire beyond."""
        flows = self._flows
        rows = np.flatnonzero(flows.is_final & self._is_factor[flows.market])
        holding = self._holding(flows.owner[rows], flows.market[rows])
        rows, holding = rows[holding >= 0], holding[holding >= 0]
        bought = np.bincount(holding, flows.worth[rows], len(self._owned))[holding]
        shares = np.zeros(len(flows.market))
        shares[rows] = np.clip(self._owned[holding] / np.where(bought > 0, bought, np.inf), 0, 1)
        return shares

    def _factors(self) -> Mask:
        """Those declared, or if there are none the inputs that no sector makes.

        An owned good that no sector makes, and that is turned into a factor, is one too: time, for example.
        """
        flows, declared = self._flows, self._model.system.economy.variables.factors
        is_made = self._among(flows.market[flows.is_sale])
        is_factor = (
            self._among(declared) if len(declared) else self._among(flows.market[~flows.is_final]) & ~is_made
        )
        return is_factor | (self._sources_of(is_factor) & ~is_made & (self._owned_by_market() > 0))

    def _sources_of(self, is_factor: Mask) -> Mask:
        """The inputs of the sectors that make factors, directly or through goods that serve nothing else."""
        market, owner, is_sale = self._flows.market, self._flows.owner, self._flows.is_sale
        is_source, leads_to_factor = np.zeros(self._size, bool), is_factor
        while True:
            makes_factor = self._among(owner[is_sale & leads_to_factor[market]])[owner]
            found = self._among(market[~is_sale & makes_factor])
            if (found == is_source).all():
                return is_source
            has_other_use = self._among(market[~is_sale & ~makes_factor])
            is_source, leads_to_factor = found, is_factor | (found & ~has_other_use)

    def _sam_entries(self) -> tuple[Ints, Ints, Floats]:
        """Receivers, payers and amounts, numbered as in `Payments`."""
        flows, incomes, is_sale = self._flows, self._model.incomes, self._flows.is_sale
        taxes = _by_pair(flows.taxes)
        collector = self._size + np.searchsorted(incomes, taxes.target)
        gap = np.full(len(flows.rents.target), self._size + len(incomes))
        entries = [
            (
                np.where(is_sale, flows.owner, flows.market),
                np.where(is_sale, flows.market, flows.owner),
                flows.worth,
            ),
            _directed(flows.holdings.source, flows.holdings.target, self._sold),
            _directed(flows.rents.target, gap, flows.rents.amount),
            (collector, taxes.source, taxes.amount),
            (taxes.target, collector, taxes.amount),
            (flows.payments.target, flows.payments.source, flows.payments.amount),
            (flows.rests.target, flows.rests.source, flows.rests.amount),
        ]
        return _joined(entries)

    def _holding(self, consumers: Ints, markets: Ints) -> Ints:
        """The position of each pair among the holdings, or -1."""
        holdings = self._flows.holdings
        return find_sorted(holdings.source * self._size + holdings.target, consumers * self._size + markets)

    def _owned_by_market(self) -> Floats:
        return self._by_variable(np.maximum(self._owned, 0), self._flows.holdings.target)

    def _by_variable(self, amounts: Floats, accounts: Ints) -> Floats:
        return NUMPY.reduce("sum", amounts, accounts, self._size)[: self._size]

    def _among(self, ids: Ints) -> Mask:
        return np.bincount(ids, minlength=self._size) > 0


def _joined(entries: Sequence[tuple[Ints, Ints, Floats]]) -> tuple[Ints, Ints, Floats]:
    """Every run keeps its payments, so their accounts are in 32 bits."""
    receivers, payers, amounts = zip(*entries, strict=True)
    return (
        np.concatenate(receivers, dtype=np.int32),
        np.concatenate(payers, dtype=np.int32),
        np.concatenate(amounts),
    )


def _by_pair(taxes: Amounts) -> Amounts:
    """Adds up neighbours with the same payer, collector and sign. A sector's taxes on its inputs mostly are such."""
    is_first = np.ones(len(taxes.amount), bool)
    is_first[1:] = np.any(
        [each[1:] != each[:-1] for each in (taxes.source, taxes.target, taxes.amount < 0)], axis=0
    )
    firsts = np.flatnonzero(is_first)
    return Amounts(taxes.source[firsts], taxes.target[firsts], np.add.reduceat(taxes.amount, firsts))


def _directed(receivers: Ints, payers: Ints, amounts: Floats) -> tuple[Ints, Ints, Floats]:
    """A negative payment is a positive one the other way."""
    is_positive = amounts > 0
    return np.where(is_positive, receivers, payers), np.where(is_positive, payers, receivers), np.abs(amounts)
