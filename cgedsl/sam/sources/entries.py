"""The rows and columns around the products and industries: what each is, and whether it counts.

Headings and sums give a first reading, which the accounting identities then correct.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import product

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.data.blocks import Block, Line
from cgedsl.data.sums import find_sums, is_sum, rounding_unit
from cgedsl.sam.sources.vocabulary import Meaning, is_subsidy, meaning_of, title_of

FINAL_USES = (Meaning.HOUSEHOLDS, Meaning.GOVERNMENT, Meaning.INVESTMENT, Meaning.STOCKS, Meaning.EXPORTS)
FACTORS = (Meaning.LABOUR, Meaning.CAPITAL, Meaning.VALUE_ADDED)
TAXES_ON_PRODUCTS = (Meaning.TARIFF, Meaning.IMPORT_TAX, Meaning.PRODUCT_TAX)
ADDITIONS_TO_OUTPUT = (Meaning.IMPORTS, *TAXES_ON_PRODUCTS, Meaning.MARGINS)
"""What lies between a product's output and its supply."""

_FAMILIES = [
    (Meaning.HOUSEHOLDS, Meaning.GOVERNMENT),
    (Meaning.INVESTMENT, Meaning.STOCKS),
    (*TAXES_ON_PRODUCTS, Meaning.PRODUCTION_TAX),
    *(
        (each,)
        for each in (Meaning.EXPORTS, Meaning.IMPORTS, Meaning.MARGINS, Meaning.LABOUR, Meaning.CAPITAL)
    ),
]
"""Offices print a line of one family together with its parts."""
_LARGEST_FAMILY = 14


class Side(Enum):
    INPUT = "a row of industries' inputs"
    USE = "a column of products' uses"
    SUPPLY = "a column of products' supply"


_READ_AS: dict[Side, dict[Meaning, Meaning]] = {
    Side.INPUT: {
        **{each: each for each in (*FACTORS, *ADDITIONS_TO_OUTPUT, Meaning.PRODUCTION_TAX)},
        Meaning.TAX: Meaning.PRODUCTION_TAX,
        Meaning.DISCREPANCY: Meaning.CAPITAL,
    },
    Side.USE: {
        **{each: each for each in FINAL_USES},
        Meaning.BOUGHT_ABROAD: Meaning.HOUSEHOLDS,
        Meaning.BOUGHT_BY_VISITORS: Meaning.EXPORTS,
        Meaning.CIF_FOB: Meaning.EXPORTS,
        Meaning.CAPITAL: Meaning.INVESTMENT,
        Meaning.DISCREPANCY: Meaning.STOCKS,
    },
    Side.SUPPLY: {
        **{each: each for each in ADDITIONS_TO_OUTPUT},
        **dict.fromkeys((Meaning.TAX, Meaning.PRODUCTION_TAX), Meaning.PRODUCT_TAX),
        **dict.fromkeys((Meaning.CIF_FOB, Meaning.BOUGHT_ABROAD), Meaning.IMPORTS),
    },
}


@dataclass(eq=False)
class Entry:
    side: Side
    at: int
    """The row or column of its block."""
    line: Line
    meaning: Meaning | None
    values: Floats
    """By industry for a row, and by product for a column."""
    weight: int
    """1 if it counts, -1 if it counts with the other sign, and 0 if it is left out."""
    alternatives: tuple[int, ...]
    """The weights that the identities may choose from."""
    is_overruled: bool = False
    """Whether the identities left it out, although its heading and the sums had it count."""

    @property
    def title(self) -> str:
        return title_of(self.line)

    @property
    def flows(self) -> Floats:
        return self.weight * self.values

    def leave_out(self) -> None:
        self.alternatives = tuple({*self.alternatives, self.weight, 0})
        self.weight = 0


def row_entries(use: Block, products: Sequence[int], industries: Sequence[int]) -> list[Entry]:
    """The rows of a use or input-output table that are no products."""
    entries = _entries(Side.INPUT, use.rows, use.values[:, industries], products)
    _complete_value_added(entries)
    return entries


def column_entries(
    side: Side, block: Block, products: Sequence[int], industries: Sequence[int]
) -> list[Entry]:
    """The columns that are no industries. Among uses, imports and their taxes may stand with a minus sign."""
    entries = _entries(side, block.columns, block.values[products, :].T, industries)
    is_itemised = any(entry.weight and entry.meaning in (*FINAL_USES[:3], None) for entry in entries)
    if side is Side.USE and not is_itemised:
        for entry in [entry for entry in entries if entry.meaning is Meaning.FINAL_USE][:1]:
            entry.meaning, entry.weight = None, 1
    return entries


def _entries(side: Side, lines: Sequence[Line], values: Floats, sectors: Sequence[int]) -> list[Entry]:
    others = sorted(set(range(len(lines))) - set(sectors))
    entries = {at: _entry(side, at, lines[at], values[at]) for at in others}
    signed = values.copy()
    for at, entry in entries.items():
        signed[at] *= entry.weight or 1
    relations = [
        (entries[at], [entries.get(part) for part in parts])
        for numbers in (values, signed)[: 1 if np.array_equal(values, signed) else 2]
        for at, parts in find_sums(numbers, others).items()
    ]
    relations += _sums_within_families(list(entries.values()), rounding_unit(values))

    # Of a line and its parts, the line counts if they all mean the same, and otherwise the parts do.
    wholes = []
    for whole, parts in relations:
        is_flow = whole.weight and whole.meaning not in (None, Meaning.VALUE_ADDED)
        if is_flow and all(part and part.meaning in (whole.meaning, None) for part in parts):
            wholes.append((whole, {part for part in parts if part}))
        else:
            whole.leave_out()
    for whole, inner in wholes:
        if whole.weight:
            for part in inner | {other for other, its_parts in wholes if its_parts < inner}:
                part.leave_out()
    return list(entries.values())


def _entry(side: Side, at: int, line: Line, values: Floats) -> Entry:
    meaning, sign = meaning_of(line), -1 if values.sum() < 0 else 1
    if meaning is None:
        return Entry(side, at, line, None, values, 1, (1, 0) if side is Side.INPUT else (1, 0, -1))
    weight = 1
    if side is Side.USE and meaning not in _READ_AS[side] and meaning in _READ_AS[Side.SUPPLY]:
        side, weight = Side.SUPPLY, sign
    if side is Side.INPUT and meaning in (Meaning.CIF_FOB, Meaning.BOUGHT_ABROAD) and values.any():
        return Entry(side, at, line, Meaning.IMPORTS, values, 1, (1, 0))
    if meaning in (*FINAL_USES, *FACTORS, Meaning.SATELLITE) and meaning not in _READ_AS[side]:
        # Such as a row `Investment`, or `Households`: a memo, unless the identities need it as something else.
        return Entry(side, at, line, None, values, 0, (0, 1))
    if meaning not in _READ_AS[side]:
        return Entry(side, at, line, meaning, values, 0, (0,))
    meaning = _READ_AS[side][meaning]
    if is_subsidy(line):
        return Entry(side, at, line, meaning, values, -sign, (1, 0, -1))
    if side is Side.SUPPLY:  # margins add up to 0, and taxes may be outweighed by subsidies
        has_clear_sign = meaning in (Meaning.IMPORTS, Meaning.TARIFF)
        return Entry(side, at, line, meaning, values, weight, (weight, 0) if has_clear_sign else (1, 0, -1))
    return Entry(side, at, line, meaning, values, weight, (1,))


def _sums_within_families(entries: list[Entry], unit: float) -> Iterator[tuple[Entry, list[Entry | None]]]:
    """The lines that are the sum of any others of their family. One that could be part of another may go too."""
    for meanings in _FAMILIES:
        family: list[Entry] = []
        for entry in entries:
            if entry.meaning in meanings and entry.weight and entry.values.any():
                if any(is_sum(entry.flows, other.flows[None], 0) for other in family):
                    entry.leave_out()
                else:
                    family.append(entry)
        for entry in family:
            has_whole = any(other.flows.sum() > entry.flows.sum() for other in family)
            if has_whole or len(family) > 1 or entry.meaning in ADDITIONS_TO_OUTPUT:
                entry.alternatives = tuple({*entry.alternatives, 0})
        if not 2 < len(family) <= _LARGEST_FAMILY:
            continue
        flows = np.array([entry.flows for entry in family])
        subsets = np.array([each for each in product((False, True), repeat=len(family)) if sum(each) > 1])
        totals = subsets @ flows.sum(axis=1)
        for at, whole in enumerate(family):
            is_near = np.abs(totals - flows[at].sum()) <= 0.01 * np.abs(flows[at]).sum()
            matches = (
                each for each in subsets[is_near & ~subsets[:, at]] if is_sum(flows[at], flows[each], unit)
            )
            for subset in sorted(matches, key=np.count_nonzero):
                yield whole, [family[part] for part in np.flatnonzero(subset)]


def _complete_value_added(entries: list[Entry]) -> None:
    """A row of value added counts only for what its parts leave unexplained."""
    has_unknown = any(entry.meaning is None and entry.weight and entry.values.any() for entry in entries)
    totals = [
        entry
        for entry in entries
        if entry.meaning is Meaning.VALUE_ADDED and (entry.weight or not has_unknown)
    ]
    parts = (Meaning.LABOUR, Meaning.CAPITAL, Meaning.PRODUCTION_TAX)
    given = [entry for entry in entries if entry.meaning in parts and entry.weight]
    lacking = [each for each in parts[:2] if not any(entry.meaning is each for entry in given)]
    for entry in totals:
        entry.weight, entry.alternatives = 0, (0,)
    if totals and lacking:
        rest = totals[0].values - sum(entry.flows for entry in given)
        meaning = lacking[0] if len(lacking) == 1 else Meaning.VALUE_ADDED
        entries.append(Entry(Side.INPUT, -1, totals[0].line, meaning, rest, 1, (1, 0)))
