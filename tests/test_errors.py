"""Each mistake gets its place, its cause and a suggestion."""

import random

import pytest
from helpers import ECONOMY, error_of

import cgedsl
from cgedsl.common import bundled
from cgedsl.syntax.grammar import lalr_parser


def test_whole_message(folder, command):
    (folder / "kenya.cge").write_text(
        "set goods = {a}\nmarket PQ[i in goods]\nsector X {\n  uses PQQ[i]: 1 for i in goods\n}"
    )
    assert command("solve", "kenya.cge") == (
        2,
        "",
        "error: no market named `PQQ`\n"
        " --> kenya.cge:4:8\n"
        "  |\n"
        "4 |   uses PQQ[i]: 1 for i in goods\n"
        "  |        ^^^ did you mean `PQ`?\n",
    )


def test_whole_message_for_a_system_that_is_not_square():
    text = "var x start 1, y start 1, z start 1\nequation a: x == 1\nequation b: x == 2\nequation c: y == z"
    assert error_of(text) == (
        "error: the equations do not determine the variables, though they are as many\n"
        "  over-determined, by 1: equation `a`, equation `b`\n"
        "  under-determined, by 1: `y`, `z`\n"
        " --> <text>:1:16\n"
        "  |\n"
        "1 | var x start 1, y start 1, z start 1\n"
        "  |                ^ add an equation that involves it, or `fix` it"
    )


SETUP = ECONOMY + "set goods = {bread, milk}\nparam m[i in goods] = {bread: 2, milk: 0}\n"

# The mistake, with what must be marked between « and »; and parts of the message.
MISTAKES = [
    ("param a = «(»1 + 2\nparam b = 1", "`(` is not closed"),
    ("sector Z «{» makes PX: 1\nsector V { }", "`{` is not closed"),
    ("param a = 1\n«+» 2", "end of the line before"),
    ("param a = 2 *«*» 3", "`^`"),
    ("param a = 5«%»", "fraction"),
    ("param a = «−»5", "U+2212 MINUS SIGN", "plain minus"),
    ("model «“»Kenya”", "plain quote"),
    ('model «"»Kenya', "not closed"),
    ("«parm» a = 1", "did you mean `param`?"),
    ("param «if» = 1", "reserved"),
    ("param a = «1e999»", "too large"),
    ("sector Z { «make» PX: 1 }", "did you mean `makes`?"),
    ("sector Z { uses ces(1) { PX: 1«,» PY: 1 } }", "separate flows with `;`"),
    ("sector Z { uses PX: 1 taxed 0.1 to HH «at» 1 }", "the order is"),
    ("sector Z { uses leontif «{» PX: 1 } }", "`leontief`"),
    ("var «v» lower 0", "no start value"),
    ("var v start 1\nequation e: v «=» 1", "`==`"),
    ("var v start 1\nequation e: «v >= 1»", "paired with no variable"),
    ("var v start 1\nequation e: «v + 1»", "not an equation"),
    ("market «PX»", "declared twice", "already the market at <text>:4:8"),
    ("set s = {a, b, «a»}", "given twice"),
    ("set s = «5..1»", "backwards"),
    ("set s = «1..1e12»", "too long"),
    ("report r = «laboor» + 1", "did you mean `labour`?"),
    ("report r = «ln(2)»", "did you mean `log`?"),
    ("report r = «m(1)»", "square brackets"),
    ("report r = «sum(1, 2)»", "for i in goods"),
    ("report r = «m»", "takes 1 index, not 0"),
    ("report r = m[«bread»]", 'for the label write `"bread"`'),
    ('report r = m[«"bred"»]', "no label `bred`", "did you mean `bread`?"),
    ("report r = «goods»", "is a set"),
    ("report r = sum(«i» for i in goods)", "`bread` is not a number"),
    ("report r = sum(1 for i in «tax»)", "a set is needed"),
    ("report r = made(«PX», X)", "a sector is needed"),
    ("report r = «period»", "needs periods"),
    ("param a[i in goods] = «1 / m[i]»", "`a[milk]` has no value: division by zero", "ratio"),
    ("param a[i in goods] = min(1, «1 / m[i]»)", "`a[milk]`"),
    ("param a[i in goods] = sum(«log(m[j] + m[i])» for j in goods)", "`a[milk]`", "j = milk"),
    ("param a[i in goods] = «{bread: 1}»", "no value for `milk`"),
    ("param a[i in goods] = {bread: 1, «mlk»: 1}", "did you mean `milk`?"),
    ("param a = «b»\nparam b = 1", "used before it has a value"),
    ("param a = «PX»", "depends on the solution"),
    ('market PM[i in goods if m[i] > 0]\nreport r = «PM["milk"]»', "`PM[milk]` does not exist"),
    ("let «a» = b\nlet b = a", "defined by itself"),
    ("nest «n»(x) = leontief { n(x) }", "n -> n"),
    ("nest n(x) = PX: x\nsector Z { uses «n»(1, 2) }", "takes 1 argument, not 2"),
    ("nest n(x) = x: 1\nsector Z { uses n(«HH») }", "a market is needed"),
    ("sector Z { uses «cet»(1) { PX: 1 } }", "cannot combine inputs"),
    ("sector Z { makes «cobb_douglas» { PX: 1 } }", "cannot combine outputs"),
    ("sector Z { uses PX: «PL» }", "a quantity cannot depend on a variable"),
    ("sector Z { uses ces(«PL») { PX: 1 } }", "an elasticity cannot depend"),
    ("sector Z { uses PX: 1 minimum «1» }", "`buys` only"),
    ("sector Z { uses PX: 1 efficiency «0» }", "must be positive"),
    ("sector Z { uses PX: 1 taxed 1 to «PL» }", "a consumer is needed"),
    (
        "param q[i in goods] = 1 - m[i]\nnest n(x) = ces(1) { PX: x }\n"
        "sector Z[i in goods] { uses n(«q[i]») }",
        "`q[bread]` is -1 in `Z[bread]`",
        "`leontief`",
    ),
    ("market Q start 0\nsector Z { uses ces(1) { «Q»: 1; PX: 1 } }", "reference price of `Q` in `Z` is 0"),
    ("sector «Z» { uses ces(1) { PX: 1; leontief { PY: -1 } } }", "worth -1"),
    ("market Q start «-1»", "never negative"),
    ("consumer C { buys cobb_douglas { PX: 1 minimum «2» } }", "cannot exceed"),
    ("consumer «C» { buys PX: 1; pays rest to HH }", "twice"),
    ("consumer C { pays rest to HH }\nreport r = «ev(C)»", "buys nothing"),
    ("var «v» lower 2 upper 1 start 1\nfix v = 1", "above its upper"),
    ("var «v» start 1", "0 unpaired equations for 1 unpaired variable", "under-determined, by 1: `v`"),
    ("equation «e»: PX == PY", "over-determined, by 1: equation `e`\n"),
    ("equation e: PX >= 1 with «PY»", "its own condition already"),
    ("var v start 1\nequation a: v == 1 with v\nequation b: v == 1 with «v»", "paired with two equations"),
    ("numeraire PX\n«numeraire PY»", "second numeraire"),
    ("numeraire «X»", "activity level cannot"),
    ("market Q\n«numeraire Q»", "nobody trades"),
    ("«numeraire PX = 0»", "held at 0"),
    ("scenario s { «PX» = 2 }", "use `fix`"),
    ("scenario s { fix «tax» = 2 }", "`adjust`"),
    ("scenario s { tax = «PX» }", "base(PX)"),
    ("scenario s { «tax /= 0» }", "in `s`: `tax` is not a finite number"),
    ("scenario s { «tax = m[i] for i in goods» }", "several values"),
    ("scenario s { «start tax = 1» }", "not an unknown"),
    ('scenario s { «adjust m["milk"] until PX == PY» }', "under-determined, by 1: `m[milk]`"),
    ("scenario s { «adjust tax until PX == 1 for i in goods» }", "adjusted twice"),
    ("scenario s extends «t» { }", "no scenario named `t`"),
    ("scenario «s» extends s { }", "defined by itself"),
    ("scenario «benchmark» { }", "exists already"),
    ("periods 1..2\nscenario s { at «3» { tax = 1 } }", "run from 1 to 2"),
    ("periods 1..2\nnext { tax = 1; «tax += 1» }", "set twice"),
    ("«next { tax = 1 }»", "needs periods"),
    ('import «"nowhere.cge"»', "no file"),
    ('data d = «"nowhere.csv"»', "no file"),
]


@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake[0][:40])
def test_mistake(mistake):
    marked, *parts = mistake
    text = (SETUP + marked).replace("«", "").replace("»", "")
    with pytest.raises(cgedsl.ModelError) as caught:
        cgedsl.parse(text).solve()
    error = caught.value
    assert text[: error.span.start] == (SETUP + marked).partition("«")[0]
    assert text[error.span.start : error.span.end] == marked.partition("«")[2].partition("»")[0]
    assert error.hint
    for part in parts:
        assert part in str(error)


def test_endless_nesting_is_refused():
    assert "nested too deeply" in error_of("report r = " + "-" * 4_500 + "1")


@pytest.mark.parametrize("name", ["two_sectors", "open_economy", "carbon_cap"])
@pytest.mark.slow
def test_a_damaged_model_never_gives_a_traceback(name, monkeypatch):
    monkeypatch.chdir(bundled.MODELS)
    text, rng = (bundled.MODELS / f"{name}.cge").read_text(), random.Random(0)
    tokens, refused = list(lalr_parser().lex(text)), 0
    for _ in range(120):
        token = rng.choice(tokens)
        alike = [other for other in tokens if other.type == token.type]
        replacement = rng.choice(["", rng.choice(tokens), rng.choice(alike), rng.choice(alike)])
        try:
            cgedsl.parse(text[: token.start_pos] + replacement + text[token.end_pos :]).solve([])
        except cgedsl.ModelError:
            refused += 1
    assert 0 < refused < 120
