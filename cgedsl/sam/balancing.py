"""Balances a SAM with the least change, in the sense of entropy.

Both methods minimise Σ |a| (z log z - z + 1), where z is a cell over its old value a, so signs
and zeros are kept. Cross-entropy only asks that each row equal its column. Generalised RAS also
fixes every account's total beforehand.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from cgedsl.common.arrays import Floats, Ints, Sparse
from cgedsl.common.errors import ModelError, counted, listing
from cgedsl.sam.matrix import Sam

_MOST_STEPS = 200
_EXACT, _ENOUGH = 1e-15, 1e-11


def balance(
    sam: Sam,
    method: str = "cross-entropy",
    cells: Mapping[tuple[int, int], float] | None = None,
    totals: Mapping[int, float] | None = None,
) -> Sam:
    """`cells` and `totals` are held at the values given, by the positions of their accounts."""
    cells, totals = cells or {}, totals or {}
    held, free = np.zeros_like(sam.flows), sam.flows.copy()
    for place, value in cells.items():
        held[place], free[place] = value, 0
    if not totals and replace(sam, flows=held + free).is_balanced(1e-13):
        return replace(sam, flows=held + free, notes=())
    free[_dead_ends(held + free)] = 0
    start = replace(sam, flows=held + free, notes=())
    freely = _with_totals(start, free, held, totals)
    if method != "ras":
        return freely
    means = _reachable_totals(start, free, held, totals)
    # The means may be out of reach, as when an activity's would exceed that of its only buyer.
    for share in 0, 0.5, 0.75, 0.9:
        with contextlib.suppress(ModelError):
            result = _with_totals(
                start, free, held, dict(enumerate(means + share * (freely.receipts - means)))
            )
            note = (
                f"no matrix has the mean totals, so they were moved {share:.0%} of the way to cross-entropy's"
            )
            return replace(result, notes=(note,) if share else ())
    return replace(freely, notes=("no matrix has the mean totals, so those of cross-entropy were used",))


def _with_totals(sam: Sam, free: Floats, held: Floats, totals: Mapping[int, float]) -> Sam:
    rows, columns = np.nonzero(free)
    by_row, by_column = (_sums(side, len(sam.accounts)) for side in (rows, columns))
    fixed = np.array(list(totals), np.intp)
    constraints = sparse.vstack([by_row - by_column, by_row[fixed]], format="csr")
    targets = np.append(held.sum(axis=0) - held.sum(axis=1), list(totals.values()) - held.sum(axis=1)[fixed])
    accounts = np.append(np.arange(len(sam.accounts)), fixed)
    with np.errstate(all="ignore"):
        values, errors = _least_change(
            free[rows, columns], constraints, targets, sam.sizes[accounts] + 1e-300
        )
    if not errors.max() <= _ENOUGH:
        worst = list(dict.fromkeys(sam.accounts[at] for at in accounts[np.argsort(-errors)[:3]]))
        message = f"no balanced matrix has the same signs and zeros; look at {listing(worst)}"
        raise ModelError(message, hint="hold fewer cells or totals")
    flows = held.copy()
    flows[rows, columns] = values
    return replace(sam, flows=flows)


def summary_of_changes(before: Sam, after: Sam) -> str:
    change = after.flows - before.flows
    if not change.any():
        return ""
    row, column = np.unravel_index(np.abs(change).argmax(), change.shape)
    summary = (
        f"balanced it; the largest gap was {np.abs(before.gaps).max():.3g}, and the largest change is "
        f"{change[row, column]:+.3g}, to the {before.flows[row, column]:.6g} that `{before.accounts[column]}` "
        f"pays `{before.accounts[row]}`"
    )
    if emptied := int(((after.flows == 0) & (before.flows != 0)).sum()):
        summary += f"; {counted(emptied, 'cell')} that nothing could offset became 0"
    return summary


def _sums(accounts: Ints, count: int) -> Sparse:
    return sparse.csr_array(
        (np.ones(len(accounts)), (accounts, np.arange(len(accounts)))), (count, len(accounts))
    )


def _dead_ends(flows: Floats) -> np.ndarray:
    """Money that can never come back round, such as a sale by an account with no costs. It must be 0."""
    from scipy.sparse.csgraph import connected_components

    circuit = connected_components(sparse.csr_array((flows > 0) | (flows < 0).T), connection="strong")[1]
    return circuit[:, None] != circuit


def _reachable_totals(sam: Sam, free: Floats, held: Floats, given: Mapping[int, float]) -> Floats:
    """The means of receipts and payments, moved as little as it takes where rows and columns share all cells."""
    from scipy.sparse.csgraph import connected_components

    count = len(sam.accounts)
    totals, weights = (sam.receipts + sam.payments) / 2, sam.sizes
    totals[list(given)], weights[list(given)] = list(given.values()), 0
    pattern = sparse.csr_array(free != 0)
    groups, group = connected_components(
        sparse.block_array([[None, pattern], [pattern.T, None]]), directed=False
    )
    of_rows, of_columns = _sums(group[:count], groups).toarray(), _sums(group[count:], groups).toarray()
    excess = of_rows @ (totals - held.sum(axis=1)) - of_columns @ (totals - held.sum(axis=0))
    spread = np.sqrt(weights)
    return totals - spread * np.linalg.lstsq((of_rows - of_columns) * spread, excess)[0]


def _least_change(old: Floats, constraints: Sparse, targets: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Newton's method on the dual: x = a · exp(sign(a) · Cᵀλ). Returns x, and each constraint's error."""
    signs, values = np.sign(old), old

    def errors(values: Floats) -> Floats:
        return np.abs(constraints @ values - targets) / np.maximum(sizes, np.abs(targets))

    for _ in range(_MOST_STEPS):
        if errors(values).max() <= _EXACT:
            break
        curvature = ((constraints * np.abs(values)) @ constraints.T).toarray()
        scale = 1 / np.sqrt(np.where(np.diag(curvature) > 0, np.diag(curvature), 1))
        shortfall = targets - constraints @ values
        regular = scale[:, None] * curvature * scale + 1e-11 * np.eye(
            len(scale)
        )  # one constraint is redundant
        step = scale * np.linalg.solve(regular, scale * shortfall)
        growth = signs * (step @ constraints)
        length = min(1.0, 2 / max(np.abs(growth).max(initial=0), 1e-300))
        # The dual's gain, written so that it keeps its digits near the solution.
        while length > 1e-12 and length * (step @ shortfall) < np.abs(values) @ (
            np.expm1(length * growth) - length * growth
        ):
            length /= 2
        trial = values * np.exp(length * growth)
        if errors(values).max() <= _ENOUGH and errors(trial).max() > errors(values).max() / 2:
            break
        values = trial
    return values, errors(values)
