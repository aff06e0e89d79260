"""Reads the paper's tables of shares, as fractions, and fills their unreadable cells."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from assumptions import SIMILAR_HOUSEHOLD
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass
class Table:
    rows: list[str]
    columns: list[str]
    cells: Array

    def row(self, label: str) -> Array:
        return self.cells[self.rows.index(label)]

    def column(self, label: str) -> Array:
        return self.cells[:, self.columns.index(label)]

    def block(self, labels: list[str]) -> Array:
        return np.array([self.row(label) for label in labels])


def read(number: int) -> Table:
    with (Path(__file__).parent / f"printed/table{number}.csv").open(newline="") as file:
        heading, *lines = csv.reader(file)
    cells = [[np.nan if cell == "NA" else float(cell or 0) / 100 for cell in line[1:]] for line in lines]
    return Table([line[0] for line in lines], heading[1:], np.array(cells))


def cost_shares() -> Table:
    """Table 13. A column's unreadable cells share what it lacks of 100%, and it is then scaled to 100%."""
    table = read(13)
    vat = table.row("VAT")
    vat[np.isnan(vat)] = np.nanmedian(vat)

    # PADDY lacks three large cells. Most farm sectors pay labour about what they pay capital and land.
    paddy = dict(zip(table.rows, table.column("PADDY"), strict=True))
    lacking_wages = paddy["CAPAG"] + paddy["LAND"] - paddy["LNON"] - paddy["LNFP"]
    table.column("PADDY")[table.rows.index("LNFS")] = lacking_wages

    for column in table.cells.T:
        unreadable = np.isnan(column)
        column[unreadable] = max(1 - np.nansum(column), 0) / max(unreadable.sum(), 1)
        column /= column.sum()
    return table


def budget_shares() -> Table:
    """Table 15."""
    table = read(15)
    for household, similar in SIMILAR_HOUSEHOLD.items():
        unreadable = np.isnan(table.column(household))
        table.column(household)[unreadable] = table.column(similar)[unreadable]
    return table


def income_shares() -> Table:
    """Table 16, less its rounding errors."""
    table = read(16)
    table.cells /= table.cells.sum(axis=0)
    return table


def labour_income_shares() -> dict[str, float]:
    """Table 1, less its rounding errors."""
    table = read(1)
    shares = table.column("labour_income_pct")
    return dict(zip(table.rows, shares / shares.sum(), strict=True))
