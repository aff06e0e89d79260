"""Estimates each input's share of a result's variance: the first-order Sobol index, Var(E[y | x]) / Var(y)."""

import threading
import warnings
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from cgedsl.common.arrays import Floats

MOST_DRAWS = 4096
_FEWEST_DRAWS = 32
_HIGHEST_DEGREE = 3
_NEGLIGIBLE_SHARE = 1e-4
_filters_lock = threading.Lock()
"""Warning filters belong to the process, so two threads would restore each other's."""


def draws_needed(inputs: int) -> int:
    return max(_FEWEST_DRAWS, 2 * inputs)


class SampleShares:
    """Estimates the shares by SALib's RBD-FAST (Tarantola, Gatelli and Mara, 2006), which takes any sample.

    Among many inputs, Sobol points correlate some pairs, and one would be credited with the other's effect. So
    y = Σ f[i](x[i]) + residual is fitted first, by least squares on Legendre polynomials, and input i is then
    judged on f[i] + residual.
    """

    def __init__(self, points: Floats) -> None:
        self._points = points
        self._cached_fit = lru_cache(2)(self._prepare_fit)

    def __call__(self, sample: Floats, noise: float) -> Floats | None:
        """Returns None if too few draws were solved, or if the result varies by no more than `noise`."""
        sample = sample[: len(self._points)]
        is_solved = np.isfinite(sample)
        points, sample = self._points[is_solved], sample[is_solved]
        if len(sample) < draws_needed(points.shape[1]) or not sample.std() > noise:
            return None
        basis, inverse = self._cached_fit(is_solved.tobytes())
        sample = (sample - sample.mean()) / sample.std()
        effects = np.einsum("dik,ik->id", basis, (inverse @ sample).reshape(basis.shape[1:]))
        residual = sample - effects.sum(axis=0)
        return np.array([_share(x, effect + residual) for x, effect in zip(points.T, effects, strict=True)])

    def _prepare_fit(self, is_solved: bytes) -> tuple[Floats, Floats]:
        """Returns the polynomials and their pseudo-inverse. The mask comes as bytes, so that it can be hashed."""
        points = self._points[np.frombuffer(is_solved, bool)]
        degree = min(_HIGHEST_DEGREE, len(points) // (2 * points.shape[1]))
        basis = legendre.legvander(2 * points - 1, degree)[:, :, 1:]
        basis -= basis.mean(axis=0)
        return basis, np.linalg.pinv(basis.reshape(len(points), -1))


def _share(quantiles: Floats, sample: Floats) -> float:
    """`sample` is in standard deviations of the whole result, so its explained variance is the share."""
    from SALib.analyze import rbd_fast

    if sample.var() < _NEGLIGIBLE_SHARE:
        return 0.0
    problem, harmonics = {"num_vars": 1, "names": ["input"]}, min(6, len(sample) // 16)
    with _filters_lock, warnings.catch_warnings():
        # The confidence interval warns that it has no resamples, but it is not used.
        warnings.simplefilter("ignore", RuntimeWarning)
        found = rbd_fast.analyze(problem, quantiles[:, None], sample, harmonics, num_resamples=0, seed=1)
    return float(np.clip(found["S1"][0] * sample.var(), 0, 1))


class QuadratureShares:
    """Gives Cov(y, z)² / Var(y) for each input's score z. Stroud's points reveal only this linear share."""

    def __init__(self, scores: Floats) -> None:
        self._scores = scores

    def __call__(self, sample: Floats, noise: float) -> Floats | None:
        if not sample.std() > noise:
            return None
        return ((sample - sample.mean()) @ self._scores / len(sample)) ** 2 / sample.var()
