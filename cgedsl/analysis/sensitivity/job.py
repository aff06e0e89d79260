"""Solves draws. A job holds all that it needs, so that any process on any machine can take it."""

import pickle
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cgedsl.analysis.focus import read
from cgedsl.analysis.sensitivity.guide import Guide, Trail
from cgedsl.common.arrays import Floats
from cgedsl.common.cache import source_hash
from cgedsl.common.errors import ModelError, UndefinedValue
from cgedsl.common.runtime import guarded
from cgedsl.model.catalog import Catalog
from cgedsl.model.lookup import Replacement, find_results, names_of
from cgedsl.model.recalibration import recalibrate
from cgedsl.model.terms import Constant
from cgedsl.model.uncertainty import Law
from cgedsl.runs.compilation import Compilations
from cgedsl.runs.results import Run, complaint_of
from cgedsl.runs.single_run import Solution
from cgedsl.runs.study import Study
from cgedsl.syntax import tree
from cgedsl.version import __version__


class Draw(NamedTuple):
    number: int
    """From 1."""
    results: Floats
    """By name and run; NaN where there is none."""
    message: str
    """Why it failed."""
    warnings: dict[str, str]
    """By topic."""


@dataclass(frozen=True)
class Job:
    catalog: Catalog
    compilations: Compilations
    laws: tuple[Law, ...]
    scenarios: Sequence[str] | None
    shocks: Sequence[tree.Node]
    names: list[str]
    unreported: list[str]
    """The lets and parameters among them, which a run does not list."""
    central: Trail = field(default_factory=dict)
    """The solutions with the model's own values, once they are known."""
    runs: tuple[tuple[str, int | str | None], ...] = ()

    def study(self, catalog: Catalog) -> Study:
        return Study(catalog, self.scenarios, self.shocks, self.compilations)

    def solve(self, number: int, values: Floats) -> Draw:
        """The result depends on the values alone, and not on the draws before it."""
        results, message = np.full((len(self.names), len(self.runs)), np.nan), ""
        column = {key: at for at, key in enumerate(self.runs)}
        ends = np.cumsum([len(law.elements) for law in self.laws])
        replacements = [
            Replacement(law.parameter, law.elements, Constant(part))
            for law, part in zip(self.laws, np.split(values, ends[:-1]), strict=True)
        ]
        try:
            if not np.isfinite(values).all():
                raise ModelError("a drawn value is too large")
            study, guide = self.study(recalibrate(self.catalog, replacements)), Guide(self.central)
        except ModelError as error:
            return Draw(number, results, error.in_one_line, {})
        for plan in study.plans:
            guide.begin(plan.name)
            try:
                for run, solution in study.run(plan, guide):
                    if solution is not None and run.solved:
                        guide.learn(solution)
                    run = self.completed(study, run, solution)
                    if run.solved and (run.scenario, run.period) in column:
                        results[:, column[run.scenario, run.period]] = self.listed(run.values)
                    message = message or ("" if run.solved else complaint_of(run))
            except ModelError as error:
                message = message or error.in_one_line
        warnings = {
            f"{span.place if span else ''} {topic[:40]}": text
            for (span, topic), text in study.catalog.warnings.items()
        }
        return Draw(number, results, message, warnings)

    def listed(self, values: Mapping[str, float]) -> list[float]:
        return [values.get(name, np.nan) for name in self.names]

    def completed(self, study: Study, run: Run, solution: Solution | None) -> Run:
        """With the values that only this analysis asks for."""
        if solution is None or not (run.solved and self.unreported):
            return run
        chosen = find_results(study.catalog, self.unreported)
        try:
            numbers = read(study.catalog, chosen, solution.state).known.tolist()
        except UndefinedValue as error:
            return replace(run, status="failed", message=error.in_one_line)
        return replace(run, values={**run.values, **dict(zip(names_of(chosen), numbers, strict=True))})


_lock = threading.Lock()
_jobs: dict[str, Job] = {}


def this_build() -> str:
    return f"{__version__} (build {source_hash()[:12]})"


def solve_batch(key: str, content: bytes, build: str, batch: Sequence[tuple[int, Floats]]) -> list[Draw]:
    """What a worker runs. Its threads take turns, because they share one job."""
    if build != this_build():
        hint = "install the same on all machines, and restart Python after an upgrade"
        raise ModelError(f"a worker has cgedsl {this_build()}, not {build}", hint=hint)
    with _lock, guarded():
        if key not in _jobs:
            receive_job(key, content)
        return [_jobs[key].solve(number, values) for number, values in batch]


def receive_job(key: str, content: bytes) -> None:
    """Unpickles a job in a worker, in place of the last one."""
    _jobs.clear()
    with guarded():
        _jobs[key] = pickle.loads(content)
