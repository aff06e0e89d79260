"""A solution as a term, whose derivatives follow from the implicit function theorem.

With F(x, a) = t for the conditions that bind, and the other unknowns held at h, the free unknowns move by
F_x dx = dt - F_a da - F_h dh. JAX gives the products with F_a and F_h, and F_x is the solver's Jacobian.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from cgedsl.common.arrays import Floats, Ints, Mask
from cgedsl.compiler.system import System
from cgedsl.economy.state import START
from cgedsl.engine.closed import ClosedModel
from cgedsl.engine.conditions import Conditions
from cgedsl.numerics import terms
from cgedsl.numerics.chain_rule import Differentiable
from cgedsl.numerics.terms import Constant, Input, Nodes, Term
from cgedsl.solver.merit import Merit
from cgedsl.solver.problem import Box
from cgedsl.solver.refinement import RefinedSolver

if TYPE_CHECKING:
    from cgedsl.engine.autodiff import TapeDerivatives

_NO_SLACK = 1e-9
_compiled: "WeakKeyDictionary[System, TapeDerivatives]" = WeakKeyDictionary()


@dataclass(frozen=True)
class ActiveSet:
    """Which unknowns the conditions determine at a solution, and what holds the others."""

    is_free: Mask
    rows: Ints
    """The condition of each free unknown."""
    held: Term
    """By unknown; only those that are not free count."""
    targets: Term
    """By row."""
    sizes: Floats
    """By row."""
    degenerate: Ints
    """The unknowns that rest at a bound although their conditions have no slack."""


class TracedSolution:
    """A system at a solution, with the recipes of the state that it was solved for."""

    def __init__(self, conditions: Conditions, x: Floats, active_set: ActiveSet) -> None:
        self.conditions, self.x, self.active_set = conditions, x, active_set
        self.term: Callable[[Term], Term] = terms.substituted(self._leaf)
        """Gives the recipe of any of the system's terms."""
        numbers = terms.concat([self.term(term) for term in conditions.system.tape.coefficients])
        parts = active_set.held, active_set.targets, numbers
        is_constant = all(isinstance(part, Constant) for part in parts)
        self.nodes = Constant(conditions.nodes(x)) if is_constant else Implicit(self, parts)
        free = np.flatnonzero(active_set.is_free)
        self.unknowns = terms.overwritten(active_set.held, free, self.nodes[free])
        branch_conditions = map(self.term, conditions.system.guards.branch_conditions)
        conditions.inputs.economy.branch_conditions += [
            term for term in branch_conditions if not isinstance(term, Constant)
        ]

    def _leaf(self, term: Term) -> Term:
        if isinstance(term, Nodes):
            return self.nodes[term.ids]
        assert isinstance(term, Input)
        inputs = self.conditions.inputs
        return inputs.term(term.key, inputs.state)


class Implicit(Differentiable):
    """Every node of the tape at a solution. Its parts are h, t and a."""

    def __init__(self, traced: TracedSolution, parts: tuple[Term, Term, Term]) -> None:
        self.traced, self._system = traced, traced.conditions.system
        self.size, self.parts = self._system.tape.size, parts
        self.value = traced.conditions.nodes(traced.x)
        self._point, self._is_free = (traced.x, parts[2].known), traced.active_set.is_free
        self._rows = traced.active_set.rows[self._is_free]

    def push(self, *changes: Floats) -> Floats:
        held, targets, numbers = changes
        change = np.where(self._is_free, 0, held)
        direct = self._tape.push(*self._point, change, numbers)
        gaps = np.zeros(len(change))
        gaps[self._is_free] = (targets - direct[self._system.outputs])[self._rows]
        return self._tape.push(*self._point, change + self._solver.solve(gaps), numbers)

    def pull(self, weights: Floats) -> Sequence[Floats]:
        adjoint = self._solver.solve_transposed(self._tape.pull(*self._point, weights)[0])
        by_target = np.zeros(len(self._system.outputs))
        by_target[self._rows] = adjoint[self._is_free]
        corrected = weights.copy()
        corrected[self._system.outputs] -= by_target
        by_x, by_number = self._tape.pull(*self._point, corrected)
        return np.where(self._is_free, 0, by_x), by_target, by_number

    @property
    def _tape(self) -> "TapeDerivatives":
        from cgedsl.engine.autodiff import TapeDerivatives

        if self._system not in _compiled:
            _compiled[self._system] = TapeDerivatives(self._system.tape)
        return _compiled[self._system]

    @cached_property
    def _solver(self) -> RefinedSolver:
        x, active_set, is_free = self.traced.x, self.traced.active_set, self._is_free
        if not is_free.any():
            return RefinedSolver.empty(len(x))
        rows = np.where(is_free, active_set.rows, 0)
        jacobian = self.traced.conditions.jacobian(x).rows(rows)
        box = Box(np.where(is_free, -np.inf, x), np.where(is_free, np.inf, x), is_free, is_free)
        merit = Merit.scaled_at(box, x, active_set.sizes[rows], jacobian, 0)
        sizes = np.where(merit.sizes > 0, merit.sizes, 1)
        return RefinedSolver(jacobian, is_free / sizes, is_free * merit.units)


def active_set_of(model: ClosedModel, x: Floats) -> ActiveSet:
    """An unknown at a bound stays there, and moves only with the bound."""
    box, bounds, system = model.box, model.bounds, model.system
    is_held = box.lower == box.upper
    is_resting = ((x <= box.lower) | (x >= box.upper)) & ~box.is_equation & ~is_held
    start = model.conditions.inputs.state.past[START].levels
    assert start is not None
    held: Term = Constant(x)
    for is_chosen, source in (
        ((is_resting | is_held) & (x <= box.lower), bounds.lower),
        (is_resting & (x >= box.upper), bounds.upper),
        (model.is_fixed, bounds.fixed),
        (model.is_dropped, start),
    ):
        ids = np.flatnonzero(is_chosen[: source.size] & (x[: source.size] == source.known))
        held = terms.overwritten(held, ids, source[ids])

    goals = system.first_goal + np.arange(bounds.goal_gaps.size)
    targets = terms.overwritten(Constant(model.targets), goals, bounds.goal_gaps)
    if (numeraire := model.numeraire) and numeraire.variable is not None:
        held = terms.overwritten(held, np.array([numeraire.variable]), numeraire.amount)
    elif numeraire:
        targets = terms.overwritten(targets, np.array([targets.size - 1]), numeraire.amount)
    degenerate = np.flatnonzero(is_resting & (np.abs(model.residual(x)) <= _NO_SLACK * model.sizes(x)))
    return ActiveSet(~is_held & ~is_resting, model.rows, held, targets, model.all_sizes(x), degenerate)
