"""Compares a run with the benchmark of the same period."""

from collections.abc import Mapping

from cgedsl.analysis.results import Results, Run, Symbol

_NEGLIGIBLE = 1e-9


def benchmark_values(results: Results) -> dict[int | str | None, Mapping[str, float]]:
    """By period."""
    return {run.period: run.values for run in results if run.scenario == results.runs[0].scenario}


def percent_change(value: float | None, base: float | None) -> float | None:
    """Positive for a rise, also from a negative base. None from a base that is 0 but for rounding."""
    if value is None or base is None or abs(base) <= _NEGLIGIBLE * abs(value):
        return None
    return 100 * (value - base) / abs(base)


def symbol_of(results: Results, name: str) -> Symbol:
    return results.symbols[name.partition("[")[0]]


def is_benchmark(results: Results, run: Run) -> bool:
    return run.scenario == results.runs[0].scenario
