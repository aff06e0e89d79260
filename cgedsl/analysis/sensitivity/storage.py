"""Opens the store for a study's draws, and moves them elsewhere if the cache fails."""

import logging
import os
import sqlite3
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TypeVar

from cgedsl.analysis.sensitivity.store import ForeignFile, Store, StoreKey
from cgedsl.common.cache import prune
from cgedsl.common.errors import ModelError, counted
from cgedsl.runs.provenance import digest

log = logging.getLogger("cgedsl.draws")

_Result = TypeVar("_Result")
_CACHED_BYTES = 500_000_000
_TEMPORARY_FILE, _MEMORY = "", ":memory:"
"""SQLite's names for a file that vanishes with its connection, and for no file at all."""


def with_store(path: Path, key: StoreKey, restart: bool, work: Callable[[Store], _Result]) -> _Result:
    """Calls `work` with the store in the user's own file, whose failure is an error."""
    try:
        with closing(Store(path, key)) as store:
            if restart:
                store.clear()
            return _resume(store, key, work)
    except sqlite3.Error as error:
        raise ModelError(f"cannot keep draws in `{path}`: {error}", hint="choose another file") from None


def with_cached_store(
    folder: Path, key: StoreKey, restart: bool, work: Callable[[Store], _Result]
) -> _Result:
    """Calls `work` with a store in the cache's `folder`.

    If that fails at any point, `work` is called again with a temporary store that holds the draws so far.
    """
    path = _place_in_cache(folder, key)
    used: list[Store] = []
    with ExitStack() as stack:
        store = None
        try:
            store = stack.enter_context(closing(Store(path, key)))
            if restart:
                store.clear()
            used.append(store)
            return _resume(store, key, work)
        except (sqlite3.Error, ForeignFile) as error:
            log.warning("note: the cache cannot be used, so this run cannot be resumed; see --store")
            # A full or read-only file is sound, and its draws serve the next run too.
            if not isinstance(error, sqlite3.OperationalError):
                stack.callback(_delete, path, store)

        def continue_in(place: str) -> _Result:
            successor = stack.enter_context(closing(Store(place, key)))
            for earlier in used:
                successor.add_from(earlier)
            used.append(successor)
            successor.discard_stale()
            return work(successor)

        try:
            return continue_in(_TEMPORARY_FILE)
        except sqlite3.Error:  # Temporary files are often on the same full disk.
            return continue_in(_MEMORY)


def _place_in_cache(folder: Path, key: StoreKey) -> Path:
    """Returns the study's file, and makes room by deleting those of the least recently used studies."""
    path = folder / f"{digest(key.fingerprint, key.engine)}.sqlite"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(path)
    prune(folder, _CACHED_BYTES)
    return path


def _resume(store: Store, key: StoreKey, work: Callable[[Store], _Result]) -> _Result:
    """Calls `work`, and tells the user what is saved before it and after an interruption."""
    if stale := store.discard_stale():
        message = "note: %s from another build of cgedsl, or damaged, and will be solved anew"
        log.warning(message, counted(stale, "saved draw is", "saved draws are"))
    if saved := len(store):
        message = "note: %s of %s saved already; --restart solves them anew"
        log.warning(message, f"{saved:,}", counted(key.draws, "draw is", "draws are"))
    try:
        return work(store)
    except KeyboardInterrupt:
        log.warning("The finished draws are saved, and the same command goes on from them.")
        raise


def _delete(path: Path, store: Store | None) -> None:
    if store is not None:
        store.close()  # Windows cannot delete an open file.
    with suppress(OSError):
        path.unlink()
