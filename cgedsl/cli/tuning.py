"""Settings that make a command quicker, and that only the owner of a process may choose."""

import atexit
import gc
import importlib.util
import os
import sys

from cgedsl.common.allocator import keep_freed_memory
from cgedsl.common.threads import ONE_BLAS_THREAD

_UNUSED_PARTS_OF_NUMPY = ("f2py", "testing", "polynomial", "ma", "ctypeslib")
"""SciPy touches every name in NumPy, and so would import these, which takes a seventh of a small solve."""


def tune_process() -> None:
    """Saves the time of starting BLAS's threads, of fetching memory, and of collecting garbage early and on exit."""
    for name, value in ONE_BLAS_THREAD.items():
        os.environ.setdefault(name, value)
    keep_freed_memory()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def defer_parts_of_numpy() -> None:
    """Each is then imported when something in it is first used."""
    import numpy

    for part in _UNUSED_PARTS_OF_NUMPY:
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[name] = vars(numpy)[part] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
