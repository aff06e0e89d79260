"""Finding a SAM among titles, totals and notes, in text files and workbooks."""

import json
import random

import numpy as np
import pytest
from spreadsheets import WORKBOOKS, save

from cgedsl import ModelError
from cgedsl.data.table import Request
from cgedsl.sam.matrix import read_sam

ACCOUNTS = ["act", "com", "lab", "hhd", "row"]
FLOWS = np.array(
    [
        [0, 1900, 0, 0, 0],
        [700, 0, 0, 1250, 250.5],
        [1200, 0, 0, 0, 0],
        [0, 0, 1200, 0, 50],
        [0, 300.5, 0, 0, 0],
    ]
)
TOTALS = FLOWS.sum(axis=0).tolist()


def plain(flows=FLOWS, rows=ACCOUNTS, columns=ACCOUNTS):
    return [
        ["", *columns],
        *([name, *(v or "" for v in line)] for name, line in zip(rows, flows.tolist(), strict=True)),
    ]


def with_totals(name="Total"):
    head, *body = plain()
    return [[*head, name], *([*row, total] for row, total in zip(body, TOTALS, strict=True)), [name, *TOTALS]]


def beside(left, right):
    return [[*a, *b] for a, b in zip(left, right, strict=True)]


def assert_read(path, accounts=ACCOUNTS, **options):
    sam = read_sam(Request(path, **options))
    assert sorted(sam.accounts) == sorted(accounts)
    order = [sam.accounts.index(account) for account in accounts]
    np.testing.assert_array_equal(sam.flows[np.ix_(order, order)], FLOWS)
    return sam


def refusal(path, **options):
    with pytest.raises(ModelError) as caught:
        read_sam(Request(path, **options))
    return str(caught.value)


DESCRIPTIONS = ["Account", "All activities", "All goods", "Wages", "Families", "Other countries"]
LONG = [[ACCOUNTS[r], ACCOUNTS[c], FLOWS[r, c].item()] for r, c in np.argwhere(FLOWS)]
LAYOUTS = {
    "plain": plain(),
    "titles and notes": [["A SAM"], ["Year", 2015], [], *plain(), ["Source: a survey"], [], ["scratch", 3, 4]],
    "indented": [[], [], *(["", "", *row] for row in plain())],
    "totals": with_totals(),
    "totals in another language": with_totals("Yhteensä"),
    "totals without a name": with_totals(""),
    "totals first": [[row[0], [*row, ""][6], *row[1:6]] for row in [with_totals()[at] for at in (0, 6, 1, 2, 3, 4, 5)]],
    "checks": [*beside(with_totals()[:-1], [["column total", "diff"], *([t, 0] for t in TOTALS)]),
               ["total", *TOTALS], ["check", *[0] * 5]],
    "descriptions before": beside([[each] for each in DESCRIPTIONS], plain()),
    "descriptions after": [[row[0], each, *row[1:]] for row, each in zip(plain(), DESCRIPTIONS, strict=True)],
    "descriptions on both sides": [["", "", *DESCRIPTIONS[1:]], *beside([[each] for each in DESCRIPTIONS], plain())],
    "numbered and named": [["", "", 1, 2, 3, 4, 5], *beside([[""], [1], [2], [3], [4], [5]], plain())],
    "case and padding": plain(columns=[" ACT", "Com ", "lab\xa0", "HHD", "RoW"]),
    "columns in another order": plain(FLOWS[:, ::-1], columns=ACCOUNTS[::-1]),
    "columns only numbered": plain(columns=[1, 2, 3, 4, 5]),
    "columns abbreviated": plain(columns=["A", "C", "lab", "hhd", "R"]),
    "spacer lines": [[*row[:3], "", *row[3:]] for row in [*plain()[:3], [""] * 6, *plain()[3:]]],
    "a heading among the rows": [*plain()[:3], ["Institutions and factors"], *plain()[3:]],
    "labels again on the right": [[*row, row[0]] for row in plain()],
    "numbers as text": [[f"{cell:,}" if isinstance(cell, float) else cell for cell in row] for row in plain()],
    "long": [["row", "col", "value"], *LONG],
    "long, payer first": [["From", "To", "Amount"], *([b, a, v] for a, b, v in LONG)],
    "long, described": [
        ["Title"],
        ["Year", "Paying account", "Payer code", "Receiving account", "Receiver code", "Value"],
        *([2015, f"The {b}", b, f"The {a}", a, v] for a, b, v in LONG),
    ],
    "long, with totals": [["row", "col", "value"], *LONG,
                          *(["Total", a, t] for a, t in zip(ACCOUNTS, TOTALS, strict=True))],
}  # fmt: skip


@pytest.mark.parametrize("suffix", ["csv", *WORKBOOKS])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(folder, layout, suffix):
    assert_read(save(LAYOUTS[layout], f"sam.{suffix}", Notes=[["About"], ["Year", 2015]]))


def test_accounts_that_are_only_numbered(folder):
    assert_read(save(plain(rows=[1, 2, 3, 4, 5], columns=[1, 2, 3, 4, 5]), "sam.xlsx"), list("12345"))


def test_two_levels_of_labels_with_merged_cells(folder):
    outer, inner = ["J", "I", "AG", "", ""], ["ALL", "ALL", "L", "H", "ROW"]
    rows = [["", "", *outer], *beside([[each] for each in ["", *outer]], plain(rows=inner, columns=inner))]
    assert_read(save(rows), ["J.ALL", "I.ALL", "AG.L", "AG.H", "AG.ROW"])


def test_labels_that_differ_only_in_case_stay_apart(folder):
    names = ["a", "A", "k", "K", "row"]
    assert_read(save(plain(FLOWS[:, ::-1], names, names[::-1])), names)


def test_an_account_named_like_a_total_is_kept(folder):
    names = ["act", "com", "Total labour", "hhd", "row"]
    assert_read(save(plain(rows=names, columns=names)), names)


def test_the_balance_settles_what_a_comma_means(folder):
    rows = [["", "a", "b", "c"], ["a", "", "1,200", ""], ["b", 900, "", 300], ["c", 300, "", ""]]
    assert read_sam(Request(save(rows))).flows[0, 1] == 1200
    assert '--decimal "comma"' in refusal(save([["", "a", "b"], ["a", "", "1,200"], ["b", "1,200", ""]]))


@pytest.mark.parametrize("area", ["B3:G8", "C4:G8", "$c$4:$g$8"])
def test_a_range_with_or_without_its_labels(folder, area):
    rows = [["Title"], [], *(["", *row, 7] for row in plain()), ["", "stray", 1, 2]]
    assert_read(save(rows, "sam.xlsx"), range=area)


def test_several_sams_in_a_workbook(folder):
    path = save(plain(), "sam.xlsx", Older=plain(2 * FLOWS))
    assert '`--sheet "Older"`: 5 accounts' in refusal(path)
    assert_read(path, sheet="sam")
    assert "did you mean `Older`?" in refusal(path, sheet="Oldr")


@pytest.mark.parametrize(
    ("rows", "area"),
    [
        ([*plain(2 * FLOWS), [], *plain()], "B9:F13"),
        (beside([[*row, ""] for row in plain(2 * FLOWS)], plain()), "I2:M6"),
    ],
)
def test_several_sams_on_a_sheet(folder, rows, area):
    assert f'--range "{area}"' in refusal(save(rows))
    assert_read(save(rows), range=area)


@pytest.mark.parametrize(
    ("headings", "columns"), [([["one", "other", "v"]], ("one", "other", "v")), ([], ("1", "2", "3"))]
)
def test_a_long_table_that_does_not_say_who_pays(folder, headings, columns):
    path = save([*headings, *LONG])
    assert f'--columns "{",".join(columns)}"' in refusal(path)
    assert_read(path, columns=columns)


@pytest.mark.parametrize("suffix", ["csv", *WORKBOOKS])
@pytest.mark.parametrize("content", ["#REF!", "n.a."])
@pytest.mark.parametrize(("row", "column", "cell"), [(2, 3, "D3"), (5, 5, "F6"), (1, 1, "B2")])
def test_text_in_the_matrix_names_its_cell(folder, suffix, content, row, column, cell):
    rows = plain()
    rows[row][column] = content
    message = refusal(save(rows, f"sam.{suffix}"))
    assert f"cell {cell}" in message
    assert f"`{content}` is not a number" in message


def test_a_repeated_label_names_both_cells(folder):
    names = ["act", "com", "lab", "com", "row"]
    assert "cell A5 (line 5): the label `com` is already in A3" in refusal(
        save(plain(rows=names, columns=names))
    )


@pytest.mark.parametrize("kept", [np.s_[:-1, :], np.s_[:, :-1]])
def test_a_missing_line_is_not_a_smaller_sam(folder, kept):
    assert "is not a square matrix" in refusal(save(np.array(plain(), object)[kept].tolist()))


@pytest.mark.parametrize("suffix", WORKBOOKS)
def test_a_damaged_workbook(folder, suffix):
    path = save(plain(), f"sam.{suffix}")
    path.write_bytes(path.read_bytes()[:-200])
    assert "cannot be read as a workbook" in refusal(path)


def test_scrambled_sheets_are_read_or_refused_without_a_traceback(folder, command):
    rng, statuses = random.Random(0), set()
    for _ in range(150):
        rows = [list(row) for row in rng.choice(list(LAYOUTS.values()))]
        for _ in range(rng.randint(1, 3)):
            row = rng.choice(rows)
            row[rng.randint(0, len(row)) : rng.choice([0, 3, 99])] = rng.choice(
                [[], [""], ["act"], ["total", 1], ["1,5"]]
            )
        path = save(rows[rng.choice([0, 0, 1]) : rng.choice([2, 4, 99, 99])])
        statuses.add(command(*rng.choice([("sam", "check"), ("data", "show")]), path)[0])
    assert statuses == {0, 1, 2}


def test_check_reports_gaps_negative_cells_and_empty_accounts(folder, command):
    flows = np.pad(FLOWS, (0, 1))
    flows[1, 3], flows[4, 3] = 1260, -4
    path = save(plain(flows, [*ACCOUNTS, "idle"], [*ACCOUNTS, "idle"]))
    status, output, _ = command("sam", "check", path, "--format", "json")
    facts = json.loads(output)
    assert status == 1
    assert [facts[key] for key in ("accounts", "total", "largest_gap", "largest_gap_account")] == [
        6,
        6857,
        10,
        "com",
    ]
    assert [each["account"] for each in facts["worst_accounts"]] == ["com", "hhd", "row"]
    assert facts["negative_cells"] == [{"row": "row", "column": "hhd", "value": -4}]
    assert facts["empty_accounts"] == ["idle"]
    assert "NOT BALANCED: the largest gap is 10, at com" in command("sam", "check", path)[1]
    assert command("sam", "check", save(plain()))[0] == 0


def test_a_number_split_by_its_comma_does_not_shift_the_row(folder):
    path = save(plain())
    path.write_text(path.read_text().replace("1250.0", "1,250"))
    assert "cell G3 (line 3): this number has no heading" in refusal(path)


@pytest.mark.parametrize("spelling", ["COM", "com."])
def test_a_second_spelling_in_a_long_table_is_no_new_account(folder, spelling):
    rows = [[spelling if row[:2] == ["com", "row"] else row[0], *row[1:]] for row in LONG]
    assert "other spellings" in assert_read(save([["row", "col", "value"], *rows])).notes[-1]
