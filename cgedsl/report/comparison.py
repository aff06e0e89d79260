"""Sets results beside expected values, such as those that a paper prints."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from cgedsl.common.errors import ModelError
from cgedsl.common.files import as_text, csv_text
from cgedsl.data.expectations import Expectation, decimals_of
from cgedsl.report.changes import base_values, percent_change
from cgedsl.report.exchange import to_json
from cgedsl.report.grid import printable
from cgedsl.report.reportable import Reportable

_VERDICTS = ("matches", "same sign", "differs", "opposite sign", "undefined", "not solved")


@dataclass(frozen=True)
class Finding:
    expected: Expectation
    ours: float | None
    verdict: str


def compare(results: Reportable, expectations: Sequence[Expectation]) -> list[Finding]:
    """Expectations of scenarios that were not run are left out."""
    bases, last_period = base_values(results), {run.scenario: run.period for run in results}
    findings = []
    for each in expectations:
        if each.scenario not in last_period:
            if member := next((name for name in last_period if name.startswith(f"{each.scenario}[")), None):
                raise ModelError(f"{each.place}: `{each.scenario}` is a family", hint=f"write `{member}`")
            continue
        try:
            run = results[each.scenario, each.period or str(last_period[each.scenario])]
            value = run[each.name] if run.solved else None
        except KeyError as error:
            raise ModelError(f"{each.place}: {error.args[0]}") from None
        base = bases[run.period].get(each.name)
        change = None if value is None or base is None else value - base
        if each.measure == "growth":
            raise ModelError(
                f"{each.place}: only a model's table can show growth", hint="use `published` there"
            )
        ours = {"level": value, "change": change, "percent": percent_change(value, base)}[each.measure]
        findings.append(Finding(each, ours, _verdict(each, ours) if run.solved else "not solved"))
    return findings


def render(results: Reportable, findings: Sequence[Finding], form: str) -> str:
    if form == "table":
        return _markdown(results, findings)
    rows = [
        {key: getattr(each.expected, key) for key in ("label", "scenario", "period", "name", "measure")}
        | {"expected": float(each.expected.value), "ours": each.ours, "verdict": each.verdict}
        for each in findings
    ]
    if form == "json":
        return to_json(results, comparison=rows)
    cells = [[as_text(cell) if isinstance(cell, str) else cell for cell in row.values()] for row in rows]
    return csv_text([*map(list, rows[:1]), *cells])


def _verdict(expected: Expectation, ours: float | None) -> str:
    if ours is None:
        return "undefined"
    value = float(expected.value)
    if abs(ours - value) <= expected.tolerance + 1e-9 * abs(value):
        return "matches"
    shown = round(ours, decimals_of(expected.value) + 1)
    if shown * value < 0:
        return "opposite sign"
    return "same sign" if shown * value > 0 else "differs"


def _markdown(results: Reportable, findings: Sequence[Finding]) -> str:
    rows = []
    for each in findings:
        expected, digits = (
            each.expected,
            max(0, decimals_of(each.expected.value) + (abs(each.ours or 0) < 1e4)),
        )
        figure = (
            expected.name + {"level": "", "change": ", change", "percent": ", % change"}[expected.measure]
        )
        ours = "-" if each.ours is None else f"{round(each.ours, digits) + 0.0:,.{digits}f}"
        run = ", ".join(filter(None, [expected.scenario, expected.period]))
        rows.append(
            [_escaped(expected.label or figure), _escaped(run), f"{expected.value:,f}", ours, each.verdict]
        )
    headings = ["Figure", "Run", "Expected", "Ours", "Verdict"]
    widths = [max(3, *map(len, column)) for column in zip(headings, *rows, strict=True)]
    is_number = [False, False, True, True, False]
    rule = [
        "-" * (width - 1) + (":" if right else "-") for width, right in zip(widths, is_number, strict=True)
    ]
    lines = [
        " | ".join(
            c.rjust(w) if right else c.ljust(w) for c, w, right in zip(row, widths, is_number, strict=True)
        )
        for row in (headings, rule, *rows)
    ]
    counts = Counter(each.verdict for each in findings)
    tally = ", ".join(f"{verdict} {counts[verdict]}" for verdict in _VERDICTS if counts[verdict])
    return (
        "".join(f"| {line} |\n" for line in lines)
        + f"\n{_escaped(results.model)}: {tally or 'nothing to compare'}.\n"
    )


def _escaped(text: str) -> str:
    return re.sub(r"([\\|<*`]|(?<=\])\()", r"\\\1", printable(text))
