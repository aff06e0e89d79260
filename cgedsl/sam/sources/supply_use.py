"""Reads a supply table and a use table, in which each product's supply is used and each industry's output paid for."""

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.errors import listing
from cgedsl.data.blocks import Block, Line
from cgedsl.data.sums import rounding_unit
from cgedsl.sam.sources import proof
from cgedsl.sam.sources.economy import Economy, enter, final_amounts
from cgedsl.sam.sources.entries import (
    FACTORS,
    FINAL_USES,
    Entry,
    Side,
    column_entries,
    row_entries,
)
from cgedsl.sam.sources.guessing import guess_meanings
from cgedsl.sam.sources.identities import close_gaps
from cgedsl.sam.sources.matching import Pairs, sides_of, without_aggregates
from cgedsl.sam.sources.vocabulary import Meaning, meaning_of, title_of


def read_supply_use(supply: Block, use: Block, products: Pairs, industries: Pairs) -> Economy:
    """Each pair is a line of the supply table and the same line of the use table. Raises Misfit."""
    (_, all_used), (all_made_by, all_used_by) = map(sides_of, (products, industries))
    products, industries, notes = _details(supply, use, products, industries)
    (supplied, used), (made_by, used_by) = map(sides_of, (products, industries))
    make, bought = supply.values[supplied][:, made_by], use.values[used][:, used_by]

    inputs = row_entries(use, all_used, used_by)
    uses = column_entries(Side.USE, use, used, all_used_by)
    additions = column_entries(Side.SUPPLY, supply, supplied, all_made_by)
    for entry in uses:  # some use tables repeat columns of the supply table
        if entry.side is Side.SUPPLY and any(
            each.weight and each.meaning is entry.meaning for each in additions
        ):
            entry.leave_out()
    output = make.sum(axis=0)
    if not any(entry.meaning in (*FACTORS, None) and entry.weight for entry in inputs):
        rest = output - bought.sum(axis=0) - sum(entry.flows for entry in inputs)
        inputs.append(Entry(Side.INPUT, -1, Line(()), Meaning.VALUE_ADDED, rest, 1, (1,)))
        notes.append("has no rows of value added, so that is taken as output less inputs")

    entries = [*inputs, *uses, *additions]
    effects = {entry: _effect(entry, len(products), len(industries)) for entry in entries}
    gaps = close_gaps(np.append((make - bought).sum(axis=1), (make - bought).sum(axis=0)), effects)
    share = proof.share_of(gaps, 2 * make)
    proof.refuse_faults(supply, supplied, [*made_by, *proof.counted_lines(additions)], share)
    proof.refuse_faults(
        use, [*used, *proof.counted_lines(inputs)], [*used_by, *proof.counted_lines(uses)], share
    )
    doubts = guess_meanings(entries, {entry for entry in inputs if final_amounts(entry, use, uses)})

    lines = [use.rows[row] for row in used], [use.columns[column] for column in used_by]
    economy = Economy(list(lines[0]), list(lines[1]), make.copy(), bought.copy(), notes=notes, doubts=doubts)
    enter(economy, use, entries)
    supplies = make.sum(axis=1) + sum(entry.flows for entry in entries if entry.side is Side.SUPPLY)
    cells = np.append(
        *(np.count_nonzero(make, axis) + np.count_nonzero(bought, axis) + 5.0 for axis in (1, 0))
    )
    sides = ["a supply of {}, but uses of {}"] * len(products) + ["an output of {}, but inputs of {}"] * len(
        industries
    )
    rounding = proof.rounding_errors(cells, rounding_unit(bought))
    proof.check_identities(
        economy, entries, [*lines[0], *lines[1]], np.append(supplies, output), gaps, rounding, sides
    )
    proof.check_totals(economy, entries, bought.sum(axis=0), bought.sum(axis=1), output)
    _note_adjustments(economy, use, all_used)
    return economy


def _effect(entry: Entry, products: int, industries: int) -> Floats:
    """On supply less use for each product, followed by output less inputs for each industry."""
    if entry.side is Side.INPUT:
        return np.append(np.zeros(products), -entry.values)
    return np.append(entry.values if entry.side is Side.SUPPLY else -entry.values, np.zeros(industries))


def _details(supply: Block, use: Block, products: Pairs, industries: Pairs) -> tuple[Pairs, Pairs, list[str]]:
    """The products and the industries without aggregates, and a note on those."""
    (supplied, used), (made_by, used_by) = map(sides_of, (products, industries))
    make, bought = supply.values[supplied][:, made_by], use.values[used][:, used_by]
    finals = [
        at for at, line in enumerate(use.columns) if at not in used_by and meaning_of(line) in FINAL_USES
    ]
    by_product = np.hstack([make, bought, use.values[used][:, finals]])
    kept, titles = [], []
    for pairs, lines, flows in (
        (products, [use.rows[row] for row in used], by_product),
        (industries, [use.columns[column] for column in used_by], np.vstack([make, bought]).T),
    ):
        details = set(without_aggregates(lines, flows))
        aggregates = [at for at in range(len(pairs)) if at not in details and flows[at].any()]
        titles += [title_of(lines[at]) for at in aggregates]
        kept.append([pair for at, pair in enumerate(pairs) if at not in aggregates])
    return kept[0], kept[1], [f"left out {listing(titles)}, which other lines cover"] if titles else []


def _note_adjustments(economy: Economy, use: Block, products: list[int]) -> None:
    kinds = Meaning.BOUGHT_ABROAD, Meaning.BOUGHT_BY_VISITORS
    rows = [at for at, line in enumerate(use.rows) if at not in products and meaning_of(line) in kinds]
    if use.values[rows].any():
        economy.notes.append(
            "left out travellers' purchases, which name no product and cancel in GDP; "
            "so household consumption is that on the territory"
        )
