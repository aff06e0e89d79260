"""Runs a sensitivity analysis: the central case, then the draws that are not on disk yet."""

import json
import sys
import time
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from numbers import Integral
from pathlib import Path

import numpy as np
import scipy
from tqdm import tqdm

from cgedsl.analysis.focus import period_position
from cgedsl.analysis.sensitivity import workers
from cgedsl.analysis.sensitivity.design import METHODS, Design
from cgedsl.analysis.sensitivity.guide import Trail, trail_of
from cgedsl.analysis.sensitivity.job import Draw, Job
from cgedsl.analysis.sensitivity.ranking import draws_needed
from cgedsl.analysis.sensitivity.storage import with_store
from cgedsl.analysis.sensitivity.store import Store, StoreKey
from cgedsl.analysis.sensitivity.table import Failure, SpreadTable, spreads
from cgedsl.common import limits
from cgedsl.common.arrays import Floats
from cgedsl.common.cache import source_hash
from cgedsl.common.errors import ModelError, counted, suggest
from cgedsl.model.catalog import Catalog
from cgedsl.model.lookup import find_results, names_of
from cgedsl.model.uncertainty import Uncertainty, uncertainty_of
from cgedsl.runs.compilation import Compilations
from cgedsl.runs.provenance import digest, provenance_of
from cgedsl.runs.results import complaint_of
from cgedsl.syntax import tree

DEFAULT_DRAWS = 256
_BATCH_SECONDS, _LARGEST_BATCH = 0.3, 32
_WORTH_WORKERS_SECONDS = 3
_SHORTEST_DRAW_SECONDS = 1e-4
"""Stands in for a time that is too short for the clock to measure."""


@dataclass(frozen=True)
class Sampling:
    """What decides the results."""

    scenarios: Sequence[str] | None
    shocks: Sequence[tree.Node]
    of: Sequence[str]
    method: str
    draws: int | None
    seed: int
    period: int | str | None


@dataclass(frozen=True)
class Logistics:
    """What does not."""

    workers: int | None
    scheduler: str | None
    store: Path | None
    restarts: bool


def run_campaign(catalog: Catalog, sampling: Sampling, logistics: Logistics) -> SpreadTable:
    design = _design(uncertainty_of(catalog), sampling)
    if logistics.workers is not None:
        _require_whole("the number of workers", logistics.workers, 1, limits.WORKERS)
        if logistics.scheduler is not None:
            raise ModelError("a cluster has its own workers", hint="give either workers or a scheduler")
    position, began = period_position(catalog, sampling.period), time.perf_counter()
    job, central, warnings = _central_case(catalog, design.uncertainty, sampling)
    seconds, period = max(time.perf_counter() - began, _SHORTEST_DRAW_SECONDS), job.runs[position][1]

    if design.method == "sobol" and design.draws < (needed := draws_needed(len(design.uncertainty.inputs))):
        warnings.append(f"note: ranking the inputs takes at least {needed:,} draws")
    if sampling.draws not in (None, design.draws):
        warnings.append(f"note: Stroud's rule sets its own number of draws: {design.draws:,}")
    seed = design.seed if design.method == "sobol" else None
    layout = {"names": job.names, "runs": job.runs, "method": design.method, "seed": seed}
    provenance = provenance_of(catalog)
    identity = [asdict(provenance), layout, [line.span.text for line in sampling.shocks]]
    engine = digest(source_hash(), np.__version__, scipy.__version__)

    def completed(store: Store) -> SpreadTable:
        _fill(store, job, design, logistics, seconds)
        failures = _failures(store, catalog, design)
        return SpreadTable(
            catalog.title,
            provenance,
            tuple(spreads(job, design, store, central, period)),
            (*warnings, *_warnings_of_draws(store, warnings)),
            f"{len(failures):,} of {counted(design.draws, 'draw')} failed" if failures else "",
            *(design.method, design.draws, seed, period, design.uncertainty.inputs, failures),
        )

    key = StoreKey(digest(json.dumps(identity)), engine, layout, design.draws)
    return with_store(logistics.store, key, logistics.restarts, completed)


def _design(uncertainty: Uncertainty, sampling: Sampling) -> Design:
    if not uncertainty.inputs:
        hint = "add a line such as `vary sigma ~ uniform(0.5, 4)` to the model"
        raise ModelError("nothing in the model is uncertain", hint=hint)
    if (inputs := len(uncertainty.inputs)) > limits.UNCERTAIN_INPUTS:
        message = f"{inputs:,} inputs vary independently; the limit is {limits.UNCERTAIN_INPUTS:,}"
        raise ModelError(message, hint="let some move `together`")
    if sampling.method not in METHODS:
        raise ModelError(f"no method named `{sampling.method}`", hint=suggest(sampling.method, METHODS))
    draws = DEFAULT_DRAWS if sampling.draws is None else sampling.draws
    _require_whole("the number of draws", draws, 1, limits.DRAWS)
    _require_whole("the seed", sampling.seed, 0, 2**63)
    return Design(
        uncertainty,
        sampling.method,
        2 * inputs if sampling.method == "stroud" else int(draws),
        int(sampling.seed),
    )


def _require_whole(what: str, value: object, lowest: int, highest: int) -> None:
    if not (isinstance(value, Integral) and lowest <= int(value) <= highest):
        raise ModelError(
            f"{what} cannot be {value}", hint=f"give a whole number from {lowest} to {highest:,}"
        )


def _central_case(
    catalog: Catalog, uncertainty: Uncertainty, sampling: Sampling
) -> tuple[Job, Floats, list[str]]:
    chosen = find_results(catalog, sampling.of)
    unreported = [
        each.declaration.name
        for each in chosen
        if not (isinstance(each.declaration, tree.Variable) or getattr(each.declaration, "is_report", False))
    ]
    compilations = Compilations(law.parameter for law in uncertainty.laws)
    names = list(dict.fromkeys(names_of(chosen)))
    job = Job(catalog, compilations, uncertainty.laws, sampling.scenarios, sampling.shocks, names, unreported)
    study, runs, trail = job.study(catalog), [], Trail()
    for plan in study.plans:
        for run, solution in study.run(plan):
            runs.append(job.completed(study, run, solution))
            if solution is not None and run.solved:
                trail |= trail_of(plan.name, solution)
        _warn_if_overridden(
            study.catalog, uncertainty, [line.statement for line in plan.lines if line.period is None]
        )
    warnings = list(study.catalog.warnings.values())
    warnings += [
        f"warning: with the model's own values, {complaint_of(r)}" for r in runs if r.status == "failed"
    ]
    central = (
        np.array([job.listed(run.values if run.solved else {}) for run in runs]).reshape(len(runs), -1).T
    )
    return (
        replace(job, central=trail, runs=tuple((run.scenario, run.period) for run in runs)),
        central,
        warnings,
    )


def _warn_if_overridden(catalog: Catalog, uncertainty: Uncertainty, lines: list[tree.Node]) -> None:
    varied = {law.parameter.name for law in uncertainty.laws}
    for line in lines:
        if isinstance(line, tree.Assignment) and line.operator == "=" and line.target.name in varied:
            message = f"this line sets `{line.target.name}`, over the value that is drawn"
            catalog.warn("overridden", message, line.span, "`*=` and `+=` keep the draw")


def _fill(store: Store, job: Job, design: Design, logistics: Logistics, seconds: float) -> None:
    """`seconds` is a rough cost of one draw."""
    if (saved := len(store)) == design.draws:
        return
    pending = ((number, values) for number, values in enumerate(design.values(), 1) if number not in store)
    is_hidden = not ((sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules)
    batches = _dispatched(job, pending, design.draws - saved, logistics, seconds)
    with (
        closing(batches),
        tqdm(total=design.draws, initial=saved, unit="draw", disable=is_hidden, leave=False) as bar,
    ):
        for batch in batches:
            store.add(batch)
            bar.update(len(batch))


def _dispatched(
    job: Job, pending: workers.Pending, count: int, logistics: Logistics, seconds: float
) -> Generator[list[Draw], None, None]:
    from loky import cpu_count

    processes = min(
        count, logistics.workers or (cpu_count() if count * seconds > _WORTH_WORKERS_SECONDS else 1)
    )
    size = int(np.clip(min(_BATCH_SECONDS / seconds, count / processes / 4), 1, _LARGEST_BATCH))
    if logistics.scheduler is not None:
        yield from workers.on_cluster(job, pending, size, logistics.scheduler)
    elif processes > 1:
        yield from workers.in_processes(job, pending, size, processes)
    else:
        yield from workers.in_this_process(job, pending, size)


def _failures(store: Store, catalog: Catalog, design: Design) -> tuple[Failure, ...]:
    messages = store.failures()
    names = [
        catalog.element_name(law.parameter, at) for law in design.uncertainty.laws for at in law.elements
    ]
    return tuple(
        Failure(number, messages[number], dict(zip(names, np.nan_to_num(values).tolist(), strict=True)))
        for number, values in enumerate(design.values() if messages else (), 1)
        if number in messages
    )


def _warnings_of_draws(store: Store, central: list[str]) -> Iterator[str]:
    """One example for each topic."""
    counts, examples = Counter[str](), dict[str, tuple[int, str]]()
    for number, warnings in store.warnings():
        for topic, text in warnings.items():
            if text not in central and (topic in examples or len(examples) < limits.ERRORS_SHOWN):
                counts[topic] += 1
                examples.setdefault(topic, (number, text))
    for topic, (number, text) in examples.items():
        severity, _, message = text.partition(": ")
        yield f"{severity}: in {counted(counts[topic], 'draw')}, such as draw {number}: {message}"
