"""GAMS `table` statements, in which a number belongs to the heading that it stands under."""

import math
import re
from dataclasses import replace

import numpy as np

from cgedsl.data.table import Part, Request, Table, factorise

_TABLE = re.compile(r"^[ \t]*table[ \t]+([A-Za-z]\w*)[ \t]*(\([^)\n]*\))?(.*)\n", re.I | re.M)
_IGNORED = re.compile(r"^\$ontext.*?^\$offtext[^\n]*|^\*[^\n]*", re.I | re.M | re.S)
_LABEL = r"""(?:"[^"]*"|'[^']*'|[^\s."']+)"""
_TOKEN = re.compile(rf"{_LABEL}(?:[ ]*\.[ ]*{_LABEL})*")

Cells = dict[tuple[str, ...], float]


def has_tables(request: Request, text: str) -> bool:
    """A title such as `Table A` in a CSV file is no statement."""
    is_gams = request.path.suffix.lower() in (".gms", ".inc", ".dat")
    return any(
        is_gams or (match[2] and request.path.suffix.lower() != ".csv")
        for match in _TABLE.finditer(text[:1_000_000])
    )


def table_parts(text: str) -> list[Part]:
    return [
        Part(match[1], match[2] or "", match[3].strip(" '\"")) for match in _TABLE.finditer(_blanked(text))
    ]


def read_gams_table(request: Request, text: str) -> Table:
    """The table that is asked for. Text with no statement is taken as the body of one."""
    text, start = _blanked(text), 0
    if statements := {match[1]: match.end() for match in _TABLE.finditer(text)}:
        start = statements[request.choose("symbol", list(statements))]
    cells: Cells = {}
    headings: list[re.Match[str]] | None = None
    is_delimited = False
    for number, line in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        line, end, _ = line.expandtabs(8).partition(";")
        if line.startswith("$"):
            is_delimited |= line.lower().startswith("$ondelim")
            if is_delimited or "include" in line.lower().split()[0]:
                raise request.error(
                    f", line {number}: `{line.strip()}` is not followed", "read the data file itself"
                )
        elif line.lstrip().startswith("+") or (headings is None and line.strip()):
            headings = list(_TOKEN.finditer(re.sub(r"^(\s*)\+", r"\1 ", line))) or None
        elif headings and line.strip():
            _read_row(request, number, line, headings, cells)
        if end:
            break
    if len({len(key) for key in cells}) != 1:
        problem = "has labels with different numbers of dots" if cells else "holds no table"
        raise request.error(problem, "it needs a row of headings, and rows of a label and numbers")
    axes, positions = zip(*(factorise(labels) for labels in zip(*cells, strict=True)), strict=True)
    values = np.array(list(cells.values()))
    table = Table(axes, tuple(along[values != 0] for along in positions), values[values != 0])
    return replace(table, unlisted=tuple(tuple(label for axis in axes for label in axis) for _ in axes))


def _read_row(request: Request, number: int, line: str, headings: list[re.Match[str]], cells: Cells) -> None:
    label = re.compile(rf"\s*{_LABEL}(?:\.\s*{_LABEL}|\s+\.(?![0-9])\s*{_LABEL})*").match(line)
    if label is None:
        raise request.error(f", line {number}: a quote is not closed", "close it")
    given = {}
    for token in re.compile(r"\S+").finditer(line, label.end()):
        above = [each for each in headings if each.start() < token.end() and token.start() < each.end()]
        place = f", line {number}, column {token.start() + 1}: `{token[0]}`"
        if len(above) != 1 or above[0] in given:
            raise request.error(
                f"{place} does not stand under one heading of its own", "align it with its heading"
            )
        try:
            given[above[0]] = 0.0 if token[0].lower() == "eps" else float(token[0])
        except ValueError:
            given[above[0]] = math.nan
        if not math.isfinite(given[above[0]]):
            raise request.error(f"{place} is not a number", "correct it, or blank it if it means 0")
    for heading in headings:
        key = (*_split(label[0]), *_split(heading[0]))
        if heading in given and cells.get(key):
            raise request.error(f", line {number}: `{'.'.join(key)}` is given twice", "remove one")
        cells[key] = given.get(heading, cells.get(key, 0.0))


def _split(token: str) -> list[str]:
    return [label.strip("'\"") for label in re.findall(_LABEL, token)]


def _blanked(text: str) -> str:
    return _IGNORED.sub(lambda comment: "\n" * comment[0].count("\n"), text)
