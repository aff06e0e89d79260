"""Flows, nests, sectors and consumers, against closed forms."""

import pytest
from helpers import ECONOMY, close, error_of, solved, values

import cgedsl


def at_prices(block, reports, prices="fix A = 2; fix B = 0.5", declarations=""):
    """One sector at fixed prices: its gap is unit cost less unit revenue."""
    lines = "\n".join(f"report {name} = {expression}" for name, expression in reports.items())
    text = f"""
        market A, B, C
        {declarations}
        sector S {{ {block} }}
        consumer G {{ }}
        {prices}; fix C = 1; fix S = 1
        {lines}
    """
    run = solved(text)["benchmark"]
    return {name: run[name] for name in reports} | {"loss": run.gaps["S"]}


INPUTS = {"a": "used(S, A)", "b": "used(S, B)"}


@pytest.mark.parametrize("sigma", [0, 0.3, 1 - 1e-6, 1 - 1e-12, 1, 1 + 1e-8, 2, 20, -1])
def test_ces_is_in_calibrated_share_form(sigma):
    if abs(sigma - 1) < 1e-5:
        index = 2**0.3 * 0.5**0.7 * (1 + (1 - sigma) / 2 * 0.21 * 1.9218120556728056)  # ln(4)^2
    else:
        index = (0.3 * 2 ** (1 - sigma) + 0.7 * 0.5 ** (1 - sigma)) ** (1 / (1 - sigma))
    expected = {"a": 30 * (index / 2) ** sigma, "b": 70 * (index / 0.5) ** sigma, "loss": 100 * index - 10}
    assert at_prices(f"makes C: 10; uses ces({sigma}) {{ A: 30; B: 70 }}", INPUTS) == close(expected)


def test_cet_is_ces_with_the_sign_turned():
    index = (0.3 * 2**3 + 0.7 * 0.5**3) ** (1 / 3)
    found = at_prices("makes cet(2) { A: 30; B: 70 }; uses C: 10", {"a": "made(S, A)"})
    assert found == close({"a": 30 * (2 / index) ** 2, "loss": 10 - 100 * index})


def test_cet_makes_none_of_a_free_good():
    found = at_prices("makes cet(0.5) { A: 30; B: 70 }", {"a": "made(S, A)"}, "fix A = 0; fix B = 1")
    assert found == close({"a": 0, "loss": -100 * 0.7 ** (1 / 1.5)})


def test_prices_far_from_their_reference_keep_their_digits():
    found = at_prices("makes cet(9) { A: 30; B: 70 }", {"a": "made(S, A)"}, "fix A = 1e-9; fix B = 1e-9")
    assert found == pytest.approx({"a": 30, "loss": -1e-7}, rel=1e-12)


def test_a_reference_price_sets_the_weight():
    index = 0.5 ** (2 / 3) * 0.5 ** (1 / 3)
    found = at_prices("uses cobb_douglas { A: 10 at 4; B: 20 }", INPUTS)
    assert found == close({"a": 10, "b": 20, "loss": 60 * index})


def test_taxes_add_and_each_goes_to_its_agent():
    block = "makes A: 10 taxed 0.1 to G taxed 0.2 to F; uses B: 8 taxed 0.5 to G taxed 0.25 to G"
    found = at_prices(block, {"g": "taxes(G)", "f": "F"}, declarations="consumer F { }")
    assert found == close({"g": 2 + 3, "f": 4, "loss": 7 - 14})


def test_efficiency_of_flows_and_nests():
    block = "makes C: 10 efficiency 3; uses leontief { A: 8 efficiency 2; B: 8 } efficiency 4"
    found = at_prices(block, INPUTS | {"c": "made(S, C)"})
    assert found == close({"a": 1, "b": 2, "c": 30, "loss": 3 - 30})


def test_nothing_is_netted_and_leontief_takes_negative_quantities():
    block = "makes A: 10; uses leontief { A: 3; leontief { A: 1; B: -8 } }"
    assert at_prices(block, INPUTS | {"m": "made(S, A)"}) == close({"a": 4, "b": -8, "m": 10, "loss": -16})


def test_nest_arguments_are_labels_numbers_expressions_markets_and_consumers():
    declarations = """
        market P[i in {x, y}]
        fix P[i] = 3 for i in {x, y}
        nest pair(first, i, j, q, agent) = leontief { first: q taxed 1 to agent; each(P, j, q * 2) }
        nest each(family, i, q) = family[i]: q
    """
    block = 'uses leontief { pair(A, "y", i, 1 + 1, G) for i in {x} }'
    found = at_prices(block, {"a": "used(S, A)", "x": 'used(S, P["x"])', "g": "G"}, declarations=declarations)
    assert found == close({"a": 2, "x": 4, "g": 4, "loss": 20})


def test_tax_incidence_has_its_closed_form():
    found = values(ECONOMY + "numeraire HH = 200\nreport paid = taxes(HH)\nscenario s { tax = 0.25 }")
    assert found["PL"] == close((40 / 1.25 + 60) / 100)
    assert found["PK"] == close(1)
    assert found["paid"] == close(8)


def test_default_reference_price_is_frozen_at_calibration():
    text = """
        param rate = 0.25
        param regime = 0
        market A, B
        sector S { uses ces(2) { A: 40 taxed if regime then 0 else rate to G; B: 50 } }
        consumer G { }
        fix A = 1; fix B = 1; fix S = 1
        report a = used(S, A)
        scenario lower { rate = 0 }
        scenario switched { regime = 1 }
    """
    results, index = solved(text), 1 / (0.5 / 0.8 + 0.5)
    assert results["benchmark"]["a"] == close(40)
    assert results["lower"]["a"] == results["switched"]["a"] == close(40 * (index / 0.8) ** 2)


def test_linear_expenditure_and_its_welfare_measures():
    text = """
        param price = 1
        market A, B
        consumer H { buys cobb_douglas { A: 60 minimum 40; B: 40 minimum 10 } }
        fix H = 100; fix A = price; fix B = 1
        report a = bought(H, A); report w = welfare(H); report e = ev(H); report c = cv(H)
        scenario dearer { price = 1.5 }
    """
    cost = 50 * 1.5**0.4
    welfare = 30 / cost
    found = values(text)
    assert [found[name] for name in "awec"] == close([48, welfare, (welfare - 1) * 50, (welfare - 1) * cost])


def test_income_below_subsistence_warns():
    text = "market A\nconsumer H { buys A: 60 minimum 40 }\nfix H = 30; fix A = 1"
    assert "below subsistence" in solved(text).warnings[0]


def test_incomes_start_where_circular_payments_and_taxes_put_them():
    text = """
        market P
        consumer A { owns P: 100; pays 0.99 * A to B; buys P: 1 taxed 0.25 to B }
        consumer B { pays 0.99 * B to A; buys P: 1 }
        numeraire P
    """
    run = solved(text)["benchmark"]
    assert run.iterations == 0
    assert run["A"] == close(100 / (1 - 0.99 * 0.992))


def test_a_block_may_read_its_own_result():
    text = """
        param labour = 100
        market P, W
        sector X { makes P: 100 efficiency (made(X, P) / 100) ^ 0.2; uses W: 80 taxed 0.25 to G }
        consumer H { owns W: 0.8 * labour; buys P: 90 }
        consumer G { pays 0.5 * taxes(G) to H; buys P: 10 }
        numeraire W
        report output = made(X, P)
        scenario more { labour = 200 }
    """
    results = solved(text)
    assert results["benchmark"].iterations == 0
    assert results["more"]["output"] == close(100 * 2**1.25)
    assert results["more"]["G"] == close(40)


def test_a_tax_rate_may_depend_on_income():
    text = """
        market A, B
        consumer H { owns A: 40; owns B: 50; buys ces(2) { A: 40 taxed H / 400 to H; B: 50 } }
        numeraire B
    """
    run = solved(text)["benchmark"]
    assert (run.iterations, run["H"]) == (0, close(100))


DROPPING = """
    set goods = {a, b}
    param size[i in goods] = {a: 10, b: 0}
    market P[i in goods] start 2, W
    market PM[i in goods if size[i] > 0]
    var SCALE start 1
    fix SCALE = 1
    sector X[i in goods] {
      makes P[i]: size[i]
      uses ces(2) { leontief { W: 2 * size[i] }; ces(1) { PM[i]: 0 } }
    }
    consumer H {
      owns W: 20
      owns PM[i]: (i == "b") * size[i] * 0 * SCALE for i in goods
      buys cobb_douglas { P[i]: size[i] for i in goods }
    }
    numeraire W
    report seen = X["b"] + 10 * P["b"] + made(X["b"], P["b"]) + sum(used(X[i], PM[i]) for i in goods)
    scenario swap { size[i] = 10 - size[i] for i in goods }
    scenario both { size["b"] = 10 }
"""


def test_zero_quantities_drop_flows_nests_sectors_and_markets_anew_for_each_scenario():
    results = solved(DROPPING)
    assert results["benchmark"].values == {"P[a]": 2, "W": 1, "X[a]": 1, "H": 20, "SCALE": 1, "seen": 20}
    assert results["swap"].values == close({"P[b]": 2, "W": 1, "X[b]": 1, "H": 20, "SCALE": 1, "seen": 31})
    assert results["both"]["X[a]"] == results["both"]["X[b]"] == close(0.5)


def test_a_price_and_an_activity_are_exactly_zero_and_leave_it():
    results = cgedsl.load("carbon_cap").solve()
    assert [results["benchmark"][name] for name in ("PERMIT", "SOLAR", "U")] == [0, 0, 0]
    assert results["cut[5]"]["SOLAR"] == 0 < results["cut[5]"]["PERMIT"]
    assert results["cut[50]"]["SOLAR"] > 0
    assert results["cut[50]"]["emissions"] == close(10)


def test_a_factor_in_excess_supply_becomes_free():
    text = ECONOMY.replace("uses cobb_douglas", "uses leontief") + "numeraire PK\nscenario s { labour = 300 }"
    assert values(text)["PL"] == 0


def test_a_negative_elasticity_warns():
    (warning,) = solved(
        ECONOMY.replace("makes PX: 100", "makes cet(-1) { PX: 100 }") + "numeraire PK"
    ).warnings
    assert "elasticity of this nest in `X` is negative" in warning


def test_income_that_nobody_spends_breaks_walras_law():
    text = ECONOMY.replace("to HH", "to GOV") + "consumer GOV { }\nnumeraire PK\nscenario s { tax = 0.1 }"
    benchmark, run = cgedsl.parse(text).solve()
    assert benchmark.solved
    assert (run.status, run.values) == ("failed", {})
    assert "Walras' law fails" in run.message
    assert "`GOV`" in run.message


def test_an_import_reads_a_file_once_in_place(folder):
    (folder / "parts").mkdir()
    (folder / "parts/shared.cge").write_text('model "Part"\nimport "nests.cge"\nreport r = 2 * a + b')
    (folder / "parts/nests.cge").write_text("param b = a + 1")
    (folder / "m.cge").write_text(
        'param a = 3\nimport "parts/shared.cge"\nimport "parts\\nests.cge"\nmodel "Own"'
    )
    results = cgedsl.load("m.cge").solve()
    assert (results.model, results["benchmark"]["r"]) == ("Own", 10)


def test_an_import_falls_back_on_the_bundled_library(folder):
    assert values('import "two_sectors.cge"\nreport twice = 2 * W')["twice"] == 2


def test_an_import_cycle_is_refused(folder):
    (folder / "a.cge").write_text('import "b.cge"')
    (folder / "b.cge").write_text('import "a.cge"')
    assert "a.cge -> b.cge -> a.cge" in error_of('import "a.cge"')


def test_a_household_of_zeros_gains_nothing():
    found = values(
        ECONOMY + "consumer NONE { buys ces(2) { PX: 0 } }\nreport r = ev(NONE)\nscenario s { tax = 1 }"
    )
    assert (found["NONE"], found["r"]) == (0, 0)
