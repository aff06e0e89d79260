import pytest
from helpers import error_of, values

MATRIX = ",a,b\nx,1,\ny,3,-4.5\n"
CELLS = "report r[i in labels(d, 1), j in labels(d, 2)] = d[i, j]"
EXPECTED = {"r[x,a]": 1, "r[x,b]": 0, "r[y,a]": 3, "r[y,b]": -4.5}


@pytest.fixture
def model(folder):
    def write(content, rest=CELLS, options=""):
        (folder / "d.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return f'data d = "d.csv" {options}\n{rest}'

    return write


@pytest.mark.parametrize(
    "content",
    [
        MATRIX,
        "account" + MATRIX,
        "\ufeff" + MATRIX.replace("\n", "\r\n"),
        MATRIX.encode("utf-16"),
        MATRIX.replace(",", ";"),
        MATRIX.replace(",", "\t"),
        '\n"", "a", "b",\n x , 1, ,\n,,,\n"y","3",-45e-1,\n\n',
        "row,column,value\nx,a,1\ny,a,3\ny,b,-4.5\n",
        "row,column,value\nx,a,1\nx,b,\ny,a,3\ny,b,-4.5\n",
        "x,a,1\ny,a,3\ny,b,-4.5\n",
    ],
)
def test_one_table_in_many_forms(model, content):
    assert values(model(content)) == EXPECTED


def test_one_number_column_is_a_list_or_a_matrix(model):
    text = model("good,sigma\nx,2\ny,3\n", 'report a = d["y"]; report b = d["x", "sigma"]')
    assert values(text) == {"a": 3, "b": 2}


def test_years_are_labels_where_the_other_labels_repeat(model):
    assert values(model("region,year,value\nx,2001,5\nx,2002,6\n")) == {"r[x,2001]": 5, "r[x,2002]": 6}


def test_several_label_columns_beside_several_number_columns(model):
    assert values(model("region,good,2001,2002\nn,x,1,2\nn,y,3,4\n", 'report r = d["n", "y", 2002]')) == {
        "r": 4
    }


def test_columns_can_be_named(model):
    content = "amount,to,note,from\n1,a,fine,x\n3,a,,y\n-4.5,b,7,y\n"
    assert values(model(content, options='columns "from", "to", "amount" "a description"')) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",a,b\nx,1,n/a\n", "line 2, column 3: `n/a` is not a number"),
        ("row,a,b\nx,1,2\ny,#REF!,2\n", "line 3, column 2: `#REF!` is not a number"),
        (",a,b\nx,1,nan\n", "`nan` is not a number"),
        (',a,b\nx,1,"1,234"\n', "`1,234` is not a number"),
        (";a;b\nx;1;1.234\n", "could be 1.234 or 1234"),
        (",a,b\nx,1,2\nx,3,4\n", "line 3, column 1: `x` is already on line 2"),
        ("row,a,b\na,1,2\nb,3,4\na,5,6\n", "`a` is already on line 2"),
        ("r,c,v\nx,a,1\nx,a,2\n", "`x, a` is already on line 2"),
        (",a,a\nx,1,2\n", "a second column is named `a`"),
        (",a,b\n,1,2\n", "no label"),
        (",a,b\nx,1\n", "line 2: 2 cells, where the first row has 3"),
        ("good,2020\nx,1\n", "could be a heading or a value"),
        ("", "holds no table"),
        (b",a,b\ncaf\xe9,1,2\n", "line 2: byte 0xE9"),
    ],
)
def test_bad_file(model, content, message):
    assert message in error_of(model(content))


def test_a_label_that_the_data_lacks_is_an_error(model):
    message = error_of(model(",labour,capital\nx,1,2\n", 'param p = d["x", "labor"]'))
    assert "`d` has no label `labor` in position 2" in message
    assert "did you mean `labour`?" in message


def test_a_long_table_knows_a_label_that_only_a_like_column_lists(model):
    content = "from,to,good,value\nn,s,x,1\ns,e,x,2\n"
    assert values(model(content, 'report r = d["e", "n", "x"] + d["s", "e", "x"]')) == {"r": 2}
    assert "no label `x` in position 1" in error_of(model(content, 'report r = d["x", "s", "x"]'))
