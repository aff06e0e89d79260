"""The array namespace that numerical code is written against, so that the same code can be differentiated."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cgedsl.common.arrays import Ints

Array = Any
"""A NumPy array, or a stand-in for one while a tape is differentiated."""

IDENTITY = {"sum": 0.0, "prod": 1.0, "min": np.inf, "max": -np.inf}
_UFUNCS: dict[str, np.ufunc] = {"sum": np.add, "prod": np.multiply, "min": np.minimum, "max": np.maximum}
MANY_VALUES = 100_000
"""So many are added in another order, and never by the kernel."""


class Backend:
    xp: Any = np

    def apply(self, operation: Callable[..., Array], *operands: Array) -> Array:
        return operation(np, *operands)

    def reduce(self, operation: str, values: Array, groups: Ints, size: int) -> Array:
        """The sum, prod, min or max of the values in each of `size` groups."""
        if len(groups) >= MANY_VALUES:
            values, groups = _by_runs(operation, values, groups)
        if operation == "sum":
            return np.bincount(groups, values, size).astype(float, copy=False)
        result = np.full(size, IDENTITY[operation])
        _UFUNCS[operation].at(result, groups, values)
        return result

    def choose(self, condition: Array, then: Callable[[], Array], otherwise: Callable[[], Array]) -> Array:
        """As `where`, of arrays as long as the condition. NumPy leaves out a side that is needed nowhere."""
        if type(condition) is np.ndarray and (count := np.count_nonzero(condition)) in (0, len(condition)):
            return then() if count else otherwise()
        return self.xp.where(condition, then(), otherwise())

    def empty(self, size: int) -> Array:
        """For `put` to fill."""
        return self.xp.empty(size)

    def put(self, array: Array, place: slice, values: Array) -> Array:
        array[place] = values
        return array


def _by_runs(operation: str, values: Array, groups: Ints) -> tuple[Array, Ints]:
    """Reduces each run of neighbours in one group first, which is several times quicker where runs are long."""
    is_first = np.append(True, groups[1:] != groups[:-1])
    if 8 * np.count_nonzero(is_first) > len(groups):
        return values, groups
    firsts = np.flatnonzero(is_first)
    return _UFUNCS[operation].reduceat(values, firsts, dtype=float), groups[firsts]


NUMPY = Backend()
