"""Reads xlsb files: the values through calamine, and what it cannot see from the records of [MS-XLSB]."""

import struct
from collections.abc import Iterator
from functools import partial

from xlrd import error_text_from_code

from cgedsl.data.workbooks.package import Package
from cgedsl.data.workbooks.sheet import NEVER_CALCULATED, Cells, Extent, Sheet, Sheets

_WORKBOOK_PART = "xl/workbook.bin"

# The kinds of record. That of a cell holds its column, its style and then its value.
_ROW, _NUMBER_FORMULA, _SHEET, _CALCULATION = 0, 9, 156, 157
_ERRORS, _FORMULAS = (3, 11), (8, 9, 10)
_FILLED = (*range(2, 12), 62)
_VALUE_OFFSET, _FLAGS_OFFSET = 8, 24


def read_xlsb(content: bytes) -> Sheets:
    package = Package(content)
    parts, workbook = package.linked_parts(_WORKBOOK_PART), package.archive.read(_WORKBOOK_PART)
    part_of, is_pending = {}, False
    for kind, start in _records(workbook):
        if kind == _SHEET:
            link, end = _text(workbook, start + 8)
            if link in parts:
                part_of[_text(workbook, end)[0]] = parts[link]
        elif kind == _CALCULATION:  # the first flag asks Excel to calculate on opening
            is_pending = bool(workbook[start + _FLAGS_OFFSET] & 1)
    return {name: partial(_sheet, package, name, part, is_pending) for name, part in part_of.items()}


def _sheet(package: Package, name: str, part: str, is_pending: bool) -> Sheet:
    data = package.archive.read(part)
    filled, zeros, has_results, row = [], [], False, 0
    faulty: Cells = {}
    for kind, start in _records(data):
        if kind == _ROW:
            row = _integer(data, start)
        elif kind in _FILLED:
            filled.append(cell := (row, _integer(data, start)))
            if kind in _ERRORS:
                faulty[cell] = error_text_from_code.get(data[start + _VALUE_OFFSET], "#ERROR")
            elif kind == _NUMBER_FORMULA and struct.unpack_from("<d", data, start + _VALUE_OFFSET)[0] == 0:
                zeros.append(cell)
            elif kind in _FORMULAS:
                has_results = True
    if is_pending and not has_results:
        faulty |= dict.fromkeys(zeros, NEVER_CALCULATED)
    if not filled:  # calamine fails on a sheet that is a chart
        return Sheet.of({})
    extent = Extent.around(filled)
    if not extent.is_whole:  # calamine would allocate the whole rectangle
        package = package.with_part(part, _readdressed(data, extent))
    return Sheet(extent, package.values(name)).with_cells(faulty)


def _readdressed(data: bytes, extent: Extent) -> bytes:
    """With each cell at its place in `extent`."""
    changed = bytearray(data)
    for kind, start in _records(data):
        if kind == _ROW or kind in _FILLED:
            places = extent.row_at if kind == _ROW else extent.column_at
            struct.pack_into("<I", changed, start, places.get(_integer(data, start), 0))
    return bytes(changed)


def _records(data: bytes) -> Iterator[tuple[int, int]]:
    """Each record's kind, and where its content starts."""
    at = 0
    while at < len(data):
        kind, at = _short_integer(data, at)
        size, at = _short_integer(data, at)
        yield kind, at
        at += size


def _short_integer(data: bytes, at: int) -> tuple[int, int]:
    """A number with seven bits in each of up to four bytes, and where it ends."""
    value = 0
    for shift in 0, 7, 14, 21:
        byte, at = data[at], at + 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return value, at


def _integer(data: bytes, at: int) -> int:
    return struct.unpack_from("<I", data, at)[0]


def _text(data: bytes, at: int) -> tuple[str, int]:
    """A counted UTF-16 text, and where it ends."""
    end = at + 4 + 2 * max(0, struct.unpack_from("<i", data, at)[0])
    return data[at + 4 : end].decode("utf-16-le"), end
