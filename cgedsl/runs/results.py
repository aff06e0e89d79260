"""What a solve returns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, Literal, TypeVar

from cgedsl.common.errors import suggest
from cgedsl.runs.provenance import Provenance
from cgedsl.views.outline import Branch

if TYPE_CHECKING:
    from cgedsl.runs.national import Payments


@dataclass(frozen=True)
class Symbol:
    """What a name in the results is."""

    kind: str
    """`price`, `activity`, `income`, `variable`, `parameter` or `report`."""
    description: str = ""
    indices: list[str] = field(default_factory=list)
    is_factor: bool = False
    labels: dict[str, list[str]] = field(default_factory=dict)
    """Of the elements whose names cannot be split at their commas."""

    def labels_of(self, name: str) -> list[str]:
        inside = name.partition("[")[2][:-1]
        return self.labels.get(name) or (
            [inside] if len(self.indices) == 1 else inside.split(",") * ("[" in name)
        )


@dataclass(frozen=True)
class Run:
    """One scenario in one period. A run that is not solved has no values."""

    scenario: str
    period: int | str | None
    status: Literal["solved", "failed", "skipped", "stopped"]
    iterations: int = 0
    residual: float | None = None
    values: Mapping[str, float] = field(default_factory=dict, repr=False)
    gaps: Mapping[str, float] = field(default_factory=dict, repr=False)
    """For each fixed variable, the left side less the right of the condition that it removes."""
    numeraire: Mapping[str, float] = field(default_factory=dict)
    """Its name and value; empty if there is none."""
    message: str = ""
    """Why the run is not solved."""
    description: str = field(default="", repr=False)
    _unadjusted: Mapping[str, float] = field(default_factory=dict, repr=False)
    """What the adjusted parameters are in the benchmark."""
    closure: tuple[str, ...] = field(default=(), repr=False)
    gdp: Mapping[str, float] = field(default_factory=dict, repr=False)
    """Of a block model: `income` and `expenditure`, and their parts."""
    welfare: Mapping[str, float] = field(default_factory=dict, repr=False)
    """Of each consumer that buys."""
    checks: Mapping[str, float] = field(default_factory=dict, repr=False)
    """The largest relative gap that each check found, and the number of assertions that hold."""
    _replicates: bool | None = field(default=None, repr=False)
    """Of the benchmark's first period: whether its start values hold, as nearly as the model allows."""
    _noise: tuple[str, ...] = field(default=(), repr=False)
    """The names whose values are 0 but for rounding."""
    _payments: "Payments | None" = field(default=None, repr=False, compare=False)

    @property
    def solved(self) -> bool:
        return self.status == "solved"

    def __getitem__(self, name: str) -> float:
        if not self.solved:
            raise KeyError(f"{title_of(self)} has no values, because it is not solved: {self.message}")
        if name not in self.values:
            raise KeyError(f"no value named `{name}`; {suggest(name, self.values)}")
        return self.values[name]


def title_of(run: Run) -> str:
    return f"`{run.scenario}`" + ("" if run.period is None else f" in period {run.period}")


def complaint_of(run: Run) -> str:
    return f"{title_of(run)} is not solved: {run.message}"


@dataclass(frozen=True)
class Record:
    """The runs of one solve. The public `Results` adds the ways to show and save them."""

    model: str
    runs: tuple[Run, ...]
    warnings: tuple[str, ...] = ()
    _symbols: Mapping[str, Symbol] = field(default_factory=dict, repr=False)
    """By name, without indices."""
    provenance: Provenance = field(default_factory=Provenance, repr=False)
    _outline: tuple[Branch, ...] = field(default=(), repr=False)
    names: Mapping[str, str] = field(default_factory=dict, repr=False)
    """Readable names, by label."""

    @property
    def solved(self) -> bool:
        return all(run.solved for run in self.runs)

    def __iter__(self) -> Iterator[Run]:
        return iter(self.runs)

    def __getitem__(self, key: str | tuple[str, int | str]) -> Run:
        """`results["cut[5]"]`, or `results["cut[5]", 2030]` in a model with periods."""
        scenario, period = (key, None) if isinstance(key, str) else key
        runs = {str(run.period): run for run in self.runs if run.scenario == scenario}
        if not runs:
            known = dict.fromkeys(run.scenario for run in self.runs)
            raise KeyError(f"no run named `{scenario}`; {suggest(scenario, known)}")
        if str(period) not in runs:
            example = next(iter(runs.values()))
            written = repr(scenario) if example.period is None else f"{scenario!r}, {example.period!r}"
            raise KeyError(f"no period {period} in `{scenario}`; write, for example, results[{written}]")
        return runs[str(period)]


Row = TypeVar("Row", bound=tuple[object, ...])


@dataclass(frozen=True)
class Analysis(Generic[Row]):
    """What derivatives, a decomposition and a sensitivity analysis return."""

    model: str
    provenance: Provenance = field(repr=False)
    rows: tuple[Row, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()
    message: str = ""
    """What could not be done."""

    @property
    def solved(self) -> bool:
        return not self.message


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
