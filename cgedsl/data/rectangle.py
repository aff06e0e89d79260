"""Reads a matrix that is not square, such as an input-output table, without losing any of its lines."""

from collections import Counter

import numpy as np

from cgedsl.common.errors import listing
from cgedsl.data.addresses import column_letters
from cgedsl.data.grid import NUMBER, TEXT, Grid
from cgedsl.data.headings import Lines, stacked_headings
from cgedsl.data.subtotals import without_subtotals


def completed(
    grid: Grid, corner: tuple[int, int], lines: tuple[Lines, Lines], totals: tuple[Lines, Lines]
) -> tuple[Lines, Lines, list[str]]:
    """The rows and the columns, with those that are labelled elsewhere and without subtotals; and notes.

    `corner` is the heading row and the label column, and `totals` are the lines that were taken for totals.
    """
    rows, columns = (lines[side] | totals[side] for side in (0, 1))
    unheaded = _unlabelled(grid.kind.T, columns, rows)
    headings = stacked_headings(grid, corner[0], min(rows), sorted([*columns, *unheaded]))
    uses = Counter(columns.values())
    columns = headings | {at: label for at, label in columns.items() if uses[label] == 1 and label}
    for row in _unlabelled(grid.kind, rows, columns):
        rows[row] = next(filter(None, grid.text[row, : min(columns)][::-1]), "")
    rows, columns = dict(sorted(rows.items())), dict(sorted(columns.items()))

    values = grid.rough_numbers(np.array(list(rows)), np.array(list(columns)))
    known_rows = [at for at, row in enumerate(rows) if row in totals[0]]
    known_columns = [at for at, column in enumerate(columns) if column in totals[1]]
    labels = list(rows.values()), list(columns.values())
    kept_rows, kept_columns, notes = without_subtotals(
        grid.request, labels, values, (known_rows, known_columns)
    )
    rows, columns = _only(rows, kept_rows), _only(columns, kept_columns)

    # Scratch cells beside or below the table have no label. Inside it, a line without one is an error.
    strays = [at for at, label in columns.items() if not label and at not in lines[1]]
    stray_rows = [at for at, label in rows.items() if not label and at not in lines[0]]
    places = [f"column {column_letters(int(grid.columns[at]))}" for at in strays]
    places += [f"row {grid.rows[at] + 1}" for at in stray_rows]
    if places:
        notes.append(f"left out the numbers in {listing(places).replace('`', '')}, which have no label")
    rows = {at: label for at, label in rows.items() if at not in stray_rows}
    return rows, {at: label for at, label in columns.items() if at not in strays}, notes


def _only(lines: Lines, positions: list[int]) -> Lines:
    pairs = list(lines.items())
    return dict(pairs[at] for at in positions)


def _unlabelled(kind: np.ndarray, rows: Lines, columns: Lines) -> list[int]:
    """The other rows that hold numbers in the table's columns, up to the next table's headings."""
    found = []
    for row in range(min(rows), len(kind)):
        cells = kind[row, list(columns)]
        if row > max(rows) and np.count_nonzero(cells == TEXT) > len(columns) / 3:
            break
        if row not in rows and np.count_nonzero(cells == NUMBER) > np.count_nonzero(cells == TEXT):
            found.append(row)
    return found
