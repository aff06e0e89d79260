"""Finds square matrices in a grid, by the labels that their rows and columns share."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import takewhile

import numpy as np

from cgedsl.common.arrays import Floats, Ints
from cgedsl.common.errors import listing
from cgedsl.common.records import record
from cgedsl.data.grid import EMPTY, NUMBER, TEXT, Grid
from cgedsl.data.headings import Lines, names_and_groups
from cgedsl.data.rectangle import completed
from cgedsl.data.table import Table
from cgedsl.data.totals import adds_up, folded, imbalance, is_check, is_note, is_total, names_a_flow

_MOST_PLACES = 40
_MOST_ANCHORS = 40
_ROUGHLY_BALANCED = 0.1
_EXACTLY_BALANCED = 1e-3
_BALANCED_BY_POSITION = 0.01


@record
class Matrix:
    """A block of a grid whose rows and columns share labels."""

    grid: Grid
    heading_row: int
    label_column: int
    rows: Lines
    columns: Lines
    notes: tuple[str, ...] = ()
    totals: tuple[Lines, Lines] = ({}, {})
    """The rows and the columns that were taken for totals or checks."""

    @property
    def body(self) -> tuple[Ints, Ints]:
        return np.array(list(self.rows), np.intp), np.array(list(self.columns), np.intp)

    @property
    def is_square(self) -> bool:
        return set(self.rows.values()) == set(self.columns.values())

    @property
    def is_like_input_output(self) -> bool:
        return is_like_input_output(list(self.rows.values()), list(self.columns.values()))

    @property
    def is_roughly_balanced(self) -> bool:
        if not self.is_square:
            return False
        column_of = {label: at for at, label in self.columns.items()}
        columns = np.array([column_of[label] for label in self.rows.values()])
        return _is_sam(self.grid.rough_numbers(self.body[0], columns))

    @property
    def area(self) -> str:
        return self.grid.area(*self.body)

    def overlaps(self, other: "Matrix") -> bool:
        return bool(self.rows.keys() & other.rows.keys() and self.columns.keys() & other.columns.keys())

    def without_totals(self) -> "Matrix":
        """With its final lines and its notes on them. The columns of a square matrix follow its rows' order."""
        totals = list(dict.fromkeys(label for side in self.totals for label in side.values() if label))
        if not self.is_square or (any(map(names_a_flow, totals)) and not self.is_roughly_balanced):
            corner = self.heading_row, self.label_column
            rows, columns, notes = completed(self.grid, corner, (self.rows, self.columns), self.totals)
            return replace(self, rows=rows, columns=columns, notes=(*self.notes, *notes))
        self._refuse_repeats()
        column_of = {label: at for at, label in self.columns.items()}
        notes = [f"left out the totals and checks {listing(totals)}"] if totals else []
        columns = {column_of[label]: label for label in self.rows.values()}
        return replace(self, columns=columns, notes=(*self.notes, *notes))

    def table(self) -> Table:
        self._refuse_repeats()
        self.grid.refuse_overflow(self.heading_row, self.body[0])
        values, notes = self.grid.numbers(*self.body, imbalance if self.is_square else None)
        table = Table.of_array([list(self.rows.values()), list(self.columns.values())], values)
        text, kind = self.grid.text, self.grid.kind
        down = names_and_groups(text, kind, self.rows, self.label_column, min(self.columns))
        across = names_and_groups(
            text.T, kind.T, dict(sorted(self.columns.items())), self.heading_row, min(self.rows)
        )
        return replace(
            table, notes=(*self.notes, *notes), names=across[0] | down[0], groups=across[1] | down[1]
        )

    def _refuse_repeats(self) -> None:
        places = (
            [(label, (row, self.label_column)) for row, label in self.rows.items()],
            [(label, (self.heading_row, column)) for column, label in self.columns.items()],
        )
        for labelled in places:
            seen: dict[str, tuple[int, int]] = {}
            for label, place in labelled:
                if not label:
                    raise self.grid.error(*place, "there are numbers here, but no label", "add the label")
                if seen.setdefault(label, place) != place:
                    problem = f"the label `{label}` is already in {self.grid.cell(*seen[label])}"
                    raise self.grid.error(*place, problem, "merge the two, or rename one")


def is_like_input_output(rows: Sequence[str], columns: Sequence[str]) -> bool:
    """Whether shared sectors are followed by inputs that only the rows have, and uses that only the columns have."""
    if not (rows and columns) or rows[-1] in columns or columns[-1] in rows:
        return False
    is_misspelt = len(rows) == len(columns) and len(set(rows) - set(columns)) == 1
    return len(set(rows) & set(columns)) > 1 and not is_misspelt


def find_matrices(grid: Grid) -> list[Matrix]:
    """The matrices whose rows and columns share most labels, and balanced ones whose labels differ."""
    found: list[Matrix] = []
    if len(grid.rows) > 2000 and len(grid.columns) < 30:  # a long table
        return found
    for row, column in _anchors(grid):
        matrix = _by_labels(grid, row, column)
        if matrix is not None and not any(matrix.overlaps(other) for other in found):
            found.append(matrix)
    for matrix in _by_position(grid):
        if not any(matrix.overlaps(other) and other.is_square for other in found):
            found = [*(other for other in found if not matrix.overlaps(other)), matrix]
    return found


def _anchors(grid: Grid) -> list[tuple[int, int]]:
    """The pairs of a heading row and a label column that could belong to a matrix.

    Those that share most labels come first, and among them codes come before descriptions.
    """
    places = defaultdict(list)
    for row, column in np.argwhere(grid.kind == TEXT).tolist():
        places[folded(grid.text[row, column])].append((row, column))
    votes: Counter[tuple[int, int]] = Counter()
    lengths: Counter[tuple[int, int]] = Counter()
    for label, cells in places.items():
        if len(cells) <= _MOST_PLACES:
            anchors = {
                (top, left) for top, right in cells for low, left in cells if low > top and left < right
            }
            votes.update(anchors)
            lengths.update(dict.fromkeys(anchors, len(label)))
    ranked = sorted(
        (each for each in votes if votes[each] > 1), key=lambda each: (-votes[each], lengths[each])
    )
    return ranked[:_MOST_ANCHORS] + _numbered_anchors(grid)


def _numbered_anchors(grid: Grid) -> list[tuple[int, int]]:
    """Accounts that are only numbered: the same rising numbers to the right of a corner and below it."""
    kind, value = grid.kind, grid.value
    is_corner = (kind[:-2, :-2] != NUMBER) & (value[:-2, 1:-1] < value[:-2, 2:]) & (kind[:-2, 1:-1] == NUMBER)
    rows, columns = np.nonzero(is_corner)
    for step in 1, 2:
        is_same = grid.text[rows, columns + step] == grid.text[rows + step, columns]
        rows, columns = rows[is_same], columns[is_same]
    return list(zip(rows.tolist(), columns.tolist(), strict=True))[:_MOST_ANCHORS]


def _by_labels(grid: Grid, top: int, left: int) -> Matrix | None:
    """The matrix with this heading row and label column. Its core is the lines whose labels are on both sides."""
    sides = [_Side(grid.text, grid.kind, top, left), _Side(grid.text.T, grid.kind.T, left, top)]
    notes = []
    if any(side.has_repeats() for side in sides):
        for step in -1, 1:
            joined = [side.with_level(step) for side in sides]
            if not any(side.has_repeats() for side in joined) and len(_shared(joined)) >= len(_shared(sides)):
                sides = joined
                notes.append("joined the two levels of labels with a dot")
                break
    notes += _respell(*sides)
    shared = set(sides[0].labels.values()) & set(sides[1].labels.values())
    shared = {label for label in shared if label and not is_total(label)}
    if len(shared) < 2:
        return None
    row_core, column_core = ([at for at, label in side.labels.items() if label in shared] for side in sides)
    kinds = grid.kind[np.ix_(row_core, column_core)]
    if (kinds == TEXT).sum() > (kinds == NUMBER).sum() or not kinds.any():
        return None

    by_rows = grid.rough_numbers(np.arange(len(grid.rows)), np.array(column_core))
    by_columns = grid.rough_numbers(np.array(row_core), np.arange(len(grid.columns))).T
    order = {sides[1].labels[at]: position for position, at in enumerate(column_core)}
    core = by_rows[row_core][:, [order[sides[0].labels[at]] for at in row_core]]
    is_sam = _is_sam(core)
    rows, dropped_rows = sides[0].accounts(row_core, column_core, by_rows, sides[1], is_sam)
    columns, dropped_columns = sides[1].accounts(column_core, row_core, by_columns, sides[0], is_sam)
    if 2 * len(shared) < min(len(rows), len(columns)):
        return None
    return Matrix(grid, top, left, rows, columns, tuple(notes), (dropped_rows, dropped_columns))


def _is_sam(flows: Floats) -> bool:
    """The inputs of a few industries may nearly balance by chance, but then each also buys from itself."""
    return imbalance(flows) < (_EXACTLY_BALANCED if np.diag(flows).all() else _ROUGHLY_BALANCED)


class _Side:
    """The labels down one column, up to the headings of another table. Columns are rows of the transpose."""

    def __init__(self, text: np.ndarray, kind: np.ndarray, heading: int, column: int) -> None:
        self._text, self._kind, self._column = text, kind, column
        headings = set(text[heading, column + 1 :]) - {""}
        self.labels: Lines = {}
        for row in range(heading + 1, len(text)):
            repeated = headings.intersection(text[row, column + 1 :][kind[row, column + 1 :] == TEXT])
            if len(repeated) > max(1, len(headings) / 3) and any(self.labels.values()):
                break
            self.labels[row] = text[row, column]

    def has_repeats(self) -> bool:
        labels = [label for label in self.labels.values() if label and not is_total(label)]
        return len(set(labels)) < len(labels)

    def with_level(self, step: int) -> "_Side":
        """With the neighbouring column as a second level. A merged cell of the outer one covers those below."""
        joined = copy(self)
        joined.labels = {}
        outer_column, inner_column = sorted([self._column, self._column + step])
        if outer_column < 0 or inner_column >= self._text.shape[1]:
            return self
        outer = ""
        for row in self.labels:
            if step > 0 and self._kind[row, inner_column] == NUMBER:
                return self
            outer, inner = self._text[row, outer_column] or outer, self._text[row, inner_column]
            joined.labels[row] = (
                f"{outer}.{inner}" if outer and inner else inner or self._text[row, outer_column]
            )
        return joined

    def accounts(
        self, core: list[int], across: list[int], values: Floats, other: "_Side", is_sam: bool
    ) -> tuple[Lines, Lines]:
        """The lines that belong to the table, and the totals that do not.

        `core` are this side's shared lines, `across` the other side's, and `values` each line's numbers there.
        """
        kinds, opposite = self._kind[:, across], set(other.labels.values())
        kept = {row: self.labels[row] for row in core}
        dropped: Lines = {}
        is_past_total = False
        if is_sam and len(core) > 3 and adds_up(values[core[-1], :-1], values[core[:-1], :-1], 1e-3):
            dropped, is_past_total = (
                {core[-1]: kept.pop(core[-1])},
                True,
            )  # a total under a name that is not known
        for row, label in self.labels.items():
            if row in core:
                continue
            is_after, above = row > core[-1], [at for at in sorted(kept) if at < row]
            if is_total(label):
                is_sum = (
                    label not in opposite
                    or is_after
                    or _is_subtotal(values[row], values[above], values[core])
                )
            else:
                is_sum = is_after and (is_check(label) or adds_up(values[row], values[above], 1e-3))
            if is_sum:
                dropped[row] = label
                is_past_total |= is_after
            elif is_after and is_sam and (is_past_total or not (label or kinds[row].any())):
                break
            elif _is_account(label, kinds[row], row > core[0], is_after, is_sam) and (
                label or values[row].any()
            ):
                kept[row] = label
        return dict(sorted(kept.items())), dropped


def _is_account(label: str, kinds: np.ndarray, is_below_first: bool, is_after: bool, is_sam: bool) -> bool:
    """Whether a line that only one side has is an account, rather than a heading, a note or a scratch cell."""
    if not label:
        return is_below_first and not is_after
    if (kinds == NUMBER).any():
        return is_below_first or not (kinds == TEXT).any()
    return not (is_sam or kinds.any() or is_note(label))


def _is_subtotal(line: Floats, above: Floats, accounts: Floats) -> bool:
    """A line named as a total on both sides is one, unless its numbers say that it is an account."""
    runs = np.cumsum(above[::-1], axis=0)
    is_run = np.abs(runs - line).sum(axis=1) <= 0.02 * np.abs(line).sum()
    return not line.any() or adds_up(line, accounts) or bool(is_run.any())


def _shared(sides: list[_Side]) -> set[str]:
    rows, columns = ({label for label in side.labels.values() if label} for side in sides)
    spellings = set(map(folded, columns))
    return {label for label in rows if folded(label) in spellings}


def _respell(rows: _Side, columns: _Side) -> list[str]:
    """Give a column its row's spelling, where only one row and one column fold to it."""
    spellings = defaultdict(set)
    for label in rows.labels.values():
        spellings[folded(label)].add(label)
    taken, changed = set(columns.labels.values()), []
    for at, label in columns.labels.items():
        matches = spellings[folded(label)]
        if len(matches) == 1 and not matches & taken:
            columns.labels[at] = next(iter(matches))
            changed.append(label)
    return (
        [f"matched the columns {listing(changed, 3)} to rows that are spelt differently"] if changed else []
    )


def _by_position(grid: Grid) -> Iterator[Matrix]:
    """Columns may be numbered or abbreviated. Only the balance can show that they are the rows' accounts."""
    is_label = grid.kind == TEXT
    begins_row = is_label[:, :-1] & ~is_label[:, 1:]
    for top, left in np.argwhere(begins_row[1:] & (grid.kind[:-1, 1:] != EMPTY)).tolist():
        if top and begins_row[top, left] and begins_row[top - 1, left]:
            continue  # in the middle of a run of labels
        labels = list(
            takewhile(
                lambda label: label and not (is_total(label) or is_note(label)), grid.text[top + 1 :, left]
            )
        )
        rows, columns = top + 1 + np.arange(len(labels)), left + 1 + np.arange(len(labels))
        if len(labels) < 4 or columns[-1] >= len(grid.columns):
            continue
        headings = zip(grid.text[top, columns], labels, strict=True)
        if any(heading != label and heading in labels for heading, label in headings):
            continue  # the columns are labelled, and in another order
        values = grid.rough_numbers(rows, columns)
        if imbalance(values) < _BALANCED_BY_POSITION and not np.allclose(values, values.T):
            note = "the columns are not labelled as the rows are, but balance them, so they take the rows' labels"
            by_row, by_column = (dict(zip(side.tolist(), labels, strict=True)) for side in (rows, columns))
            yield Matrix(grid, top, left, by_row, by_column, (note,))
