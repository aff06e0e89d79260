"""Helpers for the tests of `cgedsl new`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import cgedsl
from cgedsl.data.table import Request
from cgedsl.sam.matrix import Sam, read_sam

CASES = Path(__file__).parent / "cases"
REFERENCE = [136, 136.495, 0.494963]
"""Real GDP before and after free trade, and the gain, in `reference.csv`."""


def case(name):
    return read_sam(Request(CASES / f"{name}.csv"))


def changed(sam, *circles, **labels):
    """Each circle is an amount, and accounts that each pay it to the next, so the SAM stays balanced."""
    accounts = list(dict.fromkeys([*sam.accounts, *(name for _, *names in circles for name in names)]))
    flows = np.pad(sam.flows, (0, len(accounts) - len(sam.accounts)))
    for amount, *names in circles:
        for payer, payee in zip(names, [*names[1:], names[0]], strict=True):
            flows[accounts.index(payee), accounts.index(payer)] += amount
    return replace(Sam(tuple(labels.get(each, each) for each in accounts), flows), notes=())


def started(command, sam, *options):
    """The output of `new`, and the results of its model. `sam` is a matrix or a path."""
    if isinstance(sam, Sam):
        Path("sam.csv").write_text(sam.to_csv(), encoding="utf-8")
    status, output, errors = command(
        "new", "here", "--from", "sam.csv" if isinstance(sam, Sam) else sam, *options
    )
    assert status == 0, errors
    results = cgedsl.load("here/model.cge").solve()
    assert results.solved
    return output, results


def headline(results):
    return [
        results["benchmark"]["gdp"],
        results["free_trade"]["real_gdp"],
        results["free_trade"]["total_gain"],
    ]


def warnings_of(results):
    return [warning.partition("\n")[0] for warning in results.warnings if not warning.startswith("note")]
