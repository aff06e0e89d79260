"""Starts each run of a draw from the same run of the central case, which has the model's own parameters.

A draw's solution x deviates from the central one by log(x / central). For scenario s in period t, the guess is

    log(x / central) = b[t] + d[t - 1] + clip(d[t - 1] - d[t - 2], ±0.05),

where b is the deviation of this draw's benchmark, and d is the scenario's further deviation from that.
"""

from collections.abc import Iterator

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.engine.closed import ClosedModel
from cgedsl.runs.overrides import Overrides
from cgedsl.runs.solution import Solution
from cgedsl.solver.broyden import Factorisation
from cgedsl.solver.linear import factorise_roughly
from cgedsl.solver.newton import Newton, StepRule
from cgedsl.solver.problem import Outcome
from cgedsl.symbols.declarations import BENCHMARK

CentralSolutions = dict[tuple[str, int | None], Floats]
"""The unknowns of the central case, by scenario and period."""

_STALE_AFTER = 12
"""A factorisation that needed this many steps is not used again."""
_LARGEST_TREND = 0.05
"""The largest change in a logarithm that is extrapolated into the next period."""


class CentralWarmStart(Overrides):
    """Guesses the solutions of one draw, whose benchmark must be solved first."""

    def __init__(self, central: CentralSolutions) -> None:
        self._central = central
        self._benchmark_deviations: dict[int | None, Floats] = {}
        self.begin(BENCHMARK)

    def begin(self, scenario: str) -> None:
        self._scenario = scenario
        self._deviations: list[Floats] = []
        self._has_missed = False
        """Once a guess has led nowhere, the draw has left the central path, and the period before is a better one."""
        self._factorisation: tuple[object, Factorisation | None] = None, None
        """That of the period before, after the shape of its problem."""

    def attempt(self, model: ClosedModel) -> Outcome | None:
        """Tries Broyden's method from the guess, and then Newton's. Both give up unless a solution is near."""
        period = model.conditions.inputs.state.period
        central = self._central.get((self._scenario, period))
        if central is None or len(central) != len(model.rows) or self._has_missed:
            return None
        deviation = self._benchmark_deviation(period, len(central))
        if earlier := [_resized(each, len(central)) for each in self._deviations[-2:]]:
            trend = np.clip(earlier[-1] - earlier[0], -_LARGEST_TREND, _LARGEST_TREND)
            deviation = deviation + earlier[-1] + trend
        guess = model.box.clip(central * np.exp(deviation))
        if not model.is_far_from_solved(guess):
            return None
        for factorisation, rescaled in self._factorisations(model, guess):
            if (outcome := rescaled.solve(model, guess, Newton.tolerance)).converged:
                self._factorisation = (
                    model.shape,
                    factorisation if outcome.iterations < _STALE_AFTER else None,
                )
                return outcome
        outcome = Newton(StepRule.CONTRACTING).solve(model, guess)
        self._has_missed = not outcome.converged
        return outcome if outcome.converged else None

    def _factorisations(
        self, model: ClosedModel, guess: Floats
    ) -> Iterator[tuple[Factorisation, Factorisation]]:
        """The earlier one and then a fresh one, each as it was made and as it serves the guess."""
        shape, earlier = self._factorisation
        if earlier and shape == model.shape:
            yield earlier, earlier.rescaled(model, guess)
        if fresh := Factorisation.at(model, guess, factorise_roughly):
            yield fresh, fresh

    def record(self, solution: Solution) -> None:
        """Notes how far a solved run deviates, for the guesses that follow."""
        period, x = solution.given.period, solution.outcome.x
        central = self._central.get((self._scenario, period))
        if central is None or len(central) != len(x):
            return
        ratio = np.where(x * central > 0, x / central, 1)
        deviation = np.log(ratio) - self._benchmark_deviation(period, len(x))
        self._deviations.append(deviation)
        if self._scenario == BENCHMARK:
            self._benchmark_deviations[period] = deviation[: solution.model.system.economy.variables.size]

    def _benchmark_deviation(self, period: int | None, size: int) -> Floats:
        if self._scenario == BENCHMARK or period not in self._benchmark_deviations:
            return np.zeros(size)
        return _resized(self._benchmark_deviations[period], size)


def _resized(values: Floats, size: int) -> Floats:
    """Cuts the values short or pads them with zeros, because `adjust` adds unknowns to some runs."""
    return np.append(values, np.zeros(size))[:size]
