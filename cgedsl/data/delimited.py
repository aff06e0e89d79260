"""Text files whose cells are separated by commas, semicolons, tabs or bars."""

import csv
import io
import re
from dataclasses import replace
from itertools import islice

import numpy as np

from cgedsl.common.files import decode, marked_encoding, read_bytes
from cgedsl.data.grid import Grid
from cgedsl.data.numerals import is_number
from cgedsl.data.table import Request

_SEPARATORS = "\t;|,"
_SAMPLE = 200_000


def read_data_text(request: Request) -> tuple[str, tuple[str, ...]]:
    return decoded(request, read_bytes(request.path, request.named_at))


def decoded(request: Request, content: bytes) -> tuple[str, tuple[str, ...]]:
    """The text, and a note if its encoding had to be guessed."""
    notes = []
    encoding = request.encoding or marked_encoding(content)
    if encoding is None:
        encoding = _guess_encoding(content)
        if not encoding.startswith("utf"):
            option = request.option("encoding", "NAME")
            notes.append(f"is not UTF-8, and was read as {encoding}; if labels look wrong, give {option}")
    return decode(content, encoding, request.path, request.named_at), tuple(notes)


def _guess_encoding(content: bytes) -> str:
    if content[:1000].count(0) > len(content[:1000]) / 4:
        return "utf-16-le" if content[1:1000:2].count(0) > content[:1000:2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
        return "utf-8"
    except UnicodeDecodeError:
        pass
    # Western languages have single accented letters among plain ones, and statistics on so few mislead.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", content[:_SAMPLE])))
    best = from_bytes(
        words, cp_isolation=["cp1251", "cp1256", "cp1253", "gb18030", "cp932", "cp949", "cp1252"]
    ).best()
    return best.encoding if best else "latin-1"


def separator_of(text: str) -> str | None:
    """The one that leaves the most numbers, or else the most cells. None if the text has none."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1]
    sample = text[:_SAMPLE]

    def merit(separator: str) -> tuple[int, int]:
        try:
            rows = [
                row
                for row in islice(csv.reader(io.StringIO(sample), delimiter=separator), 60)
                if len(row) > 1
            ]
        except csv.Error:
            return 0, 0
        cells = [cell.strip() for row in rows for cell in row[:200]]
        return sum(not cell or is_number(cell) for cell in cells), len(cells)

    present = [separator for separator in _SEPARATORS if separator in sample]
    return present[0] if len(present) == 1 else max(present, key=merit, default=None)


def delimited_grid(request: Request, text: str, notes: tuple[str, ...]) -> Grid:
    separator = separator_of(text) or ","
    rows, lines = _rows(request, text, separator)
    if separator == "|":  # the rule under the headings of a Markdown table
        rows = [[] if re.fullmatch(r"[\s:-]*---[\s:-]*", "".join(row)) else row for row in rows]
    # A stray cell far below the table brings many empty rows along. One stands for each stretch of them.
    kept = [at for at, row in enumerate(rows) if not at or any(row) or any(rows[at - 1])]
    rows = [rows[at] for at in kept]
    starts, widths = np.array(lines, np.intp)[kept], np.fromiter(map(len, rows), np.intp, len(rows))
    grid = Grid.of(request, None, rows)
    return replace(grid, rows=starts, widths=widths, points_may_group=separator == ";", notes=notes)


def _rows(request: Request, text: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """The cells of each row, and the line on which it begins, from 0."""
    if not any(mark in text for mark in '" \r'):  # Splitting is then the same, and several times faster.
        rows = [line.split(separator) if line else [] for line in text.removesuffix("\n").split("\n")]
        return rows if text else [], list(range(len(rows)))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows, lines = [], [0]
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num)
    except csv.Error:
        raise request.error(f", line {lines[-1] + 1}: a quote is out of place", "check its quotes") from None
    return rows, lines
