"""Results as pandas objects."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import pandas

from cgedsl.common.errors import suggest
from cgedsl.report.changes import all_names, base_values, is_base, symbol_of
from cgedsl.report.exchange import COLUMNS, run_rows
from cgedsl.report.reportable import Reportable
from cgedsl.runs.run import Run


def labelled(labels: Sequence[Sequence[str]], indices: Sequence[str]) -> Any:
    """A level for each index."""
    names = list(indices) if all(len(each) == len(indices) for each in labels) else None
    if len({len(each) for each in labels}) > 1:  # a file without symbols does not say where labels end
        return pandas.Index([",".join(each) for each in labels])
    index = pandas.MultiIndex.from_tuples(list(map(tuple, labels)), names=names)
    return index if index.nlevels > 1 else index.get_level_values(0)


def run_index(runs: Sequence[Run]) -> Any:
    if all(run.period is None for run in runs):
        return pandas.Index([run.scenario for run in runs], name="scenario")
    return pandas.MultiIndex.from_tuples(
        [(run.scenario, run.period) for run in runs], names=["scenario", "period"]
    )


def by_run(
    results: Reportable,
    runs: Sequence[Run],
    name: str | None,
    figure: Callable[[float | None, float | None], float | None],
) -> Any:
    """`figure` takes a value and the benchmark's. A single element gives a Series."""
    known, bases = all_names(results.runs), base_values(results)
    names = [each for each in known if name in (None, each, each.partition("[")[0])]
    if name is not None and not names:
        raise KeyError(
            f"no value named `{name}`; {suggest(name, dict.fromkeys(n.partition('[')[0] for n in known))}"
        )

    def cell(run: Run, each: str) -> float:
        base = bases[run.period].get(each)
        value = figure(run.values.get(each, base if is_base(results, run) else None), base)
        return math.nan if value is None else value

    cells = [[cell(run, each) for run in runs] for each in names]
    if names == [name]:
        return pandas.Series(cells[0], run_index(runs), float, name)
    index = pandas.Index(names, name="name")
    if name is not None:
        symbol = symbol_of(results, name)
        index = labelled([symbol.labels_of(each) for each in names], symbol.indices)
    return pandas.DataFrame(cells, index, run_index(runs), float)


def tidy(results: Reportable) -> Any:
    bases = base_values(results)
    frame = pandas.DataFrame(
        [row for run in results for row in run_rows(results, run, bases[run.period])], columns=COLUMNS
    )
    frame = frame.astype(dict.fromkeys(["value", "benchmark", "change_percent"], float))
    names = ["" if kind == "gap" else name for name, kind in zip(frame["name"], frame["kind"], strict=True)]
    labels = [symbol_of(results, name).labels_of(name) for name in names]
    frame.insert(4, "symbol", [name.partition("[")[0] for name in names])
    for at in range(max(map(len, labels), default=0)):
        frame.insert(5 + at, f"label{at + 1}", [each[at] if at < len(each) else None for each in labels])
    return frame
