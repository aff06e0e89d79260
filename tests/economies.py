"""Random balanced economies as .cge text, and a scalar check that shares no code with the engine."""

import math
import random
from collections import defaultdict
from dataclasses import dataclass, field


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
    members: list


@dataclass
class Economy:
    markets: list
    sectors: dict = field(default_factory=dict)  # name: (outputs, inputs)
    idle: set = field(default_factory=set)
    endowments: dict = field(default_factory=dict)  # consumer: {market: (quantity, factor in the shock)}
    demands: dict = field(default_factory=dict)


def flows_of(member):
    return [member] if isinstance(member, Flow) else [f for inner in member.members for f in flows_of(inner)]


def random_economy(seed, severity=1.0):
    """Severity 1 makes shocks of policy size, and 3 very large ones on flows of very different sizes."""
    rng = random.Random(seed)
    goods = [f"P{n}" for n in range(rng.randint(2, 6))]
    factors = [f"W{n}" for n in range(rng.randint(2, 3))]
    households = [f"H{n}" for n in range(rng.randint(1, 3))]
    economy = Economy(goods + factors)
    size = {good: 100 * math.exp(rng.gauss(0, severity)) for good in goods}

    def elasticity(least=0.0):
        return max(least, rng.choice([0, 1, rng.uniform(0.1, 0.9), rng.uniform(1.1, 3 * severity)]))

    def nested(flows, least):
        rng.shuffle(flows)
        while len(flows) > 2 and rng.random() < 0.7:
            count = rng.randint(2, len(flows) - 1)
            flows = [*flows[count:], Nest(elasticity(least), flows[:count])]
        return Nest(elasticity(least), flows)

    def taxed(market, value, sign):
        tax = rng.choice([0, rng.uniform(0, 0.3)])
        new_tax = rng.choice([tax, 0, rng.uniform(0, 0.5 if sign < 0 else 0.5 * severity**2)])
        return Flow(market, value / (1 + sign * tax), tax, new_tax, rng.choice(households))

    for good in goods:
        sizes = (rng.uniform(0, 0.6 / len(goods)) * min(size[other], size[good]) for other in goods)
        inputs = [taxed(other, value, 1) for other, value in zip(goods, sizes, strict=True) if other != good]
        inputs += [taxed(factor, size[good] * rng.uniform(0.4, 0.7), 1) for factor in factors]
        cost = sum(flow.quantity * (1 + flow.tax) for flow in inputs)
        by_product = rng.choice([0, 0.2])
        outputs = [taxed(good, (1 - by_product) * cost, -1)]
        outputs += [taxed(rng.choice(goods), by_product * cost, -1)] if by_product else []
        economy.sectors[f"Y_{good}"] = Nest(elasticity(), outputs), nested(inputs, 0)

    net, income = defaultdict(float), defaultdict(float)
    for outputs, inputs in economy.sectors.values():
        for sign, side in (1, outputs), (-1, inputs):
            for flow in flows_of(side):
                net[flow.market] += sign * flow.quantity
                income[flow.agent] += flow.tax * flow.quantity
    for household in households:
        economy.endowments[household] = {}
    for factor in factors:
        weights = [rng.uniform(0.2, 1) for _ in households]
        for household, weight in zip(households, weights, strict=True):
            quantity = -net[factor] * weight / sum(weights)
            economy.endowments[household][factor] = quantity, math.exp(rng.uniform(-0.5, 0.5) * severity**2)
            income[household] += quantity
    for household in households:
        share = income[household] / sum(income.values())
        economy.demands[household] = nested([Flow(good, share * net[good]) for good in goods], 0.3)
    if rng.random() < 0.5:  # a technique that does not pay at first
        economy.idle.add("SPARE")
        good = rng.choice(goods)
        inputs = Nest(0.5, [Flow(factor, 1.2 * size[good] / len(factors)) for factor in factors])
        economy.sectors["SPARE"] = Nest(0, [Flow(good, size[good])]), inputs
    return economy


def source(economy, numeraire="P0", unit=1.0, order=None):
    """`order` seeds a shuffle of the declarations, and of the members of every nest."""
    rng = random.Random(order)

    def shuffled(items):
        items = list(items)
        return items if order is None else rng.sample(items, len(items))

    def written(member, form):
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


def _unit_plan(member, values, sign):
    """The reference value, the price index, and each flow's quantity. `sign` is -1 for outputs."""
    if isinstance(member, Flow):
        index = values[member.market] * (1 + sign * member.new_tax) / (1 + sign * member.tax)
        return member.quantity * (1 + sign * member.tax), index, [(member, member.quantity)]
    parts = [_unit_plan(inner, values, sign) for inner in member.members]
    sigma, worth = sign * member.elasticity * (len(parts) > 1), sum(part[0] for part in parts)
    parts = [(value, max(price, 1e-30) if sigma else price, flows) for value, price, flows in parts]
    if sigma == 1:
        index = math.prod(price ** (value / worth) for value, price, _ in parts)
    else:
        index = sum(value / worth * price ** (1 - sigma) for value, price, _ in parts) ** (1 / (1 - sigma))
    plan = [
        (f, q * ((index / price) ** sigma if sigma else 1)) for _, price, flows in parts for f, q in flows
    ]
    return worth, index, plan


def largest_violation(economy, values):
    """How far the values are from an equilibrium of the scenario, in every market and with none left out."""
    supply, demand, receipts = defaultdict(float), defaultdict(float), defaultdict(float)
    errors = []

    def complementary(level, more, less):
        gap = (more - less) / max(more, less, 1e-300)
        errors.append(math.inf if level < 0 else -gap if level == 0 else abs(gap))

    for name, sides in economy.sectors.items():
        money = []
        for side, sign, book in zip(sides, (-1, 1), (supply, demand), strict=True):
            worth, index, plan = _unit_plan(side, values, sign)
            money.append(worth * index)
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
        worth, index, plan = _unit_plan(economy.demands[name], values, 1)
        for flow, quantity in plan:
            demand[flow.market] += quantity * values[name] / (worth * index)
    for market in economy.markets:
        complementary(values[market], supply[market], demand[market])
    return max(errors)
