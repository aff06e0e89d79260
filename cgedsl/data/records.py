"""Small CSV files with named columns, such as a map of accounts or a list of expected values."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cgedsl.errors import ModelError, closest, listing
from cgedsl.files import read_text


@dataclass(frozen=True)
class Record:
    place: str
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")


def read_records(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> list[Record]:
    reader = csv.reader(io.StringIO(read_text(path)))
    rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    headings = [cell.lower() for cell in rows[0][1]] if rows else []
    for name in required:
        if name not in headings:
            raise ModelError(
                f"`{path}` has no column `{name}`", hint=f"its first row must name {listing(required)}"
            )
    for heading in headings:
        if heading not in (*required, *optional) and (
            meant := closest(heading, set(optional) - set(headings))
        ):
            raise ModelError(f"`{path}` has a column `{heading}`", hint=f"did you mean `{meant}`?")
    for line, row in rows:
        if any(row[len(headings) :]):
            raise ModelError(
                f"`{path}`, line {line}: more cells than headings", hint="quote text with a comma"
            )
    return [
        Record(f"`{path}`, line {line}", dict(zip(headings, row, strict=False))) for line, row in rows[1:]
    ]
