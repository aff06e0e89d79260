"""Results as a person should see them: labels have their readable names, and rounding noise is 0."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from cgedsl.report.changes import all_names, symbol_of, without_noise
from cgedsl.report.grid import shortened
from cgedsl.report.reportable import Reportable
from cgedsl.runs.run import Run

_LONGEST_NAME = 48


def readable(results: Reportable, keeps_labels: bool = False) -> Reportable:
    labels = {} if keeps_labels else named_labels(results)
    shown = {name: f"{name.partition('[')[0]}[{', '.join(texts)}]" for name, texts in labels.items()}
    symbols = {name: replace(symbol, labels=dict(symbol.labels)) for name, symbol in results._symbols.items()}
    for name, texts in labels.items():
        symbols[name.partition("[")[0]].labels[shown[name]] = texts
    return replace(results, runs=tuple(_renamed(run, shown) for run in results), _symbols=symbols)


def named_labels(results: Reportable) -> dict[str, list[str]]:
    """For each element that has any, its labels' readable names. Where two would read alike, the labels stay too."""
    if not results.names:
        return {}
    names = {label: shortened(name, _LONGEST_NAME) for label, name in results.names.items()}
    elements = [name for name in all_names(results.runs) if name.partition("[")[0] in results._symbols]
    labels = {name: symbol_of(results, name).labels_of(name) for name in elements}
    texts = {name: [names.get(label, label) for label in own] for name, own in labels.items()}

    def spelling(name: str) -> tuple[str, str]:
        return name.partition("[")[0], ", ".join(texts[name])

    uses = Counter(map(spelling, elements))
    for name in [name for name in elements if uses[spelling(name)] > 1]:
        texts[name] = [f"{names[label]} ({label})" if label in names else label for label in labels[name]]
    return {name: own for name, own in texts.items() if own != labels[name]}


def _renamed(run: Run, shown: Mapping[str, str]) -> Run:
    def keys(values: Mapping[str, float]) -> Mapping[str, float]:
        return {shown.get(name, name): value for name, value in values.items()} if shown else values

    payments = run._payments
    if payments is not None and shown:
        payments = replace(payments, names=[shown.get(name, name) for name in payments.names])
    return replace(
        run,
        values=keys(without_noise(run)),
        gaps=keys(run.gaps),
        welfare=keys(run.welfare),
        _unadjusted=keys(run._unadjusted),
        _noise=(),
        _payments=payments,
    )
