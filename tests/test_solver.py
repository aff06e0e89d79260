"""The solver alone, on plain arrays."""

from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse as sparse

from cgedsl.solver import linear, strategy
from cgedsl.solver.matrix import Factored
from cgedsl.solver.problem import Box


@dataclass
class Plain:
    residual: object
    slopes: object
    box: Box

    def jacobian(self, x):
        return Factored.of(self.slopes(x))

    def sizes(self, x):
        return np.ones(len(x))


def box(lower, upper):
    return Box(np.array(lower, float), np.array(upper, float), *np.zeros((2, len(lower)), bool))


@pytest.mark.parametrize("size", [5, 60, 900])
def test_linear_problem_with_a_planted_solution(size):
    rng = np.random.default_rng(size)
    skew = sparse.random_array((size, size), density=min(1, 4 / size), random_state=rng)
    matrix = sparse.eye_array(size) + skew - skew.T
    state = rng.integers(0, 4, size)  # at the lower bound, at the upper, between, and degenerate
    solution = np.choose(state, [0, 1, rng.uniform(0.1, 0.9, size), 0])
    offset = np.choose(state, [1, -1, 0, 0]) - matrix @ solution
    problem = Plain(lambda x: matrix @ x + offset, lambda x: matrix, box([0] * size, [1] * size))
    outcome = strategy.solve(problem, np.full(size, 0.5))
    assert outcome.converged
    assert outcome.x == pytest.approx(solution, abs=1e-9)
    assert (outcome.x[state < 2] == solution[state < 2]).all()


def test_a_start_beside_a_false_minimum():
    problem = Plain(lambda x: (x - 1) ** 2 - 1.01, lambda x: np.diag(2 * x - 2), box([0], [np.inf]))
    assert strategy.solve(problem, np.zeros(1)).x == pytest.approx([1 + np.sqrt(1.01)])


@pytest.mark.parametrize("size", [2, 700])
def test_a_singular_system_with_many_solutions(size):
    matrix = sparse.block_diag([np.ones((2, 2))] * (size // 2))
    problem = Plain(lambda x: matrix @ x - 4, lambda x: matrix, box([-np.inf] * size, [np.inf] * size))
    outcome = strategy.solve(problem, np.ones(size))
    assert outcome.converged
    assert matrix @ outcome.x == pytest.approx(4)


def test_no_solution():
    problem = Plain(lambda x: -1 - x, lambda x: -np.eye(1), box([0], [np.inf]))
    assert not strategy.solve(problem, np.ones(1)).converged


@pytest.mark.parametrize(("largest_dense", "most_for_lu"), [(1000, 0), (0, 10**9), (0, 0)])
def test_each_linear_method_solves_a_factored_system(monkeypatch, largest_dense, most_for_lu):
    monkeypatch.setattr(linear, "LARGEST_DENSE", largest_dense)
    monkeypatch.setattr(linear, "MOST_ENTRIES_FOR_LU", most_for_lu)
    rng = np.random.default_rng(0)
    shifted = sparse.csr_array(np.roll(np.eye(300), 7, axis=1))  # nothing on the diagonal
    noise = 0.05 * sparse.random_array((300, 300), density=0.05, random_state=rng)
    left, right = (sparse.csr_array(rng.normal(size=shape) / 20) for shape in [(300, 3), (3, 300)])
    matrix, target = Factored(sparse.csr_array(shifted + noise), left, right), rng.normal(size=300)
    step = linear.LinearSolver().solve(matrix, target)
    assert np.linalg.norm(matrix.dense() @ step - target) <= 1e-4 * np.linalg.norm(target)
