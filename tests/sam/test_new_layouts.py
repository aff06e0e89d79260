"""`cgedsl new` on each layout and oddity of a SAM."""

import json
import shutil
from pathlib import Path

import pytest
from random_sams import in_layout, random_economy
from starting_steps import CASES, REFERENCE, case, changed, headline, started, warnings_of

import cgedsl
from cgedsl.common import bundled
from cgedsl.sam.roles import infer_roles
from cgedsl.sam.starting import country
from cgedsl.sam.starting.macro import macro_picture
from cgedsl.sam.starting.proof import stray_payment
from cgedsl.sam.starting.standard_form import standard_form


@pytest.mark.parametrize(
    "name",
    [
        "reference",
        "one_account_per_good",
        "pep_export_accounts",
        "exports_from_activities",
        "account_per_stage",
        "margin_paid_by_activity",
        "stocks_net_to_zero",
    ],
)
def test_each_layout_gives_the_reference_result(folder, command, name):
    output, results = started(command, CASES / f"{name}.csv")
    assert headline(results) == pytest.approx(REFERENCE, rel=5e-6)
    assert warnings_of(results) == []
    assert "GDP at market prices is 136," in output
    assert "tariffs                 5.9%" in output
    assert command("fmt", "--check", "here/model.cge")[0] == 0


def test_a_tariff_that_could_be_a_sales_tax_is_a_warning_until_the_user_settles_it(folder, command):
    output, results = started(command, CASES / "tariff_not_found.csv")
    doubt = "`TI` is in `tariffs`: the flows cannot tell a tariff from a tax on sales or output"
    assert headline(results) == pytest.approx(REFERENCE, rel=5e-6)
    assert (doubt in output, warnings_of(results)) == (True, [f"warning: {doubt}"])

    shutil.rmtree("here")
    output, results = started(command, CASES / "tariff_not_found.csv", "--role", "ti=taxes")
    assert "No tariff was found" in output
    assert warnings_of(results) == ["warning: there is no tariff, so `free_trade` changes nothing"]
    assert results["dearer_imports"]["total_gain"] < -1


def test_prefixes_give_their_roles():
    of_prefix = {"I": "commodities", "J": "activities", "X": "exports", "K": "capital", "L": "labour"}
    roles = infer_roles(case("pep_56_accounts"))
    expected = {account: of_prefix[account[0]] for account in roles.of if account[0] in of_prefix}
    expected |= {"AG.TI": "taxes", "AG.TM": "tariffs", "AG.row": "world", "AG.hr": "households"}
    assert (roles.of, roles.doubts) == (expected | {"AG.gvt": "government", "OTH.INV": "saving"}, ())


def test_negative_output_is_an_input(folder, command):
    _, results = started(command, CASES / "negative_output.csv")
    assert results["benchmark"]["gdp"] == pytest.approx(136)
    assert cgedsl.load("here/model.cge").param("q0")["cscrap"] == pytest.approx(3)


def test_an_activity_that_only_exports_grows_within_bounds(folder, command):
    output, results = started(command, CASES / "exports_above_output.csv")
    assert 1 < results["free_trade"]["A[agem]"] < 1.25
    assert "`agem` cannot move" in output


# Each is a circle of payments that is added to the reference SAM, what that adds to GDP, and the note on it.
ODDITIES = {
    "surplus paid to households": ((5, "afood", "hhd", "cfood"), 5, "straight to `hhd`"),
    "depreciation": ((5, "acloth", "s-i", "ccloth"), 5, "straight to `s-i`"),
    "public employees": ((6, "gov", "flab", "hhd"), 6, "factors that `gov` employs"),
    "imported inputs": ((4, "afood", "row", "cfood"), 0, "`afood` import themselves"),
    "investment in an activity": ((3, "s-i", "acloth", "fcap", "hhd"), 3, "what `s-i` buys from activities"),
    "purchases of an enterprise": ((2, "fcap", "ent", "cfood", "afood"), 2, "purchases of `ent`"),
    "a tax on investment": ((2, "s-i", "atax", "gov"), 2, "taxes that `s-i` pay on purchases"),
    "an export tax that the world pays": ((2, "row", "etax", "gov", "cfood"), 2, "over all exports"),
    "a tariff that an activity pays": ((1, "afood", "mtax", "gov", "cfood"), 1, "as a tax on output"),
    "a tax named after its good": (
        (2, "hhd", "vat_cfood", "gov", "s-i", "ccloth", "acloth", "flab"),
        4,
        "named after",
    ),
    "a tariff beyond all imports": ((80, "cfood", "mtax", "gov"), 80, "tariffs of `cfood` as sales taxes"),
    "negative exports": ((-17, "row", "cfood", "afood", "flab", "hhd", "s-i"), -17, "as imports"),
}


@pytest.mark.parametrize("oddity", ODDITIES)
def test_a_payment_that_the_model_lacks_is_restated(oddity):
    circle, added, note = ODDITIES[oddity]
    sam = case("reference")
    if oddity == "purchases of an enterprise":
        sam = changed(sam, (20, "fcap", "ent", "hhd", "cfood", "afood"))
        added += 20
    sam = changed(sam, circle)
    form = standard_form(sam, infer_roles(sam))
    picture = macro_picture(form.sam, form.roles)
    assert (form.sam.is_balanced(1e-12), stray_payment(form.sam, form.roles), picture.contradiction()) == (
        True,
        None,
        None,
    )
    assert picture.gdp == pytest.approx(136 + added)
    assert note in " ".join(form.changes)


@pytest.mark.parametrize(
    ("missing", "layout"),
    [
        (["is_open"], "activities"),
        (["has_government"], "sectors"),
        (["has_saving"], "activities"),
        (["is_open", "has_government", "has_saving"], "sectors"),
    ],
)
def test_an_economy_may_lack_a_world_a_government_or_saving(folder, command, missing, layout):
    sam = in_layout(random_economy(1, 3, **dict.fromkeys(missing, False)), layout)
    _, results = started(command, sam)
    benchmark, shocked = results["benchmark"], results.runs[-1]
    assert abs(shocked["total_gain"]) > 1e-4 * benchmark["gdp"]
    assert all("no tariff" in warning for warning in warnings_of(results))
    assert command("fmt", "--check", "here/model.cge")[0] == 0
    assert command("check", "here/model.cge")[0] == 0
    if len(missing) == 3:
        assert shocked["real_gdp"] == pytest.approx(1.05 * benchmark["real_gdp"])


def test_imports_that_buyers_pay_directly_join_the_home_good_of_their_name(folder, command):
    sam = case("reference")
    for good, value, tariff in ("food", 15, 3), ("cloth", 31, 5):
        home, imported = f"c{good}", f"m{good}"
        sam = changed(sam, (value, "hhd", imported, "row"), (-value, "hhd", home, "row"))
        sam = changed(sam, (tariff, "hhd", imported, "mtax"), (-tariff, "hhd", home, "mtax"))
    assert headline(started(command, sam)[1]) == pytest.approx(REFERENCE, rel=5e-6)


def test_re_exports_may_bear_an_export_tax(folder, command):
    circles = (
        (4, "row", "coil"),
        (9, "hhd", "coil", "row", "cfood", "afood", "flab"),
        (1, "row", "coil", "etax", "gov"),
    )
    _, results = started(command, changed(case("reference"), *circles, (2, "row", "cfood", "etax", "gov")))
    assert results["benchmark"]["gdp"] == pytest.approx(136 + 9 + 1 + 2)


def test_a_household_may_spend_through_an_account_of_its_own(folder, command):
    circles = [
        (41, "hhd", "spending", "cfood"),
        (-41, "hhd", "cfood"),
        (47, "hhd", "spending", "ccloth"),
        (-47, "hhd", "ccloth"),
    ]
    assert headline(started(command, changed(case("reference"), *circles))[1]) == pytest.approx(
        REFERENCE, rel=5e-6
    )


@pytest.mark.parametrize("density", [0.0, 1.0])
def test_a_large_sam_takes_its_quicker_path_to_the_same_result(folder, command, monkeypatch, density):
    sam = in_layout(random_economy(0, 25 if density == 0 else 2, density=density), "activities")
    expected = headline(started(command, sam)[1])
    shutil.rmtree("here")
    monkeypatch.setattr(country, "_MANY_ACCOUNTS", 10)
    assert headline(started(command, sam)[1]) == pytest.approx(expected)
    assert Path("here/model_sam.csv").exists() == (density == 0)


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        (",x,y\nx,,2\ny,2,\n", 1, "makes no economy"),
        (",x,y,z\nx,1,,\ny,,2,\nz,,,3\n", 2, "no payment from one account to another"),
        (
            changed(case("reference"), (3, "p", "q")).to_csv(),
            1,
            "no money from `p`, `q` ever reaches a household",
        ),
    ],
    ids=["two accounts", "diagonal", "a circle apart"],
)
def test_a_matrix_that_is_no_economy_is_refused(folder, command, text, status, message):
    Path("sam.csv").write_text(text)
    found, _, errors = command("new", "here", "--from", "sam.csv")
    assert (found, Path("here").exists()) == (status, False)
    assert message in errors


@pytest.mark.parametrize(
    "sam", [bundled.MODELS / "data/invented_sam.csv", CASES / "exports_above_output.csv"]
)
def test_a_model_file_from_an_earlier_version_gives_its_earlier_results(folder, sam):
    """The version that wrote each file also computed its results."""
    for file in sam, CASES / f"earlier_{sam.stem}.cge":
        shutil.copy(file, ".")
    run = cgedsl.load(f"earlier_{sam.stem}.cge").solve()["free_trade"]
    expected = json.loads((CASES / f"earlier_{sam.stem}.json").read_text())
    assert dict(run.values) == pytest.approx(expected, rel=1e-7, abs=1e-9)
