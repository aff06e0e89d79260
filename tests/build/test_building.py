"""Models as Python objects."""

import inspect
import math
import pickle

import numpy as np
import pandas
import pytest
from helpers import close

import cgedsl
import cgedsl.build as cge
from cgedsl.common import bundled
from cgedsl.symbols.signatures import SIGNATURES


def open_economy(sam):
    m = cge.Builder("Small open economy (invented data)")
    sam = m.data("sam", sam)
    goods, factors = m.set("goods", ["farm", "factory", "services"]), m.set("factors", ["labour", "capital"])
    i, j, f = cge.index("i", goods), cge.index("j", goods), cge.index("f", factors)
    a = cge.index("a", goods + factors + ["output_tax"])
    sigma = m.param("sigma", {"farm": 3, "factory": 2, "services": 1.2}, over=i)
    output = m.param("output", cge.sum(sam[a, j], over=a), over=j)
    exports, imports = (
        m.param("exports", sam[i, "world"], over=i),
        m.param("imports", sam["world", i], over=i),
    )
    home = m.param("home_sales", output[i] - exports[i], over=i)
    ty = m.param("ty", sam["output_tax", j] / output[j], over=j)
    tm = m.param("tm", cge.ratio(sam["tariff", i], imports[i]), over=i)
    income = m.param("income", cge.sum(sam["household", f], over=f))
    income_tax = m.param("income_tax", sam["government", "household"] / income)
    saving_rate = m.param("saving_rate", sam["investment", "household"] / income)

    pd, pq, pfx, w = m.market("PD", over=i), m.market("PQ", over=i), m.market("PFX"), m.factor("W", over=f)
    x, q = m.sector("X", over=j), m.sector("Q", over=i)
    hh, gov, inv = m.consumer("HH"), m.consumer("GOV"), m.consumer("INV")

    def value_added(j):
        return cge.ces(0.8, cge.flow(w[f], sam[f, j], over=f))

    x.makes(
        cge.cet(2, cge.flow(pd[j], home[j]).taxed(ty[j], gov), cge.flow(pfx, exports[j]).taxed(ty[j], gov))
    )
    x.uses(cge.leontief(cge.flow(pq[i], sam[i, j], over=i), value_added(j)))
    q.makes(cge.flow(pq[i], home[i] + imports[i] + sam["tariff", i]))
    q.uses(cge.ces(sigma[i], [cge.flow(pd[i], home[i]), cge.flow(pfx, imports[i]).taxed(tm[i], to=gov)]))
    hh.owns(w[f], sam["household", f], over=f).pays(income_tax * hh, gov).pays(saving_rate * hh, inv)
    hh.buys(cge.cobb_douglas(cge.flow(pq[i], sam[i, "household"], over=i)))
    gov.owns(pq[i], -sam[i, "government"], over=i).pays_rest(inv)
    inv.owns(pfx, sam["investment", "world"]).buys(
        cge.leontief(cge.flow(pq[i], sam[i, "investment"], over=i))
    )
    m.numeraire(
        m.let("cpi", cge.sum(sam[i, "household"] * pq[i], over=i) / cge.sum(sam[i, "household"], over=i))
    )
    m.report("gain", cge.ev(hh))
    investment = m.report("investment", cge.sum(cge.bought(inv, pq[i]), over=i))
    m.report("total_imports", cge.sum(cge.used(q[i], pfx), over=i))
    free_trade = m.scenario("free_trade").set(tm[i], 0, over=i)
    m.scenario("funded", extends=free_trade).adjust(income_tax, until=investment == cge.base(investment))
    return m.build()


@pytest.mark.parametrize("read", [lambda path: path, lambda path: pandas.read_csv(path, index_col=0)])
def test_one_economy_written_three_ways(folder, read):
    built = open_economy(read(bundled.MODELS / "data/open_economy_sam.csv"))
    (folder / "printed.cge").write_text(built.to_source())
    models = cgedsl.load("open_economy"), built, cgedsl.load("printed.cge"), pickle.loads(pickle.dumps(built))
    first, *others = ([(run.scenario, run.values) for run in model.solve()] for model in models)
    assert len(first) == 3
    assert others == [first] * 3


def test_every_other_statement():
    m = cge.Builder("It's")
    m.include("std/nests.cge")
    k = cge.index("k", range(1, 4))
    a = m.param("a", pandas.Series({1: 1.5, 2: -2, 3: 1e-20}), "about", over=k)
    positive = m.set("positive", cge.subset(k, (a[k] > 0) & ~(k == 3)))
    m.require(abs(a[k]) < 5, "small", over=(k, k.is_in(positive)))
    m.vary(a[k], "uniform", 0, 1, over=k, together=m["g"][k])
    y = m.var("y", start=np.float64(2) * a[1], lower=0, upper=9)
    m.equation("e", 2**-y - (1 - y) <= cge.where(a[1] > 0, 4, 5), paired=y)
    period = m.periods([2020, 2021])
    m.next().multiply(a[1], 1.1).add(a[2], period)
    m.fix(y, 1).start(y, 2)
    size = cge.index("size", {5, 10})
    m.scenario("s", over=size).free(y).at(2021).set(a[1], -size)
    printed = m.build().to_source()
    assert (
        printed[printed.index("param a[") :]
        == inspect.cleandoc("""
        param a[k in 1..3] = {1: 1.5, 2: -2, 3: 1e-20} "about"

        set positive = {k in 1..3 if a[k] > 0 and not k == 3}

        assert abs(a[k]) < 5 for k in 1..3 if k in positive "small"

        vary a[k] ~ uniform(0, 1) for k in 1..3 together as g[k]

        var y lower 0 upper 9 start 2 * a[1]

        equation e: (if a[1] > 0 then 4 else 5) >= 2^-y - (1 - y) with y

        periods {2020, 2021}

        next {
          a[1] *= 1.1
          a[2] += period
        }

        fix y = 1

        start y = 2

        scenario s[size in {10, 5}] {
          free y
          at 2021 {
            a[1] = -size
          }
        }
    """)
        + "\n"
    )
    assert cgedsl.parse(printed).to_source() == printed


def test_a_nest_of_the_library_and_pythons_own_sum():
    m = cge.Builder()
    m.include("two_sectors.cge")
    m.report("both", sum(m[name] for name in ("W", "R")))
    assert m.build().solve([])["benchmark"]["both"] == close(2)
    with pytest.raises(cgedsl.ModelError, match="no nest named `armington`"):
        m.sector("Z").uses(cge.nest("armington", 1))
        m.build()


def test_every_function_of_the_language_is_there():
    assert set(SIGNATURES) - {"abs"} <= set(cge.__all__)


@pytest.mark.parametrize(
    ("mistake", "message", "marked"),
    [
        (
            lambda m, a, i: m.param("b", 1 / (a[i] - 1), over=i),
            "`b[x]` has no value: division by zero",
            "1 / (a[i] - 1)",
        ),
        (lambda m, a, i: m.param("b", a["z"]), "`a` has no label `z`", 'a["z"]'),
        (lambda m, a, i: m.param("b", a[i]), "no index named `i`", "a[i]"),
        (lambda m, a, i: m.report("b", a + 1), "`a` takes 1 index, not 0", "a + 1"),
        (lambda m, a, i: m.report("é", m["aa"] * 2), "nothing is named `aa`", 'm["aa"] * 2'),
        (lambda m, a, i: m.market("a"), "`a` is declared twice", 'm.market("a")'),
        (lambda m, a, i: m.market("my price"), "cannot be a name", 'm.market("my price")'),
        (lambda m, a, i: m.market("P", i), "a description is text", 'm.market("P", i)'),
        (lambda m, a, i: m.param("b", max(a["x"], 1)), "Python cannot tell yet", 'max(a["x"], 1)'),
        (lambda m, a, i: m.param("b", list(m["s"])), "Python cannot loop over `s`", 'list(m["s"])'),
        (lambda m, a, i: m.param("b", math.exp(a["x"])), "has no value yet", 'math.exp(a["x"])'),
        (lambda m, a, i: m.param("b", math.nan), "nan is not a finite number", 'm.param("b", math.nan)'),
        (lambda m, a, i: m.param("b", None), "type NoneType", 'm.param("b", None)'),
        (lambda m, a, i: m.equation("e", a["x"] >= 1), "paired with no variable", 'a["x"] >= 1'),
        (lambda m, a, i: m.sector("X").uses(cge.ces(1, a)), "`a` is no flow or nest", "cge.ces(1, a)"),
        (
            lambda m, a, i: m.sector("X").uses(cge.flow("P", 1)),
            "a declared name is needed",
            'cge.flow("P", 1)',
        ),
        (lambda m, a, i: m.data("d", "none.csv"), "no file `none.csv`", 'm.data("d", "none.csv")'),
    ],
)
def test_errors_point_at_the_python_line(mistake, message, marked):
    m = cge.Builder()
    i = cge.index("i", m.set("s", ["x", "y"]))
    with pytest.raises(cgedsl.ModelError) as caught:
        mistake(m, m.param("a", 1, over=i), i)
        m.build()
    span = caught.value.span
    assert message in caught.value.message
    assert span.source.name == __file__
    assert 0 <= span.line - mistake.__code__.co_firstlineno <= 1
    assert span.source.text[span.start : span.end] == marked


def test_code_without_a_file_still_has_line_numbers():
    with pytest.raises(cgedsl.ModelError, match=r"`sqrt\(-1\)` is not a finite number\n --> <string>:2:"):
        exec("m = cge.Builder()\nm.param('a', cge.sqrt(-1))\nm.build()", {"cge": cge})
