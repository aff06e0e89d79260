"""Tells the accounts of production apart by their place in the chain from factors to buyers."""

from collections import Counter, defaultdict

import numpy as np

from cgedsl.common.arrays import Mask
from cgedsl.sam.inference.accounts import Accounts
from cgedsl.sam.inference.profiles import Kind

MARGINS = ("margins", "domestic_margins", "import_margins", "export_margins")

_NEARLY_ALL = 0.97
_FINAL_BUYERS = (Kind.HOUSEHOLD, Kind.GOVERNMENT, Kind.SAVING)


def assign_production_roles(accounts: Accounts) -> None:
    is_producer = _find_producers(accounts)
    has_sectors = _sell_directly(accounts, is_producer)
    is_other = accounts.of_kind(Kind.PRODUCTION) & ~is_producer & ~accounts.in_role("stages")
    # Where each good has one account, buyers pay the producers themselves.
    is_good = is_other | is_producer if has_sectors else is_other
    _find_spending_accounts(accounts, is_other, is_good)
    _find_export_accounts(accounts, is_other)
    if not has_sectors:
        _find_activities_without_factors(accounts, is_other, is_producer)
    _find_margins(accounts, is_other, is_good)
    _find_import_accounts(accounts, is_other)
    if has_sectors:
        is_only_imported = is_other & (accounts.paid_to(accounts.of_kind(Kind.PRODUCTION)) == 0)
        accounts.assign(is_only_imported, "commodities")
        accounts.assign(is_good, "sectors")
    else:
        _find_stages(accounts, is_other, is_producer)
        accounts.assign(is_other, "commodities")
        _follow_prefixes(accounts, is_other)
    for at in np.flatnonzero(accounts.in_role("stages")).tolist():
        is_at_home = ~accounts.of_kind(Kind.WORLD) & ~accounts.in_role("exports")
        accounts.hosts.setdefault(at, int(np.where(is_at_home, accounts.flows[at], 0).argmax()))


def _has_one_payer(accounts: Accounts) -> Mask:
    return np.count_nonzero(accounts.flows, axis=1) == 1


def _find_producers(accounts: Accounts) -> Mask:
    """Those that pay incomes, either themselves or through an account for their value added."""
    is_production = accounts.of_kind(Kind.PRODUCTION)
    incomes = accounts.paid_to(accounts.of_kind(Kind.FACTOR, Kind.HOUSEHOLD, Kind.ENTERPRISE, Kind.SAVING))
    is_producer = (is_production & (incomes > 0)) | accounts.in_role("activities", "sectors")
    buys_nothing = accounts.paid_to(accounts.of_kind(Kind.PRODUCTION, Kind.WORLD)) == 0
    is_stage = is_producer & buys_nothing & _has_one_payer(accounts) & accounts.is_paid_only_by(is_production)
    is_stage &= accounts.in_role("", "stages")
    # Activities that buy nothing look the same, but their payers then buy nothing else either.
    buys_more = accounts.paid_to(is_production & ~is_stage) + accounts.own_purchases > 0
    has_buying_payer = accounts.received_from(buys_more) > 0
    if incomes[is_stage & has_buying_payer].sum() > 0.5 * incomes[is_producer].sum():
        accounts.assign(is_stage, "stages")
    is_stage = is_producer & accounts.in_role("stages")
    return (is_producer & ~is_stage) | (is_production & (accounts.paid_to(is_stage) > 0))


def _sell_directly(accounts: Accounts, is_producer: Mask) -> bool:
    """Whether the SAM has one account for each good. If not, the producers get their roles here."""
    from_producers = accounts.received_from(is_producer) + accounts.own_purchases
    from_others = accounts.received_from(accounts.of_kind(Kind.PRODUCTION) & ~is_producer)
    has_buyers = accounts.received_from(accounts.of_kind(*_FINAL_BUYERS)) + accounts.own_purchases > 0
    imports = accounts.paid_to(accounts.of_kind(Kind.WORLD))
    is_direct = is_producer & (from_producers >= 0.1 * from_others) & (has_buyers | (imports > 0))
    is_direct = (is_direct & ~accounts.in_role("activities")) | accounts.in_role("sectors")
    if accounts.payments[is_direct].sum() > 0.75 * accounts.payments[is_producer].sum():
        return True
    acts_as_commodity = is_direct & (
        (imports > 0) | (accounts.paid_to(is_producer) > 0.25 * accounts.payments)
    )
    accounts.assign(acts_as_commodity, "sectors")
    accounts.assign(is_producer, "activities")
    return False


def _buys_common_goods(accounts: Accounts, is_good: Mask) -> Mask:
    """Whether an account spends mostly on goods that others buy too, and so is no commodity itself."""
    is_common = is_good & ~_has_one_payer(accounts)
    imports_nothing = accounts.paid_to(accounts.of_kind(Kind.WORLD)) == 0
    purchases = accounts.paid_to(accounts.of_kind(Kind.PRODUCTION))
    return imports_nothing & (accounts.paid_to(is_common) > 0.5 * purchases)


def _find_spending_accounts(accounts: Accounts, is_other: Mask, is_good: Mask) -> None:
    """Accounts through which a household or the government does its buying, and parts of investment."""
    purchases = accounts.paid_to(accounts.of_kind(Kind.PRODUCTION))
    buys_several = np.count_nonzero(accounts.flows[is_good], axis=0) > 1
    is_bundle = is_other & _buys_common_goods(accounts, is_good)
    is_spent_through = accounts.receipts > 0.9 * purchases[accounts.flows.argmax(axis=1)]
    is_private_or_public = accounts.is_paid_only_by(accounts.of_kind(Kind.HOUSEHOLD, Kind.GOVERNMENT))
    accounts.assign(
        is_bundle & buys_several & _has_one_payer(accounts) & is_private_or_public & is_spent_through,
        "stages",
    )
    is_untaxed = purchases > (1 - 1e-9) * accounts.payments
    is_investment = is_bundle & accounts.is_paid_only_by(accounts.of_kind(Kind.SAVING)) & accounts.in_role("")
    accounts.kinds[is_investment & (buys_several | is_untaxed)] = Kind.SAVING
    is_other &= accounts.of_kind(Kind.PRODUCTION) & ~accounts.in_role("stages")
    is_good &= accounts.of_kind(Kind.PRODUCTION) & ~accounts.in_role("stages")


def _find_export_accounts(accounts: Accounts, is_other: Mask) -> None:
    """A commodity can be sold only abroad too, so these count only if all exports pass through such accounts."""
    is_world = accounts.of_kind(Kind.WORLD)
    exports = np.where(accounts.of_kind(Kind.PRODUCTION), accounts.received_from(is_world), 0)
    is_for_export = is_other & accounts.is_paid_only_by(is_world)
    if exports[is_for_export].sum() > _NEARLY_ALL * exports.sum():
        accounts.assign(is_for_export, "exports")
    accounts.assign(
        is_for_export & np.array([word.prefix in ("x", "exp") for word in accounts.words]), "exports"
    )


def _find_activities_without_factors(accounts: Accounts, is_other: Mask, is_producer: Mask) -> None:
    """One that buys only commodities looks like a margin, but it is a commodity's only source, or is named so."""
    is_possible = is_other & _buys_common_goods(accounts, is_other) & accounts.is_paid_only_by(is_other)
    is_possible &= (accounts.paid_to(is_producer) == 0) & ~accounts.says("production", "margins")
    of_producers, of_others = (
        Counter(accounts.words[at].prefix for at in np.flatnonzero(members).tolist())
        for members in (is_producer, is_other)
    )
    usual = {
        prefix for prefix, count in of_producers.items() if prefix and count > max(1, 2 * of_others[prefix])
    }
    is_named_so = np.array([word.prefix in usual for word in accounts.words])
    has_no_source = (
        accounts.paid_to(is_producer | (is_other & ~is_possible) | accounts.of_kind(Kind.WORLD)) == 0
    )
    accounts.assign(
        is_possible & (is_named_so | accounts.is_paid_only_by(is_other & has_no_source)), "activities"
    )


def _find_margins(accounts: Accounts, is_other: Mask, is_good: Mask) -> None:
    is_production = accounts.of_kind(Kind.PRODUCTION)
    buys_only_goods = accounts.paid_to(~is_good) == 0
    is_charged = accounts.is_paid_only_by(is_production) & ~_has_one_payer(accounts)
    is_sold_abroad = accounts.is_paid_only_by(accounts.of_kind(Kind.WORLD))
    is_margin = buys_only_goods & (is_charged | is_sold_abroad) & _buys_common_goods(accounts, is_good)
    is_named = accounts.says("production", "margins") & (accounts.paid_to(~is_production) == 0)
    is_named &= accounts.received_from(accounts.of_kind(*_FINAL_BUYERS)) < 0.5 * accounts.receipts
    # A commodity that is called a margin is made by activities, and sold to the true margin or to many.
    is_named &= accounts.paid_to(accounts.in_role("activities")) == 0
    is_margin = is_other & (is_margin | is_named)
    accounts.assign(is_margin & accounts.is_paid_only_by(accounts.in_role("exports")), "export_margins")
    for role in MARGINS[1:]:
        accounts.assign(is_margin & is_named & accounts.says("margin", role), role)
    accounts.assign(is_margin, "margins")


def _find_import_accounts(accounts: Accounts, is_other: Mask) -> None:
    """A commodity can be only imported too, so these count if they supply a commodity, or carry all imports."""
    is_production = accounts.of_kind(Kind.PRODUCTION)
    imports = np.where(is_production, accounts.paid_to(accounts.of_kind(Kind.WORLD)), 0)
    is_imported = (
        is_other & (imports > 0) & (accounts.paid_to(is_production & ~accounts.in_role(*MARGINS)) == 0)
    )
    is_supplier = accounts.is_paid_only_by(is_other & ~accounts.in_role(*MARGINS, "activities"))
    accounts.assign(is_imported & is_supplier, "imports")
    carries_all = imports[is_imported].sum() > _NEARLY_ALL * imports.sum()
    if carries_all and is_imported.sum() > 1:
        accounts.assign(is_imported, "imports")


def _find_stages(accounts: Accounts, is_other: Mask, is_producer: Mask) -> None:
    """Accounts with one payer at home, such as a commodity's home sales or an activity's bundle of inputs."""
    is_abroad = accounts.of_kind(Kind.WORLD) | accounts.in_role("exports")
    has_one_payer = np.count_nonzero(accounts.flows[:, ~is_abroad], axis=1) == 1
    is_supplier = accounts.is_paid_only_by(is_abroad | (is_other & accounts.in_role("")))
    is_bundle = accounts.is_paid_only_by(is_producer) & _buys_common_goods(accounts, is_other)
    is_bundle &= accounts.paid_to(is_producer) == 0
    accounts.assign(is_other & has_one_payer & (is_supplier | is_bundle), "stages")


def _follow_prefixes(accounts: Accounts, is_other: Mask) -> None:
    """A commodity with one buyer looks like a stage, but it has the prefix of the other commodities."""
    families = defaultdict(list)
    for at in np.flatnonzero(is_other).tolist():
        families[accounts.words[at].prefix].append(at)
    for prefix, members in families.items():
        is_commodity = accounts.roles[members] == "commodities"
        if prefix and is_commodity.sum() >= 3 and is_commodity.mean() >= 0.9:
            for at in members:
                if accounts.roles[at] == "stages" and at not in accounts.stated:
                    accounts.roles[at] = "commodities"
