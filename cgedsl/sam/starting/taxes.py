"""Moves each indirect tax to the flow that the standard model levies it on."""

import numpy as np

from cgedsl.common.arrays import Ints
from cgedsl.sam.roles import FACTORS
from cgedsl.sam.starting.draft import Draft
from cgedsl.sam.starting.stems import goods_by_stem

_HIGHEST_TARIFF = 5


def move_taxes_on_purchases(draft: Draft) -> None:
    """What final buyers pay to an account for taxes on goods becomes a tax on those goods."""
    taxes, buyers = (
        draft.having("taxes", "sales_taxes", "tariffs"),
        draft.having("households", "government", "saving", "stocks"),
    )
    is_paid_by_investors = draft.block(taxes, draft.having("saving", "stocks")).any(axis=1)
    is_on_goods = is_paid_by_investors | ~np.isin(taxes, draft.having("taxes"))
    is_on_goods &= ~draft.block(taxes, draft.having("enterprises", *FACTORS)).any(axis=1)
    is_paid_by_others = draft.block(taxes, np.flatnonzero(np.array(draft.roles) != "households")).any(axis=1)
    on_goods = taxes[is_on_goods & draft.block(taxes, buyers).any(axis=1)]
    own_good = goods_by_stem(draft, on_goods, draft.having("commodities"))
    for tax, good in own_good.items():
        draft.reroute(np.array([tax]), buyers, good)
    draft.note("moved the taxes {} to the goods that they are named after", np.array(list(own_good)))

    unsure = np.setdiff1d(np.intersect1d(on_goods, taxes[~is_paid_by_others]), list(own_good))
    draft.doubt(
        unsure, "sales_taxes", "only households pay it, so it may be a direct tax, which GDP leaves out"
    )
    draft.note(
        "moved the taxes that {} pay on purchases to the goods", tax_purchases(draft, buyers, on_goods)
    )
    on_exports = np.concatenate([taxes[is_on_goods], draft.having("export_taxes")])
    exporters = tax_purchases(draft, draft.having("world"), on_exports, "export_taxes")
    draft.note("spread the taxes that {} pays over all exports", exporters)


def move_trade_taxes_of_activities(draft: Draft) -> None:
    """Those that went with an activity's own imports and exports have moved already."""
    activities, on_trade = draft.having("activities"), draft.having("tariffs", "export_taxes")
    if (is_paid := draft.block(on_trade, activities).any(axis=1)).any():
        draft.retag(on_trade, activities, draft.shared("output_taxes", "taxes"))
        draft.note("took what activities pay to {} as a tax on output", on_trade[is_paid])


def move_impossible_tariffs(draft: Draft) -> None:
    """A tariff that is out of all proportion to the imports must be mostly a tax on sales."""
    commodities, tariffs = draft.having("commodities"), draft.having("tariffs")
    duties, imports = (
        draft.block(payees, commodities).sum(axis=0) for payees in (tariffs, draft.having("world"))
    )
    impossible = commodities[(imports > 0) & ((duties <= -imports) | (duties > _HIGHEST_TARIFF * imports))]
    if len(impossible):
        draft.retag(tariffs, impossible, draft.shared("excess_duties", "taxes"))
        draft.note("took the tariffs of {} as sales taxes", impossible)
        draft.doubt(
            impossible,
            "commodities",
            "a tariff over 500% or under -100% is taken as a sales tax, which `free_trade` keeps",
        )


def move_costs_of_absent_exports(draft: Draft) -> None:
    """Export taxes and margins that no exports of a commodity's own could bear are borne by its home sales."""
    commodities = draft.having("commodities")
    is_made = draft.block(draft.having("activities"), commodities).any(axis=0)
    exports = draft.block(commodities, draft.having("world")).sum(axis=1)
    costs = draft.block(draft.having("export_taxes", "export_margins"), commodities).sum(axis=0)
    payers = commodities[~is_made | (exports <= costs) | (exports == 0)]
    for role, label, home_role in (
        ("export_taxes", "other_sales_taxes", "taxes"),
        ("export_margins", "home_margins", "margins"),
    ):
        if (is_paying := draft.block(draft.having(role), payers).any(axis=0)).any():
            draft.retag(draft.having(role), payers, draft.shared(label, home_role))
            draft.note(
                f"took the `{role}` of {{}}, which has no exports of its own, as `{home_role}`",
                payers[is_paying],
            )


def tax_purchases(draft: Draft, buyers: Ints, taxes: Ints, role: str = "sales_taxes") -> Ints:
    """The buyers pay their taxes in the prices of the goods instead. Returns those that paid any."""
    goods = draft.having("commodities", "sectors")
    purchases = np.maximum(draft.block(goods, buyers), 0)
    # A government's payment to a tax account may be the funding of a subsidy.
    taxes = taxes[~draft.block(goods, taxes).any(axis=0)]
    is_taxed = draft.block(taxes, buyers).any(axis=0) & purchases.any(axis=0)
    buyers, shares = buyers[is_taxed], (purchases[:, is_taxed] / purchases[:, is_taxed].sum(axis=0)).T
    if len(buyers):
        tax = draft.shared("export_taxes" if role == "export_taxes" else "purchase_taxes", role)
        draft.retag(taxes[taxes != tax], buyers, tax)
        amounts = draft.flows[tax, buyers][:, None] * shares
        draft.flows[tax, buyers] = 0
        draft.flows[np.ix_(goods, buyers)] += amounts.T
        draft.flows[tax, goods] += amounts.sum(axis=0)
    return buyers
