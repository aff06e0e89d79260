"""The conditions under which all numerical work runs."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from cgedsl.errors import ModelError

_DEEPEST_RECURSION = 4000


@cache
def _blas() -> ThreadpoolController:
    """Our matrices are too small for threads, which make a solve several times slower on a busy machine."""
    return ThreadpoolController()


@contextmanager
def guarded() -> Iterator[None]:
    """Undefined values are looked for where they matter, and a long chain of `let`s needs a deep stack."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST_RECURSION))
    try:
        with np.errstate(all="ignore"), _blas().limit(limits=1):
            yield
    except RecursionError:
        hint = "shorten the longest expression, or the longest chain of `let`s, nests or imports"
        raise ModelError("the model is nested too deeply", hint=hint) from None
    except MemoryError:
        raise ModelError(
            "the model does not fit in memory", hint="narrow its largest domains with `if`"
        ) from None
    finally:
        sys.setrecursionlimit(limit)
