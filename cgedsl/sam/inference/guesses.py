"""First guesses at the accounts' kinds that need no words. Each follows the money on from a supposed factor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from cgedsl.common.arrays import Floats, Ints, Mask
from cgedsl.sam.inference.profiles import Kind

HUBS = (Kind.GOVERNMENT, Kind.SAVING, Kind.WORLD)
"""The kinds that deal with nearly everyone, and of which a SAM mostly has one account each."""

_FACTORS_TRIED = 20
_CIRCUITS_KEPT = 3
_HUB_CANDIDATES = 5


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

    for circuit in sorted(circuits.values(), key=promise)[:_CIRCUITS_KEPT]:
        for choice in product([*circuit.hub_candidates, None], repeat=len(HUBS)):
            hubs = {hub: kind for hub, kind in zip(choice, HUBS, strict=True) if hub is not None}
            if len(hubs) + choice.count(None) == len(HUBS):
                yield money.kinds(circuit, hubs)


class _Money:
    def __init__(self, flows: Floats) -> None:
        self._flows = flows
        self._receipts = flows.sum(axis=1)
        self._shares = flows / np.maximum(flows.sum(axis=0), 1e-300)
        self._root_shares = np.sqrt(self._shares)

    def seeds(self) -> Iterator[tuple[list[int], int]]:
        """A factor, perhaps with an enterprise that it pays, and a household that is paid in turn."""
        flows = self._flows
        # A factor is large, and has many payers for each of its payees. Its owners do not pay it.
        payers, payees = np.count_nonzero(flows, axis=1), np.count_nonzero(flows, axis=0)
        for factor in _largest(self._receipts * np.sqrt(payers / np.maximum(payees, 1)), _FACTORS_TRIED):
            is_employer = self._shares[factor] > 0.05
            for owner in _largest(flows[:, factor], 1):
                if not is_employer[owner]:
                    yield [factor], owner
                    for shareholder in _largest(flows[:, owner], 2):
                        if shareholder != factor and not is_employer[shareholder]:
                            yield [factor, owner], shareholder

    def circuit(self, sources: list[int], household: int) -> _Circuit:
        flows, shares = self._flows, self._shares
        is_alike = self._root_shares[:, household] @ self._root_shares > 0.6
        is_passer = np.isin(np.arange(len(flows)), sources)
        is_owner = flows[:, sources].any(axis=1)
        for _ in range(2):
            # Whoever pays mostly the households and enterprises that are known so far is a passer too.
            is_private = is_alike & (flows[:, is_passer].sum(axis=1) > 0.15 * self._receipts)
            is_private[household] = True
            is_private[sources[1:]] = True
            is_passer |= (shares[is_private].sum(axis=0) > 0.5) & ~is_private
            is_owner |= flows[:, is_passer].any(axis=1)
        is_outside = is_owner | is_passer
        is_factor = is_passer & self._is_earned(is_outside)
        is_producer = (shares[is_factor].sum(axis=0) > 0.01) & ~is_outside
        is_spender = is_owner & ~is_passer & (shares[is_outside].sum(axis=0) < 0.9)
        # A direct tax seems to spend, as long as the government is not known.
        is_spender &= (shares.max(axis=0) < 0.97) | is_alike

        # Hubs earn little, and spread their payments, whereas a commodity mostly pays its producers.
        unearned = self._receipts - flows[:, is_passer].sum(axis=1)
        is_activity = is_producer & (flows @ is_producer == 0)
        spread = (~is_activity | (is_producer.sum() == 1)) @ self._root_shares
        is_linked = is_owner | flows[is_spender].any(axis=0)
        merit = np.sqrt(np.maximum(unearned, 0.1 * self._receipts)) * spread**2 * np.where(is_linked, 3, 1)
        merit[is_spender & is_alike & (unearned < 0.3 * self._receipts)] /= 10
        merit[is_producer | (is_outside & ~is_spender)] = merit[household] = 0
        candidates = _largest(merit, _HUB_CANDIDATES - 1)
        # A government may buy just one service, but it is the only payee of the accounts for taxes.
        is_tax = (shares.max(axis=0) > 0.97) & ~is_producer & ~is_passer
        revenue = flows[:, is_tax] @ np.sqrt(np.count_nonzero(flows[is_tax], axis=1))
        revenue[is_producer | is_passer] = revenue[[household, *candidates]] = 0
        candidates += _largest(revenue, 1)
        return _Circuit(is_producer, is_outside & ~is_spender, is_spender, candidates)

    def kinds(self, circuit: _Circuit, hubs: dict[int, Kind]) -> Ints:
        """Each account's kind, once the government, saving and the world are chosen."""
        kinds = np.full(len(self._flows), Kind.PRODUCTION, np.intp)
        kinds[circuit.is_spender] = Kind.HOUSEHOLD
        kinds[list(hubs)] = list(hubs.values())
        is_open = (kinds == Kind.PRODUCTION) & ~circuit.is_producer
        is_tax = is_open & (self._shares[kinds == Kind.GOVERNMENT].sum(axis=0) > 0.9)
        is_passer = is_open & (circuit.is_passer | (self._shares[kinds == Kind.HOUSEHOLD].sum(axis=0) > 0.9))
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
