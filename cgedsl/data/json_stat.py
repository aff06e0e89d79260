"""Reads JSON-stat, the format of Eurostat's and other offices' data services (https://json-stat.org/format/)."""

import json
import math
import re
from typing import Any

import numpy as np

from cgedsl.common import limits
from cgedsl.data.table import Request, Table


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*\{\s*("[^"]*"\s*:|\})', text))


def read_json_stat(request: Request, text: str) -> Table:
    """A dimension with a single category, such as the year, is left out. A missing value is 0."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise request.error(f"is not valid JSON: {error}", "download it again") from None
    # Before version 2, a file was a bundle of named datasets.
    bundled = {
        name: each for name, each in document.items() if isinstance(each, dict) and "dimension" in each
    }
    if "dimension" not in document and not bundled:
        raise request.error("is JSON, but not a JSON-stat dataset", "save the table as JSON-stat or CSV")
    dataset = document if "dimension" in document else bundled[request.choose("symbol", list(bundled))]
    try:
        return _table(request, dataset)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
        problem = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise request.error(f"cannot be read as JSON-stat: {problem}", "download it again") from None


def _table(request: Request, dataset: dict[str, Any]) -> Table:
    dimensions = dataset.get("id") or dataset["dimension"]["id"]
    categories = [dataset["dimension"][name]["category"] for name in dimensions]
    axes = [_labels(category) for category in categories]
    shape = [len(axis) for axis in axes]
    if shape != (dataset.get("size") or dataset["dimension"]["size"]):
        raise ValueError("its sizes do not match its categories")
    if math.prod(shape) > limits.CELLS:
        raise request.error(f"spans more than {limits.CELLS:,} cells", "download a smaller part")

    given = dataset["value"]
    if isinstance(given, list) and len(given) != math.prod(shape):
        raise ValueError(f"it has {len(given):,} values for {math.prod(shape):,} cells")
    pairs = given.items() if isinstance(given, dict) else enumerate(given)
    cells = {int(at): float(value) for at, value in pairs if value}
    values = np.array(list(cells.values()))
    if not np.isfinite(values).all():
        raise ValueError("a value is not a finite number")
    positions = np.unravel_index(np.array(list(cells), np.intp), shape)

    kept = [at for at, size in enumerate(shape) if size != 1] or [len(shape) - 1]
    fixed = [f"{name} is `{axes[at][0]}`" for at, name in enumerate(dimensions) if at not in kept]
    names = {
        code: str(name)
        for at in kept
        for code, name in categories[at].get("label", {}).items()
        if name != code
    }
    return Table(
        tuple(axes[at] for at in kept),
        tuple(positions[at] for at in kept),
        values,
        notes=(f"in every cell, {', '.join(fixed)}",) if fixed else (),
        names=names,
    )


def _labels(category: dict[str, Any]) -> tuple[str, ...]:
    index = category.get("index", list(category.get("label", ())))
    labels = tuple(map(str, sorted(index, key=index.__getitem__) if isinstance(index, dict) else index))
    if len(set(labels)) < len(labels):
        raise ValueError("a dimension repeats a category")
    return labels
