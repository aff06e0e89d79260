"""Finds the sectors of an input-output table: each one's row, its column, and any row of its imports."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.errors import listing
from cgedsl.data.blocks import Block, Line
from cgedsl.data.sums import find_sums
from cgedsl.sam.sources.entries import FACTORS, FINAL_USES
from cgedsl.sam.sources.matching import (
    Pairs,
    can_be_sector,
    paired,
    sides_of,
    with_gaps_filled,
    without_aggregates,
)
from cgedsl.sam.sources.vocabulary import Meaning, meaning_of, plain, title_of

_MOST_OTHER_LINES = 40
_IMPORTED = re.compile(r"\b(imp|import\w*)\b")


def sector_pairings(block: Block) -> Iterator[Pairs]:
    """The ways to pair each sector's row with its column: by their headings, and then by their order."""
    rows = [at for at, line in enumerate(block.rows) if can_be_sector(line)]
    columns = [at for at, line in enumerate(block.columns) if can_be_sector(line)]
    factor_rows = [at for at, line in enumerate(block.rows) if at not in rows and meaning_of(line) in FACTORS]
    pays_factors = np.abs(block.values[factor_rows]).sum(axis=0) > 0
    pairs = [
        (row, column)
        for row, column in paired(block.rows, block.columns)
        if pays_factors[column] or not _is_closing_pair(block, row, column)
    ]
    if len(pairs) > 1:
        yield with_gaps_filled(pairs, block.rows, block.columns)
    if len(rows) < 2 or len(columns) < 2:
        return

    first_run = sum(row - rows[0] == at for at, row in enumerate(rows))
    with_factors = max((at + 1 for at, column in enumerate(columns) if pays_factors[column]), default=0)
    for count in dict.fromkeys([first_run, with_factors, _balanced_lead(block, rows, columns)]):
        by_order = list(zip(rows[:count], columns[:count], strict=False))
        agrees_with_headings = len(set(pairs) - set(by_order)) <= max(1, count / 5)
        if 1 < count == len(by_order) and by_order != pairs and agrees_with_headings:
            yield by_order


def _is_closing_pair(block: Block, row: int, column: int) -> bool:
    """Such as a row and a column both headed `Capital`, which are an input and a final use."""
    line = block.rows[row]
    is_short = len(plain(" ".join(line.texts)).split()) == 1
    is_input = meaning_of(line) in (*FACTORS, Meaning.HOUSEHOLDS)
    return is_short and is_input and bool(block.values[:, column].any())


def _balanced_lead(block: Block, rows: list[int], columns: list[int]) -> int:
    """How many of the first rows have the same total as the column in their place, subtotals aside."""

    def details(lines: Sequence[Line], values: Floats) -> list[int]:
        sums = find_sums(
            values, range(max(2, len(lines) - _MOST_OTHER_LINES), len(lines)), may_be_partial=True
        )
        is_total = [
            not can_be_sector(line) and meaning_of(line) in (Meaning.TOTAL, Meaning.OUTPUT) for line in lines
        ]
        return [at for at in range(len(lines)) if at not in sums and not is_total[at]]

    count = min(len(rows), len(columns))
    sales = block.values[rows[:count]][:, details(block.columns, block.values.T)].sum(axis=1)
    costs = block.values[:, columns[:count]][details(block.rows, block.values)].sum(axis=0)
    return int(np.append(np.abs(sales - costs) <= 0.02 * np.abs(sales), False).argmin())


def with_import_rows(block: Block, pairs: Pairs) -> tuple[Pairs, dict[int, int]]:
    """Where the sectors come again as rows of imported products: the domestic pairs, and each column's import row."""
    rows, columns = sides_of(pairs)
    again = [pair for pair in paired(block.rows, block.columns, rows) if pair[1] in columns]
    if 2 * len(again) <= len(pairs) and not _are_marked_imported(block, again):
        return pairs, {}
    if (
        len(again) == len(pairs)
        and _are_marked_imported(block, pairs)
        and not _are_marked_imported(block, again)
    ):
        pairs, again = again, pairs
    return pairs, {column: row for row, column in again}


def _are_marked_imported(block: Block, pairs: Pairs) -> bool:
    headings = (" ".join([*block.rows[row].texts, block.rows[row].group]) for row, _ in pairs)
    return 2 * sum(bool(_IMPORTED.search(plain(heading))) for heading in headings) > len(pairs)


def detailed_sectors(block: Block, pairs: Pairs) -> tuple[Pairs, list[str]]:
    """The sectors without aggregates, and a note on the aggregates."""
    rows, columns = sides_of(pairs)
    square = block.values[rows][:, columns]
    flow_rows = [at for at, line in enumerate(block.rows) if at not in rows and meaning_of(line) in FACTORS]
    flow_columns = [
        at for at, line in enumerate(block.columns) if at not in columns and meaning_of(line) in FINAL_USES
    ]
    flows = np.hstack(
        [square, block.values[rows][:, flow_columns], square.T, block.values[flow_rows][:, columns].T]
    )
    kept = set(without_aggregates([block.rows[row] for row in rows], flows))
    if len(block.rows) > 5:  # where imports have rows of their own, only a total's column gives it away
        kept -= find_sums(block.values[:, columns].T).keys()
    aggregates = [at for at in range(len(pairs)) if at not in kept and flows[at].any()]
    titles = [title_of(block.rows[rows[at]]) for at in aggregates]
    notes = [f"left out {listing(titles)}, which other sectors cover"] if titles else []
    return [pair for at, pair in enumerate(pairs) if at not in aggregates], notes
