"""Lets scenarios and periods reuse a factorised Jacobian.

A result must not depend on which other scenarios run, even in its last digit. So scenarios share only
what is computed at the benchmark, and a later period inherits only from its own scenario.
"""

from collections.abc import Callable

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.records import record
from cgedsl.engine.closed import ClosedModel
from cgedsl.solver.broyden import Factorisation
from cgedsl.solver.problem import Outcome

_STALE_AFTER = 14
_MOST_KEPT = 16
_MANY_VARIABLES = 3000


@record
class WarmStart:
    """What one period hands to the next."""

    key: object
    """The shape of its problem. It serves only a problem of the same shape."""
    factorisation: Factorisation | None
    change: Floats | None
    """How the unknowns moved in it."""


class WarmStarts:
    def __init__(self, runs: int, variables: int) -> None:
        """`runs` counts all that the model declares, whichever of them are asked for."""
        # In a large model each of Broyden's many steps costs nearly as much as one of Newton's few.
        self.is_worthwhile = runs > (2 if variables < _MANY_VARIABLES else 4)
        self._at_benchmark: dict[object, Factorisation | None] = {}

    def attempt(
        self,
        model: ClosedModel,
        x: Floats,
        warm_start: WarmStart | None,
        unshocked: Callable[[], ClosedModel],
    ) -> tuple[Outcome, Factorisation | None]:
        """Also returns the factorisation, if it served well enough to hand on."""
        if warm_start is None:
            factorisation = self._shared(model, x, unshocked) or _fresh(model, x)
        else:
            is_alike = warm_start.key == model.shape
            x = model.box.clip(x + warm_start.change) if is_alike and warm_start.change is not None else x
            factorisation = (warm_start.factorisation if is_alike else None) or _fresh(model, x)
        outcome = factorisation.solve(model, x) if factorisation else Outcome(x, False, 0)
        return outcome, factorisation if outcome.converged and outcome.iterations < _STALE_AFTER else None

    def _shared(
        self, model: ClosedModel, x: Floats, unshocked: Callable[[], ClosedModel]
    ) -> Factorisation | None:
        """The one at the benchmark, which every scenario of the same shape may use."""
        key = (
            model.shape,
            x.tobytes(),
            np.append(model.box.lower, model.box.upper).tobytes(),
            model.targets.tobytes(),
        )
        if key not in self._at_benchmark:
            self._at_benchmark = dict([*self._at_benchmark.items()][1 - _MOST_KEPT :])
            self._at_benchmark[key] = _fresh(unshocked(), x)
        return self._at_benchmark[key]


def _fresh(model: ClosedModel, x: Floats) -> Factorisation | None:
    return Factorisation.at(model, model.box.clip(x))
