"""Finding and writing files, as users' systems keep them."""

import os
import sys
import unicodedata

import pytest

import cgedsl
from cgedsl.common import files


@pytest.mark.parametrize("quoted", ["NFC", "NFD"])
@pytest.mark.parametrize("saved", ["NFC", "NFD"])
def test_a_model_finds_names_whatever_the_form_of_their_accents(folder, saved, quoted):
    (inner := folder / unicodedata.normalize(saved, "Côte")).mkdir()
    (inner / unicodedata.normalize(saved, "données.csv")).write_text("label,value\nx,5\n")
    (inner / unicodedata.normalize(saved, "pré.cge")).write_text("param a = 2")
    text = 'import "Côte/pré.cge"\ndata d = "Côte\\données.csv"\nreport r = a * d["x"]'
    assert cgedsl.parse(unicodedata.normalize(quoted, text)).solve()["benchmark"]["r"] == 10


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *((f"r.{suffix}", "solve two_sectors --out") for suffix in ("json", "csv", "txt", "xlsx", "html")),
        ("r.tex", "show two_sectors --out"),
        ("r.csv", "accounts two_sectors --out"),
        ("r.csv", "sensitivity open_economy --out"),
        ("r.csv", "sam balance sam.csv --out"),
        ("r.cge", "fmt"),
    ],
)
def test_no_command_overwrites_a_read_only_file(folder, command, name, arguments):
    (folder / "sam.csv").write_text(",a,b\na,0,1\nb,2,0\n")
    (kept := folder / name).write_text("param  a=1")
    kept.chmod(0o444)
    status, output, errors = command(*arguments.split(), name)
    assert (status, output, kept.read_text()) == (2, "", "param  a=1")
    assert f"cannot write `{name}`: it is read-only" in errors
    assert sorted(os.listdir(folder)) == [name, "sam.csv"]


def test_python_does_not_overwrite_a_read_only_file(folder):
    (folder / "r.json").touch(0o444)
    with pytest.raises(cgedsl.ModelError, match="read-only"):
        cgedsl.parse("report r = 1").solve().write("r.json")
    assert (folder / "r.json").read_text() == ""


def test_a_name_of_the_greatest_length_can_be_written(folder):
    files.write_content(path := folder / f"{'r' * 251}.txt", "text")
    assert path.read_text() == "text"


@pytest.fixture
def held_open(folder, monkeypatch):
    """Makes `r.csv` refuse to be replaced a number of times, as an open file does on Windows."""

    def hold(times):
        refusals, replace = iter(range(times)), os.replace

        def refusing(source, target):
            if next(refusals, None) is not None:
                raise PermissionError(13, "Access is denied")
            replace(source, target)

        monkeypatch.setattr(sys, "platform", "win32")
        monkeypatch.setattr(os, "replace", refusing)
        monkeypatch.setattr(files, "_REPLACE_PAUSES", (0, 0, 0))
        (folder / "r.csv").write_text("old")
        return folder / "r.csv"

    return hold


def test_windows_waits_for_a_file_that_is_open_for_a_moment(held_open):
    files.write_content(path := held_open(2), "new")
    assert path.read_text() == "new"


def test_windows_says_to_close_a_file_that_stays_open(folder, held_open):
    with pytest.raises(cgedsl.ModelError, match="if it is open in Excel"):
        files.write_content(held_open(99), "new")
    assert {path.name: path.read_text() for path in folder.iterdir()} == {"r.csv": "old"}
