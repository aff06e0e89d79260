"""The time limit, the log and the progress of the current solve, which every method can reach from here."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("cgedsl.solver")
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
share_followed: ContextVar[float | None] = ContextVar("share_followed", default=None)
"""How far continuation has come along the current problem's path; None if it has not set out."""


class OutOfTime(Exception):
    """Raised by `check_time` once the limit that `time_limit` has set is past."""


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    token = _deadline.set(math.inf if seconds is None else time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def check_time() -> None:
    # A coarse clock, as on Windows, may not have ticked since a limit of 0 was set.
    if time.monotonic() >= _deadline.get():
        raise OutOfTime
