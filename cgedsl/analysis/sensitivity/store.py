"""Keeps finished draws in an SQLite file, which stays whole if the process is killed."""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cgedsl.analysis.sensitivity.job import Draw
from cgedsl.common.arrays import Floats
from cgedsl.common.errors import ModelError

_APPLICATION_ID = 0x43474544
"""Marks a file as ours, so that no other database is written to."""
_TABLES = """
    CREATE TABLE IF NOT EXISTS study (one INTEGER PRIMARY KEY, fingerprint TEXT, layout TEXT);
    CREATE TABLE IF NOT EXISTS draws (
        number INTEGER PRIMARY KEY, message TEXT, warnings TEXT, results BLOB, checksum INTEGER
    );
"""
_INSERT = "INSERT OR REPLACE INTO draws VALUES (?, ?, ?, ?, ?)"
_LOCK_SECONDS = 60


@dataclass(frozen=True)
class StoreKey:
    """Says which saved draws a study may use."""

    fingerprint: str
    """A hash of the model, its data and the options."""
    engine: str
    """A hash of the code that solves a draw."""
    layout: object
    """The names and runs in a draw's results, saved for whoever reads the file by other means."""
    draws: int
    """Only this many are read, because a longer study with the same seed may share the file."""


class ForeignFile(ModelError):
    """The file is a database, but not of this study's draws."""


class Store:
    """The draws of one study. Any method raises `sqlite3.Error` if the file fails."""

    def __init__(self, path: Path | str, key: StoreKey) -> None:
        self._connection, self._key = sqlite3.connect(path, timeout=_LOCK_SECONDS), key
        try:
            self._prepare(path)
        except BaseException:
            self.close()
            raise

    def _prepare(self, path: Path | str) -> None:
        """Writes only what is missing, so that a read-only file can still be read."""
        run = self._connection.execute
        if run("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            if run("SELECT 1 FROM sqlite_master").fetchone():
                raise ForeignFile(f"`{path}` is not a file of draws", hint="choose another name")
            run(f"PRAGMA application_id = {_APPLICATION_ID}")
        self._connection.executescript(_TABLES)
        if not run("SELECT 1 FROM study").fetchone():
            with self._connection:
                study = self._key.fingerprint, json.dumps(self._key.layout)
                run("INSERT OR IGNORE INTO study VALUES (1, ?, ?)", study)
        if run("SELECT fingerprint FROM study").fetchone()[0] != self._key.fingerprint:
            hint = "the model, its data, the options or the version differ; choose another name"
            raise ForeignFile(f"`{path}` holds the draws of another study", hint=hint)
        if not run("SELECT 1 FROM pragma_table_info('draws') WHERE name = 'checksum'").fetchone():
            run("ALTER TABLE draws ADD COLUMN checksum INTEGER")

    def close(self) -> None:
        self._connection.close()

    def __len__(self) -> int:
        return self._select("count(*)").fetchone()[0]

    def __contains__(self, number: int) -> bool:
        return self._select("1", f"AND number = {number}").fetchone() is not None

    def add(self, draws: Iterable[Draw]) -> None:
        rows = [
            (draw.number, draw.message, json.dumps(draw.warnings), draw.results.astype("<f8").tobytes())
            for draw in draws
        ]
        with self._connection:
            self._connection.executemany(_INSERT, [(*row, self._checksum(*row)) for row in rows])

    def add_from(self, failed: "Store") -> None:
        """Copies as many draws as can still be read from a store that has failed."""
        with self._connection, suppress(sqlite3.Error):
            self._connection.executemany(_INSERT, failed._select("*"))

    def clear(self) -> None:
        with self._connection:
            self._connection.execute("DELETE FROM draws")

    def discard_stale(self) -> int:
        """Deletes the draws that other code has solved, or that are damaged, and returns their number."""
        stale = [(row[0],) for *row, checksum in self._select("*") if checksum != self._checksum(*row)]
        with self._connection:
            self._connection.executemany("DELETE FROM draws WHERE number = ?", stale)
        return len(stale)

    def failures(self) -> dict[int, str]:
        return dict(self._select("number, message", "AND message != ''"))

    def warnings(self) -> Iterator[tuple[int, dict[str, str]]]:
        return ((number, json.loads(text)) for number, text in self._select("number, warnings"))

    def columns(self, start: int, width: int) -> Floats:
        """A row for each draw, with `width` of its flattened results from position `start` on."""
        block = np.full((self._key.draws, width), np.nan)
        for number, part in self._select(f"number, substr(results, {8 * start + 1}, {8 * width})"):
            block[number - 1] = np.frombuffer(part, "<f8")
        return block

    def _checksum(self, number: int, message: str, warnings: str, results: object) -> int:
        heading = f"{self._key.engine} {number} {message} {warnings}".encode(errors="replace")
        return zlib.crc32(results if isinstance(results, bytes) else b"", zlib.crc32(heading))

    def _select(self, columns: str, condition: str = "") -> sqlite3.Cursor:
        query = f"SELECT {columns} FROM draws WHERE number <= ? {condition} ORDER BY number"
        return self._connection.execute(query, (self._key.draws,))
