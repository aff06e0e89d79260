"""Chooses the values of the uncertain parameters in each draw.

The default is a scrambled Sobol sequence (Sobol, 1967), whose points are taken as quantiles. The alternative is
the quadrature of Stroud (1957), which Arndt (1996) brought to CGE models. Its 2n points, for n inputs, are
standard scores.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from cgedsl.calibration.uncertainty import Law, Uncertainty
from cgedsl.common.arrays import Floats

METHODS = ("sobol", "stroud")
_SOBOL_BITS = 30
_BLOCK = 256
"""How many points are made at a time."""


@dataclass(frozen=True)
class Design:
    uncertainty: Uncertainty
    method: str
    draws: int
    seed: int | None
    """None for Stroud's points, which are not random."""

    def points(self) -> Iterator[Floats]:
        """Yields blocks of points, with a row for each draw and a column for each input."""
        inputs = len(self.uncertainty.inputs)
        sobol = stats.qmc.Sobol(inputs, bits=_SOBOL_BITS, rng=np.random.default_rng(self.seed))
        for start in range(0, self.draws, _BLOCK):
            count = min(_BLOCK, self.draws - start)
            if self.method == "stroud":
                yield _stroud(inputs, start + np.arange(count))
                continue
            # SciPy warns unless it draws a power of 2.
            block = sobol.random(_BLOCK)[:count]
            yield block + 0.5 ** (_SOBOL_BITS + 1)  # A quantile of 0 is infinite for a normal.

    def values(self) -> Iterator[Floats]:
        """Yields the values of all uncertain elements for each draw, in the order of the `vary` lines."""
        convert = _from_scores if self.method == "stroud" else _from_quantiles
        for block in self.points():
            yield from np.hstack([convert(law, block[:, law.inputs]) for law in self.uncertainty.laws])


def _stroud(inputs: int, draws: np.ndarray) -> Floats:
    """For n inputs, point k = 1..2n has these scores, and (-1)^k as the last one if n is odd:

    z[2r - 1] = √2 cos((2r - 1) k π / n),  z[2r] = √2 sin((2r - 1) k π / n),  r = 1..⌊n / 2⌋.
    """
    column, k = np.arange(inputs), draws[:, None] + 1
    angles = (2 * (column // 2) + 1) * k * np.pi / inputs
    scores = np.sqrt(2) * np.where(column % 2, np.sin(angles), np.cos(angles))
    scores[:, inputs - inputs % 2 :] = (-1.0) ** k
    return scores


def _from_quantiles(law: Law, quantiles: Floats) -> Floats:
    if law.family in ("normal", "lognormal"):
        return _from_scores(law, special.ndtri(quantiles))
    low, width = law.arguments[0], law.arguments[-1] - law.arguments[0]
    return low + width * (
        quantiles if law.family == "uniform" else stats.triang.ppf(quantiles, _relative_mode(law))
    )


def _from_scores(law: Law, scores: Floats) -> Floats:
    """The value is mean + sd · score, kept within the range. For a lognormal that is its logarithm."""
    if law.family in ("normal", "lognormal"):
        values = law.arguments[0] + law.arguments[1] * scores
        return values if law.family == "normal" else np.exp(values)
    low, width = law.arguments[0], law.arguments[-1] - law.arguments[0]
    shape = stats.uniform() if law.family == "uniform" else stats.triang(_relative_mode(law))
    return low + width * np.clip(shape.mean() + shape.std() * scores, 0, 1)


def _relative_mode(law: Law) -> Floats:
    """The mode of a triangular distribution, as a share of the way from its low end to its high end."""
    low, mode, high = law.arguments
    return np.divide(mode - low, high - low, np.zeros(len(low)), where=high > low)
