"""Karam (2008): the model solves, keeps its accounts, and its page says truly which findings hold."""

import csv
import json
import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
from helpers import solved

import cgedsl
from cgedsl.cli.main import main

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
MODEL = ROOT / "models/morocco_remittances.cge"
DATA = ROOT / "models/data/morocco"
PAGE = (ROOT / "docs/papers/morocco.md").read_text(encoding="utf-8")
SCENARIOS = ["sim1", "sim2", "sim3", "sim3b", "sim4", "sim4b"]
YEARS = [5, 10, 15, 20]
INCOMES = ["real_income_rural", "real_income_urban"]
REMITTANCES = ["remittances_rural", "remittances_urban"]
EMIGRATION = ["migration_rural", "migration_urban"]


class Study:
    """The JSON that the command wrote, under one form of A94."""

    def __init__(self, is_scaled, status, output):
        self.is_scaled, self.status, self.output = is_scaled, status, output
        self.runs = {(run["scenario"], run["period"]): run for run in output["runs"]}

    def change(self, scenario, name="real_gdp", period=20):
        value, base = (self.runs[each, period]["values"][name] for each in (scenario, "benchmark"))
        return 100 * (value / base - 1)

    def rise(self, scenario, *names):
        return all(self.change(scenario, name) >= 0.005 for name in names)

    def fall(self, scenario, *names):
        return all(self.change(scenario, name) <= -0.005 for name in names)

    def gdp_path(self, scenario):
        return [self.change(scenario, period=period) for period in YEARS]


@pytest.fixture(scope="module", params=[0, 1], ids=["as printed", "scaled"])
def study(request, tmp_path_factory):
    out = tmp_path_factory.mktemp("morocco") / "results.json"
    form = ["--param", "scale_A94=1"] if request.param else []
    status = main(["solve", MODEL.stem, *form, "--compare", str(DATA / "published.csv"), "--out", str(out)])
    return Study(request.param, status, json.loads(out.read_text()))


def descending(*numbers):
    return all(first > second for first, second in pairwise(numbers))


FINDINGS = {
    "`sim1`: GDP falls": lambda s: s.fall("sim1", "real_gdp"),
    "`sim1`: GDP is lower in period 5, and the loss grows": lambda s: descending(-0.005, *s.gdp_path("sim1")),
    "`sim1`: both incomes and remittances fall": lambda s: s.fall("sim1", *INCOMES, *REMITTANCES),
    "`sim1`: the currency depreciates": lambda s: s.rise("sim1", "real_exchange_rate"),
    "`sim1`: exports rise": lambda s: s.rise("sim1", "exports"),
    "`sim1`: emigration and unemployment rise": lambda s: s.rise("sim1", *EMIGRATION, "unemployment"),
    "`sim2`: GDP falls": lambda s: s.fall("sim2", "real_gdp"),
    "`sim3`: GDP rises, by under 0.5%": lambda s: 0.005 <= s.change("sim3") < 0.5,
    "`sim3`: the currency appreciates, and emigration and gross remittances fall": lambda s: s.fall(
        "sim3", "real_exchange_rate", *EMIGRATION, *REMITTANCES
    ),
    "`sim4`: GDP gains most": lambda s: s.rise("sim4", "real_gdp") and max(SCENARIOS, key=s.change) == "sim4",
    "`sim4`: FDI and planned domestic investment rise": lambda s: s.rise(
        "sim4", "fdi", "domestic_investment"
    ),
    "`sim4`: exports rise, and unemployment and remittances fall": lambda s: (
        s.rise("sim4", "exports") and s.fall("sim4", "unemployment", *REMITTANCES)
    ),
    "Combined shocks add up, within 0.05 points of GDP": lambda s: all(
        abs(s.change(f"{policy}b") - s.change(policy) - s.change("sim1")) < 0.05
        for policy in ("sim3", "sim4")
    ),
    "`sim3b`: GDP is within 0.05% in period 5, and lower after": lambda s: (
        abs(s.gdp_path("sim3b")[0]) < 0.05 and max(s.gdp_path("sim3b")[1:]) <= -0.005
    ),
    "`sim4b`: GDP is higher from period 5 on": lambda s: min(s.gdp_path("sim4b")) >= 0.005,
    "GDP ranks `sim4` > `sim4b` > `sim3` > 0 > `sim3b` > `sim1` > `sim2`": lambda s: descending(
        *map(s.change, ["sim4", "sim4b", "sim3", "benchmark", "sim3b", "sim1", "sim2"])
    ),
}
MARKS = {
    row[0]: row[1:] for row in re.findall(r"^\| (.+) \| (held|not held) \| (held|not held) \|$", PAGE, re.M)
}


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def read_sam(path=DATA / "estimated_sam.csv"):
    return {
        (row["account"], payer): float(row[payer] or 0) for row in rows_of(path) for payer in list(row)[1:]
    }


def write_sam(sam, path):
    path.write_text("receiver,payer,amount\n" + "".join(f"{a},{b},{x!r}\n" for (a, b), x in sam.items()))
    return path


def run_script(name, *arguments):
    subprocess.run([sys.executable, "-B", DATA / name, *arguments], check=True)


def shortened(periods):
    """The model's text over fewer periods, for use from any folder."""
    text = MODEL.read_text(encoding="utf-8").replace("periods 1..20", f"periods 1..{periods}")
    return text.replace('import "', f'import "{MODEL.parent.as_posix()}/')


def gdp_change(results, scenario, period=20):
    return 100 * (results[scenario, period]["real_gdp"] / results["benchmark", period]["real_gdp"] - 1)


def test_every_run_solves_and_the_benchmark_replicates(study):
    assert (study.status, study.output["warnings"]) == (0, [])
    assert list(study.runs) == [
        (name, period) for name in ["benchmark", *SCENARIOS] for period in range(1, 21)
    ]
    first = study.runs["benchmark", 1]
    assert first["iterations"] == 0
    assert sum(name.startswith("VA[") for name in first["values"]) == 34
    assert "estimate" in study.output["model"]


def test_the_page_marks_just_the_findings_tested():
    assert list(MARKS) == list(FINDINGS)


@pytest.mark.parametrize("finding", FINDINGS)
def test_a_finding_is_marked_truly(study, finding):
    assert MARKS[finding][study.is_scaled] == ("held" if FINDINGS[finding](study) else "not held")


def test_the_page_counts_the_signs_that_agree(study):
    assert len(study.output["comparison"]) == 570
    large = [row for row in study.output["comparison"] if abs(row["expected"]) >= 0.05]
    agreeing = sum(row["expected"] * row["ours"] > 0 and abs(row["ours"]) >= 0.005 for row in large)
    shown = re.search(r"^\| Signs that agree.*? \| (.+) \| (.+) \|$", PAGE, re.M).groups()
    assert shown[study.is_scaled] == f"{agreeing} of {len(large)}"


def test_without_the_export_externality_the_slowdown_costs_from_the_start():
    results = cgedsl.load(MODEL, params={"varsigma": 0}).solve(["sim1"])
    assert descending(-0.005, *(gdp_change(results, "sim1", period) for period in YEARS))


def test_the_page_shows_how_much_the_capital_stocks_matter():
    results = cgedsl.load(MODEL, params={"equal_return": 0.25, "scale_A94": 1}).solve(["sim4"])
    assert f"makes `sim4` gain {gdp_change(results, 'sim4'):.2f}%" in PAGE


def test_construction_earns_under_a_tenth_of_the_others_return():
    first = solved(shortened(1), scenarios=[]).runs[0]
    assert first["r[CON]"] < first["r[AGR]"] / 10


@pytest.mark.parametrize("is_scaled", [0, 1])
def test_only_the_scaled_form_installs_the_capital_that_was_bought(is_scaled):
    reports = "report stock = sum(KD[j] for j in PS); report bought = ITVOL - SI * VARKD"
    results = cgedsl.parse(shortened(3) + reports, params={"scale_A94": is_scaled}).solve(["sim4"])
    before, after = results["sim4", 2], results["sim4", 3]
    installed = after["stock"] - 0.92 * before["stock"]
    assert installed == pytest.approx(before["bought"]) if is_scaled else installed > 1.01 * before["bought"]


def test_migration_loses_nobody():
    reports = "report people = LSR + LSU + TSTK; report births = g_LSR * LSR + g_LSU * LSU"
    results = solved(shortened(3) + reports, scenarios=["sim1"])
    before, after = results["sim1", 2], results["sim1", 3]
    assert after["people"] == pytest.approx(before["people"] + before["births"], rel=1e-12)


def test_walras_law_fails_with_a74_as_printed():
    text = shortened(2).replace("(1 + tm[j]) * (1 + tx[j] * adj)", "(1 + tm[j]) * (1 + tx[j])")
    first, second = cgedsl.parse(text).solve([]).runs
    assert first.solved and not second.solved
    assert "Walras' law" in second.message


def test_transfers_that_the_estimate_lacks_keep_the_accounts_and_units_do_not_matter(folder):
    sam = read_sam()
    circle = [
        "hr",
        "hu",
        "fm",
        "row",
        "hr",
        "fm",
        "hr",
        "row",
        "hu",
        "hr",
        "hr",
        "gv",
        "gv",
        "row",
        "fm",
        "hu",
        "hr",
    ]
    for payer, receiver in pairwise(circle):
        sam[receiver, payer] += 500
    changes = []
    for unit in 1, 1e-3:
        path = write_sam({cell: amount * unit for cell, amount in sam.items()}, folder / "sam.csv")
        results = cgedsl.parse(shortened(3), data={"sam": path}).solve(["sim4b"])
        assert results.solved and results.runs[0].iterations == 0
        changes.append(gdp_change(results, "sim4b", 3))
    assert changes[0] == pytest.approx(changes[1], rel=1e-6)


@pytest.mark.parametrize(
    ("cell", "message"), [(("AGR", "hr"), "does not balance"), (("fm", "labour"), "no such payment")]
)
def test_an_unfit_sam_is_refused(folder, cell, message):
    path = write_sam(read_sam() | {cell: 1.0}, folder / "sam.csv")
    with pytest.raises(cgedsl.ModelError, match=message):
        cgedsl.load(MODEL, data={"sam": path})


def test_the_script_writes_the_shipped_estimate(folder):
    run_script("estimate_sam.py", "sam.csv")
    assert read_sam(folder / "sam.csv") == pytest.approx(read_sam(), rel=1e-9)


def test_the_calibrated_model_meets_every_printed_figure():
    remittances, value_added = "sum(REM[h] for h in H)", "sum(VA[j] for j in J)"
    measures = {
        "remittances": remittances,
        "remittances_over_gdp": f"{remittances} / NGDP",
        "remittances_over_exports": f"{remittances} / exports",
        "remittances_over_aid": f'{remittances} / T["gv", "row"]',
        "remittances_over_fdi": f"{remittances} / (fdi * PINV)",
        **{f"value_added_{j}": f'VA["{j}"] / {value_added}' for j in ("AGR", "CON", "TRR", "REN")},
        **{f"payroll_{j}": f'LD["{j}"] / total["labour"]' for j in ("AGR", "CON")},
        "inputs_CON": 'sum(PC[i] * DI[i, "CON"] for i in J) / XS["CON"]',
        "home_debt_over_gdp": "SDD / NGDP",
        "foreign_debt_over_gdp": "SFD / NGDP",
        "transfer_cost": "tc",
        "remittances_consumed": "cons",
        "rural_share_of_emigrants": "EMR / (EMR + EMU)",
    }
    reports = "".join(f"report met_{name} = {measure}\n" for name, measure in measures.items())
    first = solved(shortened(1) + reports, scenarios=[]).runs[0]
    printed = {row["name"]: float(row["value"]) for row in rows_of(DATA / "printed.csv")}
    assert {name: first[f"met_{name}"] for name in measures} == pytest.approx(printed)


@pytest.mark.parametrize(("year", "is_scaled"), [("2008", 0), ("2005", 1)])
def test_it_runs_on_the_oecd_table(shared, folder, command, year, is_scaled):
    source = shared / "data/morocco-oecd"
    table = source / f"MAR{year}dom.csv"
    run_script("oecd_sam.py", table, source / "VAROW_MAR.csv", year, "sam.csv")
    options = ["--data", "sam=sam.csv", "--param", f"scale_A94={is_scaled}", "--format", "json"]
    status, output, warnings = command("solve", MODEL, *options, "--scenario", "sim2", "--scenario", "sim4b")
    first = json.loads(output)["runs"][0]
    assert (status, warnings, first["iterations"]) == (0, "", 0)
    value_added = next(float(row["TOTAL"]) for row in rows_of(table) if row[""] == "VALU")
    assert first["values"]["real_gdp"] == pytest.approx(value_added, rel=1e-4)
