"""Parameter values between Python and a calibrated model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cgedsl.calibration.recalibrate import recalibrate
from cgedsl.common.arrays import first, repeats
from cgedsl.common.errors import ModelError, Span, suggest
from cgedsl.economy.economy import Economy, Replacement
from cgedsl.economy.labels import element_name
from cgedsl.economy.lookup import Elements, find_parameters
from cgedsl.numerics.terms import Constant
from cgedsl.symbols.declarations import index_names
from cgedsl.syntax import literals, tree
from cgedsl.syntax.printer import expression


def written(name: str, value: Any, span: Span) -> str:
    """A number or a whole table as the text of an expression."""
    if isinstance(value, str):
        return value.strip()
    cells = literals.cells_of(value) if literals.is_table(value) else [((), value)]
    numbers = _numbers(name, [cell for _, cell in cells], len(cells)).tolist()
    return expression(
        literals.table(
            ((key, literals.number(n, span)) for (key, _), n in zip(cells, numbers, strict=True)), span
        )
    )


def with_values(economy: Economy, values: Mapping[str, Any]) -> Economy:
    replacements = [
        _replacement(economy, text, chosen, value)
        for (text, value), chosen in zip(values.items(), find_parameters(economy, values), strict=True)
    ]
    texts = dict(economy.replaced_texts)
    for each in replacements:
        names = economy.element_names(each.parameter)
        texts |= {
            names[at]: repr(value)
            for at, value in zip(each.elements, each.values.known.tolist(), strict=True)
        }
    return replace(recalibrate(economy, replacements), replaced_texts=texts)


def value_of(economy: Economy, name: str) -> Any:
    (chosen,) = find_parameters(economy, [name])
    values = economy.parameters[chosen.declaration.name].known[chosen.positions]
    if "[" in name or not chosen.declaration.domain:
        return float(values[0])
    import pandas

    from cgedsl.report.frames import labelled

    index = labelled(_labels(economy, chosen), index_names(chosen.declaration.domain))
    return pandas.Series(values, index, float, chosen.declaration.name)


def _labels(economy: Economy, chosen: Elements) -> list[tuple[str, ...]]:
    columns = economy.domains[chosen.declaration].columns(chosen.positions)
    return list(zip(*map(economy.labels.spelled, columns), strict=True))


def _replacement(economy: Economy, text: str, chosen: Elements, value: Any) -> Replacement:
    if not literals.is_table(value):
        return Replacement(
            chosen.declaration, chosen.positions, Constant(_numbers(text, value, len(chosen.names)))
        )
    position, cells = (
        dict(zip(_labels(economy, chosen), chosen.positions, strict=False)),
        literals.cells_of(value),
    )
    for labels in (labels for labels, _ in cells if labels not in position):
        name = element_name(chosen.declaration.name, labels)
        raise ModelError(f"`{name}` is not an element of `{text}`", hint=suggest(name, chosen.names))
    elements = np.array([position[labels] for labels, _ in cells], np.intp)
    if (again := repeats(elements)).any():
        raise ModelError(
            f"`{economy.element_name(chosen.declaration, elements[first(again)])}` is given twice"
        )
    return Replacement(
        chosen.declaration, elements, Constant(_numbers(text, [cell for _, cell in cells], len(cells)))
    )


def _numbers(name: str, value: Any, size: int) -> Any:
    try:
        numbers = np.broadcast_to(np.array(value, float), size).copy()
    except (TypeError, ValueError):
        each = f", {size:,} in order," if size > 1 else ""
        hint = f"give one number{each} or a mapping from labels to numbers"
        raise ModelError(f"the value for `{name}` does not fit it", hint=hint) from None
    if not np.isfinite(numbers).all():
        raise ModelError(f"a value for `{name}` is not a finite number")
    return numbers


def likely_to_change(economy: Economy) -> list[tree.Param]:
    """The parameters that users are apt to change: those that no data gives, and little follows from."""
    parameters = economy.declared.of(tree.Param)
    from_data = economy.dependencies.from_data()
    is_small = {each: len(each.domain) < 2 and economy.domains[each].size <= 200 for each in parameters}
    return [
        each
        for each in parameters
        if each not in from_data
        and all(is_small.get(other, True) for other in economy.dependencies.downstream([each]))  # type: ignore[call-overload]
    ]
