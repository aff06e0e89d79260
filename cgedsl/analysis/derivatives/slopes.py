"""The derivatives at a point. At a kink they are the limits from one side."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cgedsl.analysis.derivatives.kinks import kinks_at
from cgedsl.analysis.derivatives.response import Response
from cgedsl.analysis.focus import NotSolved
from cgedsl.common.arrays import Floats, Mask, consecutive
from cgedsl.common.errors import ModelError, listing, render
from cgedsl.economy.lookup import names_of
from cgedsl.numerics.chain_rule import ChainRule

_ASIDE = 1e-6
"""The relative step to either side of a kink."""
_MOST_REASONS = 3


@dataclass(frozen=True)
class Slopes:
    values: Floats
    jacobian: Floats
    """By result and parameter; NaN where there is no derivative."""
    warnings: tuple[str, ...] = ()
    if_falling: Floats | None = None
    """At a kink, the Jacobian on the side on which the parameters are lower."""


@dataclass(frozen=True)
class _Side:
    jacobian: Floats
    bend: Floats
    """How much the Jacobian changes over one step aside."""
    is_smooth: bool


def slopes_at(response: Response, values: Floats) -> Slopes:
    point, scales = response.at(values, is_traced=True), _scales(response, values)
    # Uneven, so that a difference of two parameters moves too.
    direction = scales * np.random.default_rng(0).uniform(0.5, 1, len(values))
    if not (kinks := kinks_at(point, direction)):
        return _noting_gaps(
            response, Slopes(point.result.known, ChainRule(point.result, point.cause).jacobian())
        )

    why = "; ".join(kinks[:_MOST_REASONS])
    moving: Mask
    for moving in np.ones(len(values), bool), values != 0:  # a zero may stand for something that cannot exist
        rising, falling = (_side(response, values, sign * moving * direction) for sign in (1, -1))
        if side := rising or falling:
            break
    else:
        side = _Side(np.full((point.result.size, len(values)), np.nan), np.zeros(0), False)
    jacobian, if_falling, hint = np.where(moving, side.jacobian, np.nan), None, ""
    if not (rising and falling):
        hint = "the model has no solution on either side"
        if rising or falling:
            hint = f"the derivatives are for a {'rise' if rising else 'fall'}; the other side has no solution"
    elif not _agree(rising, falling, scales):
        hint = "the derivatives are for a rise in the parameters, and differ for a fall"
        if_falling = np.where(moving, falling.jacobian, np.nan)
    elif not (rising.is_smooth and falling.is_smooth):
        hint = "the derivatives may hold in one direction only"
    warnings = (render("warning", f"the solution is at a kink: {why}", None, hint),) if hint else ()
    return _noting_gaps(response, Slopes(point.result.known, jacobian, warnings, if_falling))


def _scales(response: Response, values: Floats) -> Floats:
    """A zero takes the size of its parameter's largest element, or 1."""
    parts = [np.abs(values[place]) for place in consecutive(len(each.positions) for each in response.by)]
    return np.concatenate([np.where(part > 0, part, part.max(initial=0) or 1) for part in parts])


def _side(response: Response, values: Floats, direction: Floats) -> _Side | None:
    """Extrapolated from one and two small steps aside, where the formulas of that side hold.

    This is Richardson's extrapolation: J(0) ≈ 2 J(h) - J(2h).
    """
    with suppress(ModelError, NotSolved):
        if direction.any():
            points = [response.at(values + steps * _ASIDE * direction, is_traced=True) for steps in (1, 2)]
            near, far = (ChainRule(point.result, point.cause).jacobian() for point in points)
            start = response.at(values, is_traced=False).result.known
            first, second = np.abs(np.diff([start, *(point.result.known for point in points)], axis=0))
            size = np.abs(start) + 1
            jumps = first > 1.5 * second + _ASIDE * np.abs(near @ direction) + 1e-7 * size
            is_infinite = np.abs(near) - np.abs(far) > 0.01 * np.abs(far) + 1e-6 * size[:, None] / np.abs(
                direction
            )
            jacobian = np.where(jumps[:, None] | is_infinite, np.nan, 2 * near - far)
            return _Side(jacobian, np.abs(near - far), not kinks_at(points[0], direction))
    return None


def _agree(one: _Side, other: _Side, scales: Floats) -> bool:
    sizes = (np.abs(one.jacobian) * scales).max(axis=1, keepdims=True) / scales
    allowed = 1e-6 * sizes + 0.1 * (one.bend + other.bend) + 1e-10 / scales
    return bool((np.abs(one.jacobian - other.jacobian) <= allowed).all())


def _noting_gaps(response: Response, slopes: Slopes) -> Slopes:
    if not (is_missing := np.isnan(slopes.jacobian)).any():
        return slopes
    results, parameters = (
        listing(np.array(names_of(chosen))[is_missing.any(axis=axis)].tolist(), 3)
        for chosen, axis in ((response.of, 1), (response.by, 0))
    )
    hint = "the result jumps, has an infinite slope or is not unique, or the parameter cannot move"
    warning = render("warning", f"there is no derivative of {results} by {parameters}", None, hint)
    return replace(slopes, warnings=(*slopes.warnings, warning))
