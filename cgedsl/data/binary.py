"""GAMS GDX and GEMPACK HAR files, through optional libraries."""

import importlib.util
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from cgedsl.common.arrays import first
from cgedsl.common.errors import ModelError
from cgedsl.common.files import require_file
from cgedsl.data.gdx_texts import element_texts
from cgedsl.data.isolation import isolated
from cgedsl.data.recent import RecentFiles
from cgedsl.data.table import Part, Request, Table, factorise

_SPECIAL = 1e300
"""GDX stores undefined, missing and infinite values as multiples of this."""
_EPS = 5e300
_LIBRARIES = {"GDX": "polars_gdx", "HAR": "harpy"}

_recent_gdx_texts: RecentFiles[list[str]] = RecentFiles()
_recent_har: RecentFiles[dict[str, Any]] = RecentFiles()
"""harpy can only load a whole file. The GDX library goes straight to one symbol, so it needs no such store."""


def read_binary(request: Request, kind: str) -> Table:
    _require_library(request, kind)
    return isolated(_read_gdx if kind == "GDX" else _read_har, request)


def binary_parts(request: Request, kind: str) -> list[Part]:
    _require_library(request, kind)
    return isolated(_gdx_parts if kind == "GDX" else _har_parts, request)


def _require_library(request: Request, kind: str) -> None:
    require_file(request.path, request.named_at)
    if importlib.util.find_spec(_LIBRARIES[kind]) is None:
        hint = f'in the cgedsl folder, run pip install ".[{kind.lower()}]"'
        raise request.error(f"needs the optional extra `{kind.lower()}`, which is not installed", hint)


@contextmanager
def _library(request: Request, kind: str) -> Iterator[Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield importlib.import_module(_LIBRARIES[kind])
    except (ModelError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged file can raise anything, even a panic in Rust
        raise request.error(f"cannot be read as {kind}: {error}", "it may be damaged") from None


def _gdx_parts(request: Request) -> list[Part]:
    with _library(request, "GDX") as gdx:
        return [
            Part(name, f"{kind.lower()}({', '.join(domains)}), {records:,} records", text)
            for name, kind, _, records, domains, text in gdx.list_symbols(str(request.path)).rows()
        ]


def _read_gdx(request: Request) -> Table:
    """A set is read as ones, and a variable as its level."""
    with _library(request, "GDX") as gdx:
        symbols = {row["name"]: row for row in gdx.list_symbols(str(request.path)).rows(named=True)}
        symbol = symbols[request.choose("symbol", list(symbols))]
        frame = gdx.read_gdx(str(request.path), symbol=symbol["name"])
        is_set = symbol["type"] in ("Set", "Alias")
        values = np.ones(frame.height) if is_set else frame[:, symbol["dim"]].to_numpy().astype(float)
        axes, positions, unlisted = [], [], []
        described = [frame] if is_set and symbol["dim"] == 1 else []
        for number, domain in enumerate(symbol["domains"][: symbol["dim"]]):
            known = frame[:, number].dtype.categories.to_list() if frame.height else []
            codes = (
                frame[:, number].to_physical().to_numpy().astype(np.intp)
                if frame.height
                else np.zeros(0, np.intp)
            )
            used = np.unique(codes)
            axes.append(tuple(known[code] for code in used))
            positions.append(np.searchsorted(used, codes))
            if symbols.get(domain, {}).get("dim") == 1 and domain != symbol["name"]:
                elements = gdx.read_gdx(str(request.path), symbol=domain)
                known = elements[:, 0].to_list()
                described += [elements] if symbols[domain]["type"] in ("Set", "Alias") else []
            unlisted.append(tuple(known))  # GDX stores no zeros
        names = _gdx_names(request, described)
    values[values == _EPS] = 0
    return _finite(
        request, symbol["name"], Table(tuple(axes), tuple(positions), values, tuple(unlisted), names=names)
    )


def _gdx_names(request: Request, sets: list[Any]) -> dict[str, str]:
    """A set's record holds the number of its element's text, or 0."""
    numbers = {
        label: int(number) for each in sets if each.width == 2 for label, number in each.rows() if number
    }
    texts = _recent_gdx_texts.get(request, lambda: element_texts(request.path)) if numbers else []
    return {label: texts[number] for label, number in numbers.items() if 0 < number < len(texts)}


def _har_headers(request: Request, harpy: Any) -> dict[str, Any]:
    def load() -> dict[str, Any]:
        file = harpy.HarFileObj.loadFromDisk(str(request.path))
        return {name: file.getHeaderArrayObj(name) for name in file.getHeaderArrayNames()}

    return dict(_recent_har.get(request, load))


def _har_parts(request: Request) -> list[Part]:
    with _library(request, "HAR") as harpy:
        return [
            Part(each["name"], " x ".join(map(str, each["array"].shape)), each["long_name"].strip())
            for each in _har_headers(request, harpy).values()
        ]


def _read_har(request: Request) -> Table:
    """By header, or by the name of its coefficient. A list of texts is read as a set."""
    with _library(request, "HAR") as harpy:
        headers = _har_headers(request, harpy)
        if request.symbol is not None and request.symbol.upper() not in map(str.upper, headers):
            headers |= {
                name: each for each in headers.values() if (name := (each.get("coeff_name") or "").strip())
            }
        name = request.choose("symbol", list(headers))
        array, sets = headers[name]["array"], headers[name].get("sets")
        if array.dtype.kind in "US":
            labels = factorise([str(label).strip() for label in array.ravel()])[0]
            return Table.of_array([labels], np.ones(len(labels)))
        shape = array.shape if sets else tuple(size for size in array.shape if size > 1)
        axes = [[str(number + 1) for number in range(size)] for size in shape]
        for axis, described in zip(axes, sets or (), strict=False):
            if described.get("dim_type") == "Set" and len(described["dim_desc"]) == len(axis):
                axis[:] = [str(label).strip() for label in described["dim_desc"]]
            if len(set(axis)) < len(axis):
                raise request.error(
                    f", symbol `{name}`: the set `{described['name']}` repeats a label", "rename one"
                )
        return _finite(request, name, Table.of_array(axes, array.astype(float).reshape(shape)))


def _finite(request: Request, name: str, table: Table) -> Table:
    if (is_bad := ~(np.abs(table.values) < _SPECIAL)).any():
        labels = ",".join(
            axis[along[first(is_bad)]] for axis, along in zip(table.axes, table.positions, strict=True)
        )
        raise request.error(f": `{name}[{labels}]` is missing or infinite", "give it a value, or remove it")
    return replace(table, notes=() if request.symbol else (f"read the symbol `{name}`",))
