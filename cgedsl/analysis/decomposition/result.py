"""What `Model.decompose` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from cgedsl.analysis.result import MOST_NAMES, SHOWS_ALL, Analysis, run_title
from cgedsl.report.changes import percent_change
from cgedsl.report.grid import grid, number, paragraphs, printable, shortened, without_columns

_MOST_MOVERS = 4


class Contribution(NamedTuple):
    name: str
    shock: str
    contribution: float
    alone: float | None
    """The change with this shock and no other."""
    change: float
    benchmark: float
    unexplained: float
    """The change less all its contributions."""


@dataclass(frozen=True)
class Decomposition(Analysis[Contribution]):
    scenario: str | None = None
    period: int | str | None = None
    shocks: tuple[str, ...] = ()
    reports: tuple[str, ...] = ()
    """The names that a summary leads with."""

    _columns, _key_columns = Contribution._fields, 2

    def _text(self, shows_all: bool) -> str:
        title = f"The changes in {run_title(self.scenario, self.period)}, by shock"
        groups = {name: list(rows) for name, rows in groupby(self.rows, lambda row: row.name)}
        leading = [name for name in self.reports if name in groups][:MOST_NAMES]
        totals = (rows[0] for name, rows in groups.items() if name not in self.reports)
        moves = {row.name: percent_change(row.benchmark + row.change, row.benchmark) or 0 for row in totals}
        movers = sorted(moves, key=lambda name: -round(abs(moves[name]), 7))
        names = list(groups) if shows_all else [*leading, *movers[:_MOST_MOVERS]]
        cells = [["", "benchmark", "change", "share", "alone"]]
        for name in names:
            cells += _cells(groups[name], shows_all)
        if all(row.alone is None for row in self.rows):
            cells = without_columns(cells, 4)
        note = [SHOWS_ALL] if len(names) < len(groups) else []
        return paragraphs([[printable(self.model), printable(title)], grid(cells) if names else [], note])


def _cells(rows: list[Contribution], shows_all: bool) -> Iterator[list[str]]:
    """One result's change, and under it each shock's part."""
    total = rows[0]
    scale = max(abs(total.benchmark), *(abs(row.contribution) for row in rows))

    def amount(value: float | None) -> str:
        return number(value if value is None or abs(value) > 1e-9 * scale + 1e-12 else 0)

    def alone_in_all(chosen: list[Contribution]) -> float:
        return sum(row.alone or 0 for row in chosen)

    if len(rows) > MOST_NAMES and not shows_all:
        rows = sorted(rows, key=lambda row: -abs(row.contribution))
        rest = rows[MOST_NAMES - 1 :]
        part = sum(row.contribution for row in rest)
        rows[MOST_NAMES - 1 :] = [
            total._replace(shock=f"{len(rest)} more", contribution=part, alone=alone_in_all(rest))
        ]
    if abs(total.unexplained) > 1e-6 * scale + 1e-9:
        rows = [*rows, total._replace(shock="UNEXPLAINED", contribution=total.unexplained, alone=None)]
    yield [total.name, amount(total.benchmark), amount(total.change), "", amount(alone_in_all(rows))]
    for row in rows:
        share = (
            ""
            if amount(total.change) == "0"
            else f"{round(100 * row.contribution / total.change, 1) + 0.0:,.1f}%"
        )
        yield [f"  {shortened(row.shock, 70)}", "", amount(row.contribution), share, amount(row.alone)]
