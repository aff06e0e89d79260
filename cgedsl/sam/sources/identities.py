"""Lets the accounting identities decide which lines count.

A line is left out, taken in or given the other sign where that closes the gaps.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.sam.sources.entries import Entry, Side
from cgedsl.sam.sources.vocabulary import Meaning

_MOST_PAIRED, _MOST_COMBINED = 60, 2_000_000
_CLOSE = 0.005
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
        chosen = _best_single(gaps, moves) or _best_pair(gaps, moves) or _best_combination(gaps, moves)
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

    if not moves:
        return []
    changes = np.array([move.change for move in moves])
    sizes, left = np.abs(changes).sum(axis=1), np.abs(gaps + changes).sum(axis=1)
    gains = (_size(gaps) - left) / sizes
    best = left.argmin() if left.min() < _CLOSE * _size(gaps) else np.lexsort([sizes, -gains.round(2)])[0]
    return [moves[best]] if gains[best] > 0.6 else []


def _best_pair(gaps: Floats, moves: list[_Move]) -> list[_Move]:
    """Such as a line in place of another."""
    moves = moves[:_MOST_PAIRED]
    if len(moves) < 2:
        return []
    changes = np.array([move.change for move in moves])
    left = np.abs(gaps + changes[:, None] + changes).sum(axis=2)
    left[np.array([[one.entry is other.entry for other in moves] for one in moves])] = np.inf
    best = np.unravel_index(left.argmin(), left.shape)
    return [moves[at] for at in best] if left[best] < 0.1 * _size(gaps) else []


def _best_combination(gaps: Floats, moves: list[_Move]) -> list[_Move]:
    """Any moves among the lines of unknown meaning, if there are enough identities to rule out a chance fit."""
    choices: dict[Entry, list[_Move]] = {}
    for move in moves:
        if move.entry.meaning is None:
            choices.setdefault(move.entry, [_Move(move.entry, move.entry.weight, 0 * gaps)]).append(move)
    count = math.prod(map(len, choices.values()))
    if not choices or count * len(gaps) > _MOST_COMBINED or count * _CLOSE ** len(gaps) > 0.1:
        return []
    left = gaps[None]
    for options in choices.values():
        left = (left[:, None] + np.array([move.change for move in options])).reshape(-1, len(gaps))
    best = int(np.abs(left).sum(axis=1).argmin())
    if _size(left[best]) >= _CLOSE * _size(gaps):
        return []
    picks = np.unravel_index(best, [len(options) for options in choices.values()])
    return [options[pick] for options, pick in zip(choices.values(), picks, strict=True)]
