"""Reads a symmetric input-output table, in which each sector's row and column have the same total."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.errors import listing
from cgedsl.data.blocks import Block, Line
from cgedsl.data.sums import find_sums, rounding_unit
from cgedsl.sam.sources import proof
from cgedsl.sam.sources.economy import Economy, enter, final_amounts
from cgedsl.sam.sources.entries import (
    ADDITIONS_TO_OUTPUT,
    FACTORS,
    FINAL_USES,
    Entry,
    Side,
    column_entries,
    row_entries,
)
from cgedsl.sam.sources.guessing import guess_meanings
from cgedsl.sam.sources.identities import close_gaps
from cgedsl.sam.sources.matching import (
    Pairs,
    can_be_sector,
    paired,
    sides_of,
    with_gaps_filled,
    without_aggregates,
)
from cgedsl.sam.sources.vocabulary import Meaning, is_code, meaning_of, plain, texts_of, title_of

_MOST_OTHER_LINES = 40
_SUPPLY = re.compile(r"\b(supply|ressources|oferta)\b")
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


def read_input_output(block: Block, pairs: Pairs) -> Economy:
    """Raises Misfit if it does not add up."""
    pairs, import_rows = _with_import_rows(block, pairs)
    sector_rows, sector_columns = (
        [*(row for row, _ in pairs), *import_rows.values()],
        [column for _, column in pairs],
    )
    pairs, notes = _details(block, pairs, import_rows)
    rows, columns = sides_of(pairs)
    imported = np.zeros((len(pairs), len(block.columns)))
    for at, column in enumerate(columns):
        if column in import_rows:
            imported[at] = block.values[import_rows[column]]

    inputs = row_entries(block, sector_rows, columns)
    uses = column_entries(Side.USE, block, rows, sector_columns)
    if not any(entry.meaning in (*FACTORS, None) and entry.weight for entry in inputs):
        raise proof.Misfit("it has no rows of value added", 2)
    if imported.any():
        for entry in uses:
            if entry.side is Side.SUPPLY:  # a column of imports only totals the rows of imported products
                entry.leave_out()
    domestic = block.values[rows][:, columns]
    bought = domestic + imported[:, columns]
    effects = {entry: -entry.values if entry.side is Side.USE else entry.values for entry in (*inputs, *uses)}
    gaps = close_gaps(bought.sum(axis=0) - domestic.sum(axis=1), effects)
    counted_rows = [*rows, *import_rows.values(), *proof.counted_lines(inputs)]
    proof.refuse_faults(
        block, counted_rows, [*columns, *proof.counted_lines(uses)], proof.share_of(gaps, 2 * bought)
    )

    entries = [*inputs, *uses]
    for entry in uses:
        if entry.side is Side.USE and entry.weight:
            entry.values = entry.values + imported[:, entry.at]
    reaches_final_users = {entry for entry in inputs if final_amounts(entry, block, uses)}
    doubts = guess_meanings(entries, reaches_final_users)
    costs = bought.sum(axis=0) + sum(entry.flows for entry in inputs)
    sales = costs + sum(entry.flows for entry in uses if entry.side is Side.SUPPLY)
    doubts += _move_rows_to_supply(block, entries, costs)
    output = bought.sum(axis=0) + sum(entry.flows for entry in inputs if entry.side is Side.INPUT)

    products = [_joined(block.rows[row], block.columns[column]) for row, column in pairs]
    economy = Economy(
        list(products), list(products), np.diag(output), bought.copy(), notes=notes, doubts=doubts
    )
    final_columns = [entry.at for entry in uses if entry.side is Side.USE and entry.weight]
    economy.supply[Meaning.IMPORTS] = imported[:, [*columns, *final_columns]].sum(axis=1)
    enter(economy, block, entries)
    cells = np.count_nonzero(block.values[rows], axis=1) + np.count_nonzero(block.values[:, columns], axis=0)
    rounding = proof.rounding_errors(cells.astype(float), rounding_unit(block.values[rows]))
    sides = ["a supply of {}, but uses of {}"] * len(rows)
    proof.check_identities(economy, entries, products, sales, gaps, rounding, sides)
    for entry in uses:
        if entry.side is Side.USE and entry.weight:
            entry.values = entry.values - imported[:, entry.at]
    proof.check_totals(economy, entries, domestic.sum(axis=0), domestic.sum(axis=1), output)
    return economy


def _joined(row: Line, column: Line) -> Line:
    """A sector's row, with what only its column says of it: a name or a code."""
    kinds = {is_code(text) for text in texts_of(row)}
    return Line((*row.texts, *(text for text in texts_of(column) if is_code(text) not in kinds)))


def _with_import_rows(block: Block, pairs: Pairs) -> tuple[Pairs, dict[int, int]]:
    """Where the sectors come again as rows of imported products: the domestic pairs, and each column's import row."""
    columns = {column for _, column in pairs}
    again = [
        pair for pair in paired(block.rows, block.columns, [row for row, _ in pairs]) if pair[1] in columns
    ]
    is_marked = [
        np.mean(
            [
                bool(_IMPORTED.search(plain(" ".join([*block.rows[row].texts, block.rows[row].group]))))
                for row, _ in each or pairs
            ]
        )
        > 0.5
        for each in (pairs, again)
    ]
    if 2 * len(again) <= len(pairs) and not (again and is_marked[1]):
        return pairs, {}
    if is_marked[0] and not is_marked[1] and len(again) == len(pairs):
        pairs, again = again, pairs
    return pairs, {column: row for row, column in again}


def _details(block: Block, pairs: Pairs, import_rows: dict[int, int]) -> tuple[Pairs, list[str]]:
    """The sectors without aggregates and empty ones, and a note on the aggregates."""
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


def _move_rows_to_supply(block: Block, entries: list[Entry], costs: Floats) -> list[str]:
    """Tells a row of imports of each product from a row of each industry's imported inputs. Returns any doubt.

    The identity holds either way. Imported inputs are part of output, and final users have them too.
    """
    stated = [entry for entry in entries if entry.side is Side.INPUT and entry.meaning is Meaning.OUTPUT]
    rows = [
        entry
        for entry in entries
        if entry.side is Side.INPUT
        and entry.weight
        and entry.meaning in ADDITIONS_TO_OUTPUT
        and entry.values.any()
    ]
    candidates = [
        entry for entry in rows if not set(final_amounts(entry, block, entries)) - {Meaning.EXPORTS}
    ]
    trade = [entry for entry in candidates if entry.meaning is not Meaning.PRODUCT_TAX]

    def is_output_without(moved: list[Entry]) -> bool:
        rest = costs - sum(entry.flows for entry in moved)
        slack = 0.1 * sum(np.abs(entry.flows).sum() for entry in moved or candidates)
        return any(np.abs(entry.values - rest).sum() <= slack for entry in stated)

    proven = next((moved for moved in (candidates, trade, []) if is_output_without(moved)), None)
    is_by_buyer = any(entry.meaning is Meaning.IMPORTS for entry in rows if entry not in candidates)
    moved = proven if proven is not None else [] if is_by_buyer else trade
    for entry in rows:
        if entry in moved or entry.meaning is Meaning.MARGINS:
            entry.side = Side.SUPPLY
            # What stands under exports has no product, and so stays a row of its own.
            entries.append(replace(entry, side=Side.INPUT, values=np.zeros_like(entry.values)))
    imports = [entry.title for entry in moved if entry.meaning is Meaning.IMPORTS]
    says_supply = any(_SUPPLY.search(plain(entry.title)) for entry in entries if not entry.weight)
    if proven is None and imports and not says_supply:
        return [
            f"The row {listing(imports)} was read as imports of each column's product. If it holds each industry's "
            "imported inputs, add a row `Output` to the table and start again."
        ]
    return []
