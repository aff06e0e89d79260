"""Checks that the unpaired equations can determine the unpaired variables, and names what cannot.

They can if the Jacobian's pattern has a perfect matching of rows to columns. If it has none, the decomposition of
Dulmage and Mendelsohn (1958) gives its over-determined and under-determined parts.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sparse

from cgedsl.common.arrays import Ints, Mask, Sparse
from cgedsl.common.errors import ModelError, counted
from cgedsl.compiler.system import System
from cgedsl.solver.matrix import Factored

_MOST_NAMED = 6


def require_square(system: System, row_of: Ints, unpaired_rows: Ints, unpaired: Ints) -> None:
    """`row_of` pairs the free unknowns, but for the `unpaired` ones, which share the `unpaired_rows`."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    paired = np.flatnonzero(row_of >= 0)
    rows, columns = np.append(unpaired_rows, row_of[paired]), np.append(unpaired, paired)
    whole = system.jacobian_pattern.jacobian(np.ones(system.jacobian_pattern.edges)).rows(rows)
    # A pair can always settle at its variable's bound, whatever its condition mentions.
    count = np.arange(len(paired))
    pairs = np.ones(len(paired)), (len(unpaired_rows) + count, len(unpaired) + count)
    direct = whole.direct[:, columns] + sparse.csr_array(pairs, shape=(len(rows), len(columns)))
    pattern = Factored(direct, whole.left, whole.right[:, columns]).bordered()
    pattern.indices, pattern.indptr = pattern.indices.astype(np.int32), pattern.indptr.astype(np.int32)
    pattern.sort_indices()  # The matching then meets the diagonal early, and is many times quicker.

    column_of = maximum_bipartite_matching(pattern, "column")
    row_at = np.full(pattern.shape[1], -1)
    row_at[column_of[column_of >= 0]] = np.flatnonzero(column_of >= 0)
    if (column_of >= 0).all() and (row_at >= 0).all():
        return
    over = rows[_competing(pattern, column_of, row_at)[: len(rows)]]
    under = columns[_competing(pattern.T.tocsr(), row_at, column_of)[: len(columns)]]
    raise _explain(
        system, over, under, unpaired_rows, unpaired, int((column_of < 0).sum()), int((row_at < 0).sum())
    )


def _competing(pattern: Sparse, partner: Ints, partner_of_other: Ints) -> Mask:
    """The rows that some maximum matching leaves out: the over-determined part."""
    reached = frontier = partner < 0
    while frontier.any():
        rivals = partner_of_other[pattern[np.flatnonzero(frontier)].indices]
        frontier = (np.bincount(rivals[rivals >= 0], minlength=len(partner)) > 0) & ~reached
        reached = reached | frontier
    return reached


def _explain(
    system: System, over: Ints, under: Ints, unpaired_rows: Ints, unpaired: Ints, spare: int, missing: int
) -> ModelError:
    # In a block model nearly everything is connected, and only what is unpaired can be at fault.
    over, under = _prefer(over, unpaired_rows), _prefer(under, unpaired)
    equations = [system.row(row) for row in over[:_MOST_NAMED]]
    unknowns = [system.unknown(position) for position in under[:_MOST_NAMED]]
    lines = [
        f"the model is not square: it has {counted(len(unpaired_rows), 'unpaired equation')} "
        f"for {counted(len(unpaired), 'unpaired variable')}"
    ]
    if len(unpaired_rows) == len(unpaired):
        lines = ["the equations do not determine the variables, though they are as many"]
    if spare:
        lines.append(f"  over-determined, by {spare}: {_some([name for name, _ in equations], len(over))}")
    if missing:
        lines.append(
            f"  under-determined, by {missing}: {_some([f'`{name}`' for name, _ in unknowns], len(under))}"
        )
    if missing:
        return ModelError("\n".join(lines), unknowns[0][1], "add an equation that involves it, or `fix` it")
    hint = "remove an equation (Walras' law makes one redundant), or free a variable"
    return ModelError("\n".join(lines), equations[0][1], hint)


def _prefer(found: Ints, preferred: Ints) -> Ints:
    chosen = found[np.isin(found, preferred)]
    return chosen if len(chosen) else found


def _some(names: Sequence[str], count: int) -> str:
    return ", ".join(names) + (f" and {count - len(names)} more" if count > len(names) else "")
