"""Decides whether a point is a solution, from the original conditions and not from the solver's word."""

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.records import record
from cgedsl.engine.closed import ClosedModel

TOLERANCE = 1e-8


@record
class Verdict:
    gaps: Floats
    """For every row of the system, its left side less its right."""
    errors: Floats
    """Each gap over its condition's size; 0 where complementarity or the closure allows the gap."""
    sizes: Floats
    unspent: Floats
    """By price, activity level and income: what a consumer is left with that it can neither spend nor pass on."""

    @property
    def residual(self) -> float:
        return float(self.errors.max(initial=0))

    @property
    def is_solved(self) -> bool:
        return self.residual <= TOLERANCE and not self.unspent.any()


def judge(model: ClosedModel, x: Floats) -> Verdict:
    box = model.box
    gaps, sizes = model.conditions.as_written(x) - model.targets, model.all_sizes(x)
    is_free = box.lower < box.upper
    rows = model.rows[is_free]
    by_unknown = np.zeros(len(x))
    by_unknown[is_free] = gaps[rows]
    violations = np.zeros(len(gaps))
    violations[rows] = box.violation(x, by_unknown)[is_free]
    if model.implied_row is not None:
        violations[model.implied_row] = gaps[model.implied_row]
    violations[: model.system.block_rows] = _unbalanced(model, x, gaps)
    errors = np.where(violations == 0, 0, np.abs(violations) / sizes)
    errors[rows[~np.isfinite(gaps[rows]) | ~np.isfinite(x[is_free]) | (x != box.clip(x))[is_free]]] = np.inf
    return Verdict(gaps, np.where(np.isnan(errors), np.inf, errors), sizes, _unspent(model, x, sizes))


def _unbalanced(model: ClosedModel, x: Floats, gaps: Floats) -> Floats:
    """Every market clears, every sector breaks even and every budget balances, unless a `fix` opened it.

    This takes no notice of which conditions the closure gave to the solver, so no closure can evade it.
    """
    size = model.system.block_rows
    is_slack = (x[:size] == 0) & (gaps[:size] > 0)
    is_slack[model.incomes] = False
    return np.where(is_slack | model.open_conditions | model.is_dropped[:size], 0, gaps[:size])


def _unspent(model: ClosedModel, x: Floats, sizes: Floats) -> Floats:
    """One consumer's hoard can offset another's debt, so that Walras' law alone shows neither."""
    equilibrium, size = model.system.equilibrium, model.system.block_rows
    if model.is_open or not equilibrium.has_no_outlet.any():
        return np.zeros(size)
    left = model.conditions.at(x)(equilibrium.parts.spending)
    is_left = np.abs(left) > TOLERANCE * np.maximum(sizes[:size], 1e-3 * sizes[model.incomes].max())
    return np.where(equilibrium.has_no_outlet & is_left, left, 0)
