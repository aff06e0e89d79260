"""Results for other programs: JSON and CSV."""

import json
from collections.abc import Iterator, Sequence

from cgedsl.analysis.results import Results
from cgedsl.files import as_text, csv_text
from cgedsl.report.changes import benchmark_values, percent_change, symbol_of

JSON_FORMAT = 1
_RUN_KEYS = (
    "scenario",
    "period",
    "status",
    "iterations",
    "residual",
    "numeraire",
    "message",
    "values",
    "gaps",
)
_COLUMNS = (
    "scenario",
    "period",
    "status",
    "name",
    "kind",
    "value",
    "benchmark",
    "change_percent",
    "description",
)


def to_json(results: Results, **more: object) -> str:
    runs = [{key: getattr(run, key) for key in _RUN_KEYS} for run in results]
    document = {"format": JSON_FORMAT, "model": results.model, "warnings": results.warnings, "runs": runs}
    return json.dumps(document | more, allow_nan=False) + "\n"


def to_csv(results: Results) -> str:
    """One row for each value. A run that is not solved has one row, with its reason."""
    return csv_text(_csv_rows(results))


def _csv_rows(results: Results) -> Iterator[Sequence[object]]:
    bases = benchmark_values(results)
    yield _COLUMNS
    for run in results:
        head = run.scenario, as_text(run.period) if isinstance(run.period, str) else run.period, run.status
        if not run.solved:
            yield [*head, "", "", "", "", "", as_text(run.message)]
        for name, value in run.values.items():
            symbol, base = symbol_of(results, name), bases[run.period].get(name)
            change = percent_change(value, base)
            yield [*head, name, symbol.kind, value, base, change, as_text(symbol.description)]
        for name, gap in run.gaps.items():
            yield [*head, f"gap({name})", "gap", gap, "", "", ""]
