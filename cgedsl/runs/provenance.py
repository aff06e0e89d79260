"""What a result was computed from, so that a reader can tell whether two results share their inputs."""

import hashlib
from dataclasses import dataclass, field

import numpy as np

from cgedsl.economy.economy import DataTable, Economy
from cgedsl.version import __version__


@dataclass(frozen=True)
class Provenance:
    version: str = ""
    model_hash: str = ""
    """SHA-256 of the model's texts, its imports included."""
    data_hash: str = ""
    """SHA-256 of the labels and numbers that were read, whatever file they came in."""
    data: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each table, its `source` and `hash`."""
    params: dict[str, str] = field(default_factory=dict)
    """What replaced a parameter's declaration."""


def provenance_of(economy: Economy) -> Provenance:
    data = {
        name: {"source": table.source, "hash": _table_hash(economy, table)}
        for name, table in economy.data.items()
    }
    data_hash = digest(*(part for name, table in data.items() for part in (name, table["hash"])))
    return Provenance(__version__, digest(*economy.texts), data_hash, data, dict(economy.replaced_texts))


def digest(*parts: str | bytes) -> str:
    """Of a single part, its plain SHA-256."""
    return hashlib.sha256(
        b"\0".join(part.encode() if isinstance(part, str) else part for part in parts)
    ).hexdigest()


def _table_hash(economy: Economy, table: DataTable) -> str:
    axes = ("\n".join(economy.labels.spelled(axis.codes)) for axis in table.domain.axes)
    filled = np.flatnonzero(table.values)
    assert table.domain.keys is not None
    return digest(
        *axes, table.domain.keys[filled].astype("<i8").tobytes(), table.values[filled].astype("<f8").tobytes()
    )
