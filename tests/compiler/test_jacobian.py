"""The analytic Jacobian against JAX's, which differentiates the residual code and none of the slopes."""

import jax
import numpy as np
import pytest
from helpers import ECONOMY, EVERY_FORM, TEACHING_MODELS
from jax_backend import JaxBackend

import cgedsl
from cgedsl.api.model import shock_lines
from cgedsl.common.runtime import guarded
from cgedsl.numerics.terms import Evaluator
from cgedsl.runs import single_run
from cgedsl.runs.study import Study

jax.config.update("jax_enable_x64", True)

UNOPTIMISED = {"xla_backend_optimization_level": 0}


class Compiled(Exception):
    pass


@pytest.fixture
def compiled(monkeypatch):
    """The problem and the start that a model hands to the solver."""

    def intercept(problem, start, path, *_):
        raise Compiled(problem, start)

    def compile_(model):
        monkeypatch.setattr(single_run.strategy, "solve", intercept)
        with pytest.raises(Compiled) as caught:
            model.solve()
        return caught.value.args

    return compile_


def by_jax(system, x, inputs=None):
    statics = Evaluator(lambda term: (inputs or {}).get(term.key, term.value), JaxBackend())
    return system.tape.run(statics, x)[system.outputs]


def jacobian_by_jax(system):
    """A function of the unknowns, and of any inputs that are to differ from those that the system was compiled with."""
    return jax.jit(jax.jacfwd(lambda x, inputs: by_jax(system, x, inputs)), compiler_options=UNOPTIMISED)


def assert_matches(problem, x, expected=None):
    expected = np.asarray(jacobian_by_jax(problem.system)(x, {}) if expected is None else expected)
    with np.errstate(all="ignore"):
        jacobian = problem.conditions.jacobian(x)
        assert problem.conditions.as_written(x) == pytest.approx(problem.conditions.values(x), abs=1e-9)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(jacobian.dense(), expected, rtol=1e-9, atol=1e-9)
    return jacobian


def near(start):
    return start * np.random.default_rng(0).uniform(0.7, 1.4, len(start)) + 0.01


@pytest.mark.slow
@pytest.mark.parametrize("sigmas", [[0], [0.6, 1, 1 + 1e-9, 4, -0.5]])
def test_every_form(compiled, sigmas):
    """Elasticities other than 0 give one structure, which JAX then compiles only once."""
    problems = [compiled(cgedsl.load(EVERY_FORM, params={"sigma": sigma})) for sigma in sigmas]
    expected = jacobian_by_jax(problems[0][0].system)
    for sigma, (problem, start) in zip(sigmas, problems, strict=True):
        x = near(start)
        assert assert_matches(problem, x, expected(x, {"sigma": np.array([sigma], float)})).right.shape[0] > 0


@pytest.mark.parametrize("name", TEACHING_MODELS)
def test_teaching_model(compiled, name):
    problem, start = compiled(cgedsl.load(name))
    assert_matches(problem, near(start))


def test_zero_prices_activities_and_factors(compiled):
    problem, start = compiled(cgedsl.load("carbon_cap"))
    assert (start == 0).sum() == 3
    assert_matches(problem, start)
    text = "var x[i in 1..3] start i - 1\nequation e[i in 1..3]: x[i]^2 == prod(x[k] for k in 1..3)"
    assert_matches(*compiled(cgedsl.parse(text)))


def test_a_wide_sum_costs_entries_in_proportion_to_its_width(compiled):
    text = """
        set s = 1..2000
        var x[i in s] start 1
        let mean = sum(x[i] for i in s) / 2000
        equation e[i in s]: x[i] * mean == i with x[i]
    """
    problem, start = compiled(cgedsl.parse(text))
    assert problem.jacobian(start).entries == 3 * 2000


def test_jax_differentiates_by_a_parameter(compiled):
    problem, start = compiled(cgedsl.parse(ECONOMY + "scenario s { tax = 1 }"))
    slopes = jax.jacfwd(lambda tax: by_jax(problem.system, start, {"tax": tax}))
    by_tax = np.asarray(jax.jit(slopes, compiler_options=UNOPTIMISED)(np.zeros(1)))
    zero_profit_of_x, income = 4, 6
    assert by_tax[zero_profit_of_x, 0] == pytest.approx(40)
    assert by_tax[income, 0] == pytest.approx(-40)


def test_rents_rationing_and_new_tastes():
    text = ECONOMY.replace("PX: 100; PY", "PX: labour minimum 5; PY")
    text += "consumer G { owns PL: 10; buys PX: 10 }\nvar V start 0\nequation e: V == ev(HH)\nnumeraire PK"
    shocks = shock_lines("labour = 110; fix PL = 0.9; fix X = 1.1 rent to G; fix G = 12 rent to HH")
    with guarded():
        study = Study(cgedsl.parse(text)._economy, None, shocks)
        _, solution = [next(study.run(plan)) for plan in study.plans][-1]
    assert solution.is_solved and solution.given.has_new_tastes
    assert_matches(solution.model, near(solution.outcome.x))
