"""The user's cache folder. A missing, damaged, full or read-only cache only costs time."""

import contextlib
import hashlib
import os
import re
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import platformdirs

from cgedsl.common import bundled
from cgedsl.common.files import write_whole

_BYTES_KEPT_OF_A_KIND = 20_000_000
_SECONDS_KEPT = 30 * 24 * 3600
_DISK_BLOCK_BYTES = 4096
_OUR_FILES = re.compile(r"[0-9a-f]{64}(\.sqlite(-journal)?)?|\.cgedsl-[0-9a-f]+\.part")


def cache_folder() -> Path:
    return Path(os.environ.get("CGEDSL_CACHE") or platformdirs.user_cache_dir("cgedsl"))


@cache
def source_hash() -> str:
    """SHA-256 of the package's code and grammar, which can change while the version stays the same.

    It is the same on every machine, whatever the line ends.
    """
    digest = hashlib.sha256(bundled.GRAMMAR.read_bytes().replace(b"\r", b""))
    for module in _modules(bundled.PACKAGE):
        digest.update(Path(module).read_bytes().replace(b"\r", b""))
    if (stamp := _source_stamp()) != _source_stamp.__wrapped__():
        # The package was upgraded while this process ran, so the files are not the code that it has loaded.
        digest.update(stamp.encode())
    return digest.hexdigest()


@cache
def _source_stamp() -> str:
    """Changes whenever the code does. It reads no file, so every start can afford it."""
    stamps = [
        f"{module.path} {module.stat().st_size} {module.stat().st_mtime_ns}"
        for module in _modules(bundled.PACKAGE)
    ]
    return hashlib.sha256(os.fsencode("\n".join(stamps))).hexdigest()


def _modules(folder: Path | str) -> Iterator[os.DirEntry[str]]:
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if entry.name.endswith((".py", ".c")) and entry.is_file():
            yield entry
        elif entry.is_dir() and not entry.name.startswith(("_", ".")):
            yield from _modules(entry.path)


@cache
def _folder_hash(folder: str) -> str:
    _source_stamp()  # Taking it this early lets `source_hash` notice an upgrade.
    modules = _modules(bundled.PACKAGE / folder)
    return hashlib.sha256(b"".join(Path(module).read_bytes() for module in modules)).hexdigest()


def cached(kind: str, key: str, build: Callable[[], bytes], code: str | None = None) -> bytes:
    """Returns what `build` returns, which must depend only on `key` and on the package's folder named `code`."""
    name = hashlib.sha256(f"{code and _folder_hash(code)}\n{key}".encode()).hexdigest()
    path = cache_folder() / kind / name
    with contextlib.suppress(OSError):
        checksum, _, content = path.read_bytes().partition(b"\n")
        if checksum == _checksum(name, content):
            return content
    content = build()
    _prune_once(path.parent)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, _checksum(name, content) + b"\n" + content)
    return content


def prune(folder: Path, bytes_kept: int) -> None:
    """Deletes our files that are over 30 days old, and then the oldest, until the rest fit in `bytes_kept`.

    The newest file stays, whatever its size.
    """
    files = []
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if _OUR_FILES.fullmatch(entry.name):
                with contextlib.suppress(OSError):  # Another process may be pruning too.
                    status = entry.stat()
                    files.append((status.st_mtime, max(status.st_size, _DISK_BLOCK_BYTES), entry.path))
    total, expired = 0, time.time() - _SECONDS_KEPT
    for rank, (modified, size, path) in enumerate(sorted(files, reverse=True)):
        total += size
        if modified < expired or (total > bytes_kept and rank > 0):
            with contextlib.suppress(OSError):
                os.unlink(path)


@cache
def _prune_once(folder: Path) -> None:
    prune(folder, _BYTES_KEPT_OF_A_KIND)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).hexdigest().encode()
