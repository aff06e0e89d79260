"""Real SAMs in other layouts than IFPRI's go through `new` and `solve` with no edit."""

import pytest
from starting_steps import started, warnings_of


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "options", "gdp", "size", "warning"),
    [
        (
            "one-account*/psl*",
            [],
            2546.4,
            "4 activities, 4 commodities, 4 factors and 1 household",
            "no tariff",
        ),
        ("one-account*/sam_4*", [], 828.107, "4 activities, 4 commodities, 2 factors and 1 household", None),
        ("pep*/*.xls", [], 53_681, "4 activities, 5 commodities, 4 factors and 4 households", None),
        (
            "stages*/*",
            [],
            16_277_187,
            "27 activities, 54 commodities, 3 factors and 1 household",
            "may be a sales tax",
        ),
        ("sam-from*/*", ["--sheet", "SAM v0.2"], 5_613_665, "16 factors and 14 households", None),
    ],
)
def test_a_real_sam_gives_its_gdp(shared, folder, command, pattern, options, gdp, size, warning):
    output, results = started(command, next((shared / "data").glob(pattern)), *options)
    assert size in output
    assert results["benchmark"]["gdp"] == pytest.approx(gdp, rel=5e-5)
    assert [warning in each for each in warnings_of(results)] == ([True] if warning else [])
    assert results.runs[-1]["total_gain"] != pytest.approx(0, abs=1e-5 * gdp)


@pytest.mark.slow
def test_accounts_for_transfers_pass_once_the_sam_is_balanced(shared, folder, command):
    assert (
        command("sam", "balance", next((shared / "data").glob("netherlands*/*")), "--out", "sam.csv")[0] == 0
    )
    assert started(command, "sam.csv")[1]["benchmark"]["gdp"] == pytest.approx(813_055, rel=5e-3)
