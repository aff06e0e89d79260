"""Lets the accounting identities decide which lines count: one is left out, taken in or given the other sign
where that closes the gaps."""

import re
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.sam.sources.entries import Entry, Side
from cgedsl.sam.sources.vocabulary import Meaning

_MOST_PAIRED = 60
_OF_WHICH = re.compile(r"\b(of which|dont|de l[oa]s cuales|d[oa]s quais|darunter|D\.?212\d?)\b", re.I)


class _Move(NamedTuple):
    entry: Entry
    weight: int
    change: Floats
    """To the gaps."""


def close_gaps(gaps: Floats, effects: dict[Entry, Floats]) -> Floats:
    """Chooses the entries' weights, and returns the gaps that are left.

    `gaps` are those without any entry, and `effects` what each adds to them at a weight of 1.
    """
    gaps = gaps + sum(entry.weight * effect for entry, effect in effects.items())
    counted = [entry for entry in effects if entry.weight]
    while True:
        moves = [
            _Move(entry, weight, (weight - entry.weight) * effect)
            for entry, effect in effects.items()
            for weight in sorted(entry.alternatives)
            if weight != entry.weight and effect.any()
        ]
        chosen = _best_single(gaps, moves) or _best_pair(gaps, moves)
        if not chosen:
            break
        for move in chosen:
            move.entry.weight, gaps = move.weight, gaps + move.change
    for entry in counted:
        entry.is_overruled = not entry.weight
    _take_out_duties(counted)
    return gaps


def _take_out_duties(entries: list[Entry]) -> None:
    """A line such as `of which import duties` still tells what a model needs, so it is split from its whole."""
    for part in (entry for entry in entries if entry.is_overruled and entry.meaning is Meaning.TARIFF):
        for whole in entries:
            is_holder = (
                whole.weight == 1
                and whole.side is part.side is Side.SUPPLY
                and whole.meaning is Meaning.PRODUCT_TAX
            )
            if (
                is_holder
                and 0 < part.values.sum() < whole.values.sum()
                and _OF_WHICH.search(" ".join(part.line.texts))
            ):
                whole.values = whole.values - part.values
                part.weight, part.is_overruled = 1, False
                break


def _size(values: Floats) -> float:
    return float(np.abs(values).sum())


def _best_single(gaps: Floats, moves: list[_Move]) -> list[_Move]:
    """A wrong line adds about its whole size to the gaps, whereas rounding favours no line much.

    A move that would close most of the gaps comes first. Otherwise the one that overshoots least does, and
    of those the smallest, so that `of which wages` goes and compensation stays.
    """

    def rank(move: _Move) -> tuple[bool, float, float]:
        left = _size(gaps + move.change)
        gain = (_size(gaps) - left) / _size(move.change)
        is_decisive = left < 0.01 * _size(gaps)
        return not is_decisive, left if is_decisive else -round(gain, 2), _size(move.change)

    helpful = [move for move in moves if _size(gaps) - _size(gaps + move.change) > 0.6 * _size(move.change)]
    return sorted(helpful, key=rank)[:1]


def _best_pair(gaps: Floats, moves: list[_Move]) -> list[_Move]:
    """Such as a line in place of another."""
    pairs = [
        [one, other] for one, other in combinations(moves[:_MOST_PAIRED], 2) if one.entry is not other.entry
    ]
    left = [_size(gaps + one.change + other.change) for one, other in pairs]
    return pairs[int(np.argmin(left))] if pairs and min(left) < 0.1 * _size(gaps) else []
