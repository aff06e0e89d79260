"""Writes the manual's generated parts again: `python docs/refresh.py [PAGE]...`.

A table stands between `<!-- cgedsl ARGUMENTS -->` and `<!-- end -->`, and its paths start from the
checkout. The `console` blocks of a page run in turn, in an empty folder with a copy of `models`.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from cgedsl.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^<!-- cgedsl (.*?) -->\n(.*?)^<!-- end -->", re.S | re.M)
COMMAND = re.compile(r"^```console\n\$ cgedsl (.*?)\n.*?^```", re.S | re.M)


def output_of(arguments: str) -> str:
    with contextlib.chdir(ROOT), contextlib.redirect_stdout(io.StringIO()) as printed:
        if main(shlex.split(arguments)) != 0:
            raise SystemExit(f"failed: cgedsl {arguments}")
    return f"\n{printed.getvalue()}\n"


def with_transcripts(text: str) -> str:
    def transcript(block: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(printed):
            main(shlex.split(block[1]))
        return f"```console\n$ cgedsl {block[1]}\n{printed.getvalue()}```"

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "models", "models")
        return COMMAND.sub(transcript, text)


def refresh(page: Path) -> None:
    def rewritten(block: re.Match[str]) -> str:
        return f"<!-- cgedsl {block[1]} -->\n{output_of(block[1])}<!-- end -->"

    page.write_text(
        BLOCK.sub(rewritten, with_transcripts(page.read_text(encoding="utf-8"))), encoding="utf-8"
    )


if __name__ == "__main__":
    for page in [Path(name) for name in sys.argv[1:]] or (ROOT / "docs").rglob("*.md"):
        refresh(page)
