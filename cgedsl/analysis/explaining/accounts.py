"""The terms behind a market, a sector, an income or a price, at one point."""

from collections import defaultdict

import numpy as np

from cgedsl.common.arrays import Floats, Ints, Mask
from cgedsl.engine.closed import ClosedModel
from cgedsl.engine.transactions import Amounts, Transactions

Account = dict[str, dict[str, float]]
"""Amounts by side, and then by what they are."""


def account_of(model: ClosedModel, x: Floats, variable: int) -> Account:
    if variable in model.prices:
        return _market(model, Transactions(model, x), variable)
    if variable in model.incomes:
        return _budget(model, Transactions(model, x), variable)
    return _unit_costs(model, _at_unit_level(model, x, variable), variable)


def main_maker(model: ClosedModel, x: Floats, market: int) -> int | None:
    flows = Transactions(model, x)
    made = np.where((flows.market == market) & flows.is_sale, flows.quantity, 0)
    return int(flows.owner[made.argmax()]) if made.max(initial=0) > 0 else None


def price_terms(model: ClosedModel, x: Floats, market: int, maker: int) -> dict[str, float]:
    """The maker's costs less its other sales, for each unit of the good. They add up to the price."""
    flows = _at_unit_level(model, x, maker)
    quantity = flows.quantity[(flows.market == market) & flows.is_sale & (flows.owner == maker)].sum()
    if not quantity:
        return {}
    account, own_name = _unit_costs(model, flows, maker), model.system.economy.variables.name(market)
    others = {
        f"less sales of {name}": -sales for name, sales in account["revenue"].items() if name != own_name
    }
    terms = account["cost"] | others
    loss = sum(account["cost"].values()) - sum(account["revenue"].values())
    if abs(loss) > 1e-7 * sum(map(abs, terms.values())):
        terms["less the maker's loss"] = -loss
    return {name: value / quantity for name, value in terms.items()}


def _at_unit_level(model: ClosedModel, x: Floats, sector: int) -> Transactions:
    return Transactions(model, np.where(np.arange(len(x)) == sector, 1.0, x))


def _market(model: ClosedModel, flows: Transactions, market: int) -> Account:
    """In quantities."""
    owners, markets, owned = flows.endowments
    is_traded, is_held = flows.market == market, markets == market
    return {
        "supply": _named(model, "made by {}", flows.owner, flows.quantity, is_traded & flows.is_sale)
        | _named(model, "owned by {}", owners, owned, is_held & (owned > 0)),
        "demand": _named(model, "bought by {}", flows.owner, flows.quantity, is_traded & ~flows.is_sale)
        | _named(model, "owed by {}", owners, -owned, is_held & (owned < 0)),
    }


def _unit_costs(model: ClosedModel, flows: Transactions, sector: int) -> Account:
    is_own, taxes = flows.owner == sector, flows.taxes
    return {
        "cost": _named(model, "{}", flows.market, flows.worth, is_own & ~flows.is_sale)
        | _named(model, "tax on {}", flows.market[flows.taxed_leaf], taxes.amount, taxes.source == sector),
        "revenue": _named(model, "{}", flows.market, flows.worth, is_own & flows.is_sale),
    }


def _budget(model: ClosedModel, flows: Transactions, consumer: int) -> Account:
    def to_it(pattern: str, amounts: Amounts) -> dict[str, float]:
        return _named(model, pattern, amounts.source, amounts.amount, amounts.target == consumer)

    def from_it(pattern: str, amounts: Amounts, factors: Floats | float = 1.0) -> dict[str, float]:
        return _named(model, pattern, amounts.target, amounts.amount * factors, amounts.source == consumer)

    return {
        "receipts": from_it("value of {}", flows.endowments, flows.prices[flows.endowments.target])
        | to_it("tax from {}", flows.taxes)
        | from_it("less unsold {}", flows.unsold, -1.0)
        | to_it("rent of {}", flows.rents)
        | to_it("paid by {}", flows.payments)
        | to_it("rest from {}", flows.rests),
        "outlays": _named(model, "spent on {}", flows.market, flows.outlay, flows.owner == consumer)
        | from_it("paid to {}", flows.payments)
        | from_it("rest to {}", flows.rests),
    }


def _named(model: ClosedModel, pattern: str, ids: Ints, amounts: Floats, chosen: Mask) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for at, amount in zip(ids[chosen].tolist(), amounts[chosen].tolist(), strict=True):
        totals[pattern.format(model.system.economy.variables.name(at))] += amount
    return dict(totals)
