"""What must hold in any balanced economy."""

import pytest
from economies import HARSH, MILD, largest_violation, random_economy, source
from helpers import solved
from hypothesis import given, settings
from hypothesis import strategies as st

economies = st.integers(0, 10**6).map(random_economy)
solves_twice = settings(max_examples=12)


def after_shock(economy, **options):
    return dict(solved(source(economy, **options))["change"].values)


def scaled(values, factor, initials):
    expected = {name: value * (factor if name[0] in initials else 1) for name, value in values.items()}
    return {
        name: pytest.approx(value, rel=1e-7, abs=1e-9 * factor ** (name[0] in initials))
        for name, value in expected.items()
    }


@given(economies)
def test_benchmark_replicates(economy):
    run = solved(source(economy), scenarios=[])["benchmark"]
    assert run.iterations == 0
    assert {run[name] for name in [*economy.markets, *set(economy.sectors) - economy.idle]} == {1}


@given(economies)
@pytest.mark.slow
@solves_twice
def test_doubling_the_numeraire_doubles_prices_and_incomes_and_moves_no_quantity(economy):
    assert after_shock(economy, numeraire="W0 = 2") == scaled(after_shock(economy), 2, "PWH")


@given(economies, st.sampled_from(["H0", "W0 = 0.1", "P0 + 3 * W0 = 7"]))
@solves_twice
def test_choice_of_numeraire_moves_no_quantity(economy, numeraire):
    usual, other = after_shock(economy), after_shock(economy, numeraire=numeraire)
    assert other == scaled(usual, other["W0"], "PWH")


@given(st.integers(0, 10**6), st.sampled_from([MILD, HARSH]))
def test_every_market_clears_by_an_independent_check_so_walras_law_holds(seed, severity):
    economy = random_economy(seed, severity)
    assert largest_violation(economy, after_shock(economy)) < 1e-8


def test_the_independent_check_can_fail():
    economy = random_economy(1)
    values = after_shock(economy)
    assert largest_violation(economy, values | {"W0": values["W0"] * 1.0001}) > 1e-6


@given(economies, st.integers(0, 1000))
@pytest.mark.slow
@solves_twice
def test_order_of_declarations_changes_nothing(economy, order):
    assert after_shock(economy, order=order) == scaled(after_shock(economy), 1, "")


@given(economies, st.sampled_from([1e-6, 1e-3, 1e6, 1e12]))
@pytest.mark.slow
@solves_twice
def test_unit_of_money_changes_nothing(economy, unit):
    assert after_shock(economy, unit=unit) == scaled(after_shock(economy), unit, "H")
