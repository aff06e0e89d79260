"""Reading users' text files, and writing files whole."""

import codecs
import os
import unicodedata
from pathlib import Path

from cgedsl.errors import ModelError, Span, suggest

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, named_at: Span | None = None) -> str:
    try:
        if path.exists() and not path.is_file():
            raise ModelError(f"`{path}` is not a file", named_at)
        content = path.read_bytes()
    except FileNotFoundError:
        beside = [entry.name for entry in path.parent.glob(f"*{path.suffix}")]
        hint = suggest(path.name, beside, "check the file's name and folder")
        raise ModelError(f"no file `{path}`", named_at, hint) from None
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot read `{path}`: {reason(error)}", named_at) from None
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        message = f"`{path}`, line {line}: byte 0x{content[error.start]:02X} is not {encoding.upper()} text"
        raise ModelError(message, named_at, "save the file as UTF-8") from None
    if "\0" in text:
        raise ModelError(f"`{path}` is not UTF-8 text: it holds zero bytes", named_at, "save it as UTF-8")
    return normalise(text)


def normalise(text: str) -> str:
    """One spelling for line ends and accented letters, and no byte-order mark."""
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"))


def relative_path(written: str, folder: Path) -> Path:
    """The file that a model names. Backslashes separate folders on every system."""
    return folder / written.replace("\\", "/")


def write_whole(path: Path, content: bytes) -> None:
    """Replace `path` in one step, so that a failure leaves the old file as it was."""
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        path.write_bytes(content)
        return
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}.part")
    try:
        draft.write_bytes(content)
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
