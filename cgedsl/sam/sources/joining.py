"""Joins the parts of a table that an office has put on separate sheets, such as inputs and final demand."""

from dataclasses import replace

import numpy as np

from cgedsl.data.blocks import Block, Line
from cgedsl.data.sums import rounding_unit
from cgedsl.sam.sources.matching import Pairs


def beside(block: Block, part: Block, rows: Pairs) -> Block:
    """With the part's columns added. Each pair is a row of the block and the same row of the part."""
    ours, theirs = [row for row, _ in rows], [row for _, row in rows]
    values = np.zeros((len(block.rows), len(part.columns)))
    faults = np.full(values.shape, None, object)
    values[ours], faults[ours] = part.values[theirs], part.faults[theirs]
    return replace(
        block,
        columns=(*block.columns, *part.columns),
        values=np.hstack([block.values, values]),
        faults=np.hstack([block.faults, faults]),
        unclear=block.unclear or part.unclear,
    )


def below(block: Block, part: Block, columns: Pairs) -> Block:
    return beside(block.transposed(), part.transposed(), columns).transposed()


def with_imports(block: Block, imports: Block, rows: Pairs, columns: Pairs, total_row: int | None) -> Block:
    """A table of domestic flows, with the rows of the table of imported products below it.

    The row that totals the imports keeps only what those rows leave unexplained.
    """
    chosen = [row for _, row in rows]
    lines = tuple(Line(block.rows[row].texts, "imported") for row, _ in rows)
    part = replace(imports, rows=lines, values=imports.values[chosen], faults=imports.faults[chosen])
    joined = below(block, part, columns)
    if total_row is not None:
        stated = block.values[total_row]
        rest = stated - joined.values[len(block.rows) :].sum(axis=0)
        is_rounding = np.abs(rest) <= rounding_unit(part.values) * len(rows) ** 0.5 + 1e-4 * np.abs(stated)
        joined.values[total_row] = np.where(is_rounding, 0, rest)
    return joined
