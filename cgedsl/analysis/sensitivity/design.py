"""Where to solve: scrambled Sobol points, or Stroud's 2n points of degree 3."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from cgedsl.common.arrays import Floats
from cgedsl.model.uncertainty import Law, Uncertainty

METHODS = ("sobol", "stroud")
_BITS = 30
_BLOCK = 256


@dataclass(frozen=True)
class Design:
    uncertainty: Uncertainty
    method: str
    draws: int
    seed: int

    def points(self) -> Iterator[Floats]:
        """In blocks, with a column for each input: Sobol's are quantiles, and Stroud's standard scores."""
        inputs = len(self.uncertainty.inputs)
        sobol = stats.qmc.Sobol(inputs, bits=_BITS, rng=np.random.default_rng(self.seed))
        for start in range(0, self.draws, _BLOCK):
            count = min(_BLOCK, self.draws - start)
            if self.method == "stroud":
                yield _stroud(inputs, start + np.arange(count))
                continue
            # SciPy warns unless it draws a power of 2.
            block = sobol.random(_BLOCK)[:count]
            yield block + 0.5 ** (_BITS + 1)  # never exactly 0, where a normal is infinite

    def values(self) -> Iterator[Floats]:
        """For each draw, the uncertain elements in the order of their laws."""
        convert = _from_scores if self.method == "stroud" else _from_quantiles
        for block in self.points():
            yield from np.hstack([convert(law, block[:, law.inputs]) for law in self.uncertainty.laws])


def _stroud(inputs: int, draws: np.ndarray) -> Floats:
    """Stroud (1957): z = √2 cos or sin of (2r - 1) k π / n in pairs, and (-1)^k last if n is odd."""
    column, k = np.arange(inputs), draws[:, None] + 1
    angles = (2 * (column // 2) + 1) * k * np.pi / inputs
    scores = np.sqrt(2) * np.where(column % 2, np.sin(angles), np.cos(angles))
    scores[:, inputs - inputs % 2 :] = (-1.0) ** k
    return scores


def _from_quantiles(law: Law, quantiles: Floats) -> Floats:
    if law.family in ("normal", "lognormal"):
        return _from_scores(law, special.ndtri(quantiles))
    low, width = law.arguments[0], law.arguments[-1] - law.arguments[0]
    return low + width * (quantiles if law.family == "uniform" else stats.triang.ppf(quantiles, _peak(law)))


def _from_scores(law: Law, scores: Floats) -> Floats:
    if law.family in ("normal", "lognormal"):
        values = law.arguments[0] + law.arguments[1] * scores
        return values if law.family == "normal" else np.exp(values)
    low, width = law.arguments[0], law.arguments[-1] - law.arguments[0]
    shape = stats.uniform() if law.family == "uniform" else stats.triang(_peak(law))
    return low + width * np.clip(shape.mean() + shape.std() * scores, 0, 1)


def _peak(law: Law) -> Floats:
    low, mode, high = law.arguments
    return np.divide(mode - low, high - low, np.zeros(len(low)), where=high > low)
