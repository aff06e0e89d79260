"""What `check` found, as text and as JSON."""

import json

from cgedsl.analysis.checks.examination import CHECKS, Examination
from cgedsl.common.errors import counted, render
from cgedsl.report.grid import grid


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
