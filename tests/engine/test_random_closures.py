"""Random economies under random closures, against accounts that are drawn up here, from prices and levels alone."""

from dataclasses import dataclass

import numpy as np
import pytest

import cgedsl

GOODS, FACTORS = 3, 2
MARKETS = [f"P[{i}]" for i in range(GOODS + FACTORS)]
SECTORS = [f"X[{j}]" for j in range(GOODS)]


@dataclass
class Economy:
    costs: np.ndarray
    """By market and sector. The goods come first."""
    owned: np.ndarray
    """By consumer and market."""
    bought: np.ndarray
    sigma: float

    @property
    def output(self):
        return self.costs.sum(axis=0)

    @property
    def consumers(self):
        return [f"H[{h}]" for h in range(len(self.owned))]


def random_economy(generator):
    costs = np.vstack([generator.uniform(1, 5, (GOODS, GOODS)), generator.uniform(20, 50, (FACTORS, GOODS))])
    count = generator.integers(1, 4)
    owned = np.zeros((count, GOODS + FACTORS))
    owned[:, GOODS:] = generator.dirichlet(np.full(count, 8), FACTORS).T * costs[GOODS:].sum(axis=1)
    final = costs.sum(axis=0) - costs[:GOODS].sum(axis=1)
    bought = np.outer(owned.sum(axis=1) / owned.sum(), final)
    return Economy(costs, owned, bought, generator.uniform(0.6, 1.8))


def source(economy):
    def table(values):
        cells = (table(each) if np.ndim(each) else repr(float(each)) for each in values)
        return "{" + ", ".join(f"{at}: {cell}" for at, cell in enumerate(cells)) + "}"

    return f"""
        set goods = 0..{GOODS - 1}; set markets = 0..{GOODS + FACTORS - 1}; set people = 0..{len(economy.owned) - 1}
        param cost[i in markets, j in goods] = {table(economy.costs)}
        param owned[h in people, i in markets] = {table(economy.owned)}
        param spent[h in people, i in goods] = {table(economy.bought)}
        param t[j in goods] = 0
        market P[i in markets]
        sector X[j in goods] {{
          makes P[j]: sum(cost[i, j] for i in markets) taxed t[j] to H[0]
          uses ces({economy.sigma}) {{ P[i]: cost[i, j] for i in markets }}
        }}
        consumer H[h in people] {{
          owns P[i]: owned[h, i] for i in markets
          buys cobb_douglas {{ P[i]: spent[h, i] for i in goods }}
        }}
        var CPI start 1
        equation index: CPI == sum(P[i] for i in goods) / {GOODS} with CPI
        report rate[j in goods] = t[j]
    """


def random_closure(economy, generator):
    """Its lines, and for each variable that they leave fixed, the consumer that takes its rent."""
    lines, fixed = [f"t[{generator.integers(GOODS)}] = {generator.uniform(0, 0.1)}"], {}
    for _ in range(generator.integers(1, 5)):
        kind = generator.choice(
            ["market", "sector", "income", "free", "adjust", "undo"], p=[0.35, 0.25, *[0.1] * 4]
        )
        name = str(generator.choice({"market": MARKETS, "sector": SECTORS}.get(kind, economy.consumers[-1:])))
        good = generator.integers(GOODS)
        if kind in ("market", "sector") or (kind == "income" and len(economy.owned) > 1):
            level = generator.uniform(0.97, 1.03) * (economy.owned[-1].sum() if kind == "income" else 1)
            is_owned = name in MARKETS[GOODS:]
            fixed[name] = None if is_owned and generator.random() < 0.7 else 0
            lines.append(f"fix {name} = {level}" + ("" if fixed[name] is None else " rent to H[0]"))
        elif kind == "free" and fixed:
            lines.append(f"free {fixed.popitem()[0]}")
        elif kind in ("adjust", "undo") and not any("adjust" in line for line in lines):
            lines.append(f"adjust t[{good}] until taxes(H[0]) == 0.02 * H[0]")
            if kind == "undo":
                lines.append(str(generator.choice([f"free t[{good}]", f"t[{good}] = 0.03"])))
    return lines, fixed


def largest_imbalance(economy, run, fixed):
    price, level, income, rate = (
        np.array([run[name] for name in names])
        for names in (MARKETS, SECTORS, economy.consumers, [f"rate[{j}]" for j in range(GOODS)])
    )
    shares, sigma = economy.costs / economy.output, economy.sigma
    index = (shares * price[:, None] ** (1 - sigma)).sum(axis=0) ** (1 / (1 - sigma))
    used = economy.costs * level * (index / price[:, None]) ** sigma
    eaten = economy.bought / economy.bought.sum(axis=1, keepdims=True) * income[:, None] / price[:GOODS]
    surplus = economy.owned.sum(axis=0) - used.sum(axis=1)
    surplus[:GOODS] += economy.output * level - eaten.sum(axis=0)
    sales = price[:GOODS] * economy.output * level
    profit = sales * (1 - rate) - price @ used
    receipts = economy.owned @ price
    receipts[0] += rate @ sales

    gaps = dict(zip(MARKETS + SECTORS, [*(price * surplus), *-profit], strict=True))
    for name in fixed.keys() & gaps:
        if fixed[name] is None:
            owned = economy.owned[:, MARKETS.index(name)]
            receipts -= gaps.pop(name) * owned / owned.sum()
        else:
            receipts[fixed[name]] -= gaps.pop(name)
    deficits = income - receipts
    if economy.consumers[-1] in fixed:
        deficits[0], deficits[-1] = deficits[0] + deficits[-1], 0
    return np.abs([*gaps.values(), *deficits]).max() / economy.owned.sum()


def trial(seed):
    """Whether the closure solves. If it does, its accounts balance under every numeraire."""
    generator = np.random.default_rng(seed)
    economy = random_economy(generator)
    lines, fixed = random_closure(economy, generator)
    model = cgedsl.parse(source(economy) + "numeraire CPI")
    first = model.solve(shocks=lines)["shock"]
    if not first.solved:
        return False
    assert largest_imbalance(economy, first, fixed) < 1e-7, lines

    # A fixed price is in the numeraire, so another numeraire keeps its value from the first run.
    is_real = not any(name[0] in "PH" for name in fixed)
    scale = generator.uniform(0.5, 2) if is_real else 1
    name = str(generator.choice([n for n in MARKETS + economy.consumers if n not in fixed and first[n] > 0]))
    others = [
        model.solve(shocks=[*lines, f"numeraire {numeraire} = {scale * first[name]}"])["shock"]
        for numeraire in (name, f"1 * {name}")
    ]
    solved = [run for run in others if run.solved]
    assert all(largest_imbalance(economy, run, fixed) < 1e-7 for run in solved), lines
    assert len(solved) == 2 or not is_real, lines
    levels = [[run[each] for each in SECTORS] for run in ([first, *solved] if is_real else solved)]
    assert all(each == pytest.approx(levels[0], abs=1e-6) for each in levels), lines
    return True


def test_every_account_balances_and_the_numeraire_changes_no_quantity():
    assert sum(map(trial, range(20))) >= 17
