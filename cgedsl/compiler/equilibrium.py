"""The second pass: the conditions that the blocks imply, after Mathiesen (1985).

They are market clearing for each price, zero profit for each activity level, and a budget for each income.
"""

import numpy as np

from cgedsl.common.arrays import Ints, Mask, distinct, narrowed
from cgedsl.common.records import record
from cgedsl.compiler.blocks import BUYS, MAKES, USES, Blocks, Transfers
from cgedsl.compiler.expenditure import expenditure_of, variations
from cgedsl.compiler.forest import Forest
from cgedsl.compiler.rents import Rents, holdings_of, unsold_holdings, with_rents
from cgedsl.compiler.tape import Tape
from cgedsl.compiler.tracer import Tracer
from cgedsl.economy.state import Accounts, Flows
from cgedsl.numerics import terms
from cgedsl.numerics.terms import Nodes, Term


@record
class Parts:
    """The parts of the conditions, for showing them one by one."""

    blocks: Blocks
    traded: Term
    """The quantity of each leaf."""
    revenue: Term
    """Of each tax."""
    spending: Term
    """By variable: a consumer's income less its payments."""
    holdings: Transfers
    """Each consumer's endowments of each market, added up."""
    unsold: Transfers
    """From a consumer to a rationed market: the value of its endowment that finds no buyer."""
    rents: Transfers
    """From a fixed variable to the consumer that takes its rent."""


@record
class Equilibrium:
    """All of its arrays run over the prices, activity levels and incomes."""

    conditions: Term
    """Supply less demand; unit cost less unit revenue; income less receipts."""
    before_rents: Term
    """The same, without the rents that fixed variables leave to consumers."""
    accounts: Accounts
    parts: Parts
    is_dropped: Mask
    """Markets and sectors with no flows."""
    has_pole: Mask
    """Markets whose demand is unbounded at a price of 0."""
    has_no_outlet: Mask
    """Consumers that neither buy nor pass on the rest of their income."""
    nest_levels: Term
    """By unknown, unlike the others: what one that is the level of a non-homothetic nest must equal."""


def block_conditions(tape: Tape, blocks: Blocks, rents: Rents, tracer: Tracer) -> Equilibrium:
    layout = tracer.economy.variables
    size, consumers = layout.in_blocks, layout.incomes
    nests, leaves, taxes = blocks.nests, blocks.leaves, blocks.taxes
    owned, payments, rests = blocks.endowments, blocks.payments, blocks.rests
    owner, verb = blocks.leaf_owners, blocks.leaf_verbs
    has_minimum = tracer.signs(leaves.minimum) != 0

    # Costs go up the nests, and give each consumer's welfare.
    unit_prices = Nodes(leaves.market) * (leaves.wedge * leaves.multiplier)
    forest = Forest(tape, blocks, unit_prices * leaves.quantity, tracer)
    expenditure = expenditure_of(blocks, forest, unit_prices, tracer)
    buyers = distinct(nests.owner[forest.roots[nests.verb[forest.roots] == BUYS]])[0]
    spending = terms.total(size, (Nodes(consumers), consumers), (-payments.amount, payments.source))
    welfare = (spending[buyers] - expenditure.fixed_cost[buyers]) / expenditure.bundle_cost[buyers]

    # Quantities come down them, from each sector's activity level and each consumer's welfare.
    level_of = np.arange(size)
    level_of[buyers] = tape.nodes_of(welfare)
    levels = forest.levels(Nodes(level_of[nests.owner[forest.roots]]))
    counted = Nodes(levels[len(nests.parent) :]) * leaves.quantity
    traded = (counted + leaves.minimum if has_minimum.any() else counted) * leaves.multiplier
    revenue = traded[taxes.leaf] * Nodes(leaves.market[taxes.leaf]) * taxes.rate
    tax_receipts = terms.total(size, (revenue, taxes.agent))

    sides = forest.roots[nests.verb[forest.roots] != BUYS]
    excess_supply = (traded * np.where(verb == MAKES, 1.0, -1.0), leaves.market), (owned.amount, owned.target)
    unit_loss = forest.costs(sides) * np.where(nests.verb[sides] == USES, 1.0, -1.0), nests.owner[sides]
    income_less_receipts = (
        (Nodes(consumers), consumers),
        (-(owned.amount * Nodes(owned.target)), owned.source),
        (-tax_receipts[consumers], consumers),
        (-payments.amount, payments.target),
        (-spending[rests.source], rests.target),
    )
    before_rents = terms.total(size, *excess_supply, unit_loss, *income_less_receipts)
    holdings = holdings_of(owned, size)
    unsold = unsold_holdings(holdings, rents.rationed, before_rents)
    conditions, rents_taken = with_rents(before_rents, unsold, rents, consumers)

    by_consumer = {
        "spending": spending,
        "taxes": tax_receipts,
        "cost": expenditure.bundle_cost,
        "welfare": terms.total(size, (welfare, buyers)),
    }
    ties = [forest.tie(levels)]
    if len(blocks.base_spending.source):
        hicksian = variations(tape, blocks, tracer, expenditure, unit_prices, by_consumer["welfare"])
        by_consumer, ties = by_consumer | hicksian.accounts, ties + hicksian.ties

    def among(*ids: Ints) -> Mask:
        return np.bincount(np.concatenate(ids), minlength=size) > 0

    return Equilibrium(
        conditions,
        before_rents,
        Accounts(_flows(blocks, traded), {name: term[consumers] for name, term in by_consumer.items()}),
        Parts(blocks, traded, revenue, spending, holdings, unsold, rents_taken),
        is_dropped=~among(leaves.market, owned.target, owner, consumers),
        has_pole=among(leaves.market[forest.leaves_with_poles]),
        has_no_outlet=among(consumers) & ~among(buyers, rests.source),
        nest_levels=terms.merge(tape.unknowns, *ties),
    )


def _flows(blocks: Blocks, traded: Term) -> dict[str, Flows]:
    owner, verb = blocks.leaf_owners, blocks.leaf_verbs

    def of(chosen_verb: int, amounts: Term) -> Flows:
        chosen = np.flatnonzero(verb == chosen_verb)
        return Flows(narrowed(owner[chosen]), narrowed(blocks.leaves.market[chosen]), amounts[chosen])

    return {
        "made": of(MAKES, traded),
        "used": of(USES, traded),
        "bought": of(BUYS, traded),
        "weights": of(BUYS, blocks.leaves.weight),
    }
