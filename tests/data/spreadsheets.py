"""Writes rows as a CSV file or as a workbook of each format.

`#REF!` becomes a true error cell, and a text that begins with `=` a formula that was never calculated.
"""

import csv
import struct
import zipfile
from pathlib import Path

import openpyxl
import xlwt
from odf import opendocument, table, text

WORKBOOKS = ["xlsx", "xlsb", "xls", "ods"]


def save(rows, name="sam.csv", **more_sheets):
    path = Path(name)
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
        return path
    return save_cells(name, {title: cells_in(each) for title, each in {**more_sheets, "SAM": rows}.items()})


def cells_in(rows):
    return {(r, c): cell for r, row in enumerate(rows) for c, cell in enumerate(row) if cell != ""}


def save_cells(name, sheets):
    """Each sheet maps a row and a column to its value."""
    path = Path(name)
    writers = {".xlsx": _xlsx, ".xlsm": _xlsx, ".xlsb": _xlsb, ".xls": _xls, ".ods": _ods}
    writers[path.suffix](str(path), {title: dict(sorted(cells.items())) for title, cells in sheets.items()})
    return path


def _is_formula(cell):
    return str(cell).startswith("=")


def _xlsx(name, sheets):
    book = openpyxl.Workbook()
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for (row, column), cell in cells.items():
            sheet.cell(row + 1, column + 1, cell)
    book.save(name)


def _xls(name, sheets):
    book = xlwt.Workbook()
    for title, cells in sheets.items():
        sheet = book.add_sheet(title)
        for (row, column), cell in cells.items():
            if cell == "#REF!":
                sheet.row(row).set_cell_error(column, cell)
            else:
                sheet.write(row, column, xlwt.Formula(cell[1:]) if _is_formula(cell) else cell)
    book.save(name)


def _ods(name, sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for title, cells in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=title))
        last_row = -1
        for (row, column), cell in cells.items():
            if row > last_row + 1:
                sheet.addElement(gap := table.TableRow(numberrowsrepeated=row - last_row - 1))
                gap.addElement(table.TableCell())
            if row > last_row:
                sheet.addElement(line := table.TableRow())
                last_row, last_column = row, -1
            if column > last_column + 1:
                line.addElement(table.TableCell(numbercolumnsrepeated=column - last_column - 1))
            line.addElement(_ods_cell(cell))
            last_column = column
    book.save(name)


def _ods_cell(cell):
    if _is_formula(cell):
        return table.TableCell(formula=f"of:{cell}")
    if cell == "#REF!":  # as LibreOffice stores it: an empty text that is only shown as an error
        element = table.TableCell(formula="of:=[.#REF!]", valuetype="string", stringvalue="")
    elif isinstance(cell, str):
        element = table.TableCell(valuetype="string")
    else:
        element = table.TableCell(valuetype="float", value=cell)
    element.addElement(text.P(text=str(cell)))
    return element


def _record(kind, content=b""):
    def short(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128, number >> 7])

    return short(kind) + short(len(content)) + content


def _wide(label):
    return struct.pack("<I", len(label)) + label.encode("utf-16-le")


def _xlsb_cell(column, cell):
    place = struct.pack("<II", column, 0)
    if cell == "#REF!":
        return _record(3, place + b"\x17")
    if _is_formula(cell):
        return _record(9, place + struct.pack("<dHIBHI", 0, 0, 3, 0x1E, 1, 0))
    return (
        _record(6, place + _wide(cell))
        if isinstance(cell, str)
        else _record(5, place + struct.pack("<d", cell))
    )


def _xlsb(name, sheets):
    """No library here writes this format, so these are the fewest records of [MS-XLSB] that make a workbook."""
    workbook, links = _record(131) + _record(143), ""
    with zipfile.ZipFile(name, "w") as archive:
        for number, (title, cells) in enumerate(sheets.items(), 1):
            workbook += _record(156, struct.pack("<II", 0, number) + _wide(f"rId{number}") + _wide(title))
            links += f'<Relationship Id="rId{number}" Target="worksheets/sheet{number}.bin"/>'
            data = _record(129) + _record(148, bytes(16)) + _record(145)
            for (row, column), cell in cells.items():
                data += _record(0, struct.pack("<I", row) + bytes(13)) + _xlsb_cell(column, cell)
            archive.writestr(f"xl/worksheets/sheet{number}.bin", data + _record(146) + _record(130))
        calculate_on_opening = _record(157, bytes(24) + b"\1\0")
        archive.writestr("xl/workbook.bin", workbook + _record(144) + calculate_on_opening + _record(132))
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{links}</Relationships>")
