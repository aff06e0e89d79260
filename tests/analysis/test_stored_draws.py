"""Saved draws: a failing cache only costs time, and a draw is used only by the code that solved it."""

import os
import shutil
import sqlite3
import time
from contextlib import closing

import pytest

import cgedsl
from cgedsl.analysis.sensitivity import campaign, storage
from cgedsl.analysis.sensitivity.job import Job
from cgedsl.analysis.sensitivity.store import Store

MODEL = "param a = 1\nvary a ~ uniform(0, 4)\nreport y[k in 1..200] = a * k"
DRAWS = 12
ALL = list(range(1, DRAWS + 1))


def rows(**options):
    return cgedsl.parse(MODEL).sensitivity(**({"draws": DRAWS, "workers": 1} | options)).rows


@pytest.fixture(scope="module")
def expected():
    return rows()


@pytest.fixture
def draws_folder(tmp_path, monkeypatch, expected):
    monkeypatch.setenv("CGEDSL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache/draws"


class Solved(list):
    """The numbers of the draws that are solved. `midway` is called before the seventh."""

    def midway(self):
        pass


@pytest.fixture
def solved(monkeypatch, expected):
    numbers, solve = Solved(), Job.solve

    def recording(job, number, values):
        if len(numbers) == 6:
            numbers.midway()
        numbers.append(number)
        return solve(job, number, values)

    monkeypatch.setattr(Job, "solve", recording)
    monkeypatch.setattr(campaign, "_LARGEST_BATCH", 1)
    return numbers


def after_opening(monkeypatch, pragma, applies):
    """Makes SQLite itself fail, which permissions cannot do to an administrator."""
    connect = sqlite3.connect

    def connecting(path, **options):
        connection = connect(path, **options)
        if applies(str(path)):
            connection.execute(f"PRAGMA {pragma}")
        return connection

    monkeypatch.setattr(sqlite3, "connect", connecting)


def test_a_clock_that_does_not_tick(monkeypatch, expected):
    for clock in "monotonic", "perf_counter":
        monkeypatch.setattr(time, clock, lambda: 5.0)
    assert rows(restart=True) == expected


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot delete an open file")
def test_a_cache_that_is_deleted_midway(draws_folder, solved, expected, caplog):
    solved.midway = lambda: shutil.rmtree(draws_folder.parent)
    assert rows() == expected
    assert solved == [*ALL[:7], *ALL[6:]]
    assert "cannot be resumed" in caplog.text


def test_a_cache_that_is_damaged_midway(draws_folder, solved, expected):
    solved.midway = lambda: next(draws_folder.iterdir()).write_bytes(b"rubbish" * 999)
    assert rows() == expected
    assert list(draws_folder.iterdir()) == []


@pytest.mark.parametrize("pages", [1, 5])
@pytest.mark.parametrize("spared", [("", ":memory:"), (":memory:",)])
def test_a_full_disk(draws_folder, monkeypatch, solved, expected, caplog, pages, spared):
    after_opening(monkeypatch, f"max_page_count = {pages}", lambda path: path not in spared)
    assert rows() == expected
    assert len(solved) <= DRAWS + 2
    assert caplog.text.count("cannot be resumed") == 1


def test_a_full_disk_under_the_users_own_store_is_an_error(folder, monkeypatch):
    after_opening(monkeypatch, "max_page_count = 5", bool)
    with pytest.raises(cgedsl.ModelError, match="cannot keep draws in `mine`: database or disk is full"):
        rows(store="mine")


@pytest.mark.parametrize(("restart", "again"), [(False, ALL[4:]), (True, ALL)])
def test_a_read_only_cache_still_gives_its_draws(draws_folder, monkeypatch, solved, expected, restart, again):
    rows(draws=4)
    solved.clear()
    after_opening(monkeypatch, "query_only = 1", lambda path: path.endswith(".sqlite"))
    assert rows(restart=restart) == expected
    assert sorted(set(solved)) == again


def test_a_cache_that_cannot_be_created(draws_folder, expected):
    draws_folder.parent.write_text("a file")
    assert rows() == expected


@pytest.mark.parametrize("store", [None, "mine"])
def test_draws_do_not_outlive_a_change_to_the_code(folder, draws_folder, monkeypatch, solved, store):
    rows(store=store)
    rows(store=store)
    assert solved == ALL
    monkeypatch.setattr(campaign, "source_hash", lambda: "another")
    rows(store=store)
    rows(store=store)
    assert solved == ALL * 2


@pytest.mark.parametrize(
    ("change", "again"),
    [
        ("UPDATE draws SET results = zeroblob(1600) WHERE number = 3", [3]),
        ("UPDATE draws SET warnings = '{' WHERE number = 5", [5]),
        ("ALTER TABLE draws DROP COLUMN checksum", ALL),
    ],
)
def test_damaged_draws_and_those_with_no_checksum_are_solved_anew(folder, solved, expected, change, again):
    rows(store="mine")
    with closing(sqlite3.connect("mine")) as connection, connection:
        connection.execute(change)
    assert rows(store="mine") == expected
    assert solved == ALL + again


def test_the_cache_keeps_the_studies_that_were_used_last(draws_folder, monkeypatch, solved):
    rows(seed=0)
    monkeypatch.setattr(storage, "_CACHED_BYTES", 2 * next(draws_folder.iterdir()).stat().st_size)
    for seed in 1, 0, 2, 3:
        for path in draws_folder.iterdir():
            os.utime(path, (path.stat().st_mtime - 60,) * 2)
        rows(seed=seed)
    assert len(list(draws_folder.iterdir())) == 3
    rows(seed=0)
    assert solved == ALL * 4


def test_an_interruption_says_that_draws_are_saved_only_if_they_are(draws_folder, monkeypatch, caplog):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Store, "add", interrupt)
    for is_saved in True, False:
        caplog.clear()
        with pytest.raises(KeyboardInterrupt):
            rows()
        assert ("The finished draws are saved" in caplog.text) == is_saved
        monkeypatch.setenv("CGEDSL_CACHE", __file__)
