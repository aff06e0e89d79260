"""Array types, and the index arithmetic that several stages share."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Sparse = Any
"""A SciPy array in compressed-row form."""
FREE_PRICE = 1e-150
"""A nest takes a price of 0 as this, which gives each formula's limit."""
STEEPEST_SLOPE = 1e8
"""Stands in for an infinite slope, as that of √x at 0."""
_MANY_POSITIONS = 50_000


def join_ints(parts: Iterable[Ints]) -> Ints:
    return np.concatenate([np.zeros(0, np.intp), *parts])


def narrowed(positions: Ints) -> Ints:
    """Many positions that are kept for long take half the room in 32 bits. Their products may then overflow."""
    is_worthwhile = (
        len(positions) > _MANY_POSITIONS and positions.dtype == np.int64 and positions.max() < 2**31
    )
    return positions.astype(np.int32) if is_worthwhile else positions


def first(mask: Mask) -> int:
    return int(np.argmax(mask))


def repeats(keys: Ints) -> Mask:
    """Which keys have appeared before."""
    again = np.ones(len(keys), bool)
    again[np.unique(keys, return_index=True)[1]] = False
    return again


def distinct(positions: Ints) -> tuple[Ints, Ints]:
    """The different positions in order, and the place of each among them. Many are marked rather than sorted."""
    if len(positions) <= positions.max(initial=0) // 8 or positions.min(initial=0) < 0:
        return np.unique(positions, return_inverse=True)
    is_present = np.zeros(positions.max(initial=0) + 1, bool)
    is_present[positions] = True
    return np.flatnonzero(is_present), (np.cumsum(is_present) - 1)[positions]


def find_sorted(keys: Ints, wanted: Ints) -> Ints:
    """The position of each wanted key among sorted `keys`, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    if (
        len(wanted) > _MANY_POSITIONS and keys[0] >= 0 and keys[-1] < 4 * len(wanted)
    ):  # A table is then quicker.
        table = np.full(keys[-1] + 3, -1)
        table[keys[::-1] + 1] = np.arange(len(keys) - 1, -1, -1)
        return table.take(wanted + 1, mode="clip")
    positions = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[positions] == wanted, positions, -1)


def consecutive(sizes: Iterable[int]) -> list[slice]:
    """The places of parts with these sizes, laid end to end."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def ranks_within(counts: Ints) -> Ints:
    """For groups of these sizes, laid end to end, each member's position in its own group."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
