"""GMRES, the dense factorisations and Broyden's method, against direct answers."""

import numpy as np
import pytest
from helpers import solved

from cgedsl.solver import linear, strategy
from cgedsl.solver.gmres import gmres
from cgedsl.solver.matrix import Dense


def unchanged(vector):
    return vector


@pytest.mark.parametrize(("size", "spread"), [(1, 0.5), (40, 5), (600, 0.97)])
def test_gmres_reaches_its_tolerance(size, spread):
    generator = np.random.default_rng(0)
    matrix = np.eye(size) + spread * generator.normal(size=(size, size)) / np.sqrt(size)
    target, scales = generator.normal(size=size), generator.uniform(0.98, 1.02, size)
    step = gmres(matrix.dot, lambda vector: scales * vector, target, 1e-4)
    assert np.linalg.norm(matrix @ step - target) <= 1e-4 * np.linalg.norm(target)


def test_gmres_gives_no_answer_where_there_is_none():
    assert gmres(np.diag([1.0, 1, 0]).dot, unchanged, np.ones(3), 1e-4) is None
    assert gmres(np.zeros((3, 3)).dot, unchanged, np.ones(3), 1e-4) is None
    assert gmres(lambda vector: vector * np.nan, unchanged, np.ones(3), 1e-4) is None
    assert gmres(unchanged, unchanged, np.array([1, np.inf]), 1e-4) is None
    assert gmres(unchanged, unchanged, np.zeros(2), 1e-4).tolist() == [0, 0]


@pytest.mark.parametrize("factorise", [linear.factorise, linear.factorise_roughly])
@pytest.mark.parametrize("seed", range(5))
def test_a_factorisation_tells_a_singular_matrix_from_an_ill_conditioned_one(factorise, seed):
    generator = np.random.default_rng(seed)
    matrix, expected = generator.normal(size=(60, 60)), generator.normal(size=60)
    assert factorise(Dense.of(matrix))(matrix @ expected) == pytest.approx(expected, abs=1e-2)
    matrix[-1] = matrix[0] + matrix[1]
    assert factorise(Dense.of(matrix)) is None
    matrix[-1, 0] += 1e-8
    assert factorise(Dense.of(matrix))(matrix @ expected) == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize("damping", [1e-14, 1e-6, 1.0])
def test_damped_least_squares_of_a_singular_matrix(damping):
    generator = np.random.default_rng(0)
    matrix, target = generator.normal(size=(20, 20)), generator.normal(size=20)
    matrix[-1] = 0
    left, values, right = np.linalg.svd(matrix[:-1], full_matrices=False)
    expected = (values / (values**2 + damping) * (target[:-1] @ left)) @ right
    assert linear.damped_least_squares(Dense.of(matrix), target, damping) == pytest.approx(expected, abs=1e-6)


def test_a_shared_jacobian_serves_where_one_variable_follows_a_step_behind(monkeypatch):
    """The benchmark's Jacobian lacks the slope of `b` by `x`, so the first step leaves a larger gap than it found."""
    searches, search = [], strategy.solve
    monkeypatch.setattr(strategy, "solve", lambda *arguments: searches.append(1) or search(*arguments))
    results = solved("""
        param shock = 0
        var x start 1
        var y start 1
        equation a: x == 1 + shock / 100 with x
        equation b: y == 1 + 2 * shock * (x - 1) with y
        scenario s[k in 1..3] { shock = k }
    """)
    assert [run["y"] for run in results] == pytest.approx([1, 1.02, 1.08, 1.18], abs=1e-12)
    assert len(searches) == 1


@pytest.mark.parametrize("lag", [0, 40])
def test_a_shared_jacobian_does_not_leap_a_fold_without_a_warning(lag):
    """The branch from u = 2 ends at p = -2. With a `lag`, the gap also moves on to another equation."""
    results = solved(f"""
        param p = 2
        var x start 6
        var y start 1
        let u = (x - 5) * 2
        equation a: u^3 - 3 * u == p with x
        equation b: y == 1 + {lag} * (2 - p) * (x - 6) / 100 with y
        scenario s[k in 1..10] {{ p = -2 - k / 2 }}
    """)
    for run in results.runs[1:]:
        assert run["x"] < 4
        assert any(f"`{run.scenario}` does not continue smoothly" in each for each in results.warnings)
