"""pandas in and out, new parameters, pickling and notebooks."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
from helpers import ECONOMY, close, error_of

import cgedsl
from cgedsl.common import bundled
from cgedsl.compiler import reuse

SAM = bundled.MODELS / "data/open_economy_sam.csv"


def numbers(model):
    return [run.values for run in model.solve()]


@pytest.mark.parametrize(
    "frame",
    [
        lambda sam: sam,
        lambda sam: sam.fillna(0).astype("Int64"),
        lambda sam: sam.reset_index(),
        lambda sam: sam.stack().dropna(),
        lambda sam: sam.stack().dropna().rename_axis(["row", "column"]).reset_index(name="value"),
        lambda sam: sam.iloc[:, ::-1],
        lambda sam: pandas.concat([sam, sam.sum().to_frame("Total").T]).assign(Total=lambda f: f.sum(axis=1)),
    ],
)
def test_a_frame_in_any_usual_shape_gives_what_its_file_does(frame):
    model = cgedsl.load("open_economy", data={"sam": frame(pandas.read_csv(SAM, index_col=0))})
    expected = [close(values) for values in numbers(cgedsl.load("open_economy"))]
    assert model.name.endswith("with sam from Python")
    assert numbers(model) == expected
    assert numbers(cgedsl.parse(model.to_source())) == numbers(model)


def test_labels_may_be_numbers_and_one_column_may_be_named():
    text = 'data a = "a"\ndata b = "b"\nreport r[y in labels(a, 1)] = a[y, "heads"] * b[y, "x", 2]'
    years = pandas.Index([2021.0, 2020.0])
    columns = pandas.MultiIndex.from_product([["x", "y"], [1, 2]])
    data = {
        "a": pandas.Series([2, 3], years, name="heads"),
        "b": pandas.DataFrame([[1, 5, 0, 0], [0, 7, 0, 0]], years, columns),
    }
    model = cgedsl.parse(text, data=data)
    for each in model, cgedsl.parse(model.to_source()):
        assert list(numbers(each)[0].items()) == [("r[2021]", 10), ("r[2020]", 21)]


def test_a_long_frame_whose_labels_are_years():
    frame = pandas.DataFrame({"year": [2020, 2021], "value": [3.5, 4.0]})
    assert numbers(cgedsl.parse('data d = "d"\nreport r = d[2021]', data={"d": frame})) == [{"r": 4}]


def test_a_frame_is_balanced_if_its_statement_says_so():
    frame = pandas.DataFrame([[0, 10], [10.2, 0]], ["a", "b"], ["a", "b"])
    model = cgedsl.parse('data s = "s" balanced\nreport gap = s["a", "b"] - s["b", "a"]', data={"s": frame})
    assert numbers(model) == numbers(cgedsl.parse(model.to_source())) == [{"gap": close(0)}]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pandas.DataFrame({"x": [1, "n/a"]}, ["a", "b"]), "row `b`, column `x`: `n/a` is not a number"),
        (pandas.Series([1, np.inf], ["a", "b"]), "`inf` is not a number"),
        (pandas.Series([1, 2], ["a", "a"]), "has the label `a` twice"),
        (pandas.Series([1, 2], ["a", None]), "without a label"),
        (pandas.DataFrame(), "is empty"),
        (np.eye(2), "is of type ndarray"),
        (None, "is of type NoneType"),
    ],
)
def test_bad_frames(frame, message):
    with pytest.raises(cgedsl.ModelError, match=message):
        cgedsl.load("open_economy", data={"sam": frame})


def test_data_in_the_text():
    text = 'data d = {a: {x: 1, y: -2.5}, b: {y: 3}}\nreport r[i in labels(d, 1)] = d[i, "x"] + d[i, "y"]'
    assert numbers(cgedsl.parse(text)) == [{"r[a]": -1.5, "r[b]": 3}]
    assert "plain numbers only" in error_of("data d = {a: 1 + 1}")
    assert "not as many labels" in error_of("data d = {a: 1, b: {x: 2}}")


def test_new_parameters_need_no_file_and_no_compiling(folder, command, monkeypatch):
    command("models", "open_economy")
    model = cgedsl.load("open_economy/open_economy.cge")
    expected = numbers(
        cgedsl.load("open_economy", params={"sigma": {"farm": 5, "factory": 2, "services": 1.2}})
    )
    before, built, system = numbers(model), [], reuse.compile_system
    for file in model.files:
        file.unlink()
    monkeypatch.setattr(reuse, "compile_system", lambda *arguments: built.append(1) or system(*arguments))
    for changed in (
        model.with_params(sigma={"farm": 5}),
        model.with_params({"sigma[farm]": 5}),
        model.with_params(sigma=[5, 2, 1.2]),
        model.with_params(sigma=9).with_params(sigma=model.param("sigma").replace(3, 5)),
    ):
        assert numbers(changed) == expected
    assert (numbers(model), built) == (before, [])

    numbers(model.with_params(saving_rate=0.2))  # this one comes from the data, and was built in
    built.clear()
    assert numbers(model.with_params(saving_rate=0.1)) != before
    assert built == []


def test_new_parameters_calibrate_again_and_are_printed_and_recorded():
    text = "param n = 2\nparam b = 10 * n\nset s = 1..n\nreport r[i in s] = b + i\nassert n < 5"
    changed = cgedsl.parse(text).with_params(n=3)
    assert (
        numbers(changed)
        == numbers(cgedsl.parse(changed.to_source()))
        == [{"r[1]": 31, "r[2]": 32, "r[3]": 33}]
    )
    assert (changed.param("b"), changed.solve().provenance.params) == (30, {"n": "3.0"})
    with pytest.raises(cgedsl.ModelError, match="assertion failed"):
        changed.with_params(n=5)


def test_every_solve_warns_with_its_own_numbers():
    text = ECONOMY.replace("cobb_douglas { PL: 60", "ces(s) { PL: 60")
    model = cgedsl.parse(f"param s = -1\n{text}numeraire PK")
    for each, ending in (model, ": -1"), (model, ": -1"), (model.with_params(s=-2), ": -2"):
        (warning,) = each.solve().warnings
        assert warning.splitlines()[0].endswith(ending)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"sigmas": 1}, "did you mean `sigma`"),
        ({"sigma": {"frm": 1}}, r"did you mean `sigma\[farm\]`"),
        ({"sigma": [1, 2]}, "does not fit"),
        ({"sigma": "high"}, "does not fit"),
        ({"sigma": np.nan}, "not a finite number"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(cgedsl.ModelError, match=message):
        cgedsl.load("open_economy").with_params(params)


def test_results_as_pandas_objects():
    text = """
        set s = {"a,b", c}
        param t = 1; param g = 1
        report v[i in s, j in s] = t * g * (1 + (i == j))
        report total = t * g
        periods 2020..2021
        next { g *= 2 }
        scenario up { t = 1.5 }
    """
    results = cgedsl.parse(text).solve()
    levels = results.levels("v")
    assert (levels.index.names, levels.columns.names) == (["i", "j"], ["scenario", "period"])
    assert levels.loc[("a,b", "a,b"), ("up", 2021)] == 6
    assert results.levels().loc["v[c,a,b]", ("benchmark", 2020)] == 1
    assert results.changes("total").to_dict() == {("up", 2020): 50, ("up", 2021): 50}
    assert results.changes("total", percent=False).tolist() == [0.5, 1]
    tidy = results.to_frame().set_index(["scenario", "period", "symbol", "label1", "label2"]).sort_index()
    assert tidy.loc[("up", 2021, "v", "c", "a,b"), ["value", "benchmark", "change_percent"]].tolist() == [
        3,
        2,
        50,
    ]
    with pytest.raises(KeyError, match="did you mean `total`"):
        results.levels("totl")


def test_a_run_that_is_not_solved_is_nan():
    results = cgedsl.parse("param a = 1\nvar x start 1\nequation e: x == a\nassert x < 2").solve(
        shocks="a = 3"
    )
    assert np.isnan(results.levels("x")["shock"])
    assert results.to_frame()["status"].tolist() == ["solved", "failed"]
    assert "not solved" in results._repr_html_()


def test_models_results_and_analyses_can_be_pickled():
    model = cgedsl.load("open_economy").with_params(sigma=2)
    found = model.solve(), model.derivatives("gain", "tm"), model.decompose("free_trade")
    assert pickle.loads(pickle.dumps(found)) == found
    assert pickle.loads(pickle.dumps(model)).solve() == found[0]
    assert pickle.loads(pickle.dumps(found[0])).sam("funded").equals(found[0].sam("funded"))
    assert found[1].to_frame().loc[("gain", "tm[farm]"), "derivative"] == found[1].rows[0].derivative


def test_importing_in_ipython_is_enough_for_the_magic():
    script = (
        "import cgedsl; get_ipython().run_cell('%%cge m\\nreport r = 7'); print(m.solve()['benchmark']['r'])"
    )
    done = subprocess.run(
        [sys.executable, "-m", "IPython", "--no-banner", "-c", script], capture_output=True, text=True
    )
    assert done.stdout.endswith("7.0\n"), done.stdout + done.stderr


def test_the_example_notebook_runs(folder):
    import nbclient
    import nbformat

    notebook = nbformat.read(Path(__file__).parents[2] / "docs/notebook.ipynb", 4)
    notebook.cells.append(
        nbformat.v4.new_code_cell("%%cge broken\nparam a = b", metadata={"tags": ["raises-exception"]})
    )
    nbclient.execute(notebook, cwd=str(folder))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("<table" in output.get("data", {}).get("text/html", "") for output in outputs) >= 4
    assert outputs[-1]["traceback"][:2] == ["error: nothing is named `b`", " --> <text>:2:11"]
    assert (folder / "report.html").exists()
