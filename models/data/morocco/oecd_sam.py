"""Builds a SAM from an OECD input-output table: `python oecd_sam.py TABLE.csv VALUE_ADDED.csv YEAR OUT.csv`.

TABLE has 36 industries, with domestic (`DOM_`) and imported (`IMP_`) rows. VALUE_ADDED has lines such as
`VAL|MAR|2005|LABR|D01T03|amount`. The table has no institutions, so theirs are the estimate's assumptions.
"""

import argparse
from pathlib import Path

import numpy as np
from accounts import Array, InputOutputTable, write_sam
from figures import read_rows

# The nearest of the paper's sectors. Fishing, tobacco, clothing, leather and medical instruments stay
# inside AGR, FOO, TEX and RAD.
INDUSTRIES = {
    "AGR": "01T03", "MII": "05T06 07T08 09", "FOO": "10T12", "TEX": "13T15", "WOO": "16", "PAP": "17T18",
    "EDI": "58T60", "OIL": "19", "CHE": "20T21", "RUB": "22", "MIN": "23", "MET": "24", "MEP": "25",
    "MAC": "28", "OFF": "27", "RAD": "26", "CAR": "29", "MTR": "30", "FUR": "31T33", "ELE": "35T39",
    "CON": "41T43", "TRR": "45T47", "HOT": "55T56", "TRA": "49T53 61", "FIN": "64T66",
    "REN": "62T63 68 69T82", "ADM": "84", "EDU": "85 86T88", "SER": "90T96 97T98",
}  # fmt: skip
FINAL_USES = ["HFCE NPISH CONS_ABR", "GGFC", "GFCF", "INVNT", "EXPO CONS_NONRES"]


def named(prefix: str) -> list[list[str]]:
    return [[prefix + code for code in codes.split()] for codes in INDUSTRIES.values()]


def read_wages(path: Path, year: str) -> Array:
    lines = [line.split("|") for line in path.read_text(encoding="utf-8").splitlines()]
    wages = {line[4]: float(line[5]) for line in lines if line[1:4] == ["MAR", year, "LABR"]}
    if not wages:
        raise ValueError(f"{path} has no Moroccan wages for {year}")
    return np.array([sum(wages[industry] for industry in group) for group in named("D")])


def read_table(path: Path, labour: Array) -> InputOutputTable:
    rows = {row[""]: row for row in read_rows(path)}
    users = named("D") + [names.split() for names in FINAL_USES]

    def block(row_groups: list[list[str]]) -> Array:
        return np.array(
            [[sum(float(rows[r][c]) for r in group for c in user) for user in users] for group in row_groups]
        )

    count = len(INDUSTRIES)
    imported = block(named("IMP_"))
    # Taxes paid abroad are part of what imports cost.
    imported *= 1 + block([["TXS_IMP_FNL"]]) / np.maximum(imported.sum(axis=0), 1e-12)
    untaxed = block(named("DOM_")) + imported
    # The table gives product taxes by buyer. Each buyer's are spread evenly over its purchases.
    taxes = untaxed * block([["TXS_INT_FNL"]]) / untaxed.sum(axis=0)
    uses = untaxed + taxes
    value_added = block([["VALU"]])[0, :count]
    supply = uses[:, :count].sum(axis=0) + value_added + imported.sum(axis=1) + taxes.sum(axis=1)
    rounding = supply - uses.sum(axis=1)
    if np.abs(rounding).max() > 1e-4 * value_added.sum():
        raise ValueError(f"{path} does not balance: a product is {np.abs(rounding).max():.4g} out")
    households, government, investment, stocks, exports = uses[:, count:].T
    return InputOutputTable(
        sectors=list(INDUSTRIES),
        intermediates=uses[:, :count],
        labour=labour,
        capital=value_added - labour,  # includes other taxes on production
        sales_tax=taxes[:, :-1].sum(axis=1),
        tariff=np.zeros(count),  # the table does not separate them from other product taxes
        export_tax=taxes[:, -1],
        imports=imported.sum(axis=1),
        exports=exports,
        households=households,
        government=government,
        investment=investment,
        stocks=stocks + rounding,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("value_added", type=Path)
    parser.add_argument("year")
    parser.add_argument("out", type=Path)
    given = parser.parse_args()
    write_sam(read_table(given.table, read_wages(given.value_added, given.year)), given.out)
