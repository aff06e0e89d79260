"""Skips the index rows at which a table is zero, so that work follows the flows and not the sets."""

from collections.abc import Iterator

import numpy as np

from cgedsl.common.arrays import Ints, ranks_within
from cgedsl.economy.labels import Axis, Domain
from cgedsl.economy.scope import Scope
from cgedsl.evaluation.base import BaseBinder
from cgedsl.evaluation.references import References
from cgedsl.syntax import tree

WORTHWHILE_ROWS = 50_000
_SPARSE = 0.5


def zero_factors(expr: tree.Expr) -> Iterator[tree.Name]:
    """The indexed names whose being zero makes the expression zero, or false."""
    match expr:
        case tree.Name(indices=(_, *_)):
            yield expr
        case tree.Unary(operator="-"):
            yield from zero_factors(expr.operand)
        case tree.Binary(operator="*" | "and"):
            yield from zero_factors(expr.left)
            yield from zero_factors(expr.right)
        case tree.Binary(operator="/"):
            yield from zero_factors(expr.left)
        case tree.Binary(operator=">" | "<" | "!=", right=tree.Number(text=text)) if float(text) == 0:
            yield from zero_factors(expr.left)


def nonzero_pairs(
    binder: BaseBinder,
    references: References,
    factor: tree.Name,
    index: str,
    candidates: Axis,
    scope: Scope,
    later: set[str],
) -> tuple[Ints, Ints] | None:
    """The rows of `scope`, and the labels for `index`, at which the factor can be other than zero.

    It is a sorted join of the rows with the factor's cells. `later` are the indices that are still to be bound.
    None if the factor does not help.
    """
    own = next((at for at, each in enumerate(factor.indices) if _is_index(each, index)), None)
    if own is None or (cells := references.nonzero_cells(factor, scope)) is None:
        return None
    domain, elements = cells
    if len(factor.indices) != len(domain.axes) or len(elements) > _SPARSE * Domain(domain.axes).size:
        return None
    unbound = later | {index}
    given = {
        at: binder.labels(each, scope)
        for at, each in enumerate(factor.indices)
        if not any(isinstance(node, tree.Name) and node.name in unbound for node in each.walk())
    }
    if not all(
        references.has_labels(factor, scope, *each) for each in [*given.items(), (own, candidates.codes)]
    ):
        return None  # the plain way reports the unknown label

    # Each cell, and each row, gets a key from the labels of the indices that are bound already.
    columns, bound = domain.columns(elements), Domain(tuple(domain.axes[at] for at in given))
    cell_keys = bound.flatten([domain.axes[at].locate(columns[at]) for at in given], len(elements))
    positions = [domain.axes[at].locate(codes) for at, codes in given.items()]
    row_keys = np.where(np.min(positions, axis=0, initial=0) < 0, -1, bound.flatten(positions, scope.size))

    width, candidate = len(candidates), candidates.locate(columns[own])
    pairs = np.sort((cell_keys * width + candidate)[candidate >= 0])
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    first, last = (np.searchsorted(pairs, (row_keys + side) * width) for side in (0, 1))
    rows = np.repeat(np.arange(scope.size), last - first)
    return rows, candidates.codes[pairs[first[rows] + ranks_within(last - first)] % width]


def _is_index(expr: tree.Expr, index: str) -> bool:
    return isinstance(expr, tree.Name) and expr.name == index and not expr.indices
