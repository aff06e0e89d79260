"""Reads users' text files, and writes files whole or not at all."""

import codecs
import csv
import errno
import io
import os
import stat
import sys
import time
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from cgedsl.common import limits
from cgedsl.common.errors import ModelError, Span, suggest

TEXT_FORMATS = ("table", "json", "csv")
FORMAT_OF_SUFFIX = {
    ".json": "json",
    ".csv": "csv",
    ".xlsx": "xlsx",
    ".html": "html",
    ".txt": "table",
    "": "table",
}

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_REPLACE_PAUSES = (0.05, 0.2, 0.5)
"""The seconds to wait before each new attempt to replace a file on Windows."""


def require_file(path: Path, named_at: Span | None = None, largest: int = limits.DATA_FILE_BYTES) -> None:
    """Raises unless `path` is a file of at most `largest` bytes. The error points at `named_at` in a model."""
    if os.path.isfile(path):
        if (size := os.path.getsize(path)) > largest:
            raise ModelError(f"`{path}` has {size:,} bytes; the limit is {largest:,}", named_at, "split it")
        return
    if os.path.exists(path):
        raise ModelError(f"`{path}` is not a file", named_at)
    beside = os.listdir(path.parent) if os.access(path.parent, os.R_OK) and os.path.isdir(path.parent) else []
    raise ModelError(
        f"no file `{path}`", named_at, suggest(path.name, beside, "check the file's name and folder")
    )


def read_bytes(path: Path, named_at: Span | None = None, count: int = -1) -> bytes:
    require_file(path, named_at)
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise ModelError(f"cannot read `{path}`: {reason(error)}", named_at) from None


def marked_encoding(content: bytes) -> str | None:
    """The encoding that the byte-order mark names, if there is one."""
    return next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)


def read_text(path: Path, named_at: Span | None, largest: int) -> str:
    require_file(path, named_at, largest)
    content = read_bytes(path, named_at)
    return decode(content, marked_encoding(content) or "utf-8", path, named_at)


def decode(content: bytes, encoding: str, path: Path, named_at: Span | None) -> str:
    try:
        text = content.decode(encoding)
    except LookupError:
        raise ModelError(f"no encoding named `{encoding}`", named_at, "try cp1252, cp1251 or gbk") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        message = f"`{path}`, line {line}: byte 0x{content[error.start]:02X} is not {encoding.upper()} text"
        raise ModelError(message, named_at, "save the file as UTF-8") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ModelError(
            f"`{path}`, line {line}: a zero byte, which is not text", named_at, "save it as UTF-8"
        )
    return normalise(text.removesuffix("\x1a"))  # DOS programs end a file with this character.


def normalise(text: str) -> str:
    """Removes a byte-order mark, and gives line ends and accented letters one spelling each."""
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"))


def relative_path(written: str, folder: Path) -> Path:
    """Finds the file that a model in `folder` names. Backslashes separate folders on every system."""
    path = folder
    for part in Path(written.replace("\\", "/")).parts:
        path = _as_saved(path / part)
    return path


def _as_saved(path: Path) -> Path:
    """A model's accents are composed when it is read, but macOS saves them decomposed in file names."""
    if path.name.isascii() or os.path.lexists(path):
        return path
    try:
        names = sorted(os.listdir(path.parent))
    except (OSError, ValueError):
        return path
    return next((path.with_name(name) for name in names if normalise(name) == normalise(path.name)), path)


def write_whole(path: Path, content: bytes) -> None:
    """Replaces `path` in one step, so that a failure leaves the old file as it was."""
    if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
        path.write_bytes(content)
        return
    path = Path(os.path.realpath(path))
    _require_writable(path)
    draft = path.with_name(f".cgedsl-{os.urandom(4).hex()}.part")
    try:
        draft.write_bytes(content)
        if path.exists():
            with suppress(OSError):  # Memory sticks and network drives may have no permissions to set.
                draft.chmod(path.stat().st_mode)
        _replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _require_writable(path: Path) -> None:
    """Replacing a file asks only for the right to change its folder, so the file's own is checked here."""
    if not os.path.isfile(path):
        return
    if not path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
        raise OSError(errno.EROFS, "it is read-only")
    os.close(os.open(path, os.O_WRONLY))


def _replace(draft: Path, path: Path) -> None:
    """Windows cannot replace an open file, and virus scanners and OneDrive hold new files open for a moment."""
    if sys.platform == "win32":
        for pause in _REPLACE_PAUSES:
            try:
                return os.replace(draft, path)
            except PermissionError:
                time.sleep(pause)
    return os.replace(draft, path)


def _write_error(path: Path, error: OSError) -> ModelError:
    hint = ""
    if error.errno == errno.EROFS:
        hint = "make it writable, or choose another name"
    elif sys.platform == "win32" and isinstance(error, PermissionError):
        hint = "if it is open in Excel or another program, close it there"
    return ModelError(f"cannot write `{path}`: {reason(error)}", hint=hint)


def write_new_files(contents: Mapping[Path, bytes]) -> None:
    """Creates the files and their folders. It writes nothing if one of the files exists with other content."""
    for path, content in contents.items():
        if os.path.lexists(path) and not (path.is_file() and read_bytes(path) == content):
            raise ModelError(f"`{path}` exists already", hint="choose another folder")
    for path, content in contents.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():
                write_whole(path, content)
        except OSError as error:
            raise ModelError(f"cannot write in `{path.parent}`: {reason(error)}") from None


def format_of(out: Path, formats: Sequence[str] = TEXT_FORMATS) -> str:
    """The format that a file's extension stands for, which must be one of `formats`."""
    suffix = out.suffix.lower()
    if FORMAT_OF_SUFFIX.get(suffix) not in formats:
        *others, last = (each for each, form in FORMAT_OF_SUFFIX.items() if each and form in formats)
        raise ModelError(f"cannot write `{suffix}` files", hint=f"use {', '.join(others)} or {last}")
    return FORMAT_OF_SUFFIX[suffix]


def check_destination(out: Path, inputs: Iterable[Path]) -> None:
    """Raises if `out` cannot be written, or is an input. Call it before the work, so that a slip costs no time."""
    if os.path.isdir(out):
        raise ModelError(f"`{out}` is a folder", hint="give --out the name of a file")
    if not os.path.isdir(out.parent):
        raise ModelError(f"no folder `{out.parent}` to write `{out.name}` in", hint="create it first")
    if os.path.exists(out) and any(os.path.exists(file) and out.samefile(file) for file in inputs):
        raise ModelError(f"`{out}` is one of the input files", hint="give --out another name")
    try:
        _require_writable(out)
    except OSError as error:
        raise _write_error(out, error) from None


def write_content(path: Path, content: str | bytes, form: str = "") -> None:
    """Writes text as UTF-8, or bytes as they are. `form` is the format, and a failure is a `ModelError`."""
    if isinstance(content, str):
        # Excel reads a CSV file as UTF-8 only if it begins with a byte-order mark.
        encoding = "utf-8-sig" if form == "csv" and not content.isascii() else "utf-8"
        content = content.encode(encoding, "backslashreplace")
    try:
        write_whole(path, content)
    except OSError as error:
        raise _write_error(path, error) from None


def csv_text(rows: Iterable[Iterable[object]], separator: str = ",") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue()


def as_text(cell: str) -> str:
    """Escapes a CSV cell that begins like a formula, which a spreadsheet would otherwise run."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def reason(error: Exception) -> str:
    """The cause of an error, in words that can follow a colon in one of our messages."""
    return str(getattr(error, "strerror", None) or error).lower()
