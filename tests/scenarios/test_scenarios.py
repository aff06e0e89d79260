"""Equations, closures, scenarios and time."""

import pytest
from helpers import ECONOMY, close, error_of, solved, values

import cgedsl
from cgedsl.compiler import reuse


@pytest.mark.parametrize(("target", "expected"), [(-5, 1), (1, 1), (2, 2), (3, 3), (9, 3)])
@pytest.mark.parametrize("equation", ["x >= target", "target <= x"])
def test_complementarity_with_two_bounds(equation, target, expected):
    text = f"param target = {target}\nvar x lower 1 upper 3 start 2.5\nequation e: {equation} with x"
    assert values(text)["x"] == close(expected)


@pytest.mark.parametrize("pairing", ["with x", ""])
@pytest.mark.usefixtures("short_search")
def test_an_equality_is_never_met_by_stopping_at_a_bound(pairing):
    run = cgedsl.parse(f"var x lower 0 start 1\nequation e: x == -1 {pairing}").solve()["benchmark"]
    assert (run.status, run.values) == ("failed", {})


@pytest.mark.parametrize(
    "equation",
    [
        "x^2 + 1 == 0",
        "1 / x == 0",
        "exp(-x) == 0",
        "x == x + 1",
        "log(-x^2) == 1",
        "sqrt(x) == -1e-6",
        "x / (1 + x) == 1",
    ],
)
@pytest.mark.slow
def test_an_equation_without_a_solution_is_not_solved(equation):
    assert not cgedsl.parse(f"var x start 1\nequation e: {equation}").solve().solved


@pytest.mark.parametrize(
    ("start", "equation", "root"),
    [
        (1e6, "x^3 == 8", 2),
        (1, "1e-12 * x == 2e-12", 2),
        (0, "x == 3e12", 3e12),
        (0, "x == 3e-12", 3e-12),
        (0, "log(x) == 0", 1),
        (0, "sqrt(x) == 3", 9),
        (0, "x^2 == 4", None),
        (5, "3 * x == 0", 0),
    ],
)
def test_accuracy_depends_neither_on_units_nor_on_the_start(start, equation, root):
    x = values(f"var x start {start}\nequation e: {equation}")["x"]
    assert (x if root is not None else abs(x)) == pytest.approx(2 if root is None else root, rel=1e-9, abs=0)


def test_bounds_follow_a_scenario():
    text = "param cap = 5\nvar x upper cap start 0\nequation e: x >= 3 with x\nscenario s { cap = 1 }"
    assert values(text) == {"x": 1}


def test_fix_removes_a_condition_and_shows_its_gap():
    run = solved(ECONOMY + "numeraire PK\nscenario floor { fix PL = 1.25 }")["floor"]
    assert run["PL"] == 1.25
    assert run.gaps["PL"] > 1


def test_a_fixed_real_wage_leaves_labour_unsold_and_unpaid():
    run = solved(ECONOMY + "numeraire (PX + PY) / 2\nscenario floor { fix PL = 1.1 }")["floor"]
    assert run["HH"] == close(100 * run["PK"] + 1.1 * (100 - run.gaps["PL"]))


def test_without_a_numeraire_the_largest_income_is_held():
    results = solved(ECONOMY + "scenario s { labour = 400 }")
    assert results["s"].numeraire == {"HH": 200}
    assert results["s"]["PL"] == close(0.25)
    assert "the largest income, `HH`, is held at 200" in results.warnings[0]


def test_a_fixed_price_takes_the_place_of_a_numeraire():
    results = solved(ECONOMY + "fix PK = 2\nscenario s { labour = 400 }")
    assert (results["s"].numeraire, results.warnings) == ({}, ())
    assert results["s"]["PL"] == close(0.5)


def test_the_later_of_fix_and_numeraire_gives_the_value():
    results = solved(
        ECONOMY + "fix PK = 2\nscenario a { numeraire PK = 3 }\nscenario b extends a { fix PK = 4 }"
    )
    assert [run["PL"] for run in results] == close([2, 3, 4])


@pytest.mark.parametrize("numeraire", ["p", "p + q = 1.5"])
def test_numeraire_in_a_model_of_equations_checks_walras_law(numeraire):
    text = f"""
        param leak = 1
        var p lower 0 start 1, q lower 0 start 1
        equation a: 1 >= 0.5 * leak * (p + 2 * q) / p with p
        equation b: 2 >= 0.5 * (p + 2 * q) / q with q
        numeraire {numeraire}
        scenario leaky {{ leak = 0.9 }}
    """
    benchmark, leaky = cgedsl.parse(text).solve()
    assert benchmark.values == close({"p": 1, "q": 0.5})
    assert "Walras' law fails" in leaky.message


SCENARIOS = """
    set s = {a, b}
    param x[i in s] = 10
    param twice = 2 * x["a"]
    report r[i in s] = x[i]
    report t = twice
    scenario cut[size in {5, 50}] { x["a"] *= 1 - size / 100 }
    scenario more extends cut[50] { x[i] += 1 for i in s; x["b"] -= x["a"]; x["b"] /= 5 }
    scenario other extends cut[50] { x[i] = {a: x[i], b: 1} for i in s }
    scenario both extends other, more { }
"""


def test_scenarios_change_only_what_they_name_in_order():
    found = {run.scenario: list(run.values.values()) for run in solved(SCENARIOS)}
    assert found == {
        "benchmark": [10, 10, 20],
        "cut[5]": [9.5, 10, 20],
        "cut[50]": [5, 10, 20],
        "more": [6, 1, 20],
        "other": [5, 1, 20],
        "both": [6, -0.8, 20],
    }


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [("cut", ["cut[5]", "cut[50]"]), (['cut["5"]', "more", "cut[5]"], ["cut[5]", "more"]), ("benchmark", [])],
)
def test_choosing_scenarios(wanted, expected):
    assert [run.scenario for run in solved(SCENARIOS, scenarios=wanted)] == ["benchmark", *expected]


def test_a_result_does_not_depend_on_the_other_scenarios():
    model = cgedsl.load("open_economy")
    assert model.solve("funded")["funded"].values == model.solve()["funded"].values


def test_a_change_that_nothing_reads_warns():
    (warning,) = solved("param a = 1\nparam b = a\nreport r = b\nscenario s { a = 2 }").warnings
    assert "changing `a` has no effect" in warning


def test_adjust_turns_a_parameter_into_an_unknown():
    found = values(ECONOMY + "numeraire HH\nscenario s { adjust tax until taxes(HH) == 8 }")
    assert found["tax"] == close(0.25)


def test_adjust_takes_for_and_leaves_the_other_elements_given():
    text = """
        param a[i in 1..3] = 1
        var x[i in 1..3] start 1
        equation e[i in 1..3]: x[i] == a[i]^2 with x[i]
        scenario s {
          a[1] = 5
          adjust a[i] until x[i] == i^2 * base(x[i]) for i in 2..3
          start a[3] = -1
        }
    """
    assert values(text) == close({"x[1]": 25, "x[2]": 4, "x[3]": 9, "a[2]": 2, "a[3]": -3})


@pytest.mark.usefixtures("short_search")
def test_a_target_near_the_top_of_a_laffer_curve_takes_the_lower_rate():
    text = """
        param need = 0
        var t start 0
        equation e: t * exp(-t) == need with t
        scenario s { need = 0.3678 }
        scenario beyond { need = 0.5 }
        scenario just_beyond { need = 0.368 }
    """
    _, near_top, beyond, just_beyond = cgedsl.parse(text).solve()
    assert 0.97 < near_top["t"] < 1
    assert "followed through 74% of the shock" in beyond.message
    assert "followed through nearly all of the shock" in just_beyond.message


def test_a_jump_to_another_branch_is_reported():
    text = "param a = -6\nvar x start -2\nequation e: x^3 - x == a with x\nscenario s { a = 6 }"
    results = solved(text)
    assert results["s"]["x"] == close(2)
    assert "does not continue smoothly past 53%" in results.warnings[0]


def test_start_picks_the_solution():
    text = "var x start 1\nequation e: x^2 == 4\nscenario s { start x = -base(x) }"
    assert [run["x"] for run in solved(text)] == close([2, -2])


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ('assert level < 1.1 "too dear"', "assertion failed: too dear"),
        ("report r = log(1.1 - PL)", "not a finite"),
    ],
)
def test_a_false_assertion_or_an_undefined_report_fails_only_its_run(line, reason):
    scenarios = "scenario a { labour = 50 }\nscenario b { labour = 200 }"
    results = cgedsl.parse(f"{ECONOMY}numeraire PK\n{line}\nlet level = PL\n{scenarios}").solve()
    assert [run.status for run in results] == ["solved", "failed", "solved"]
    assert reason in results["a"].message


@pytest.mark.usefixtures("short_search")
def test_scenarios_run_after_a_failed_benchmark_unless_they_read_it():
    text = """
        param a = -1
        var x start 1
        equation e: x^2 == a
        scenario s { a = 4 }
        scenario t { a = base(x) }
    """
    benchmark, s, t = cgedsl.parse(text).solve()
    assert (benchmark.status, s["x"], t.message) == (
        "failed",
        close(2),
        "it reads the benchmark, which is not solved",
    )


TIME = """
    param a = 1
    param b = 2
    param first = period
    periods 2001..2004
    var x start 7
    equation e: x == a + period - first with x
    next { a = b; b = a }
    report before = lag(x); report older = lag(lag(x)); report same = base(x); report origin = initial(x)
    scenario s { b = 20; at 2003 { a += 100 } }
"""


def path(results, scenario, name):
    return [run[name] for run in results if run.scenario == scenario]


def test_time():
    results = solved(TIME)
    assert [run.period for run in results][:4] == [2001, 2002, 2003, 2004]
    assert path(results, "benchmark", "x") == path(results, "s", "same") == close([1, 3, 3, 5])
    assert path(results, "s", "x") == close([1, 21, 103, 23])
    assert path(results, "s", "before") == close([7, 1, 21, 103])
    assert path(results, "s", "older") == close([7, 7, 1, 21])
    assert path(results, "s", "origin") == close([1] * 4)


def test_a_closure_can_change_in_a_period_and_an_adjusted_value_carries_on():
    text = """
        periods {spring, summer, autumn}
        param a = 1
        param total = 0
        param extra[t in {spring, summer, autumn}] = {spring: 0, summer: 1, autumn: 2}
        var x start 0
        equation e: x == a + extra[period] with x
        next { total += a }
        report sum_before = total
        scenario s { at "summer" { adjust a until x == 2 * base(x) } }
    """
    results = solved(text)
    assert path(results, "s", "x") == close([1, 4, 6])
    assert results["s", "autumn"]["sum_before"] == close(1 + 3)


@pytest.mark.usefixtures("short_search")
def test_periods_after_a_failure_are_skipped():
    text = "periods 1..4\nparam a = 1.5\nnext { a -= 1 }\nvar x start 1\nequation e: x^2 == a"
    assert [run.status for run in cgedsl.parse(text).solve()] == ["solved", "solved", "failed", "skipped"]


def test_the_growth_model_keeps_to_its_steady_path():
    results = cgedsl.load("growth").solve()
    assert results["benchmark", 2045]["output_index"] == close(100 * 1.02**20)
    assert results["thrift", 2027]["consumption"] == close(75 * 1.02**2)


def test_scenarios_and_periods_share_a_compiled_model(monkeypatch):
    built, system = [], reuse.compile_system
    monkeypatch.setattr(reuse, "compile_system", lambda *arguments: built.append(1) or system(*arguments))
    assert cgedsl.load("growth").solve().solved
    assert len(built) == 1
    results = solved(ECONOMY + "scenario s[k in 1..3] { labour += k; adjust tax until taxes(HH) == 8 }")
    assert (len(results.runs), len(built)) == (4, 3)


def test_members_of_a_family_keep_their_own_goals():
    results = solved(ECONOMY + "report r = taxes(HH)\nscenario s[k in 1..3] { adjust tax until r == k }")
    assert [run["r"] for run in results] == close([0, 1, 2, 3])


def test_new_numbers_are_checked_although_the_model_is_compiled():
    text = "param a = 1\nvar x start 1\nequation e: x == log(a)\nscenario s { a = -1 }"
    assert error_of(text).startswith("error: in `s`: `log(a)` is not a finite number")
