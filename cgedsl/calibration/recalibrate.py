"""Gives some parameters other values, and calibrates again only what depends on them."""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from cgedsl.calibration.calibrate import evaluate, evaluate_domains, lay_out_tables
from cgedsl.common.errors import ModelError
from cgedsl.economy.economy import Economy, Replacement
from cgedsl.economy.labels import Axis, Domain
from cgedsl.evaluation.binder import Binder
from cgedsl.numerics import terms
from cgedsl.syntax import tree


def recalibrate(economy: Economy, replacements: Sequence[Replacement]) -> Economy:
    """No file is read again. The economy's own replacements stay in force, unless these override them."""
    replacements = (*economy.replacements, *replacements)
    stale = economy.dependencies.downstream(each.parameter for each in replacements)
    names = {each.name for each in stale if isinstance(each, tree.Set | tree.Param)}
    new = replace(
        economy,
        replacements=replacements,
        sets={name: axis for name, axis in economy.sets.items() if name not in names},
        parameters={name: term for name, term in economy.parameters.items() if name not in names},
        domains={each: domain for each, domain in economy.domains.items() if each not in stale},
        periods=None if economy.declared.periods in stale else economy.periods,
        warnings=dict(economy.warnings),
        branch_conditions=[],
    )
    binder = Binder(new, new.calibrated)
    for statement in (each for each in economy.declared.statements if each in stale):
        evaluate(statement, binder)
        for each in (each for each in replacements if each.parameter is statement):
            if not _is_same(new.domains[each.parameter], economy.domains[each.parameter]):
                message = f"the other new values change which elements `{each.parameter.name}` has"
                raise ModelError(message, each.parameter.span, "change it in a step of its own")
            new.parameters[each.parameter.name] = terms.overwritten(
                new.parameters[each.parameter.name], each.elements, each.values
            )
    evaluate_domains(binder)
    if not has_same_shape(new, economy) or any(_lists_by(each, stale, economy) for each in new.tables):
        lay_out_tables(binder)
    return new


def _lists_by(table: str, stale: Container[tree.Node], economy: Economy) -> bool:
    """Whether the table's rows, columns or cautions depend on what is calibrated again."""
    lines = economy.declared.tables[table].lines
    parts = [part for line in lines for part in (line.clauses if isinstance(line, tree.Row) else [line])]
    return any(each in stale for each in economy.dependencies.read_by(parts))


def has_same_shape(one: Economy, other: Economy) -> bool:
    """Whether they have the same sets and elements, so that what is compiled for one serves the other."""
    return (
        _has_same_labels(one.periods, other.periods)
        and all(_has_same_labels(axis, other.sets[name]) for name, axis in one.sets.items())
        and all(_is_same(domain, other.domains[each]) for each, domain in one.domains.items())
    )


def _has_same_labels(one: Axis | None, other: Axis | None) -> bool:
    if one is None or other is None:
        return one is other
    return one is other or np.array_equal(one.codes, other.codes)


def _is_same(one: Domain, other: Domain) -> bool:
    return one is other or (
        all(np.array_equal(a.codes, b.codes) for a, b in zip(one.axes, other.axes, strict=True))
        and np.array_equal(one.keys, other.keys)  # type: ignore[arg-type]
    )
