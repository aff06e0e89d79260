"""What derivatives, a decomposition and a sensitivity analysis have in common: rows, and the ways to save them."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from cgedsl.common.files import as_text, csv_text, format_of, write_content
from cgedsl.report.exchange import JSON_FORMAT
from cgedsl.runs.provenance import Provenance

if TYPE_CHECKING:
    import pandas

Row = TypeVar("Row", bound=tuple[object, ...])

MOST_NAMES = 12
SHOWS_ALL = "--all shows every row."


@dataclass(frozen=True)
class Analysis(ABC, Generic[Row]):
    model: str
    provenance: Provenance = field(repr=False)
    rows: tuple[Row, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    message: str = ""
    """What could not be done."""

    _columns: ClassVar[tuple[str, ...]]
    _key_columns: ClassVar[int]
    """How many columns identify a row."""

    @property
    def solved(self) -> bool:
        return not self.message

    def __str__(self) -> str:
        return self._rendered("table")

    def to_frame(self) -> "pandas.DataFrame":
        """The rows, indexed by their leading columns. The period is left out if the model has none."""
        import pandas

        frame = pandas.DataFrame(list(self.rows), columns=list(self._columns))
        if "period" in frame and frame["period"].isna().all():
            frame = frame.drop(columns="period")
        frame = frame.set_index([name for name in self._columns[: self._key_columns] if name in frame])
        return frame.astype({name: float for name in frame if name not in ("draws", "ranking")})

    def write(self, path: str | os.PathLike[str]) -> None:
        """By the extension: `.json`, `.csv` or `.txt`."""
        form = format_of(Path(path))
        write_content(Path(path), self._rendered(form, shows_all=True), form)

    @abstractmethod
    def _text(self, shows_all: bool) -> str: ...

    def _csv_rows(self) -> Iterator[Sequence[object]]:
        yield from self.rows

    def _rendered(self, form: str, shows_all: bool = False) -> str:
        if form == "table":
            return self._text(shows_all) if self.rows or self.solved else f"NOT SOLVED: {self.message}\n"
        if form == "csv":
            return csv_text([self._columns, *(map(_csv_cell, row) for row in self._csv_rows())])
        document = {each.name: _plain(getattr(self, each.name)) for each in fields(self)}
        document |= {"provenance": asdict(self.provenance), "rows": document.pop("rows")}
        return json.dumps({"format": JSON_FORMAT, "solved": self.solved} | document, allow_nan=False) + "\n"

    def _repr_html_(self) -> str:
        from html import escape

        table = self.to_frame().to_html(max_rows=60)
        return f"<p>{escape(self.message)}</p>{table}" if self.message else table


def run_title(scenario: str | None, period: int | str | None) -> str:
    return f"{scenario}" if period is None else f"{scenario}, period {period}"


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return value._asdict() if hasattr(value, "_asdict") else [_plain(each) for each in value]
    return value


def _csv_cell(value: object) -> object:
    if isinstance(value, dict):
        value = "; ".join(f"{name} {share:.3f}" for name, share in value.items())
    return as_text(value) if isinstance(value, str) else value
