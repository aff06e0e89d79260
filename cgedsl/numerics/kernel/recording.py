"""Records what NumPy code does to its arrays, as instructions for the kernel.

Every number has a place in one block of memory, and a recorded array is a list of places. So picking and joining
cost no instruction.
"""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from cgedsl.common.arrays import Floats, Ints
from cgedsl.numerics.backend import MANY_VALUES, Array, Backend
from cgedsl.numerics.kernel.library import OPERATIONS, Kernel, loop_of

_FIELDS = 9
"""Of an `Instruction` in `kernel.c`."""
_MOST_PLACES = 800_000
"""Beyond this, arrays are long enough for NumPy, and their lists of places only take memory."""


class NotRecordable(Exception):
    """The code does what the kernel cannot, or depends on the values in its arrays, or is too large."""


class Recorded(NDArrayOperatorsMixin):
    ndim = 1

    def __init__(self, recorder: "Recorder", places: Ints, is_static: bool) -> None:
        """It is static if it comes from static arguments alone."""
        self.recorder, self.places, self.is_static = recorder, places, is_static

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, rows: Ints | slice) -> "Recorded":
        return Recorded(self.recorder, self.places[rows], self.is_static)

    def __pow__(self, exponent: Any) -> Array:
        """As NumPy's operator does, it squares by multiplying."""
        return self * self if isinstance(exponent, int) and exponent == 2 else super().__pow__(exponent)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Array, **options: Any) -> Array:
        if method != "__call__" or options:
            raise NotRecordable
        if ufunc is np.multiply and self is operands[0] and _has_many_ones(operands[1], len(self)):
            return self._times(operands[1])
        return self.recorder.elementwise(self.recorder.code_of(ufunc), operands)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Array:
        if function is np.where:
            return self.recorder.elementwise(OPERATIONS.index("where"), arguments)
        if function is np.concatenate:
            return self.recorder.joined(arguments[0])
        if function is np.ndim:
            return self.ndim
        raise NotRecordable

    def _times(self, factors: Floats) -> "Recorded":
        """A number times 1 needs no place of its own."""
        places, others = self.places.copy(), np.flatnonzero(factors != 1)
        if len(others):
            multiply = OPERATIONS.index("multiply")
            places[others] = self.recorder.elementwise(multiply, [self[others], factors[others]]).places
        return Recorded(self.recorder, places, self.is_static)

    def __bool__(self) -> bool:
        raise NotRecordable


class Recorder(Backend):
    def __init__(self) -> None:
        self._size = self._listed = self._longest = 0
        self._loops: dict[tuple[int, int, int], int] = {}
        self._lists: list[Ints] = []
        self._constants: list[tuple[slice, Array]] = []
        self._arguments: dict[bool, list[Ints]] = {True: [], False: []}
        self._instructions: dict[bool, list[tuple[int, ...]]] = {True: [], False: []}

    def argument(self, size: int, is_static: bool) -> Recorded:
        self._arguments[is_static].append(places := self._new_places(size))
        return Recorded(self, places, is_static)

    def code_of(self, ufunc: np.ufunc) -> int:
        if ufunc.__name__ in OPERATIONS:
            return OPERATIONS.index(ufunc.__name__)
        if (loop := loop_of(ufunc)) is None:
            raise NotRecordable
        return len(OPERATIONS) + self._loops.setdefault(loop, len(self._loops))

    def elementwise(self, code: int, operands: Sequence[Array]) -> Recorded:
        count = max(len(each) for each in operands if np.ndim(each))
        last = operands[-1]
        is_scalar = not isinstance(last, Recorded) and (not np.ndim(last) or last.strides == (0,))
        lists = [self._places_of(each, count) for each in operands]
        return self._instruction(code, lists, count, _are_static(operands), is_scalar)

    def joined(self, parts: Sequence[Array]) -> Recorded:
        places = np.concatenate([self._places_of(part, len(part)) for part in parts])
        return Recorded(self, places, _are_static(parts))

    def reduce(self, operation: str, values: Array, groups: Ints, size: int) -> Array:
        if not isinstance(values, Recorded):
            return super().reduce(operation, values, groups, size)
        if len(groups) >= MANY_VALUES:
            raise NotRecordable
        # The kernel checks no bounds.
        if len(groups) != len(values) or groups.min(initial=0) < 0 or groups.max(initial=-1) >= size:
            raise NotRecordable
        return self._instruction(OPERATIONS.index(operation), [values.places, groups], size, values.is_static)

    def empty(self, size: int) -> Array:
        return Recorded(self, self._places_of(0.0, size), is_static=False)

    def put(self, array: Array, place: slice, values: Array) -> Array:
        array.places[place] = self._places_of(values, place.stop - place.start)
        return array

    def program(self, kernel: Kernel, result: Array) -> "Program":
        outputs = self._places_of(result, len(result))
        memory = np.zeros(self._size)
        for place, values in self._constants:
            memory[place] = values
        places = np.concatenate([outputs[:0], *self._lists], dtype=np.int32)
        shared = places, memory, np.zeros(2 * self._longest + 16), np.array(list(self._loops), np.intp)
        static, varying = (
            _Section(kernel, self._arguments[kind], self._instructions[kind], shared)
            for kind in (True, False)
        )
        return Program(static, varying, memory, outputs)

    def _instruction(
        self, code: int, lists: list[Ints], size: int, is_static: bool, is_scalar: bool = False
    ) -> Recorded:
        count, result = len(lists[0]), self._size
        starts = [self._listed + count * min(at, len(lists) - 1) for at in range(3)]
        self._lists += lists
        self._listed, self._longest = self._listed + count * len(lists), max(self._longest, count)
        self._instructions[is_static].append((code, count, result, size, *starts, is_scalar, 0))
        return Recorded(self, self._new_places(size), is_static)

    def _places_of(self, values: Array, count: int) -> Ints:
        if isinstance(values, Recorded):
            places = values.places
        else:
            if np.ndim(values) and len(values) not in (1, count):
                raise NotRecordable
            self._constants.append((slice(self._size, self._size + count), values))
            places = self._new_places(count)
        if len(places) not in (1, count):
            raise NotRecordable
        return places if len(places) == count else places.repeat(count)

    def _new_places(self, size: int) -> Ints:
        self._size += size
        if self._size + self._listed > _MOST_PLACES:
            raise NotRecordable
        return np.arange(self._size - size, self._size)


def _has_many_ones(factors: Array, count: int) -> bool:
    return type(factors) is np.ndarray and factors.shape == (count,) and 3 * (factors == 1).sum() > count


def _are_static(arrays: Sequence[Array]) -> bool:
    return all(each.is_static for each in arrays if isinstance(each, Recorded))


def _plain_operands(code: np.ndarray, places: Ints) -> Ints:
    """For each instruction, a bit for each operand whose places follow each other."""
    jumps = np.cumsum(np.diff(places, prepend=0) != 1)
    starts, counts = code[:, 4:7], code[:, 1:2]
    if not len(jumps):
        return np.zeros(len(code), np.intp)
    return (jumps.take(starts, mode="clip") == jumps.take(starts + counts - 1, mode="clip")) @ [1, 2, 4]


class _Section:
    """Some instructions, and the places of their arguments."""

    def __init__(
        self,
        kernel: Kernel,
        arguments: list[Ints],
        instructions: list[tuple[int, ...]],
        shared: Sequence[Array],
    ) -> None:
        """`shared` are the kernel's places, memory, scratch and loops."""
        code = np.array(instructions, np.int32).reshape(-1, _FIELDS)
        code[:, -1] = _plain_operands(code, shared[0])
        self._run, self._memory = kernel, shared[1]
        self._arguments = np.concatenate(arguments) if arguments else None
        self._together = None
        """The arguments' part of the memory, if they follow each other there."""
        if self._arguments is not None and len(self._arguments) and (np.diff(self._arguments) == 1).all():
            self._together = self._memory[self._arguments[0] : self._arguments[-1] + 1]
        self._arrays = code, *shared  # They must outlive their addresses.
        first, *others = (array.ctypes.data for array in self._arrays)
        self._addresses = [ctypes.c_void_p(each) for each in (first, first + code.nbytes, *others)]

    def run(self, arguments: Sequence[Array]) -> None:
        if self._together is not None:
            np.concatenate(arguments, out=self._together)
        elif self._arguments is not None:
            self._memory[self._arguments] = np.concatenate(arguments)
        self._run(*self._addresses)


class Program:
    """The static section's results stay in the memory, so it need run only when its arguments change."""

    def __init__(self, static: _Section, varying: _Section, memory: Floats, outputs: Ints) -> None:
        self.static, self.varying = static, varying
        self._memory, self._outputs = memory, outputs

    def result(self) -> Floats:
        return self._memory.take(self._outputs)
