"""An explanation, as text and as JSON."""

import json
from typing import Any

from cgedsl.analysis.explaining.explanation import Explanation
from cgedsl.report.changes import percent_change
from cgedsl.report.grid import grid, number, percent, printable

_MOST_TERMS = 10
_NOISE = 1e-10
"""Beside the largest term of its section."""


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
    rows = [[*heading, "change", ""] if len(runs) > 1 else heading, row(explanation.name, own, 0)]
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
