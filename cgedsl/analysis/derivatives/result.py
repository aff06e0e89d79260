"""What `Model.derivatives` returns."""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from cgedsl.analysis.result import MOST_NAMES, SHOWS_ALL, Analysis, run_title
from cgedsl.report.grid import grid, more, number, paragraphs, printable, without_columns

_MOST_ROWS = 20


class Derivative(NamedTuple):
    of: str
    by: str
    value: float
    parameter: float
    derivative: float | None
    elasticity: float | None
    derivative_if_falling: float | None


@dataclass(frozen=True)
class Derivatives(Analysis[Derivative]):
    scenario: str | None = None
    period: int | str | None = None
    recalibrates: bool = False

    _columns, _key_columns = Derivative._fields, 2

    def _text(self, shows_all: bool) -> str:
        held = "through the calibration" if self.recalibrates else "with the calibration held"
        sections = [[printable(self.model), printable(f"At {run_title(self.scenario, self.period)}, {held}")]]
        groups = [list(rows) for _, rows in groupby(self.rows, lambda row: row.of)]
        has_kink = any(row.derivative_if_falling is not None for row in self.rows)
        is_cut = len(groups) > MOST_NAMES and not shows_all
        for rows in groups if shows_all else groups[:MOST_NAMES]:
            shown = rows
            if len(rows) > _MOST_ROWS and not shows_all:
                shown = sorted(rows, key=lambda row: -abs((row.derivative or 0) * (row.parameter or 1e-12)))
                shown, is_cut = shown[:_MOST_ROWS], True
            cells = [
                [f"{rows[0].of} = {number(rows[0].value)}", "at", "derivative", "elasticity", "if falling"]
            ]
            for row in shown:
                slopes = map(_slope, (row.derivative, row.elasticity, row.derivative_if_falling))
                cells.append([f"  by {row.by}", number(row.parameter), *slopes])
            sections.append(
                [*grid(cells if has_kink else without_columns(cells, 4)), *more(len(rows) - len(shown))]
            )
        return paragraphs([*sections, [SHOWS_ALL] if is_cut else []])


def _slope(value: float | None) -> str:
    return number(value if value is None or abs(value) > 1e-13 else 0)
