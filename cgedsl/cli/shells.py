"""Makes up for what cmd.exe and PowerShell do to arguments, and for what they leave undone."""

import argparse
import os
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from cgedsl.common.errors import ModelError

QUOTING_HINT = """use double quotes, with single ones inside, as in --shock "tm['milk'] = 0\""""


def refuse_single_quotes(arguments: Sequence[str]) -> None:
    """cmd.exe passes single quotes on as text. No line of a scenario, and no name, begins with one."""
    for flag, value in pairwise(arguments):
        if flag in ("--shock", "--scenario", "--param", "--of", "--by") and value.startswith("'"):
            message = f"the shell did not take the single quotes after {flag} as quotes"
            raise ModelError(message, hint=QUOTING_HINT)


def may_have_lost_quotes(error: ModelError) -> bool:
    """Whether the error is at an index of a `--shock`, which may be a label whose quotes the shell has removed."""
    if sys.platform != "win32" or error.span is None or error.span.source.name != "<shock>":
        return False
    text = error.span.source.text
    before = text[: error.span.start]
    return before.count("[") > before.count("]") and '"' not in text and "'" not in text


def with_shell_paths(options: argparse.Namespace) -> argparse.Namespace:
    """Applies `shell_path` to every option that is a path."""

    def converted(value: object) -> object:
        if isinstance(value, list):
            return [converted(each) for each in value]
        return Path(shell_path(str(value))) if isinstance(value, Path) else value

    return argparse.Namespace(**{name: converted(value) for name, value in vars(options).items()})


def shell_path(text: str) -> str:
    """Windows' shells leave `~` unexpanded, and turn the backslash that ends a quoted folder into a quote."""
    if sys.platform == "win32":
        text = text.removesuffix('"')
    if text == "~" or text.startswith(("~/", f"~{os.sep}")):
        return os.path.expanduser(text)
    return text
