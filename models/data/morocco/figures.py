"""Reads the figures that Karam (2008) prints, and the assumptions that fill its gaps."""

import csv
from pathlib import Path

FOLDER = Path(__file__).parent


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


PRINTED = {row["name"]: float(row["value"]) for row in read_rows(FOLDER / "printed.csv")}
ASSUMED = {row["name"]: float(row["value"]) for row in read_rows(FOLDER / "assumptions/economy.csv")}
