import json

import numpy as np
import pytest
from helpers import ECONOMY

import cgedsl

TAXED = ECONOMY + "numeraire PK\nreport gain = ev(HH)\nscenario taxed { tax = 0.25 }\n"
FLOOR = """
param floor = 1
param supply = 100
var U lower 0 start 0
market PX
factor PL, PK
sector X { makes PX: 200; uses cobb_douglas { PL: 100; PK: 100 } }
consumer HH { owns PL: supply * (1 - U); owns PK: 100; buys PX: 200 }
equation wage_floor: PL >= floor * PX with U
numeraire PX
"""


def slopes(model, *arguments, **options):
    found = (cgedsl.parse(model) if isinstance(model, str) else model).derivatives(*arguments, **options)
    assert found.solved, found.message
    return {(row.of, row.by): row.derivative for row in found.rows}, "\n".join(found.warnings)


def exactly(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-11)


def test_closed_forms_of_a_cobb_douglas_economy():
    """Shares are constant, so L_X = 100 · 0.4 / (1 + 0.6 t), L_Y = 100 - L_X, and capital stays put."""
    t, model = 0.25, cgedsl.parse(TAXED)
    x, y = (1 + 0.6 * t) ** -0.4, ((1 + t) / (1 + 0.6 * t)) ** 0.6
    x_rate, y_rate = -0.24 / (1 + 0.6 * t), 0.6 / (1 + t) - 0.36 / (1 + 0.6 * t)
    found, warnings = slopes(model, ["X", "Y", "gain"], ["tax", "labour"], "taxed")
    assert warnings == ""
    assert found["X", "tax"] == exactly(x * x_rate)
    assert found["Y", "tax"] == exactly(y * y_rate)
    assert found["gain", "tax"] == exactly(200 * np.sqrt(x * y) * (x_rate + y_rate) / 2)
    assert found["gain", "labour"] == exactly(np.sqrt(x * y))
    assert [row.elasticity for row in model.derivatives(["X", "Y"], "labour").rows] == exactly([0.4, 0.6])


def test_a_policy_leaves_the_benchmark_and_a_recalibration_moves_it():
    model = cgedsl.parse(TAXED)
    assert slopes(model, "gain", "labour")[0] == {("gain", "labour"): exactly(1)}
    assert slopes(model, "gain", "labour", recalibrate=True)[0] == {("gain", "labour"): exactly(0)}


def test_recalibration_passes_through_parameters_start_values_and_the_numeraire():
    text = """
        param a = 2
        param b = a ^ 2
        market P start b
        factor W start 3 * a
        sector X { makes P: 3; uses ces(0.5) { W: a } }
        consumer H { owns W: a; buys P: 3 }
        numeraire W
    """
    model = cgedsl.parse(text)
    assert slopes(model, ["W", "P", "H"], "a", recalibrate=True)[0] == {
        ("W", "a"): exactly(3),
        ("P", "a"): exactly(4),
        ("H", "a"): exactly(12),
    }
    held, warnings = slopes(model, "W", "a")
    assert held == {("W", "a"): exactly(0)}
    assert "`b` is calibrated from `a`, and held" in warnings


def test_the_largest_income_as_numeraire_moves_with_the_calibration():
    assert slopes(ECONOMY, "HH", "labour", recalibrate=True)[0] == {("HH", "labour"): exactly(1)}
    assert slopes(ECONOMY, "HH", "labour")[0] == {("HH", "labour"): exactly(0)}


def test_bounds_fixes_and_goals_carry_their_parameters():
    text = """
        param cap = 2; param level = 3; param goal = 8; param p = 1
        var x upper cap start 0; var y start 0; var z start 1
        equation e: x >= 5 with x
        equation f: y == 0 with y
        equation g: z == p * x * y with z
        fix y = level ^ 2
        adjust p until z == goal
    """
    found, _ = slopes(text, ["x", "y", "p"], ["cap", "level", "goal"])
    assert [found["x", "cap"], found["y", "level"], found["x", "goal"]] == exactly([1, 6, 0])
    assert [found["p", name] for name in ("cap", "level", "goal")] == exactly([-8 / 36, -8 / 27, 1 / 18])


def test_periods_lags_and_dated_lines():
    text = """
        param k = 1; param s = 0.5
        var y start 1
        equation e: y == k + 0.5 * lag(y) with y
        periods 1..3
        next { k += s * y }
        scenario late { at 2 { s = 0.25 } }
    """
    model = cgedsl.parse(text)
    # y1 = 1.5, y2 = 1.75 + 1.5 s, and y3 = 1 + 1.5 s + (s + 0.5) y2
    assert slopes(model, "y", "s")[0]["y", "s"] == exactly(1.5 + 2.5 + 1.5)
    assert slopes(model, "y", "s", period=2)[0]["y", "s"] == exactly(1.5)
    assert slopes(model, "y", "s", "late")[0]["y", "s"] == exactly(2.5)


@pytest.mark.slow
def test_an_active_bound_is_respected_on_each_side_and_warned_of_at_the_kink():
    model = cgedsl.parse(FLOOR)
    assert slopes(model, "U", "floor", shocks="floor = 0.9") == ({("U", "floor"): 0}, "")
    assert slopes(model, "U", "floor", shocks="floor = 1.1") == ({("U", "floor"): exactly(2 / 1.1**3)}, "")
    at_kink = model.derivatives("U", "floor")
    assert "kink: `U` is at its bound" in at_kink.warnings[0]
    assert at_kink.rows[0].derivative == pytest.approx(2, rel=1e-8)
    assert at_kink.rows[0].derivative_if_falling == 0


@pytest.mark.parametrize("formula", ["max(a, 1)", "1 + max(a - k for k in 1..2) * (a >= 1)", "max(x0, 1)"])
def test_a_kink_in_a_formula(formula):
    text = f"param a = 1\nvar x0 start 1, x start 1\nequation d: x0 == a\nequation e: x == {formula}"
    found = cgedsl.parse(text).derivatives("x", "a")
    assert "kink" in found.warnings[0]
    assert (found.rows[0].derivative, found.rows[0].derivative_if_falling) == exactly((1, 0))


def test_a_jump_and_an_infinite_slope_have_no_derivative():
    found, warnings = slopes("param a = 0\nreport step = a > 0\nreport root = sqrt(a)", ["step", "root"], "a")
    assert found == {("step", "a"): None, ("root", "a"): None}
    assert "there is no derivative of `step`, `root` by `a`" in warnings


@pytest.mark.slow
def test_a_zero_that_drops_a_flow_or_flattens_a_nest_still_has_its_derivative():
    text = ECONOMY.replace("owns PK: 100", "owns PK: 100; owns PX: gift").replace(
        "cobb_douglas { PL: 60", "ces(s) { PL: 60"
    )
    model = cgedsl.parse(f"param gift = 0\nparam s = 0\n{text}numeraire PK\nreport gain = ev(HH)")
    assert slopes(model, "gain", "gift") == ({("gain", "gift"): pytest.approx(1, rel=1e-8)}, "")
    ends = [model.solve(shocks=f"tax = 0.25; s = {s}")["shock"]["X"] for s in (1e-4, -1e-4)]
    found, _ = slopes(model, "X", "s", shocks="tax = 0.25")
    assert found["X", "s"] == pytest.approx((ends[0] - ends[1]) / 2e-4, rel=1e-6)


def test_a_branch_that_is_not_chosen_does_no_harm():
    text = "param a = 2\nvar x start 4\nequation e: x == if x > 0 then a * a else log(-a * x) * a"
    assert slopes(text, "x", "a") == ({("x", "a"): exactly(4)}, "")


def assert_matches_differences(rows, parameter, solve):
    """`solve` gives the run with another value of the parameter. Not all of the derivatives may be 0."""
    rows = [row for row in rows if row.by == parameter]
    level = rows[0].parameter
    step = 1e-4 * (abs(level) or 1)
    up, down = solve(level + step), solve(level - step)
    assert any(abs(row.derivative) > 1e-4 for row in rows)
    for row in rows:
        expected = (up[row.of] - down[row.of]) / (2 * step)
        slope, tolerance = row.derivative, 1e-6
        if row.derivative_if_falling is not None:
            # At a kink, a central difference gives the mean of the two sides, and only to the first order.
            slope, tolerance = (slope + row.derivative_if_falling) / 2, 1e-3
        assert slope == pytest.approx(expected, rel=tolerance, abs=1e-6 * max(1, abs(row.value))), row


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("growth_and_closures", ["workforce", "skill", "income_tax"]),
        ("hosoe_standard_cge", ["ssp", "taud"]),
        ("standard_algebra", ["sigma", "income0", "revenue0"]),
        ("standard_blocks", ["sigma", "income0", "revenue0"]),
        ("trade_regime_switches", ["pe1"]),
        ("wage_floor_unemployment", ["tkx"]),
    ],
)
def test_recalibrated_reference_models_agree_with_central_differences(shared, name, parameters):
    """`params` gives the differences by a route of its own."""
    path = shared / f"reference/{name}.cge"
    model = cgedsl.load(path)
    scenario = model.scenarios[-1]
    results = list(model.solve(scenario).runs[-1].values)
    rows = model.derivatives(results, parameters, scenario, recalibrate=True).rows
    for parameter in parameters:

        def solve(value, parameter=parameter):
            return cgedsl.load(path, params={parameter: value}).solve(scenario).runs[-1]

        assert_matches_differences(rows, parameter, solve)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "parameter", "value", "others"),
    [
        ("carbon_permits_three_level_nest", "cap", 42, ""),
        ("equal_yield_tax_reform", "tl", 0.1, ""),
        ("joint_outputs_cet", "ta", 2, "tax_ax = 0.1; tb = 1; sa = 1.5; sb = 2; sw = 0.5"),
        ("open_economy_123", "tm", 0.05, ""),
        ("shoven_whalley", "tk", 0.5, ""),
        ("two_by_two_input_tax", "itax", 0.1, "endow = 1.1"),
        ("wage_falls_to_zero", "endow", 2, "sdm = 4; skl = 1.5; ty = 0.5"),
    ],
)
def test_policies_in_reference_models_agree_with_central_differences(shared, name, parameter, value, others):
    model = cgedsl.load(shared / f"reference/{name}.cge")

    def solve(level):
        return model.solve([], shocks=[others, f"{parameter} = {level!r}"])["shock"]

    found = model.derivatives(list(solve(value).values), parameter, shocks=[others, f"{parameter} = {value}"])
    assert_matches_differences(found.rows, parameter, solve)


@pytest.mark.slow
def test_all_of_japans_tariffs_take_one_adjoint_solve(shared, monkeypatch):
    from cgedsl.solver.refinement import RefinedSolver

    solves, plain = [], RefinedSolver.solve_transposed
    monkeypatch.setattr(RefinedSolver, "solve_transposed", lambda *given: solves.append(1) or plain(*given))
    model = cgedsl.load(shared / "reference/japan_official.cge")
    found = model.derivatives("gain", "tm")
    assert (len(found.rows), len(solves)) == (108, 1)
    for row in sorted(found.rows, key=lambda row: row.derivative)[:2]:
        line = row.by.replace("[", '["').replace("]", '"]')
        far_up, up, down, far_down = (
            model.solve([], shocks=f"{line} += {step}")["shock"]["gain"]
            for step in (0.01, 0.005, -0.005, -0.01)
        )
        assert row.derivative == pytest.approx((8 * (up - down) - far_up + far_down) / 0.06, rel=1e-6)


def test_command(folder, command):
    (folder / "m.cge").write_text(TAXED)
    asked = "derivatives", "m.cge", "--of", "X", "--by", "labour"
    assert command(*asked)[1].splitlines()[-1].split() == ["by", "labour", "100", "0.004", "0.4"]
    document = json.loads(command(*asked, "--format", "json")[1])
    assert (document["scenario"], document["rows"][0]["elasticity"]) == ("benchmark", exactly(0.4))
    assert command(*asked, "--out", "d.csv")[:2] == (0, "")
    assert (folder / "d.csv").read_text().startswith("of,by,value,parameter,derivative,elasticity")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--by taxx", "no parameter named `taxx`\n  did you mean `tax`?"),
        ("--by PX", "no parameter named `PX`\n  it is a market"),
        ("--by tax --by tax", "`tax` is named twice"),
        ("--by tax --of gian", "did you mean `gain`?"),
        ("--by tax --of X[a]", "`X[a]` is not one element of `X`"),
        ("--by tax --scenario taxd", "did you mean `taxed`?"),
        ("--by tax --period 2020", "no period `2020`"),
        ("--by tax --out d.pdf", "cannot write `.pdf` files"),
    ],
)
def test_bad_input(folder, command, arguments, message):
    (folder / "m.cge").write_text(TAXED)
    status, output, errors = command("derivatives", "m.cge", *arguments.split())
    assert (status, output) == (2, "")
    assert message in errors


def test_a_run_that_is_not_solved_gives_no_numbers(folder, command):
    (folder / "m.cge").write_text("param a = 1\nvar x start 1\nequation e: x == a\nassert x < 2")
    status, output, errors = command("derivatives", "m.cge", "--by", "a", "--shock", "a = 3")
    assert (status, output) == (1, "")
    assert "`shock` is not solved" in errors
