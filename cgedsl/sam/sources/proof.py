"""Checks a reading against the accounting identities and the table's own totals."""

from collections.abc import Sequence

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.errors import ModelError, listing
from cgedsl.data.blocks import Block, Line
from cgedsl.sam.sources.economy import Economy
from cgedsl.sam.sources.entries import FACTORS, Entry, Side
from cgedsl.sam.sources.guessing import as_read
from cgedsl.sam.sources.vocabulary import Meaning, meaning_of, title_of

_MOST_UNEXPLAINED, _MOST_IN_ALL = 0.005, 0.02
"""The gaps that are accepted, as shares of GDP: beyond what rounding explains, and with it."""
_NOTICEABLE = 0.001
_AGREES = 0.005
_HIGH_TARIFF = 0.3


class Misfit(Exception):
    """The tables are of the kind that was tried, but do not add up."""

    def __init__(self, problem: str | ModelError, share: float) -> None:
        self.problem, self.share = problem, share
        """The gaps over the flows. The reading that comes nearest is the one to report."""


def refuse_faults(block: Block, rows: Sequence[int], columns: Sequence[int], share: float) -> None:
    """An error in a cell that counts is raised. One in a total or a remark does no harm."""
    if fault := next(filter(None, block.faults[rows, :][:, columns].flat), block.unclear):
        raise Misfit(fault, share)


def share_of(gaps: Floats, flows: Floats) -> float:
    return float(np.abs(gaps).sum() / max(np.abs(flows).sum(), 1e-300))


def counted_lines(entries: Sequence[Entry]) -> list[int]:
    """A column without a meaning or numbers, such as one of flags, does not count."""
    return [
        entry.at
        for entry in entries
        if entry.weight and entry.at >= 0 and (entry.meaning or entry.values.any())
    ]


def check_identities(
    economy: Economy,
    entries: Sequence[Entry],
    lines: Sequence[Line],
    totals: Floats,
    gaps: Floats,
    rounding: Floats,
    sides: Sequence[str],
) -> None:
    """`totals` exceed the other side of each line's identity by `gaps`. `sides` says so in words, for each line."""
    unexplained = np.maximum(np.abs(gaps) - rounding, 0)
    gdp, worst = economy.gdp, int((unexplained if unexplained.any() else np.abs(gaps)).argmax())
    example = f"`{title_of(lines[worst])}` has " + sides[worst].format(
        f"{totals[worst]:,.8g}", f"{totals[worst] - gaps[worst]:,.8g}"
    )
    if not (
        gdp > 0 and unexplained.sum() <= _MOST_UNEXPLAINED * gdp and np.abs(gaps).sum() <= _MOST_IN_ALL * gdp
    ):
        if unknown := _titles(
            [entry for entry in entries if meaning_of(entry.line) is None and entry.values.any()]
        ):
            example += f"; and it is not known what {listing(unknown, 12)} may be"
        raise Misfit(example, share_of(gaps, totals))
    charged = sum(amounts.sum() for _, amounts in economy.margins)
    if abs(charged) > _NOTICEABLE * gdp + rounding.max():
        problem = f"its margins sum to {charged:,.8g}, but those that products bear and provide must cancel"
        raise Misfit(problem, abs(charged) / np.abs(totals).sum())
    if unexplained.sum() > _NOTICEABLE * gdp or np.abs(gaps).sum() > _MOST_UNEXPLAINED * gdp:
        economy.doubts.append(
            f"The table does not quite add up: its gaps are {np.abs(gaps).sum() / gdp:.2%} of GDP, and {example}. "
            "They were put into stocks and value added."
        )
    elif np.abs(gaps).sum() > 1e-9 * gdp:
        economy.notes.append(f"put gaps of up to {np.abs(gaps).max():.3g} into stocks and value added")


def rounding_errors(cells: Floats, unit: float) -> Floats:
    """Twice the standard deviation of a sum of that many rounded cells, and a little for those rounded to 0."""
    return unit * (0.5 + 0.6 * np.sqrt(cells))


def check_totals(
    economy: Economy, entries: Sequence[Entry], intermediate: Floats, used: Floats, output: Floats
) -> None:
    """Notes how each line was read or why it was left out, and doubts what the table's own totals contradict."""

    def total(side: Side, *meanings: Meaning) -> Floats:
        chosen = [
            each for each in entries if each.side is side and (not meanings or each.meaning in meanings)
        ]
        return sum((each.flows for each in chosen), np.zeros(len(output if side is Side.INPUT else used)))

    factors, final, additions = total(Side.INPUT, *FACTORS), total(Side.USE), total(Side.SUPPLY)
    value_added = factors + total(Side.INPUT, Meaning.PRODUCTION_TAX)
    with_taxes = value_added + total(Side.INPUT, Meaning.PRODUCT_TAX)
    of_industries = [intermediate, output - value_added, output, factors, value_added, with_taxes]
    of_products = [used, final, used + final, used + final - additions]

    left_out = [entry for entry in entries if not entry.weight and entry.values.any()]
    met = [
        entry
        for entry in left_out
        if any(
            np.abs(entry.values - ours).sum() <= _AGREES * np.abs(ours).sum()
            for ours in (of_industries if entry.side is Side.INPUT else of_products)
        )
    ]
    economy.notes.append(
        f"read {as_read([entry for entry in entries if entry.weight and entry.values.any()])}"
    )
    if met:
        economy.notes.append(f"agrees with its own totals {listing(_titles(met), 12)}")
    if others := _titles([entry for entry in left_out if entry not in met]):
        economy.notes.append(f"left out {listing(others, 30)}, as totals, details or no flows of money")
    if overruled := [entry for entry in left_out if _is_lost(entry, entries)]:
        economy.doubts.append(
            f"The table adds up only without {listing(_titles(overruled))}, so that was left out. "
            "Check that other lines include it."
        )
    duties, imports = (
        economy.by_product(economy.supply, each).sum() for each in (Meaning.TARIFF, Meaning.IMPORTS)
    )
    if duties > _HIGH_TARIFF * imports:
        economy.doubts.append(
            f"What was read as import duties comes to {duties:,.8g}, on imports of {imports:,.8g}. "
            "If it holds other taxes too, head it `Taxes on products` and start again."
        )
    stated = [entry for entry in left_out if entry.meaning is Meaning.OUTPUT and entry.side is Side.INPUT]
    if stated and not set(stated) & set(met):
        economy.doubts.append(
            f"The table's row `{stated[0].title}` sums to {stated[0].values.sum():,.8g}, but the inputs that were "
            f"read sum to {output.sum():,.8g}. Check that no line was lost or counted twice."
        )


def _is_lost(entry: Entry, entries: Sequence[Entry]) -> bool:
    """Whether a line that names a flow was left out, and no larger line of its kind can hold it."""
    if not entry.is_overruled or entry.meaning is None:
        return False
    size = 0.99 * abs(entry.values.sum())
    return not any(
        other.meaning is entry.meaning and abs(other.flows.sum()) >= size for other in entries if other.weight
    )


def _titles(entries: Sequence[Entry]) -> list[str]:
    return list(dict.fromkeys(entry.title or "(no heading)" for entry in entries))
