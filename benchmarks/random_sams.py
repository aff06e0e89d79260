"""Invented economies of any size, and their SAMs in each usual layout."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from cgedsl.sam.matrix import Sam

LAYOUTS = (
    "activities",
    "sectors",
    "export_accounts",
    "exports_from_activities",
    "stages",
    "margins_on_inputs",
)

Cells = dict[tuple[str, str], float]
"""Amounts by payee and payer."""


@dataclass(frozen=True)
class Economy:
    goods: int
    production: Cells
    """Good 3 is bought as `c3`, and made by `a3`."""
    incomes: Cells


def random_economy(
    seed: int,
    goods: int,
    *,
    is_open: bool = True,
    has_government: bool = True,
    has_saving: bool = True,
    density: float = 1.0,
) -> Economy:
    rng = np.random.default_rng(seed)
    factors = ["labour", "capital", "land"][: rng.integers(2, 4)]
    households = [f"hhd{n}" for n in range(rng.integers(1, 4))]

    def shares(count: int) -> np.ndarray:
        weights = rng.uniform(0.3, 1, count)
        return weights / weights.sum()

    def rates(low: float, high: float, is_present: bool) -> np.ndarray:
        return rng.uniform(low, high, goods) if is_present else np.zeros(goods)

    inputs = rng.uniform(0.1, 1, (goods, goods)) * (rng.random((goods, goods)) < density) + 0.1 * np.eye(
        goods
    )
    inputs *= rng.uniform(0.2, 0.55, goods) / inputs.sum(axis=0)
    import_share, tariff = rates(0.05, 0.3, is_open), rates(0.02, 0.2, is_open and has_government)
    output_tax = rates(0.01, 0.08, has_government)
    demand = 100 * goods * shares(goods)
    exports = demand * import_share.mean() * rng.uniform(1.0, 1.4, goods)
    home_share = 1 - import_share * (1 + tariff)
    output = np.linalg.solve(np.eye(goods) - home_share[:, None] * inputs, home_share * demand + exports)
    imports = import_share * (inputs @ output + demand)
    earnings = (
        output * (1 - inputs.sum(axis=0) - output_tax) * np.array([shares(len(factors)) for _ in output]).T
    )

    production: Cells = {
        (f"c{i}", f"a{j}"): inputs[i, j] * output[j] for i, j in np.argwhere(inputs).tolist()
    }
    for j in range(goods):
        production |= {(factor, f"a{j}"): earnings[f, j] for f, factor in enumerate(factors)}
        production |= {("atax", f"a{j}"): output_tax[j] * output[j], (f"a{j}", f"c{j}"): output[j]}
        production |= {("row", f"c{j}"): imports[j], ("mtax", f"c{j}"): tariff[j] * imports[j]}
        production[f"c{j}", "row"] = exports[j]

    budget = dict(zip(households, shares(len(households)), strict=True))
    budget |= {"gov": rng.uniform(0.15, 0.3)} if has_government else {}
    budget |= {"s-i": rng.uniform(0.25, 0.45)} if has_saving else {}
    purchases = np.array([share * shares(goods) for share in budget.values()])
    purchases *= demand / purchases.sum(axis=0)
    for buyer, amounts in zip(budget, purchases, strict=True):
        production |= {(f"c{j}", buyer): amounts[j] for j in range(goods)}

    incomes: Cells = {}
    for factor, amount in zip(factors, earnings.sum(axis=1), strict=True):
        incomes |= {(each, factor): amount * budget[each] for each in households}
    if has_government:
        incomes |= {("gov", "atax"): output_tax @ output, ("gov", "mtax"): tariff @ imports}
        incomes |= {
            ("gov", each): rng.uniform(0.05, 0.1) * earnings.sum() * budget[each] for each in households
        }
    # Each institution's balance goes to saving, or else to the first household.
    balance = _sam({**production, **incomes})
    gaps, closing = (
        dict(zip(balance.accounts, balance.gaps, strict=True)),
        "s-i" if has_saving else households[0],
    )
    for account in {*households, "gov", "row"} & gaps.keys() - {closing}:
        incomes[closing, account] = incomes.get((closing, account), 0) + gaps[account]
    return Economy(
        goods,
        *(
            {pair: amount for pair, amount in sorted(cells.items()) if amount}
            for cells in (production, incomes)
        ),
    )


def in_layout(economy: Economy, layout: str) -> Sam:
    cells: Cells = defaultdict(float, economy.production | economy.incomes)

    def reroute(payee: str, payer: str, through: str) -> None:
        amount = cells.pop((payee, payer), 0)
        cells[through, payer] += amount
        cells[payee, through] += amount

    for j in range(economy.goods):
        activity, commodity = f"a{j}", f"c{j}"
        if layout in ("export_accounts", "exports_from_activities", "stages"):
            cells[activity, "row"] = cells.pop((commodity, "row"), 0)
            cells[activity, commodity] -= cells[activity, "row"]
        if layout in ("export_accounts", "stages"):
            reroute(activity, "row", f"x{j}")
        if layout == "stages":
            reroute(activity, commodity, f"d{j}")
            for payee in "row", "mtax":
                reroute(payee, commodity, f"m{j}")
            for factor in "labour", "capital", "land":
                reroute(factor, activity, f"v{j}")
        if layout == "margins_on_inputs":
            margin = cells["c0", activity] / 3
            cells["c0", activity] -= margin
            cells["margin", activity] += margin
            cells["c0", "margin"] += margin
        if layout == "sectors":
            del cells[activity, commodity]
    sam = _sam(cells)
    if layout == "sectors":
        sam = sam.merged(
            [f"s{each[1:]}" if each[0] in "ac" and each[1].isdigit() else each for each in sam.accounts]
        )
    return sam


def disguised(sam: Sam, seed: int) -> tuple[Sam, dict[str, str]]:
    """The SAM shuffled and with meaningless labels, and the old label of each new one."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(sam.accounts))
    labels = tuple(f"q{number}" for number in rng.permutation(len(order)))
    return Sam(labels, sam.flows[np.ix_(order, order)]), {
        new: sam.accounts[at] for new, at in zip(labels, order, strict=True)
    }


def _sam(cells: Cells) -> Sam:
    accounts = tuple(dict.fromkeys(account for pair, amount in cells.items() if amount for account in pair))
    position = {account: at for at, account in enumerate(accounts)}
    flows = np.zeros((len(accounts),) * 2)
    for (payee, payer), amount in cells.items():
        if amount:
            flows[position[payee], position[payer]] = amount
    return Sam(accounts, flows)
