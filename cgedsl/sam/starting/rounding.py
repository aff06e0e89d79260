"""Balances a SAM whose gaps come from rounding, and refuses one whose gaps do not."""

import numpy as np

from cgedsl.common.arrays import first
from cgedsl.data.table import Request
from cgedsl.sam.balancing import balance, summary_of_changes
from cgedsl.sam.matrix import Sam

_SMALL_FOR_ACCOUNT, _SMALL_FOR_MATRIX, _NEGLIGIBLE = 1e-3, 5e-3, 1e-5


def rounding_removed(sam: Sam, request: Request) -> tuple[Sam, list[str]]:
    """The balanced matrix, and a note if that changed it. A gap that rounding cannot explain is refused."""
    values = np.abs(sam.flows[sam.flows != 0])
    units = (10.0**-digits for digits in range(7))
    unit = next((unit for unit in units if np.allclose(values / unit, np.round(values / unit), 0, 1e-6)), 0)
    cells = (sam.flows != 0).sum(axis=0) + (sam.flows != 0).sum(axis=1)
    gaps = np.abs(sam.gaps)
    # Rounding errors add up like a random walk, and cells that were rounded to 0 add a little more.
    is_large = gaps > np.maximum(unit * (2 + np.sqrt(cells)), _SMALL_FOR_ACCOUNT * sam.sizes)
    is_large &= gaps > _NEGLIGIBLE * values.sum()
    if is_large.any() or gaps.sum() > _SMALL_FOR_MATRIX * values.sum():
        at = first(gaps == gaps[is_large].max()) if is_large.any() else int(gaps.argmax())
        problem = (
            f"is too far from balance for rounding to explain: `{sam.accounts[at]}` receives "
            f"{sam.receipts[at]:,.10g} and pays {sam.payments[at]:,.10g}"
        )
        raise request.error(
            problem, "find the cause with `cgedsl sam check`, or overrule with `cgedsl sam balance`"
        )
    balanced = balance(sam)
    return balanced, list(filter(None, [summary_of_changes(sam, balanced)]))
