import pytest
from kato import DATA, ROOT, default_runs, percent, read_sam, rows, run_script

import cgedsl

pytestmark = pytest.mark.slow

SAM = DATA / "ghana/sam.csv"
PUBLISHED = {
    (row["scenario"], row["name"]): float(row["expected"]) for row in rows(DATA / "ghana/published.csv")
}
GOODS = [str(i) for i in range(1, 60)]


@pytest.fixture(scope="module")
def default(tmp_path_factory):
    return default_runs("ghana_remittances", tmp_path_factory.mktemp("ghana"))


@pytest.fixture
def runs(default):
    return default[1]


@pytest.fixture(scope="module")
def limits():
    return cgedsl.load(ROOT / "models/kato/ghana_limits.cge")


def test_every_default_run_solves_and_the_benchmark_replicates(default):
    status, runs = default
    assert status == 0
    assert {scenario for scenario, _ in PUBLISHED if not scenario.startswith("joint")} <= runs.keys()
    assert [runs[name]["iterations"] for name in ("benchmark", "closure[stated]", "closure[demand]")] == [
        0
    ] * 3


def test_the_benchmark_gives_the_printed_figures(runs):
    printed = {
        "gdp": 11_429.31,
        "tariff_revenue": 387.63,
        "production_tax_revenue": 1_133.394,
        "export_tax_revenue": 119.808,
        "income_tax[h_rural]": 88.7185,
        "income_tax[h_urban]": 261.2955,
        "saving[h_rural]": 231.8894,
        "saving[h_urban]": 138.6556,
    }
    assert {name: runs["benchmark"]["values"][name] for name in printed} == pytest.approx(printed, rel=1e-4)


def test_the_gini_of_two_groups_is_income_share_less_population_share(runs):
    sam = read_sam(SAM)
    rural, urban = (sum(sam[a, h] for a in [*GOODS, "investment"]) for h in ("h_rural", "h_urban"))
    assert runs["benchmark"]["values"]["Gini"] == pytest.approx(100 * (urban / (rural + urban) - 8.4 / 22.2))


@pytest.mark.parametrize("family", ["I_1", "I_2", "I_3"])
def test_remittances_raise_output_only_when_demand_drives_it(runs, family):
    assert percent(runs, f"{family}[stated,h_urban,30]", "real_value_added") == pytest.approx(0, abs=1e-7)
    assert percent(runs, f"{family}[demand,h_urban,30]", "real_value_added") > 1


@pytest.mark.parametrize("closure", ["stated", "demand"])
def test_remittances_narrow_inequality_only_if_they_go_to_the_countryside(runs, closure):
    assert (
        percent(runs, f"I_1[{closure},h_rural,30]", "Gini")
        < 0
        < percent(runs, f"I_1[{closure},h_urban,30]", "Gini")
    )


def test_a_drain_lowers_output_by_the_cobb_douglas_share_of_skilled_labour(runs):
    skilled, unskilled, added = 377.3795, 634.1366, 377.3795 + 634.1366 + 241.9299
    assert runs["II_1[stated,57,10]"]["values"]["Z[57]"] == pytest.approx(0.9 ** (skilled / added))
    assert runs["II_2[stated,57,10]"]["values"]["Z[57]"] == pytest.approx(0.9 ** (unskilled / added))


def test_the_purse_and_the_measure_of_welfare():
    text = """
        import "ghana_remittances.cge"
        report from_purse[i in goods] = PQ[i] * bought(Purse["h_urban"], PQ[i])
        report built_in = ev(HH["h_urban"])
    """
    _, ordinary, earmarked = cgedsl.parse(text).solve(["I_1[stated,h_urban,30]", "I_3[demand,h_urban,30]"])
    assert ordinary["EV[h_urban]"] == pytest.approx(ordinary["built_in"])
    spent = {i: earmarked[f"from_purse[{i}]"] for i in GOODS if earmarked[f"from_purse[{i}]"]}
    assert spent.keys() == {"55", "58", "59"}
    assert sum(spent.values()) == pytest.approx(0.3 * 831.50611, rel=1e-5)


def test_the_level_of_the_numeraire_changes_nothing_real():
    model, shock = cgedsl.load("ghana_remittances"), 'Rm["h_urban"] *= 1.2'
    once, twice = (model.solve([], shocks=[shock, f"numeraire money = {level}"])["shock"] for level in (1, 2))
    assert (twice["gdp"], twice["deficit"]) == pytest.approx((2 * once["gdp"], 2 * once["deficit"]))
    assert twice["EV[h_rural]"] == pytest.approx(once["EV[h_rural]"])


def test_our_table_9_applies_both_shocks_and_is_no_sum(runs):
    joint, parts = "joint_1[stated,both,20,57,5]", ["I_3[stated,both,20]", "II_1[stated,57,5]"]
    assert runs[joint]["values"]["Z[57]"] == pytest.approx(runs[parts[1]]["values"]["Z[57]"])
    added_up = sum(percent(runs, part, "gdp") for part in parts)
    assert percent(runs, joint, "gdp") == pytest.approx(added_up, rel=0.01)
    assert percent(runs, joint, "gdp") != pytest.approx(added_up, rel=1e-5)


def test_the_published_table_9_is_a_sum():
    cells = {
        key[0]: value for key, value in PUBLISHED.items() if key[0][7:15] == "[demand," and key[1] == "gdp"
    }
    assert len(cells) == 216
    for scenario, value in cells.items():
        _, recipient, rise, place, drain = scenario[8:-1].split(",")
        households = ["h_rural", "h_urban"] if recipient == "both" else [recipient]
        parts = [
            *(f"I_3[demand,{h},{rise}]" for h in households),
            f"II_{scenario[6]}[demand,{place},{drain}]",
        ]
        assert value == pytest.approx(sum(PUBLISHED[part, "gdp"] for part in parts), abs=2e-4)


def test_all_runs_adds_the_rest_of_table_9():
    model = cgedsl.load("ghana_remittances", params={"all_runs": 1})
    assert {scenario for scenario, _ in PUBLISHED} <= {"benchmark", *model.scenarios}
    nearest_the_limits = ["h_urban,20,all,3", "both,10,all,5", "h_urban,30,57,10"]
    assert model.solve([f"joint_1[stated,{indices}]" for indices in nearest_the_limits]).solved


@pytest.mark.parametrize(
    ("receiver", "drain", "peak"),
    [("both", 0, 26), ("both", 3, 18), ("both", 5, 13), ("h_urban", 3, 23), ("h_urban", 5, 17)],
)
def test_the_equilibria_turn_back_before_the_runs_that_are_left_out(limits, receiver, drain, peak):
    _, *runs = limits.solve([f"turning_point[{receiver},{drain},{price}]" for price in (25, 15, 5)])
    before, top, after = (run["rise[h_urban]"] for run in runs)
    assert max(before, after) < top == pytest.approx(peak, abs=0.5)


@pytest.mark.parametrize(
    ("scenario", "sectors"),
    [("idle_II_1[5]", []), ("idle_II_1[10]", ["49", "50"]), ("idle_II_2[1]", ["40", "41", "42", "51"])],
)
def test_factors_are_idle_in_the_drains_that_are_left_out(limits, scenario, sectors):
    run = limits.solve([scenario])[scenario]
    assert [i for i in GOODS if run[f"idle[{i}]"] > 1e-6] == sectors


def test_another_matrix_can_be_swapped_in(runs, tmp_path):
    lines = [f"{row},{column},{1000 * value}" for (row, column), value in read_sam(SAM).items()]
    (tmp_path / "sam.csv").write_text("\n".join(["row,column,thousand_usd", *lines]))
    scenario = "joint_2[stated,both,20,58,5]"
    before, run = cgedsl.load("ghana_remittances", data={"sam": tmp_path / "sam.csv"}).solve([scenario])
    assert before.iterations == 0
    assert run["gdp"] == pytest.approx(1000 * runs[scenario]["values"]["gdp"])


def test_the_script_builds_the_bundled_matrix(tmp_path):
    run_script("ghana.build_sam", tmp_path / "sam.csv")
    assert read_sam(tmp_path / "sam.csv") == pytest.approx(read_sam(SAM), abs=1e-5)


def test_the_headline_figures_are_published_ones():
    shown = rows(DATA / "ghana/headline.csv")
    assert [float(row["expected"]) for row in shown] == [
        PUBLISHED[row["scenario"], row["name"]] for row in shown
    ]
