"""The cells of a sheet or of a delimited text, with their places in the file for messages."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from cgedsl.common import limits
from cgedsl.common.arrays import Floats, Ints, Mask, first
from cgedsl.common.errors import ModelError
from cgedsl.common.records import record
from cgedsl.data.addresses import cell_name, column_position
from cgedsl.data.numerals import STYLES, is_number, read_number
from cgedsl.data.plain_rows import read_plain_rows, row_type
from cgedsl.data.table import Request, factorise

EMPTY, NUMBER, TEXT = 0, 1, 2
_LABEL_DEPTH = 3
_CELLS_WORTH_COMPILING = 40_000
_ONE_NUMBER = row_type(labels=0, width=1, numbers=1)
_RANGE = re.compile(r"\$?([A-Z]{1,3})\$?([1-9][0-9]{0,8}):\$?([A-Z]{1,3})\$?([1-9][0-9]{0,8})")


@record
class Grid:
    request: Request
    sheet: str | None
    text: np.ndarray
    kind: np.ndarray
    """For each cell: EMPTY, NUMBER or TEXT."""
    value: Floats
    """Where a cell is a number as Python writes one; else NaN, or 0 if it is empty."""
    is_typed: Mask
    """Numbers that a workbook stores as numbers, and that no style can change."""
    rows: Ints
    columns: Ints
    """The positions in the file, from 0."""
    points_may_group: bool = False
    """Whether `1.234` could mean 1234, as it can in a file with semicolons."""
    notes: tuple[str, ...] = ()
    widths: Ints | None = None
    """In a text file, the number of cells on each row."""

    @staticmethod
    def of(
        request: Request, sheet: str | None, rows: Sequence[Sequence[str]], is_typed: Mask | None = None
    ) -> "Grid":
        if len(rows) * max(map(len, rows), default=0) > limits.CELLS:
            raise request.error(f"spans more than {limits.CELLS:,} cells", "remove any stray long row")
        columns = list(zip_longest(*rows, fillvalue=""))
        shape = len(rows), len(columns)
        text, kind, value = (
            np.empty(shape, object, "F"),
            np.zeros(shape, np.int8, "F"),
            np.zeros(shape, order="F"),
        )
        if columns:  # A heading must not keep its numbers off the fast way.
            text[0], kind[0], value[0] = _classify([cells[0] for cells in columns])
        classify = _classify_many if text.size > _CELLS_WORTH_COMPILING else _classify
        for at, cells in enumerate(columns):
            text[1:, at], kind[1:, at], value[1:, at] = classify(cells[1:])
        typed = np.zeros(shape, bool) if is_typed is None else is_typed
        return Grid(request, sheet, text, kind, value, typed, np.arange(shape[0]), np.arange(shape[1]))

    def cell(self, row: int, column: int) -> str:
        return cell_name(int(self.rows[row]), int(self.columns[column]))

    def area(self, rows: Ints, columns: Ints) -> str:
        return f"{self.cell(rows.min(), columns.min())}:{self.cell(rows.max(), columns.max())}"

    def error(self, row: int, column: int, problem: str, hint: str) -> ModelError:
        sheet = "" if self.sheet is None else f", sheet `{self.sheet}`"
        line = f" (line {self.rows[row] + 1})" if self.sheet is None else ""
        return self.request.error(f"{sheet}, cell {self.cell(row, column)}{line}: {problem}", hint)

    def not_a_number(self, row: int, column: int) -> ModelError:
        hint = "correct it, or empty it if it means 0"
        if self.text[row, column].startswith("="):
            hint = "open the file in a spreadsheet program, let it calculate, and save it"
        return self.error(row, column, f"`{self.text[row, column]}` is not a number", hint)

    def take(self, rows: Ints, columns: Ints) -> "Grid":
        at = np.ix_(rows, columns)
        parts = {name: getattr(self, name)[at] for name in ("text", "kind", "value", "is_typed")}
        return replace(self, widths=None, rows=self.rows[rows], columns=self.columns[columns], **parts)

    def refuse_overflow(self, heading_row: int, rows: Ints) -> None:
        """An unquoted `1,234` pushes the rest of its row one cell to the right."""
        if self.widths is None:
            return
        edge = int(self.widths[max(0, heading_row - _LABEL_DEPTH) : max(heading_row + 1, *rows[:1], 0)].max())
        if edge >= len(self.columns):
            return
        if (overflows := self.kind[rows, edge] == NUMBER).any():
            hint = "add one, or quote a number that has a comma"
            raise self.error(rows[first(overflows)], edge, "this number has no heading above it", hint)

    def cropped(self) -> "Grid":
        """The range that is asked for. One that holds only numbers brings the labels beside it along."""
        if self.request.range is None:
            return self
        match = _RANGE.fullmatch(self.request.range.replace(" ", "").upper())
        if match is None:
            raise self.request.error(f": `{self.request.range}` is not a range", "write it as A7:DU131")
        rows = np.flatnonzero((self.rows >= int(match[2]) - 1) & (self.rows < int(match[4])))
        columns = np.flatnonzero(
            (self.columns >= column_position(match[1])) & (self.columns <= column_position(match[3]))
        )
        kind = self.kind[np.ix_(rows, columns)]
        if not kind.any():
            raise self.request.error(
                f"has nothing in {match[0]}", "give the top left cell, then the bottom right"
            )
        has_labels = (kind[0] == TEXT).mean() > 0.3 or (
            kind[0, 0] != NUMBER and kind[0, 1:].all() and kind[1:, 0].all()
        )
        if has_labels:
            return self.take(rows, columns)
        above = np.flatnonzero((self.kind[: rows[0], columns] == TEXT).mean(axis=1) > 0.1)[-_LABEL_DEPTH:]
        beside = np.flatnonzero((self.kind[rows, : columns[0]] == TEXT).mean(axis=0) > 0.1)[-_LABEL_DEPTH:]
        # Text in the rows between belongs to other columns, so only the nearest labels are wanted.
        above = above if len(above) else np.arange(rows[0])[-1:]
        beside = beside if len(beside) else np.arange(columns[0])[-1:]
        return self.take(np.append(above, rows), np.append(beside, columns))

    def numbers(
        self, rows: Ints, columns: Ints, misfit: Callable[[Floats], float] | None = None
    ) -> tuple[Floats, list[str]]:
        """A block's values, with notes. `misfit`, such as a SAM's imbalance, may settle what `1,234` means."""
        if (values := self._plain_block(rows, columns)) is not None and not np.isnan(values).any():
            return values, []
        block = self.take(rows, columns)
        if (is_text := block.kind == TEXT).any():
            raise block.not_a_number(*np.argwhere(is_text)[0])
        asked = self.request.decimal
        is_written = (block.kind == NUMBER) & ~block.is_typed
        distinct, positions = factorise(block.text[is_written])
        readings = {}
        for style in [asked] if asked else STYLES:
            readings[style] = block.value.copy()
            readings[style][is_written] = np.array([read_number(text, style) for text in distinct])[positions]
        possible = {style: values for style, values in readings.items() if not np.isnan(values).any()}
        if not possible:
            style = min(readings, key=lambda style: np.isnan(readings[style]).sum())
            row, column = np.argwhere(np.isnan(readings[style]))[0]
            problem = f"`{block.text[row, column]}` is not written with a decimal {style}, as the others are"
            raise block.error(row, column, problem, "write all numbers in one way")
        if len(possible) == 2 and not np.array_equal(possible["point"], possible["comma"]):
            return block._likelier_reading(possible, misfit)
        style, values = next(iter(possible.items()))
        return values, ["read commas as decimal marks"] if style == "comma" and not asked else []

    def rough_numbers(self, rows: Ints, columns: Ints) -> Floats:
        """A block's values with text as 0. They are good enough to recognise a total, and never an error."""
        if (values := self._plain_block(rows, columns)) is not None:
            return np.where(np.isnan(values), 0, values)
        block = self.take(rows, columns)
        block = replace(block, kind=np.where(block.kind == TEXT, EMPTY, block.kind))
        block = replace(block, value=np.where(block.kind == EMPTY, 0, block.value))
        for style in self.request.decimal, *STYLES:
            try:
                chosen = replace(block, request=replace(self.request, decimal=style))
                return chosen.numbers(np.arange(len(rows)), np.arange(len(columns)))[0]
            except ModelError:
                continue
        return np.nan_to_num(block.value)

    def _plain_block(self, rows: Ints, columns: Ints) -> Floats | None:
        """The values, with NaN for text, if no number's style is in question."""
        asked, at = self.request.decimal, _block_at(rows, columns)
        if asked == "comma" or (self.points_may_group and not asked):
            return None
        values = self.value[at].copy()
        return None if (np.isnan(values) & (self.kind[at] == NUMBER)).any() else values

    def _likelier_reading(
        self, readings: dict[str, Floats], misfit: Callable[[Floats], float] | None
    ) -> tuple[Floats, list[str]]:
        """Of the readings with a decimal point and with a comma, the one that `misfit` clearly prefers."""
        row, column = np.argwhere(readings["point"] != readings["comma"])[0]
        text = self.text[row, column]
        if misfit is not None:
            (good, style), (bad, _) = sorted((misfit(values), style) for style, values in readings.items())
            if bad > 10 * good + 1e-9:
                note = f"read `{text}` as {readings[style][row, column]:.12g}, because only then do the accounts add up"
                return readings[style], [note]
        options = (
            f"{self.request.option('decimal', style)} for {readings[style][row, column]:.12g}"
            for style in STYLES
        )
        raise self.error(row, column, f"`{text}` can be read in two ways", f"give {', or '.join(options)}")


def _block_at(rows: Ints, columns: Ints) -> Any:
    """An index for these rows and columns. Slices are much quicker, where there are no gaps."""
    if all(len(each) and each[0] >= 0 and (np.diff(each) == 1).all() for each in (rows, columns)):
        return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    return np.ix_(rows, columns)


def _classify_many(cells: Sequence[str]) -> tuple[np.ndarray, np.ndarray, Floats]:
    """The same as `_classify`, and quicker for a column of plain numbers, with or without gaps."""
    filled = list(filter(None, cells))
    written = "\n".join(filled)
    is_plain = written.isascii() and "\r" not in written and not written.endswith("\n")
    rows = read_plain_rows(written.encode(), 0, _ONE_NUMBER) if is_plain else None
    if rows is None or len(rows) != len(filled) or not np.isfinite(rows["numbers"]).all():
        return _classify(cells)
    text, values = np.fromiter(cells, object, len(cells)), np.zeros(len(cells))
    is_filled = text.astype(bool) if len(filled) < len(cells) else np.ones(len(cells), bool)
    values[is_filled] = rows["numbers"][:, 0]
    return text, np.where(is_filled, NUMBER, EMPTY), values


def _classify(cells: Sequence[str]) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Each cell's trimmed text, kind and value. A column of plain numbers is converted at once."""
    try:
        values = np.array([cell or "0" for cell in cells], float)
        if np.isfinite(values).all() and "_" not in "".join(cells):
            text = np.array([cell.strip() for cell in cells], object)
            return text, np.where(text != "", NUMBER, EMPTY), values
    except ValueError:
        pass
    distinct, positions = factorise(cells)
    # A leading apostrophe only keeps a spreadsheet from taking the text for a formula.
    texts = [re.sub(r"^'(?=[=+@-])", "", " ".join(cell.replace("\u200b", "").split())) for cell in distinct]
    kinds = np.array([EMPTY if not text else NUMBER if is_number(text) else TEXT for text in texts], np.int8)
    values = np.array(
        [_plain(text) if kind != TEXT else np.nan for text, kind in zip(texts, kinds, strict=True)]
    )
    return np.array(texts, object)[positions], kinds[positions], values[positions]


def _plain(text: str) -> float:
    try:
        return float(text or 0)
    except ValueError:
        return np.nan
