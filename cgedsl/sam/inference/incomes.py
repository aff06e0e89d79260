"""Gives roles to the accounts outside production: factors, taxes and institutions."""

from collections import defaultdict

import numpy as np

from cgedsl.common.arrays import Floats, Mask
from cgedsl.sam.inference.accounts import Accounts
from cgedsl.sam.inference.profiles import Kind

_HIGHEST_AVERAGE_TARIFF = 0.5


def assign_income_roles(accounts: Accounts) -> None:
    """The accounts of production have their roles already."""
    _assign_factors(accounts)
    _assign_taxes(accounts)
    _assign_private(accounts)
    _assign_saving(accounts)
    accounts.assign(accounts.of_kind(Kind.GOVERNMENT), "government")
    accounts.assign(accounts.of_kind(Kind.WORLD), "world")


def _assign_factors(accounts: Accounts) -> None:
    factors = np.flatnonzero(accounts.of_kind(Kind.FACTOR)).tolist()
    by_prefix = defaultdict(set)
    for at in factors:
        if role := accounts.words[at].detail("factor"):
            accounts.assign(at, role)
            by_prefix[accounts.words[at].prefix].add(role)
    unnamed = []
    is_retained = accounts.paid_to(accounts.of_kind(Kind.ENTERPRISE, Kind.SAVING)) > 0.03 * accounts.payments
    for at in factors:
        prefix = accounts.words[at].prefix
        if len(prefix) > 1 and len(by_prefix[prefix]) == 1:
            accounts.assign(at, *by_prefix[prefix])
        if not accounts.roles[at]:
            accounts.assign(at, "capital" if is_retained[at] else "labour")
            unnamed.append(at)
    # The static model treats all factors alike.
    accounts.doubt(unnamed, "the name does not say whether it is labour or capital", affects_results=False)
    if len(factors) > 2 and not accounts.of_kind(Kind.GOVERNMENT).any():
        accounts.doubt(unnamed, "with no government, a tax that goes to households would look the same")


def _assign_taxes(accounts: Accounts) -> None:
    is_tax = accounts.of_kind(Kind.TAX)
    is_world = accounts.of_kind(Kind.WORLD)
    is_export_account, is_import_account = accounts.in_role("exports"), accounts.in_role("imports")
    imports, exports = accounts.paid_to(is_world | is_import_account), accounts.received_from(is_world)
    is_production = accounts.of_kind(Kind.PRODUCTION)
    is_importer, is_exporter = is_production & (imports > 0), is_production & (exports > 0)
    if is_export_account.any():
        is_exporter |= accounts.in_role("commodities", "sectors")

    accounts.assign(is_tax & accounts.says("tax", "sales_taxes"), "sales_taxes")
    accounts.assign(is_tax & accounts.is_paid_only_by(is_import_account), "tariffs")
    accounts.assign(is_tax & accounts.is_paid_only_by(is_export_account), "export_taxes")
    for role, is_liable in ("tariffs", is_importer), ("export_taxes", is_exporter | is_world):
        is_named = is_tax & accounts.says("tax", role) & accounts.in_role("")
        accounts.assign(is_named & (accounts.received_from(is_liable) > 0.5 * accounts.receipts), role)
        is_misnamed = is_named & accounts.in_role("")
        accounts.assign(is_misnamed, "taxes")
        accounts.doubt(
            np.flatnonzero(is_misnamed & (accounts.received_from(is_production) > 0)).tolist(),
            f"the name suggests `{role}`, but most of it is paid where there is no such trade",
        )
    is_on_factors = accounts.says("tax", "value_added_taxes") | accounts.says("factor", "labour", "capital")
    is_producer = accounts.in_role("activities", "sectors", "stages")
    accounts.assign(is_tax & is_on_factors & accounts.is_paid_only_by(is_producer), "value_added_taxes")
    accounts.assign(is_tax & accounts.says("tax", "taxes"), "taxes")

    is_good = accounts.in_role("commodities", "sectors")
    is_unnamed = is_tax & accounts.in_role("")
    could_be_tariff = is_unnamed & accounts.is_paid_only_by(is_good & is_importer)
    could_be_tariff &= accounts.receipts < _HIGHEST_AVERAGE_TARIFF * imports[is_good].sum()
    could_be_tariff[could_be_tariff] = (accounts.flows[could_be_tariff] <= 2 * imports).all(axis=1)
    could_be_export_tax = is_unnamed & accounts.is_paid_only_by(is_good & is_exporter)
    if accounts.in_role("tariffs").any() or is_import_account.any():
        could_be_tariff[:] = False
    if accounts.in_role("export_taxes").any() or is_export_account.any():
        could_be_export_tax[:] = False
    if could_be_tariff.any():
        accounts.assign(
            _likeliest_tariff(accounts, could_be_tariff, np.where(is_good, imports, 0)), "tariffs"
        )
    accounts.assign(is_tax, "taxes")
    accounts.doubt(
        np.flatnonzero(could_be_tariff).tolist(),
        "the flows cannot tell a tariff from a tax on sales or output",
    )
    accounts.doubt(
        np.flatnonzero(could_be_export_tax & ~could_be_tariff).tolist(),
        "the flows cannot tell a tax on exports from one on sales or output",
    )


def _likeliest_tariff(accounts: Accounts, candidates: Mask, imports: Floats) -> int:
    """The tax that is spread over goods most as imports are, and least as their whole supply is."""

    def distance(at: int, base: Floats) -> float:
        return np.abs(accounts.flows[at] / accounts.receipts[at] - base / base.sum()).sum()

    supply = np.where(accounts.in_role("commodities", "sectors"), accounts.payments, 0)
    return min(
        np.flatnonzero(candidates).tolist(), key=lambda at: distance(at, imports) - distance(at, supply)
    )


def _assign_private(accounts: Accounts) -> None:
    is_household, is_enterprise = accounts.of_kind(Kind.HOUSEHOLD), accounts.of_kind(Kind.ENTERPRISE)
    # A household may have one account for its income, and another for its spending.
    has_one_payer = np.count_nonzero(accounts.flows, axis=1) == 1
    pays_one_household = np.count_nonzero(accounts.flows[is_household], axis=0) == 1
    for at in np.flatnonzero(is_household & has_one_payer).tolist():
        payer = int(accounts.flows[at].argmax())
        if is_enterprise[payer] and pays_one_household[payer] and not accounts.roles[payer]:
            accounts.assign(payer, "stages")
            accounts.hosts[payer] = at
    buys = accounts.paid_to(accounts.of_kind(Kind.PRODUCTION, Kind.FACTOR)) > 0
    accounts.assign(is_household & buys, "households")
    accounts.assign(is_household | is_enterprise, "enterprises")


def _assign_saving(accounts: Accounts) -> None:
    is_saving = accounts.of_kind(Kind.SAVING)
    purchases = accounts.paid_to(accounts.of_kind(Kind.PRODUCTION))
    is_possible = is_saving & (accounts.received_from(~is_saving) == 0) & (purchases > 0)
    is_possible &= accounts.paid_to(~accounts.of_kind(Kind.PRODUCTION, Kind.TAX)) == 0
    is_small = purchases < 0.5 * purchases[is_saving].sum()
    looks_so = is_small & (accounts.pays_negative | (is_possible.sum() == 1))
    accounts.assign(is_possible & (accounts.says("saving", "stocks") | looks_so), "stocks")
    accounts.assign(is_saving, "saving")
