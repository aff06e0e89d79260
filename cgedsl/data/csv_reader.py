"""CSV files: label columns, then one number column (a long table) or several (a matrix)."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cgedsl.arrays import Floats, Ints, first, repeats
from cgedsl.data.table import Table
from cgedsl.errors import ModelError, Span, suggest
from cgedsl.files import read_text

_NAME_THE_COLUMNS = 'name the label columns and then the number column, as in `columns "good", "value"`'
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")


@dataclass(frozen=True)
class _Grid:
    """The file's cells by column, the first row included."""

    path: Path
    named_at: Span | None
    columns: list[Sequence[str]]
    lines: list[int]
    separator: str

    def error(self, row: int, column: int, problem: str, hint: str) -> ModelError:
        place = f"`{self.path}`, line {self.lines[row]}, column {column + 1}"
        return ModelError(f"{place}: {problem}", self.named_at, hint)

    def heading(self, column: int) -> str:
        return self.columns[column][0].strip()


def read_csv(path: Path, columns: Sequence[str] = (), named_at: Span | None = None) -> Table:
    grid = _read_grid(path, named_at)
    if columns:
        *labels, number = (_find_column(grid, name) for name in columns)
        return _table(grid, labels, [number], top=1)
    width = len(grid.columns)
    count = _count_label_columns(grid)
    has_header = count < width - 1 or _has_header(grid)
    return _table(grid, range(count), range(count, width), top=int(has_header))


def _read_grid(path: Path, named_at: Span | None) -> _Grid:
    text = read_text(path, named_at)
    first_line = re.sub(r'"[^"]*"', "", text.lstrip("\n ").partition("\n")[0])
    separator = next((mark for mark in "\t;" if first_line.count(mark) >= max(1, first_line.count(","))), ",")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, lines = [], []
    try:
        for row in reader:
            if "".join(row).strip():
                rows.append(row)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise ModelError(f"`{path}`, line {reader.line_num}: {error}", named_at, "check the quotes") from None
    for row, line in zip(rows, lines, strict=True):
        if len(row) != len(rows[0]):
            message = f"`{path}`, line {line}: {len(row)} cells, where the first row has {len(rows[0])}"
            raise ModelError(message, named_at, "remove titles and notes, and quote any label with a comma")
    cells: list[Sequence[str]] = list(zip(*rows, strict=True))
    while cells and not "".join(cells[-1]).strip():
        cells.pop()
    if len(cells) < 2 or len(rows) < 2:
        hint = "it needs a heading row, a column of labels and a column of numbers"
        raise ModelError(f"`{path}` holds no table", named_at, hint)
    return _Grid(path, named_at, cells, lines, separator)


def _find_column(grid: _Grid, name: str) -> int:
    headings = [grid.heading(column) for column in range(len(grid.columns))]
    if headings.count(name) > 1:
        raise ModelError(f"`{grid.path}` has two columns named `{name}`", grid.named_at, "rename one")
    if name not in headings:
        raise ModelError(f"`{grid.path}` has no column `{name}`", grid.named_at, suggest(name, headings))
    return headings.index(name)


def _count_label_columns(grid: _Grid) -> int:
    """Leading columns of text are labels. So are whole numbers, such as years, if the text alone repeats."""
    if not grid.heading(0):
        return 1
    inner = [{cell.strip() for cell in set(column[1:])} for column in grid.columns[1:-1]]
    texts = [bool(cells - {""}) and not any(map(_NUMBER.fullmatch, cells)) for cells in inner]
    count = 1 + [*texts, False].index(False)
    could_be_labels = all(
        cell and (cell.lstrip("-").isdigit() or not _NUMBER.fullmatch(cell))
        for cells in inner
        for cell in cells
    )
    if count > len(inner) or not could_be_labels:
        return count
    keys = list(zip(*(column[1:] for column in grid.columns[:count]), strict=True))
    headings = {grid.heading(column) for column in range(count, len(grid.columns))}
    is_matrix = len(set(keys)) == len(keys) or len(headings.intersection(grid.columns[0])) > 1
    return count if is_matrix else len(grid.columns) - 1


def _has_header(grid: _Grid) -> bool:
    last = grid.heading(-1)
    if not grid.heading(0) or not _NUMBER.fullmatch(last):
        return True
    if re.fullmatch(r"(19|20)\d\d", last):
        raise grid.error(
            0, len(grid.columns) - 1, f"`{last}` could be a heading or a value", _NAME_THE_COLUMNS
        )
    return False


def _table(grid: _Grid, label_columns: Sequence[int], number_columns: Sequence[int], top: int) -> Table:
    if not label_columns:
        raise ModelError("`columns` names no label column", grid.named_at, _NAME_THE_COLUMNS)
    axes, positions = zip(*(_labels(grid, column, top) for column in label_columns), strict=True)
    keys = np.zeros(len(positions[0]), np.intp)
    for axis, along in zip(axes, positions, strict=True):
        keys = np.unique(keys * len(axis) + along, return_inverse=True)[1]
    if (again := repeats(keys)).any():
        row = first(again)
        labels = ", ".join(axis[along[row]] for axis, along in zip(axes, positions, strict=True))
        problem = f"`{labels}` is already on line {grid.lines[top + first(keys == keys[row])]}"
        raise grid.error(top + row, label_columns[0], problem, "merge the two rows, or rename one")

    values = np.stack([_numbers(grid, column, top) for column in number_columns], axis=1)
    _refuse_ambiguous_points(grid, number_columns, top)
    rows, columns = np.nonzero(values)
    listed = tuple(along[rows] for along in positions)
    if len(number_columns) == 1:
        return Table(axes, listed, values[rows, 0], True, grid.heading(number_columns[0]) if top else None)
    headings = tuple(grid.heading(column) for column in number_columns)
    for at, heading in enumerate(headings):
        if not heading or heading in headings[:at]:
            problem = f"a second column is named `{heading}`" if heading else "this column has no heading"
            raise grid.error(0, number_columns[at], problem, "give each column its own label")
    return Table((*axes, headings), (*listed, columns), values[rows, columns])


def _labels(grid: _Grid, column: int, top: int) -> tuple[tuple[str, ...], Ints]:
    cells = grid.columns[column][top:]
    axis: dict[str, int] = {}
    position = {cell: axis.setdefault(cell.strip(), len(axis)) for cell in dict.fromkeys(cells)}
    along = np.fromiter(map(position.__getitem__, cells), np.intp, len(cells))
    if "" in axis:
        raise grid.error(top + first(along == axis[""]), column, "this row has no label", "give it one")
    return tuple(axis), along


def _numbers(grid: _Grid, column: int, top: int) -> Floats:
    cells = [cell.strip() or "0" for cell in grid.columns[column][top:]]
    try:
        values = np.array(cells, float)
        if np.isfinite(values).all() and "_" not in "".join(cells):
            return values
    except ValueError:
        pass
    row = next(at for at, cell in enumerate(cells) if not _NUMBER.fullmatch(cell) or np.isinf(float(cell)))
    hint = f"write numbers as in -1234.5; if the column holds labels, {_NAME_THE_COLUMNS}"
    raise grid.error(top + row, column, f"`{cells[row]}` is not a number", hint)


def _refuse_ambiguous_points(grid: _Grid, number_columns: Sequence[int], top: int) -> None:
    """Spreadsheets separate cells with `;` where a point groups thousands."""
    if grid.separator != ";":
        return
    pointed = [
        (row, column, cell.strip())
        for column in number_columns
        for row, cell in enumerate(grid.columns[column][top:], top)
        if "." in cell
    ]
    if pointed and all(_GROUPED.fullmatch(cell) for _, _, cell in pointed):
        row, column, cell = pointed[0]
        problem = f"`{cell}` could be {cell} or {cell.replace('.', '')}"
        raise grid.error(row, column, problem, "save the file with commas between cells, and plain numbers")
