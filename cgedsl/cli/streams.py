"""Standard output and standard error while a command runs: their encoding, and writes that fail."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast


class OutputFailed(Exception):
    """Standard output cannot be written."""

    def __init__(self, cause: OSError) -> None:
        super().__init__(cause)
        self.cause = cause

    @property
    def is_closed_pipe(self) -> bool:
        """Whether the reader has left, as after `| head`. Windows reports that as an invalid argument."""
        if sys.platform == "win32" and self.cause.errno == errno.EINVAL:
            return True
        return isinstance(self.cause, BrokenPipeError)


class _CheckedStream:
    """Passes text on to a stream. A failed write raises `OutputFailed` if the stream holds the results."""

    def __init__(self, stream: TextIO | None, holds_results: bool) -> None:
        self._stream, self._holds_results = stream, holds_results

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def write(self, text: str) -> int:
        with self._checked():
            if self._stream is None:
                raise OSError(errno.EBADF, "it is closed")
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._checked():
            if self._stream is not None:
                self._stream.flush()

    @contextmanager
    def _checked(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._discard_buffer()
            if self._holds_results:
                raise OutputFailed(error) from None

    def _discard_buffer(self) -> None:
        """Otherwise Python would try the unwritten text again on exit, and change the exit status."""
        if self._stream is not None:
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def checked_streams() -> Iterator[None]:
    """Within it, results that cannot be printed raise `OutputFailed`, and such messages are dropped."""
    output = _CheckedStream(_prepared(sys.stdout), holds_results=True)
    messages = _CheckedStream(_prepared(sys.stderr), holds_results=False)
    with redirect_stdout(cast(TextIO, output)), redirect_stderr(cast(TextIO, messages)):
        yield


def _prepared(stream: TextIO | None) -> TextIO | None:
    """Labels may be in any script, so files and pipes get UTF-8 whatever the locale."""
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if stream.isatty():
        stream.reconfigure(errors="backslashreplace")
    elif stream is sys.__stdout__ and isinstance(stream.buffer, io.RawIOBase):
        # Under `python -u`, a write that a full disk cuts short would raise nothing.
        return open(stream.fileno(), "w", 1, "utf-8", "backslashreplace", closefd=False)
    else:
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    return stream
