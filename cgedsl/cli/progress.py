"""Shows on standard error how a solve is going."""

import logging
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.1


class _StatusLine(logging.Handler):
    """One line that rewrites itself, and appears only once the work has taken a while."""

    def __init__(self, knows_total: bool) -> None:
        super().__init__()
        self._knows_total = knows_total
        self._next_drawing = time.monotonic() + _QUIET_SECONDS
        self._runs_started, self._run = 0, ""
        self._drawn_width = 0

    def emit(self, record: logging.LogRecord) -> None:
        step = record.getMessage().strip()
        if total := getattr(record, "runs", None):  # Only the record that begins a run has this.
            self._runs_started += 1
            out_of = f" of {total}" if self._knows_total else ""
            self._run, step = f"run {self._runs_started}{out_of}: {step}", ""
        if time.monotonic() >= self._next_drawing:
            self._next_drawing = time.monotonic() + _REDRAW_SECONDS
            line = "".join(filter(str.isprintable, f"{self._run}  {step}"))
            self._draw(line[: shutil.get_terminal_size().columns - 1])

    def _draw(self, line: str) -> None:
        """Blanks out the last line with spaces, because Windows' older console prints escape codes as text."""
        print(f"\r{' ' * self._drawn_width}\r{line}", end="", file=sys.stderr, flush=True)
        self._drawn_width = len(line)

    def close(self) -> None:
        if self._drawn_width:
            self._draw("")
        super().close()


@contextmanager
def showing_progress(is_verbose: bool, knows_total: bool = True) -> Iterator[None]:
    """Shows every iteration if verbose. Otherwise a terminal gets a status line, and a pipe gets nothing."""
    if not (is_verbose or sys.stderr.isatty()):
        yield
        return
    logger = logging.getLogger("cgedsl")
    handler = logging.StreamHandler(sys.stderr) if is_verbose else _StatusLine(knows_total)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        handler.close()
