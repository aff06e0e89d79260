"""Restates the payments that the standard model has no equation for, as ones that it has."""

import numpy as np

from cgedsl.sam.inference.production import MARGINS
from cgedsl.sam.roles import FACTORS, TAXES
from cgedsl.sam.starting.draft import Draft


def reverse_negative_trade(draft: Draft) -> None:
    """Negative exports are imports, and negative imports are exports."""
    goods, worlds = draft.having("commodities", "sectors"), draft.having("world")
    negative_exports = goods[draft.block(goods, worlds).sum(axis=1) < 0]
    negative_imports = goods[draft.block(worlds, goods).sum(axis=0) < 0]
    for world in worlds:
        draft.reverse(negative_exports, np.full_like(negative_exports, world))
        draft.reverse(np.full_like(negative_imports, world), negative_imports)
    draft.note("took the negative exports of {} as imports", negative_exports)
    draft.note("took the negative imports of {} as exports", negative_imports)


def reverse_negative_output(draft: Draft) -> None:
    activities, commodities = draft.having("activities"), draft.having("commodities")
    make = draft.block(activities, commodities)
    rows, columns = np.nonzero((make < 0) & (make.sum(axis=0) <= 0))
    draft.reverse(activities[rows], commodities[columns])
    draft.note("took the negative output of {} as an input", np.unique(commodities[columns]))


def route_incomes_through_factors(draft: Draft) -> None:
    activities, owners = draft.having("activities"), draft.having("households", "enterprises", "saving")
    if (is_paid := draft.block(owners, activities).any(axis=1)).any():
        draft.reroute(owners, activities, draft.shared("direct_income", "capital"))
        draft.note("took what activities pay straight to {} as the income of capital", owners[is_paid])
    factors, taxes = draft.having(*FACTORS), draft.having(*TAXES, "sales_taxes")
    rows, columns = np.nonzero(draft.block(factors, taxes))
    draft.reverse(factors[rows], taxes[columns])
    draft.note("took the subsidies to {} as negative taxes", np.unique(factors[rows]))


def give_employers_an_activity(draft: Draft) -> None:
    """A government or a household that pays factors itself buys a service that those factors make."""
    factors, buyers = draft.having(*FACTORS), draft.having("government", "households", "saving")
    employers = buyers[draft.block(factors, buyers).any(axis=0)]
    for role in dict.fromkeys(draft.roles[at] for at in employers):
        payers = np.intersect1d(employers, draft.having(role))
        activity = draft.shared(f"a_{role}_services", "activities")
        draft.reroute(factors, payers, activity)
        draft.reroute(np.array([activity]), payers, draft.shared(f"{role}_services", "commodities"))
    draft.note("made a new activity of the factors that {} employs", employers)


def give_imported_inputs_a_commodity(draft: Draft) -> None:
    activities, worlds, tariffs = draft.having("activities"), draft.having("world"), draft.having("tariffs")
    importers = activities[draft.block(worlds, activities).any(axis=0)]
    if len(importers):
        draft.reroute(np.append(worlds, tariffs), importers, draft.shared("imported_inputs", "commodities"))
        draft.note(
            "made a commodity of what {} import themselves, which competes with no home good",
            importers,
        )


def route_sales_through_commodities(draft: Draft) -> None:
    """What is bought straight from an activity is bought from its commodities, in the shares that it makes them."""
    activities, governments = draft.having("activities"), draft.having("government")
    buyers = draft.having("world", "saving", "stocks", "enterprises", "government", *MARGINS)
    sales = draft.block(activities, buyers)
    # What a government pays an activity is a subsidy, unless the activity lives on it.
    is_subsidised = draft.block(activities, governments).sum(axis=1) < 0.5 * draft.flows[activities].sum(
        axis=1
    )
    sales[np.ix_(is_subsidised, np.isin(buyers, governments))] = 0
    sellers, sales = activities[sales.any(axis=1)], sales[sales.any(axis=1)]
    if not len(sellers):
        return
    make = np.maximum(draft.block(sellers, draft.having("commodities")), 0)
    lonely = np.flatnonzero(~make.any(axis=1))
    new = draft.add([f"c_{label}" for label in draft.labelled(sellers[lonely])], "commodities")
    make = np.pad(make, ((0, 0), (0, len(new))))
    make[lonely, make.shape[1] - len(new) + np.arange(len(new))] = 1
    commodities, shares = draft.having("commodities"), make / make.sum(axis=1, keepdims=True)

    export_taxes = draft.having("export_taxes")
    duties = draft.block(export_taxes, sellers)
    draft.flows[np.ix_(export_taxes, sellers)] = 0
    draft.flows[np.ix_(export_taxes, commodities)] += duties @ shares
    draft.flows[np.ix_(sellers, buyers)] -= sales
    draft.flows[np.ix_(commodities, buyers)] += shares.T @ sales
    draft.flows[np.ix_(sellers, commodities)] += (sales.sum(axis=1) - duties.sum(axis=0))[:, None] * shares
    draft.note("moved what {} buys from activities to their commodities", buyers[sales.any(axis=0)])
    reason = "direct sales are split among several commodities, in the shares of the other sales"
    draft.doubt(sellers[shares.max(axis=1) < 0.9], "activities", reason)


def bypass_margins(draft: Draft) -> None:
    """Only commodities bear margins. Any other payer buys the trade and transport itself."""
    margins = draft.having(*MARGINS)
    others = np.flatnonzero(np.array(draft.roles) != "commodities")
    bypassed = []
    for margin in margins:
        if len(payers := others[(draft.flows[margin, others] != 0) & (others != margin)]):
            if not set(payers) <= set(margins):
                bypassed.append(margin)
            draft.bypass(margin, payers)
    draft.note("let payers of {} other than commodities buy its services directly", np.array(bypassed))


def bypass_exported_bundles(draft: Draft) -> None:
    """Exports of a commodity that is only a bundle of others are exports of those."""
    commodities, worlds = draft.having("commodities"), draft.having("world")
    is_supplied = draft.block(draft.having("activities", "world"), commodities).any(axis=0)
    is_exported = draft.block(commodities, worlds).any(axis=1)
    bundles = commodities[is_exported & ~is_supplied & draft.block(commodities, commodities).any(axis=0)]
    for bundle in bundles:
        draft.bypass(bundle, worlds)
    draft.note("took the exports of {} as exports of what they consist of", bundles)


def fix_purchases_of_enterprises(draft: Draft) -> None:
    commodities, enterprises = draft.having("commodities"), draft.having("enterprises")
    buyers = enterprises[draft.block(commodities, enterprises).any(axis=0)]
    if len(buyers):
        stocks = draft.shared("enterprise_purchases", "stocks")
        saving = (
            draft.having("saving")[0] if len(draft.having("saving")) else draft.shared("saving", "saving")
        )
        draft.reroute(commodities, buyers, stocks)
        draft.reroute(np.array([stocks]), buyers, saving)
        draft.doubt(buyers, "enterprises", "its purchases are held fixed and paid from saving, as stocks are")
        draft.note("took the purchases of {} as a change in stocks", buyers)
