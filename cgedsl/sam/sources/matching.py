"""Pairs the lines that stand for the same product or industry, and leaves out aggregates among them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.data.blocks import Line
from cgedsl.data.sums import find_sums, is_sum, rounding_unit
from cgedsl.sam.sources.vocabulary import is_code, is_reserved, meaning_of, plain, texts_of, without_origin

Pairs = list[tuple[int, int]]

_MOST_USES = 4
"""A text that more lines share, such as a year, identifies none."""
_PREFIX = re.compile(r"^[A-Za-z]{1,4}[_.](?=\w)|^D(?=[0-9]{2})")
_NACE = re.compile(r"(?:CPA_)?([A-U])(?:([0-9]{2})(?:[-_T][A-U]?([0-9]{2}))?([A-Z])?)?")


def sides_of(pairs: Pairs) -> tuple[list[int], list[int]]:
    return [one for one, _ in pairs], [other for _, other in pairs]


@lru_cache(maxsize=16_384)
def _keys(line: Line) -> frozenset[str]:
    """`CPA_A01` is also `A01`, and the OECD's row `DOM_01` and column `D01` are both `1`."""
    texts = texts_of(line)
    bare = [without_origin(text) for text in texts] + [
        _PREFIX.sub("", text) for text in texts if " " not in text
    ]
    return frozenset(filter(None, (plain(text).lstrip("0") for text in (*texts, *bare, " ".join(texts)))))


@lru_cache(maxsize=256)
def _places(lines: tuple[Line, ...]) -> dict[str, list[int]]:
    """For each key, the lines that have it."""
    places = defaultdict(list)
    for at, line in enumerate(lines):
        for key in _keys(line):
            places[key].append(at)
    return places


@lru_cache(maxsize=16_384)
def can_be_sector(line: Line) -> bool:
    return not any(map(is_reserved, texts_of(line)))


def paired(first: Sequence[Line], second: Sequence[Line], taken: Sequence[int] = ()) -> Pairs:
    """The lines that share a code or a name, one to one, other than the lines `taken` of the first."""
    places = _places(tuple(first)), _places(tuple(second))
    skipped = set(taken)
    scores: dict[tuple[int, int], float] = defaultdict(float)
    for key in sorted(places[0].keys() & places[1].keys()):
        ours, theirs = [at for at in places[0][key] if at not in skipped], places[1][key]
        if max(len(ours), len(theirs)) <= _MOST_USES:
            for pair in ((one, other) for one in ours for other in theirs):
                scores[pair] += (0.5 if key.isdigit() else 1) / (len(ours) * len(theirs))

    partner: dict[int, int] = {}
    partners = set()
    for one, other in sorted(scores, key=lambda pair: (-round(scores[pair], 9), pair)):
        if one not in partner and other not in partners and _is_sector(first[one], second[other]):
            partner[one] = other
            partners.add(other)
    return sorted(partner.items())


@lru_cache(maxsize=65_536)
def _is_sector(one: Line, other: Line) -> bool:
    names = {plain(without_origin(text)) for text in texts_of(one) if not is_code(text)} & _keys(other)
    if names:
        return not any(map(is_reserved, names))
    # Lines that share only a number may be a row of wages and a column of exports, both the 73rd.
    if not (can_be_sector(one) and can_be_sector(other)):
        return False
    shares_code = not all(key.isdigit() and len(key) < 4 for key in _keys(one) & _keys(other))
    return shares_code or not (meaning_of(one) and meaning_of(other)) or _share_a_word(one, other)


def _share_a_word(one: Line, other: Line) -> bool:
    words = ({word for word in plain(" ".join(line.texts)).split() if len(word) > 4} for line in (one, other))
    return bool(set.intersection(*words))


def with_gaps_filled(pairs: Pairs, first: Sequence[Line], second: Sequence[Line]) -> Pairs:
    """Lines that are spelt differently are paired if as many lie between the same two pairs on each side."""
    filled, partners = list(pairs), {other for _, other in pairs}
    for (one, other), (next_one, next_other) in pairwise([(-1, -1), *pairs]):
        ours = [at for at in range(one + 1, next_one) if can_be_sector(first[at])]
        theirs = [
            at for at in range(other + 1, next_other) if can_be_sector(second[at]) and at not in partners
        ]
        if len(ours) == len(theirs):
            filled += zip(ours, theirs, strict=True)
    return sorted(filled)


def without_aggregates(lines: Sequence[Line], values: Floats) -> list[int]:
    """The sectors to keep, given a row of all its flows for each.

    A sector that is the sum of others goes. If its NACE or CPA code covers others that do not add up to it,
    some details are confidential or only an `of which`, and so they go instead.
    """
    sums = find_sums(values) if values.shape[1] > 3 else {}
    kept = [at for at in range(len(lines)) if at not in sums and values[at].any()]
    ranges = {at: span for at in kept if (span := _divisions(lines[at]))}
    unit = rounding_unit(values)
    for at in sorted(ranges, key=lambda at: ranges[at][2] - ranges[at][1]):
        letter, low, high = ranges[at]
        details = [
            other
            for other in kept
            if other in ranges
            and ranges[other] != ranges[at]
            and ranges[other][0] == letter
            and low <= ranges[other][1] <= ranges[other][2] <= high
        ]
        if at not in kept or not details:
            continue
        if is_sum(values[at], values[details], unit):
            kept.remove(at)
        elif (np.abs(values[details]).sum(axis=0) <= 1.01 * np.abs(values[at]) + unit).mean() > 0.95:
            kept = [other for other in kept if other not in details]
    return kept


def _divisions(line: Line) -> tuple[str, float, float] | None:
    """The section, and the first and last division, of a code such as `B`, `C10-12` or `L68A`."""
    match = next(filter(None, map(_NACE.fullmatch, texts_of(line))), None)
    if match is None:
        return None
    section, first, last, part = match.groups()
    if first is None:
        return section, 0, 100
    if part:
        return section, int(first) + ord(part) / 100, int(first) + ord(part) / 100
    return section, int(first), int(last or first) + 0.99
