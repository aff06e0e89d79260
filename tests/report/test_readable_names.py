"""Labels are shown by their readable names."""

import json

import openpyxl
from helpers import solved

import cgedsl

TEXT = """
set goods = {aocrp, amaiz, amaiz2, plain}
names {aocrp: "Other crops, <b>", amaiz: "Maize", amaiz2: "Maize"}
param level = 1
var V[i in goods] start 1 "output"
equation e[i in goods]: V[i] == level with V[i]
report share[i in goods, j in {aocrp}] = V[i] / 4
scenario s { level = 2 }
"""


def test_the_table_the_page_and_the_workbook_show_names(folder):
    results = solved(TEXT)
    shown = ["V[Other crops, <b>]", "V[Maize (amaiz)]", "V[Maize (amaiz2)]", "V[plain]"]
    assert all(name in str(results) for name in shown)
    for suffix in "html", "xlsx", "txt":
        results.write(f"r.{suffix}")
    page = (folder / "r.html").read_text(encoding="utf-8")
    assert ("<span>Other crops, &lt;b&gt;</span>" in page, "<span>aocrp" in page) == (True, False)
    book = openpyxl.load_workbook("r.xlsx")
    assert [row[0] for row in book["Variables"].values][2:] == shown
    assert ("aocrp", "Other crops, <b>") in book["Labels"].values
    (line, *_) = (line for line in (folder / "r.txt").read_text().split("\n") if line.startswith("V[aocrp]"))
    assert line.endswith("Other crops, <b>: output")


def test_programs_get_labels_and_the_names_beside_them(folder):
    results = solved(TEXT)
    results.write("r.json")
    document = json.loads((folder / "r.json").read_text())
    assert (document["runs"][1]["values"]["V[aocrp]"], document["names"]["amaiz"]) == (2, "Maize")
    assert str(cgedsl.read_results("r.json")) == str(results)
