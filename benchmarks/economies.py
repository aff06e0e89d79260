"""Random balanced economies as .cge text, and a scalar check that shares no code with the engine."""

import math
import random
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any


@dataclass
class Flow:
    market: str
    quantity: float
    tax: float = 0.0
    new_tax: float = 0.0
    agent: str = ""


@dataclass
class Nest:
    elasticity: float
    members: list["Flow | Nest"]


@dataclass
class Economy:
    markets: list[str]
    sectors: dict[str, tuple[Nest, Nest]] = field(default_factory=dict)
    """Outputs and inputs."""
    idle: set[str] = field(default_factory=set)
    endowments: dict[str, dict[str, tuple[float, float]]] = field(default_factory=dict)
    """By consumer and market: the quantity, and what the shock multiplies it by."""
    demands: dict[str, Nest] = field(default_factory=dict)


def flows_of(member: Flow | Nest) -> list[Flow]:
    return [member] if isinstance(member, Flow) else [f for inner in member.members for f in flows_of(inner)]


@dataclass(frozen=True)
class Severity:
    orders: float
    """The flows' sizes span this many orders of magnitude."""
    elasticity: float
    tax: float
    endowment: float
    """A shock multiplies or divides an endowment by at most this."""


MILD = Severity(orders=1, elasticity=3, tax=0.5, endowment=1.6)
HARSH = Severity(orders=9, elasticity=20, tax=5, endowment=100)


def random_economy(seed: int, severity: Severity = MILD) -> Economy:
    """An economy that balances, with a shock under which it has an equilibrium.

    Every activity needs factors, so nothing is made from nothing. No tax is negative or takes a whole
    sale, and all revenue is handed back. Every household owns the factor W0 and would buy it without
    limit if it were free, so that its price, and every income, stays positive.
    """
    rng = random.Random(seed)
    goods = [f"P{n}" for n in range(rng.randint(2, 6))]
    factors = [f"W{n}" for n in range(rng.randint(2, 4))]
    households = [f"H{n}" for n in range(rng.randint(1, 3))]
    economy = Economy(goods + factors)
    size = {good: 100 * 10 ** -rng.uniform(0, rng.choice([1, severity.orders])) for good in goods}

    def elasticity() -> float:
        return rng.choice([0, 1, rng.uniform(0.1, 0.9), rng.uniform(1.1, severity.elasticity)])

    def nested(members: list[Flow | Nest]) -> Nest:
        rng.shuffle(members)
        while len(members) > 2 and rng.random() < 0.7:
            count = rng.randint(2, len(members) - 1)
            members = [*members[count:], Nest(elasticity(), members[:count])]
        return Nest(elasticity(), members)

    def taxed(market: str, value: float, sign: int) -> Flow:
        tax = rng.choice([0, rng.uniform(0, 0.3)])
        new_tax = rng.choice([tax, 0, rng.uniform(0, 0.5 if sign < 0 else severity.tax)])
        return Flow(market, value / (1 + sign * tax), tax, new_tax, rng.choice(households))

    for good in goods:
        sizes = {other: rng.uniform(0, 0.6 / len(goods)) * min(size[other], size[good]) for other in goods}
        inputs = [taxed(other, value, 1) for other, value in sizes.items() if other != good]
        primary = [taxed(factor, size[good] * rng.uniform(0.4, 0.7), 1) for factor in factors]
        cost = sum(flow.quantity * (1 + flow.tax) for flow in inputs + primary)
        by_product = rng.choice([0, 0.2])
        outputs = [taxed(good, (1 - by_product) * cost, -1)]
        outputs += [taxed(rng.choice(goods), by_product * cost, -1)] if by_product else []
        technology = Nest(rng.choice([0, rng.uniform(0.1, 0.9)]), [nested([*inputs]), nested([*primary])])
        economy.sectors[f"Y_{good}"] = Nest(elasticity(), [*outputs]), technology

    net: dict[str, float] = defaultdict(float)
    income: dict[str, float] = defaultdict(float)
    for sides in economy.sectors.values():
        for sign, side in zip((1, -1), sides, strict=True):
            for flow in flows_of(side):
                net[flow.market] += sign * flow.quantity
                income[flow.agent] += flow.tax * flow.quantity
    economy.endowments = {household: {} for household in households}
    leisure = {household: -net["W0"] * rng.uniform(0.1, 0.5) for household in households}
    for factor in factors:
        weights = [rng.uniform(0.2, 1) for _ in households]
        shock = severity.endowment ** rng.uniform(-0.8, 0.8)
        for household, weight in zip(households, weights, strict=True):
            sold, own_shock = (
                -net[factor] * weight / sum(weights),
                severity.endowment ** rng.uniform(-0.2, 0.2),
            )
            economy.endowments[household][factor] = (
                sold + leisure[household] * (factor == "W0"),
                shock * own_shock,
            )
            income[household] += sold
    for household in households:
        share = income[household] / sum(income.values())
        purchases = nested([Flow(good, share * net[good]) for good in goods])
        economy.demands[household] = Nest(max(0.3, elasticity()), [Flow("W0", leisure[household]), purchases])
    if rng.random() < 0.5:  # a technique that does not pay at first
        good = rng.choice(goods)
        spare = Nest(0.5, [Flow(factor, 1.2 * size[good] / len(factors)) for factor in factors])
        economy.sectors["SPARE"] = Nest(0, [Flow(good, size[good])]), spare
        economy.idle.add("SPARE")
    return economy


def source(economy: Economy, numeraire: str = "W0", unit: float = 1.0, order: int | None = None) -> str:
    """`order` seeds a shuffle of the declarations, and of the members of every nest."""
    rng = random.Random(order)

    def shuffled(items: list[Any]) -> list[Any]:
        return items if order is None else rng.sample(items, len(items))

    def written(member: Flow | Nest, form: str) -> str:
        if isinstance(member, Flow):
            rate = f"{member.tax!r} * (1 - shocked) + {member.new_tax!r} * shocked"
            tax = f" taxed {rate} to {member.agent}" if member.agent else ""
            return f"{member.market}: {member.quantity * unit!r}{tax}"
        members = "; ".join(written(inner, form) for inner in shuffled(member.members))
        return f"{form}({member.elasticity!r}) {{ {members} }}"

    lines = [f"market {market}" for market in economy.markets]
    for name, (outputs, inputs) in economy.sectors.items():
        sides = f"makes {written(outputs, 'cet')}; uses {written(inputs, 'ces')}"
        lines.append(f"sector {name} start {int(name not in economy.idle)} {{ {sides} }}")
    for name, owned in economy.endowments.items():
        owns = [
            f"owns {market}: {q * unit!r} * {factor!r} ^ shocked" for market, (q, factor) in owned.items()
        ]
        lines.append(f"consumer {name} {{ {'; '.join(owns)}; buys {written(economy.demands[name], 'ces')} }}")
    lines += [f"numeraire {numeraire}", "scenario change { shocked = 1 }"]
    return "\n".join(["param shocked = 0", *shuffled(lines)])


def _unit_plan(
    member: Flow | Nest, values: Mapping[str, float], sign: int
) -> tuple[Decimal, Decimal, list[tuple[Flow, Decimal]]]:
    """The reference value, the price index, and each flow's quantity. `sign` is -1 for outputs.

    Decimals do not overflow where a price is raised to a high power.
    """
    if isinstance(member, Flow):
        index = values[member.market] * (1 + sign * member.new_tax) / (1 + sign * member.tax)
        return (
            Decimal(member.quantity * (1 + sign * member.tax)),
            Decimal(index),
            [(member, Decimal(member.quantity))],
        )
    parts = [_unit_plan(inner, values, sign) for inner in member.members]
    sigma, worth = (
        Decimal(sign * member.elasticity * (len(parts) > 1)),
        Decimal(sum(part[0] for part in parts)),
    )
    parts = [(value, price or Decimal("1e-150") * bool(sigma), flows) for value, price, flows in parts]
    if sigma == 1:
        level = Decimal(sum(value / worth * price.ln() for value, price, _ in parts)).exp()
    else:
        level = Decimal(sum(value / worth * price ** (1 - sigma) for value, price, _ in parts)) ** (
            1 / (1 - sigma)
        )
    plan = [
        (flow, q * ((level / price) ** sigma if sigma else 1))
        for _, price, flows in parts
        for flow, q in flows
    ]
    return worth, level, plan


def _plan(member: Nest, values: Mapping[str, float], sign: int) -> tuple[float, list[tuple[Flow, float]]]:
    worth, index, plan = _unit_plan(member, values, sign)
    return float(worth * index), [(flow, float(quantity)) for flow, quantity in plan]


def largest_violation(economy: Economy, values: Mapping[str, float]) -> float:
    """How far the values are from an equilibrium of the scenario, in every market and with none left out."""
    supply, demand, receipts = defaultdict(float), defaultdict(float), defaultdict(float)
    errors = []

    def complementary(level: float, more: float, less: float) -> None:
        gap = (more - less) / max(more, less, 1e-300)
        errors.append(math.inf if level < 0 else -gap if level == 0 else abs(gap))

    for name, sides in economy.sectors.items():
        money = []
        for side, sign, book in zip(sides, (-1, 1), (supply, demand), strict=True):
            worth, plan = _plan(side, values, sign)
            money.append(worth)
            for flow, quantity in plan:
                book[flow.market] += values[name] * quantity
                receipts[flow.agent] += flow.new_tax * values[flow.market] * values[name] * quantity
        complementary(values[name], money[1], money[0])
    total = sum(values[name] for name in economy.endowments)
    for name, owned in economy.endowments.items():
        for market, (quantity, factor) in owned.items():
            supply[market] += quantity * factor
            receipts[name] += quantity * factor * values[market]
        errors.append(abs(receipts[name] - values[name]) / total)
        worth, plan = _plan(economy.demands[name], values, 1)
        for flow, quantity in plan:
            demand[flow.market] += quantity * values[name] / worth
    for market in economy.markets:
        complementary(values[market], supply[market], demand[market])
    return max(errors)
