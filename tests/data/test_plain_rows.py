"""The quick readers of large tables give what the general one gives, or leave the table to it."""

from decimal import Decimal

import numpy as np
import pytest
from helpers import needs_compiler

from cgedsl.data import bulk, delimited, grid, plain_rows, reading
from cgedsl.data.plain_rows import read_plain_rows, row_type
from cgedsl.data.table import Request, factorise


def numbers_in(texts):
    rows = read_plain_rows("\n".join(texts).encode(), 0, row_type(0, 1, 1))
    return None if rows is None else rows["numbers"][:, 0]


def assert_same_bits(texts):
    assert numbers_in(texts).tobytes() == np.array([float(text) for text in texts]).tobytes()


@needs_compiler
@pytest.mark.parametrize("form", ["{!r}", "{:.3f}", "{:.12g}", "{:.18e}", "{:+.25f}", "{:.0f}", "{:.16E}"])
def test_numbers_have_the_bits_that_python_gives(form):
    generator = np.random.default_rng(0)
    values = generator.normal(size=20_000) * 10.0 ** generator.integers(-30, 30, 20_000)
    assert_same_bits([form.format(value) for value in values.tolist()])


@needs_compiler
def test_numbers_at_and_beside_a_tie_between_two_doubles():
    wholes = np.random.default_rng(0).integers(2**52, 2**53, 2000).tolist()
    ties = [(whole + Decimal("0.5")) / scale for whole in wholes for scale in (1, 2, 4)]
    assert_same_bits([str(tie + step * Decimal("0.001")) for tie in ties for step in (-1, 0, 1)])
    assert_same_bits(["9007199254740993", "9999999999999999999", "18446744073709551616", "1e-27", "1e-28"])
    assert_same_bits(["-0", "0e9", "0.000", ".5", "5.", "007", "1e400", "4.9e-324", "0." + "0" * 50 + "1"])


@needs_compiler
@pytest.mark.parametrize(
    "text",
    [
        "",
        "-",
        ".",
        "e5",
        "1e",
        "1e+",
        "1.2.3",
        "1-2",
        "1_0",
        " 1",
        "1 ",
        "nan",
        "inf",
        "0x10",
        "1,5",
        "1\0",
        "5%",
    ],
)
def test_anything_else_is_refused(text):
    assert numbers_in(["1", text, "2"]) is None


@needs_compiler
def test_labels_and_line_ends():
    kind = row_type(2, 4, 2)
    rows = read_plain_rows(b"head\na,longer,1,2\r\n,b,3,4", 5, kind)
    assert rows["labels"].tolist() == [[b"a", b"long"], [b"", b"b"]]
    assert rows["numbers"].tolist() == [[1, 2], [3, 4]]
    for text in b"a,b,1", b"a,b,1,", b"a", b"a,", b"a,b,1,2,3", b"a\nb,c,1,2", b"a,b,1,2\n\na,c,1,2":
        assert read_plain_rows(text, 0, kind) is None


@pytest.mark.parametrize("has_compiler", [pytest.param(True, marks=needs_compiler), False])
def test_a_large_grid_has_the_cells_of_a_small_one(monkeypatch, tmp_path, has_compiler):
    odd = ["", " 1", "1\n", "1\n2", "\n1", "1\r", "x", "1e999", "-", "1,5", "١", "1_0", "-0", "+2.50"]
    rows = [[f"h{at}" for at in range(len(odd))], ["3"] * len(odd), odd, [""] * len(odd)]
    expected = grid.Grid.of(Request(tmp_path), None, rows)
    monkeypatch.setattr(grid, "_CELLS_WORTH_COMPILING", 0)
    if not has_compiler:
        monkeypatch.setattr(plain_rows, "_reader", lambda: None)
    found = grid.Grid.of(Request(tmp_path), None, rows)
    for part in "text", "kind", "value":
        np.testing.assert_array_equal(getattr(found, part), getattr(expected, part))


@pytest.mark.parametrize("text", ["", "\n", "a,1", "a,1\n", "a,1\n\n\nb,\n\n", ",\n,,\x0b\x0c,\u2028"])
def test_splitting_gives_the_rows_of_the_csv_module(tmp_path, text):
    split, starts = delimited._rows(Request(tmp_path), text, ",")
    # A quote in a first line of its own sends the text the other way.
    parsed, later_starts = delimited._rows(Request(tmp_path), '""\n' + text, ",")
    assert split == parsed[1:]
    assert [line + 1 for line in starts[: len(split)]] == later_starts[1 : len(parsed)]


@pytest.mark.parametrize("count", [3, 5000])
def test_labels_are_numbered_in_order_of_appearance_whether_or_not_their_hashes_meet(count):
    labels = [f"g{number}" for number in np.random.default_rng(0).integers(0, count, 30_000)]
    axis, positions = bulk._factorised(np.array(labels, "S8"))
    expected_axis, expected = factorise(labels)
    assert (axis, positions.tolist()) == (tuple(expected_axis), expected.tolist())


SQUARES = {
    "plain": (True, lambda text: text),
    "from Windows, with a corner": (True, lambda text: "account" + text.replace("\n", "\r\n") + "\r\n"),
    "a total by name": (False, lambda text: text.replace("g7,", "Total,")),
    "a total by its sums": (False, lambda text: text),
    "another order": (False, lambda text: text.replace("g1,g2,", "g2,g1,", 1)),
    "a longer row label": (False, lambda text: text.replace("\ng50,", "\ng50_and_more,")),
    "a numbered account": (False, lambda text: text.replace("g5,", "5,")),
    "alike labels": (False, lambda text: text.replace("g5,", "G6,")),
    "a note below": (False, lambda text: text + "\nSource:invented"),
}


@pytest.mark.parametrize("name", SQUARES)
def test_a_large_square_matrix_is_read_as_the_general_reader_reads_it(monkeypatch, tmp_path, name):
    (is_quick, edited), labels = SQUARES[name], [f"g{number}" for number in range(140)]
    flows = np.random.default_rng(0).random((140, 140))
    flows = (flows + flows.T) * (flows * flows.T > 0.1)
    if name == "a total by its sums":
        flows[:-1, -1], flows[-1, :-1] = flows[:-1, :-1].sum(axis=1), flows[:-1, :-1].sum(axis=0)
    rows = [
        ["", *labels],
        *([label, *map(repr, row)] for label, row in zip(labels, flows.tolist(), strict=True)),
    ]
    (path := tmp_path / "sam.csv").write_bytes(edited("\n".join(map(",".join, rows))).encode())
    assert (bulk._read_square(path.read_bytes()) is not None) == is_quick
    found = reading.read_table(Request(path))
    monkeypatch.setattr(reading, "read_bulk", lambda *_: None)
    np.testing.assert_equal(vars(found), vars(reading.read_table(Request(path))))
