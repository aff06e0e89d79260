"""Reads xls files: the values through xlrd, and uncalculated formulas from the records of [MS-XLS]."""

import io
import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

import xlrd
from xlrd.compdoc import CompDoc

from cgedsl.data.workbooks.sheet import NEVER_CALCULATED, Cells, Sheet, Sheets

_FORMULA, _END, _SHEET, _CALCULATED_BY_EXCEL = 0x06, 0x0A, 0x85, 0x1C1
_CALCULATE_ON_OPENING = 0x02


def read_xls(content: bytes) -> Sheets:
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    uncalculated = _uncalculated(content)
    return {
        sheet.name: partial(_sheet, sheet, uncalculated.get(number, {}))
        for number, sheet in enumerate(book.sheets())
    }


def _sheet(sheet: Any, uncalculated: Cells) -> Sheet:
    cells: Cells = {}
    for row in range(sheet.nrows):
        for column, (kind, value) in enumerate(zip(sheet.row_types(row), sheet.row_values(row), strict=True)):
            if kind == xlrd.XL_CELL_ERROR:
                cells[row, column] = xlrd.error_text_from_code.get(value, "#ERROR")
            elif kind == xlrd.XL_CELL_BOOLEAN:
                cells[row, column] = bool(value)
            elif kind == xlrd.XL_CELL_DATE:
                cells[row, column] = "a date"
            elif value != "":
                cells[row, column] = value
    return Sheet.of(cells | uncalculated)


def _uncalculated(content: bytes) -> dict[int, Cells]:
    """By the sheet's number. Every formula holds some result, so it is the sign that all hold a placeholder."""
    stream = CompDoc(content, logfile=io.StringIO()).get_named_stream("Workbook") or b""
    starts = []
    for kind, record in _records(stream, 0):
        if kind == _CALCULATED_BY_EXCEL:
            return {}
        if kind == _SHEET and record[5] == 0:  # a worksheet, and not a chart
            starts.append(struct.unpack_from("<I", record)[0])
    found: dict[int, Cells] = {}
    for number, start in enumerate(starts):
        for kind, record in _records(stream, start):
            if kind != _FORMULA:
                continue
            row, column, _, result, flags = struct.unpack_from("<HHH8sH", record)
            is_empty = result[0] == 3 and result.endswith(b"\xff\xff")
            if not (is_empty or (not any(result) and flags & _CALCULATE_ON_OPENING)):
                return {}
            found.setdefault(number, {})[row, column] = NEVER_CALCULATED
    return found


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The kind and the content of each record, up to the end of the part that starts at `at`."""
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size
