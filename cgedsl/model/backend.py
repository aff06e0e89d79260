"""The array namespace that numerical code is written against, so that JAX can run the same code."""

from typing import Any

import numpy as np

from cgedsl.arrays import Ints

Array = Any
"""A NumPy array, or a JAX array under `JaxBackend`."""

IDENTITY = {"sum": 0.0, "prod": 1.0, "min": np.inf, "max": -np.inf}
_UFUNCS: dict[str, np.ufunc] = {"prod": np.multiply, "min": np.minimum, "max": np.maximum}


class Backend:
    xp: Any = np

    def reduce(self, operation: str, values: Array, groups: Ints, size: int) -> Array:
        """The sum, prod, min or max of the values in each of `size` groups."""
        if operation == "sum":
            return np.bincount(groups, values, size).astype(float, copy=False)
        result = np.full(size, IDENTITY[operation])
        _UFUNCS[operation].at(result, groups, values)
        return result

    def put(self, array: Array, place: slice, values: Array) -> Array:
        array[place] = values
        return array


class JaxBackend(Backend):
    """Needs JAX, with 64-bit numbers enabled."""

    def __init__(self) -> None:
        import jax.numpy

        self.xp = jax.numpy

    def reduce(self, operation: str, values: Array, groups: Ints, size: int) -> Array:
        if operation == "prod":  # JAX cannot differentiate a scattered product
            members = groups == np.arange(size)[:, None]
            return self.xp.prod(self.xp.where(members, values, 1.0), axis=1)
        cells = self.xp.full(size, IDENTITY[operation]).at[groups]
        return getattr(cells, "add" if operation == "sum" else operation)(values)

    def put(self, array: Array, place: slice, values: Array) -> Array:
        return array.at[place].set(values)


NUMPY = Backend()
