"""Loads `kernel.c`, and finds NumPy's own loops for it. Without a compiler there is no kernel."""

import ctypes
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from cgedsl.common.native import native_library

OPERATIONS = (
    *("add", "subtract", "multiply", "divide", "negative", "absolute", "minimum", "maximum", "where"),
    *("isnan", "isfinite", "sign", "equal", "not_equal", "less", "less_equal", "greater", "greater_equal"),
    *("bitwise_and", "bitwise_or", "invert", "sum", "prod", "min", "max"),
)
"""Those that the kernel computes itself, by NumPy's name, in the order of the list in `kernel.c`."""

Kernel = Callable[..., None]


class _UfuncObject(ctypes.Structure):
    """The beginning of `PyUFuncObject`, as NumPy's C interface documents it."""

    _fields_ = (
        ("head", ctypes.c_byte * object.__basicsize__),
        *((name, ctypes.c_int) for name in ("nin", "nout", "nargs", "identity")),
        ("functions", ctypes.POINTER(ctypes.c_ssize_t)),
        ("data", ctypes.POINTER(ctypes.c_ssize_t)),
        ("ntypes", ctypes.c_int),
    )


@cache
def load_kernel() -> Kernel | None:
    if (library := native_library(Path(__file__).with_name("kernel.c"))) is None:
        return None
    library.run.argtypes, library.run.restype = [ctypes.c_void_p] * 6, None
    return library.run


def loop_of(ufunc: np.ufunc) -> tuple[int, int, int] | None:
    """The address of its loop for doubles, that of the loop's data, and its number of operands."""
    fields, signature = _UfuncObject.from_address(id(ufunc)), "d" * ufunc.nin + "->d"
    # A later NumPy may lay the object out in another way.
    is_as_expected = (fields.nin, fields.nargs, fields.ntypes) == (ufunc.nin, ufunc.nargs, ufunc.ntypes)
    if not (is_as_expected and ufunc.nin <= 2 and signature in ufunc.types and fields.functions):
        return None
    at = ufunc.types.index(signature)
    return fields.functions[at], fields.data[at] if fields.data else 0, ufunc.nin
