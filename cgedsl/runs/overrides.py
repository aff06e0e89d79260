"""Lets an analysis change a run's parameters, bounds or first guess, and still go by the rules for runs."""

from collections.abc import Mapping

from cgedsl.economy.state import State
from cgedsl.engine.closed import ClosedModel
from cgedsl.evaluation.binder import Binder
from cgedsl.numerics.terms import Term
from cgedsl.scenarios.bounds import Bounds
from cgedsl.scenarios.closure import Closure
from cgedsl.solver.problem import Outcome


class Overrides:
    """This one changes nothing."""

    polishes = False
    """Whether to solve to the last digit."""
    keeps_parameters = True
    """If not, assertions on them are waived: a derivative moves one share alone, whatever their sum must be."""

    def parameters(self, before: State, after: State) -> Mapping[str, Term]:
        """Those to solve a period with, given its state before and after the scenario's lines."""
        return after.parameters

    def bounds(self, written: Bounds, closure: Closure, binder: Binder) -> Bounds:
        return written

    def attempt(self, model: ClosedModel) -> Outcome | None:
        """A solution by a shorter way than from the benchmark or the period before."""
        return None


NO_OVERRIDES = Overrides()
