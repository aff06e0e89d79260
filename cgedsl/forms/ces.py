"""Constant elasticity of substitution (Arrow, Chenery, Minhas and Solow, 1961), in calibrated share form.

    index = (Σ θ π^(1-σ))^(1/(1-σ))        member's level = nest's level · (index / π)^σ

Cobb-Douglas and CET are computed by the same two stages.
"""

from typing import Any

import numpy as np

from cgedsl.common.arrays import FREE_PRICE, Floats, Ints
from cgedsl.common.records import record
from cgedsl.forms.form import Form, Stages, W, WrittenNest
from cgedsl.numerics.backend import NUMPY, Array
from cgedsl.numerics.terms import Evaluator, Term

_NEARLY_COBB_DOUGLAS = 1e-7


def _log(xp: Any, prices: Array) -> Array:
    if type(prices) is np.ndarray and prices.all():
        return xp.log(prices)
    return xp.log(xp.where(prices == 0, FREE_PRICE, prices))


def _intensity(xp: Any, index: Array, prices: Array, sigma: Array) -> Array:
    return xp.exp(sigma * (_log(xp, index) - _log(xp, prices)))


@record
class PriceIndex:
    """(Σ θ π^(1-σ))^(1/(1-σ)) of each nest, from the relative prices π of its members."""

    size: int
    targets: Ints
    shares: Term
    sigma: Term

    def compute(self, statics: Evaluator, *operands: Array) -> Array:
        backend, xp, nests = statics.backend, statics.backend.xp, self.targets
        shares, rho, logs = statics(self.shares), 1 - statics(self.sigma), _log(xp, operands[0])

        def mean(values: Array) -> Array:
            return backend.reduce("sum", shares * values, nests, self.size)

        is_near_zero = xp.abs(rho) < _NEARLY_COBB_DOUGLAS

        def series() -> Array:
            """Near σ = 1, log index = mean + ρ/2 · variance of the log prices (Kmenta, 1967), with ρ = 1 - σ."""
            average = mean(logs)
            return average + rho / 2 * mean((logs - average[nests]) ** 2)

        def log_sum_exp() -> Array:
            """The largest power is taken out against overflow."""
            exponent = xp.where(is_near_zero, 1.0, rho)
            powers = exponent[nests] * logs
            largest = backend.reduce("max", powers, nests, self.size)
            powers = powers - largest[nests]
            # expm1 keeps the digits when the powers are alike, and exp when they are far apart.
            excess = mean(xp.expm1(powers))
            log_sum = backend.choose(
                excess > -0.5,
                lambda: xp.log1p(xp.maximum(excess, -0.6)),
                lambda: xp.log(mean(xp.exp(powers))),
            )
            return (largest + log_sum) / exponent

        return xp.exp(backend.choose(is_near_zero, series, log_sum_exp))

    def slopes(self, statics: Evaluator, result: Floats, *operands: Floats) -> list[Floats]:
        """Shephard's lemma: θ (index / π)^σ."""
        sigma = statics(self.sigma)[self.targets]
        return [statics(self.shares) * _intensity(np, result[self.targets], operands[0], sigma)]


@record
class MemberLevel:
    """level · (index / π)^σ of each member, from its nest's level and index, and its own relative price."""

    size: int
    sigma: Term

    @property
    def targets(self) -> Ints:
        return np.arange(self.size)

    def compute(self, statics: Evaluator, *operands: Array) -> Array:
        level, index, price = operands
        return level * _intensity(statics.backend.xp, index, price, statics(self.sigma))

    def slopes(self, statics: Evaluator, result: Floats, *operands: Floats) -> list[Floats]:
        level, index, price = operands
        sigma = statics(self.sigma)
        intensity = _intensity(np, index, price, sigma)
        moved, nearby = result, price
        if not (statics.backend is NUMPY and price.all()):
            # At a price of 0 the slope is 0 or infinite, and neither lets Newton's method leave. Take it nearby.
            nearby = np.where(price == 0, 1e-8 * index, price)
            moved = level * _intensity(np, index, nearby, sigma)
        return [intensity, sigma * result / index, -sigma * moved / nearby]


STAGES = Stages(PriceIndex, MemberLevel, has_pole=lambda sigma: sigma > 0)


class Ces(Form):
    name, side, elasticity_symbol, stages = "ces", "inputs", "s", STAGES

    def parameter(self, elasticity: Term) -> Term:
        return elasticity

    def written_index(self, nest: WrittenNest[W], elasticity: W) -> W:
        if elasticity.is_number(1):
            return nest.product(lambda share, price: price**share)
        power = 1 - elasticity
        return nest.sum(lambda share, price: share * price**power) ** (1 / power)

    def written_intensity(self, index: W, price: W, elasticity: W) -> W:
        return (index / price) ** elasticity
