"""In a solved run every market clears and every budget balances, unless the user's own `fix` opened it."""

from dataclasses import replace

import pytest
from helpers import ECONOMY, case, close, error_of, solved

import cgedsl
import cgedsl.build as cge
from cgedsl.engine import rent_receivers
from cgedsl.runs import single_run

TWO_CONSUMERS = """
param t[i in {x, y}] = 0
market P, Q
factor W, R
sector X { makes P: 50 taxed t["x"] to A; uses cobb_douglas { W: 40; R: 10 } }
sector Y { makes Q: 50 taxed t["y"] to A; uses cobb_douglas { W: 20; R: 30 } }
consumer A { owns W: 45; owns R: 15; buys cobb_douglas { P: 30; Q: 30 } }
consumer B { owns W: 15; owns R: 25; buys cobb_douglas { P: 20; Q: 20 } }
let cpi = (P + Q) / 2
numeraire cpi
"""


def printed(expected):
    return pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("scenario", ["by_price", "by_expr"])
def test_a_wage_floor_rations_labour_under_either_numeraire(scenario):
    run = case("wage_floor_numeraire")[scenario]
    assert (run["R"], run["X"], run["H"]) == close((1.1**-4, 1.1**-4, 100 * 1.1**-4))
    assert (run["gain"], run["eaten"]) == close((100 * (1.1**-3 - 1), run["produced"]))
    assert list(run.gaps) == ["W"]


def test_the_unemployed_earn_nothing():
    run = case("wage_floor_wrong_payer")["s"]
    output = 1.2 ** (-2 / 3)
    assert (run["X"], run["w"], run["o"]) == close((output, 40 * (output - 1), 60 * (output - 1)))


def test_owners_share_the_shortfall_in_proportion_to_their_endowments():
    run = solved(TWO_CONSUMERS, shocks="fix W = 1.1")["shock"]
    wages = 1.1 * (60 - run.gaps["W"])
    assert (run["A"], run["B"]) == close((0.75 * wages + 15 * run["R"], 0.25 * wages + 25 * run["R"]))


def test_a_consumer_that_owes_the_rationed_factor_pays_for_all_of_it():
    text = TWO_CONSUMERS + "consumer C { owns W: 5; owns W: -10; owns R: 10; buys P: 5 }"
    run = solved(text, shocks="fix W = 1.2")["shock"]
    assert run["C"] == close(10 * run["R"] - 5 * 1.2)


@pytest.mark.parametrize("scenario", ["by_price", "by_expr"])
def test_a_quota_s_rent_goes_to_the_only_consumer(scenario):
    run = case("quota_collapse")[scenario]
    assert (run["Y"], run["gain"]) == printed((1.19243, -2.3301))


@pytest.mark.parametrize(
    ("line", "variable"), [("fix X = 0.8", "X"), ("fix P = 1.05", "P"), ("fix W = 1.1", "W")]
)
def test_rent_goes_to_the_consumer_that_is_named(line, variable):
    run = solved(TWO_CONSUMERS, shocks=f"{line} rent to B")["shock"]
    assert abs(run.gaps[variable]) > 1
    assert run["A"] == close(45 * run["W"] + 15 * run["R"])
    assert run["B"] == close(15 * run["W"] + 25 * run["R"] - run[variable] * run.gaps[variable])


def test_another_consumer_can_pay_for_a_fixed_income():
    run = solved(TWO_CONSUMERS, shocks="fix B = 50 rent to A")["shock"]
    assert (run["A"], run["B"], run.gaps["B"]) == close((50, 50, 10))


@pytest.mark.parametrize("line", ["fix X = 0.8", "fix P = 1.05", "fix B = 50"])
def test_with_several_consumers_one_must_be_named(line):
    assert f"name one, as in `{line} rent to A`" in error_of(TWO_CONSUMERS, shocks=line)


def test_shutting_a_sector_leaves_no_rent():
    text = TWO_CONSUMERS + "sector Z start 0 { makes P: 50; uses leontief { W: 44; R: 11 } }"
    run = solved(text, shocks="fix X = 0")["shock"]
    assert run["Z"] > 0.5
    assert run["A"] == close(45 * run["W"] + 15 * run["R"])


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("fix V = 1 rent to A", "fixing `V` leaves no rent"),
        ("fix X = 1 rent to P", "a consumer is needed"),
        ("fix B = 50 rent to B", "its income is fixed"),
        ("fix X = 1 if 1 rent to A", "before any `for` or `if`"),
    ],
)
def test_a_rent_that_cannot_be_paid_is_refused(line, complaint):
    assert complaint in error_of(TWO_CONSUMERS + "var V start 1\nequation e: V == 1", shocks=line)


def test_a_fixed_income_that_nobody_can_pay_for_is_not_solved():
    results = cgedsl.parse(ECONOMY + "numeraire PK").solve(shocks="fix HH = 220")
    assert "no consumer with a free income can take what fixing `HH` leaves open" in results["shock"].message


def test_without_a_numeraire_fixed_prices_are_those_of_the_outside():
    results = solved(ECONOMY + "fix PX = 1; fix PY = 1", shocks="fix PX = 1.02")
    gaps = results["shock"].gaps
    assert gaps["PX"] > 1
    assert (1.02 * gaps["PX"], results.warnings) == (close(-gaps["PY"]), ())


def test_a_price_as_numeraire_beside_a_fixed_good_is_that_open_economy_with_a_warning():
    outside = solved(ECONOMY + "fix PY = 1", shocks="fix PX = 1.02")["shock"]
    results = solved(ECONOMY + "numeraire PY", shocks="fix PX = 1.02")
    assert (results["shock"].values, results["shock"].gaps) == (close(outside.values), close(outside.gaps))
    assert "the market of the numeraire `PY` is open too" in results.warnings[0]


def test_a_lone_fixed_price_whose_market_does_not_clear_is_warned_of():
    results = solved(ECONOMY + "fix PK = 1", shocks="fix X = 0.9")
    assert "fixing `PK` does more than set the price level" in results.warnings[0]


def test_freeing_the_numeraire_undoes_it():
    results = case("free_numeraire_ignored")
    assert (results["swap"]["gain"], results["swap"]["R"]) == close((100 * (1.1**0.6 - 1), 1.1))
    assert (results["swap"].numeraire, results.warnings) == ({}, ())


@pytest.mark.parametrize(("numeraire", "freed"), [("cpi", "cpi"), ("1 * R", "R"), ("A", "A")])
def test_any_numeraire_can_be_freed(numeraire, freed):
    results = solved(TWO_CONSUMERS, shocks=f"numeraire {numeraire}; free {freed}; fix W = 2")
    assert (results["shock"]["R"], results.warnings) == (close(2), ())


def test_an_assignment_undoes_an_adjustment():
    run = case("assign_after_adjust")["no_tax"]
    assert (run["revenue"], run["gain"], "t" in run.values) == (0, 0, False)


@pytest.mark.parametrize(
    ("undoing", "rate"),
    [('t["x"] = 0.25', 0.25), ('free t["x"]', 0.1), ("t[i] = 0 for i in {x} if t[i] > 0", 0)],
)
def test_only_the_elements_named_are_no_longer_adjusted(undoing, rate):
    goals = (
        't["x"] = 0.1; adjust t["x"] until X == 0.9; adjust t["y"] until taxes(A) == 20; start t["x"] = 0.2'
    )
    run = solved(TWO_CONSUMERS + 'report rate = t["x"]', shocks=f"{goals}; {undoing}")["shock"]
    assert (run["rate"], "t[x]" in run.values) == (rate, False)
    assert 50 * (rate * run["P"] * run["X"] + run["t[y]"] * run["Q"] * run["Y"]) == close(20)


def test_an_adjustment_can_end_in_a_later_period_and_begin_again():
    text = (
        ECONOMY
        + """numeraire PK; report revenue = taxes(HH); periods 1..3
        scenario s { adjust tax until revenue == 5; at 2 { tax = 0 }; at 3 { adjust tax until revenue == 7 } }"""
    )
    assert [run["revenue"] for run in solved(text).runs[3:]] == close([5, 0, 7])


def test_the_numeraire_may_be_a_variable_with_its_own_equation():
    run = case("numeraire_paired_var")["s"]
    assert (run["CPI"], run["P"] + run["Q"], run["gain"]) == close((1, 2, 100 * (1.1**0.6 - 1)))


def test_its_equation_need_not_be_paired():
    text = ECONOMY + "var CPI start 1\nequation c: CPI == (PX + PY) / 2\nnumeraire CPI = 3"
    run = solved(text, shocks="labour = 120")["shock"]
    assert run["PX"] + run["PY"] == close(6)


@pytest.mark.usefixtures("short_search")
def test_so_it_may_in_a_model_of_equations_alone():
    text = """
        param a = 1
        var p lower 0 start 1, q lower 0 start 1, index start 1
        equation first: a >= 0.5 * (a * p + q) / p with p
        equation second: 1 >= 0.5 * (a * p + q) / q with q
        equation mean: index == (p + q) / 2 with index
        numeraire index
        scenario s { a = 3 }
    """
    results = solved(text)
    assert (results["s"].values, results.warnings) == (close({"p": 0.5, "q": 1.5, "index": 1}), ())


def test_budgets_that_only_offset_each_other_do_not_balance():
    text = ECONOMY + "consumer Saver { owns PX: 10 }\nconsumer Debtor { owns PX: -10 }\nnumeraire PK"
    assert "the budget of `Saver` does not balance" in cgedsl.parse(text).solve()["benchmark"].message


def test_the_verdict_catches_a_closure_that_loses_a_rent(monkeypatch):
    def forgetful(*arguments):
        found = rent_receivers.assign_rents(*arguments)
        return replace(found, rationed=found.rationed[:0])

    monkeypatch.setattr(single_run, "assign_rents", forgetful)
    assert cgedsl.parse(TWO_CONSUMERS).solve(shocks="fix W = 1.1")["shock"].status == "failed"


def test_the_builder_names_who_takes_a_rent(folder):
    (folder / "m.cge").write_text(TWO_CONSUMERS)
    builder = cge.Builder().include("m.cge")
    builder.scenario("quota").fix(builder["X"], 0.8, rent_to=builder["B"])
    model, expected = builder.build(), solved(TWO_CONSUMERS, shocks="fix X = 0.8 rent to B")["shock"]
    assert model.solve()["quota"].values == close(expected.values)
    assert "fix X = 0.8 rent to B" in model.to_source()


def test_a_benchmark_with_unemployment_replicates():
    results = cgedsl.parse(ECONOMY + "numeraire HH\nfix PL = 1", params={"labour": 110}).solve()
    (run,) = results
    assert (run.iterations, run["HH"], run.gaps, results.warnings) == (0, close(200), close({"PL": 10}), ())
