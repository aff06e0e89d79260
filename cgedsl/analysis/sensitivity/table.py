"""The table of statistics that an analysis ends in. Draws are read a slice at a time, to bound the memory."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from cgedsl.analysis.sensitivity import ranking, statistics
from cgedsl.analysis.sensitivity.result import Spread
from cgedsl.common.arrays import Floats
from cgedsl.runs.run import finite
from cgedsl.symbols.declarations import BENCHMARK

if TYPE_CHECKING:
    from cgedsl.analysis.sensitivity.central import CentralCase
    from cgedsl.analysis.sensitivity.design import Design
    from cgedsl.analysis.sensitivity.store import Store

_NUMBERS_AT_ONCE = 500_000
_MOST_RANKED = 10
_SMALLEST_SHARE = 0.001


def table_rows(
    central: "CentralCase", design: "Design", store: "Store", ranked_period: int | str | None
) -> Iterator[Spread]:
    job, shares_of = central.job, _share_estimator(design)
    summarise = statistics.of_quadrature if design.method == "stroud" else statistics.of_sample
    benchmark_run = {period: run for run, (scenario, period) in enumerate(job.runs) if scenario == BENCHMARK}
    read_column = _column_reader(store, central.results.size, design.draws)

    def levels(row: int, run: int) -> Floats:
        """The central result, followed by that of each draw."""
        return np.append(central.results[row, run], read_column(row * len(job.runs) + run))

    for row, name in enumerate(job.names):
        for run, (scenario, period) in enumerate(job.runs):
            measures = _measures(levels(row, run), levels(row, benchmark_run[period]), scenario)
            for measure, values, noise in measures:
                central_value, sample = float(values[0]), values[1:]
                is_ranked = period == ranked_period and measure != "percent"
                shares = shares_of(sample, noise) if is_ranked else None
                count, *figures, quantiles, same_sign = summarise(sample, central_value, noise)
                heading = name, scenario, period, measure, finite(central_value), count
                numbers = map(finite, [*figures, *quantiles, same_sign])
                yield Spread._make([*heading, *numbers, _ranking(design, shares)])


def _measures(level: Floats, benchmark: Floats, scenario: str) -> Iterator[tuple[str, Floats, float]]:
    """Yields each measure that applies, with its values and the size below which they are rounding."""
    noise = statistics.noise_of(level, benchmark)
    yield "level", level, noise
    if scenario != BENCHMARK:
        yield "change", level - benchmark, noise
        if not (np.abs(benchmark) <= noise).any():
            yield "percent", 100 * (level - benchmark) / np.abs(benchmark), 100 * statistics.noise_of(1.0)


def _share_estimator(design: "Design") -> Callable[[Floats, float], Floats | None]:
    points = (point for block in design.points() for point in block)
    if design.method == "stroud":
        return ranking.QuadratureShares(np.array(list(points)))
    return ranking.SampleShares(np.array(list(islice(points, ranking.MOST_DRAWS))))


def _column_reader(store: "Store", columns: int, draws: int) -> Callable[[int], Floats]:
    """Returns a function from a position in a draw's flattened results to its value in every draw."""
    width = max(1, _NUMBERS_AT_ONCE // draws)

    @lru_cache(2)  # A scenario's slice is needed together with its benchmark's.
    def block(number: int) -> Floats:
        return store.columns(number * width, min(width, columns - number * width))

    return lambda at: block(at // width)[:, at % width]


def _ranking(design: "Design", shares: Floats | None) -> dict[str, float]:
    if shares is None:
        return {}
    order = np.argsort(-shares, kind="stable")[:_MOST_RANKED]
    return {design.uncertainty.inputs[at]: float(shares[at]) for at in order if shares[at] >= _SMALLEST_SHARE}
