"""Measures how badly a guess at every account's kind fits the flows and the words of a SAM."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from cgedsl.common.arrays import Floats, Ints, Mask, Sparse
from cgedsl.sam.inference.profiles import SHARE_BOUNDS, SURPRISE, SURPRISE_IF_NONE, SURPRISE_OF_ANOTHER, Kind

_AGAINST_WORDS = 7.0
_AGAINST_PREFIX = 3.0
_AGAINST_USER = 1000.0
# By kind, in the order of `Kind`.
_IF_LINK = np.array([0, 0, 0, 0, 1, 0, 5, 5])
_IF_BUYING_FROM_ACTIVITIES = np.array([0, 0, 0, 0, 3, 2, 5, 0.5])
_FINAL_BUYERS = [Kind.HOUSEHOLD, Kind.GOVERNMENT, Kind.SAVING, Kind.WORLD]


@dataclass(frozen=True)
class Evidence:
    """What is known of the accounts apart from their flows, by their positions."""

    by_words: Sequence[set[Kind]]
    by_prefix: Mapping[int, Kind]
    by_user: Mapping[int, Kind]

    def suggests(self, account: int, kind: Kind) -> bool:
        return kind in self.by_words[account] or self.by_user.get(account) == kind

    def surprise(self) -> Floats:
        """By account and kind."""
        surprise = np.zeros((len(self.by_words), len(Kind)))
        for at, kinds in enumerate(self.by_words):
            if at in self.by_user:
                kinds, weight = {self.by_user[at]}, _AGAINST_USER
            elif at in self.by_prefix:
                kinds, weight = {self.by_prefix[at]}, _AGAINST_PREFIX
            else:
                weight = _AGAINST_WORDS
            if kinds:
                surprise[at] = [0 if kind in kinds else weight for kind in Kind]
        return surprise


@dataclass(frozen=True)
class Fit:
    kinds: Ints
    total: float
    """The surprise of the whole guess."""
    by_account: Floats
    """By account and kind: its own surprise if it were of that kind, and the others stayed as they are."""
    patterns: Ints
    """By account: the size classes of its dealings with each kind."""
    paid: Floats
    """By account: its payments to each kind."""
    idle_purchases: Floats
    """By account: the goods that it buys although it is of production and pays no factor."""


@dataclass(frozen=True)
class _Purchases:
    """By account, under one guess."""

    is_producer: Mask
    """Whether it is of production, and pays factors."""
    of_goods: Floats
    """What it pays to accounts that households or the government buy from."""
    from_activities: Floats


class Judge:
    """Judges guesses for one SAM. It reads shares by kind, so splitting an account in many changes nothing."""

    def __init__(self, flows: Floats, evidence: Evidence) -> None:
        """`flows` has no negative cell and an empty diagonal."""
        self.flows = flows
        self.receipts, self.payments = flows.sum(axis=1), flows.sum(axis=0)
        self.sizes = self.receipts + self.payments
        self._by_size = np.argsort(-self.sizes, kind="stable")
        self._main_payer = flows.argmax(axis=1)
        self._has_one_payee = flows.max(axis=0) > 0.97 * self.payments
        self.main_payee = flows.argmax(axis=0)
        self._by_payer = np.ascontiguousarray(flows.T)
        # Sparse products pay only in a large matrix.
        is_sparse = np.count_nonzero(flows) < 0.2 * flows.size - 10_000
        self._for_products: Sparse = sparse.csr_array(flows) if is_sparse else flows
        self._of_evidence = evidence.surprise()
        self._suggested = self._of_evidence.argmin(axis=1)
        self._has_one_payer = flows.max(axis=1) > 0.97 * self.receipts
        largest = np.maximum(self.payments, self.receipts[self.main_payee])
        self._is_link = flows.max(axis=0) > 0.97 * largest

    def fit(self, kinds: Ints) -> Fit:
        """The total adds the surprise of the flows, the words, the numbers of accounts, and the whole economy."""
        everyone = np.arange(len(kinds))
        others = np.flatnonzero(kinds != Kind.PRODUCTION)
        paid = _by_kind(self.flows[others], kinds[others], self.payments)
        received = _by_kind(self._by_payer[others], kinds[others], self.receipts)
        shares = np.hstack([_shares(paid, self.payments), _shares(received, self.receipts)])
        patterns = np.searchsorted(SHARE_BOUNDS, shares)
        of_flows = SURPRISE[np.arange(len(SURPRISE)), patterns]
        purchases = self._purchases(kinds, patterns)
        of_shape = self._of_shape(kinds, shares, purchases)

        counts = np.bincount(kinds, minlength=len(Kind))
        of_counts = np.tile(SURPRISE_OF_ANOTHER, (len(kinds), 1))
        present, firsts = np.unique(kinds[self._by_size], return_index=True)
        of_counts[self._by_size[firsts], present] = np.where(counts == 1, -SURPRISE_IF_NONE, 0)[present]

        idle = np.where((kinds == Kind.PRODUCTION) & ~purchases.is_producer, purchases.of_goods, 0)
        own = np.column_stack([of_flows[everyone, :, kinds], of_shape[everyone, kinds]])
        total = (
            _damped(own, kinds)
            + _damped(self._of_evidence[everyone, kinds, None], self._suggested * len(Kind) + kinds)
            + np.where(
                counts == 0, SURPRISE_IF_NONE, SURPRISE_OF_ANOTHER * np.log2(np.maximum(counts, 1))
            ).sum()
            + self._of_economy(kinds, paid, idle.sum())
        )
        by_account = of_flows.sum(axis=1) + of_shape + of_counts + self._of_evidence
        return Fit(kinds, float(total), by_account, patterns, paid, idle)

    def _purchases(self, kinds: Ints, patterns: Ints) -> _Purchases:
        is_production = kinds == Kind.PRODUCTION
        is_producer = is_production & (patterns[:, Kind.FACTOR] > 1)
        is_value_added = is_producer & self._has_one_payer & (patterns[:, Kind.PRODUCTION] == 0)
        is_producer[self._main_payer[is_value_added]] = True
        is_producer &= is_production
        is_consumed = patterns[:, [len(Kind) + Kind.HOUSEHOLD, len(Kind) + Kind.GOVERNMENT]].any(axis=1)
        # A producer that no other producer buys from is an activity, even if households eat its produce.
        is_activity = is_producer & (self._for_products @ is_producer.astype(float) == 0)
        is_good = is_production & is_consumed & ~is_activity
        of_goods, from_activities = (
            self._for_products.T @ np.column_stack([is_good, is_activity]).astype(float)
        ).T
        return _Purchases(is_producer, of_goods, from_activities)

    def _of_shape(self, kinds: Ints, shares: Floats, purchases: _Purchases) -> Floats:
        """By account and kind: the surprise of what the shares by kind do not show."""
        surprise = np.zeros((len(kinds), len(Kind)))
        # Production both buys and sells, whereas stocks or a tax may net to nothing on one side.
        surprise[(self.receipts == 0) | (self.payments == 0), Kind.PRODUCTION] = 8
        surprise[self.receipts == 0, Kind.HOUSEHOLD] += 4
        # An account that many pay, and that only passes it on as income, is a factor itself.
        only_pays_factors = (shares[:, Kind.FACTOR] > 0.9) & (shares[:, Kind.PRODUCTION] < 1e-9)
        surprise[only_pays_factors & ~self._has_one_payer, Kind.PRODUCTION] += 3
        # The only buyer from an account's only seller, and the buyer from activities, is a commodity.
        is_link = self._is_link & (kinds[self.main_payee] == Kind.PRODUCTION)
        surprise[is_link] += _IF_LINK
        surprise[purchases.from_activities > 0.5 * self.payments] += _IF_BUYING_FROM_ACTIVITIES
        # An account that sells final buyers only what they buy anyway is more likely their saving.
        is_final = shares[:, len(Kind) :][:, _FINAL_BUYERS].sum(axis=1) > 0.6
        is_bundle = is_final & ~purchases.is_producer & (purchases.of_goods > 0.25 * self.payments)
        surprise[is_bundle, Kind.PRODUCTION] += 2.5
        # A factor has owners at home.
        owners = [Kind.HOUSEHOLD, Kind.ENTERPRISE, Kind.GOVERNMENT, Kind.SAVING]
        surprise[shares[:, owners].sum(axis=1) < 0.03, Kind.FACTOR] += 4
        # A government lives on taxes.
        taxpayers = [
            len(Kind) + kind for kind in (Kind.TAX, Kind.PRODUCTION, Kind.HOUSEHOLD, Kind.GOVERNMENT)
        ]
        surprise[shares[:, taxpayers].sum(axis=1) < 0.15, Kind.GOVERNMENT] += 3
        deals_only_with_production = shares[:, [Kind.PRODUCTION, len(Kind)]].min(axis=1) > 1 - 1e-9
        surprise[deals_only_with_production, Kind.GOVERNMENT] += 4
        # A household buys several goods, if there are several, and the world trades several.
        if np.count_nonzero(kinds == Kind.PRODUCTION) > 2:
            surprise[self._has_one_payee, Kind.HOUSEHOLD] += 3
            surprise[self._has_one_payee | self._has_one_payer, Kind.WORLD] += 3
        # The world lends or borrows.
        surprise[~shares[:, [Kind.SAVING, len(Kind) + Kind.SAVING]].any(axis=1), Kind.WORLD] += 1.5
        return surprise

    def _of_economy(self, kinds: Ints, paid: Floats, idle_purchases: float) -> float:
        """The surprise of the national accounts that a guess implies."""
        by_kind = np.eye(len(Kind))[kinds].T @ paid
        costs, demand = by_kind[Kind.PRODUCTION], by_kind[:, Kind.PRODUCTION]
        incomes = costs[[Kind.FACTOR, Kind.HOUSEHOLD, Kind.ENTERPRISE]].sum()
        taxes = costs[[Kind.TAX, Kind.GOVERNMENT]].sum()
        supply = max(incomes + taxes + costs[Kind.WORLD], 1e-6 * costs.sum(), 1e-300)
        # Any link of a circle can pass for a factor, but only the true ones carry the whole flow of income.
        # Otherwise much money circles within production, through buyers of goods that add no value.
        surprise = 6 * np.log(max(costs.sum() / supply / 6, 1))
        surprise += 10 * np.log1p(idle_purchases / supply)
        # A SAM that has factors routes nearly all incomes through them.
        if costs[Kind.HOUSEHOLD] + costs[Kind.ENTERPRISE] > 0.1 * incomes and costs[Kind.FACTOR] > 0:
            surprise += 6
        # A factor serves many producers.
        is_factor = kinds == Kind.FACTOR
        is_narrow = (
            self.receipts[is_factor & self._has_one_payer].sum() > 0.6 * self.receipts[is_factor].sum()
        )
        if is_narrow and np.count_nonzero(kinds == Kind.PRODUCTION) > 2:
            surprise += 5
        # Taxes that fund a government look like factors that fund households, but they are smaller.
        if taxes > 0.4 * incomes:
            surprise += 8 if taxes > incomes else 2
        if 0 < costs[Kind.WORLD] < taxes:
            surprise += 1
        if demand[Kind.GOVERNMENT] > demand[Kind.HOUSEHOLD]:
            surprise += 2
        if demand[Kind.SAVING] > demand[Kind.HOUSEHOLD]:
            surprise += 1
        # A trifling account must not stand in for a missing one.
        for kind in Kind.GOVERNMENT, Kind.SAVING:
            if 0 < by_kind[kind].sum() < 0.05 * demand[Kind.HOUSEHOLD]:
                surprise += SURPRISE_IF_NONE[kind]
        return float(surprise)


def _by_kind(lines: Floats, kinds: Ints, totals: Floats) -> Floats:
    """The lines summed by kind. Most accounts are of production, whose sum is quicker found as the rest."""
    sums = lines.T @ np.eye(len(Kind))[kinds]
    sums[:, Kind.PRODUCTION] = totals - sums.sum(axis=1)
    return sums


def _shares(by_kind: Floats, totals: Floats) -> Floats:
    return by_kind / np.maximum(totals, 1e-300)[:, None]


def _damped(surprises: Floats, groups: Ints) -> float:
    """The sum of m (2 - m / s), where m is the largest figure in a group's column, and s is their sum.

    An oddity that many accounts share is one habit of the SAM's author, so it counts at most twice.
    """
    order = np.argsort(groups, kind="stable")
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    largest, sums = (reduction.reduceat(surprises[order], starts) for reduction in (np.maximum, np.add))
    return float((largest * (2 - largest / np.maximum(sums, 1e-300))).sum())
