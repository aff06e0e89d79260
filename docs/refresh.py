"""Writes the manual's generated tables again: `python docs/refresh.py [PAGE]...`.

A table stands between `<!-- cgedsl ARGUMENTS -->` and `<!-- end -->`. Paths start from the checkout.
"""

import contextlib
import io
import re
import shlex
import sys
from pathlib import Path

from cgedsl.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^<!-- cgedsl (.*?) -->\n(.*?)^<!-- end -->", re.S | re.M)


def output_of(arguments: str) -> str:
    with contextlib.chdir(ROOT), contextlib.redirect_stdout(io.StringIO()) as printed:
        if main(shlex.split(arguments)) != 0:
            raise SystemExit(f"failed: cgedsl {arguments}")
    return f"\n{printed.getvalue()}\n"


def refresh(page: Path) -> None:
    def rewritten(block: re.Match[str]) -> str:
        return f"<!-- cgedsl {block[1]} -->\n{output_of(block[1])}<!-- end -->"

    page.write_text(BLOCK.sub(rewritten, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    for page in [Path(name) for name in sys.argv[1:]] or (ROOT / "docs").rglob("*.md"):
        refresh(page)
