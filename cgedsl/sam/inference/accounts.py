"""What the later steps of inference read and write: the accounts with their kinds, and the roles so far."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cgedsl.common.arrays import Floats, Ints, Mask
from cgedsl.common.errors import listing
from cgedsl.sam.inference.profiles import Kind
from cgedsl.sam.inference.words import Wording


@dataclass(frozen=True)
class Doubt:
    """A choice that neither the flows nor the words settle."""

    accounts: tuple[str, ...]
    role: str
    reason: str
    affects_results: bool = True

    def __str__(self) -> str:
        verb = "is" if len(self.accounts) == 1 else "are"
        return f"{listing(self.accounts)} {verb} in `{self.role}`: {self.reason}"


class Accounts:
    def __init__(
        self,
        labels: Sequence[str],
        signed_flows: Floats,
        words: Sequence[Wording],
        kinds: Ints,
        stated: Mapping[int, str],
    ) -> None:
        self.labels, self.words, self.kinds, self.stated = labels, words, kinds, stated
        self.own_purchases = np.abs(np.diag(signed_flows))
        self.pays_negative = (signed_flows < 0).any(axis=0)
        self.flows = np.abs(signed_flows)
        """Without signs, and without what an account pays itself."""
        np.fill_diagonal(self.flows, 0)
        self.receipts, self.payments = self.flows.sum(axis=1), self.flows.sum(axis=0)
        self.roles = np.array([stated.get(at, "") for at in range(len(labels))], object)
        self.hosts: dict[int, int] = {}
        """For each stage, the account that it is a stage of."""
        self.doubts: list[Doubt] = []
        self._details: dict[str, list[str]] = {}

    def of_kind(self, *kinds: Kind) -> Mask:
        return np.isin(self.kinds, kinds)

    def in_role(self, *roles: str) -> Mask:
        """The role `""` selects the accounts that have none yet."""
        return np.isin(self.roles, roles)

    def paid_to(self, payees: Mask) -> Floats:
        return payees.astype(float) @ self.flows

    def received_from(self, payers: Mask) -> Floats:
        return self.flows @ payers

    def is_paid_only_by(self, payers: Mask) -> Mask:
        return (self.receipts > 0) & (self.received_from(~payers) <= 1e-6 * self.receipts)

    def says(self, topic: str, *details: str) -> Mask:
        if topic not in self._details:
            self._details[topic] = [word.detail(topic) or "" for word in self.words]
        return np.isin(self._details[topic], details)

    def assign(self, accounts: Mask | int, role: str) -> None:
        """An account that has a role already keeps it."""
        chosen = np.zeros(len(self.roles), bool)
        chosen[accounts] = True
        self.roles[chosen & self.in_role("")] = role

    def doubt(self, accounts: Sequence[int], reason: str, affects_results: bool = True) -> None:
        """One doubt for each role among the accounts, unless the user has stated it."""
        open_to_doubt = [at for at in accounts if at not in self.stated]
        for role in dict.fromkeys(self.roles[open_to_doubt]):
            labels = tuple(self.labels[at] for at in open_to_doubt if self.roles[at] == role)
            self.doubts.append(Doubt(labels, role, reason, affects_results))
