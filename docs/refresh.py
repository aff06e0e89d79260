"""Writes the manual's generated parts again: `python docs/refresh.py [PAGE]...`.

A table stands between `<!-- cgedsl ARGUMENTS -->` and `<!-- end -->`, and its paths start from the checkout.
The other examples of a page run in turn, in an empty folder with a copy of `models`: `console` blocks, the
`cgedsl` lines of `sh` blocks, and blocks marked `<!-- write FILE -->` or `<!-- append FILE -->`.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from cgedsl.cli.main import main
from cgedsl.syntax.colours import textmate_grammar

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^<!-- cgedsl (.*?) -->\n(.*?)^<!-- end -->", re.S | re.M)
EXAMPLE = re.compile(r"^(?:<!-- (write|append) (\S+) -->\n)?```(\w*)\n(.*?)^```", re.S | re.M)


def output_of(arguments: str) -> str:
    with contextlib.chdir(ROOT), contextlib.redirect_stdout(io.StringIO()) as printed:
        if main(shlex.split(arguments)) != 0:
            raise SystemExit(f"failed: cgedsl {arguments}")
    return f"\n{printed.getvalue()}\n"


def _printed_by(line: str, may_fail: bool) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(printed):
        status = main(shlex.split(line, comments=True)[1:])
    if status > may_fail:
        raise SystemExit(f"failed: {line}\n{printed.getvalue()}")
    return printed.getvalue().replace(f"{ROOT}{os.sep}", "")


def with_transcripts(text: str) -> str:
    def run(block: re.Match[str]) -> str:
        action, file, language, body = block.groups()
        if action:
            with open(file, action[0], encoding="utf-8") as written:
                written.write(body)
        elif language == "sh":
            for line in re.findall(r"^cgedsl .*", body.replace("\\\n", ""), re.M):
                # A command that makes one of the page's tables is run for that table.
                if f"<!-- {line.partition('#')[0].strip()} --compare " not in text:
                    _printed_by(line, may_fail=False)
        elif language == "console":
            line = body.partition("\n")[0]
            return f"```console\n{line}\n{_printed_by(line[2:], may_fail=True)}```"
        return block[0]

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "models", "models")
        with patch("cgedsl.analysis.sensitivity.campaign.cache_folder", Path):  # no draws from before
            return EXAMPLE.sub(run, text)


def refresh(page: Path) -> None:
    def rewritten(block: re.Match[str]) -> str:
        return f"<!-- cgedsl {block[1]} -->\n{output_of(block[1])}<!-- end -->"

    page.write_text(
        BLOCK.sub(rewritten, with_transcripts(page.read_text(encoding="utf-8"))), encoding="utf-8"
    )


if __name__ == "__main__":
    for page in [Path(name) for name in sys.argv[1:]] or [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        refresh(page)
    (ROOT / "grammar/vscode/cge.tmLanguage.json").write_text(textmate_grammar(), encoding="utf-8")
