"""Spreads draws over this process, local processes or a Dask cluster, with only a few under way at a time."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import suppress
from itertools import islice
from typing import Any

from cgedsl.analysis.sensitivity.job import Draw, Job, receive_job, solve_batch, this_build
from cgedsl.common.arrays import Floats
from cgedsl.common.errors import ModelError
from cgedsl.common.files import reason
from cgedsl.common.runtime import pickled
from cgedsl.common.threads import ONE_BLAS_THREAD
from cgedsl.runs.provenance import digest
from cgedsl.version import __version__

Batch = list[tuple[int, Floats]]
Pending = Iterable[tuple[int, Floats]]

_AHEAD = 2
"""Batches for each worker."""
_MOST_RESTARTS = 3
_WAKE_SECONDS = 0.5
"""On Windows, Ctrl-C takes effect only when a wait ends."""
_CONNECT_SECONDS, _WORKER_SECONDS = 10, 120
_RESUME = "the finished draws are saved; run the same command again to go on"


def in_this_process(job: Job, pending: Pending, size: int) -> Iterator[list[Draw]]:
    return ([job.solve(*draw) for draw in batch] for batch in _batches(pending, size))


def in_processes(job: Job, pending: Pending, size: int, workers: int) -> Iterator[list[Draw]]:
    """If a worker dies, its batches go to a new pool."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    content, batches, lost = pickled(job), _batches(pending, size), list[Batch]()
    key = digest(content)
    _start_quiet_tracker()
    for _ in range(1 + _MOST_RESTARTS):
        workers_end, parents_end = multiprocessing.Pipe(duplex=False)
        pool = ProcessPoolExecutor(
            workers, initializer=_set_up, initargs=(key, content, workers_end), env=ONE_BLAS_THREAD
        )
        running: dict[Any, Batch] = {}
        try:
            while True:
                lost += islice(batches, max(0, _AHEAD * workers - len(running) - len(lost)))
                while lost:
                    running[pool.submit(solve_batch, key, b"", this_build(), lost[-1])] = lost[-1]
                    lost.pop()
                if not running:
                    return
                for future in wait(running, _WAKE_SECONDS, FIRST_COMPLETED).done:
                    yield future.result()
                    del running[future]
        except BrokenProcessPool:
            lost += running.values()
        finally:
            pool.shutdown(kill_workers=bool(running))
            parents_end.close()
            workers_end.close()
    raise ModelError("the workers keep dying, perhaps for lack of memory", hint=f"use fewer; {_RESUME}")


def _start_quiet_tracker() -> None:
    """loky's clean-up process would complain of the locks that an interrupted run leaves it to remove."""
    from loky.backend import resource_tracker

    sys.warnoptions.append("ignore::UserWarning")
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.pop()


def _set_up(key: str, content: bytes, pipe_from_parent: Any) -> None:
    """Starts a local worker. Ctrl-C is for the parent to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(pipe_from_parent,), daemon=True).start()
    gc.set_threshold(50_000)
    receive_job(key, content)


def _exit_with_parent(pipe_from_parent: Any) -> None:
    """Nothing is ever sent down the pipe, and every system closes it when the parent ends, however it ends."""
    with suppress(EOFError, OSError):
        pipe_from_parent.recv_bytes()
    os._exit(1)


def on_cluster(job: Job, pending: Pending, size: int, address: str) -> Iterator[list[Draw]]:
    """Dask itself runs a lost worker's batches again."""
    try:
        import distributed
    except ImportError:
        hint = 'install cgedsl with its `dask` extra, as in `pip install ".[dask]"`'
        raise ModelError("a scheduler needs Dask", hint=hint) from None
    connect: Callable[..., Any] = distributed.Client
    try:
        client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, AssertionError) as error:
        message = f"cannot reach a Dask scheduler at `{address}`: {reason(error)}"
        raise ModelError(message, hint="give its address as in tcp://host:8786") from None
    try:
        yield from _through(client, pickled(job), _batches(pending, size))
    except (ModelError, GeneratorExit):
        raise
    except Exception as error:  # whatever a cluster can throw: a lost scheduler, or a worker without cgedsl
        message = f"the cluster at `{address}` failed: {type(error).__name__}: {error}"
        raise ModelError(
            message, hint=f"its scheduler and workers need cgedsl {__version__}; {_RESUME}"
        ) from None
    finally:
        with suppress(Exception):
            client.close()


def _through(client: Any, content: bytes, batches: Iterator[Batch]) -> Iterator[list[Draw]]:
    import distributed

    waiting: Callable[..., Any] = distributed.wait
    key = digest(content)
    shared = client.submit(
        bytes, content, key=f"cgedsl-{key}"
    )  # a task, unlike scattered data, can be redone
    running: set[Any] = set()
    while True:
        if not (workers := len(client.nthreads())):
            client.wait_for_workers(1, _WORKER_SECONDS)
        for batch in islice(batches, max(0, _AHEAD * max(workers, 1) - len(running))):
            running.add(client.submit(solve_batch, key, shared, this_build(), batch, pure=False))
        if not running:
            return
        done: Iterable[Any] = ()
        with suppress(TimeoutError), client.as_current():
            done, running = waiting(running, _CONNECT_SECONDS, FIRST_COMPLETED)
        yield from (future.result() for future in done)


def _batches(pending: Pending, size: int) -> Iterator[Batch]:
    remaining = iter(pending)
    while batch := list(islice(remaining, size)):
        yield batch
