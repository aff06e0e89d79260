"""Spreads a job's tasks over this process, local processes or a Dask cluster, with only a few under way at a time."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import suppress
from itertools import islice
from typing import Any

from cgedsl.analysis.workers.jobs import Batch, Job, receive_job, solve_batch, this_build
from cgedsl.common import limits
from cgedsl.common.allocator import keep_freed_memory
from cgedsl.common.errors import ModelError, require_whole
from cgedsl.common.files import reason
from cgedsl.common.runtime import pickled
from cgedsl.common.threads import ONE_BLAS_THREAD
from cgedsl.runs.provenance import digest
from cgedsl.version import __version__

_BATCHES_PER_WORKER = 2
"""How many are submitted at a time, so that a worker never waits for its next one."""
_MOST_RESTARTS = 3
_WAKE_SECONDS = 0.5
"""On Windows, Ctrl-C takes effect only when a wait ends."""
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120
"""How long to wait for a cluster that has no workers."""


def check_workers(workers: object, scheduler: str | None) -> None:
    if workers is None:
        return
    require_whole("the number of workers", workers, 1, limits.WORKERS)
    if scheduler is not None:
        raise ModelError("a cluster has its own workers", hint="give either workers or a scheduler")


def batched(pending: Iterable[tuple[Any, ...]], size: int) -> Iterator[Batch]:
    remaining = iter(pending)
    while batch := list(islice(remaining, size)):
        yield batch


def in_this_process(job: Job, batches: Iterator[Batch]) -> Iterator[list[Any]]:
    for batch in batches:
        yield [job.solve(*task) for task in batch]


def in_processes(job: Job, batches: Iterator[Batch], workers: int) -> Generator[list[Any], None, None]:
    """Solves in a pool of local processes. If one of them dies, the unfinished batches go to a new pool."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    content = pickled(job)
    key = digest(content)
    waiting: list[Batch] = []
    _start_quiet_tracker()
    for _ in range(1 + _MOST_RESTARTS):
        workers_end, parents_end = multiprocessing.Pipe(duplex=False)
        pool = ProcessPoolExecutor(
            workers, initializer=_start_worker, initargs=(key, content, workers_end), env=ONE_BLAS_THREAD
        )
        running: dict[Any, Batch] = {}
        try:
            while True:
                waiting += islice(
                    batches, max(0, _BATCHES_PER_WORKER * workers - len(running) - len(waiting))
                )
                while waiting:
                    running[pool.submit(solve_batch, key, b"", this_build(), waiting[-1])] = waiting[-1]
                    waiting.pop()  # Only now, because submitting fails if the pool has broken.
                if not running:
                    return
                for future in wait(running, _WAKE_SECONDS, FIRST_COMPLETED).done:
                    yield future.result()
                    del running[future]
        except BrokenProcessPool:
            waiting += running.values()
        finally:
            pool.shutdown(kill_workers=bool(running))
            parents_end.close()
            workers_end.close()
    raise ModelError(
        "the workers keep dying, perhaps for lack of memory", hint=f"use fewer; {job.hint_to_resume}"
    )


def _start_quiet_tracker() -> None:
    """Starts loky's clean-up process without warnings, or it would list the locks of an interrupted run."""
    from loky.backend import resource_tracker

    sys.warnoptions.append("ignore::UserWarning")
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.pop()


def _start_worker(key: str, content: bytes, pipe_from_parent: Any) -> None:
    """Runs once in each local worker. Ctrl-C is left for the parent to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(pipe_from_parent,), daemon=True).start()
    gc.set_threshold(50_000)
    keep_freed_memory()
    receive_job(key, content)


def _exit_with_parent(pipe_from_parent: Any) -> None:
    """Nothing is ever sent down the pipe, and every system closes it when the parent ends, however it ends."""
    with suppress(EOFError, OSError):
        pipe_from_parent.recv_bytes()
    os._exit(1)


def on_cluster(job: Job, batches: Iterator[Batch], address: str) -> Generator[list[Any], None, None]:
    """Solves on a Dask cluster, which itself runs a lost worker's batches again."""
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
        yield from _with_client(client, pickled(job), batches)
    except (ModelError, GeneratorExit):
        raise
    except Exception as error:  # A cluster can raise anything, as when a worker lacks cgedsl.
        message = f"the cluster at `{address}` failed: {type(error).__name__}: {error}"
        raise ModelError(
            message, hint=f"its scheduler and workers need cgedsl {__version__}; {job.hint_to_resume}"
        ) from None
    finally:
        with suppress(Exception):
            client.close()


def _with_client(client: Any, content: bytes, batches: Iterator[Batch]) -> Iterator[list[Any]]:
    import distributed

    wait_for: Callable[..., Any] = distributed.wait
    key = digest(content)
    # The job is sent as a task, because Dask can compute a lost task again, but not scattered data.
    shared = client.submit(bytes, content, key=f"cgedsl-{key}")
    running: set[Any] = set()
    while True:
        if not (workers := len(client.nthreads())):
            client.wait_for_workers(1, _WORKER_SECONDS)
        for batch in islice(batches, max(0, _BATCHES_PER_WORKER * max(workers, 1) - len(running))):
            running.add(client.submit(solve_batch, key, shared, this_build(), batch, pure=False))
        if not running:
            return
        done: Iterable[Any] = ()
        with suppress(TimeoutError), client.as_current():
            done, running = wait_for(running, _CONNECT_SECONDS, FIRST_COMPLETED)
        yield from (future.result() for future in done)
