"""Reads xlsx and xlsm files: the values through calamine, and what it cannot see from the sheet's XML."""

import re
from functools import cache, partial
from xml.etree import ElementTree

from cgedsl.data.addresses import cell_name, column_position
from cgedsl.data.workbooks.package import Package
from cgedsl.data.workbooks.sheet import NEVER_CALCULATED, Cells, Extent, Sheet, Sheets

_WORKBOOK_PART = "xl/workbook.xml"
_XLSXWRITER = "124519"
"""The `calcId` of XlsxWriter, and so of pandas. It stores 0 as the result of every formula."""

_FILLED = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)([0-9]+)"([^>]*)(?<!/)>(?!</)')
_CELL = re.compile(_FILLED.pattern + rb"(.*?)</(?:\w+:)?c>", re.S)
_UNUSUAL_CELL = re.compile(rb'<(?:\w+:)?c(?! r="[A-Z]+[0-9]+")[\s>/]')
_ROW_OR_CELL = re.compile(rb"<((?:\w+:)?(row|c))((?:\s[^>]*?)?)(/?)>")
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]+)["']""")
_TYPE = re.compile(rb"""\st\s*=\s*["'](\w+)""")
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")


def read_xlsx(content: bytes) -> Sheets:
    package = Package(content)
    parts = package.linked_parts(_WORKBOOK_PART)
    workbook = ElementTree.fromstring(package.archive.read(_WORKBOOK_PART))
    calculation = next((dict(each.items()) for each in workbook.iterfind("{*}calcPr")), {})
    return {
        sheet.get("name", ""): partial(_sheet, package, sheet.get("name", ""), parts[link], calculation)
        for sheet in workbook.iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link in parts
    }


def _sheet(package: Package, name: str, part: str, calculation: dict[str, str]) -> Sheet:
    xml = package.archive.read(part)
    if _UNUSUAL_CELL.search(xml):
        xml = _readdressed(xml)
    extent = Extent.around([_position(letters, number) for letters, number, _ in _FILLED.findall(xml)])
    if not extent.is_whole:  # calamine would allocate the whole rectangle
        package = package.with_part(part, _readdressed(xml, extent))
    return Sheet(extent, package.values(name)).with_cells(_faulty_cells(xml, calculation))


@cache
def _column(letters: bytes) -> int:
    return column_position(letters.decode().upper())


def _position(letters: bytes, number: bytes) -> tuple[int, int]:
    return int(number) - 1, _column(letters)


def _readdressed(xml: bytes, extent: Extent | None = None) -> bytes:
    """With each cell's address as its first attribute: the one in the file, or its place in `extent`.

    A row or a cell that has no address follows the one before it.
    """
    row = column = -1

    def rewritten(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        name, kind, attributes, slash = tag.groups()
        address = _ADDRESS.search(attributes)
        if kind == b"row":
            row, column = int(address[2]) - 1 if address else row + 1, -1
            return tag[0]
        row, column = _position(address[1], address[2]) if address else (row, column + 1)
        place = (extent.row_at.get(row, 0), extent.column_at.get(column, 0)) if extent else (row, column)
        return b'<%s r="%s"%s%s>' % (name, cell_name(*place).encode(), _ADDRESS.sub(b"", attributes), slash)

    return _ROW_OR_CELL.sub(rewritten, xml)


def _faulty_cells(xml: bytes, calculation: dict[str, str]) -> Cells:
    """Errors, and formulas without a result."""
    if not (b'"e"' in xml or b"'e'" in xml or _FORMULA.search(xml)):
        return {}
    faulty: Cells = {}
    zeros, has_results = [], False
    for letters, number, attributes, content in _CELL.findall(xml):
        kind, value = _captured(_TYPE, attributes), _captured(_VALUE, content)
        if kind == b"e":
            faulty[_position(letters, number)] = value.decode() or "#ERROR"
        elif not _FORMULA.search(content) or kind == b"inlineStr":
            continue
        elif not value and kind != b"str":
            faulty[_position(letters, number)] = NEVER_CALCULATED
        elif value in (b"", b"0", b"0.0"):
            zeros.append(_position(letters, number))
        else:
            has_results = True
    # A program that cannot calculate stores a placeholder, and asks Excel to calculate on opening.
    is_pending = calculation.get("fullCalcOnLoad") in ("1", "true")
    is_from_xlsxwriter = calculation.get("calcId") == _XLSXWRITER
    if is_pending and (is_from_xlsxwriter or not has_results):
        faulty |= dict.fromkeys(zeros, NEVER_CALCULATED)
    return faulty


def _captured(pattern: re.Pattern[bytes], text: bytes) -> bytes:
    match = pattern.search(text)
    return match[1] if match else b""
