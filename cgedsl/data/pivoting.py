"""Turns a long table into blocks: one for each year, unit or other slice that it holds."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cgedsl.common import limits
from cgedsl.common.arrays import Floats, Ints, repeats
from cgedsl.data.blocks import NO_VALUE, Block, Line
from cgedsl.data.grid import EMPTY, NUMBER, Grid
from cgedsl.data.table import Table, factorise, row_keys

_VALUE_HEADING = re.compile(r"(obs[ _]?)?(values?|valeur|valor|amount)", re.I)
_ROW_HEADING = re.compile(r"^(rows?|from|lignes?|filas?|linhas?|prd|prod)", re.I)
_COUNTRY = re.compile(r"geo|cou|country|ref_area|reference area|location|pays|pa[ií]s", re.I)
_MOST_SLICES = 200


def pivoted(table: Table) -> list[Block]:
    """The two longest axes, other than years, become the rows and the columns."""
    if len(table.axes) < 2:
        return []
    ranked = sorted(range(len(table.axes)), key=lambda at: (_are_years(table.axes[at]), -table.shape[at]))
    down, across = sorted(ranked[:2])
    rows, columns = (
        tuple(Line((label, table.names[label]) if label in table.names else (label,)) for label in axis)
        for axis in (table.axes[down], table.axes[across])
    )
    others = [
        (table.axes[at], table.positions[at]) for at in range(len(table.axes)) if at not in (down, across)
    ]
    return _slices(rows, columns, (table.positions[down], table.positions[across]), table.values, others)


def long_blocks(grid: Grid) -> list[Block]:
    """From a grid with a row for each cell of a matrix, as data services give it; none if it is not such."""
    grid = grid.take(np.flatnonzero(grid.kind.any(axis=1)), np.flatnonzero(grid.kind.any(axis=0)))
    if grid.kind.shape[1] < 3 or len(grid.rows) < max(8, grid.kind.shape[1]):
        return []
    headed = [at for at, heading in enumerate(grid.text[0]) if _VALUE_HEADING.fullmatch(heading)]
    value_column = headed[-1] if headed else len(grid.columns) - 1
    if not headed and (grid.kind[1:, :-1] == NUMBER).mean() > 0.5:
        return []
    cells = zip(grid.kind[:, value_column].tolist(), grid.text[:, value_column].tolist(), strict=True)
    has_value = np.array([kind != EMPTY and not NO_VALUE.fullmatch(text) for kind, text in cells])
    has_value[0] = grid.kind[0, value_column] == NUMBER
    rows = np.flatnonzero(has_value)
    columns = [at for at in range(len(grid.columns)) if at != value_column]
    labels = [factorise(grid.text[rows, at]) for at in columns]
    down_hints = {
        labels[n][1].tobytes() for n, at in enumerate(columns) if _ROW_HEADING.search(grid.text[0, at])
    }

    # Columns that go one to one, such as a code and its name, describe the same dimension.
    dimensions: dict[bytes, list[tuple[tuple[str, ...], Ints]]] = {}
    for column in sorted(labels, key=lambda column: -len(column[0])):
        if 1 < len(column[0]) <= len(rows) / 2:
            dimensions.setdefault(column[1].tobytes(), []).append(column)
    if len(dimensions) < 2 or (grid.kind[rows, value_column] == NUMBER).mean() < 0.9:
        return []
    countries = {
        labels[n][1].tobytes() for n, at in enumerate(columns) if _COUNTRY.fullmatch(grid.text[0, at])
    }
    down, across, *rest = (
        dimensions[key]
        for key in sorted(dimensions, key=lambda key: key in countries or _are_years(dimensions[key][0][0]))
    )
    if across[0][1].tobytes() in down_hints:
        down, across = across, down
    keys, others = [down[0][1], across[0][1]], []
    for (names, positions), *_ in rest:  # a column of flags tells no two cells apart
        if repeats(row_keys([*keys, positions])).sum() < repeats(row_keys(keys)).sum():
            keys.append(positions)
            others.append((names, positions))
    if repeats(row_keys(keys)).any():
        return []
    lines = [tuple(map(Line, zip(*(names for names, _ in side), strict=True))) for side in (down, across)]
    values, notes = grid.numbers(rows, np.array([value_column]))
    blocks = _slices(lines[0], lines[1], (keys[0], keys[1]), values[:, 0], others)
    return [
        replace(block, sheet=f"{grid.sheet or ''} {block.sheet}".strip(), notes=(*grid.notes, *notes))
        for block in blocks
    ]


def _are_years(labels: Sequence[str]) -> bool:
    return all(re.fullmatch(r"(19|20)[0-9]{2}", label) for label in labels)


def _slices(
    rows: tuple[Line, ...],
    columns: tuple[Line, ...],
    places: tuple[Ints, Ints],
    values: Floats,
    others: Sequence[tuple[tuple[str, ...], Ints]],
) -> list[Block]:
    slices = row_keys([np.zeros(len(values), np.intp), *(positions for _, positions in others)])
    distinct = np.unique(slices)
    if len(distinct) > _MOST_SLICES or len(distinct) * len(rows) * len(columns) > limits.CELLS:
        return []
    blocks = []
    for key in distinct:
        cells = np.flatnonzero(slices == key)
        matrix = np.zeros((len(rows), len(columns)))
        matrix[places[0][cells], places[1][cells]] = values[cells]
        name = " ".join(labels[positions[cells[0]]] for labels, positions in others)
        blocks.append(Block(rows, columns, matrix, np.full(matrix.shape, None, object), sheet=name))
    return blocks


def unstacked(block: Block) -> list[Block]:
    """A block that repeats all of its rows for each year, say, as one block for each."""
    for level in range(min(len(line.texts) for line in block.rows)):
        slices: dict[str, list[int]] = {}
        for row, line in enumerate(block.rows):
            slices.setdefault(line.texts[level], []).append(row)
        others = {
            tuple(block.rows[row].texts[:level] + block.rows[row].texts[level + 1 :] for row in rows)
            for rows in slices.values()
        }
        if len(slices) > 1 and len(others) == 1 and 2 * len(slices) < len(block.rows):
            lines = tuple(map(Line, others.pop()))
            return [
                replace(
                    block,
                    rows=lines,
                    values=block.values[rows],
                    faults=block.faults[rows],
                    sheet=f"{block.sheet} {name}".strip(),
                    area="",
                )
                for name, rows in slices.items()
            ]
    return [block]
