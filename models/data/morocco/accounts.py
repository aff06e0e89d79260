"""Completes an input-output table to a SAM, with households, firms and a government that are assumed."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from figures import ASSUMED, PRINTED
from numpy.typing import NDArray

Array = NDArray[np.float64]
Cells = dict[tuple[str, str], float]  # (receiver, payer): amount

RURAL_SECTORS = ("AGR", "FIS")
OTHER_ACCOUNTS = (
    *("labour", "capital", "hr", "hu", "fm", "gv", "row", "sales_tax", "tariff", "export_tax"),
    *("remittances", "internal_remittances", "home_interest", "foreign_interest", "saving", "stocks"),
)


@dataclass(frozen=True)
class InputOutputTable:
    """Each array has one entry for each sector. Uses are at buyers' prices."""

    sectors: list[str]
    intermediates: Array  # product by buying sector
    labour: Array
    capital: Array
    sales_tax: Array
    tariff: Array
    export_tax: Array
    imports: Array
    exports: Array
    households: Array
    government: Array
    investment: Array
    stocks: Array

    @property
    def gdp(self) -> float:
        return float((self.labour + self.capital + self.sales_tax + self.tariff + self.export_tax).sum())


def write_sam(table: InputOutputTable, path: Path) -> None:
    cells = _production(table) | _incomes(table)
    _tax_and_spend(cells, table)
    accounts = [*table.sectors, *OTHER_ACCOUNTS]
    gaps = {account: _unspent(cells, account) for account in accounts}
    if unbalanced := {account: gap for account, gap in gaps.items() if abs(gap) > 1e-10 * table.gdp}:
        raise ValueError(f"the accounts do not balance: {unbalanced}")
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["account", *accounts])
        for receiver in accounts:
            amounts = (cells.get((receiver, payer), 0) for payer in accounts)
            # The digits keep the benchmark in balance. They say nothing about accuracy.
            writer.writerow([receiver, *(f"{amount:.14g}" if amount else "" for amount in amounts)])


def _production(table: InputOutputTable) -> Cells:
    costs = {
        name: getattr(table, name) for name in ("labour", "capital", "sales_tax", "tariff", "export_tax")
    }
    costs |= {"row": table.imports} | dict(zip(table.sectors, table.intermediates, strict=True))
    sales = {"row": table.exports, "gv": table.government, "saving": table.investment, "stocks": table.stocks}
    cells: Cells = {}
    for position, sector in enumerate(table.sectors):
        cells |= {(receiver, sector): amounts[position] for receiver, amounts in costs.items()}
        cells |= {(sector, payer): amounts[position] for payer, amounts in sales.items()}
    return cells


def _incomes(table: InputOutputTable) -> Cells:
    """Every income but the capital income of the urban household and of firms."""
    gdp, profits = table.gdp, table.capital.sum()
    rural_wages = table.labour[np.isin(table.sectors, RURAL_SECTORS)].sum()
    urban_wages = table.labour.sum() - rural_wages
    sent = PRINTED["remittances_over_gdp"] * gdp
    received = sent * (1 - PRINTED["transfer_cost"])
    home_interest = ASSUMED["home_interest_rate"] * PRINTED["home_debt_over_gdp"] * gdp
    foreign_interest = ASSUMED["foreign_interest_rate"] * PRINTED["foreign_debt_over_gdp"] * gdp
    return {
        ("hr", "labour"): rural_wages,
        ("hu", "labour"): urban_wages * (1 - ASSUMED["wages_paid_abroad"]),
        ("row", "labour"): urban_wages * ASSUMED["wages_paid_abroad"],
        ("hr", "capital"): profits * ASSUMED["rural_capital_share"],
        ("gv", "capital"): profits * ASSUMED["government_capital_share"],
        # Only what equation A40 repatriates goes abroad.
        ("row", "capital"): profits * sent / PRINTED["remittances_over_fdi"] / table.investment.sum(),
        ("remittances", "row"): received,
        # Rural and urban emigrants are taken to send the same amount each.
        ("hr", "remittances"): received * PRINTED["rural_share_of_emigrants"],
        ("hu", "remittances"): received * (1 - PRINTED["rural_share_of_emigrants"]),
        ("internal_remittances", "hu"): ASSUMED["internal_remittances"] * gdp,
        ("hr", "internal_remittances"): ASSUMED["internal_remittances"] * gdp,
        ("hr", "gv"): ASSUMED["rural_benefits"] * gdp,
        ("hu", "gv"): ASSUMED["urban_benefits"] * gdp,
        ("home_interest", "gv"): home_interest,
        ("hu", "home_interest"): home_interest * ASSUMED["household_share_of_interest"],
        ("fm", "home_interest"): home_interest * (1 - ASSUMED["household_share_of_interest"]),
        ("foreign_interest", "gv"): foreign_interest,
        ("row", "foreign_interest"): foreign_interest,
        ("gv", "row"): sent / PRINTED["remittances_over_aid"],
        ("gv", "sales_tax"): table.sales_tax.sum(),
        ("gv", "tariff"): table.tariff.sum(),
        ("gv", "export_tax"): table.export_tax.sum(),
        ("stocks", "saving"): table.stocks.sum(),
    }


def _tax_and_spend(cells: Cells, table: InputOutputTable) -> None:
    tax = {"hr": ASSUMED["rural_income_tax"], "hu": ASSUMED["urban_income_tax"]}
    spent = 1 - ASSUMED["household_saving"]

    def budget(household: str) -> float:
        remitted = cells[household, "remittances"]
        other = (_income(cells, household) - remitted) * (1 - tax[household])
        other -= cells.get(("internal_remittances", household), 0)
        return spent * other + PRINTED["remittances_consumed"] * (1 - tax[household]) * remitted

    # The urban household gets the capital income that it needs for consumption to add up. Firms keep the rest.
    consumption = table.households.sum()
    cells["hu", "capital"] = (consumption - budget("hr") - budget("hu")) / (spent * (1 - tax["hu"]))
    cells["fm", "capital"] = _unspent(cells, "capital")
    if min(cells["hu", "capital"], cells["fm", "capital"]) < 0:
        raise ValueError("the assumptions leave the urban household or firms a negative capital income")

    for household in tax:
        basket = table.households * budget(household) / consumption
        cells |= {(sector, household): amount for sector, amount in zip(table.sectors, basket, strict=True)}
    for payer, rate in (tax | {"fm": ASSUMED["firm_income_tax"]}).items():
        cells["gv", payer] = rate * _income(cells, payer)
    for saver in ("hr", "hu", "fm", "gv", "row"):
        cells["saving", saver] = _unspent(cells, saver)


def _income(cells: Cells, account: str) -> float:
    return sum(amount for (receiver, _), amount in cells.items() if receiver == account)


def _unspent(cells: Cells, account: str) -> float:
    return _income(cells, account) - sum(amount for (_, payer), amount in cells.items() if payer == account)
