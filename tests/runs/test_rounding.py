"""Gaps are judged by the precision of the data, and rounding noise is shown as 0."""

import json

import numpy as np
import pytest
from helpers import ECONOMY, case, solved

import cgedsl

FROM_DATA = """
data flows = "flows.csv"
market P
factor W
sector X { makes P: flows["output"]; uses W: flows["wages"] }
consumer H { owns W: flows["wages"]; buys P: flows["wages"] }
numeraire W
"""


def checked(folder, command, output, wages, statement=""):
    (folder / "flows.csv").write_text(f"item,value\noutput,{output!r}\nwages,{wages!r}\n")
    (folder / "m.cge").write_text(FROM_DATA + statement)
    status, report, _ = command("check", "m.cge")
    assert ("does not replicate" in command("solve", "m.cge")[2]) == bool(status)
    return status, report


def single(number):
    return float(np.float32(number))


def test_single_precision_excuses_a_small_gap_and_says_so(folder, command):
    status, report = checked(folder, command, single(7.1234567), single(7.1234567 * (1 + 4e-6)))
    assert status == 0
    assert "4e-06 of its flow; the data's single precision allows 3e-05" in report


@pytest.mark.parametrize(
    ("output", "wages", "status", "reason"),
    [
        (np.pi, np.pi * (1 + 4e-6), 1, "rounding allows 1e-06"),
        (single(np.pi), single(np.pi * 1.001), 1, "single precision allows 3e-05"),
        (100, 101, 1, "precision of 1 allows 0.0001"),
        (200_000, 200_001, 0, "precision of 1 allows 5e-05"),
    ],
)
def test_a_gap_is_set_beside_the_precision_of_the_data(folder, command, output, wages, status, reason):
    found, report = checked(folder, command, output, wages)
    assert (found, reason in report) == (status, True)


@pytest.mark.parametrize(
    ("statement", "status", "reason"),
    [
        ("tolerance 0.02", 0, "the model's `tolerance` allows 0.02"),
        ("tolerance 0.002", 1, "the model's `tolerance` allows 0.002"),
        ('tolerance none "a guess"', 0, "its data are no equilibrium"),
    ],
)
def test_a_model_can_state_its_tolerance(folder, command, statement, status, reason):
    found, report = checked(folder, command, 100, 101, statement)
    assert (found, reason in report) == (status, True)


def test_a_tolerance_is_a_share():
    with pytest.raises(cgedsl.ModelError, match="the tolerance cannot be 5"):
        cgedsl.parse("tolerance 5")


NOISY = """
param third = 0.1
var x start 1e9, slack start 1
param level = 1e9 + 0.3
equation e: x^1.5 == level^1.5 with x
equation f: x / 7 + slack == level / 7 + shock
param shock = 0
report gap = x^0.5 * x^0.5 - level + shock
report cancelled = 3 * third - 0.3
report copy = slack
report small = 1e-20
scenario s { shock = 25 }
"""


def test_noise_is_shown_as_0_and_no_percentage_is_taken_of_it(folder):
    results = solved(NOISY)
    assert results["benchmark"]["cancelled"] != 0
    rows = {line.split()[0]: line.split()[1:] for line in str(results).split("\n") if line}
    assert (rows["gap"], rows["copy"], rows["cancelled"]) == (["0", "25"], ["0", "25"], ["0", "0"])
    assert rows["small"][0] == "1e-20"
    assert results.changes("gap").isna().all()
    results.write("r.json")
    assert "cancelled" in json.loads((folder / "r.json").read_text())["runs"][0]["noise"]
    assert str(cgedsl.read_results("r.json")) == str(results)


def test_a_small_effect_is_not_noise():
    results = solved(ECONOMY + "numeraire PK\nreport gain = ev(HH)", shocks="labour += 1e-6")
    assert "1e-06" in str(results)


@pytest.mark.parametrize("size", [100, 300])
def test_zero_over_zero_fails_at_any_size(size):
    assert (
        "division by zero (i = 1, j = 2)" in case("sparse_zero_over_zero", params={"n": size}).runs[0].message
    )


@pytest.mark.parametrize(
    ("amount", "is_defined"),
    [
        ("a[i, j] * log(b[i, j])", False),
        ("a[i, j] / (1 - t[j])", False),
        ("a[i, j] * inverse[j]", False),
        ("a[i, j] / V[j]", False),
        ("a[i, j] / (1 + t[j])", True),
        ("ratio(a[i, j], b[i, j])", True),
    ],
)
def test_so_does_whatever_else_a_skipped_row_hides(amount, is_defined):
    text = f"""
        param n = 3; set s = 1..n
        param a[i in s, j in s] = i == j and j > 1
        param b[i in s, j in s] = 2 * a[i, j]
        param t[j in s] = j == 1
        let inverse[j in s] = 1 / (j - 1)
        var V[j in s] start j - 1
        fix V[j] = j - 1 for j in s
        report r = sum({amount} for i in s for j in s)
    """
    assert [cgedsl.parse(text, params={"n": n}).solve().solved for n in (3, 300)] == [is_defined] * 2
