"""Estimates the SAM that Karam (2008) does not print: `python estimate_sam.py [OUT.csv]`.

It meets every figure in printed.csv. All else is invented, and stands in assumptions/.
"""

import sys
from pathlib import Path

import numpy as np
from accounts import Array, InputOutputTable, write_sam
from figures import ASSUMED, FOLDER, PRINTED, read_rows
from scipy.optimize import brentq

SECTORS = read_rows(FOLDER / "assumptions/sectors.csv")
CODES = [row["sector"] for row in SECTORS]


def assumed(column: str) -> Array:
    return np.array([float(row[column] or 0) for row in SECTORS])


def printed(prefix: str) -> Array:
    return np.array([PRINTED.get(f"{prefix}_{code}", 0) for code in CODES])


def spread(total: float, weights: Array) -> Array:
    return total * weights / weights.sum()


def completed(shares: Array, weights: Array) -> Array:
    """The printed shares, with the rest spread over the other sectors."""
    return shares + spread(1 - shares.sum(), weights)


def exported(total: float, output: Array) -> Array:
    """Scales the odds of exporting, not the shares, so that no sector exports more than it makes."""
    odds = assumed("exports") / (1 - assumed("exports"))

    def exports(factor: float) -> Array:
        return output * factor * odds / (1 + factor * odds)

    return exports(brentq(lambda factor: exports(factor).sum() - total, 0, 100, xtol=1e-15))


def balanced(prior: Array, row_totals: Array, column_totals: Array) -> Array:
    """RAS: scales rows and columns in turn."""
    matrix = prior.copy()
    for _ in range(10_000):
        matrix *= (row_totals / matrix.sum(axis=1))[:, None]
        matrix *= column_totals / matrix.sum(axis=0)
        if np.allclose(matrix.sum(axis=1), row_totals, rtol=1e-14, atol=0):
            return matrix
    raise ValueError("no matrix of uses fits the assumed totals")


def prior_uses(supply: Array, inputs: Array) -> Array:
    """Product by user: the sectors, then households, government, investment and stocks."""
    linked = np.array([[buyer in (row["sector"], row["main_buyer"]) for buyer in CODES] for row in SECTORS])
    buyers = np.where(linked, ASSUMED["linked_purchases"], 1) * inputs
    to_sectors = assumed("to_sectors")[:, None] * buyers / buyers.sum(axis=1, keepdims=True)
    to_stocks = ASSUMED["stock_change"] * (
        assumed("tariff") > 0
    )  # only goods bear tariffs, and can be stored
    final = [assumed("to_households"), assumed("to_government"), assumed("to_investment"), to_stocks]
    return supply[:, None] * np.column_stack([to_sectors, *final])


def estimate() -> InputOutputTable:
    gdp = PRINTED["remittances"] / PRINTED["remittances_over_gdp"]
    at_factor_cost = gdp * (1 - ASSUMED["sales_taxes"] - ASSUMED["tariffs"])
    value_added = at_factor_cost * completed(printed("value_added"), assumed("value_added"))
    payroll = ASSUMED["labour_share"] * at_factor_cost
    labour = payroll * completed(printed("payroll"), assumed("labour") * value_added)
    output = value_added / (1 - printed("inputs") - assumed("inputs"))

    deficit = PRINTED["remittances"] / ASSUMED["trade_deficit_covered"]
    exports = exported(PRINTED["remittances"] / PRINTED["remittances_over_exports"], output)
    imports = spread(exports.sum() + deficit, assumed("imports") * output)
    tariff = spread(ASSUMED["tariffs"] * gdp, assumed("tariff") * imports)
    untaxed_supply = output - exports + imports + tariff
    sales_tax = spread(ASSUMED["sales_taxes"] * gdp, assumed("sales_tax") * untaxed_supply)

    supply, inputs = untaxed_supply + sales_tax, output - value_added
    others = [gdp * ASSUMED[use] for use in ("government_consumption", "fixed_investment", "stock_change")]
    totals = np.array([*inputs, gdp + deficit - sum(others), *others])
    uses = balanced(prior_uses(supply, inputs), supply, totals)
    households, government, investment, stocks = uses[:, len(CODES) :].T
    return InputOutputTable(
        sectors=CODES,
        intermediates=uses[:, : len(CODES)],
        labour=labour,
        capital=value_added - labour,
        sales_tax=sales_tax,
        tariff=tariff,
        export_tax=np.zeros(len(CODES)),
        imports=imports,
        exports=exports,
        households=households,
        government=government,
        investment=investment,
        stocks=stocks,
    )


if __name__ == "__main__":
    write_sam(estimate(), Path(sys.argv[1]) if sys.argv[1:] else FOLDER / "estimated_sam.csv")
