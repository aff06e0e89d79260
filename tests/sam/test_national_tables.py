"""`cgedsl sam build`: its assumptions, its choices among tables, and its refusals."""

import csv
import json
import random
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import cgedsl
from cgedsl.data.table import Request
from cgedsl.sam.matrix import read_sam
from cgedsl.sam.sources.reading import read_source

FILES = Path(__file__).parents[1] / "data" / "files"
IO = (FILES / "io_table.csv").read_text()
SUPPLY = ",Farms,Mills,Imports,Import duties\nFood,82,0,15,3\nCloth,0,114,31,5\n"
USE = (
    ",Farms,Mills,Households,Government,Investment,Exports\nFood,14,18,41,5,6,16\nCloth,11,25,47,19,26,22\n"
    "Wages,31,28\nOperating surplus,22,37\nProduction taxes,4,6\n"
)
# Activities, commodities, labour, capital, production tax, tariff, direct tax, households, government, saving, world.
REFERENCE = {
    (0, 2): 82, (1, 3): 114, (2, 0): 14, (2, 1): 18, (2, 9): 41, (2, 10): 5, (2, 11): 6, (2, 12): 16,
    (3, 0): 11, (3, 1): 25, (3, 9): 47, (3, 10): 19, (3, 11): 26, (3, 12): 22, (4, 0): 31, (4, 1): 28,
    (5, 0): 22, (5, 1): 37, (6, 0): 4, (6, 1): 6, (7, 2): 3, (7, 3): 5, (8, 9): 10, (9, 4): 59, (9, 5): 59,
    (10, 6): 10, (10, 7): 8, (10, 8): 10, (11, 9): 20, (11, 10): 4, (11, 12): 8, (12, 2): 15, (12, 3): 31,
}  # fmt: skip


def source(*texts, sheets=(), **assumed):
    paths = [text if isinstance(text, Path) else Path(f"t{at}.csv") for at, text in enumerate(texts)]
    for path, text in zip(paths, texts, strict=True):
        if path is not text:
            path.write_text(text, encoding="utf-8")
    return read_source(
        paths, Request(paths[0]), sheets, {f"assumed_{name}": value for name, value in assumed.items()}
    )


def refusal(*texts, **options):
    with pytest.raises(cgedsl.ModelError) as caught:
        source(*texts, **options)
    return str(caught.value)


def cell(found, row, column):
    return found.sam.flows[found.sam.accounts.index(row), found.sam.accounts.index(column)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, text in sheets.items():
        sheet = book.create_sheet(title.replace("_", " "))
        for row in csv.reader(text.splitlines()):
            sheet.append([float(each) if each.lstrip("-").isdigit() else each or None for each in row])
    book.save("t.xlsx")
    return Path("t.xlsx")


def times(text, factor):
    rows = csv.reader(text.splitlines())
    return "\n".join(
        ",".join(str(int(each) * factor) if each.lstrip("-").isdigit() else each for each in row)
        for row in rows
    )


@pytest.mark.parametrize(
    ("name", "options", "kind"),
    [
        ("io_table.csv", [], "an input-output table"),
        ("supply_use.xlsx", [], "supply and use tables"),
        ("supply_use.xlsx", ["--sheet", "Supply", "--sheet", "Use"], "supply and use tables"),
    ],
)
def test_build_gives_the_sam_that_the_tables_came_from(folder, command, name, options, kind):
    status, output, _ = command(
        "sam", "build", FILES / name, *options, "--assume", "direct_tax=10", "--out", "s.csv"
    )
    flows = read_sam(Request(Path("s.csv"))).flows
    assert (status, kind in output, "GDP of 136" in output, output.count("assumed_direct_tax = 10")) == (
        0,
        True,
        True,
        1,
    )
    assert {place: flows[place] for place in zip(*np.nonzero(flows), strict=True)} == REFERENCE


def test_by_default_the_budget_balances(folder):
    found = source(IO)
    assert {each.name: each.value for each in found.assumptions} == {
        "assumed_direct_tax": 6,
        "assumed_transfers": 0,
        "assumed_remittances": 0,
    }
    assert (cell(found, "saving", "government"), found.doubts) == (0, ())


UNSPLIT = IO.replace("Wages,31,28\nOperating surplus,22,37", "Value added,57,71")


@pytest.mark.parametrize(
    ("text", "assumed"),
    [(IO, {"direct_tax": 12, "transfers": 3, "remittances": 5}), (UNSPLIT, {"labour_share": 0.7})],
)
def test_an_assumption_edited_in_the_model_gives_the_sam_built_with_it(folder, text, assumed):
    found = source(text)
    Path("built.csv").write_text(found.sam.to_csv())
    model = "\n".join(
        [*found.model_lines("built.csv"), "report flow[r in labels(sam, 1), c in labels(sam, 2)] = sam[r, c]"]
    )
    results = cgedsl.parse(
        model, params={f"assumed_{name}": value for name, value in assumed.items()}
    ).solve()
    expected = source(text, **assumed).sam
    assert list(results["benchmark"].values.values()) == pytest.approx(expected.flows.ravel().tolist())
    assert expected.is_balanced(1e-12)
    assert [all(each.name in warning for each in found.assumptions) for warning in results.warnings] == [True]


def test_surplus_is_what_value_added_leaves_after_wages(folder):
    found = source(IO.replace("Operating surplus,22,37", "Value added,57,71"))
    assert (cell(found, "capital", "a_Cloth"), len(found.assumptions)) == (37, 3)


BY_BUYER = (
    ",Food,Cloth,Households,Government,Exports\nFood,10,20,50,0,20\nCloth,30,10,100,40,20\n"
    "Imports,5,15,20,0,0\nTaxes on products,4,3,17,0,4\nWages,31,92,0,6,0\nOperating surplus,20,60\n"
)


def test_imports_taxes_and_wages_that_are_given_by_buyer(folder):
    found = source(BY_BUYER)
    assert (found.gdp, found.doubts) == (31 + 92 + 6 + 80 + 28, ())
    assert [cell(found, "world", "c_imports"), cell(found, "c_imports", "households")] == pytest.approx(
        [40, 22]
    )
    assert [cell(found, "c_Food", "households"), cell(found, "export_tax", "c_Food")] == pytest.approx(
        [55, 2]
    )
    assert [cell(found, "c_direct", "government"), cell(found, "labour", "a_direct")] == [6, 6]


IMPORT_ROW = (
    ",Food,Cloth,Households,Exports\nFood,10,20,50,20\nCloth,30,10,140,20\nWages,55,155\nImports,5,15\n"
)


@pytest.mark.parametrize(
    ("output", "imported", "doubts"),
    [("Output,95,185", "c_Food", 0), ("Output,100,200", "c_imports", 1), ("", "c_Food", 1)],
)
def test_the_row_of_output_tells_what_a_row_of_imports_holds(folder, output, imported, doubts):
    found = source(IMPORT_ROW + output)
    assert (cell(found, "world", imported) > 0, len(found.doubts)) == (True, doubts)


@pytest.mark.parametrize(
    "rows",
    [
        "Compensation of employees,31,28\nOf which: wages and salaries,25,24\nGross operating surplus,22,37",
        "Wages,31,28\nGross operating surplus,22,37\nNet operating surplus,15,30\nConsumption of fixed capital,7,7",
        "Wages,31,28\nOperating surplus,22,37\nHeads,4100,3900\nCO2,77,510",
    ],
)
def test_details_and_satellite_rows_are_left_out_by_name(folder, rows):
    found = source(IO.replace("Wages,31,28\nOperating surplus,22,37", rows))
    assert (found.gdp, cell(found, "households", "labour"), found.doubts) == (136, 59, ())
    assert found.sam.notes[-1].startswith("left out `")


@pytest.mark.parametrize("subsidies", ["-2,-1", "2,1"])
def test_subsidies_with_either_sign(folder, subsidies):
    found = source(IO.replace("Production taxes,4,6", f"Production taxes,6,7\nSubsidies,{subsidies}"))
    assert cell(found, "government", "production_tax") == 10


def test_duties_are_split_from_the_taxes_that_include_them(folder):
    supply = ",Farms,Mills,Imports,Taxes on products,of which import duties\nFood,82,0,10,8,3\nCloth,0,114,29,7,5\n"
    found = source(supply, USE)
    assert [cell(found, "government", tax) for tax in ("tariff", "sales_tax")] == [8, 7]


def test_a_flow_that_the_identities_reject_is_a_doubt(folder):
    supply = ",Farms,Mills,Imports,Import duties,VAT\nFood,82,0,15,3,9\nCloth,0,114,31,5,13\n"
    assert "adds up only without `VAT`" in source(supply, USE).doubts[0]


@pytest.mark.parametrize(
    ("details", "kept"), [("C10,4,0,6\nC11,6,0,24\n", "c_C10"), ("C10,4,0,6\n", "c_C10_12")]
)
def test_an_aggregate_stays_only_if_its_details_are_incomplete(folder, details, kept):
    made = "".join(f"{line[:3]},0,{sum(map(int, line.split(',')[1:]))}\n" for line in details.splitlines())
    supply = f",Farms,Mills\nA01,50,0\nC10-12,0,40\n{made}"
    found = source(supply, f",Farms,Mills,Households\nA01,5,15,30\nC10-12,10,0,30\n{details}Wages,35,25\n")
    assert (found.gdp, kept in found.sam.accounts, found.doubts) == (60, True, ())


def test_several_years_need_one_option(folder):
    path = workbook(Supply_2018=SUPPLY, Use_2018=USE, Supply_2019=times(SUPPLY, 2), Use_2019=times(USE, 2))
    assert '`--sheet "Use 2019"`: supply and use tables, with a GDP of 272' in refusal(path)
    choices = ["Use 2019"], ["Supply 2019"], ["2019"], ["Supply 2019", "Use 2019"]
    assert [source(path, sheets=sheets).gdp for sheets in choices] == [272] * 4
    assert "`Supply 2018`" in refusal(path, sheets=["2020"])


def test_several_economies_on_a_sheet_need_a_range(folder, command):
    assert '`--range "A9:J15"`' in refusal(f"{IO.strip()}\n\n{times(IO, 3)}")
    assert "GDP of 408" in command("sam", "build", "t0.csv", "--range", "A9:J15", "--out", "s.csv")[1]


def test_of_several_forms_of_one_economy_supply_and_use_are_taken(folder):
    found = source(workbook(IO=IO, Supply=SUPPLY, Use=USE))
    assert (found.kind, "same GDP" in found.sam.notes[1]) == ("supply and use tables", True)


def test_tables_that_are_spread_over_sheets(folder):
    def columns(text, *chosen):
        return "\n".join(
            ",".join(row[at] for at in (0, *chosen)) for row in list(csv.reader(text.splitlines()))[:3]
        )

    value_added = ",Farms,Mills\n" + USE.split("\n", 3)[3]
    parts = {"a": columns(SUPPLY, 1, 2), "b": columns(SUPPLY, 3), "c": columns(SUPPLY, 4)}
    path = workbook(**parts, d=columns(USE, 1, 2), e=columns(USE, 3, 4, 5, 6), f=value_added)
    np.testing.assert_array_equal(source(path).sam.flows, source(SUPPLY, USE).sam.flows)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (
            [IO.replace("47", "74")],
            "use table, in A1:J7, but does not add up: `Cloth` has a supply of 150, but uses of 177",
        ),
        ([SUPPLY, USE.replace("37", "57")], "`Mills` has an output of 114, but inputs of 134"),
        ([IO.replace("47", "#REF!")], "cell D3 (line 3): `#REF!` is not a number"),
        ([SUPPLY, USE.replace("41", "see note")], "cell D2 (line 2): `see note` is not a number"),
        ([USE], "a use table needs its supply table"),
        ([SUPPLY], "no supply table with its use table"),
        ([FILES / "offered_then_refused.xlsx"], "looks like an input-output table"),
        (
            [",com,act,lab,hhd\nact,9,,,\ncom,,3,,6\nlabr,,6,,\nhhd,,,6,\n"],
            "`labr` and `lab` are one account",
        ),
    ],
)
def test_refusals_name_the_cause(folder, texts, message):
    assert message in refusal(*texts)


def test_an_error_in_a_total_does_no_harm(folder):
    assert source(IO.replace("Output,82", "Output,#REF!")).gdp == 136


def test_a_small_gap_is_closed_and_is_a_doubt(folder):
    found = source(times(IO, 1000).replace("47000", "47400"))
    assert (found.sam.is_balanced(1e-12), cell(found, "c_Cloth", "stocks")) == (True, -400)
    assert "gaps are 0.29% of GDP" in found.doubts[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--assume", "direct_tx=3"], "did you mean `assumed_direct_tax`?"),
        (["--assume", "direct_tax"], "gives no number"),
        (["--out", "t0.csv"], "one of the input files"),
    ],
)
def test_bad_options(folder, command, options, message):
    Path("t0.csv").write_text(IO)
    status, _, errors = command("sam", "build", "t0.csv", "--out", "s.csv", *options)
    assert (status, message in errors, Path("s.csv").exists()) == (2, True, False)


def test_a_sam_is_recognised_as_one(folder, command):
    built = source(IO).sam
    found = source(built.to_csv())
    assert (found.kind, found.roles, found.sam.accounts) == ("SAM", {}, built.accounts)
    assert json.loads(command("sam", "check", "t0.csv", "--format", "json")[1])["balanced"]


def test_flags_beside_the_numbers_are_passed_over(folder):
    rows = [
        [row[0], *(part for each in row[1:] for part in (each, "p" if at == 2 else ""))]
        for at, row in enumerate(csv.reader(IO.splitlines()))
    ]
    assert source("\n".join(map(",".join, rows))).gdp == 136


def test_imports_and_duties_in_a_block_beside_the_table(folder):
    left = [",Imports,Import duties,", "Food,15,3,", "Cloth,31,5,", *[",,,"] * 3]
    right = USE.replace("Farms,Mills", "Food,Cloth").splitlines()
    found = source("\n".join(f"{one},{other}" for one, other in zip(left, right, strict=True)))
    np.testing.assert_array_equal(found.sam.flows, source(IO).sam.flows)


def test_margins_that_nobody_provides_are_refused(folder):
    assert "its margins sum to 8" in refusal(SUPPLY.replace("Import duties", "Trade margins"), USE)


def test_scrambled_tables_are_built_in_balance_or_refused(folder, command):
    rng, statuses = random.Random(0), set()
    words = [
        "",
        "0",
        "-3",
        "Total",
        "Imports",
        "Wages",
        "Margins",
        "VAT",
        "Food",
        "#REF!",
        "1,5",
        "Output",
        "x",
    ]
    for _ in range(50):
        rows = list(csv.reader(rng.choice([IO, BY_BUYER, f"{SUPPLY}\n{USE}", UNSPLIT]).splitlines()))
        for _ in range(rng.randint(1, 2)):
            row = rng.choice(rows)
            at = rng.choice([0, rng.randint(0, len(row))])
            row[at : at + rng.choice([1, 1, 1, 99])] = [rng.choice(words)]
        Path("t.csv").write_text("\n".join(map(",".join, rows)))
        status, output, _ = command("sam", "build", "t.csv", "--out", "s.csv")
        statuses.add(status)
        assert "GDP" not in output or read_sam(Request(Path("s.csv"))).is_balanced(1e-9)
    assert statuses == {0, 2}


def test_a_row_named_for_who_is_paid_counts_if_the_identities_need_it(folder):
    found = source(IO.replace("Production taxes", "Government"))
    assert (found.gdp, "`Government` as taxes on production" in found.doubts[0]) == (136, True)


def test_duties_that_are_too_large_to_be_only_duties_are_a_doubt(folder):
    supply = ",Farms,Mills,Imports,Import duties\nFood,82,0,10,8\nCloth,0,114,20,16\n"
    assert "comes to 24, on imports of 30" in source(supply, USE).doubts[0]


@pytest.mark.parametrize("name", ["io_table.csv", "supply_use.xlsx"])
def test_new_gives_the_results_of_the_sam_that_the_tables_came_from(folder, command, name):
    assert command("new", "here", "--from", FILES / name)[0] == 0
    results = cgedsl.load("here/model.cge", params={"assumed_direct_tax": 10}).solve()
    assert [results["free_trade"][key] for key in ("real_gdp", "total_gain")] == pytest.approx(
        [136.495, 0.494963], rel=1e-6
    )
    assert ["assumed_direct_tax" in warning for warning in results.warnings] == [True]
