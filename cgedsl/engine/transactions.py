"""Every flow of goods and money in a block model at one point, as plain arrays."""

from typing import NamedTuple

import numpy as np

from cgedsl.common.arrays import Floats, Ints
from cgedsl.compiler.blocks import BUYS, MAKES, Transfers
from cgedsl.engine.closed import ClosedModel


class Amounts(NamedTuple):
    """Each goes from a `source` to a `target`. Both are positions in the vector of variables."""

    source: Ints
    target: Ints
    amount: Floats


class Transactions:
    def __init__(self, model: ClosedModel, x: Floats) -> None:
        parts, value = model.system.equilibrium.parts, model.conditions.at(x)
        blocks, verbs = parts.blocks, parts.blocks.leaf_verbs

        def valued(transfers: Transfers) -> Amounts:
            return Amounts(transfers.source, transfers.target, value(transfers.amount))

        self.prices = x
        """Of the markets, which come first."""

        # The flows of the blocks, by leaf.
        self.owner, self.market = blocks.leaf_owners, blocks.leaves.market
        self.is_sale, self.is_final = verbs == MAKES, verbs == BUYS
        self.quantity: Floats = value(parts.traded)
        self.worth: Floats = self.quantity * x[self.market]
        """At market prices."""

        self.taxed_leaf = blocks.taxes.leaf
        self.taxes = Amounts(self.owner[self.taxed_leaf], blocks.taxes.agent, value(parts.revenue))
        self.endowments, self.holdings = valued(blocks.endowments), valued(parts.holdings)
        """Quantities, from a consumer to a market: line by line, and added up for each pair."""
        self.unsold, self.rents, self.payments = (
            valued(parts.unsold),
            valued(parts.rents),
            valued(blocks.payments),
        )
        self.rests = Amounts(
            blocks.rests.source, blocks.rests.target, value(parts.spending)[blocks.rests.source]
        )

    @property
    def outlay(self) -> Floats:
        """By leaf, what a purchase costs its buyer, with taxes."""
        return self.worth + np.bincount(self.taxed_leaf, self.taxes.amount, len(self.worth))
