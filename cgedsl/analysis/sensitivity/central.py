"""Solves the central case, which has the model's own parameters, and prepares the job of solving draws."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cgedsl.analysis.sensitivity.job import Job
from cgedsl.analysis.sensitivity.warm_start import CentralSolutions
from cgedsl.calibration.uncertainty import Uncertainty
from cgedsl.common.arrays import Floats
from cgedsl.compiler.reuse import Compilations
from cgedsl.economy.economy import Economy
from cgedsl.economy.lookup import find_results, names_of
from cgedsl.runs.run import Run, complaint_of
from cgedsl.syntax import tree

_SHORTEST_SECONDS = 1e-4
"""Stands in for a time that is too short for the clock to measure."""


@dataclass(frozen=True)
class CentralCase:
    job: Job
    results: Floats
    """A row for each of the job's names, and a column for each of its runs; NaN where a run failed."""
    warnings: list[str]
    seconds: float
    """How long it took, which is a rough cost of one draw. It is never 0."""


def solve_central_case(
    economy: Economy,
    uncertainty: Uncertainty,
    scenarios: Sequence[str] | None,
    shocks: Sequence[tree.Node],
    of: Sequence[str],
) -> CentralCase:
    began = time.perf_counter()
    chosen = find_results(economy, of)
    names = list(dict.fromkeys(names_of(chosen)))
    unreported = [each.declaration.name for each in chosen if not _is_in_results(each.declaration)]
    compilations = Compilations(law.parameter for law in uncertainty.laws)
    job = Job(economy, compilations, uncertainty.laws, scenarios, shocks, names, unreported)

    study = job.study(economy)
    runs: list[Run] = []
    solutions: CentralSolutions = {}
    for plan in study.plans:
        for run, solution in study.run(plan):
            runs.append(job.with_unreported(study, run, solution))
            if solution is not None and run.solved:
                solutions[plan.name, solution.given.period] = solution.outcome.x
        for line in plan.lines_that_replace({law.parameter.name for law in uncertainty.laws}):
            message = f"this line sets `{line.target.name}`, over the value that is drawn"
            study.economy.warn("overridden", message, line.span, "`*=` and `+=` keep the draw")

    warnings = list(study.economy.unaccepted_warnings)
    for run in runs:
        if run.status == "failed":
            warnings.append(f"warning: with the model's own values, {complaint_of(run)}")
    by_run = [job.results_in(run.values if run.solved else {}) for run in runs]
    return CentralCase(
        replace(job, central=solutions, runs=tuple((run.scenario, run.period) for run in runs)),
        np.array(by_run).reshape(len(runs), -1).T,
        warnings,
        max(time.perf_counter() - began, _SHORTEST_SECONDS),
    )


def _is_in_results(declaration: tree.Declaration) -> bool:
    return isinstance(declaration, tree.Variable) or getattr(declaration, "is_report", False)
