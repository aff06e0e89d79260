"""Evaluates sets, data and parameters once, from top to bottom."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from cgedsl.arrays import Floats, Ints
from cgedsl.data.csv_reader import read_csv
from cgedsl.errors import ModelError, UndefinedValue, suggest
from cgedsl.files import relative_path
from cgedsl.model.assignments import check_assertion
from cgedsl.model.binder import Binder, periods_of
from cgedsl.model.catalog import Catalog, DataTable
from cgedsl.model.declarations import Declarations
from cgedsl.model.labels import Domain
from cgedsl.model.names import Names
from cgedsl.syntax import tree
from cgedsl.syntax.imports import Program


def calibrate(program: Program, params: Mapping[str, tree.Expr], data: Mapping[str, Path]) -> Catalog:
    """`params` and `data` replace the values of those declarations."""
    _check_replacements(program, params, tree.Param, "parameter")
    _check_replacements(program, data, tree.Data, "data table")
    declared = Declarations(
        replace(s, value=params[s.name]) if isinstance(s, tree.Param) and s.name in params else s
        for s in program.statements
    )
    catalog = Catalog(program.title, declared, Names(declared), list(program.files))
    binder = Binder(catalog, catalog.calibrated)
    for statement in declared.statements:
        match statement:
            case tree.Set():
                catalog.sets[statement.name] = binder.sets.evaluate(statement.value)
            case tree.Data():
                catalog.data[statement.name] = _read_data(catalog, statement, data.get(statement.name))
            case tree.Param():
                binder.references.domain(statement)
                catalog.parameters[statement.name] = _parameter(statement, binder)
            case tree.Assert() if not catalog.names.needs_solution(statement):
                if error := check_assertion(statement, binder):
                    raise error
    for declaration in declared.of(tree.Declaration):
        binder.references.domain(declaration)
    if declared.periods:
        periods_of(catalog)
    return catalog


def _parameter(statement: tree.Param, binder: Binder) -> Floats:
    catalog = binder.catalog

    def attempt(elements: Ints) -> Floats | UndefinedValue:
        try:
            return binder.values(statement.value, catalog.scope(statement, elements))
        except UndefinedValue as error:
            return error

    suspects = np.arange(catalog.domains[statement].size)
    while isinstance(outcome := attempt(suspects), UndefinedValue):
        if len(suspects) == 1:
            message = f"`{catalog.element_name(statement, suspects[0])}` has no value: {outcome.message}"
            raise ModelError(message, outcome.span, outcome.hint)
        half, rest = np.array_split(suspects, 2)  # narrow down to one element that the message can name
        suspects = half if isinstance(attempt(half), UndefinedValue) else rest
    return outcome


def _check_replacements(
    program: Program, names: Mapping[str, object], kind: type[tree.Declaration], noun: str
) -> None:
    known = [statement.name for statement in program.statements if isinstance(statement, kind)]
    for name in names:
        if name not in known:
            raise ModelError(f"the model has no {noun} named `{name}` to replace", hint=suggest(name, known))


def _read_data(catalog: Catalog, statement: tree.Data, replacement: Path | None) -> DataTable:
    path = replacement or relative_path(statement.path.value, statement.span.source.folder)
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".gdx", ".har"):
        raise ModelError(
            f"`{path.suffix}` files cannot be read", statement.path.span, "save the table as CSV"
        )
    columns: tuple[str, ...] = ()
    for option in statement.options:
        if option.keyword != "columns":
            raise ModelError(f"`{option.keyword}` does not apply to a CSV file", option.span, "remove it")
        columns = option.values
    table = read_csv(path, columns, None if replacement else statement.path.span)
    catalog.files.append(path.resolve())
    product = Domain(tuple(catalog.labels.axis(axis) for axis in table.axes))
    if product.size >= 2**62:
        raise ModelError(f"`{path}` has too many label columns", statement.path.span, "name its `columns`")
    keys = product.flatten(table.positions, len(table.values))
    order = np.argsort(keys, kind="stable")
    return DataTable(Domain(product.axes, keys[order]), table.values[order], table.is_long, table.heading)
