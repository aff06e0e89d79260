"""Reads OpenDocument spreadsheets from their XML.

calamine is of no use here: it fills the whole rectangle of every sheet as it opens the file.
"""

import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from cgedsl.common import limits
from cgedsl.data.addresses import cell_name
from cgedsl.data.workbooks.sheet import NEVER_CALCULATED, Cells, Sheet, Sheets, Sprawl

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:[0-9]+")

_Row = tuple[range, list[tuple[range, Any]]]
"""The rows that one element stands for, and its values, each with the columns that it fills."""


def read_ods(archive: zipfile.ZipFile) -> Sheets:
    sheets = {}
    rows: list[_Row] = []
    row = 0
    with archive.open("content.xml") as content:
        for _, element in iterparse(content):
            if element.tag == f"{_TABLE}table-row":
                end = row + int(element.get(f"{_TABLE}number-rows-repeated", 1))
                if values := list(_values(element)):
                    rows.append((range(row, end), values))
                row = end
                element.clear()
            elif element.tag == f"{_TABLE}table":
                sheets[element.get(f"{_TABLE}name", "")] = partial(_sheet, rows)
                rows, row = [], 0
    return sheets


def _sheet(rows: list[_Row]) -> Sheet:
    blocks = [(down, across, value) for down, values in rows for across, value in values]
    if sum(len(down) * len(across) for down, across, _ in blocks) > limits.CELLS:
        down, across, _ = max(blocks, key=lambda block: block[0].stop * block[1].stop)
        raise Sprawl(cell_name(down[-1], across[-1]))
    cells: Cells = {
        (row, column): value for down, across, value in blocks for row in down for column in across
    }
    return Sheet.of(cells)


def _values(row: Element) -> Iterator[tuple[range, Any]]:
    column = 0
    for cell in row:
        end = column + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if (value := _value(cell)) != "":
            yield range(column, end), value
        column = end


def _value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    is_formula = f"{_TABLE}formula" in cell.attrib
    number = cell.get(f"{_OFFICE}value")
    if number is not None and not is_formula and kind != "string":
        return float(number)
    shown = " ".join(map(_text, cell.iterfind(f"{_TEXT}p")))
    # Older programs store an error as the number 0, and only show it as an error.
    if cell.get(_CALC_TYPE) == "error" or _ERROR.fullmatch(shown):
        return shown or "#ERROR"
    if kind == "string":
        return cell.get(f"{_OFFICE}string-value") or shown
    if number is not None:
        return float(number)
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind in ("date", "time"):
        return cell.get(f"{_OFFICE}{kind}-value", "a date")
    # LibreOffice writes an empty paragraph, and no type, for a formula whose result is an empty text.
    if is_formula and (kind is not None or cell.find(f"{_TEXT}p") is None):
        return NEVER_CALCULATED
    return shown


def _text(element: Element) -> str:
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
