"""Reads a grid by its columns, and turns it into a table."""

from dataclasses import replace
from functools import partial

import numpy as np

from cgedsl.common.arrays import Floats, Ints, first, repeats
from cgedsl.common.errors import listing
from cgedsl.data.columns.contents import describes, descriptions, inferred_columns, named_columns, remarks
from cgedsl.data.columns.layout import LabelColumn, Layout, find_layout
from cgedsl.data.columns.long_sam import receiver_and_payer
from cgedsl.data.grid import Grid
from cgedsl.data.subtotals import has_subtotal, without_subtotals
from cgedsl.data.table import Table, factorise, row_keys, unlisted_labels
from cgedsl.data.totals import adds_up, folded, imbalance, is_total


def read_columns(grid: Grid) -> Table:
    reading = _Reading(find_layout(grid))
    reading.read_values()
    reading.drop_total_row()
    reading.drop_total_column()
    reading.drop_subtotals()
    reading.refuse_bad_labels()
    reading.refuse_bad_headings()
    reading.note_alike_labels()
    return reading.table()


class _Reading:
    """A table on its way from the grid. Each step may narrow it, and notes what it chose."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.grid, self.notes = layout, layout.grid, list(layout.notes)
        self.values = np.zeros((0, 0))
        self.had_total = False
        self.names: dict[str, str] = {}
        if self.grid.request.columns:
            self.labels, self.numbers = named_columns(layout)
        else:
            self.labels, self.numbers = inferred_columns(layout)
            every = self.labels
            self.labels = self._as_sam() or self._without_descriptions()
            spare = [column for column in every if column not in self.labels]
            self.names = descriptions(self.labels, [*spare, *remarks(layout, every, self.numbers)])

    def _as_sam(self) -> list[LabelColumn]:
        if len(self.numbers) > 1:
            return []
        amount = self.layout.heading(self.numbers[0]) or str(self.numbers[0] + 1)
        if pair := receiver_and_payer(self.grid.request, self.labels, amount):
            row, column = (each.title for each in pair)
            self.notes.append(
                f"took `{row}` as the row, which receives, and `{column}` as the column, which pays"
            )
        return pair

    def _without_descriptions(self) -> list[LabelColumn]:
        is_matrix = len(self.numbers) > 1
        described = [
            column
            for column in self.labels
            if any(describes(column, codes, is_matrix) for codes in self.labels)
        ]
        if described:
            self.notes.append(f"left out the descriptions in {listing([each.title for each in described])}")
        return [column for column in self.labels if column not in described]

    def read_values(self) -> None:
        is_long_sam = len(self.labels) == 2 and len(self.numbers) == 1 and self.grid.request.wants_sam
        misfit = partial(_imbalance_of_long_sam, self.labels) if is_long_sam else None
        self.values, notes = self.grid.numbers(self.layout.rows, np.array(self.numbers), misfit)
        self.notes += notes

    def drop_total_row(self) -> None:
        first_column = self.labels[0]
        totals = [at for at, label in enumerate(first_column.labels) if is_total(label)]
        is_sum = np.isin(first_column.positions, totals)
        if is_sum.sum() == 1 and adds_up(self.values[is_sum][0], self.values[~is_sum], 1e-3):
            self.notes.append(f"left out the total `{first_column.labels[totals[0]]}`")
            self._keep_rows(np.flatnonzero(~is_sum))
            self.had_total = True

    def _keep_rows(self, kept: Ints) -> None:
        self.layout = replace(self.layout, rows=self.layout.rows[kept])
        self.labels = [self.layout.labels(column.at) for column in self.labels]
        self.values = self.values[kept]

    def drop_total_column(self) -> None:
        heading = self.layout.heading(self.numbers[-1])
        if is_total(heading) and adds_up(self.values[:, -1], self.values[:, :-1].T, 1e-3):
            self.notes.append(f"left out the total `{heading}`")
            self.numbers, self.values = self.numbers[:-1], self.values[:, :-1]
            self.had_total = True

    def drop_subtotals(self) -> None:
        """In a table with one number column, a sum of others is too easily chance, so a total is only noted."""
        if len(self.numbers) == 1:
            for column in () if self.grid.request.wants_sam else self.labels:
                totals = [at for at, label in enumerate(column.labels) if is_total(label)]
                if totals and has_subtotal(self.values[:, 0], np.isin(column.positions, totals)):
                    names = listing([column.labels[at] for at in totals])
                    self.notes.append(f"kept {names}, which may be a total of other rows")
            return
        texts = self.grid.text[self.layout.rows][:, [column.at for column in self.labels]]
        labels = (
            [", ".join(filter(None, row)) for row in texts.tolist()],
            list(map(self.layout.heading, self.numbers)),
        )
        rows, columns, notes = without_subtotals(
            self.grid.request, labels, self.values, had_total=self.had_total
        )
        self.notes += notes
        self._keep_rows(np.array(rows, np.intp))
        self.numbers, self.values = [self.numbers[at] for at in columns], self.values[:, columns]

    def refuse_bad_labels(self) -> None:
        grid, rows = self.grid, self.layout.rows
        for column in self.labels:
            if "" in column.labels:
                row = rows[first(column.positions == column.labels.index(""))]
                raise grid.error(row, column.at, "there are numbers here, but no label", "add the label")
        keys = row_keys([column.positions for column in self.labels])
        if (is_repeat := repeats(keys)).any():
            at, left = first(is_repeat), self.labels[0].at
            label = ", ".join(column.labels[column.positions[at]] for column in self.labels)
            problem = f"the label `{label}` is already in {grid.cell(rows[first(keys == keys[at])], left)}"
            raise grid.error(rows[at], left, problem, "merge the two, or rename one")

    def refuse_bad_headings(self) -> None:
        """With several number columns, their headings are labels too."""
        if len(self.numbers) == 1:
            return
        layout, seen = self.layout, dict[str, int]()
        top = layout.rows[0] if layout.heading_row is None else layout.heading_row
        for column in self.numbers:
            if not (heading := layout.heading(column)):
                hint = f"add one, or {layout.naming_hint()}"
                raise self.grid.error(top, column, "this column has no heading", hint)
            if seen.setdefault(heading, column) != column:
                problem = f"the label `{heading}` is already in {self.grid.cell(top, seen[heading])}"
                raise self.grid.error(top, column, problem, "merge the two, or rename one")

    def note_alike_labels(self) -> None:
        if self.grid.request.wants_sam:  # there the balance decides whether they are one account
            return
        for column in self.labels:
            spellings: dict[str, str] = {}
            for label in column.labels:
                if (earlier := spellings.setdefault(folded(label), label)) != label:
                    self.notes.append(f"kept `{earlier}` and `{label}` as different labels")
                    break

    def table(self) -> Table:
        rows, columns = np.nonzero(self.values)
        axes = tuple(column.labels for column in self.labels)
        positions = tuple(column.positions[rows] for column in self.labels)
        values, notes = self.values[rows, columns], tuple(self.notes)
        headings = tuple(map(self.layout.heading, self.numbers))
        if len(headings) > 1:
            return Table((*axes, headings), (*positions, columns), values, notes=notes, names=self.names)
        return Table(axes, positions, values, unlisted_labels(axes), headings[0] or None, notes, self.names)


def _imbalance_of_long_sam(labels: list[LabelColumn], values: Floats) -> float:
    receivers, payers = labels
    accounts, positions = factorise([*receivers.labels, *payers.labels])
    matrix = np.zeros((len(accounts),) * 2)
    matrix[positions[receivers.positions], positions[len(receivers.labels) + payers.positions]] = values[:, 0]
    return imbalance(matrix)
