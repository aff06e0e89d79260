"""Reads a symmetric input-output table, in which each sector's row and column have the same total."""

import math
import re
from dataclasses import replace

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.errors import listing
from cgedsl.data.blocks import Block, Line
from cgedsl.data.sums import rounding_unit
from cgedsl.sam.sources import proof
from cgedsl.sam.sources.economy import Economy, enter, final_amounts
from cgedsl.sam.sources.entries import ADDITIONS_TO_OUTPUT, FACTORS, Entry, Side, column_entries, row_entries
from cgedsl.sam.sources.guessing import guess_meanings
from cgedsl.sam.sources.identities import close_gaps
from cgedsl.sam.sources.matching import Pairs, sides_of
from cgedsl.sam.sources.sectors import detailed_sectors, with_import_rows
from cgedsl.sam.sources.vocabulary import Meaning, is_code, plain, texts_of

_SUPPLY = re.compile(r"\b(supply|ressources|oferta)\b")


def read_input_output(block: Block, pairs: Pairs) -> Economy:
    """Each pair is a sector's row and its column. Raises Misfit if the table does not add up."""
    table = _Table(block, pairs)
    gaps = table.choose_lines()
    doubts = guess_meanings(
        table.entries, {row for row in table.inputs if final_amounts(row, block, table.uses)}
    )
    supply = table.costs() + sum(entry.flows for entry in table.uses if entry.side is Side.SUPPLY)
    doubts += _move_rows_to_supply(block, table.entries, table.costs())
    economy = table.economy(doubts)
    table.prove(economy, supply, gaps)
    return economy


class _Table:
    def __init__(self, block: Block, pairs: Pairs) -> None:
        self.block = block
        pairs, self.import_rows = with_import_rows(block, pairs)
        all_rows, all_columns = sides_of(pairs)
        pairs, self.notes = detailed_sectors(block, pairs)
        self.rows, self.columns = sides_of(pairs)
        self.sectors = [_joined(block.rows[row], block.columns[column]) for row, column in pairs]

        self.imported = np.zeros((len(pairs), len(block.columns)))
        """By product and by column, where imported products have rows of their own."""
        for at, column in enumerate(self.columns):
            if column in self.import_rows:
                self.imported[at] = block.values[self.import_rows[column]]
        self.domestic = block.values[self.rows][:, self.columns]
        self.bought = self.domestic + self.imported[:, self.columns]

        self.inputs = row_entries(block, [*all_rows, *self.import_rows.values()], self.columns)
        self.uses = column_entries(Side.USE, block, self.rows, all_columns)
        self.entries = [*self.inputs, *self.uses]

    def choose_lines(self) -> Floats:
        """Settles which other rows and columns count, and returns each sector's supply less its uses."""
        if not any(entry.meaning in (*FACTORS, None) and entry.weight for entry in self.inputs):
            raise proof.Misfit("it has no rows of value added", math.inf)
        for entry in self.uses if self.imported.any() else ():
            if entry.side is Side.SUPPLY:  # a column of imports only totals the rows of imported products
                entry.leave_out()
        effects = {entry: -entry.values if entry.side is Side.USE else entry.values for entry in self.entries}
        gaps = close_gaps(self.bought.sum(axis=0) - self.domestic.sum(axis=1), effects)
        rows = [*self.rows, *self.import_rows.values(), *proof.counted_lines(self.inputs)]
        columns = [*self.columns, *proof.counted_lines(self.uses)]
        proof.refuse_faults(self.block, rows, columns, proof.share_of(gaps, 2 * self.bought))
        return gaps

    def costs(self) -> Floats:
        """Each column's total. Once the rows of imports by product have moved to supply, this is its output."""
        return self.bought.sum(axis=0) + sum(entry.flows for entry in self.inputs if entry.side is Side.INPUT)

    def economy(self, doubts: list[str]) -> Economy:
        sectors, make = self.sectors, np.diag(self.costs())
        economy = Economy(
            list(sectors), list(sectors), make, self.bought.copy(), notes=self.notes, doubts=doubts
        )
        economy.supply[Meaning.IMPORTS] = self.imported[:, self.columns].sum(axis=1)
        for entry in self.uses:
            if entry.side is Side.USE and entry.weight and entry.meaning:
                economy.by_product(economy.final, entry.meaning)[:] += self.imported[:, entry.at]
                economy.supply[Meaning.IMPORTS] += self.imported[:, entry.at]
        enter(economy, self.block, self.entries)
        return economy

    def prove(self, economy: Economy, supply: Floats, gaps: Floats) -> None:
        by_row, by_column = self.block.values[self.rows], self.block.values[:, self.columns]
        cells = np.count_nonzero(by_row, axis=1) + np.count_nonzero(by_column, axis=0)
        rounding = proof.rounding_errors(cells.astype(float), rounding_unit(by_row))
        sides = ["a supply of {}, but uses of {}"] * len(self.sectors)
        proof.check_identities(economy, self.entries, self.sectors, supply, gaps, rounding, sides)
        proof.check_totals(
            economy, self.entries, self.domestic.sum(axis=0), self.domestic.sum(axis=1), self.costs()
        )


def _joined(row: Line, column: Line) -> Line:
    """A sector's row, with what only its column says of it: a name or a code."""
    kinds = {is_code(text) for text in texts_of(row)}
    return Line((*row.texts, *(text for text in texts_of(column) if is_code(text) not in kinds)))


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
    likelier = [] if is_by_buyer else trade
    moved = likelier if proven is None else proven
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
