"""Printed commands can be pasted into a shell."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cgedsl.common.shell import command_line


@pytest.mark.parametrize("platform", ["linux", "darwin", "win32"])
def test_usual_words_are_quoted_alike_everywhere(monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    line = command_line("cgedsl", Path("Côte.cge"), "Côte d'Ivoire/m.cge", "a,b", "cut[5]", "R&D", "")
    assert line == '''cgedsl Côte.cge "Côte d'Ivoire/m.cge" "a,b" "cut[5]" "R&D" ""'''


@pytest.mark.parametrize(
    ("word", "printed"),
    [
        (r"country\model.cge", r"country\model.cge"),
        (r"C:\My models\model.cge", r'"C:\My models\model.cge"'),
        ("My models\\", r'"My models\\"'),
        ('the "new" one', '"the ""new"" one"'),
        ("d'Ivoire in US$m", "'d''Ivoire in US$m'"),
    ],
)
def test_words_on_windows(monkeypatch, word, printed):
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(word) == printed


@pytest.mark.skipif(sys.platform == "win32" or not shutil.which("sh"), reason="needs a POSIX shell")
def test_a_posix_shell_gives_back_the_words():
    words = ["a b", "it's", 'a"b', "$HOME", "`a`", "a\\b", "a!", "*", "~", "#a", "a;b", "", "é", "a\nb"]
    line = command_line(sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))", *words)
    assert json.loads(subprocess.run(["sh", "-c", line], capture_output=True, check=True).stdout) == words
