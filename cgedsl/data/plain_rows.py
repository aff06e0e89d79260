"""Reads many rows of labels and plain numbers with `plain_rows.c`, to the same bits as Python's `float`."""

import ctypes
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from cgedsl.common.native import native_library


def row_type(labels: int, width: int, numbers: int) -> np.dtype:
    """Each label is cut short at `width` bytes."""
    return np.dtype([("labels", f"S{width}", (labels,)), ("numbers", float, (numbers,))])


def read_plain_rows(content: bytes, start: int, kind: np.dtype) -> np.ndarray | None:
    """The lines from the byte `start` on, as rows of a `row_type`.

    None if there is no compiler, or if a line is empty, has other cells, or has a number with more than a sign, digits,
    a point and an exponent.
    """
    if (read_rows := _reader()) is None:
        return None
    text = np.frombuffer(content, np.uint8)[start:]
    rows = np.zeros(np.count_nonzero(text == ord("\n")) + 1, kind)
    layout = kind["labels"].shape[0], kind["labels"].base.itemsize, kind["numbers"].shape[0]
    count = read_rows(text.ctypes.data, text.ctypes.data + len(text), rows.ctypes.data, len(rows), *layout)
    return None if count < 0 else rows[:count]


@cache
def _reader() -> Callable[..., int] | None:
    if (library := native_library(Path(__file__).with_name("plain_rows.c"))) is None:
        return None
    library.read_rows.argtypes = [*[ctypes.c_void_p] * 3, *[ctypes.c_ssize_t] * 4]
    library.read_rows.restype = ctypes.c_ssize_t
    return library.read_rows
