import numpy as np
import pytest
from kato import DATA, default_runs, percent, read_sam, rows, run_script

import cgedsl

pytestmark = pytest.mark.slow

SAM = DATA / "japan/sam.csv"
PUBLISHED = {
    (row["scenario"], row["name"]): float(row["expected"]) for row in rows(DATA / "japan/published.csv")
}
REFORMS = [(sector, size) for sector in (26, 94, 95, 96) for size in (5, 10, 30, 50)]


@pytest.fixture(scope="module")
def default(tmp_path_factory):
    return default_runs("japan_health", tmp_path_factory.mktemp("japan"))


@pytest.fixture
def runs(default):
    return default[1]


def family(runs, prefix):
    members = [run["values"] for name, run in runs.items() if name.startswith(prefix)]
    assert members
    return members


def test_every_default_run_solves_and_the_benchmark_replicates(default):
    status, runs = default
    assert status == 0
    assert {scenario for scenario, _ in PUBLISHED} <= runs.keys()
    assert [runs[name]["iterations"] for name in ("benchmark", "closure[stated]", "closure[demand]")] == [
        0
    ] * 3


def test_the_benchmark_gives_the_printed_figures(runs):
    values = runs["benchmark"]["values"]
    assert values["private_saving"] == pytest.approx(27_265_700, rel=1e-4)
    assert values["tariff_revenue"] == pytest.approx(4_774_091, rel=1e-4)
    assert values["income_tax_rate"] == pytest.approx(0.311345, rel=1e-5)
    printed = {
        f"factor_income[{row['sector']}]": float(row["capital"]) + float(row["labor"])
        for row in rows(DATA / "japan/printed_sectors.csv")
    }
    assert len(printed) == 107
    assert {name: values[name] for name in printed} == pytest.approx(printed, rel=1e-4)


@pytest.mark.parametrize(("sector", "size"), REFORMS)
def test_demand_driven_own_income_is_within_3_percent_of_the_published_change(runs, sector, size):
    key = f"I[demand,{sector},{size}]", f"factor_income[{sector}]"
    assert percent(runs, *key) == pytest.approx(PUBLISHED[key], rel=0.03)


def test_the_demand_driven_closure_equals_a_linear_multiplier(runs):
    """With fixed value shares, money flows solve a linear system that needs no prices."""
    sam, goods = read_sam(SAM), [str(i) for i in range(1, 108)]

    def row(account):
        return np.array([sam[account, i] for i in goods])

    def column(account):
        return np.array([sam[i, account] for i in goods])

    def spent(buyer, budget):
        """Negative purchases are fixed in quantity, and so move with prices, which this ignores."""
        fixed, shares = np.minimum(column(buyer), 0), np.maximum(column(buyer), 0)
        return fixed + shares / shares.sum() * (budget - fixed.sum())

    inputs, added = np.array([row(i) for i in goods]), row("f_capital") + row("f_labour")
    output = inputs.sum(0) + added
    sales = output + row("production_tax")
    supply = sales - column("world") + row("world") + row("tariff")
    rate = row("production_tax") / output
    rate[25] /= 2
    scale = np.ones(107)
    for _ in range(300):
        made = scale * sales / (1 + rate)
        income = made @ (added / output)
        growth = income / added.sum()
        taxes = growth * sam["government", "h_all"] + made @ rate + scale @ row("tariff")
        tax_growth = taxes / (sam["government", "h_all"] + row("production_tax").sum() + row("tariff").sum())
        saving = growth * sam["investment", "h_all"] + tax_growth * sam["investment", "government"]
        final = spent("h_all", growth * column("h_all").sum()) + column("government")
        final += spent("investment", saving + sam["investment", "world"])
        scale = (inputs @ (made / output) + final) / supply
    for i in 26, 94, 95, 96:
        expected = 100 * (made[i - 1] / output[i - 1] - 1)
        assert percent(runs, "I[demand,26,50]", f"factor_income[{i}]") == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("sector", [26, 94, 95, 96])
def test_in_the_stated_model_a_balanced_reform_only_moves_rent(runs, sector):
    sam, values = read_sam(SAM), runs[f"II_balanced[stated,{sector},50]"]["values"]
    name = f"factor_income[{sector}]"
    gain = values[name] - runs["benchmark"]["values"][name]
    cut = abs(sam["production_tax", str(sector)]) / 2
    assert gain == pytest.approx(cut / (1 + values[f"net_rate[{sector}]"]), rel=1e-5)


@pytest.mark.parametrize("name", ["II_balanced", "III", "IV_2"])
def test_in_the_stated_model_a_balanced_reform_leaves_welfare_unchanged(runs, name):
    assert max(abs(values["EV"]) for values in family(runs, f"{name}[stated")) < 0.1


def test_the_adjusted_rates_reach_their_goals(runs):
    for prefix, name in [
        *((prefix, "deficit") for prefix in ("II_balanced", "III", "IV_2")),
        *((prefix, "EV") for prefix in ("II_neutral", "IV_3")),
    ]:
        assert max(abs(values[name]) for values in family(runs, prefix)) < 0.1
    before = runs["benchmark"]["values"]["factor_income[26]"]
    assert max(abs(values["factor_income[26]"] - before) for values in family(runs, "IV_")) < 0.1


def test_all_runs_adds_the_smaller_sizes_of_simulation_3():
    model = cgedsl.load("japan_health", params={"all_runs": 1})
    assert sum(name.startswith("III[") for name in model.scenarios) == 2 * 4 * 3 * 4
    assert model.solve(["III[stated,94,26,5]", "III[demand,26,95,30]"]).solved


def test_with_real_purchases_the_equilibria_turn_back_before_a_cut_of_50_percent():
    text = """
        import "japan_health.cge"
        set wages = {104, 108, 112}
        scenario cut[w in wages] { adjust tau_p[26] until W["f_labour", 30] == w / 100 }
    """
    before, *runs = cgedsl.parse(text, params={"real_purchases": 1}).solve(["cut"])
    low, peak, high = (1 - run["net_rate[26]"] / before["net_rate[26]"] for run in runs)
    assert max(low, high) < peak == pytest.approx(0.36, abs=0.01)


def test_the_script_builds_the_bundled_matrix(tmp_path):
    run_script("japan.build_sam", tmp_path / "sam.csv")
    assert read_sam(tmp_path / "sam.csv") == read_sam(SAM)


def test_the_headline_figures_are_published_ones():
    shown = [row for row in rows(DATA / "japan/headline.csv") if row["scenario"] != "benchmark"]
    assert [float(row["expected"]) for row in shown] == [
        PUBLISHED[row["scenario"], row["name"]] for row in shown
    ]


def test_the_official_table_restores_the_link_from_hospitals_to_drugs(shared, tmp_path):
    run_script(
        "japan.convert_official_table", shared / "data/japan-2005/japan_2005_io108.csv", tmp_path / "sam.csv"
    )
    figures = [(f"I[demand,{i},50]", f"factor_income[{i}]") for i in (26, 94, 95, 96)]
    figures += [("I[demand,94,50]", "factor_income[26]"), ("IV_1[demand,94,50]", "net_rate[26]")]
    scenarios = [*(scenario for scenario, _ in figures), "I[stated,26,50]", "II_balanced[demand,26,50]"]
    results = cgedsl.load("japan_health", data={"sam": tmp_path / "sam.csv"}).solve(scenarios)
    before = results["benchmark"]
    assert results.solved
    assert before.iterations == 0
    assert (before["private_saving"], before["tariff_revenue"]) == pytest.approx(
        (27_265_700, 4_774_091), rel=1e-4
    )
    for scenario, name in figures:
        assert 100 * (results[scenario][name] / before[name] - 1) == pytest.approx(
            PUBLISHED[scenario, name], rel=0.01
        )
    assert results["II_balanced[demand,26,50]"]["surtax"] > 0


def test_it_runs_on_the_data_of_ghana():
    data = {"sam": DATA / "ghana/sam.csv", "roles": DATA / "ghana/health_sectors.csv"}
    scenarios = ["I[stated,44,50]", "I[demand,44,50]", "II_balanced[stated,44,50]", "III[demand,44,59,50]"]
    before, *runs = cgedsl.load("japan_health", data=data).solve(scenarios)
    assert (before.iterations, before["tariff_revenue"]) == (0, pytest.approx(387.63, rel=1e-4))
    assert all(run["factor_income[44]"] > 1.01 * before["factor_income[44]"] for run in runs)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([("1", "2")], "does not balance"),
        ([("world", "h_all"), ("h_all", "world")], "no place for this cell"),
    ],
)
def test_a_matrix_that_the_model_cannot_reproduce_is_refused(tmp_path, cells, message):
    lines = [
        f"{row},{column},{value + 5 * ((row, column) in cells)}"
        for (row, column), value in read_sam(SAM).items()
    ]
    (tmp_path / "sam.csv").write_text("\n".join(["row,column,value", *lines]))
    with pytest.raises(cgedsl.ModelError, match=message):
        cgedsl.load("japan_health", data={"sam": tmp_path / "sam.csv"})
