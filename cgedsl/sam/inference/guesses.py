"""First guesses at the accounts' kinds that need no words. Each follows the money on from a supposed factor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from cgedsl.common.arrays import Floats, Ints, Mask
from cgedsl.sam.inference.profiles import Kind

HUBS = (Kind.GOVERNMENT, Kind.SAVING, Kind.WORLD)
"""The kinds that deal with nearly everyone, and of which a SAM mostly has one account each."""

_FACTORS_TRIED = 20
_CIRCUITS_RANKED, _CIRCUITS_KEPT = 16, 2
_HUB_CANDIDATES = 4


@dataclass(frozen=True)
class _Circuit:
    """One reading of the circular flow: who earns income from production, and who spends it there."""

    is_producer: Mask
    is_passer: Mask
    """Whether an account passes income on, as a factor, an enterprise or a direct tax does."""
    is_spender: Mask
    """Whether it receives income and spends it, as a household or a hub does."""
    hub_candidates: list[int]


def structural_guesses(flows: Floats, surprise: Callable[[Ints], float]) -> Iterator[Ints]:
    """`flows` has no negative cell and an empty diagonal."""
    money = _Money(flows)
    circuits: dict[bytes, _Circuit] = {}
    for sources, household in money.seeds():
        circuit = money.circuit(sources, household)
        circuits.setdefault(circuit.is_spender.tobytes() + circuit.is_passer.tobytes(), circuit)

    def promise(circuit: _Circuit) -> float:
        """Hubs are chosen one at a time here, which is rough but quick."""
        hubs: dict[int, Kind] = {}
        for hub in circuit.hub_candidates:
            options = [hubs, *({**hubs, hub: kind} for kind in HUBS if kind not in hubs.values())]
            hubs = min(options, key=lambda option: surprise(money.kinds(circuit, option)))
        return surprise(money.kinds(circuit, hubs))

    # Most readings leave far more unexplained than any choice of hubs could mend.
    plausible = sorted(circuits.values(), key=lambda circuit: surprise(money.kinds(circuit, {})))[
        :_CIRCUITS_RANKED
    ]
    for circuit in sorted(plausible, key=promise)[:_CIRCUITS_KEPT]:
        for choice in product([*circuit.hub_candidates, None], repeat=len(HUBS)):
            hubs = {hub: kind for hub, kind in zip(choice, HUBS, strict=True) if hub is not None}
            if len(hubs) + choice.count(None) == len(HUBS):
                yield money.kinds(circuit, hubs)


class _Money:
    """The paths that money takes through one SAM."""

    def __init__(self, flows: Floats) -> None:
        self._flows = flows
        self._receipts = flows.sum(axis=1)
        self._shares = flows / np.maximum(flows.sum(axis=0), 1e-300)
        self._root_shares = np.sqrt(self._shares)
        self._payers, self._payees = np.count_nonzero(flows, axis=1), np.count_nonzero(flows, axis=0)
        self._has_one_payee = self._shares.max(axis=0) > 0.97

    def seeds(self) -> Iterator[tuple[list[int], int]]:
        """A factor, perhaps with an enterprise that it pays, and a household that is paid in turn."""
        # A factor is large, and has many payers for each of its payees. Its owners do not pay it.
        promise = self._receipts * np.sqrt(self._payers / np.maximum(self._payees, 1))
        for factor in _largest(promise, _FACTORS_TRIED):
            is_employer = self._shares[factor] > 0.05
            for owner in _largest(self._flows[:, factor], 1):
                if not is_employer[owner]:
                    yield [factor], owner
                    for shareholder in _largest(self._flows[:, owner], 2):
                        if shareholder != factor and not is_employer[shareholder]:
                            yield [factor, owner], shareholder

    def circuit(self, sources: list[int], household: int) -> _Circuit:
        flows = self._flows
        spends_alike = self._root_shares[:, household] @ self._root_shares > 0.6
        is_passer = np.isin(np.arange(len(flows)), sources)
        for _ in range(2):
            # Whoever pays mostly the households and enterprises that are known so far is a passer too.
            is_private = spends_alike & (flows @ is_passer > 0.15 * self._receipts)
            is_private[[household, *sources[1:]]] = True
            is_passer |= (self._share_to(is_private) > 0.5) & ~is_private
        is_outside = is_passer | (flows @ is_passer > 0)
        is_spender = is_outside & ~is_passer & (self._share_to(is_outside) < 0.9)
        # A direct tax seems to spend, as long as the government is not known.
        is_spender &= ~self._has_one_payee | spends_alike

        to_factors = self._share_to(is_passer & self._is_earned(is_outside))
        is_producer = (to_factors > 0.01) & ~is_outside
        if (self._payers[is_producer] == 1).all() and (to_factors[is_producer] > 0.75).all():
            # These are accounts for value added, and their payers are the true producers.
            is_producer |= (self._share_to(is_producer) > 0) & ~is_outside

        circuit = _Circuit(is_producer, is_outside & ~is_spender, is_spender, [])
        unearned = self._receipts - flows @ is_passer
        is_household = is_spender & spends_alike & (unearned < 0.3 * self._receipts)
        return replace(
            circuit, hub_candidates=self._hub_candidates(circuit, household, is_household, unearned)
        )

    def _hub_candidates(
        self, circuit: _Circuit, household: int, is_household: Mask, unearned: Floats
    ) -> list[int]:
        is_possible = ~circuit.is_producer & ~circuit.is_passer
        is_possible[household] = False
        # Hubs earn little, and spread their payments, whereas a commodity mostly pays its activities.
        is_activity = circuit.is_producer & (self._flows @ circuit.is_producer == 0)
        spread = (~is_activity | (circuit.is_producer.sum() == 1)) @ self._root_shares
        merit = np.sqrt(np.maximum(unearned, 0.1 * self._receipts)) * spread**2
        merit[circuit.is_spender | (self._share_to(circuit.is_spender) > 0)] *= 3
        merit[is_household] /= 10
        candidates = _largest(np.where(is_possible, merit, 0), _HUB_CANDIDATES)
        is_possible[candidates] = False

        # A government may buy just one service, but it is the only payee of the accounts for taxes.
        could_be_tax = self._has_one_payee & ~circuit.is_producer
        revenue = self._flows @ np.where(could_be_tax, np.sqrt(self._payers), 0)
        candidates += _largest(np.where(is_possible & ~is_household, revenue, 0), 1)
        is_possible[candidates] = False

        # The world may buy only from activities, but it lends to one of the others.
        loans = self._flows[candidates].sum(axis=0) * self._payers * self._payees
        return candidates + _largest(np.where(is_possible & ~could_be_tax & ~circuit.is_spender, loans, 0), 1)

    def _share_to(self, is_payee: Mask) -> Floats:
        return self._shares[is_payee].sum(axis=0)

    def kinds(self, circuit: _Circuit, hubs: dict[int, Kind]) -> Ints:
        """Each account's kind, once the government, saving and the world are chosen."""
        kinds = np.full(len(self._flows), Kind.PRODUCTION, np.intp)
        kinds[circuit.is_spender] = Kind.HOUSEHOLD
        kinds[list(hubs)] = list(hubs.values())
        is_open = (kinds == Kind.PRODUCTION) & ~circuit.is_producer
        is_tax = is_open & (self._share_to(kinds == Kind.GOVERNMENT) > 0.9)
        is_passer = is_open & (circuit.is_passer | (self._share_to(kinds == Kind.HOUSEHOLD) > 0.9))
        is_earned = self._is_earned((kinds != Kind.PRODUCTION) | is_passer | is_tax)
        kinds[is_passer] = np.where(is_earned[is_passer], Kind.FACTOR, Kind.ENTERPRISE)
        kinds[is_tax] = Kind.TAX
        return kinds

    def _is_earned(self, is_outside: Mask) -> Mask:
        """Whether an account outside production is mostly paid from within it."""
        is_earned = is_outside.copy()
        is_earned[is_outside] = self._flows[is_outside] @ ~is_outside > 0.5 * self._receipts[is_outside]
        return is_earned


def _largest(values: Floats, count: int) -> list[int]:
    """The positions of the largest positive values."""
    return [at for at in np.argsort(-values, kind="stable")[:count].tolist() if values[at] > 0]
