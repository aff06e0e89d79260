"""Writes COUNTRY_stocks.csv: what sizes the labour and capital stocks, which the paper does not print.

Both figures are worked back from the paper's results, so they are not independent of them.
"""

import csv
import sys
from pathlib import Path

HERE = Path(__file__).parent
CAPITAL_GROWTH = {"tanzania": 0.137, "zambia": 0.022}  # footnote 22


def noneducated_share(country: str) -> float:
    """In Table 3, the labour force's growth is the mean of its parts', weighted by head count."""
    with (HERE / "printed" / "results.csv").open(encoding="utf-8", newline="") as file:
        growth = {
            row["measure"]: float(row["value"])
            for row in csv.DictReader(file)
            if (row["table"], row["country"], row["shock"]) == ("3", country, "30")
        }
    return (growth["labour_pri"] - growth["labour"]) / (growth["labour_pri"] - growth["labour_non"])


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else HERE
    for country, capital_growth in CAPITAL_GROWTH.items():
        (folder / f"{country}_stocks.csv").write_text(
            f"item,value\nnoneducated_share,{noneducated_share(country):.2f}\ncapital_growth,{capital_growth}\n",
            encoding="utf-8",
            newline="",
        )
