"""Degenerate problems, large shocks and free goods."""

import logging
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from economies import HARSH, largest_violation, random_economy, source
from helpers import close, solved
from mcplib import HARD, MCPLIB

import cgedsl
from cgedsl.solver import strategy
from cgedsl.solver.arclength import follow_curve
from cgedsl.solver.interior import solve_by_interior_point
from cgedsl.solver.matrix import Dense
from cgedsl.solver.problem import Box


def hard(name, **parameters):
    (run,) = cgedsl.load(HARD / f"{name}.cge", params=parameters).solve()
    assert run.solved, run.message
    return run


@pytest.mark.parametrize(("name", "parameters"), [case for case in MCPLIB if case[1].get("point", 1) < 4])
def test_a_problem_of_mcplib(name, parameters):
    run = hard(name, **parameters)
    if name == "kojima":
        found = [run[f"x[{i}]"] for i in range(1, 5)]
        assert found == close([1.5**0.5, 0, 0, 0.5]) or (
            parameters["shindo"] and found == close([1, 0, 3, 0])
        )


def test_the_interior_point_method_alone_solves_the_obstacle_problem():
    expected = hard("obstacle").values
    with mock.patch.object(strategy, "solve", lambda problem, x, *_: solve_by_interior_point(problem, x)):
        assert dict(hard("obstacle").values) == pytest.approx(dict(expected), abs=1e-8)


@pytest.mark.parametrize(("costs", "endowments", "goods"), [(1, 5, 5), (2, 7, 7), (3, 5, 7)])
def test_free_trade_in_perfect_substitutes_equalises_factor_prices(costs, endowments, goods):
    run = hard("many_countries", ni=costs, nj=endowments, ng=goods, least=1)
    assert run["PF[9,5,L]"] == close(run["PF[9,7,L]"])
    assert run["PF[9,5,K]"] == close(run["PF[9,7,K]"])


@pytest.mark.slow
def test_many_countries_at_full_size():
    results = cgedsl.load(HARD / "many_countries.cge").solve()
    (run,) = results
    assert any("is not unique" in each for each in results.warnings)
    assert (run["W[1,1]"], run["W[1,6]"]) == pytest.approx((0.0618986, 1 / 11), abs=1e-7)


PROHIBITIVE = """
param tariff = 24
market PD, PM, PFX
factor PL
sector D { makes PD: 100; uses PL: 100 }
sector X { makes PFX: 0.0004; uses PL: 0.0004 }
sector M { makes PM: 0.01; uses PFX: 0.0004 taxed tariff to H }
consumer H { owns PL: 100.0004; buys ces(4) { PD: 100; PM: 0.01 } }
numeraire PL
scenario free_trade { tariff = 0 }
"""


def test_a_prohibitive_tariff_is_removed_in_a_few_steps(caplog):
    with caplog.at_level(logging.INFO, "cgedsl.solver"):
        run = solved(PROHIBITIVE).runs[-1]
    assert run["M"] / run["D"] == close(25**4)
    assert run.iterations < 12
    assert "continuation" not in caplog.text


def test_the_jacobian_in_logarithms_is_the_slope_of_the_residual():
    with mock.patch.object(strategy, "solve", side_effect=strategy.solve) as solve:
        solved(source(random_economy(3)))
        searches = [call.args for call in solve.call_args_list]
    _, start, _, in_logarithms = searches[-1]
    problem, z, _ = in_logarithms(start, False)
    is_free = problem.box.lower < problem.box.upper
    z, change = z + 0.1 * is_free, np.random.default_rng(0).normal(size=len(z)) * is_free
    slope = (problem.residual(z + 1e-6 * change) - problem.residual(z - 1e-6 * change)) / 2e-6
    assert (problem.jacobian(z) @ change)[is_free] == pytest.approx(slope[is_free], rel=1e-6, abs=1e-7)


def test_a_nest_whose_members_all_become_free():
    economy = random_economy(770101, HARSH)
    run = solved(source(economy, "H0")).runs[-1]
    assert max(run["W1"], run["W2"]) < 1e-100
    assert largest_violation(economy, run.values) < 2e-8


@pytest.mark.parametrize("seed", [1_200_135, 1_300_206])
def test_an_economy_in_which_the_other_methods_stop_at_a_false_minimum(seed):
    economy = random_economy(seed, HARSH)
    run = solved(source(economy, "H0" if seed % 2 else "W0")).runs[-1]
    assert largest_violation(economy, run.values) < 2e-8


def test_the_curve_leads_over_a_rise_to_the_only_root():
    """x³ - 3x + 3 has a minimum of 1 at x = 1, a maximum at -1, and its root beyond that."""
    cubic = SimpleNamespace(
        box=Box(np.array([-np.inf]), np.array([np.inf]), np.array([True]), np.array([False])),
        residual=lambda x: x**3 - 3 * x + 3,
        jacobian=lambda x: Dense.of(np.diag(3 * x**2 - 3)),
        sizes=np.ones_like,
    )
    with np.errstate(all="ignore"):
        down, up = (follow_curve(cubic, np.array([1.5]), 150, sense) for sense in (-1, 1))
    assert down.converged and not up.converged
    assert down.x == close([min(np.roots([1, 0, -3, 3]).real)])
