"""The three ways of adding up a Jacobian agree, and so do large models with and without their shortcuts."""

import numpy as np
import pytest
from helpers import EVERY_FORM, needs_compiler

import cgedsl
from cgedsl.common import arrays, threads
from cgedsl.common.runtime import guarded
from cgedsl.compiler import jacobian
from cgedsl.compiler.paths import walk
from cgedsl.compiler.paths.listing import ListedPaths
from cgedsl.compiler.paths.products import SparseProducts
from cgedsl.engine import conditions
from cgedsl.numerics import backend
from cgedsl.runs.study import Study

NESTED_SUMS = """
set s = 1..30
var x[i in s] start 1 + i / 50
let mean = sum(x[i] for i in s) / 30
let spread = sum((x[i] - mean)^2 for i in s) / 30
equation e[i in s]: x[i] * mean + spread / 9 + sum(x[k] for k in s if k > 99) == 1 + i / 30 with x[i]
"""
MODELS = {
    "every form": lambda: cgedsl.load(EVERY_FORM),
    "world_trade": lambda: cgedsl.load("world_trade"),
    "nested sums": lambda: cgedsl.parse(NESTED_SUMS),
    "no hubs": lambda: cgedsl.parse("var x start 1\nequation e: x^2 == 2"),
}


def pattern_by(way, system, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(jacobian, "_FEWEST_EDGES_TO_WALK", 0 if way is walk.Walk else np.inf)
        patch.setattr(jacobian, "MOST_PATHS", np.inf if way is ListedPaths else 0)
        pattern = jacobian.JacobianPattern(system.tape, system.outputs)
    assert isinstance(pattern._paths, way)
    return pattern


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("way", [SparseProducts, pytest.param(walk.Walk, marks=needs_compiler)])
def test_each_way_gives_the_listed_paths_sums(monkeypatch, way, name):
    monkeypatch.setattr(walk, "_EDGES_IN_BATCH", 10)
    monkeypatch.setattr(threads, "_FEWEST_ELEMENTS", 0)
    with guarded():
        (system,) = Study(MODELS[name]()._economy, None, ())._solver._systems._recent
    listed, other = (pattern_by(each, system, monkeypatch) for each in (ListedPaths, way))
    generator = np.random.default_rng(0)
    slopes = generator.normal(size=listed.edges) * (generator.random(listed.edges) > 0.1)
    lengths = [len(each.nodes) for entry in system.tape.entries for each in entry.operands]
    expected = listed.jacobian(slopes)
    for given in slopes, [slopes[place] for place in arrays.consecutive(lengths)]:
        np.testing.assert_allclose(other.jacobian(given).dense(), expected.dense(), 1e-10, 1e-10)
        assert other.jacobian(given).entries == expected.entries
    np.testing.assert_allclose(listed.compact_jacobian(slopes).dense(), expected.dense(), 1e-10, 1e-10)


def test_without_a_compiler_nothing_is_walked(monkeypatch):
    expected = cgedsl.load("world_trade").solve().runs[-1]
    monkeypatch.setattr(jacobian, "_FEWEST_EDGES_TO_WALK", 0)
    monkeypatch.setattr(walk, "native_library", lambda _: None)
    assert cgedsl.load("world_trade").solve().runs[-1] == expected


@pytest.mark.parametrize("name", ["world_trade", "carbon_cap", "growth"])
def test_a_small_model_gives_the_same_when_treated_as_a_large_one(monkeypatch, name):
    expected = cgedsl.load(name).solve()
    monkeypatch.setattr(jacobian, "_FEWEST_EDGES_TO_WALK", 0)
    monkeypatch.setattr(conditions, "_MANY_NODES", 0)
    monkeypatch.setattr(arrays, "_MANY_POSITIONS", 0)
    monkeypatch.setattr(backend, "MANY_VALUES", 1)
    monkeypatch.setattr(threads, "_FEWEST_ELEMENTS", 0)
    for found, run in zip(cgedsl.load(name).solve(), expected, strict=True):
        assert found.values == pytest.approx(run.values, rel=1e-9, abs=1e-9)
        assert found.gdp == pytest.approx(run.gdp, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("operation", backend.IDENTITY)
def test_many_values_are_reduced_by_runs_to_the_same_result(monkeypatch, operation):
    generator = np.random.default_rng(0)
    groups = np.repeat(generator.integers(0, 50, 80), generator.integers(1, 40, 80))
    values = generator.uniform(0.5, 1.5, len(groups))
    values[7] = np.nan
    with np.errstate(all="ignore"):
        expected = backend.NUMPY.reduce(operation, values, groups, 60)
        monkeypatch.setattr(backend, "MANY_VALUES", 1)
        np.testing.assert_allclose(backend.NUMPY.reduce(operation, values, groups, 60), expected, 1e-13)
