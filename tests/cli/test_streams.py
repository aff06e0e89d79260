"""Output that cannot be written, and consoles and shells other than the developer's."""

import errno
import io
import json
import os
import subprocess
import sys

import pytest

from cgedsl.cli import progress
from cgedsl.cli.main import main


class Failing(io.StringIO):
    def __init__(self, code):
        super().__init__()
        self.code = code

    def write(self, text):
        raise OSError(self.code, os.strerror(self.code))


@pytest.mark.parametrize("arguments", ["solve two_sectors", "check two_sectors", "models", "--help"])
@pytest.mark.parametrize("stream", [Failing(errno.ENOSPC), Failing(errno.EIO), None])
def test_a_failed_write_is_an_error_with_status_2(capsys, monkeypatch, arguments, stream):
    monkeypatch.setattr(sys, "stdout", stream)
    assert main(arguments.split()) == 2
    assert capsys.readouterr().err.startswith("error: cannot write to standard output: ")


@pytest.mark.parametrize(("platform", "code"), [("linux", errno.EPIPE), ("win32", errno.EINVAL)])
def test_a_closed_pipe_ends_the_command_quietly(capsys, monkeypatch, platform, code):
    monkeypatch.setattr(sys, "stdout", Failing(code))
    monkeypatch.setattr(sys, "platform", platform)
    assert (main(["--version"]), capsys.readouterr().err) == (141, "")


@pytest.mark.parametrize("stream", [Failing(errno.ENOSPC), None])
def test_messages_that_cannot_be_written_leave_the_results_whole(folder, capsys, monkeypatch, stream):
    (folder / "m.cge").write_text("var x start 1\nequation e: x == 1\nassert x > 2")
    monkeypatch.setattr(sys, "stderr", stream)
    assert main(["solve", "m.cge", "--format", "json"]) == 1
    assert json.loads(capsys.readouterr().out)["runs"][0]["status"] == "failed"


@pytest.mark.skipif(sys.platform == "win32", reason="limits a file's size as POSIX does")
@pytest.mark.parametrize("environment", [{}, {"PYTHONUNBUFFERED": "1"}])
def test_a_disk_that_fills_up_during_the_write(folder, environment):
    code = "import resource, sys; from cgedsl.cli.main import main\n"
    code += "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); sys.exit(main(['--help']))"
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with open("out.txt", "w") as out:
        done = subprocess.run(
            [sys.executable, "-B", "-c", code],
            env=inherited | environment,
            stdout=out,
            stderr=subprocess.PIPE,
        )
    assert (done.returncode, done.stderr) == (2, b"error: cannot write to standard output: file too large\n")


def test_pipes_get_utf_8_under_a_windows_code_page(folder):
    words = [sys.executable, "-m", "cgedsl", "fmt", "-", "σ.cge"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(words, input="param σ=1".encode(), env=environment, capture_output=True)
    assert done.stdout.decode().splitlines() == ["param σ = 1"]
    assert "no file `σ.cge`" in done.stderr.decode()


def test_the_status_line_uses_no_escape_codes(capsys, monkeypatch, command):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    errors = command("solve", "two_sectors")[2]
    *_, line, blanks, rest = errors.split("\r")
    assert "run 1 of 2" in errors
    assert "\x1b" not in errors
    assert (blanks, rest) == (" " * len(line), "")


def test_labels_in_a_shock_take_either_quote(command):
    shocks = "tm['farm'] = 0", 'tm["farm"] = 0'
    outputs = [command("solve", "open_economy", "--shock", shock, "--format", "csv") for shock in shocks]
    assert outputs[0] == outputs[1]
    assert outputs[0][0] == 0


def test_single_quotes_that_cmd_exe_passes_on_are_explained(command):
    status, _, errors = command("solve", "open_economy", "--shock", "'tm[farm]", "=", "0'")
    assert status == 2
    assert '''--shock "tm['milk'] = 0"''' in errors


@pytest.mark.parametrize(("shock", "is_explained"), [("tm[farm] = 0", True), ("tmm = 0", False)])
def test_double_quotes_that_powershell_drops_are_explained(monkeypatch, command, shock, is_explained):
    assert "shells drop" not in command("solve", "open_economy", "--shock", shock)[2]
    monkeypatch.setattr(sys, "platform", "win32")
    assert ("shells drop" in command("solve", "open_economy", "--shock", shock)[2]) == is_explained


def test_a_tilde_that_the_shell_leaves_is_the_home_folder(folder, monkeypatch, command):
    (home := folder / "home").mkdir()
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(home))
    (home / "m.cge").write_text('data d = "none.csv"\nreport r = d["x"]')
    (home / "d.csv").write_text("label,value\nx,5\n")
    assert command("solve", "~/m.cge", "--data", "d=~/d.csv", "--out", "~/r.json")[0] == 0
    assert json.loads((home / "r.json").read_text())["runs"][0]["values"] == {"r": 5}


@pytest.mark.parametrize("written", ["My [2] models/*.cge", "My [2] models", 'My [2] models"'])
def test_fmt_takes_what_windows_shells_pass_on(folder, monkeypatch, command, written):
    (models := folder / "My [2] models").mkdir()
    (models / "m.cge").write_text("param a=1")
    (models / "._m.cge").write_bytes(b"\0\5\x16\7")
    assert command("fmt", "--check", models / "m.cge")[0] == 1
    monkeypatch.setattr(sys, "platform", "win32")
    assert command("fmt", written)[0] == 0
    assert (models / "m.cge").read_text() == "param a = 1\n"
