"""A rectangular table loses no line and keeps no subtotal without a word; and labels get their readable names."""

import json
from pathlib import Path

import pytest
from helpers import values
from spreadsheets import save

import cgedsl
from cgedsl.data.reading import read_table
from cgedsl.data.table import Request
from cgedsl.sam.matrix import read_sam

FILES = Path(__file__).parent / "files"
FLOWS = [[11, 62, 43, 24], [45, 26, 77, 58], [79, 51, 32, 13], [34, 15, 66, 47]]
SECTORS = ["a", "b", "c", "d"]


def read(rows, name="t.csv"):
    return read_table(Request(save(rows, name)))


@pytest.mark.parametrize(
    ("name", "total", "last_columns"),
    [
        ("exports_column_dropped.xlsx", 459, ["Households", "Exports", "Stocks"]),
        ("stacked_headings.xlsx", 627, ["Urban", "Exports", "Imports"]),
        ("io_subtotals.csv", 482, ["Households", "Government", "Exports"]),
        ("io_table.csv", 324, ["Exports", "Imports", "Import duties"]),
    ],
)
def test_show_gives_every_flow_once(command, name, total, last_columns):
    shown = json.loads(command("data", "show", FILES / name, "--format", "json")[1])
    assert (shown["total"], shown["labels"][1][-3:]) == (total, last_columns)


@pytest.mark.parametrize("options", [[], ["--sheet", "North"]])
def test_an_input_output_table_is_called_that_and_not_offered_as_a_sam(command, options):
    status, _, errors = command("sam", "check", FILES / "offered_then_refused.xlsx", *options)
    assert (status, "input-output table" in errors, "accounts" in errors) == (2, True, False)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("rows", [SECTORS, ["w", "x", "y", "z"]], ids=["shared labels", "other labels"])
@pytest.mark.parametrize(
    "headings",
    [
        [["", "", "", "", "", "Homes", "", "Abroad"], ["", *SECTORS, "", "State", ""]],
        [["", "", "", "", "", "", "", "Abroad"], ["", "", "", "", "", "Homes", "State"], ["", *SECTORS]],
        [["", *SECTORS, "Homes"], ["", "", "", "", "", "", "State", "Abroad"]],
    ],
    ids=["above", "two above", "below"],
)
def test_a_heading_on_another_row(folder, suffix, rows, headings):
    body = [
        [label, *flows, 100 + at, 200 + 3 * at, 333 - at]
        for at, (label, flows) in enumerate(zip(rows, FLOWS, strict=True))
    ]
    table = read([["A title"], *headings, *body, ["wages", 5, 7, 9, 4]], f"t.{suffix}")
    assert table.axes[1] == (*SECTORS, "Homes", "State", "Abroad")
    assert table.total == sum(sum(row[1:]) for row in body) + 25


@pytest.mark.parametrize("rows", [SECTORS, ["w", "x", "y", "z"]])
def test_numbers_without_any_heading_are_mentioned(folder, rows):
    body = [
        [label, *flows, 7 + at, "", 900 + at]
        for at, (label, flows) in enumerate(zip(rows, FLOWS, strict=True))
    ]
    assert (
        "left out the numbers in" in read([["", *SECTORS, "final"], *body, ["wages", 5, 7, 9, 4]]).notes[-1]
    )


def with_aggregate(label="Goods", is_leading=False):
    rows = [[name, *flows] for name, flows in zip("wxyz", FLOWS, strict=True)]
    rows.insert(
        0 if is_leading else 2, [label, *(one + other for one, other in zip(*FLOWS[:2], strict=True))]
    )
    return [["", *SECTORS], *rows]


@pytest.mark.parametrize("is_leading", [False, True])
def test_an_aggregate_among_the_details(folder, is_leading):
    table = read(with_aggregate(is_leading=is_leading))
    assert (table.axes[0], table.notes) == (tuple("wxyz"), ("left out the total `Goods`",))


def test_a_model_that_names_a_subtotal_still_gets_it(folder):
    save(with_aggregate(), "t.csv")
    results = cgedsl.parse('data d = "t.csv"\nreport r = d["Goods", "a"]').solve()
    assert results["benchmark"]["r"] == 56
    assert "kept `Goods`: the model names it" in results.warnings[0]


def test_rows_that_add_up_by_chance_stay(folder):
    table = read([["", *SECTORS], ["x", 1, 1, 1, 1], ["y", 1, 0.5, 1, 1], ["z", 2, 1.5, 2, 2]])
    assert (table.shape, table.notes) == ((3, 4), ())


def test_a_total_whose_parts_are_absent_is_a_flow(folder):
    body = [[label, *flows, 5 + at] for at, (label, flows) in enumerate(zip(SECTORS, FLOWS, strict=True))]
    table = read([["", *SECTORS, "Total exports"], *body, ["Total imports", 3, 1, 4, 1]])
    assert (table.axes[0][-1], table.axes[1][-1]) == ("Total imports", "Total exports")


def test_a_subtotal_in_a_list_is_noted(folder):
    table = read([["good", "value"], ["a", 1], ["b", 2], ["Subtotal", 3], ["c", 4]])
    assert table.notes == ("kept `Subtotal`, which may be a total of other rows",)


SAM = [["act", "", 9, "", ""], ["com", "", "", "", 9], ["lab", 9, "", "", ""], ["hhd", "", "", 9, ""]]
CODES = [row[0] for row in SAM]
NAMES = {"act": "All farms", "com": "All crops", "lab": "Labour", "hhd": "Rural families"}
GROUPS = {"act": "Production", "com": "Production", "lab": "Incomes", "hhd": "Incomes"}


@pytest.mark.parametrize(
    ("rows", "names", "groups"),
    [
        ([["", "", *CODES], *([NAMES[row[0]], *row] for row in SAM)], NAMES, {}),
        ([["", "", *CODES], *([row[0], NAMES[row[0]], *row[1:]] for row in SAM)], NAMES, {}),
        ([["", *NAMES.values()], ["", *CODES], *SAM], NAMES, {}),
        (
            [
                ["", "", *CODES],
                *([group, *row] for group, row in zip(["Production", "", "Incomes", ""], SAM, strict=True)),
            ],
            {},
            GROUPS,
        ),
        ([["", *CODES], ["Production"], *SAM[:2], ["Incomes"], *SAM[2:]], {}, GROUPS),
        ([["", *CODES], *SAM], {}, {}),
    ],
)
def test_a_sam_keeps_its_descriptions_and_group_headings(folder, rows, names, groups):
    sam = read_sam(Request(save(rows)))
    assert (list(sam.accounts), sam.names, sam.groups) == (CODES, names, groups)


def test_a_column_of_descriptions_names_the_labels(folder):
    table = read([["code", "description", "sigma"], ["aocrp", "Other crops", 2], ["arice", "Paddy rice", 3]])
    assert table.names == {"aocrp": "Other crops", "arice": "Paddy rice"}


def dataset(**changes):
    dimensions = {
        "good": {"category": {"index": {"B": 1, "A": 0}, "label": {"A": "Crops", "B": "Ores"}}},
        "time": {"category": {"label": {"2019": "2019"}}},
        "use": {"category": {"index": ["home", "abroad"]}},
    }
    document = {"class": "dataset", "id": list(dimensions), "size": [2, 1, 2], "dimension": dimensions}
    return document | {"value": [1, None, 3, 4.5]} | changes


@pytest.mark.parametrize(
    "document", [dataset(), dataset(value={"0": 1, "3": 4.5, "2": 3}), {"old": dataset()}]
)
def test_json_stat(folder, document):
    Path("t.json").write_text(json.dumps(document))
    assert values('data d = "t.json"\nreport r = d["B", "abroad"] + d["A", "abroad"]') == {"r": 4.5}
    assert read_table(Request(Path("t.json"))).names == {"A": "Crops", "B": "Ores"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(dataset(value=[1, 2])), "2 values for 4 cells"),
        (json.dumps(dataset(value={"9": 1})), "cannot be read as JSON-stat"),
        (json.dumps(dataset(value=[1, "n/a", 3, 4])), "cannot be read as JSON-stat"),
        (json.dumps(dataset(size=[2, 2, 1])), "sizes do not match"),
        ('{"a": 1}', "not a JSON-stat dataset"),
        (json.dumps(dataset())[:-20], "not valid JSON"),
    ],
)
def test_bad_json_stat(folder, command, text, message):
    Path("t.json").write_text(text)
    status, _, errors = command("data", "show", "t.json")
    assert (status, message in errors) == (2, True)


def test_in_a_table_of_parameters_a_column_that_is_a_sum_stays(folder):
    rates = [[label, one + other, one, other] for label, (one, other, *_) in zip(SECTORS, FLOWS, strict=True)]
    table = read([["sector", "gross", "subsidy", "net"], *rates])
    assert (table.shape, table.notes) == (
        (4, 3),
        ("kept `gross`: it may be no total, although it is a sum of other lines",),
    )


STACKED = [
    ["", "", "I1", "I2", "I3", "I4", "", "Final"],
    ["Use table", "", 11, 12, "13-5", 21, "Total industry", "Exports"],
    ["R million", "", "Crops", "Forestry", "Fishing", "Coal"],
    *([f"P{at}", f"Good {at}", *flows, sum(flows), 5 + at] for at, flows in enumerate(FLOWS)),
]


def test_several_whole_rows_of_headings(folder):
    table = read(STACKED, "t.xlsx")
    assert (table.axes[1], table.total) == (("I1", "I2", "I3", "I4", "Final"), sum(map(sum, FLOWS)) + 26)
    assert (table.names["I2"], table.names["P0"]) == ("Forestry", "Good 0")


@pytest.mark.parametrize("row", [["P9", "Good 9", 1, "lost", 2, 3], ["P9", "Good 9", "a", "b", "c", 3]])
def test_text_among_the_numbers_is_still_an_error_under_such_headings(folder, row):
    with pytest.raises(cgedsl.ModelError, match="is not a number"):
        read([*STACKED, row], "t.xlsx")
