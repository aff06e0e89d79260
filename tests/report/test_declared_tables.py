"""Tables and charts that a model declares, optional scenarios, accepted warnings, and another base for changes."""

import json
import shutil
import subprocess

import openpyxl
import pytest
from helpers import ECONOMY, close, error_of, solved

import cgedsl
import cgedsl.build as cge

GROWTH = """
set goods = {a, b}
names {a: "Apples", b: "=Beans <b>"}
param rate = 0.1
param level[i in goods] = {a: 100, b: 50}
var x[i in goods] start level[i]
equation e[i in goods]: x[i] == level[i] with x[i]
report total = sum(x[i] for i in goods)
periods 2020..2022
next { level[i] *= 1 + rate for i in goods }
scenario faster[r in {20, 30}] { rate = r / 100 }
scenario halt optional { rate = 0 }
"""
EFFECTS = """
table effects "Effects" {
  measure percent
  column faster
  row total "Total"
  row x[i] as change for i in goods "Output"
  warn "invented"
}
"""
PATH = 'chart path "Path" { row total; row 2 * total as growth "Twice" }'


def figures(table):
    return [list(row) for row in table.values]


def test_rows_columns_and_measures():
    table = solved(GROWTH + EFFECTS).tables["effects"]
    assert (table.rows, table.columns) == (
        ("Total", "Output, Apples", "Output, =Beans <b>"),
        ("faster[20]", "faster[30]"),
    )
    assert figures(table) == [
        close([100 * (1.44 / 1.21 - 1), 100 * (1.69 / 1.21 - 1)]),
        close([23, 48]),
        close([11.5, 24]),
    ]
    assert table.to_frame().loc["Output, Apples", "faster[30]"] == close(48)


def test_columns_of_periods_and_growth():
    text = """table t "T" { measure growth; row total; column faster[20] at 2020..2021; column benchmark "Average" }"""
    table = solved(GROWTH + "scenario s { at 2022 { level[i] *= 2 for i in goods } }\n" + text).tables["t"]
    assert table.columns == ("faster[20], 2020", "faster[20], 2021", "Average")
    assert figures(table) == [[None, close(20), close(10)]]


def test_a_table_can_have_its_own_base():
    text = (
        'table t "T" { measure change against faster[20]; row x["a"]; column faster[30]; column benchmark }'
    )
    assert figures(solved(GROWTH + text).tables["t"]) == [close([25, -23])]


def test_against_moves_every_change(folder, command):
    (folder / "m.cge").write_text(GROWTH + EFFECTS)
    document = json.loads(command("solve", "m.cge", "--against", "halt", "--format", "json")[1])
    assert document["against"] == "halt"
    assert document["tables"][0]["values"][0] == close([44, 69])
    results = cgedsl.parse(GROWTH).solve("faster[20]", against="faster[ 30 ]")
    assert results.changes("total")["benchmark", 2022] == close(100 * (1.21 / 1.69 - 1))
    assert "253.5" in next(line for line in str(results).split("\n") if line.startswith("total")).split()[1]
    assert "is a family" in command("solve", "m.cge", "--against", "faster")[2]
    assert "did you mean `halt`?" in command("solve", "m.cge", "--against", "hlt")[2]


def test_published_values_stand_beside_ours(folder):
    (folder / "paper.csv").write_text(
        "scenario,name,measure,expected\nfaster[20],total,percent,19\nfaster[30],x[b],change,25\n"
    )
    model = cgedsl.parse(GROWTH + EFFECTS.replace('warn "invented"', 'published "paper.csv"'))
    table = model.solve().tables["effects"]
    assert table.published == ((19, None), (None, None), (None, 25))
    assert "  published" in str(table)
    assert model.solve(against="halt").tables["effects"].published == ()
    assert (folder / "paper.csv").resolve() in model.files
    assert cgedsl.parse(model.to_source()).solve().tables["effects"] == table


def test_the_terminal_leads_with_the_headline_tables(folder, command):
    (folder / "m.cge").write_text(
        GROWTH + EFFECTS + PATH + '\ntable rest optional "Rest" { row total; column halt }'
    )
    output = command("solve", "m.cge")[1]
    assert "Effects (changes are from benchmark, in period 2022)" in output
    assert ("Caution: invented" in output, "Largest changes" in output, "`path`" in output) == (
        True,
        False,
        True,
    )
    assert "Largest changes" in command("solve", "m.cge", "--shock", "rate = 0.5")[1]
    assert (
        command("solve", "m.cge", "--table", "rest")[1]
        == "Rest (level, in period 2022)\n       halt\ntotal   150\n"
    )
    assert "did you mean `rest`?" in command("solve", "m.cge", "--table", "rst")[2]


def test_an_optional_scenario_runs_only_when_it_is_named():
    model = cgedsl.parse(GROWTH)
    assert "halt" in model.scenarios
    assert "halt" not in {run.scenario for run in model.solve()}
    assert model.solve("halt")["halt", 2022]["total"] == 150


def test_a_run_that_is_not_solved_has_no_figures():
    results = cgedsl.parse(GROWTH + EFFECTS + "assert rate < 0.25").solve()
    assert [row[1] for row in results.tables["effects"].values] == [None] * 3


def test_a_row_without_a_value_is_empty_with_a_warning():
    results = solved(GROWTH + 'table t "T" { row 1 / (rate - 0.1); column benchmark; column faster[20] }')
    assert figures(results.tables["t"]) == [[None, close(10)]]
    assert "a row of `t` is left empty: division by zero" in results.warnings[0]


def test_files_hold_them_and_text_stays_text(folder):
    results = solved(
        GROWTH + EFFECTS + PATH + '\nchart bars "Bars" { row x[i] for i in goods; column benchmark }'
    )
    for suffix in "json", "html", "xlsx":
        results.write(f"r.{suffix}")
    assert cgedsl.read_results("r.json").tables == results.tables
    page = (folder / "r.html").read_text(encoding="utf-8")
    assert page.index('id="tables"') < page.index("<polyline") < page.index('id="overview"')
    assert ("=Beans &lt;b&gt;" in page, "Beans <b>" in page) == (True, False)
    book = openpyxl.load_workbook("r.xlsx")
    assert book.sheetnames[:4] == ["Table 1", "Chart 2", "Chart 3", "Summary"]
    assert book["Table 1"]["B5"].value == close(23)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.iter_rows() for cell in row)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_table_compiles_as_latex(folder):
    body = solved(GROWTH + EFFECTS).tables["effects"].to_latex()
    (folder / "t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    assert subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ("column halt", "`t` has no rows"),
        ("row total as procent", "did you mean `percent`?"),
        ("row total; column hlt", "no scenario named `hlt`"),
        ("row total; column halt at 2030", "no period `2030`"),
        ("row total; measure change against faster", "takes 1 index"),
        ("row total; measure level; measure change", "a second `measure`"),
        ('row total; published "none.csv"', "none.csv"),
    ],
)
def test_mistakes(folder, lines, complaint):
    assert complaint in error_of(GROWTH + f'table t "T" {{ {lines} }}')


def test_a_model_can_accept_a_warning():
    text = ECONOMY.replace("makes PX: 100", "makes cet(-1) { PX: 100 }") + 'numeraire PK\nwarn "stays"\n'
    assert len(solved(text).warnings) == 2
    (warning,) = solved(text + 'accept "the elasticity of this nest" "as printed"').warnings
    assert "stays" in warning
    assert "would accept too much" in error_of(text + 'accept "the"')


def test_the_builder_has_them_too(folder):
    (folder / "m.cge").write_text(GROWTH)
    builder = cge.Builder().include("m.cge").accept("the elasticity of this nest")
    builder.scenario("slow", optional=True).set(builder["rate"], 0.05)
    i = cge.index("i", builder["goods"])
    table = builder.table("effects", "Effects").measure("percent").column(builder["faster"]).warn("invented")
    table.row(builder["total"], "Total").row(builder["x"][i], "Output", measure="change", over=i)
    model, expected = builder.build(), solved(GROWTH + EFFECTS).tables
    assert model.solve().tables == cgedsl.parse(model.to_source()).solve().tables == expected
    assert "Effects" in model.to_latex()
