"""Reads the text around a table's labels: stacked headings, descriptions, and the headings of groups."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from cgedsl.data.blocks import column_lines
from cgedsl.data.grid import NUMBER, TEXT, Grid

Lines = dict[int, str]
"""Rows or columns of a grid, each with its label."""

_DEPTH = 3
"""How many rows of headings, or columns of descriptions, may lie beyond the labels."""


def stacked_headings(grid: Grid, heading_row: int, first_row: int, columns: Sequence[int]) -> Lines:
    """A heading for each column: its cell in the heading row, or else the nearest one above or below that.

    Headings that would repeat are joined to the heading that they stand under, with a dot.
    """
    top = heading_row
    while top > max(0, heading_row - _DEPTH) and TEXT in grid.kind[top - 1, columns]:
        top -= 1
    nearest_first = [*range(heading_row, top - 1, -1), *range(heading_row + 1, first_row)]
    headings = {column: next(filter(None, grid.text[nearest_first, column]), "") for column in columns}
    uses = Counter(headings.values())
    lines = column_lines(grid.text[top : heading_row + 1, columns])
    return {
        column: f"{line.group}.{heading}" if heading and uses[heading] > 1 and line.group else heading
        for (column, heading), line in zip(headings.items(), lines, strict=True)
    }


def names_and_groups(
    text: np.ndarray, kind: np.ndarray, lines: Mapping[int, str], label_column: int, first_column: int
) -> tuple[dict[str, str], dict[str, str]]:
    """The description and the group of each row's label, from the columns beside it. Transpose for columns."""
    rows, labels = list(lines), list(lines.values())
    names: dict[str, str] = {}
    groups: dict[str, str] = {}
    for column in range(max(0, label_column - _DEPTH), first_column):
        cells = np.where(kind[rows, column] == TEXT, text[rows, column], "").tolist()
        filled = list(filter(None, cells))
        if column == label_column or len(set(filled)) < 2:
            continue
        changes = sum(one != other for one, other in pairwise(filled)) + 1
        is_outer_level = all(
            label.startswith(f"{cell}.") for label, cell in zip(labels, cells, strict=True) if cell
        )
        if is_outer_level or (changes <= 0.7 * len(rows) and cells[0]):
            groups = groups or dict(zip(labels, _filled_down(cells), strict=True))
        elif not names and (any(" " in cell for cell in filled) or _length(filled) > _length(labels)):
            is_wordier = _length(filled) > _length(labels) or not any(" " in label for label in labels)
            names = {
                label: cell
                for label, cell in zip(labels, cells, strict=True)
                if is_wordier and cell not in ("", label)
            }
    return names, groups or _section_headings(text, kind, lines, label_column, first_column)


def _length(texts: Sequence[str]) -> float:
    return sum(map(len, texts)) / len(texts)


def _filled_down(cells: list[str]) -> list[str]:
    """A merged cell holds its text only at its top."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


def _section_headings(
    text: np.ndarray, kind: np.ndarray, lines: Mapping[int, str], label_column: int, first_column: int
) -> dict[str, str]:
    """Headings that stand on rows of their own, among the table's rows."""
    groups, heading, left = {}, "", max(0, label_column - _DEPTH)
    for row in range(max(0, min(lines) - 1), max(lines) + 1):
        if row in lines:
            groups[lines[row]] = heading
        elif not kind[row, first_column:].any() and NUMBER not in kind[row, left:first_column]:
            heading = next(filter(None, text[row, left:first_column]), heading)
    return {label: heading for label, heading in groups.items() if heading}
