"""Writes COUNTRY_sam.csv from the printed matrices: the same accounts for both countries, balanced."""

import csv
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

HERE = Path(__file__).parent

# Receiver and payer to thousandths, the printed unit, so that the balance is exact.
Cells = dict[tuple[str, str], int]

# Each activity makes one commodity, so the two can share an account.
ACCOUNTS = {
    "a_agr": "agriculture",
    "c_agr": "agriculture",
    "a_ind": "industry",
    "c_ind": "industry",
    "a_srv": "services",
    "c_srv": "services",
    "l_non": "noneducated",
    "l_pri": "primary",
    "l_hig": "higher",
    "cap": "capital",
    "h_up": "urban_poor",
    "h_un": "urban_nonpoor",
    "h_rp": "rural_poor",
    "h_rn": "rural_nonpoor",
    "firm": "company",
    "gov": "government",
    "dtax": "government",
    "gov_inv": "public_investment",
    "itax": "indirect_tax",
    "tariff": "import_tax",
    "sav": "saving",
    "row": "world",
}


def read_printed(country: str) -> Cells:
    with (HERE / "printed" / f"{country}_sam.csv").open(encoding="utf-8", newline="") as file:
        (_, *payers), *rows = csv.reader(file)
    return {
        (receiver, payer): round(1000 * float(text))
        for receiver, *texts in rows
        for payer, text in zip(payers, texts, strict=True)
        if float(text)
    }


def balanced(cells: Cells) -> Cells:
    """Removes the rounding gaps by the least relative change, moving no cell by more than 0.001."""
    accounts = sorted({receiver for receiver, _ in cells})
    net_receipt = np.array([[(a == receiver) - (a == payer) for receiver, payer in cells] for a in accounts])
    values = np.array(list(cells.values()))
    # A network flow problem, so its optimum is in whole thousandths.
    moves = linprog(
        np.tile(1 / values, 2),
        A_eq=np.hstack([net_receipt, -net_receipt]),
        b_eq=-net_receipt @ values,
        bounds=(0, 1),
    )
    if not moves.success:
        raise SystemExit("the matrix is out of balance by more than rounding")
    up, down = np.split(np.rint(moves.x).astype(int), 2)
    return dict(zip(cells, (values + up - down).tolist(), strict=True))


def regrouped(cells: Cells) -> Cells:
    merged: Counter[tuple[str, str]] = Counter()
    for (receiver, payer), value in cells.items():
        if receiver == "itax" and payer.startswith("c_"):
            # The paper's only tax on commodities is tm, "on imports including tariff".
            merged["import_tax", ACCOUNTS[payer]] += value
            merged["government", "import_tax"] += value
            merged["government", "indirect_tax"] -= value
        elif (receiver, payer) == ("gov", "sav"):
            # Equation 39 has one net figure for government saving.
            merged["saving", "government"] -= value
        elif ACCOUNTS[receiver] != ACCOUNTS[payer] or payer.startswith("a_"):
            # Of the flows within an account, only a sector's use of its own good means anything.
            merged[ACCOUNTS[receiver], ACCOUNTS[payer]] += value
    return dict(merged)


def write_matrix(path: Path, cells: Cells) -> None:
    accounts = list(dict.fromkeys(ACCOUNTS.values()))
    rows = [[a, *(f"{cells.get((a, b), 0) / 1000:g}" for b in accounts)] for a in accounts]
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([["account", *accounts], *rows])


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else HERE
    for country in "tanzania", "zambia":
        write_matrix(folder / f"{country}_sam.csv", regrouped(balanced(read_printed(country))))
