"""The terms behind a market, a sector or an income, at one point."""

from collections import defaultdict

import numpy as np

from cgedsl.common.arrays import Floats, Ints
from cgedsl.engine.closed import ClosedModel
from cgedsl.model.blocks import MAKES
from cgedsl.syntax import tree

Account = dict[str, dict[str, float]]
"""Amounts by side, and then by what they are."""


class Ledger:
    def __init__(self, model: ClosedModel, x: Floats) -> None:
        self._model, self._x = model, x
        self._layout = model.system.catalog.variables
        self._books = model.system.equilibrium.books
        blocks = self._blocks = self._books.blocks
        self._owner, self._is_output = (
            blocks.nests.owner[blocks.leaves.nest],
            blocks.nests.verb[blocks.leaves.nest] == MAKES,
        )

    def of(self, variable: int) -> Account:
        declaration = self._layout.declaration(variable)
        if isinstance(declaration, tree.Market):
            return self.market(variable)
        return self.sector(variable) if isinstance(declaration, tree.Sector) else self.income(variable)

    def market(self, market: int) -> Account:
        """In quantities."""
        value, owned = self._model.conditions.at(self._x), self._blocks.endowments
        traded, amounts = value(self._books.traded), value(owned.amount)
        here, held = self._blocks.leaves.market == market, owned.target == market
        return {
            "supply": self._named("made by {}", self._owner, traded, here & self._is_output)
            | self._named("owned by {}", owned.source, amounts, held & (amounts > 0)),
            "demand": self._named("bought by {}", self._owner, traded, here & ~self._is_output)
            | self._named("owed by {}", owned.source, -amounts, held & (amounts < 0)),
        }

    def sector(self, sector: int) -> Account:
        """In money, for one unit of activity."""
        x = self._x.copy()
        x[sector] = 1
        value, leaves, taxes = self._model.conditions.at(x), self._blocks.leaves, self._blocks.taxes
        worth, own = value(self._books.traded) * x[leaves.market], self._owner == sector
        return {
            "cost": self._named("{}", leaves.market, worth, own & ~self._is_output)
            | self._named(
                "tax on {}", leaves.market[taxes.leaf], value(self._books.revenue), own[taxes.leaf]
            ),
            "revenue": self._named("{}", leaves.market, worth, own & self._is_output),
        }

    def income(self, consumer: int) -> Account:
        value, blocks = self._model.conditions.at(self._x), self._blocks
        owned, paid, rests, taxes = blocks.endowments, blocks.payments, blocks.rests, blocks.taxes
        unsold, rents = self._books.unsold, self._books.rents
        payments, passed = value(paid.amount), value(self._books.spending)[rests.source]
        cost = value(self._books.traded) * self._x[blocks.leaves.market] * value(blocks.leaves.wedge)
        return {
            "receipts": self._named(
                "value of {}",
                owned.target,
                value(owned.amount) * self._x[owned.target],
                owned.source == consumer,
            )
            | self._named(
                "tax from {}", self._owner[taxes.leaf], value(self._books.revenue), taxes.agent == consumer
            )
            | self._named("less unsold {}", unsold.target, -value(unsold.amount), unsold.source == consumer)
            | self._named("rent of {}", rents.source, value(rents.amount), rents.target == consumer)
            | self._named("paid by {}", paid.source, payments, paid.target == consumer)
            | self._named("rest from {}", rests.source, passed, rests.target == consumer),
            "outlays": self._named("spent on {}", blocks.leaves.market, cost, self._owner == consumer)
            | self._named("paid to {}", paid.target, payments, paid.source == consumer)
            | self._named("rest to {}", rests.target, passed, rests.source == consumer),
        }

    def main_maker(self, market: int) -> int | None:
        made = np.where((self._blocks.leaves.market == market) & self._is_output, 1.0, 0.0)
        made *= self._model.conditions.at(self._x)(self._books.traded)
        return int(self._owner[made.argmax()]) if made.max(initial=0) > 0 else None

    def price(self, market: int, maker: int) -> dict[str, float]:
        """The maker's costs less its other sales, for each unit of the good. They add up to the price."""
        x = self._x.copy()
        x[maker] = 1
        is_sale = (self._blocks.leaves.market == market) & self._is_output & (self._owner == maker)
        quantity = self._model.conditions.at(x)(self._books.traded)[is_sale].sum()
        account, own_name = self.sector(maker), self._layout.name(market)
        terms = account["cost"] | {
            f"less sales of {name}": -v for name, v in account["revenue"].items() if name != own_name
        }
        if not quantity:
            return {}
        loss = sum(account["cost"].values()) - sum(account["revenue"].values())
        terms |= {"less the maker's loss": -loss} if abs(loss) > 1e-7 * sum(map(abs, terms.values())) else {}
        return {name: value / quantity for name, value in terms.items()}

    def _named(self, pattern: str, ids: Ints, amounts: Floats, chosen: np.ndarray) -> dict[str, float]:
        totals: dict[str, float] = defaultdict(float)
        for at, amount in zip(ids[chosen].tolist(), amounts[chosen].tolist(), strict=True):
            totals[pattern.format(self._layout.name(at))] += amount
        return dict(totals)
