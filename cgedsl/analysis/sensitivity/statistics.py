"""Summarises one result over the draws."""

from typing import NamedTuple

import numpy as np
from scipy import special

from cgedsl.common.arrays import Floats

QUANTILES = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
_RELATIVE_NOISE = 1e-9


class Summary(NamedTuple):
    draws: int
    """How many draws have this result. Failed ones are left out."""
    mean: float | None = None
    sd: float | None = None
    min: float | None = None
    max: float | None = None
    quantiles: tuple[float | None, ...] = (None,) * len(QUANTILES)
    same_sign: float | None = None
    """The share of draws in which the result has the sign that it has in the central case."""


def noise_of(*levels: Floats | float) -> float:
    """The size below which a difference between these levels is only the solver's rounding."""
    return _RELATIVE_NOISE * max(0.01, *(float(np.nanmax(np.abs(each), initial=0)) for each in levels))


def of_sample(sample: Floats, central: float, noise: float) -> Summary:
    sample = sample[np.isfinite(sample)]
    if not len(sample):
        return Summary(0)
    sd = float(sample.std(ddof=1)) if len(sample) > 1 else None
    same_sign = None
    if np.isfinite(central):
        same_sign = float((_sign(sample, noise) == _sign(central, noise)).mean())
    quantiles = tuple(np.quantile(sample, QUANTILES).tolist())
    return Summary(
        len(sample), float(sample.mean()), sd, float(sample.min()), float(sample.max()), quantiles, same_sign
    )


def of_quadrature(sample: Floats, central: float, noise: float) -> Summary:
    """Stroud's rule needs all its points, and gives only a mean and an sd. The rest assumes a normal result."""
    if not np.isfinite(sample).all():
        return Summary(0)
    mean, sd, sign = float(sample.mean()), float(sample.std()), _sign(central, noise)
    if not np.isfinite(central):
        same_sign = None
    elif sd <= noise:
        same_sign = float(_sign(mean, noise) == sign)
    elif sd > noise and sign:
        same_sign = float(special.ndtr(sign * mean / sd))
    else:
        same_sign = 0.0
    quantiles = tuple((mean + sd * special.ndtri(QUANTILES)).tolist())
    return Summary(len(sample), mean, sd, None, None, quantiles, same_sign)


def _sign(values: Floats | float, noise: float) -> Floats:
    return np.where(np.abs(values) > noise, np.sign(values), 0.0)
