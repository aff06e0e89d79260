"""Findings and explanations, as text and as JSON."""

import json
from typing import Any

from cgedsl.analysis.checks.examination import CHECKS, Examination
from cgedsl.analysis.explaining.explanation import Explanation
from cgedsl.common.errors import counted, render
from cgedsl.report.changes import percent_change
from cgedsl.report.grid import grid, number, percent, printable

_MOST_TERMS = 10
_NOISE = 1e-10
"""Beside the largest term of its section."""


def _statuses(examination: Examination) -> dict[str, str]:
    found = {(finding.check, finding.severity) for finding in examination.findings}
    return {
        check: next((word for word in ("error", "warning") if (check, word) in found), "passed")
        if check in examination.done
        else "not tested"
        for check in CHECKS
    }


def examination_text(examination: Examination) -> str:
    findings = [render(each.severity, each.message, each.span, each.hint) for each in examination.findings]
    errors = sum(finding.severity == "error" for finding in examination.findings)
    verdict = (
        "The model is sound."
        if examination.is_sound
        else f"The model is NOT sound: {counted(errors, 'error')}."
    )
    summary = "\n".join(grid([list(pair) for pair in _statuses(examination).items()], (0, 1)))
    return "\n\n".join([*findings, summary, verdict])


def examination_json(examination: Examination) -> str:
    findings = [
        {key: getattr(each, key) for key in ("severity", "check", "message", "hint")}
        | {"place": each.span and each.span.place}
        for each in examination.findings
    ]
    return json.dumps({"sound": examination.is_sound, "checks": _statuses(examination), "findings": findings})


def _sections(explanation: Explanation) -> dict[str, dict[str, list[float]]]:
    """Each term's values by run, the largest change first."""
    sections = {}
    for title in dict.fromkeys(title for account in explanation.sections for title in account):
        sides = [account.get(title, {}) for account in explanation.sections]
        terms = {label: [side.get(label, 0.0) for side in sides] for side in sides for label in side}
        sections[title] = dict(
            sorted(terms.items(), key=lambda term: (-abs(term[1][-1] - term[1][0]), -abs(term[1][0])))
        )
    return sections


def explanation_json(explanation: Explanation) -> str:
    document: dict[str, Any] = {"name": explanation.name, "runs": [run.scenario for run in explanation.runs]}
    document |= {"period": explanation.runs[0].period, "values": explanation.values}
    return json.dumps(document | {"sections": _sections(explanation)})


def explanation_text(explanation: Explanation, shows_all: bool) -> str:
    def row(label: str, values: list[float], size: float) -> list[str]:
        values = [value if abs(value) > _NOISE * size else 0.0 for value in values]
        before, after = values[0], values[-1]
        change = after - before if abs(after - before) > 1e-9 * abs(before) else 0
        changes = [number(change), percent(percent_change(after, before))] if len(values) > 1 else []
        return [label, *map(number, values), *changes]

    runs = explanation.runs
    heading = ["" if runs[0].period is None else f"period {runs[0].period}", *(run.scenario for run in runs)]
    pairs = zip(runs, explanation.values, strict=True)
    own = [0.0 if explanation.name in run._noise else value for run, value in pairs]
    rows = [heading + ["change", ""] * (len(runs) > 1), row(explanation.name, own, 0)]
    for title, terms in _sections(explanation).items():
        shown = list(terms.items())
        if not shows_all and len(shown) > _MOST_TERMS + 1:
            rest = [values for _, values in shown[_MOST_TERMS:]]
            shown[_MOST_TERMS:] = [(f"{len(rest)} more", [sum(column) for column in zip(*rest, strict=True)])]
        totals = [sum(values[at] for values in terms.values()) for at in range(len(runs))]
        size = max((abs(value) for values in terms.values() for value in values), default=0)
        rows += [
            [""] * len(rows[0]),
            row(title, totals, size),
            *(row(f"  {label}", values, size) for label, values in shown),
        ]
    return "\n".join(map(printable, grid(rows)))
