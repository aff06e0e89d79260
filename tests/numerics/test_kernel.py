"""The compiled kernel and the rebinding of expressions are shortcuts: no digit may depend on them."""

from pathlib import Path

import numpy as np
import pytest
from helpers import error_of, needs_compiler, solved

import cgedsl
from cgedsl.common import native
from cgedsl.evaluation import rebinding
from cgedsl.numerics.backend import IDENTITY
from cgedsl.numerics.kernel import library, routine
from cgedsl.numerics.kernel.routine import NO_TERMS, Routine
from cgedsl.numerics.operations import OPERATIONS
from cgedsl.numerics.terms import Evaluator, Input

_EDGES = [0.0, -0.0, 1.0, -1.0, 2.0, 0.5, 1e-300, 1e300, np.inf, -np.inf, np.nan]
_RANDOM = np.random.default_rng(0).normal(0, 3, (2, 200))
A, B = np.append(np.repeat(_EDGES, len(_EDGES)), _RANDOM[0]), np.append(_EDGES * len(_EDGES), _RANDOM[1])


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(routine, "CALLS_BEFORE_RECORDING", 1)
    monkeypatch.setattr(routine, "CALLS_BEFORE_LOADING", 0)
    with np.errstate(all="ignore"):
        yield


def assert_compiles(function):
    compiled = Routine(function)
    compiled(NO_TERMS, np.ones(len(A)), np.ones(len(A)))
    assert compiled.is_compiled
    np.testing.assert_array_equal(compiled(NO_TERMS, A, B), function(NO_TERMS, A, B))


@needs_compiler
@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_gives_the_bits_of_numpy(at_once, name):
    count = OPERATIONS[name].__code__.co_argcount - 1
    assert_compiles(lambda _, a, b: OPERATIONS[name](np, *[a, b, a * b][:count]))


@needs_compiler
@pytest.mark.parametrize("exponent", [2, 2.0, 0.5, -1.0, 3.0, 0.0])
def test_a_single_exponent(at_once, exponent):
    assert_compiles(lambda _, a, b: np.concatenate([np.power(a, exponent), np.sign(b), 1.0 * np.isfinite(b)]))


@needs_compiler
@pytest.mark.parametrize("name", IDENTITY)
def test_a_reduction_with_empty_groups(at_once, name):
    groups = np.random.default_rng(0).integers(0, 150, len(A))
    assert_compiles(lambda value, a, b: value.backend.reduce(name, a, groups, 160))


@needs_compiler
def test_static_terms_follow_their_inputs(at_once):
    rate = Input("rate", np.array([1.0, 2.0]))
    doubled = rate * 2.0
    compiled = Routine(lambda value, x: value(doubled) + x)
    first, second = Evaluator(lambda _: np.array([1.0, 2.0])), Evaluator(lambda _: np.array([5.0, 7.0]))
    results = [compiled(each, np.ones(2)).tolist() for each in (first, second, second, first)]
    assert compiled.is_compiled
    assert results == [[3, 5], [11, 15], [11, 15], [3, 5]]


@needs_compiler
def test_factors_of_one_and_a_sum_of_nothing(at_once):
    factors, nothing = np.where(np.arange(len(A)) % 3, 1.0, 2.5), np.zeros(0, np.intp)
    assert_compiles(lambda value, a, b: np.concatenate([a * factors, b * np.ones(len(A))]))
    assert_compiles(
        lambda value, a, b: np.concatenate([a + b, value.backend.reduce("sum", a[:0], nothing, 0)])
    )


def test_a_function_that_looks_at_its_values_stays_with_numpy(at_once):
    compiled = Routine(lambda _, x: x if x[:1] > 0 else -x)
    assert [compiled(NO_TERMS, np.array([each]))[0] for each in (1.0, -2.0)] == [1, 2]
    assert not compiled.is_compiled


@pytest.mark.parametrize("compiler", ["", "no-such-compiler", "false"])
def test_there_is_no_kernel_without_a_working_compiler(monkeypatch, compiler):
    monkeypatch.setenv("CC", compiler)
    assert native.native_library.__wrapped__(Path(library.__file__).with_name("kernel.c")) is None


@needs_compiler
@pytest.mark.parametrize("model", ["world_trade", "growth", "zambia_education"])
def test_results_are_the_same_with_and_without_the_shortcuts(at_once, monkeypatch, model):
    monkeypatch.setattr(rebinding, "_PLAIN_CALLS", 0)
    fast = cgedsl.load(model).solve()
    monkeypatch.setattr(routine, "CALLS_BEFORE_RECORDING", np.inf)
    monkeypatch.setattr(rebinding, "_PLAIN_CALLS", np.inf)
    plain = cgedsl.load(model).solve()
    assert (fast.runs, fast.warnings) == (plain.runs, plain.warnings)


COUNTING = """
periods 1..20
param stock = 0
var x start 0
equation e: x == stock with x
"""


def test_a_choice_in_next_is_made_anew_in_each_period():
    results = solved(COUNTING + "next { stock = if x < 6 then x + 1 else 0 }")
    assert [run["x"] for run in results] == pytest.approx([period % 7 for period in range(20)])


def test_a_late_error_in_next_is_reported_as_an_early_one_is():
    runs = cgedsl.parse(COUNTING + "next { stock = stock + 1 + 0 / (stock - 9) }").solve().runs
    assert [run.solved for run in runs] == [True] * 10 + [False] * 10
    assert "division by zero" in runs[10].message
    several = "next { stock = stock + 1 + i * max(0, stock - 9) for i in 1..2 }"
    assert "several values" in error_of(COUNTING + several)
