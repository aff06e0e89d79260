"""Compares a run with the benchmark of the same period."""

from cgedsl.analysis.results import Results, Run, Symbol

_NEGLIGIBLE = 1e-9


def benchmark_values(results: Results) -> dict[int | str | None, dict[str, float]]:
    """By period, with the parameters that any scenario adjusts."""
    bases = {run.period: dict(run.values) for run in results if is_benchmark(results, run)}
    for run in results:
        if bases[run.period]:
            bases[run.period].update(run._unadjusted)
    return bases


def percent_change(value: float | None, base: float | None) -> float | None:
    """Positive for a rise, also from a negative base. None from a base that is 0 but for rounding."""
    if value is None or base is None or abs(base) <= _NEGLIGIBLE * abs(value):
        return None
    return 100 * (value - base) / abs(base)


def symbol_of(results: Results, name: str) -> Symbol:
    return results._symbols[name.partition("[")[0]]


def is_benchmark(results: Results, run: Run) -> bool:
    return run.scenario == results.runs[0].scenario
