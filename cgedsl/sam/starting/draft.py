"""A SAM with roles that is being rearranged. Every operation keeps it balanced."""

from collections.abc import Sequence

import numpy as np

from cgedsl.common.arrays import Floats, Ints
from cgedsl.common.errors import listing
from cgedsl.sam.inference.accounts import Doubt
from cgedsl.sam.matrix import Sam
from cgedsl.sam.roles import Roles


class Draft:
    def __init__(self, sam: Sam, roles: Roles) -> None:
        self.labels = list(sam.accounts)
        self.flows = sam.flows.copy()
        self.roles = [roles.of.get(label, "") for label in sam.accounts]
        self.names = dict(sam.names)
        self.doubts = list(roles.doubts)
        self.changes: list[str] = []
        """What has been done, for the user to read."""
        self._empty_at_first = np.flatnonzero(sam.sizes == 0)
        self._made: dict[tuple[str, str], int] = {}

    def having(self, *roles: str) -> Ints:
        return np.flatnonzero(np.isin(self.roles, roles))

    def block(self, payees: Ints, payers: Ints) -> Floats:
        return self.flows[np.ix_(payees, payers)]

    def labelled(self, accounts: Ints) -> list[str]:
        return [self.labels[at] for at in accounts]

    def doubt(self, accounts: Ints, role: str, reason: str) -> None:
        if len(accounts):
            self.doubts.append(Doubt(tuple(self.labelled(accounts)), role, reason))

    def note(self, change: str, accounts: Ints) -> None:
        """The accounts take the place of `{}`. With none, nothing has changed."""
        if len(accounts):
            self.changes.append(change.format(listing(self.labelled(accounts), 3)))

    def add(self, labels: Sequence[str], role: str) -> Ints:
        """New accounts, whose labels are changed if they are taken."""
        taken = {label.casefold() for label in self.labels}
        for label in labels:
            while label.casefold() in taken:
                label += "_new"
            taken.add(label.casefold())
            self.labels.append(label)
            self.roles.append(role)
        if labels:
            self.flows = np.pad(self.flows, (0, len(labels)))
        return np.arange(len(self.labels) - len(labels), len(self.labels))

    def shared(self, label: str, role: str) -> int:
        """A new account, which is made when it is first asked for."""
        if (label, role) not in self._made:
            self._made[label, role] = int(self.add([label], role)[0])
        return self._made[label, role]

    def reroute(self, payees: Ints, payers: Ints, through: int) -> None:
        """The payers pay `through` instead, which pays the payees."""
        amounts = self.block(payees, payers)
        self.flows[np.ix_(payees, payers)] = 0
        self.flows[through, payers] += amounts.sum(axis=0)
        self.flows[payees, through] += amounts.sum(axis=1)

    def retag(self, taxes: Ints, payers: Ints, tax: int) -> None:
        """What the payers pay to the taxes, or margins, goes to `tax`, and on to where those would have sent it."""
        for old in taxes[self.block(taxes, payers).any(axis=1)]:
            amount, total = self.flows[old, payers].sum(), self.flows[:, old].sum()
            self.reroute(np.array([old]), payers, tax)
            if abs(total) > 1e-9 * abs(amount):
                self.bypass(old, np.array([tax]))

    def bypass(self, account: int, payers: Ints) -> None:
        """The payers pay the account's payees directly, in the shares in which it pays them."""
        self.flows[account, account] = 0
        payees = np.flatnonzero(self.flows[:, account])
        amounts, total = self.flows[account, payers].copy(), self.flows[payees, account].sum()
        if total:
            shares = self.flows[payees, account] / total
            self.flows[np.ix_(payees, payers)] += np.outer(shares, amounts)
            self.flows[account, payers] = 0
            is_last = not self.flows[account].any()
            self.flows[payees, account] = 0 if is_last else shares * (total - amounts.sum())

    def merge(self, account: int, host: int) -> None:
        """What the two pay each other is no longer a flow."""
        self.flows[[account, account, host], [account, host, account]] = 0
        self.flows[host] += self.flows[account]
        self.flows[:, host] += self.flows[:, account]
        self.flows[account] = self.flows[:, account] = 0

    def reverse(self, payees: Ints, payers: Ints) -> None:
        """Each pair's payment becomes one of the opposite sign in the opposite direction."""
        self.flows[payers, payees] -= self.flows[payees, payers]
        self.flows[payees, payers] = 0

    def finished(self) -> tuple[Sam, Roles]:
        """Without the accounts that have become empty."""
        is_kept = np.abs(self.flows).sum(axis=0) + np.abs(self.flows).sum(axis=1) > 0
        is_kept[self._empty_at_first] = True
        kept = np.flatnonzero(is_kept & (np.array(self.roles) != ""))
        labels = self.labelled(kept)
        names = {label: self.names[label] for label in labels if label in self.names}
        roles = Roles({self.labels[at]: self.roles[at] for at in kept}, {}, tuple(self.doubts))
        return Sam(tuple(labels), self.block(kept, kept), names=names), roles
