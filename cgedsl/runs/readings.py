"""Evaluates reports and assertions at each solution, binding them once for all runs that can share it."""

from contextlib import suppress
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.common.errors import ModelError
from cgedsl.engine.conditions import Conditions
from cgedsl.engine.system import System
from cgedsl.model.scope import Scope
from cgedsl.model.terms import Apply, Reduce, Term, apply
from cgedsl.model.tracer import Guards, Tracer
from cgedsl.runs.single_run import Solution
from cgedsl.syntax import tree

Statement = tree.Let | tree.Assert

_CAN_HIDE = ("/", "^", "exp", "ratio", "min", "max", "if", "<", "<=", ">", ">=", "==", "!=")
"""Operations that can turn an infinite operand into a finite result."""


@dataclass(frozen=True)
class _Bound:
    guards: Guards
    terms: dict[Statement, Term]
    watched: list[Term]


class Readings:
    """A shortcut only. Whatever it does not return is left to the `Binder`, which also explains errors."""

    def __init__(self, changing: frozenset[str]) -> None:
        self._changing = changing
        self._bound: WeakKeyDictionary[System, dict[tuple[Statement, ...], _Bound]] = WeakKeyDictionary()

    def at(self, solution: Solution, statements: list[Statement]) -> dict[Statement, Floats]:
        value = solution.model.conditions.at(solution.outcome.x)
        try:
            bound = self._bound_for(solution, statements)
            bound.guards.warn(solution.model.conditions.setting.catalog, value)
            if not np.isfinite(np.concatenate([[0], *map(value, bound.watched)])).all():
                return {}
            return {statement: value(term) for statement, term in bound.terms.items()}
        except ModelError:
            return {}

    def terms(self, solution: Solution, statements: list[Statement]) -> dict[Statement, Term]:
        """Each statement is bound by itself, when it is first asked for."""
        found: dict[Statement, Term] = {}
        for statement in statements:
            with suppress(ModelError):
                found |= self._bound_for(solution, [statement]).terms
        return found

    def _bound_for(self, solution: Solution, statements: list[Statement]) -> _Bound:
        conditions, key = solution.model.conditions, tuple(statements)
        known = self._bound.setdefault(conditions.system, {})
        if key not in known or not known[key].guards.hold(solution.given, conditions.at(solution.outcome.x)):
            known[key] = self._bind(conditions, statements)
        return known[key]

    def _bind(self, conditions: Conditions, statements: list[Statement]) -> _Bound:
        system, terms = conditions.system, dict[Statement, Term]()
        tracer = Tracer(conditions.setting, self._changing, system.adjusted)
        tracer.use_accounts(system.equilibrium.accounts)
        for statement in statements:
            try:
                if isinstance(statement, tree.Let):
                    terms[statement] = tracer.number(statement.value, system.catalog.scope(statement))
                else:
                    rows, _ = tracer.sets.expand(statement.clauses, Scope())
                    terms[statement] = tracer.number(statement.condition, rows)
            except ModelError:  # such as a label that depends on the solution
                continue
        logarithms = [apply("log", term) for term in tracer.taken_as_positive]
        return _Bound(tracer.guards, terms, _watched([*terms.values(), *logarithms]))


def _watched(results: list[Term]) -> list[Term]:
    """If these are all finite, then so was every step on the way."""
    watched, seen, pending = set(results), set(results), list(results)
    while pending:
        term = pending.pop()
        if isinstance(term, Apply | Reduce) and term.operation in _CAN_HIDE:
            watched.update(part for part in term.parts if not part.is_static)
        new = {part for part in term.parts if not part.is_static} - seen
        seen |= new
        pending += new
    return list(watched)
