"""Derivatives and elasticities, by name."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from cgedsl.analysis.derivatives.response import Response
from cgedsl.analysis.derivatives.slopes import slopes_at
from cgedsl.analysis.focus import Focus, NotSolved
from cgedsl.common import limits
from cgedsl.common.errors import ModelError
from cgedsl.common.optional import require_jax
from cgedsl.model.catalog import Catalog
from cgedsl.model.lookup import names_of
from cgedsl.runs.compilation import Compilations
from cgedsl.runs.provenance import provenance_of
from cgedsl.runs.results import Analysis, finite


class Derivative(NamedTuple):
    of: str
    by: str
    value: float
    parameter: float
    derivative: float | None
    elasticity: float | None
    derivative_if_falling: float | None


@dataclass(frozen=True)
class DerivativeTable(Analysis[Derivative]):
    scenario: str | None = None
    period: int | str | None = None
    recalibrates: bool = False


def differentiate(
    catalog: Catalog,
    of: Sequence[str],
    by: Sequence[str],
    focus: Focus,
    recalibrates: bool,
    compilations: Compilations,
) -> DerivativeTable:
    require_jax("computing derivatives")
    table = DerivativeTable(catalog.title, provenance_of(catalog), recalibrates=recalibrates)
    try:
        response = Response(catalog, of, by, focus, recalibrates, compilations)
        results, parameters = names_of(response.of), names_of(response.by)
        if (count := len(results) * len(parameters)) > limits.DERIVATIVES:
            message = f"these are {count:,} derivatives; the limit is {limits.DERIVATIVES:,}"
            raise ModelError(message, hint="name fewer results or parameters")
        slopes = slopes_at(response, response.start)
    except NotSolved as failure:
        return replace(table, scenario=focus.scenario, message=str(failure))
    falling = slopes.jacobian * math.nan if slopes.if_falling is None else slopes.if_falling
    rows = (
        Derivative(result, name, value, level, finite(slope), _elasticity(slope, level, value), finite(other))
        for result, value, row, others in zip(
            results, (slopes.values + 0.0).tolist(), slopes.jacobian.tolist(), falling.tolist(), strict=True
        )
        for name, level, slope, other in zip(parameters, response.start.tolist(), row, others, strict=True)
    )
    warnings = (*response.warnings, *slopes.warnings)
    return replace(
        table, rows=tuple(rows), warnings=warnings, scenario=response.scenario, period=response.period
    )


def _elasticity(slope: float, parameter: float, value: float) -> float | None:
    """None for a result that is 0 but for rounding."""
    return finite(slope * parameter / value + 0.0) if abs(value) > 1e-9 * abs(slope * parameter) else None
