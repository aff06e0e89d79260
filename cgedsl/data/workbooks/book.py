"""Opens a workbook of any format, and turns its sheets into grids."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from cgedsl.common import limits
from cgedsl.common.errors import ModelError
from cgedsl.common.files import read_bytes
from cgedsl.data.grid import Grid
from cgedsl.data.recent import RecentFiles
from cgedsl.data.table import Request
from cgedsl.data.workbooks.sheet import Sheet, Sheets, Sprawl

_recent: RecentFiles[tuple[Sheets, dict[str, Grid]]] = RecentFiles()


class Workbook:
    def __init__(self, request: Request) -> None:
        self._request = request
        with self._reading():
            self._sheets, self._grids = _recent.get(request, lambda: (_sheets(request), {}))

    @property
    def sheet_names(self) -> list[str]:
        return list(self._sheets)

    def grid(self, name: str) -> Grid:
        if name not in self._grids:
            with self._reading(name):
                sheet = self._sheets[name]()
            self._grids[name] = _grid(self._request, name, sheet)
        return replace(self._grids[name], request=self._request)

    @contextmanager
    def _reading(self, sheet: str = "") -> Iterator[None]:
        try:
            yield
        except (ModelError, KeyboardInterrupt):
            raise
        except Sprawl as corner:
            problem = f", sheet `{sheet}`, reaches to {corner}, and is too large or too scattered to read"
            hint = f"delete any stray cells; the limit is {limits.CELLS:,} cells"
            raise self._request.error(problem, hint) from None
        except BaseException as error:  # a damaged file can raise anything, even a panic in Rust
            hint = "if it is damaged or has a password, open it and save a copy"
            raise self._request.error(f"cannot be read as a workbook: {error}", hint) from None


def _sheets(request: Request) -> Sheets:
    """Each format's libraries are imported only for a file of that format."""
    content = read_bytes(request.path, request.named_at)
    if not content.startswith(b"PK"):
        from cgedsl.data.workbooks.xls import read_xls

        return read_xls(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_WORKBOOK_BYTES:
        problem = f"unpacks to more than {limits.UNPACKED_WORKBOOK_BYTES:,} bytes"
        raise request.error(problem, "save the one sheet as CSV")
    if "content.xml" in archive.namelist():
        from cgedsl.data.workbooks.ods import read_ods

        return read_ods(archive)
    if "xl/workbook.bin" in archive.namelist():
        from cgedsl.data.workbooks.xlsb import read_xlsb

        return read_xlsb(content)
    from cgedsl.data.workbooks.xlsx import read_xlsx

    return read_xlsx(content)


def _grid(request: Request, name: str, sheet: Sheet) -> Grid:
    width = max(map(len, sheet.values), default=0)
    is_typed = np.zeros((len(sheet.values), width), bool)
    for at, row in enumerate(sheet.values):
        is_typed[at, : len(row)] = [type(cell) in (int, float) for cell in row]
    grid = Grid.of(request, name, [[_as_text(cell) for cell in row] for row in sheet.values], is_typed)
    rows, columns = np.array(sheet.extent.rows, np.intp), np.array(sheet.extent.columns[:width], np.intp)
    return replace(grid, rows=rows, columns=columns)


def _as_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
