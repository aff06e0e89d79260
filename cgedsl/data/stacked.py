"""Reads a table whose headings fill several whole rows, such as a code, a class and a name for each column."""

from collections.abc import Sequence
from dataclasses import replace

from cgedsl.data.blocks import Line, find_blocks
from cgedsl.data.grid import Grid
from cgedsl.data.subtotals import without_subtotals
from cgedsl.data.table import Table


def read_stacked(grid: Grid) -> Table | None:
    """None unless the grid is one such table, in which every cell and every label is clear."""
    blocks = find_blocks(grid)
    if (
        len(blocks) != 1
        or (block := blocks[0]).unclear
        or any(block.faults.flat)
        or block.has_skipped_numbers
    ):
        return None
    if len(block.columns) < 3 or 2 * sum(len(line.texts) > 1 for line in block.columns) < len(block.columns):
        return None
    titles = [_longest(line) for line in block.rows], [_longest(line) for line in block.columns]
    rows, columns, notes = without_subtotals(grid.request, titles, block.values)
    # A row of headings for the label columns alone looks like a first row of zeros.
    rows = [at for at in rows if at > 0 or block.values[at].any()]
    lines = [block.rows[at] for at in rows], [block.columns[at] for at in columns]
    axes = [_labels(side) for side in lines]
    if not all(axes):
        return None
    names = {
        label: _longest(line)
        for labels, side in zip(axes, lines, strict=True)
        for label, line in zip(labels, side, strict=True)
        if len(_longest(line)) > len(label)
    }
    table = Table.of_array(axes, block.values[rows][:, columns])
    notes = [f"read the table at {block.area}, which has several rows of headings", *notes]
    return replace(
        table, notes=(*notes, *(note for note in block.notes if note not in grid.notes)), names=names
    )


def _longest(line: Line) -> str:
    return max(line.texts, key=len, default="")


def _labels(lines: Sequence[Line]) -> list[str]:
    """Each line's first text, or else its longest, if that tells all lines apart; otherwise none."""
    for labels in ["".join(line.texts[:1]) for line in lines], [_longest(line) for line in lines]:
        if all(labels) and len(set(labels)) == len(labels):
            return labels
    return []
