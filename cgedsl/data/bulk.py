"""A fast way through large, plain tables, long, tall or square. Anything unusual is left to the general reader."""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from cgedsl.common.arrays import Ints
from cgedsl.common.errors import ModelError
from cgedsl.data.plain_rows import read_plain_rows, row_type
from cgedsl.data.subtotals import MOST_SEARCHED
from cgedsl.data.table import Table, row_keys, unlisted_labels
from cgedsl.data.totals import adds_up, folded, is_total

_SAMPLE = 20_000
_BYTES_WORTH_COMPILING = 300_000
_MOST_LABELS, _MOST_COLUMNS, _SAMPLE_ROWS = 8, 200, 40
_FEWEST_ACCOUNTS = 50
_WIDTHS = (8, 32)
"""Bytes for a label. Eight are compared as one integer."""
_SCATTERING, _SLOT_BITS = np.uint64(0x9E3779B97F4A7C15), 17
"""For Fibonacci hashing (Knuth, 1973)."""


def read_bulk(content: bytes, read_generally: Callable[[str], Table]) -> Table | None:
    """The table, or None if the file is not plain. The general reader tells from its start what the columns are."""
    if len(content) < 5 * _SAMPLE or not content.isascii() or any(mark in content for mark in b"\"' \t;|\0"):
        return None
    if table := _read_square(content) or _read_tall(content, read_generally):
        return table
    if content.count(b",", 0, content.find(b"\n")) > _MOST_LABELS:  # a matrix
        return None
    sample = content[: content.rfind(b"\n", 0, _SAMPLE) + 1].decode().replace("\r\n", "\n")
    try:
        pattern = read_generally(sample)
    except ModelError:
        return None
    count = len(pattern.axes)
    if (
        pattern.notes
        or pattern.heading is None
        or sample.partition("\n")[0].split(",")[count:] != [pattern.heading]
    ):
        return None
    for width in _WIDTHS:
        if (rows := _rows(content, row_type(count, width, 1))) is None:
            return None
        axes, positions = zip(*map(_factorised, rows["labels"].T), strict=True)
        if all(0 < len(label) < width for axis in axes for label in axis):  # none can have been cut short
            break
    else:
        return None
    values, keys = rows["numbers"][:, 0], np.sort(row_keys(positions))
    if not np.isfinite(values).all() or (keys[1:] == keys[:-1]).any() or _has_total(axes[0]):
        return None
    if any(map(_has_alike_labels, axes)):
        return None
    listed = np.flatnonzero(values)
    found = tuple(along[listed] for along in positions)
    return replace(pattern, axes=axes, positions=found, values=values[listed], unlisted=unlisted_labels(axes))


def _read_square(content: bytes) -> Table | None:
    """A matrix with the same names in the same order on both sides, none of which may be a total."""
    corner, *labels = content[: content.find(b"\n")].decode().removesuffix("\r").split(",")
    if len(labels) < _FEWEST_ACCOUNTS or not all(
        label[:1].isalpha() for label in [corner or "none", *labels]
    ):
        return None
    if _has_total(labels) or _has_alike_labels([corner, *labels]):
        return None
    if not content.startswith(f"{labels[0]},".encode(), content.find(b"\n") + 1):
        return None
    rows = _rows(content, row_type(1, max(map(len, labels)) + 1, len(labels)))
    if rows is None or rows["labels"][:, 0].astype(str).tolist() != labels:
        return None
    flows = rows["numbers"]
    if not np.isfinite(flows).all() or any(
        adds_up(each[-1, :-1], each[:-1, :-1]) for each in (flows, flows.T)
    ):
        return None
    return Table.of_array([labels, labels], flows)


def _read_tall(content: bytes, read_generally: Callable[[str], Table]) -> Table | None:
    """One column of labels and several of numbers, as in a survey, with too many rows to be searched for sums."""
    top = list(islice(io.BytesIO(content), MOST_SEARCHED + 1))
    if len(top) <= MOST_SEARCHED:
        return None
    lines = [line.decode().rstrip("\r\n") for line in top[:_SAMPLE_ROWS]]
    headings = tuple(lines[0].split(",")[1:])
    if not 1 < len(headings) <= _MOST_COLUMNS or _has_total(headings):
        return None
    try:
        pattern = read_generally("\n".join(lines))
    except ModelError:
        return None
    if pattern.notes or pattern.axes[1:] != (headings,):
        return None
    if (rows := _rows(content, row_type(1, _WIDTHS[-1], len(headings)))) is None:
        return None
    written = rows["labels"][:, 0]
    lengths, labels = np.strings.str_len(written), b"\n".join(written.tolist()).decode().split("\n")
    if len(labels) <= MOST_SEARCHED or not 0 < lengths.min() <= lengths.max() < _WIDTHS[-1]:
        return None
    if not np.isfinite(rows["numbers"]).all() or _has_total(labels) or _has_alike_labels(labels):
        return None
    return None if set(headings).intersection(labels) else Table.of_array([labels, headings], rows["numbers"])


def _rows(content: bytes, kind: np.dtype) -> np.ndarray | None:
    """Those below the heading, or None if some do not fit."""
    is_long = len(content) > _BYTES_WORTH_COMPILING
    if is_long and (rows := read_plain_rows(content, content.find(b"\n") + 1, kind)) is not None:
        return rows
    try:
        return np.loadtxt(io.BytesIO(content), kind, None, ",", skiprows=1, encoding="ascii", ndmin=1)
    except ValueError:
        return None


def _has_total(labels: Sequence[str]) -> bool:
    """The name of a total has three letters in a row, which spares the search among numbered labels."""
    text = "\n".join(labels)
    return bool(re.search("[A-Za-z]{3}", text)) and is_total(text)


def _has_alike_labels(labels: Sequence[str]) -> bool:
    """All are folded in one go. Without spaces, too many may seem alike, which only costs time."""
    return len(set(folded(",".join(labels)).replace(" ", "").replace(".,", ",").split(","))) < len(labels)


def _factorised(labels: np.ndarray) -> tuple[tuple[str, ...], Ints]:
    """In order of appearance. Such tables are mostly sorted, so only the changes of label are looked at."""
    labels = np.ascontiguousarray(labels)
    codes = labels.view(np.uint64) if labels.itemsize == 8 else labels
    starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    slots, count = _slots(codes[starts])
    firsts = np.zeros(count, np.intp)
    firsts[slots[::-1]] = starts[::-1] + 1
    used = np.flatnonzero(firsts)
    used = used[np.argsort(firsts[used])]
    position_of = np.zeros(count, np.intp)
    position_of[used] = np.arange(len(used))
    positions = np.repeat(position_of[slots], np.diff(np.append(starts, len(codes))))
    return tuple(label.decode() for label in labels[firsts[used] - 1]), positions


def _slots(codes: np.ndarray) -> tuple[Ints, int]:
    """A small number for each code, the same only for equal ones, and a bound on these numbers."""
    if codes.dtype == np.uint64 and len(codes) > 10_000:
        # Hashing is several times quicker than sorting, and few labels seldom share a slot.
        slots = (codes * _SCATTERING >> np.uint64(64 - _SLOT_BITS)).view(np.int64)
        table = np.zeros(2**_SLOT_BITS, np.uint64)
        table[slots] = codes
        if (table[slots] == codes).all():
            return slots, len(table)
    distinct = np.unique(codes, return_counts=True)[0]  # With counts it sorts, which is faster here.
    return np.searchsorted(distinct, codes), len(distinct)
