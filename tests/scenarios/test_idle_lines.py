"""Nothing that the user writes is silently without effect."""

import pytest
from helpers import ECONOMY, case, solved

import cgedsl
import cgedsl.build as cge

GOODS = """
set goods = {food, fuel, none}
param t[i in goods] = 0
param sold[i in goods] = {food: 60, fuel: 40, none: 0}
param pop = 50
param L = 2 * pop
param on = 0
param x = 0
market P[i in goods]
factor W
sector X[i in goods] { makes P[i]: sold[i] taxed t[i] + (if on then x else 0) to H; uses W: sold[i] }
consumer H { owns W: L; buys cobb_douglas { P[i]: sold[i] for i in goods } }
numeraire W
"""


def headlines(results):
    return [warning.partition("\n")[0].removeprefix("warning: ") for warning in results.warnings]


def test_a_line_that_selects_nothing_and_a_label_in_no_set():
    assert headlines(case("empty_shock")) == [
        "no set has the label `fod`",
        "in `a`, this line has no effect: it selects no element",
        "no set has a label that starts with `Fo`",
        "in `b`, this line has no effect: it selects no element",
    ]


@pytest.mark.parametrize("name", ["idle_shock_unwarned", "idle_next_unwarned"])
def test_a_parameter_that_only_the_calibration_reads(name):
    assert headlines(case(name)) == ["changing `pop` has no effect: no block, equation or report reads it"]


@pytest.mark.parametrize(
    "reader",
    [
        "let unused = pop",
        "report per_head = H / pop",
        "var V start pop\nequation e: V == 50",
        "nest spare = W: pop",
        "assert H > pop",
        "param other = 0\nscenario unrelated { other = pop; L = other }",
    ],
)
@pytest.mark.parametrize("change", ["scenario s { pop = 60 }", "periods 1..2\nnext { pop *= 1.1 }"])
def test_no_other_reader_hides_it(reader, change):
    if "unrelated" in reader and "next" in change:
        reader = "param other = 0\nnext { other = pop }"
    assert headlines(solved(f"{GOODS}{reader}\n{change}"))[-1].startswith("changing `pop` has no effect")


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("t[i] = 0.1 for i in goods if sold[i] > 99", "it selects no element"),
        ("fix X[i] = 1 for i in goods if 0", "it selects no element"),
        ("adjust t[i] until X[i] == 1 for i in {}", "it selects no element"),
        ("start X[i] = 2 for i in goods if 0", "it selects no element"),
        ('t["none"] = 0.1', "no condition reads the elements that it sets"),
        ("x = 0.1", "no condition reads the elements that it sets"),
        ('fix X["none"] = 1', "what it fixes has no flows, and is dropped"),
        ('free X["food"]', "no earlier `fix`, `adjust` or `numeraire` holds what it frees"),
        ("free x", "no earlier `fix`, `adjust` or `numeraire` holds what it frees"),
    ],
)
def test_a_line_that_does_nothing(line, reason):
    assert headlines(solved(GOODS, shocks=line)) == [f"in `shock`, this line has no effect: {reason}"]


def test_a_line_of_next_that_selects_nothing_in_any_period():
    text = GOODS + "periods 1..3\nnext { L *= 2 if period == 3; t[i] = 0.1 for i in goods if period == 2 }"
    assert headlines(solved(text)) == ["in `next`, this line has no effect: it selects no element"]


@pytest.mark.parametrize(
    "text",
    [
        "scenario s { t[i] = 0.1 for i in goods }",
        "scenario s { on = 1; x = 0.1 }",
        "scenario s { pop = 60; L = 2 * pop }",
        'scenario s { pop = 60; fix X["food"] = pop / 70 }',
        'scenario s[k in {a, b}] { L = 90 if k == "a"; t[i] = 0.1 for i in goods if sold[i] and k == "b" }',
        "periods 1..3\nnext { pop *= 1.1; L = 2 * pop }",
        "periods 1..3\nnext { L *= 2 if on }\nscenario s { on = 1 }",
        'periods 1..3\nscenario s { fix X["food"] = 0.9 if period == 3 }',
        "periods 1..3\nparam total = 0\nreport so_far = total\nnext { total += H }",
        "periods 1..3\nvar V start 50\nequation e: V == lag(pop)\nscenario s { pop = 60 }",
        "var V upper pop start 50\nequation e: V >= 99 with V\nscenario s { pop = 60 }",
        "report is_few = L in {1, 2}",
    ],
)
def test_a_line_with_an_effect_is_left_in_peace(text):
    assert solved(GOODS + text).warnings == ()


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("set some = goods - {fod}", "fod"),
        ("set some = {i in goods if i not in {food, ful}}", "ful"),
        ("report r = sum(X[i] for i in goods if i in {fod} + {food})", "fod"),
        ("periods 2020..2021\nreport r = period == 2031", "2031"),
        ('names {fod: "Food"}', "fod"),
    ],
)
def test_a_label_that_is_in_no_set(text, label):
    assert headlines(solved(GOODS + text)) == [f"no set has the label `{label}`"]


def test_a_fix_outside_its_bounds():
    assert headlines(case("fix_outside_bounds")) == ["`U` is fixed at 7, above its upper bound, 1"]


def test_a_variable_that_nothing_determines():
    assert headlines(case("empty_equation_silent")) == [
        "the solution of `benchmark` is not unique: nothing determines `x`"
    ]


@pytest.mark.parametrize("size", [3, 2500])
def test_it_is_found_at_any_size(size):
    text = f"var x[i in 1..{size}] start 1\nequation e[i in 1..{size}]: (i != 2) * (x[i] - 1) == 0 with x[i]"
    assert headlines(solved(text))[0].endswith("nothing determines `x[2]`")


def test_two_equations_that_say_the_same():
    text = "var x start 1, y start 1\nequation a: x + y == 2\nequation b: 2 * x + 2 * y == 4"
    assert "nothing determines" in headlines(solved(text))[0]


def test_an_assertion_on_parameters_is_checked_after_a_scenario():
    benchmark, run = case("assert_not_rechecked")
    assert (benchmark.solved, run.status, run.values) == (True, "failed", {})
    assert "shares must add to 1" in run.message


def test_and_after_next_and_after_an_adjustment():
    text = ECONOMY + 'numeraire PK\nlet twice = 2 * tax\nassert twice < 0.5 "too high"\n'
    runs = cgedsl.parse(text + "periods 1..4\nnext { tax += 0.2 }").solve().runs
    assert [run.status for run in runs] == ["solved", "solved", "failed", "skipped"]
    run = cgedsl.parse(text).solve(shocks="adjust tax until taxes(HH) == 15")["shock"]
    assert "too high" in run.message


def test_the_model_s_own_warnings():
    text = (
        ECONOMY
        + """numeraire PK
        warn "invented data"
        warn "high tax" if tax > 0.5
        warn "X shrinks" if X < 0.99
        scenario s { warn "nothing to cut" if tax == 0; tax = 0.6; warn "never" if tax == 0 }
    """
    )
    model = cgedsl.parse(text)
    assert headlines(model.solve([])) == ["invented data"]
    assert headlines(model.solve()) == ["invented data", "nothing to cut", "high tax", "X shrinks"]
    assert headlines(model.with_params(tax=0.9).with_params(tax=0).solve([])) == ["invented data"]


def test_the_builder_has_the_same_statements():
    builder = cge.Builder().warn("invented data").tolerance(None, "a guess").names({"a": "Apples"})
    builder.report("r", 1, over=cge.index("i", ["a"]))
    model = builder.build()
    for results in model.solve(), cgedsl.parse(model.to_source()).solve():
        assert (headlines(results), results.names) == (["invented data"], {"a": "Apples"})
    assert all(text in model.to_latex() for text in ("invented data", "a guess", "Apples"))


def test_a_scenario_can_leave_a_variable_undetermined_without_moving_it():
    text = "param a = 1\nvar x start 1\nequation e: a * (x - 1) == 0 with x\nscenario s { a = 0 }"
    assert headlines(solved(text)) == ["the solution of `s` is not unique: nothing determines `x`"]
