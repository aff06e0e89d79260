"""Turns Japan's official 2005 input-output table into a matrix for `--data sam=OUT`.

    python -m models.data.japan.convert_official_table TABLE OUT

TABLE is a CSV file in billion yen, with the sectors s001 to s108 and the rows and columns named below.
It shows no income tax, so that comes from Kato (2011), Table 1-4. Saving is what is left.
"""

import sys
from pathlib import Path

from models.data.japan.build_sam import FACTORS, HERE, HOUSEHOLD
from models.data.kato_sam import Sam, read_rows, read_totals

MILLIONS_IN_A_BILLION = 1000
# The paper merges sector 108, "unclassified", into 106.
SECTORS = {f"s{number:03}": str(106 if number == 108 else number) for number in range(1, 109)}
ROWS = {
    **dict.fromkeys(["ohcr", "wage", "ssce", "othp"], "f_labour"),
    **dict.fromkeys(["opse", "depr", "drsc"], "f_capital"),
    **dict.fromkeys(["idtx", "subs"], "production_tax"),
}
USES = {
    **dict.fromkeys(["ohcc", "hhco", "npco"], HOUSEHOLD),
    **dict.fromkeys(["govc", "gosc", "invg"], "government"),
    **dict.fromkeys(["invp", "stck"], "investment"),
    **dict.fromkeys(["expo", "expd", "adjs"], "world"),
}
NEGATIVE_USES = {"impo": "world", "impd": "world", "imta": "tariff", "imtx": "tariff"}


def convert(table: Path) -> Sam:
    sam = Sam(list(dict.fromkeys(SECTORS.values())), FACTORS, [HOUSEHOLD])
    receivers, payers = SECTORS | ROWS, SECTORS | USES
    for row in read_rows(table):
        (_, label), *cells = row.items()
        for column, text in cells:
            value = float(text or 0) * MILLIONS_IN_A_BILLION
            if column in NEGATIVE_USES:
                sam.cells[NEGATIVE_USES[column], receivers[label]] -= value
            else:
                sam.cells[receivers[label], payers[column]] += value
    for factor in FACTORS:
        sam.pass_on(factor, HOUSEHOLD)
    for tax in "production_tax", "tariff":
        sam.pass_on(tax, "government")
    sam.cells["government", HOUSEHOLD] = read_totals(HERE / "printed_totals.csv")["income_tax"]
    for saver in HOUSEHOLD, "government", "world":
        sam.pass_on(saver, "investment")
    sam.balance(decimals=0, largest_gap=1)
    return sam


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    convert(Path(sys.argv[1])).write(Path(sys.argv[2]))
