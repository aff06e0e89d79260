"""Sparse arrays by label, as GAMS keeps them: sorted records, and a default for all that has none."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgedsl.common.arrays import Floats, Ints, find_sorted

EPS = 1e-300
"""GAMS's zero that counts as true. So small a number is true as well, and vanishes beside any other."""
NEGLIGIBLE = 1e-250
"""Whatever arithmetic makes of EPS stays below this."""


def without_eps(values: Floats) -> Floats:
    return np.where(np.abs(values) < NEGLIGIBLE, 0.0, values)


def keys_of(codes: Ints, base: int) -> NDArray[Any]:
    """One key for each row of codes, in the rows' own order. The codes run from -1 to below `base` - 1."""
    count, dimension = codes.shape
    if base**dimension >= 2**63:
        return np.ascontiguousarray(codes + 1, ">u4").view(f"S{4 * dimension}").reshape(count)
    return (codes + 1) @ (base ** np.arange(dimension - 1, -1, -1, dtype=np.int64))


def base_of(*tables: Ints) -> int:
    return max(int(codes.max(initial=0)) for codes in tables) + 3


def distinct_rows(codes: Ints) -> Ints:
    """The position of each distinct row's first appearance, in the order of the codes."""
    return np.unique(keys_of(codes, base_of(codes)), return_index=True)[1]


class Records:
    """It never changes, so a copy of the dictionary that holds some is a snapshot."""

    def __init__(self, codes: Ints, values: Floats, default: float = 0.0) -> None:
        """`codes` has a row for each record and a column for each index. Its rows are sorted and distinct."""
        self.codes, self.values, self.default = codes, values, default

    @staticmethod
    def empty(dimension: int, default: float = 0.0) -> "Records":
        return Records(np.zeros((0, dimension), np.intp), np.zeros(0), default)

    @staticmethod
    def of(codes: Ints, values: Floats, default: float = 0.0) -> "Records":
        """From rows in any order. Of two with the same labels, the later counts."""
        kept = len(codes) - 1 - distinct_rows(codes[::-1])
        kept = kept[values[kept] != default]
        return Records(codes[kept], values[kept], default)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def _index(self) -> tuple[int, NDArray[Any]]:
        base = base_of(self.codes)
        return base, keys_of(self.codes, base)

    def find(self, codes: Ints) -> Ints:
        """The position of each row's record, or -1. A code of -1 is no label."""
        base, keys = self._index
        return find_sorted(keys, keys_of(np.minimum(codes, base - 2), base))

    def at(self, codes: Ints) -> Floats:
        if not len(self):
            return np.full(len(codes), self.default)
        if not codes.shape[1]:
            return np.full(len(codes), self.values[0])
        positions = self.find(codes)
        return np.where(positions < 0, self.default, self.values[positions])

    def with_values(self, codes: Ints, values: Floats) -> "Records":
        """Itself, if that changes nothing. Of two rows with the same labels, the later counts."""
        given = len(codes) - 1 - distinct_rows(codes[::-1]) if len(codes) > 1 else slice(None)
        codes, values = codes[given], values[given]
        positions, is_default = self.find(codes), values == self.default
        is_present = positions >= 0
        is_new = ~is_present & ~is_default
        if not is_new.any() and np.array_equal(self.values[positions[is_present]], values[is_present]):
            return self
        changed = Records(self.codes, self.values.copy(), self.default)
        changed.values[positions[is_present]] = values[is_present]
        changed._index = self._index
        if len(dropped := positions[is_present & is_default]):
            changed = Records(
                np.delete(self.codes, dropped, 0), np.delete(changed.values, dropped), self.default
            )
        return changed._with_new(codes[is_new], values[is_new]) if is_new.any() else changed

    def _with_new(self, codes: Ints, values: Floats) -> "Records":
        """They are sorted, and are slipped in between the others. A loop that fills a table then sorts nothing."""
        base, keys = self._index
        if base < (needed := base_of(codes)):
            base, keys = needed, keys_of(self.codes, needed)
        places = np.searchsorted(keys, new_keys := keys_of(codes, base))
        merged = Records(
            _inserted(self.codes, places, codes), _inserted(self.values, places, values), self.default
        )
        merged._index = base, _inserted(keys, places, new_keys)
        return merged


def _inserted(old: NDArray[Any], places: Ints, new: NDArray[Any]) -> NDArray[Any]:
    """As `np.insert` of rows at rising places, which is slow on a table."""
    if places[0] == places[-1]:
        return np.concatenate([old[: places[0]], new, old[places[0] :]])
    order = np.insert(np.arange(len(old)), places, len(old) + np.arange(len(new)))
    return np.concatenate([old, new]).take(order, axis=0)
