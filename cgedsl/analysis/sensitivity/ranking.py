"""Estimates each input's share of a result's variance: the first-order Sobol index, Var(E[y | x]) / Var(y)."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from cgedsl.common.arrays import Floats, Ints

MOST_DRAWS = 4096
_FEWEST_DRAWS = 32
_HIGHEST_DEGREE = 3
_NEGLIGIBLE_SHARE = 1e-4
_MOST_HARMONICS = 6


def draws_needed(inputs: int) -> int:
    return max(_FEWEST_DRAWS, 2 * inputs)


class SampleShares:
    """Estimates the shares by RBD-FAST (Tarantola, Gatelli and Mara, 2006), which takes any sample.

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
        sample = sample[is_solved]
        if len(sample) < draws_needed(self._points.shape[1]) or not sample.std() > noise:
            return None
        basis, inverse, orders = self._cached_fit(is_solved.tobytes())
        sample = (sample - sample.mean()) / sample.std()
        effects = np.einsum("dik,ik->id", basis, (inverse @ sample).reshape(basis.shape[1:]))
        residual = sample - effects.sum(axis=0)
        return explained_variances(orders, effects + residual)

    def _prepare_fit(self, is_solved: bytes) -> tuple[Floats, Floats, Ints]:
        """Returns the polynomials, their pseudo-inverse and the orders. The mask comes as bytes, to be hashed."""
        points = self._points[np.frombuffer(is_solved, bool)]
        degree = min(_HIGHEST_DEGREE, len(points) // (2 * points.shape[1]))
        basis = legendre.legvander(2 * points - 1, degree)[:, :, 1:]
        basis -= basis.mean(axis=0)
        return basis, np.linalg.pinv(basis.reshape(len(points), -1)), up_and_down(points.T)


def up_and_down(inputs: Floats) -> Ints:
    """For each row, the order of the draws in which that input rises and falls once."""
    rising = np.argsort(inputs)
    return np.hstack([rising[:, ::2], rising[:, 1::2][:, ::-1]])


def explained_variances(orders: Ints, samples: Floats) -> Floats:
    """The variance in the slowest waves of each row, taken in its order, less what noise would put there.

    That correction is Tissot and Prieur's (2012). SALib gives the same for one row at a time, twenty times more slowly.
    """
    draws, variances = samples.shape[1], samples.var(axis=1)
    harmonics = min(_MOST_HARMONICS, draws // 16)
    waves = np.fft.rfft(np.take_along_axis(samples, orders, axis=1))[:, 1 : harmonics + 1]
    slow, by_chance = 2 * (np.abs(waves / draws) ** 2).sum(axis=1), 2 * harmonics / draws
    explained = (slow - by_chance * variances) / (1 - by_chance)
    return np.where(variances < _NEGLIGIBLE_SHARE, 0, np.clip(explained, 0, 1))


class QuadratureShares:
    """Gives Cov(y, z)² / Var(y) for each input's score z. Stroud's points reveal only this linear share."""

    def __init__(self, scores: Floats) -> None:
        self._scores = scores

    def __call__(self, sample: Floats, noise: float) -> Floats | None:
        if not sample.std() > noise:
            return None
        return ((sample - sample.mean()) @ self._scores / len(sample)) ** 2 / sample.var()
