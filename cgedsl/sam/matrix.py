"""A social accounting matrix, in which each column pays each row."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cgedsl.common import limits
from cgedsl.common.arrays import Floats
from cgedsl.common.errors import ModelError, closest, listing, suggest
from cgedsl.common.files import as_text, csv_text
from cgedsl.data.reading import TO_BUILD_A_SAM, read_table
from cgedsl.data.square import is_like_input_output
from cgedsl.data.table import NotSquare, Request, Table, factorise, row_keys
from cgedsl.data.totals import adds_up, folded, is_total


@dataclass(frozen=True)
class Sam:
    accounts: tuple[str, ...]
    flows: Floats
    notes: tuple[str, ...] = ()
    names: dict[str, str] = field(default_factory=dict)
    """Readable names, for the accounts that the file describes."""
    groups: dict[str, str] = field(default_factory=dict)
    """For the accounts that stand under a heading, such as `Activities`, that heading."""

    @property
    def receipts(self) -> Floats:
        return self.flows.sum(axis=1)

    @property
    def payments(self) -> Floats:
        return self.flows.sum(axis=0)

    @property
    def gaps(self) -> Floats:
        return self.receipts - self.payments

    @property
    def sizes(self) -> Floats:
        """Each account's turnover, signs aside."""
        return (np.abs(self.flows).sum(axis=0) + np.abs(self.flows).sum(axis=1)) / 2

    def is_balanced(self, tolerance: float = 1e-6) -> bool:
        return bool((np.abs(self.gaps) <= tolerance * self.sizes).all())

    def position(self, account: str, place: str) -> int:
        alike = [at for at, name in enumerate(self.accounts) if folded(name) == folded(account)]
        if account not in self.accounts and len(alike) != 1:
            raise ModelError(
                f"{place}: the matrix has no account `{account}`", hint=suggest(account, self.accounts)
            )
        return self.accounts.index(account) if account in self.accounts else alike[0]

    def merged(self, groups: Sequence[str]) -> "Sam":
        """With each account put into the group that is named in its place."""
        accounts, positions = factorise(groups)
        flows = np.zeros((len(accounts),) * 2)
        np.add.at(flows, (positions[:, None], positions), self.flows)
        changed = {
            label for pair in zip(self.accounts, groups, strict=True) if pair[0] != pair[1] for label in pair
        }
        names, headings = (
            {account: text for account, text in texts.items() if account not in changed}
            for texts in (self.names, self.groups)
        )
        return Sam(accounts, flows, (), names, headings)

    def table(self) -> Table:
        return replace(Table.of_array([self.accounts] * 2, self.flows), names=self.names, groups=self.groups)

    def to_csv(self, separator: str = ",") -> str:
        labels = [as_text(account) for account in self.accounts]
        rows = (
            [label, *(repr(value).removesuffix(".0") if value else "" for value in row)]
            for label, row in zip(labels, self.flows.tolist(), strict=True)
        )
        return csv_text([["", *labels], *rows], separator)


def read_sam(request: Request) -> Sam:
    return sam_in(read_table(replace(request, wants_sam=True)), request)


def sam_in(table: Table, request: Request) -> Sam:
    if len(table.axes) == 4 and set(table.axes[0]) & set(table.axes[2]):
        table = _with_joined_levels(table)
    if len(table.axes) != 2:
        hint = f"for a long table, give {request.option('columns', 'RECEIVER', 'PAYER', 'AMOUNT')}"
        raise request.error(f"holds a table with {len(table.axes)} indices, but a SAM has 2", hint, NotSquare)
    rows, columns = table.axes
    spelling = {folded(label): label for label in rows}
    if len(spelling) == len(rows) and len(set(map(folded, columns))) == len(columns):
        columns = tuple(spelling.get(folded(label), label) for label in columns)
    accounts, positions = factorise([*rows, *columns])
    only_rows, only_columns = set(rows) - set(columns), set(columns) - set(rows)
    # A table that lists only its flows has no row for an account that receives nothing.
    if (only_rows or only_columns) and (
        not table.unlisted or 2 * len(only_rows | only_columns) > len(accounts)
    ):
        raise _not_square(request, rows, columns)
    if len(accounts) > limits.ACCOUNTS:
        raise request.error(f"has {len(accounts):,} accounts; the limit is {limits.ACCOUNTS:,}")
    flows = np.zeros((len(accounts),) * 2)
    flows[positions[table.positions[0]], positions[len(rows) + table.positions[1]]] = table.values
    if not flows.any():
        raise request.error("holds only zeros", "check the sheet and the range")
    sam = _with_spellings_merged(_without_totals(Sam(accounts, flows, table.notes)))
    names, groups = (
        {account: texts[account] for account in sam.accounts if account in texts}
        for texts in (table.names, table.groups)
    )
    return replace(sam, names=names, groups=groups)


def _with_joined_levels(table: Table) -> Table:
    axes, positions = [], []
    for outer, inner in (0, 1), (2, 3):
        _, firsts, along = np.unique(row_keys([table.positions[outer], table.positions[inner]]), True, True)
        axes.append(
            tuple(".".join(table.axes[n][table.positions[n][at]] for n in (outer, inner)) for at in firsts)
        )
        positions.append(along)
    note = "took the first two labels, joined with a dot, as the row, and the last two as the column"
    groups = {label: label.partition(".")[0] for axis in axes for label in axis}
    return Table(
        tuple(axes), tuple(positions), table.values, tuple(axes), notes=(*table.notes, note), groups=groups
    )


def _without_totals(sam: Sam) -> Sam:
    is_account = np.array([not is_total(account) for account in sam.accounts])
    inner, kept = sam.flows[np.ix_(is_account, is_account)], is_account.copy()
    for at in np.flatnonzero(~is_account):
        kept[at] = not (
            adds_up(sam.flows[at, is_account], inner) or adds_up(sam.flows[is_account, at], inner.T)
        )
    if kept.all():
        return sam
    accounts = np.array(sam.accounts, object)
    note = f"left out the totals {listing(accounts[~kept].tolist())}"
    return Sam(tuple(accounts[kept]), sam.flows[np.ix_(kept, kept)], (*sam.notes, note))


def _with_spellings_merged(sam: Sam) -> Sam:
    """`Farm` and `farm` are one account if that brings the matrix nearer to balance."""
    usual = {folded(sam.accounts[at]): sam.accounts[at] for at in np.argsort(sam.sizes, kind="stable")}
    if len(usual) == len(sam.accounts):
        return sam
    merged = sam.merged([usual[folded(account)] for account in sam.accounts])
    if not np.abs(merged.gaps).sum() < np.abs(sam.gaps).sum() - 1e-9 * sam.sizes.sum():
        return sam
    others = [account for account in sam.accounts if account not in merged.accounts]
    return replace(merged, notes=(*sam.notes, f"took {listing(others)} as other spellings of their accounts"))


def _not_square(request: Request, rows: Sequence[str], columns: Sequence[str]) -> ModelError:
    shared = set(rows) & set(columns)
    only_rows, only_columns = ([label for label in side if label not in shared] for side in (rows, columns))
    sides = (("no column for", only_rows), ("no row for", only_columns))
    problem = "; ".join(f"{lack} {listing(labels, 4)}" for lack, labels in sides if labels)
    problem, hint = f"is not a square matrix: it has {problem}", "a SAM has the same accounts on both sides"
    if is_like_input_output(rows, columns):
        return request.error(problem, f"it looks like an input-output table; {TO_BUILD_A_SAM}", NotSquare)
    if len(shared) <= min(len(rows), len(columns)) / 2:
        hint += "; for an input-output table, or supply and use tables, use `cgedsl sam build`"
        return request.error(problem, hint, NotSquare)
    if only_rows and (meant := closest(only_rows[0], only_columns)):
        hint = f"if `{only_rows[0]}` and `{meant}` are one account, spell them alike"
    return request.error(problem, hint)
