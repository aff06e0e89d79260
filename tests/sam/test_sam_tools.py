"""Balancing and aggregation."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cgedsl
from cgedsl.data.table import Request
from cgedsl.sam.balancing import balance
from cgedsl.sam.matrix import Sam, read_sam


def disturbed(seed):
    """Cycles of payments balance; some run backwards as negative cells; then every cell is disturbed."""
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 12)
    flows = np.zeros((size, size))
    for count in [size, *rng.integers(2, size + 1, 5)]:
        cycle, amount = rng.permutation(size)[:count], rng.lognormal(0, 2)
        flows[cycle, np.roll(cycle, 1)] += amount
    for row, column in np.argwhere((flows > 0) & (flows.T == 0))[:2]:
        flows[column, row], flows[row, column] = -flows[row, column], 0
    return Sam(
        tuple(f"a{n}" for n in range(size)),
        flows * rng.uniform(0.97, 1.03, flows.shape) * 10.0 ** rng.integers(-6, 12),
    )


@given(st.integers(0, 10**6))
def test_cross_entropy_balances_keeps_signs_and_is_optimal(seed):
    before = disturbed(seed)
    after = balance(before)
    assert after.is_balanced(1e-11)
    assert (np.sign(after.flows) == np.sign(before.flows)).all()
    # At the optimum, sign · log(new / old) is a difference of one potential for each account.
    rows, columns = np.nonzero(before.flows)
    moves = np.sign(before.flows[rows, columns]) * np.log(
        after.flows[rows, columns] / before.flows[rows, columns]
    )
    differences = np.eye(len(before.accounts))[rows] - np.eye(len(before.accounts))[columns]
    assert differences @ np.linalg.lstsq(differences, moves)[0] == pytest.approx(moves, abs=1e-8)


def test_ras_agrees_with_alternate_scaling():
    flows = np.random.default_rng(0).uniform(1, 9, (5, 5))
    totals, expected = (flows.sum(axis=0) + flows.sum(axis=1)) / 2, flows.copy()
    for _ in range(500):
        expected *= (totals / expected.sum(axis=1))[:, None]
        expected *= totals / expected.sum(axis=0)
    assert balance(Sam(tuple("abcde"), flows), "ras").flows == pytest.approx(expected)


SAM = ",a,b,c,d\na,,10,5,-1\nb,8,,4,2\nc,6,3,,1\nd,1,2,,\n"


@pytest.fixture
def sam_file(folder):
    (folder / "sam.csv").write_text(SAM)
    return Path("sam.csv")


@pytest.mark.parametrize("method", ["cross-entropy", "ras"])
def test_balance_holds_cells_and_totals(sam_file, command, method):
    holds = "--hold", "a,b", "--hold", "B, a=8.5", "--total", "c=9.5"
    status, output, _ = command("sam", "balance", sam_file, "--method", method, *holds, "--out", "new.csv")
    new = read_sam(Request(Path("new.csv")))
    assert (status, new.flows[0, 1], new.flows[1, 0], new.flows[3, 2]) == (0, 10, 8.5, 0)
    assert new.flows[0, 3] < 0
    assert new.receipts[2] == pytest.approx(9.5)
    assert new.is_balanced(1e-11)
    assert "Largest changes" in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--total d=-5 --out new.csv", "no balanced matrix has the same signs"),
        ("--hold a,z --out new.csv", "no account `z`"),
        ("--total a --out new.csv", "gives no number"),
        ("--out sam.csv", "one of the input files"),
        ("--out new.xlsx", "end the name with .csv"),
    ],
)
def test_a_refused_balance_writes_nothing(sam_file, command, arguments, message):
    status, _, errors = command("sam", "balance", sam_file, *arguments.split())
    assert (status, list(Path().iterdir()), sam_file.read_text()) == (2, [sam_file], SAM)
    assert message in errors


def test_a_model_can_balance_its_data_and_says_so(sam_file):
    text = 'data s = "sam.csv" balanced\nreport gap[a in labels(s, 1)] = sum(s[a, b] - s[b, a] for b in labels(s, 1))'
    results = cgedsl.parse(text).solve()
    assert list(results["benchmark"].values.values()) == pytest.approx([0] * 4, abs=1e-10)
    assert results.warnings[0].startswith("note: `sam.csv`: balanced it; the largest gap was 1,")


def test_a_cell_that_nothing_can_offset_becomes_zero():
    flows = np.array([[0, 5, 0], [5, 0, 0], [1, 0, 0.0]])
    assert balance(Sam(tuple("abc"), flows)).flows.tolist() == [[0, 5, 0], [5, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize("mapping", ["a,=ab\nb,=ab\n", "A map\naccount;group\nA;=ab\nb;=ab\nb;=ab\n"])
def test_aggregate(sam_file, command, mapping):
    Path("map.csv").write_text(mapping)
    status, _, errors = command("sam", "aggregate", sam_file, "--map", "map.csv", "--out", "new.csv")
    assert (status, Path("new.csv").read_text()) == (0, ",'=ab,c,d\n'=ab,18,9,1\nc,9,,1\nd,3,,\n")
    assert "kept 2 accounts that the map leaves out" in errors
    assert read_sam(Request(Path("new.csv"))).accounts == ("=ab", "c", "d")


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ("a,x\nz,x\n", "line 2: the matrix has no account `z`"),
        ("z,x\na,x\n", "line 1: the matrix has no account `z`"),
        ("a,x\na,y\n", "already in the group `x`"),
        ("a,x\nb,\n", "has no group"),
        ("a,x\nb,X\n", "also spelt"),
        ("a,c\n", "leaves out the account of that name"),
        ("", "maps no account"),
    ],
)
def test_bad_map(sam_file, command, mapping, message):
    Path("map.csv").write_text(mapping)
    status, _, errors = command("sam", "aggregate", sam_file, "--map", "map.csv", "--out", "new.csv")
    assert (status, Path("new.csv").exists()) == (2, False)
    assert message in errors
