"""The time limit, the log and the progress of the current solve, which every method can reach from here."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

log = logging.getLogger("cgedsl.solver")
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


@dataclass
class Progress:
    """How far the solve of one problem has come."""

    steps: int = 0
    residual: float = math.nan
    """After the last step, as the method scales it."""
    share: float | None = None
    """How much of its path continuation has followed; None if it has not set out."""


progress: ContextVar[Progress | None] = ContextVar("progress", default=None)
"""Set it to a new `Progress`, and the methods keep that up to date."""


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


def note_step(method: str, number: int, residual: float, remark: str = "") -> None:
    log.info("    %s step %d: residual %.2e%s", method, number, residual, remark)
    if current := progress.get():
        current.steps, current.residual = current.steps + 1, residual


def note_share(share: float) -> None:
    if current := progress.get():
        current.share = share
