"""Brings the accounts of production of any layout to activities and commodities, as the standard model has them."""

import numpy as np

from cgedsl.common.arrays import Floats, Ints
from cgedsl.common.errors import counted, listing
from cgedsl.sam.inference.production import MARGINS
from cgedsl.sam.starting.draft import Draft
from cgedsl.sam.starting.stems import goods_by_stem
from cgedsl.sam.starting.taxes import tax_purchases

_GENERAL_TAXES = ("taxes", "value_added_taxes")
_SAME_MAKERS = 0.999


def merge_stages(draft: Draft, hosts: dict[str, str]) -> None:
    position = {label: at for at, label in enumerate(draft.labels)}
    host_of = {position[stage]: position[host] for stage, host in hosts.items()}
    for stage in list(host_of):
        host, seen = host_of[stage], {stage}
        while host in host_of and host not in seen:
            seen.add(host)
            host = host_of[host]
        host_of[stage] = host
    stages = np.array([stage for stage, host in host_of.items() if host not in host_of], np.intp)
    for stage in host_of.keys() - set(stages.tolist()):  # These only serve each other.
        draft.roles[stage] = "commodities"
    for stage in stages:
        if draft.roles[host_of[stage]] in ("households", "government") and draft.flows[stage, host_of[stage]]:
            tax_purchases(draft, np.array([stage]), draft.having("taxes", "sales_taxes"))
    own_purchases = np.diag(draft.flows).copy()
    for stage in stages:
        draft.merge(stage, host_of[stage])
    for host in set(host_of.values()):
        if draft.roles[host] != "sectors":
            draft.flows[host, host] = own_purchases[host]
    if len(stages):
        draft.changes.append(f"merged {_some(draft, stages, 'stage')} into the accounts that they serve")


def merge_import_accounts(draft: Draft) -> None:
    """Their taxes become tariffs, and their margins become margins on imports."""
    accounts = draft.having("imports")
    if not len(accounts):
        return
    taxes = draft.having(*_GENERAL_TAXES, "government")
    if (is_paid := draft.block(taxes, accounts).any(axis=1)).any():
        draft.doubt(
            taxes[is_paid], "taxes", "what imports pay to it is taken as a tariff, but may be a sales tax"
        )
        _separate_tax(draft, taxes, accounts, "tariffs")
    _separate_margins(draft, draft.having("margins"), accounts, "import_margins")

    goods = draft.having("commodities", "sectors")
    by_stem = goods_by_stem(draft, accounts, goods)
    unmatched = []
    for account in accounts:
        payers = np.flatnonzero(draft.flows[account])
        is_supplier = all(draft.roles[payer] == "commodities" for payer in payers)
        if account in by_stem and not is_supplier:
            draft.merge(account, by_stem[account])
        elif is_supplier or (len(payers) == 1 and draft.roles[payers[0]] == "sectors"):
            draft.bypass(account, payers)
        else:
            draft.roles[account] = "commodities"
            unmatched.append(account)
    if len(unmatched) > len(accounts) / 2:
        reason = "no home good has a matching name, so these imports compete with none; `--map` can pair them"
        draft.doubt(np.array(unmatched), "commodities", reason)
    if len(merged := np.setdiff1d(accounts, unmatched)):
        draft.changes.append(f"merged {_some(draft, merged, 'import account')} into their commodities")


def split_sectors(draft: Draft) -> None:
    """A sector keeps its label as a commodity, and a new activity takes over its costs of production."""
    sectors = draft.having("sectors")
    if not len(sectors):
        return
    stays = ("world", "tariffs", "export_taxes", "sales_taxes", "activities", *MARGINS)
    costs, subsidisers = np.flatnonzero(~np.isin(draft.roles, stays)), draft.having(*_GENERAL_TAXES)
    for sector in sectors:
        draft.roles[sector] = "commodities"
    sectors = sectors[draft.block(costs, sectors).any(axis=0)]
    labels = draft.labelled(sectors)
    activities = draft.add([f"a_{label}" for label in labels], "activities")
    for label, activity in zip(labels, draft.labelled(activities), strict=True):
        draft.names[activity] = draft.names.get(label, label)
    paid, subsidies = draft.block(costs, sectors), draft.block(sectors, subsidisers)
    draft.flows[np.ix_(costs, sectors)] = draft.flows[np.ix_(sectors, subsidisers)] = 0
    draft.flows[np.ix_(costs, activities)], draft.flows[np.ix_(activities, subsidisers)] = paid, subsidies
    draft.flows[activities, sectors] = paid.sum(axis=0) - subsidies.sum(axis=1)
    draft.changes.append(
        f"split {_some(draft, sectors, 'sector')} into a commodity and an activity `a_...` each"
    )


def merge_export_accounts(draft: Draft) -> None:
    """Their taxes become export taxes, and their purchases become margins on exports."""
    accounts = draft.having("exports")
    if not len(accounts):
        return
    _separate_tax(draft, draft.having(*_GENERAL_TAXES, "sales_taxes", "government"), accounts, "export_taxes")
    commodity_of = _exported_commodities(draft, accounts)
    for account, commodity in commodity_of.items():
        draft.flows[commodity, draft.having("world")] += draft.flows[account, draft.having("world")]
        # What the account pays its own commodity is the export itself, and no margin.
        draft.flows[account, draft.having("world")] = draft.flows[commodity, account] = 0
    _separate_margins(draft, draft.having("commodities", "margins"), accounts, "export_margins")
    for account in accounts:
        if account in commodity_of:
            draft.merge(account, commodity_of[account])
        else:
            draft.roles[account] = "commodities"
    if commodity_of:
        merged = np.array(list(commodity_of))
        draft.changes.append(f"merged {_some(draft, merged, 'export account')} into their commodities")


def _exported_commodities(draft: Draft, accounts: Ints) -> dict[int, int]:
    """The commodity that each account pays, or that has its name, or else that has the same makers."""
    commodities, activities = draft.having("commodities"), draft.having("activities")
    by_stem = goods_by_stem(draft, accounts, commodities)
    makers = _unit_columns(draft.block(activities, accounts)).T @ _unit_columns(
        draft.block(activities, commodities)
    )
    commodity_of, unsure = {}, []
    for account, likeness in zip(accounts.tolist(), makers, strict=True):
        purchases = draft.flows[commodities, account]
        if purchases.max(initial=0) > draft.flows[activities, account].sum():
            commodity_of[account] = int(commodities[purchases.argmax()])
        elif account in by_stem:
            commodity_of[account] = by_stem[account]
        elif likeness.any():
            commodity_of[account] = int(commodities[likeness.argmax()])
            if np.count_nonzero(likeness > _SAME_MAKERS) != 1:
                unsure.append(account)
    reason = "neither the name nor the makers say which commodity is exported; `--map` can pair them"
    draft.doubt(np.array(unsure), "exports", reason)
    return commodity_of


def _unit_columns(matrix: Floats) -> Floats:
    return matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)


def _separate_tax(draft: Draft, taxes: Ints, payers: Ints, role: str) -> None:
    is_government = np.isin(taxes, draft.having("government"))
    if draft.block(taxes, payers).any():
        tax = draft.shared(role, role)
        draft.retag(taxes[~is_government], payers, tax)
        draft.reroute(taxes[is_government], payers, tax)


def _separate_margins(draft: Draft, payees: Ints, payers: Ints, role: str) -> None:
    if draft.block(payees, payers).any():
        margin = draft.shared(role, role)
        draft.reroute(payees, payers, margin)


def _some(draft: Draft, accounts: Ints, noun: str) -> str:
    return f"{counted(len(accounts), noun)} ({listing(draft.labelled(accounts), 3)})"
