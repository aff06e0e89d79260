"""Quotes the commands that we print, so that users can paste them into their shell."""

import re
import shlex
import sys

_PLAIN = re.compile(r"[\w./:=+-]+")
_PLAIN_ON_WINDOWS = re.compile(r"[\w./\\:=+-]+")
_EXPANDED_BY_POSIX = frozenset('$`\\"!')
_EXPANDED_BY_POWERSHELL = frozenset("$`“”„")


def command_line(*words: object) -> str:
    """The words as one command. Double quotes are preferred, since cmd.exe knows no others."""
    quoted = _for_windows if sys.platform == "win32" else _for_posix
    return " ".join(quoted(str(word)) for word in words)


def _for_posix(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    return f'"{word}"' if _EXPANDED_BY_POSIX.isdisjoint(word) else shlex.quote(word)


def _for_windows(word: str) -> str:
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    if not _EXPANDED_BY_POWERSHELL.isdisjoint(word):
        # No quoting of these suits both shells, and PowerShell is the one that Windows opens.
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    # A program takes backslashes before a quote for escapes, unless they are doubled.
    word = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word)
    return '"' + word.replace('"', '""') + '"'
