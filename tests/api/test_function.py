"""The equilibrium as a JAX function."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import ECONOMY

import cgedsl


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="module")
def output():
    return cgedsl.parse(ECONOMY + "numeraire PK").function("X", "tax")


def closed_form(tax):
    return (1 + 0.6 * tax) ** -0.4


@pytest.mark.parametrize(
    "transform",
    [
        lambda f: f(0.3),
        lambda f: jax.grad(f)(0.3),
        lambda f: jax.jvp(f, (0.3,), (2.0,)),
        lambda f: jax.vmap(f)(jnp.array([0.0, 0.2, 0.9])),
        lambda f: jax.vmap(jax.grad(f))(jnp.array([0.0, 0.2])),
        lambda f: jax.grad(lambda t: jax.vmap(f)(t * jnp.array([1.0, 2.0])).prod())(0.2),
        lambda f: jax.vmap(jax.vmap(f), 1)(jnp.array([[0.1, 0.2], [0.3, 0.4]])),
    ],
)
def test_transformations_match_the_closed_form(output, transform):
    np.testing.assert_allclose(transform(output), transform(closed_form), rtol=1e-9)


@pytest.mark.slow
def test_under_jit_and_in_single_precision(output):
    with jax.enable_x64(False):
        found = jax.jit(jax.value_and_grad(output))(0.3)
        assert found[1].dtype == jnp.float32
        np.testing.assert_allclose(found, jax.value_and_grad(closed_form)(0.3), rtol=1e-6)


@pytest.mark.slow
def test_several_parameters_and_results():
    model = cgedsl.load("open_economy")
    function = model.function(["gain", "X"], ["tm", "sigma[farm]"], "free_trade")
    assert function.labels["tm"] == ["tm[farm]", "tm[factory]", "tm[services]"]
    assert (function.start[0].tolist(), function.start[1]) == ([0, 0, 0], 3)
    expected = model.solve(shocks='tm[i] = 0.05 for i in goods; sigma["farm"] = 2')["shock"]
    found = function(0.05, 2)
    assert found["gain"].shape == ()
    assert found["X"].tolist() == pytest.approx([expected[name] for name in function.labels["X"]], rel=1e-9)
    forward, backward = (each(function)(*function.start)["X"] for each in (jax.jacfwd, jax.jacrev))
    np.testing.assert_allclose(forward, backward)
    assert forward[0, 0] == pytest.approx(
        model.derivatives("X[farm]", "tm[farm]", "free_trade").rows[0].derivative
    )


def test_no_solution_gives_nan_and_a_warning():
    function = cgedsl.parse("param a = 1\nvar x start 1\nequation e: x == a\nassert x < 2").function("x", "a")
    with pytest.warns(UserWarning, match="the results are NaN.*assertion failed"):
        found = jax.vmap(function)(jnp.array([1.5, 3.0]))
    assert found[0] == pytest.approx(1.5)
    assert np.isnan(found[1])


def test_misuse_is_explained(output):
    with pytest.raises(cgedsl.ModelError, match="takes 1 argument, not 2"):
        output(1, 2)
    with pytest.raises(cgedsl.ModelError, match=r"has 1 element, but its value has the shape \(2,\)"):
        output([1, 2])
    with pytest.raises(cgedsl.ModelError, match="first derivatives only"):
        jax.hessian(output)(0.1)
