"""Decides which of a table's columns hold its labels, and which its numbers."""

import re

import numpy as np

from cgedsl.common.arrays import first, repeats
from cgedsl.common.errors import suggest
from cgedsl.data.columns.layout import LabelColumn, Layout
from cgedsl.data.grid import EMPTY, NUMBER, TEXT
from cgedsl.data.table import row_keys

_NO_VALUE = re.compile(r"#.*|n/?a|nan|-?inf\w*|null|none|\.+|=.*|[0-9.,]+-", re.I)
_VALUE_HEADING = re.compile(r"(value|amount|val|valeur|valor)s?\b.*", re.I)
_DESCRIPTION_HEADING = re.compile(r"descr|name|label|title", re.I)


def named_columns(layout: Layout) -> tuple[list[LabelColumn], list[int]]:
    """The label columns and the number column that the option `columns` names."""
    request = layout.grid.request
    *labels, number = (_named_column(layout, name) for name in request.columns)
    if not labels or len({*labels, number}) <= len(labels):
        raise request.error(": `columns` needs different label and number columns", layout.naming_hint())
    return [layout.labels(column) for column in labels], [number]


def _named_column(layout: Layout, name: str) -> int:
    headings = {column: layout.heading(column) for column in layout.columns}
    matches = [column for column, text in headings.items() if text.casefold() == name.strip().casefold()]
    if len(matches) > 1:
        raise layout.grid.request.error(f"has two columns named `{name}`", "rename one")
    if matches:
        return matches[0]
    if name.isdecimal() and 1 <= int(name) <= len(headings):
        return layout.columns[int(name) - 1]
    hint = (
        suggest(name, filter(None, headings.values())) or "it has no headings, so number the columns from 1"
    )
    raise layout.grid.request.error(f"has no column `{name}`", hint)


def inferred_columns(layout: Layout) -> tuple[list[LabelColumn], list[int]]:
    """The label columns and the number columns, going by what they hold."""
    textual = [column for column in layout.columns if _is_textual(layout, column)]
    headed_value = [
        column
        for column in layout.columns
        if column not in textual and _VALUE_HEADING.fullmatch(layout.heading(column))
    ]
    numbers = _number_columns(layout, textual, headed_value)
    labels = [layout.labels(column) for column in layout.columns if column < numbers[0]]
    if _could_be_labels(layout, numbers, labels) and (headed_value == numbers[-1:] or _have_repeats(labels)):
        labels += map(layout.labels, numbers[:-1])
        numbers = numbers[-1:]
    # Text after the numbers is a remark, unless it is needed to tell the rows apart.
    for column in layout.columns:
        if column > numbers[-1] and (numbers[0] == layout.columns[0] or _have_repeats(labels)):
            labels.append(layout.labels(column))
    return labels, numbers


def _number_columns(layout: Layout, textual: list[int], headed_value: list[int]) -> list[int]:
    """The column that is headed `value`, if text follows it; otherwise the last stretch of numeric columns."""
    if len(headed_value) == 1 and headed_value[0] < max(textual, default=0):
        return headed_value
    numeric = [column for column in layout.columns[1:] if column not in textual]
    if not numeric:
        grid, column = layout.grid, layout.columns[-1]
        row = layout.rows[first(grid.kind[layout.rows, column] == TEXT)]
        raise grid.error(row, column, f"`{grid.text[row, column]}` is not a number", layout.naming_hint())
    last_label = max((column for column in textual if column < numeric[-1]), default=-1)
    return [column for column in numeric if column > last_label]


def _could_be_labels(layout: Layout, numbers: list[int], labels: list[LabelColumn]) -> bool:
    """Whether all number columns but the last hold whole numbers, such as years, and the table is no matrix."""
    cells = np.ix_(layout.rows, np.array(numbers[:-1], np.intp))
    if len(numbers) < 2 or EMPTY in layout.grid.kind[cells] or np.any(layout.grid.value[cells] % 1 > 0):
        return False
    has_blank_corner = layout.heading_row is not None and not layout.heading(layout.columns[0])
    shared_labels = set(map(layout.heading, numbers)) & set(labels[0].labels)
    return not has_blank_corner and len(shared_labels) < 2


def _is_textual(layout: Layout, column: int) -> bool:
    """A few words or errors among numbers are faults to be reported, and do not make the column one of labels."""
    kinds, cells = layout.grid.kind[layout.rows, column], layout.grid.text[layout.rows, column]
    if TEXT not in kinds:
        return False
    words = {text for text in set(cells[kinds == TEXT]) if not _NO_VALUE.fullmatch(text)}
    return len(words) > len(set(cells[kinds == NUMBER]))


def _have_repeats(labels: list[LabelColumn]) -> bool:
    return bool(repeats(row_keys([column.positions for column in labels])).any())


def describes(column: LabelColumn, codes: LabelColumn, is_matrix: bool) -> bool:
    """Whether a column in words goes one to one with a column of codes, and so is no index of its own."""
    is_twin = column.has_words and not codes.has_words and np.array_equal(column.positions, codes.positions)
    is_headed_so = _DESCRIPTION_HEADING.search(column.heading) or "code" in codes.heading.lower()
    return is_twin and (is_matrix or bool(is_headed_so))


def remarks(layout: Layout, labels: list[LabelColumn], numbers: list[int]) -> list[LabelColumn]:
    """The columns that are neither labels nor numbers, but are headed as descriptions."""
    taken = {*numbers, *(column.at for column in labels)}
    return [
        layout.labels(column)
        for column in layout.columns
        if column not in taken and _DESCRIPTION_HEADING.search(layout.heading(column))
    ]


def descriptions(labels: list[LabelColumn], others: list[LabelColumn]) -> dict[str, str]:
    """For each label, its text in the first other column that is in words and goes with it one to one."""
    names: dict[str, str] = {}
    for codes in labels:
        for column in others:
            is_wordier = column.has_words or sum(map(len, column.labels)) > sum(map(len, codes.labels))
            if is_wordier and 2 * len(column.labels) > len(codes.labels) and column.follows_from(codes):
                pairs = dict(zip(codes.positions.tolist(), column.positions.tolist(), strict=True))
                names |= {codes.labels[code]: column.labels[name] for code, name in pairs.items()}
                break
    return {label: name for label, name in names.items() if name not in ("", label)}
