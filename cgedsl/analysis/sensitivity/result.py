"""What `Model.sensitivity` returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cgedsl.analysis.result import MOST_NAMES, SHOWS_ALL, Analysis, run_title
from cgedsl.common.errors import counted
from cgedsl.report.grid import brief, grid, more, paragraphs, printable, without_columns

_MOST_FAILURES, _MOST_INPUTS = 10, 2


class Spread(NamedTuple):
    """The statistics of one result, in one run, over all draws."""

    name: str
    scenario: str
    period: int | str | None
    measure: str
    """`level`, or the `change` or `percent` change against the benchmark of the same draw."""
    central: float | None
    """The result with the model's own parameters."""
    draws: int
    mean: float | None
    sd: float | None
    min: float | None
    max: float | None
    p2_5: float | None
    p5: float | None
    p25: float | None
    median: float | None
    p75: float | None
    p95: float | None
    p97_5: float | None
    same_sign: float | None
    ranking: dict[str, float]
    """The inputs that matter most, with their shares of the variance."""


class Failure(NamedTuple):
    """A draw in which a run was not solved."""

    draw: int
    message: str
    parameters: dict[str, float]


@dataclass(frozen=True)
class Sensitivity(Analysis[Spread]):
    method: str = "sobol"
    draws: int = 0
    seed: int | None = None
    period: int | str | None = None
    """The period in which the inputs are ranked."""
    inputs: tuple[str, ...] = field(default=(), repr=False)
    failures: tuple[Failure, ...] = field(default=(), repr=False)

    _columns, _key_columns = Spread._fields, 4

    def _csv_rows(self) -> Iterator[Sequence[object]]:
        """A failed draw gets a row of its own, with the reason in the last column."""
        yield from self.rows
        for each in self.failures:
            yield [f"draw {each.draw}", "", "", "failed", *[""] * (len(self._columns) - 5), each.message]

    def _text(self, shows_all: bool) -> str:
        method = "Stroud's quadrature" if self.method == "stroud" else f"Sobol points, seed {self.seed}"
        heading = f"{counted(self.draws, 'draw')} of {counted(len(self.inputs), 'input')} ({method}); "
        heading += f"{len(self.failures):,} FAILED" if self.failures else "all solved"
        sections = [[printable(self.model), heading]]
        names = list(dict.fromkeys(row.name for row in self.rows))
        shown = set(names if shows_all else sorted(names, key=lambda name: "[" in name)[:MOST_NAMES])
        runs: dict[tuple[str, int | str | None], list[Spread]] = {}
        for row in self.rows:
            if shows_all or (row.name in shown and row.period == self.period and row.measure != "percent"):
                runs.setdefault((row.scenario, row.period), []).append(row)
        for run, rows in runs.items():
            cells = list(_cells(run_title(*run), rows))
            is_complete = all(row.draws == self.draws for row in rows)
            sections.append(grid(without_columns(cells, 1) if is_complete else cells, left=(0, -1)))

        failures = self.failures if shows_all else self.failures[:_MOST_FAILURES]
        lines = [printable(f"  draw {each.draw}: {each.message}") for each in failures]
        sections.append(
            ["Failed draws", *lines, *more(len(self.failures) - len(failures))] if failures else []
        )
        notes = []
        if self.method == "stroud":
            notes.append("Quantiles and signs assume a normal distribution.")
        elif failures:
            notes.append("A row counts the draws in which its run was solved.")
        if sum(map(len, runs.values())) < len(self.rows):
            notes.append(SHOWS_ALL)
        return paragraphs([*sections, notes])


def _cells(title: str, rows: Sequence[Spread]) -> Iterator[list[str]]:
    yield [title, "draws", "central", "mean", "sd", "2.5%", "median", "97.5%", "same sign", "variance from"]
    scale, level = 0.0, None
    for row in rows:
        figures = row.central, row.mean, row.sd, row.p2_5, row.median, row.p97_5
        if row.measure == "level":
            scale, level = abs(row.mean or 0), figures
        elif figures == level:  # as for an equivalent variation, which is 0 in the benchmark
            continue
        same_sign = "-" if row.same_sign is None else f"{int(1000 * row.same_sign + 1e-9) / 10:g}%"
        inputs = ", ".join(
            f"{name} {share:.0%}" for name, share in list(row.ranking.items())[:_MOST_INPUTS] if share >= 0.01
        )
        label = row.name if row.measure == "level" else f"  {row.measure}"
        yield [label, f"{row.draws:,}", *(brief(each, scale) for each in figures), same_sign, inputs]
