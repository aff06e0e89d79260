"""Real files, read in place, against their known sizes and totals."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import cgedsl
from cgedsl.data.reading import list_parts, read_table
from cgedsl.data.table import Request
from cgedsl.report.matrices import cells_of
from cgedsl.sam.balancing import balance
from cgedsl.sam.matrix import read_sam
from cgedsl.sam.roles import infer_roles

MICRO = ["--sheet", "Micro SAM 2015"]
COUNTRIES = {"kenya": [], "ethiopia": [], "philippines": [], "malawi": [], "south-africa": MICRO, "ghana": []}


@pytest.fixture
def find(shared):
    return lambda pattern: next((shared / "data").glob(pattern))


def country_sam(find, country):
    return read_sam(Request(find(f"{country}*/*"), *COUNTRIES[country][1:]))


@pytest.mark.parametrize(
    ("pattern", "options", "accounts", "total", "gap"),
    [
        ("kenya*/*", [], 108, 65_675, 5),
        ("ethiopia*/*", [], 107, 45_966.716, 0),
        ("philippines*/*", [], 105, 148_751, 5),
        ("malawi*/*", [], 124, 62_038.073, 0),
        ("malawi*/*", ["--sheet", "SAM", "--range", "B8:DU131"], 124, 62_038.073, 0),
        ("south-africa*/*", MICRO, 195, 33_874_866.908, 0),
        ("ghana*/*", [], 299, 1_105_415.758, 0),
        ("netherlands*/*", [], 18, 8_931_938, 10_830),
        ("pep*/*.xls", [], 33, 309_196, 0),
        ("pep*/*.gdx", [], 32, 309_196, 0),  # records leave no trace of the one empty account
        ("pep*/*.csv", [], 32, 309_196, 0),
    ],
)
def test_sam(find, command, pattern, options, accounts, total, gap):
    status, output, _ = command("sam", "check", find(pattern), *options, "--format", "json")
    facts = json.loads(output)
    assert (status, facts["accounts"]) == (int(gap > 0), accounts)
    assert [facts["total"], facts["largest_gap"]] == pytest.approx([total, gap], abs=1e-3, rel=0)


def test_south_africa_needs_its_sheet_named(find, command):
    status, _, errors = command("sam", "check", find("south-africa*/*"))
    assert status == 2
    assert '--sheet "Micro SAM 2015"' in errors


@pytest.mark.parametrize(
    ("pattern", "shape"), [("japan*/*108.csv", (117, 123)), ("morocco*/MAR2005*", (75, 44))]
)
def test_input_output_table(find, pattern, shape):
    assert read_table(Request(find(pattern))).shape == shape


@pytest.mark.parametrize(
    ("pattern", "totals"),
    [
        ("horridge*/*.gdx", {"USE": 929, "FACTOR": 454, "SIGMA": 6}),
        ("horridge*/*.har", {"USE": 929, "FACT": 454, "factor": 454, "SIG": 6}),
        ("orani*/*.har", {"MAKE": 387_208.012, "1LAB": 101_414.0}),
    ],
)
def test_symbols(find, pattern, totals):
    found = {symbol: read_table(Request(find(pattern), symbol=symbol)).total for symbol in totals}
    assert found == pytest.approx(totals, rel=5e-7)


@pytest.mark.parametrize("pattern", ["horridge*/*.gdx", "horridge*/*.har", "orani*/*.har", "windc*/*.gdx"])
def test_every_symbol_can_be_shown(find, command, pattern):
    names = [part.name for part in list_parts(Request(find(pattern)))]
    assert len(names) > 10
    assert [name for name in names if command("data", "show", find(pattern), "--symbol", name)[0]] == []


@pytest.mark.parametrize("symbol", ["bopdef_0", "m_0", "md_0", "ta_0", "va_0", "SAM"])
def test_gdx_equals_its_dump(find, symbol):
    gdx, dump = ("pep*/*.gdx", "pep*/*.csv") if symbol == "SAM" else ("windc*/*.gdx", f"windc*/{symbol}.csv")
    rows = list(csv.reader(find(dump).read_text().splitlines()))[symbol != "SAM" :]
    expected = {tuple(row[:-1]): float(row[-1]) for row in rows if float(row[-1])}
    for request in Request(find(gdx), symbol=symbol), Request(find(dump)):
        assert {
            tuple(cell[:-1]): cell[-1] for cell in cells_of(read_table(request)) if cell[-1]
        } == pytest.approx(expected)


def test_a_model_reads_gdx_and_har_alike_with_their_zeros(find):
    text = f"""
        data a = "{find("horridge*/*.gdx")}" symbol "USE"
        data b = "{find("horridge*/*.har")}" symbol "USE"
        report gap = sum(abs(a[c, s, u] - b[c, s, u]) for c in labels(b, 1) for s in labels(b, 2) for u in labels(b, 3))
    """
    assert cgedsl.parse(text).solve()["benchmark"]["gap"] == 0


@pytest.mark.parametrize("method", ["cross-entropy", "ras"])
@pytest.mark.parametrize("pattern", ["kenya*/*", "philippines*/*", "netherlands*/*"])
def test_balancing(find, pattern, method):
    before = read_sam(Request(find(pattern)))
    after = balance(before, method)
    assert after.is_balanced(1e-11)
    assert np.abs(after.flows - before.flows).max() <= 2 * np.abs(before.gaps).max()


@pytest.mark.slow
@pytest.mark.parametrize("country", COUNTRIES)
def test_new_then_solve_needs_no_edit(find, folder, command, country):
    status, output, _ = command("new", "here", "--sam", find(f"{country}*/*"), *COUNTRIES[country])
    benchmark, free_trade = cgedsl.load("here/model.cge").solve()
    assert (status, "Check these" in output, benchmark.iterations) == (0, False, 0)
    assert 1 < free_trade["real_gdp"] / benchmark["real_gdp"] < 1.01


@pytest.mark.slow
@pytest.mark.parametrize("country", ["kenya", "south-africa", "ghana"])
def test_the_main_roles_follow_from_the_flows_alone(find, country):
    sam = balance(country_sam(find, country))
    nameless = infer_roles(replace(sam, accounts=tuple(str(n) for n in range(len(sam.accounts))))).accounts
    named = infer_roles(sam).accounts
    for role in (
        "activities",
        "commodities",
        "households",
        "enterprises",
        "government",
        "saving",
        "stocks",
        "world",
    ):
        assert [sam.accounts[int(n)] for n in nameless[role]] == named[role], role


def test_new_refuses_a_large_imbalance(find, folder, command):
    status, _, errors = command("new", "here", "--sam", find("netherlands*/*"))
    assert (status, list(folder.iterdir())) == (2, [])
    assert "too far from balance" in errors


SHOCKS = {
    "tm[c] = 0 for c in commodities": {"tm_scale": 0},
    'pwm["cchem"] = 1.2': {"pwm_scale": {"cchem": 1.2}},
    'endowment["fcap", a] *= 1.1 for a in activities': {"qfs_scale": {"fcap": 1.1}},
}


@pytest.mark.parametrize("home", ["market", "separate"])
def test_the_standard_model_agrees_with_pystdcge(find, folder, command, home):
    """On the peer's own balanced matrix. By default the peer moves home consumption to the market."""
    from pystdcge.cge import CGE
    from pystdcge.sam import SAM

    sam = SAM.load_for_model(find("philippines*/*"), rounded=True)
    peer = CGE(sam, home=home)
    (peer.sam if home == "market" else sam).to_csv("sam.csv")
    assert command("new", ".", "--sam", "sam.csv")[0] == 0
    before = peer.solve()
    for line, shock in SHOCKS.items():
        benchmark, ours = cgedsl.load("model.cge").solve([], shocks=line)
        after = peer.solve(shock)
        growth = 100 * (ours["real_gdp"] / benchmark["real_gdp"] - 1)
        assert growth == pytest.approx(
            100 * (peer.gdp(after)["real"] / peer.gdp(before)["real"] - 1), abs=1e-6
        )
        assert [100 * ours[f"A[{a}]"] for a in peer.A] == pytest.approx(
            100 * after["QA"] / before["QA"], abs=1e-5
        )
        if home == "market" and "tm_scale" in shock:
            assert round(growth, 4) == 0.2023


def test_readable_names(find):
    assert country_sam(find, "kenya").names["amaiz"] == "Activities - Maize"
    assert read_sam(Request(find("pep*/*.xls"))).groups["AG.GVT"] == "AG"
    described = dict(list(csv.reader(find("windc*/i.csv").read_text().splitlines()))[1:])
    assert read_table(Request(find("windc*/*.gdx"), symbol="i")).names == described
