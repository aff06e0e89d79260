"""Tables in the forms in which people keep them."""

import json
import sys

import pytest
from helpers import error_of, values

import cgedsl

MATRIX = ",a,b\nx,1,\ny,3,-4.5\n"
CELLS = "report r[i in labels(d, 1), j in labels(d, 2)] = d[i, j]"
EXPECTED = {"r[x,a]": 1, "r[x,b]": 0, "r[y,a]": 3, "r[y,b]": -4.5}


@pytest.fixture
def model(folder):
    def write(content, rest=CELLS, options="", name="d.csv"):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return f'data d = "{name}" {options}\n{rest}'

    return write


@pytest.mark.parametrize(
    "content",
    [
        MATRIX,
        "account" + MATRIX,
        "\ufeff" + MATRIX.replace("\n", "\r\n"),
        MATRIX.replace("\n", "\r"),
        MATRIX.encode("utf-16"),
        MATRIX.encode("utf-16-le"),
        MATRIX.replace(",", ";"),
        "sep=;\n" + MATRIX.replace(",", ";").replace(".", ","),
        MATRIX.replace(",", "\t"),
        "| | a | b |\n|---|--:|--:|\n| x | 1 | - |\n| y | 300% | (4.5) |\n",
        '\n"", "a", "b",\n x , 1, ,\n,,,\n"y","3",−45e-1,\n\n',
        "A title\nSource:,somewhere\n\n" + MATRIX + "\nNotes follow\n",
        ",a,b\n,tons,tons\nx,1\ny,3,-4.5\nSource: a survey\n",
        ",a,b,Total\nx,1,,1\ny,3,-4.5,-1.5\nTotal,4,-4.5,-0.5\n",
        "name,code,a,b,remark\nAn x,x,1,,fine\nA y,y,3,-4.5,\n",
        "row,column,value\nx,a,1\ny,a,3\ny,b,-4.5\n",
        "value,row,column\n1,x,a\n3,y,a\n-4.5,y,b\n",
        "row,column,value,note\nx,a,1,new\nx,b,,\ny,a,3,\ny,b,-4.5,old\n",
        "x,a,1\ny,a,3\ny,b,-4.5\n",
        "     a     b\nx    1\ny    3  -4.5\n",
    ],
)
def test_one_table_in_many_forms(model, content):
    assert values(model(content)) == EXPECTED


def test_a_clean_file_gets_no_note(model):
    assert cgedsl.parse(model(MATRIX)).solve().warnings == ()


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        ("1.234,5;2", "", [1234.5, 2]),
        ("1,234.5;1,234", "", [1234.5, 1234]),
        ("1,234;0,5", "", [1.234, 0.5]),
        ("1 234,5;1'000", "", [1234.5, 1000]),
        ("12,34,567;1", "", [1234567, 1]),
        ("1,234;2", 'decimal "point"', [1234, 2]),
        ("1.234;2", 'decimal "comma"', [1234, 2]),
    ],
)
def test_number_styles(model, cells, options, expected):
    assert list(values(model(f";a;b\nx;{cells}\n", options=options)).values()) == expected


@pytest.mark.parametrize(
    ("label", "encoding", "options"),
    [("café", "cp1252", ""), ("сельское хозяйство", "cp1251", ""), ("农业", "gbk", 'encoding "gbk"')],
)
def test_legacy_encodings(model, label, encoding, options):
    results = cgedsl.parse(model(f",a,b\n{label},1,2\n".encode(encoding), options=options)).solve()
    assert results["benchmark"][f"r[{label},b]"] == 2
    assert bool(results.warnings) == (not options)


def test_one_number_column_is_a_list_or_a_matrix(model):
    text = model("good,sigma\nx,2\ny,3\n", 'report a = d["y"]; report b = d["x", "sigma"]')
    assert values(text) == {"a": 3, "b": 2}


@pytest.mark.parametrize("heading", ["region,year,amount\n", "region,year,people\n", ""])
def test_years_are_labels_where_the_other_labels_repeat(model, heading):
    assert values(model(heading + "x,2001,5\nx,2002,6\n")) == {"r[x,2001]": 5, "r[x,2002]": 6}


def test_several_label_columns_beside_several_number_columns(model):
    assert values(model("region,good,2001,2002\nn,x,1,2\nn,y,3,4\n", 'report r = d["n", "y", 2002]')) == {
        "r": 4
    }


def test_columns_can_be_named(model):
    content = "amount,to,note,from\n1,a,fine,x\n3,a,,y\n-4.5,b,7,y\n"
    assert values(model(content, options='columns "from", "to", "amount" "a description"')) == EXPECTED


def test_a_long_table_keeps_the_order_of_its_columns(model):
    assert values(model("from,to,value\na,b,1\nb,a,2\n", 'report r = d["a", "b"]')) == {"r": 1}


def test_an_input_output_table_keeps_the_rows_below_its_subtotal(model):
    content = (
        ",a,b,c,Total,final\na,1,2,9,12,7\nb,3,4,9,16,3\nc,0,0,1,1,1\nTotal,4,6,19,29,11\nwages,15,13,2,30,\n"
    )
    found = values(
        model(content, 'report w = d["wages", "b"]; report a = sum(d["a", j] for j in labels(d, 2))')
    )
    assert found == {"w": 13, "a": 19}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",a,b\nx,1,n/a\n", "cell C2 (line 2): `n/a` is not a number"),
        ("row,a,b\nx,1,2\ny,#REF!,2\n", "cell B3 (line 3): `#REF!` is not a number"),
        (",a,b\nx,1,2\ny,1,nan\n", "`nan` is not a number"),
        (",a,b\nx,1,2\ny,1,see note\n", "`see note` is not a number"),
        (",a,b,c\nx,1,15-,2\ny,1,31-,2\n", "cell C2 (line 2): `15-` is not a number"),
        (",a,b,c\nx,1,2,none\n", "`none` is not a number"),
        (',a,b\nx,1,"1,234"\n', '`decimal "point"` for 1234, or `decimal "comma"` for 1.234'),
        (";a;b\nx;1;1.234\n", "can be read in two ways"),
        (";a;b\nx;1,5;2,5\ny;3.5;1\n", "cell B3 (line 3): `3.5` is not written with a decimal comma"),
        (",a,b\nx,1,2\nx,3,4\n", "cell A3 (line 3): the label `x` is already in A2"),
        ("row,a,b\na,1,2\nb,3,4\na,5,6\n", "`a` is already in A2"),
        ("r,c,v\nx,a,1\nx,a,2\n", "`x, a` is already in A2"),
        (",a,a\nx,1,2\n", "`a` is already in B1"),
        (",a,b\nx,1,2\n,1,2\n", "no label"),
        (",a,b\nx,1,2\ny,1,234,5\nz,1,2\nw,1,2\n", "cell D3 (line 3): this number has no heading"),
        ("good,2020\nx,1\n", "could be a heading or a value"),
        ("payer,payee,value\na,b,1\nb,a,2\n", '`columns "payee", "payer", "value"`'),
        (',a,b\nx,"1,2\n', "line 2: a quote"),
        ("", "holds no table"),
    ],
)
def test_bad_file(model, content, message):
    assert message in error_of(model(content))


def test_an_option_of_another_format_is_refused(model):
    assert "`sheet` does not apply" in error_of(model(MATRIX, options='sheet "SAM"'))


def test_a_replacement_file_need_not_have_the_models_options(model, folder):
    text = model(MATRIX, options='sheet "SAM" range "C7:D9"', name="mine.csv").replace(
        "mine.csv", "theirs.xlsx"
    )
    assert cgedsl.parse(text, data={"d": "mine.csv"}).solve()["benchmark"].values == EXPECTED


def test_a_label_that_the_data_lacks_is_an_error(model):
    message = error_of(model(",labour,capital\nx,1,2\n", 'param p = d["x", "labor"]'))
    assert "`d` has no label `labor` in position 2" in message
    assert "did you mean `labour`?" in message


def test_a_long_table_knows_a_label_that_only_a_like_column_lists(model):
    content = "from,to,good,value\nn,s,x,1\ns,e,x,2\n"
    assert values(model(content, 'report r = d["e", "n", "x"] + d["s", "e", "x"]')) == {"r": 2}
    assert "no label `x` in position 1" in error_of(model(content, 'report r = d["x", "s", "x"]'))


GAMS = """
$ontext
Table old(i,j)
$offtext
Table flows(i,j) 'a, b'
* a comment
            a
x           1
'y'       3.0

+              b
x            eps
y           -4.5 ;

Table cube(r,i,j)
         a.p   a.q
north.x          7
;
"""


def test_gams_tables(model):
    assert values(model(GAMS, options='symbol "FLOWS"', name="d.gms")) == EXPECTED
    assert values(model(GAMS, 'report r = d["north", "x", "a", "q"]', 'symbol "cube"', "d.gms")) == {"r": 7}
    assert "2 symbols: `flows`, `cube`" in error_of(model(GAMS, name="d.gms"))


@pytest.mark.parametrize(
    ("row", "message"), [("x      1", "does not stand under"), ("x   NA", "is not a number")]
)
def test_bad_gams_table(model, row, message):
    assert message in error_of(model(f"table t(i,j)\n    a     b\n{row}\n;", name="d.inc"))


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("d.gdx", "polars_gdx", "gdx"), ("d.har", "harpy", "har")]
)
def test_a_missing_extra_is_named_and_a_damaged_file_refused(model, monkeypatch, name, module, extra):
    text = model(b"not what it seems" * 9, options='symbol "x"', name=name)
    assert "cannot be read as" in error_of(text)
    monkeypatch.setitem(sys.modules, module, None)
    assert f"needs the optional extra `{extra}`" in error_of(text)


def test_show_gives_the_table_as_a_model_reads_it(model, command):
    model("Title\n" + MATRIX.replace("x", "=x"))
    shown = json.loads(command("data", "show", "d.csv", "--format", "json")[1])
    assert shown == {
        "labels": [["=x", "y"], ["a", "b"]],
        "total": -0.5,
        "values": [["=x", "a", 1], ["y", "a", 3], ["y", "b", -4.5]],
    }
    assert command("data", "show", "d.csv", "--format", "csv")[1].splitlines()[1] == "'=x,a,1.0"
    assert command("data", "show", "d.csv")[1].startswith("2 x 2: 3 values, with a total of -0.5")


def test_labels_that_differ_only_in_case_get_a_note(model):
    (note,) = cgedsl.parse(model("good,use,value\nx,a,1\nX,b,2\n")).solve().warnings
    assert "kept `x` and `X` as different labels" in note
