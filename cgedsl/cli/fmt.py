"""`cgedsl fmt`: lays out model files in place."""

import argparse
import glob
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from cgedsl.cli.options import Commands, add_command
from cgedsl.common import limits
from cgedsl.common.errors import Errors, Source
from cgedsl.common.files import decode, marked_encoding, read_bytes, write_content


def register(commands: Commands) -> None:
    epilog = "The exit status is 1 if --check finds a file to change, and 2 if a file cannot be read."
    parser = add_command(commands, "fmt", "lay out model files in place, keeping their comments", run, epilog)
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="a file, a folder, or - for standard input"
    )
    parser.add_argument(
        "--check", action="store_true", help="change nothing, and list the files that would change"
    )


def run(options: argparse.Namespace) -> int:
    from cgedsl.common.runtime import guarded

    errors, any_changed = Errors(), False
    for path in _model_files(options.files):
        with errors.collected(), guarded():
            any_changed |= _format(path, only_checks=options.check)
    errors.raise_any()
    return 1 if any_changed and options.check else 0


def _format(path: Path, only_checks: bool) -> bool:
    """Formats one file, and returns whether its layout was out of order."""
    from cgedsl.syntax.formatter import formatted
    from cgedsl.syntax.imports import read_source

    if is_piped := str(path) == "-":
        content = sys.stdin.buffer.read(limits.MODEL_FILE_BYTES + 1)
        source = Source("<stdin>", decode(content, marked_encoding(content) or "utf-8", path, None), Path())
    else:
        source, content = read_source(path), read_bytes(path)
    text = formatted(source)
    is_changed = text != source.text
    if only_checks:
        if is_changed:
            print(f"would change {path}", file=sys.stderr)
    elif is_piped:
        sys.stdout.write(text)
    elif is_changed:
        write_content(path, _encoded_like(content, text))
        print(f"formatted {path}", file=sys.stderr)
    return is_changed


def _model_files(named: Iterable[Path]) -> Iterator[Path]:
    """Expands folders, and the wildcards that Windows' shells pass on as they are."""
    for written in named:
        matches = [] if os.path.lexists(written) else sorted(glob.glob(str(written).replace("[", "[[]")))
        for path in map(Path, matches or [str(written)]):
            if os.path.isdir(path):
                # On other systems' disks, macOS keeps a file's attributes in a twin whose name begins with `._`.
                yield from (file for file in sorted(path.rglob("*.cge")) if not file.name.startswith("._"))
            else:
                yield path


def _encoded_like(old: bytes, text: str) -> bytes:
    """Encodes the text with the old file's encoding, byte-order mark and line ends."""
    marked = marked_encoding(old)
    encoding = "utf-8-sig" if marked == "utf-8" else marked or "utf-8"
    return text.replace("\n", "\r\n" if "\r\n" in old.decode(encoding) else "\n").encode(encoding)
