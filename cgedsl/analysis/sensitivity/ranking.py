"""Each input's first-order share of a result's variance."""

import threading
import warnings
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from cgedsl.common.arrays import Floats

MOST_DRAWS = 4096
_FEWEST_DRAWS = 32
_HIGHEST_DEGREE = 3
_NEGLIGIBLE = 1e-4
_filters_lock = threading.Lock()
"""Warning filters belong to the process, so two threads would restore each other's."""


def draws_needed(inputs: int) -> int:
    return max(_FEWEST_DRAWS, 2 * inputs)


class SampleShares:
    """By SALib's RBD-FAST, which takes any sample.

    Among many inputs, Sobol points tie some pairs together, and one would be credited with the other's
    effect. So each input is judged after a joint fit has taken out the main effects of all the others.
    """

    def __init__(self, points: Floats) -> None:
        self._points = points
        self._fitting = lru_cache(2)(self._prepare_fit)

    def __call__(self, sample: Floats, noise: float) -> Floats | None:
        is_solved = np.isfinite(sample := sample[: len(self._points)])
        points, sample = self._points[is_solved], sample[is_solved]
        if len(sample) < draws_needed(points.shape[1]) or not sample.std() > noise:
            return None
        basis, inverse = self._fitting(is_solved.tobytes())
        sample = (sample - sample.mean()) / sample.std()
        effects = np.einsum("dik,ik->id", basis, (inverse @ sample).reshape(basis.shape[1:]))
        rest = sample - effects.sum(axis=0)
        return np.array([_share(x, effect + rest) for x, effect in zip(points.T, effects, strict=True)])

    def _prepare_fit(self, is_solved: bytes) -> tuple[Floats, Floats]:
        points = self._points[np.frombuffer(is_solved, bool)]
        degree = min(_HIGHEST_DEGREE, len(points) // (2 * points.shape[1]))
        basis = legendre.legvander(2 * points - 1, degree)[:, :, 1:]
        basis -= basis.mean(axis=0)
        return basis, np.linalg.pinv(basis.reshape(len(points), -1))


def _share(quantiles: Floats, sample: Floats) -> float:
    from SALib.analyze import rbd_fast

    if sample.var() < _NEGLIGIBLE:
        return 0.0
    problem, harmonics = {"num_vars": 1, "names": ["input"]}, min(6, len(sample) // 16)
    with _filters_lock, warnings.catch_warnings():
        # The confidence interval warns that it has no resamples, but it is not used.
        warnings.simplefilter("ignore", RuntimeWarning)
        found = rbd_fast.analyze(problem, quantiles[:, None], sample, harmonics, num_resamples=0, seed=1)
    return float(np.clip(found["S1"][0] * sample.var(), 0, 1))


class QuadratureShares:
    """The share that is linear in each input, which is all that Stroud's points can tell."""

    def __init__(self, scores: Floats) -> None:
        self._scores = scores

    def __call__(self, sample: Floats, noise: float) -> Floats | None:
        if not sample.std() > noise:
            return None
        return ((sample - sample.mean()) @ self._scores / len(sample)) ** 2 / sample.var()
