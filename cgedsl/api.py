"""The pipeline from text to results, as Python calls."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController

from cgedsl.analysis.results import Results, Run
from cgedsl.analysis.study import run_study
from cgedsl.bundled import find_model
from cgedsl.errors import ModelError, Source
from cgedsl.files import normalise
from cgedsl.model.calibration import calibrate
from cgedsl.model.catalog import Catalog
from cgedsl.syntax.imports import read_program, read_source
from cgedsl.syntax.parser import parse_expression, parse_scenario_lines

__all__ = ["Model", "Results", "Run", "load", "parse"]

_DEEPEST_RECURSION = 4000

PathLike = str | os.PathLike[str]


class Model:
    """A calibrated model, from `load` or `parse`."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    def __repr__(self) -> str:
        return f"<Model {self.name!r}>"

    @property
    def name(self) -> str:
        return self._catalog.title

    @property
    def scenarios(self) -> list[str]:
        catalog = self._catalog
        return [name for each in catalog.declared.scenarios.values() for name in catalog.element_names(each)]

    @property
    def files(self) -> list[Path]:
        """Every model and data file that was read."""
        return list(self._catalog.files)

    def solve(
        self, scenarios: str | Iterable[str] | None = None, *, shocks: str | Iterable[str] = ()
    ) -> Results:
        """Run the benchmark, and the scenarios named (by default all). `shocks` form one more, `shock`."""
        with _guarded():
            lines = [line for text in _listed(shocks) for line in parse_scenario_lines(_text("shock", text))]
            return run_study(self._catalog, None if scenarios is None else _listed(scenarios), lines)


def load(
    path: PathLike,
    *,
    params: Mapping[str, float | str] | None = None,
    data: Mapping[str, PathLike] | None = None,
) -> Model:
    """Read a model file, or a bundled model by name. `params` and `data` replace declarations."""
    file = find_model(os.fspath(path))
    return _calibrated(read_source(file), file, params, data)


def parse(
    text: str, *, params: Mapping[str, float | str] | None = None, data: Mapping[str, PathLike] | None = None
) -> Model:
    """Read a model from a string, whose paths start from the working folder."""
    return _calibrated(_text("text", text), None, params, data)


def _calibrated(
    source: Source,
    path: Path | None,
    params: Mapping[str, float | str] | None,
    data: Mapping[str, PathLike] | None,
) -> Model:
    with _guarded():
        written = {
            name: value if isinstance(value, str) else repr(float(value))
            for name, value in (params or {}).items()
        }
        values = {
            name: parse_expression(_text(f"value of {name}", text.strip())) for name, text in written.items()
        }
        files = {name: Path(file) for name, file in (data or {}).items()}
        return Model(calibrate(read_program(source, path), values, files))


def _text(name: str, text: str) -> Source:
    return Source(f"<{name}>", normalise(text), Path())


def _listed(texts: str | Iterable[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


@cache
def _blas() -> ThreadpoolController:
    """Our matrices are too small for threads, which make a solve several times slower on a busy machine."""
    return ThreadpoolController()


@contextmanager
def _guarded() -> Iterator[None]:
    """Undefined values are looked for where they matter, and a long chain of `let`s needs a deep stack."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST_RECURSION))
    try:
        with np.errstate(all="ignore"), _blas().limit(limits=1):
            yield
    except RecursionError:
        hint = "shorten the longest expression, or the longest chain of `let`s, nests or imports"
        raise ModelError("the model is nested too deeply", hint=hint) from None
    except MemoryError:
        raise ModelError(
            "the model does not fit in memory", hint="narrow its largest domains with `if`"
        ) from None
    finally:
        sys.setrecursionlimit(limit)
