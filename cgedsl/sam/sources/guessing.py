"""Gives a meaning to the lines that the identities need, but whose headings say nothing that is known."""

import numpy as np

from cgedsl.common.errors import listing
from cgedsl.sam.sources.entries import FACTORS, Entry, Side
from cgedsl.sam.sources.vocabulary import Meaning

_LARGE_SHARE = 0.15
"""Of all primary inputs. Wages and operating surplus are above it, and taxes on production below."""


def guess_meanings(entries: list[Entry], reaches_final_users: set[Entry]) -> list[str]:
    """By their signs, sizes and neighbours. Returns the doubt about them, if any."""
    counted = [
        entry for entry in entries if entry.weight and (entry.values.any() or entry in reaches_final_users)
    ]
    unknown = [entry for entry in counted if entry.meaning is None]
    if not unknown:
        return []
    for entry in unknown:
        if entry.side is Side.USE and (entry.flows <= 0).all():  # a deduction from use is supply
            entry.side, entry.weight = Side.SUPPLY, -entry.weight
    by_side = {side: [entry for entry in counted if entry.side is side] for side in Side}
    _guess_supply(by_side[Side.SUPPLY])
    _guess_inputs(by_side[Side.INPUT], reaches_final_users, bool(_with(counted, Meaning.IMPORTS)))
    _guess_uses(by_side[Side.USE], bool(_with(counted, Meaning.IMPORTS)))
    for side, otherwise in (Side.INPUT, Meaning.VALUE_ADDED), (Side.USE, Meaning.HOUSEHOLDS):
        _follow_neighbours(by_side[side], otherwise)

    return [
        f"Some headings of the table are not known, and were read by their numbers and places: {as_read(unknown)}. "
        "If that is wrong, reword them in the table and start again."
    ]


def as_read(entries: list[Entry]) -> str:
    """Such as: `D1` as wages; `K1`, `B2N` as operating surplus."""
    titles = {
        meaning: [entry.title for entry in _with(entries, meaning) if entry.title] for meaning in Meaning
    }
    return "; ".join(f"{listing(names, 12)} as {meaning.value}" for meaning, names in titles.items() if names)


def _with(entries: list[Entry], meaning: Meaning | None) -> list[Entry]:
    return [entry for entry in entries if entry.meaning is meaning]


def _by_size(entries: list[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: -np.abs(entry.flows).sum())


def _guess_supply(entries: list[Entry]) -> None:
    for entry in _by_size(_with(entries, None)):
        imports = sum(each.flows for each in _with(entries, Meaning.IMPORTS)) + np.zeros_like(entry.values)
        if abs(entry.flows.sum()) < 0.01 * np.abs(entry.flows).sum():
            entry.meaning = Meaning.MARGINS
        elif not imports.any():
            entry.meaning = Meaning.IMPORTS
        else:
            entry.meaning = Meaning.PRODUCT_TAX


def _guess_inputs(entries: list[Entry], reaches_final_users: set[Entry], has_imports: bool) -> None:
    # Of the rows that final users pay too, the smallest is their taxes, unless it alone can be the imports.
    by_buyer = _by_size([entry for entry in _with(entries, None) if entry in reaches_final_users])
    for entry in by_buyer:
        entry.meaning = Meaning.IMPORTS
    if by_buyer and (has_imports or len(by_buyer) > 1) and not _with(entries, Meaning.PRODUCT_TAX):
        by_buyer[-1].meaning = Meaning.PRODUCT_TAX
    total = sum(entry.flows.sum() for entry in entries if entry.meaning in (*FACTORS, None))
    large = [entry for entry in _with(entries, None) if entry.flows.sum() > _LARGE_SHARE * total]
    if len(large) == 1 and not any(entry.meaning in FACTORS for entry in entries):
        large[0].meaning = Meaning.VALUE_ADDED
    for meaning in Meaning.LABOUR, Meaning.CAPITAL:
        if not _with(entries, meaning) and (rest := _with(large, None)):
            rest[0].meaning = meaning
    small = _by_size([entry for entry in _with(entries, None) if entry not in large])
    if small and not _with(entries, Meaning.PRODUCTION_TAX):
        small[-1].meaning = Meaning.PRODUCTION_TAX


def _guess_uses(entries: list[Entry], has_imports: bool) -> None:
    if not _with(entries, Meaning.HOUSEHOLDS) and (unknown := _with(entries, None)):
        _by_size(unknown)[0].meaning = Meaning.HOUSEHOLDS
    for entry in _with(entries, None):
        if entry.flows.sum() < 0.9 * np.abs(entry.flows).sum():
            entry.meaning = Meaning.STOCKS
    if has_imports and not _with(entries, Meaning.EXPORTS) and (unknown := _with(entries, None)):
        unknown[-1].meaning = Meaning.EXPORTS
    for meaning in Meaning.INVESTMENT, Meaning.GOVERNMENT:
        if not _with(entries, meaning) and (unknown := _with(entries, None)):
            unknown[-1].meaning = meaning


def _follow_neighbours(entries: list[Entry], otherwise: Meaning) -> None:
    """Offices keep alike lines together, so one that is still unknown joins the line before it, or the first."""
    meaning = next((entry.meaning for entry in entries if entry.meaning), otherwise)
    for entry in entries:
        meaning = entry.meaning = entry.meaning or meaning
