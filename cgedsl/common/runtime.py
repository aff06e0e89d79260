"""The settings under which all numerical work runs, and the errors for a model that outgrows them."""

import os
import pickle
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from cgedsl.common.errors import ModelError
from cgedsl.common.threads import ONE_BLAS_THREAD

_RECURSION_LIMIT = 4000


class _RaisedRecursionLimit:
    """The limit belongs to the process, so the first thread to enter raises it, and the last to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._entries, self._usual_limit = threading.Lock(), 0, 0

    def __enter__(self) -> None:
        with self._lock:
            if self._entries == 0:
                self._usual_limit = sys.getrecursionlimit()
                sys.setrecursionlimit(max(self._usual_limit, _RECURSION_LIMIT))
            self._entries += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._entries -= 1
            # Any other limit is one that the user has chosen.
            if self._entries == 0 and sys.getrecursionlimit() == _RECURSION_LIMIT:
                sys.setrecursionlimit(self._usual_limit)


_raised_recursion_limit = _RaisedRecursionLimit()
_blas_lock = threading.Lock()


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Our matrices are too small for BLAS's threads, which make a solve several times slower on a busy machine.

    Some libraries keep the limit for each thread, and others for the process. Either is restored if only one
    thread at a time holds a limit, so any other thread goes on without its own.
    """
    if ONE_BLAS_THREAD.items() <= os.environ.items() or not _blas_lock.acquire(blocking=False):
        yield
        return
    try:
        with _thread_pools().limit(limits=1):
            yield
    finally:
        _blas_lock.release()


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def guarded() -> Iterator[None]:
    """Wraps all work on a model, and turns a lack of stack or memory into a `ModelError`.

    NumPy's warnings are off, because undefined values are looked for where they matter. The recursion limit
    is raised, because a long chain of `let`s needs a deep stack.
    """
    try:
        with _raised_recursion_limit, _one_blas_thread(), np.errstate(all="ignore"):
            yield
    except RecursionError:
        hint = "shorten the longest expression, or the longest chain of `let`s, nests or imports"
        raise ModelError("the model is nested too deeply", hint=hint) from None
    except MemoryError:
        raise ModelError(
            "the model does not fit in memory", hint="narrow its largest domains with `if`"
        ) from None


def pickled(value: object) -> bytes:
    """Pickles under the raised recursion limit, because a syntax tree can be deeper than the usual one."""
    with guarded():
        return pickle.dumps(value)
