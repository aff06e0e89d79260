"""Finds where a table lies in a grid: its row of headings, its rows and its columns."""

import re
from dataclasses import field

import numpy as np

from cgedsl.common.arrays import Ints, Mask, distinct, first
from cgedsl.common.errors import ModelError
from cgedsl.common.records import entity, record
from cgedsl.data.grid import EMPTY, NUMBER, TEXT, Grid
from cgedsl.data.headings import Lines, stacked_headings
from cgedsl.data.table import factorise, row_keys
from cgedsl.data.totals import is_note

_SAMPLE_ROWS = 200
_YEAR = re.compile(r"(19|20)\d\d")


@entity
class LabelColumn:
    at: int
    """The column of the grid."""
    heading: str
    labels: tuple[str, ...]
    """The distinct labels."""
    positions: Ints
    """For each row, the position of its label."""

    @property
    def title(self) -> str:
        return self.heading or str(self.at + 1)

    @property
    def has_words(self) -> bool:
        return any(" " in label for label in self.labels)

    def follows_from(self, other: "LabelColumn") -> bool:
        """Whether each label of the other column always goes with the same label of this one."""
        return len(distinct(row_keys([other.positions, self.positions]))[0]) == len(other.labels)


@record
class Layout:
    grid: Grid
    heading_row: int | None
    rows: Ints
    columns: list[int]
    notes: tuple[str, ...]
    stacked: Lines = field(default_factory=dict)
    """The headings of the number columns, where they are spread over several rows."""

    def heading(self, column: int) -> str:
        if column in self.stacked:
            return self.stacked[column]
        return "" if self.heading_row is None else self.grid.text[self.heading_row, column]

    def labels(self, column: int) -> LabelColumn:
        return LabelColumn(column, self.heading(column), *factorise(self.grid.text[self.rows, column]))

    def naming_hint(self) -> str:
        example = self.grid.request.option("columns", "good", "value")
        return f"name the label columns and then the number column, as in {example}"


def find_layout(grid: Grid) -> Layout:
    """Titles above the table, and notes below it, are left out."""
    filled = grid.kind != EMPTY
    top = _top_row(grid, filled)
    top, stacked = _with_stacked_headings(grid, top)
    last_column = max([int(np.flatnonzero(filled[top])[-1]), *stacked])
    columns = np.flatnonzero(filled[top:, : last_column + 1].any(axis=0)).tolist()
    rows = top + 1 + np.flatnonzero(filled[top + 1 :, columns].any(axis=1))
    rows = _without_footnotes(grid, rows, columns)

    heading_row: int | None = top
    if not stacked and _holds_data(grid, top, rows, columns):
        heading_row, rows = None, np.append(top, rows)
    notes = []
    while len(rows) > 1 and grid.kind[rows[0], columns[0]] == EMPTY and NUMBER not in grid.kind[rows[0]]:
        notes.append(f"left out the second row of headings, at {grid.cell(rows[0], columns[-1])}")
        rows = rows[1:]

    grid.refuse_overflow(top, rows)
    beyond = last_column + 1
    if len(rows) and beyond < len(grid.columns) and (grid.kind[rows, beyond] == NUMBER).mean() > 0.3:
        raise grid.error(top, beyond, "this column of numbers has no heading", "add one")
    if len(columns) < 2 or not len(rows):
        raise _no_table(grid)
    is_number = grid.kind[rows, beyond:] == NUMBER
    if (unread := beyond + np.flatnonzero(is_number.sum(axis=0) >= max(2, len(rows) / 4))).size:
        notes.append(f"left out the numbers in {grid.area(rows, unread)}, which have no heading")
    if filled[:top].any():
        notes.append(f"read the table at {grid.area(np.append(top, rows), np.array(columns))}")
    return Layout(grid, heading_row, rows, columns, tuple(notes), stacked)


def _no_table(grid: Grid, where: str = "") -> ModelError:
    return grid.request.error(f"holds no table{where}", "it needs a column of labels and a column of numbers")


def _top_row(grid: Grid, filled: Mask) -> int:
    """The first row that is about as wide as the rows of numbers."""
    counts = filled.sum(axis=1)
    number_rows = np.flatnonzero((grid.kind == NUMBER).any(axis=1) & (counts > 1))
    if not len(number_rows):
        raise _no_table(grid, "" if grid.sheet is None else f" on sheet `{grid.sheet}`")
    sample = number_rows[:_SAMPLE_ROWS]
    usual_end = int(np.median(filled.shape[1] - np.argmax(filled[sample, ::-1], axis=1)))
    width = int(filled[: sample[-1] + 1, :usual_end].any(axis=0).sum())
    top = first((counts >= max(1, width - 2)) & filled[:, usual_end - 1 :].any(axis=1))

    # A line such as `Source, a survey` may be wide enough too. The headings reach farthest to the right.
    below = number_rows[number_rows > top]
    if len(below):
        reach = filled[top : below[0]] @ np.arange(1, filled.shape[1] + 1)
        top += int(reach.argmax())
    return top


def _with_stacked_headings(grid: Grid, top: int) -> tuple[int, Lines]:
    """If no one row heads every column of numbers but several do together: the fullest row, and all headings."""
    is_number, is_text = grid.kind == NUMBER, grid.kind == TEXT
    label_column = int(np.flatnonzero(grid.kind[top:].any(axis=0))[0])
    data_rows = top + np.flatnonzero(is_number[top:].any(axis=1) & (grid.kind[top:, label_column] != EMPTY))
    if not len(data_rows) or data_rows[0] == 0:
        return top, {}
    start = int(data_rows[0])
    is_numeric = is_number[start:].sum(axis=0) > is_text[start:].sum(axis=0)
    columns = [column for column in np.flatnonzero(is_numeric).tolist() if column > label_column]
    if len(columns) < 3:
        return top, {}

    heading_row = top
    if start == top:  # none of the rows above was wide enough alone
        above = range(max(0, top - 3), top)
        if is_text[above][:, columns].any(axis=0).mean() < 0.8 or is_text[top, columns].any():
            return top, {}
        heading_row = max(above, key=lambda row: (np.count_nonzero(grid.kind[row, columns]), row))
    headings = stacked_headings(grid, heading_row, start, columns)
    if heading_row == top and all(heading == grid.text[top, at] for at, heading in headings.items()):
        return top, {}
    return heading_row, {at: heading for at, heading in headings.items() if heading}


def _without_footnotes(grid: Grid, rows: Ints, columns: list[int]) -> Ints:
    """A last row with only a label is a row of zeros, unless it reads like a note or follows an empty row."""
    with_values = np.flatnonzero(
        (grid.kind[np.ix_(rows, np.array(columns[1:], np.intp))] != EMPTY).any(axis=1)
    )
    last_full = int(with_values[-1]) if len(with_values) else -1
    last = len(rows) - 1
    while last > last_full:
        follows_gap = last_full >= 0 and rows[last] - rows[last_full] > last - last_full
        if not (follows_gap or is_note(grid.text[rows[last], columns[0]])):
            break
        last -= 1
    return rows[: last + 1]


def _holds_data(grid: Grid, top: int, rows: Ints, columns: list[int]) -> bool:
    """Whether the top row is the first of a long table that has no headings."""
    kinds, texts = grid.kind[top, columns], grid.text[top, columns]
    names_headings = not all(name.isdigit() for name in grid.request.columns)
    if names_headings or kinds[0] == EMPTY or kinds[-1] != NUMBER:
        return False
    has_inner_numbers, ends_in_year = NUMBER in kinds[1:-1], _YEAR.fullmatch(texts[-1])
    if not (has_inner_numbers or ends_in_year):
        return True
    # These numbers may be headings, such as years. A label that comes again, or a fraction, shows data.
    if (grid.text[rows[:_SAMPLE_ROWS], columns[0]] == texts[0]).any():
        return True
    if ends_in_year and len(columns) == 2:
        hint = f"give {grid.request.option('columns', *texts)} for a heading, or add a row of headings"
        raise grid.error(top, columns[-1], f"`{texts[-1]}` could be a heading or a value", hint)
    return bool(np.any(grid.value[top, columns][kinds == NUMBER] % 1))
