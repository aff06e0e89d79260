"""Finds the lines of a table that are sums of other lines, whatever they are called."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product

import numpy as np

from cgedsl.common.arrays import Floats, Ints

_NEARBY = 30
"""Among the last lines of a table, a total need not touch its parts, as with value added below output."""
_CLOSING = 9
"""How many last lines are searched for sums of lines that do not touch each other."""
_MANY_CELLS = 15
"""A line this long is shown to be a total by most of its cells, although some are stale or hold another figure."""
_EXACT, _ROUNDED = 1e-4, 1e-2
"""How far a sum may be off as a whole: in any case, and if rounding explains each cell's gap."""


def rounding_unit(values: Floats) -> float:
    """The last digit that the numbers were rounded to; 0 if they were not."""
    sample = values[values != 0][:: max(1, np.count_nonzero(values) // 5000)]
    units = (10.0**-digits for digits in range(5))
    return next((unit for unit in units if np.allclose(sample / unit, np.round(sample / unit), 0, 1e-6)), 0.0)


def is_sum(line: Floats, parts: Floats, unit: float) -> bool:
    """Whether a line is the sum of the rows of `parts`, apart from rounding to `unit`."""
    gaps, size = np.abs(line - parts.sum(axis=0)), np.abs(line).sum()
    is_rounding = (gaps <= unit * (1 + np.sqrt(len(parts))) + 1e-6 * np.abs(line)).all()
    return bool(size > 0 and gaps.sum() <= (_ROUNDED if is_rounding else _EXACT) * size)


def find_sums(
    values: Floats, candidates: Iterable[int] | None = None, may_be_partial: bool = False
) -> dict[int, list[int]]:
    """For each row that is the sum of a run of at least two others, those rows.

    With `may_be_partial`, a total may be left empty in part of the table, as output is under final demand,
    and some of its cells may hold something else.
    """
    unit, counts = rounding_unit(values), np.count_nonzero(values, axis=1)
    pending = [row for row in (range(len(values)) if candidates is None else candidates) if counts[row] > 1]
    probes = {row: _probes(values[row], counts[row]) for row in pending}
    # The sum of a line and an empty one, as of stocks and valuables, only repeats that line.
    sums = {
        row: [row - 2, row - 1]
        for row in pending
        if counts[row] > 3
        and 0 in counts[max(0, row - 2) : row]
        and np.array_equal(values[row], values[max(0, row - 2) : row].sum(axis=0))
    }
    is_detail = counts > 0
    is_detail[list(sums)] = False

    def parts_of(row: int, is_leading: bool) -> list[int]:
        before, after = np.flatnonzero(is_detail[:row]), row + 1 + np.flatnonzero(is_detail[row + 1 :])
        skips = _NEARBY if not is_leading and len(after) < _NEARBY else 1
        for run in _likely_runs(
            values[:, probes[row]], row, after if is_leading else before[::-1], skips, unit
        ):
            parts = sorted(run.tolist())
            if _adds_up(values[row], values[parts], unit, may_be_partial) and _fits(row, parts, sums):
                return parts
        return []

    # Most tables have no sums. Until one is found, only the rows that pass a test on all at once are tried.
    closing = np.flatnonzero(is_detail)[-_NEARBY:].tolist()
    promising = {*closing, *_beside_a_run(values, probes, unit)}
    count = -1
    while len(sums) > count:
        count = len(sums)
        # A total is tried after its own subtotals: downwards if it follows its parts, and upwards if it leads.
        for is_leading in False, True:
            for row in sorted(pending, reverse=is_leading):
                if is_detail[row] and (sums or row in promising) and (parts := parts_of(row, is_leading)):
                    sums[row], is_detail[row] = parts, False
    return sums


def _beside_a_run(values: Floats, probes: Mapping[int, Ints], unit: float) -> list[int]:
    """The rows that a run just before or after them adds up to, in two of their probes."""
    rows = np.array(list(probes), np.intp)
    running = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
    before, after = (np.zeros((len(running), len(rows)), np.int8) for _ in range(2))
    for number in range(3):
        columns = np.array([each[number % len(each)] for each in probes.values()], np.intp)
        wanted, sums = values[rows, columns], running[:, columns]
        slack = unit * (1 + len(values) ** 0.5) + 10 * _EXACT * np.abs(wanted)
        before += np.abs(running[rows, columns] - sums - wanted) <= slack
        after += np.abs(sums - running[rows + 1, columns] - wanted) <= slack
    return rows[(np.maximum(before, after) > 1).any(axis=0)].tolist()


def _fits(row: int, parts: list[int], sums: Mapping[int, list[int]]) -> bool:
    """A total that holds both a line and its supposed parts shows that the line adds up only by chance."""
    return not any(row in others and set(parts) & set(others) for others in sums.values())


def _probes(line: Floats, count: int) -> Ints:
    """A few of a line's larger cells."""
    return np.argsort(-np.abs(line))[sorted({0, max(1, count // 4), max(count // 2, min(2, count - 1))})]


def _likely_runs(probes: Floats, row: int, others: Ints, skips: int, unit: float) -> Iterator[Ints]:
    """The runs of `others` that add up to the row in most probes. Up to `skips` lines may lie between."""
    running = np.zeros((len(others) + 1, probes.shape[1]))
    np.cumsum(probes[others], axis=0, out=running[1:])
    slack = unit * (1 + len(others) ** 0.5) + 10 * _EXACT * np.abs(probes[row])
    near = sum(
        np.abs(sums - sums[:skips, None] - wanted) <= room
        for sums, wanted, room in zip(running.T.copy(), probes[row], slack, strict=True)
    )
    for start, end in zip(*np.nonzero(2 * near > probes.shape[1]), strict=True):
        if end > start + 1:
            yield others[start:end]


def _adds_up(line: Floats, parts: Floats, unit: float, may_be_partial: bool) -> bool:
    if may_be_partial and not is_sum(line, parts, unit):
        sums, is_filled = parts.sum(axis=0), line != 0
        compared = is_filled & (sums != 0)
        if is_filled.sum() >= _MANY_CELLS:
            compared = is_filled & (
                np.abs(line - sums) <= unit * (1 + np.sqrt(len(parts))) + 1e-6 * np.abs(line)
            )
        if compared.sum() < (is_filled.sum() if is_filled.sum() < 5 else 0.7 * is_filled.sum()):
            return False
        line, parts = line[compared], parts[:, compared]
    # A line that only repeats its neighbour, beside a third that is next to nothing, is no total.
    sizes = np.sort(np.abs(parts).sum(axis=1))
    return is_sum(line, parts, unit) and sizes[:-1].sum() > 2 * np.abs(line - parts.sum(axis=0)).sum()


def find_closing_sums(values: Floats, known: Mapping[int, list[int]]) -> dict[int, list[int]]:
    """Beyond the `known` sums: the last rows that add up any of the last few, as value added skips some taxes."""
    details = [row for row in np.flatnonzero(values.any(axis=1)).tolist() if row not in known]
    closing, unit = details[-_CLOSING:], rounding_unit(values)
    subsets = np.array([each for each in product((False, True), repeat=len(closing)) if sum(each) > 1])
    sums: dict[int, list[int]] = {}
    for at, row in enumerate(closing):
        if (count := int(np.count_nonzero(values[row]))) < 4 or not len(subsets):
            continue
        probes = values[closing][:, _probes(values[row], count)]
        is_near = np.abs(subsets @ probes - probes[at]) <= 3 * unit + _EXACT * np.abs(probes[at])
        for subset in subsets[(2 * is_near.sum(axis=1) > probes.shape[1]) & ~subsets[:, at]]:
            parts = [part for part, is_in in zip(closing, subset, strict=True) if is_in]
            if (
                not sums.keys() & set(parts)
                and _fits(row, parts, known)
                and _adds_up(values[row], values[parts], unit, True)
            ):
                sums[row] = parts
                break
    return sums
