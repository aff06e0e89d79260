"""Runs a reader in a second process, because the libraries for binary files can hang or crash on a damaged one."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import TypeVar

from cgedsl.common import limits
from cgedsl.common.errors import ModelError
from cgedsl.data.table import Request

_Result = TypeVar("_Result")
_SERVE = "import sys; sys.path[:] = sys.argv[1:]; from cgedsl.data.isolation import serve; serve()"
_lock = threading.Lock()


@cache
def _worker(owner: int) -> "subprocess.Popen[bytes]":
    """One for each process, so that a model with many symbols imports the library once."""
    pipe = subprocess.PIPE
    worker = subprocess.Popen(
        [sys.executable, "-I", "-c", _SERVE, *sys.path], stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
    )
    atexit.register(_stop, worker)
    return worker


def _stop(worker: "subprocess.Popen[bytes]") -> None:
    worker.kill()
    worker.__exit__(None, None, None)


def isolated(reader: Callable[[Request], _Result], request: Request) -> _Result:
    megabytes = os.path.getsize(request.path) / 1e6
    seconds = limits.BINARY_READER_SECONDS + limits.BINARY_READER_SECONDS_PER_MB * megabytes
    with _lock:
        worker = _worker(os.getpid())
        assert worker.stdin and worker.stdout
        timer = threading.Timer(seconds, worker.kill)
        timer.start()
        try:
            pickle.dump((os.getcwd(), reader, request), worker.stdin)
            worker.stdin.flush()
            result = pickle.load(worker.stdout)
        except BaseException as error:  # after Ctrl-C too, a late answer must not be taken for the next one
            worker.kill()
            _worker.cache_clear()
            if not isinstance(error, EOFError | OSError | pickle.UnpicklingError):
                raise
            raise request.error(
                "cannot be read: its reader crashed or hung", "it is probably damaged"
            ) from None
        finally:
            timer.cancel()
    if isinstance(result, ModelError):
        raise result
    return result


def serve() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints must not reach the pipe
    while True:
        folder, reader, request = pickle.load(sys.stdin.buffer)
        os.chdir(folder)
        try:
            result = reader(request)
        except ModelError as error:
            result = error
        pickle.dump(result, answers)
        answers.flush()
