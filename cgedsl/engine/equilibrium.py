"""The conditions that the blocks imply: market clearing, zero profit and income balance."""

from dataclasses import dataclass

import numpy as np

from cgedsl.common.arrays import Ints, Mask, join_ints
from cgedsl.engine.forest import Forest
from cgedsl.engine.tape import Tape
from cgedsl.model import terms
from cgedsl.model.blocks import BUYS, MAKES, USES, Blocks, Transfers
from cgedsl.model.state import Accounts, Flows
from cgedsl.model.terms import Nodes, Term
from cgedsl.model.tracer import Tracer
from cgedsl.syntax import tree


@dataclass(frozen=True)
class Rents:
    """Who receives, or bears, what each `fix` leaves open."""

    variables: Ints
    consumers: Ints
    """The one that takes the rent of each of the `variables`."""
    rationed: Ints
    """Markets whose owners are paid only for what they sell."""

    @property
    def key(self) -> object:
        return self.variables.tobytes(), self.consumers.tobytes(), self.rationed.tobytes()


NO_RENTS = Rents(join_ints([]), join_ints([]), join_ints([]))


@dataclass(frozen=True)
class Books:
    """The parts of the conditions, for showing them one by one."""

    blocks: Blocks
    traded: Term
    """By leaf."""
    revenue: Term
    """By tax."""
    spending: Term
    """By variable."""
    holdings: Transfers
    """Each consumer's endowments of each market, added up."""
    unsold: Transfers
    """From a consumer to a rationed market: the value of its endowment that finds no buyer."""
    rents: Transfers
    """From a fixed variable to the consumer that takes its rent."""


@dataclass(frozen=True)
class Equilibrium:
    """All of its arrays run over the prices, activity levels and incomes."""

    conditions: Term
    """Supply less demand; unit cost less unit revenue; income less receipts."""
    accounts: Accounts
    books: Books
    is_dropped: Mask
    has_pole: Mask
    has_no_outlet: Mask
    """Consumers that neither buy nor pass on the rest of their income."""


def equilibrium(tape: Tape, blocks: Blocks, rents: Rents, tracer: Tracer) -> Equilibrium:
    layout = tracer.catalog.variables
    consumers = layout.of_kind(tree.Consumer)
    size = layout.size - len(layout.of_kind(tree.Var))
    nests, leaves, taxes = blocks.nests, blocks.leaves, blocks.taxes
    owned, payments, rests = blocks.endowments, blocks.payments, blocks.rests
    owner, verb = nests.owner[leaves.nest], nests.verb[leaves.nest]

    unit_prices = Nodes(leaves.market) * (leaves.wedge * leaves.multiplier)
    forest = Forest(tape, blocks, unit_prices * leaves.quantity, tracer)
    roots = forest.roots
    sector_roots, bundles = roots[nests.verb[roots] != BUYS], roots[nests.verb[roots] == BUYS]
    buyers = np.unique(nests.owner[bundles])

    needs = np.flatnonzero(tracer.signs(leaves.minimum))
    spending = terms.total(size, (Nodes(consumers), consumers), (-payments.amount, payments.source))
    subsistence = terms.total(size, (unit_prices[needs] * leaves.minimum[needs], owner[needs]))
    cost = terms.total(size, (forest.costs(bundles), nests.owner[bundles]))
    welfare = (spending[buyers] - subsistence[buyers]) / cost[buyers]

    level_of = np.arange(size)
    level_of[buyers] = tape.nodes_of(welfare)
    counted = forest.leaf_levels(Nodes(level_of[nests.owner[roots]])) * leaves.quantity
    traded = (counted + leaves.minimum if len(needs) else counted) * leaves.multiplier
    revenue = traded[taxes.leaf] * Nodes(leaves.market[taxes.leaf]) * taxes.rate
    tax_receipts = terms.total(size, (revenue, taxes.agent))

    conditions = terms.total(
        size,
        (traded * np.where(verb == MAKES, 1.0, -1.0), leaves.market),
        (owned.amount, owned.target),
        (
            forest.costs(sector_roots) * np.where(nests.verb[sector_roots] == USES, 1.0, -1.0),
            nests.owner[sector_roots],
        ),
        (Nodes(consumers), consumers),
        (-(owned.amount * Nodes(owned.target)), owned.source),
        (-tax_receipts[consumers], consumers),
        (-payments.amount, payments.target),
        (-spending[rests.source], rests.target),
    )

    holdings = _holdings(owned, size)
    unsold = _unsold(holdings, rents.rationed, conditions)
    conditions, taken = _with_rents(conditions, unsold, rents, consumers)

    def flows(chosen_verb: int) -> Flows:
        chosen = np.flatnonzero(verb == chosen_verb)
        return Flows(owner[chosen], leaves.market[chosen], traded[chosen])

    def among(*ids: Ints) -> Mask:
        return np.bincount(np.concatenate(ids), minlength=size) > 0

    utility = terms.total(size, (welfare, buyers))
    by_consumer = {"spending": spending, "taxes": tax_receipts, "cost": cost, "welfare": utility}
    bought = np.flatnonzero(verb == BUYS)
    if tracer.state.has_new_tastes:
        # The run's own preferences, at the benchmark's prices.
        then = Forest(tape, blocks, leaves.base_price * leaves.quantity, tracer, among=verb == BUYS)
        by_consumer["base_cost"] = terms.total(size, (then.costs(bundles), nests.owner[bundles]))
        by_consumer["base_subsistence"] = terms.total(
            size, (leaves.base_price[needs] * leaves.minimum[needs], owner[needs])
        )
    weights = Flows(owner[bought], leaves.market[bought], leaves.weight[bought])
    accounts = Accounts(
        {"made": flows(MAKES), "used": flows(USES), "bought": flows(BUYS), "weights": weights},
        {name: term[consumers] for name, term in by_consumer.items()},
    )
    return Equilibrium(
        conditions,
        accounts,
        Books(blocks, traded, revenue, spending, holdings, unsold, taken),
        is_dropped=~among(leaves.market, owned.target, owner, consumers),
        has_pole=among(leaves.market[forest.substitutable]),
        has_no_outlet=among(consumers) & ~among(buyers, rests.source),
    )


def _holdings(owned: Transfers, size: int) -> Transfers:
    pairs, pair = np.unique(owned.source * size + owned.target, return_inverse=True)
    return Transfers(pairs // size, pairs % size, terms.total(len(pairs), (owned.amount, pair)))


def _unsold(holdings: Transfers, rationed: Ints, conditions: Term) -> Transfers:
    """Owners share a market's surplus in proportion to their endowments. Those who owe it are buyers."""
    rows = np.flatnonzero(np.isin(holdings.target, rationed))
    markets, owned = holdings.target[rows], terms.apply("max", holdings.amount[rows], 0)
    shares = terms.apply("ratio", owned, terms.total(conditions.size, (owned, markets))[markets])
    return Transfers(holdings.source[rows], markets, shares * Nodes(markets) * conditions[markets])


def _with_rents(conditions: Term, unsold: Transfers, rents: Rents, consumers: Ints) -> tuple[Term, Transfers]:
    """The conditions with the rents among the consumers' receipts, and those rents.

    Walras' law is Σ x·F + Σ G = 0, over the conditions F of prices and activity levels x and the budgets G.
    A `fix` leaves its term open, so the rent is minus that term.
    """

    def with_outlays(amounts: Term, payers: Ints) -> Term:
        return conditions + terms.total(conditions.size, (amounts, payers)) if len(payers) else conditions

    is_income = np.isin(rents.variables, consumers)
    levels, incomes = rents.variables[~is_income], rents.variables[is_income]
    losses = Nodes(levels) * conditions[levels]
    conditions = with_outlays(
        terms.concat([unsold.amount, losses]), np.append(unsold.source, rents.consumers[~is_income])
    )
    deficits = conditions[incomes]
    conditions = with_outlays(deficits, rents.consumers[is_income])
    # Incomes come last among the variables, so the two parts are in the order of `rents`.
    return conditions, Transfers(rents.variables, rents.consumers, -terms.concat([losses, deficits]))
