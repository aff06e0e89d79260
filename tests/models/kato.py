"""What the tests of the Japan and Ghana models share."""

import csv
import json
import subprocess
import sys
from pathlib import Path

from cgedsl.cli.main import main

ROOT = Path(__file__).parents[2]
DATA = ROOT / "models/data"


def default_runs(model, folder):
    """The exit status of a plain `cgedsl solve`, and its runs by name."""
    status = main(["solve", str(ROOT / f"models/{model}.cge"), "--out", str(folder / "results.json")])
    return status, {run["scenario"]: run for run in json.loads((folder / "results.json").read_text())["runs"]}


def percent(runs, scenario, name):
    return 100 * (runs[scenario]["values"][name] / runs["benchmark"]["values"][name] - 1)


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def read_sam(path):
    return {
        (row["account"], payer): float(text or 0)
        for row in rows(path)
        for payer, text in row.items()
        if payer != "account"
    }


def run_script(name, *arguments):
    subprocess.run([sys.executable, "-B", "-m", f"models.data.{name}", *arguments], cwd=ROOT, check=True)
