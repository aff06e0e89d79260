"""Terms: whole-array expressions, with every label already resolved to a position.

A term that needs no unknown is *static* and carries its value. It is a `Constant` if nothing can
change it; otherwise it also keeps its recipe, so that a compiled model can take new parameters, and
so that a result can be differentiated.
"""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cgedsl.common.arrays import Floats, Ints, Mask, narrowed
from cgedsl.numerics.backend import NUMPY, Array, Backend
from cgedsl.numerics.operations import OPERATIONS

_LONG = 10_000
_RELEASED: Floats = np.zeros(0)
"""In place of a value that can be computed again from the term's parts."""


class Term:
    __array_ufunc__ = None  # so that `array * term` comes to __rmul__

    size: int
    value: Floats | None = None
    parts: tuple["Term", ...] = ()

    def compute(self, backend: Backend, *parts: Array) -> Array:
        raise NotImplementedError

    @property
    def is_static(self) -> bool:
        return self.value is not None

    @property
    def known(self) -> Floats:
        if self.value is _RELEASED:
            self.value = self.compute(NUMPY, *(part.known for part in self.parts))
        assert self.value is not None
        return self.value

    def __getitem__(self, rows: Ints) -> "Term":
        if isinstance(self, Nodes):
            return Nodes(self.ids[rows])
        if isinstance(self, Constant):
            uniform = _uniform_value(self)
            is_spread_out = self.size > 0 and len(rows) > 4 * max(self.size, _LONG)
            if is_spread_out and (self.known == self.known[0]).all():
                uniform = self.known[0]
            if uniform is None or rows.dtype == bool:
                return Constant(self.known[rows])
            return filled(uniform, len(rows))
        return _folded(Take(self, rows))

    def __add__(self, other: "Operand") -> "Term":
        return apply("+", self, other)

    def __sub__(self, other: "Operand") -> "Term":
        return apply("-", self, other)

    def __mul__(self, other: "Operand") -> "Term":
        return apply("*", self, other)

    def __truediv__(self, other: "Operand") -> "Term":
        return apply("/", self, other)

    def __neg__(self) -> "Term":
        return apply("negate", self)


Operand = Term | Floats | float


class Constant(Term):
    def __init__(self, value: Floats) -> None:
        self.size, self.value = len(value), value


class Input(Term):
    """Numbers that a scenario or a period may change. `key` says where to read them."""

    def __init__(self, key: Any, value: Floats) -> None:
        self.size, self.value, self.key = len(value), value, key


class Nodes(Term):
    """Unknowns, or values that the engine computes from them, by their number on its tape."""

    def __init__(self, ids: Ints) -> None:
        self.size, self.ids = len(ids), narrowed(ids)


class Take(Term):
    def __init__(self, term: Term, rows: Ints) -> None:
        self.size, self.parts, self.rows = len(rows), (term,), narrowed(rows)

    def compute(self, backend: Backend, *parts: Array) -> Array:
        return parts[0][self.rows]


class _PartlyStatic(Take):
    """A static term with some rows overwritten by unknowns. Picking only among the others stays static."""

    def __getitem__(self, rows: Ints) -> Term:
        static, picked = self.parts[0].parts[0], self.rows[rows]
        return static[picked] if (picked < static.size).all() else super().__getitem__(rows)


class Concat(Term):
    def __init__(self, parts: Sequence[Term]) -> None:
        self.size, self.parts = sum(part.size for part in parts), tuple(parts)

    def compute(self, backend: Backend, *parts: Array) -> Array:
        return backend.xp.concatenate(parts)


class Apply(Term):
    def __init__(self, operation: str, parts: Sequence[Term]) -> None:
        self.size, self.parts, self.operation = parts[0].size, tuple(parts), operation

    def compute(self, backend: Backend, *parts: Array) -> Array:
        return OPERATIONS[self.operation](backend.xp, *parts)


class Reduce(Term):
    def __init__(self, operation: str, term: Term, groups: Ints, size: int) -> None:
        self.size, self.parts, self.operation, self.groups = size, (term,), operation, groups

    def compute(self, backend: Backend, *parts: Array) -> Array:
        return backend.reduce(self.operation, parts[0], self.groups, self.size)


def filled(value: float, size: int) -> Term:
    return Constant(np.full(size, float(value)) if size < _LONG else np.broadcast_to(float(value), size))


def _uniform_value(term: Term) -> float | None:
    """That of a long term from `filled`, which takes no memory, and should stay so."""
    if term.size < _LONG or not isinstance(term, Constant) or term.known.strides != (0,):
        return None
    return float(term.known[0])


def apply(operation: str, first: Term, *others: Operand) -> Term:
    parts = [
        first,
        *(other if isinstance(other, Term) else _as_constant(other, first.size) for other in others),
    ]
    if first.size >= _LONG:
        uniform = [_uniform_value(part) for part in parts]
        if None not in uniform:
            return filled(OPERATIONS[operation](np, *np.array(uniform)), first.size)
        if operation in ("*", "/") and uniform[1] == 1:
            return first
        if operation == "*" and uniform[0] == 1:
            return parts[1]
    return _folded(Apply(operation, parts))


def _as_constant(values: Floats | float, size: int) -> Term:
    return Constant(np.full(size, values, float)) if np.ndim(values) else filled(float(values), size)


def concat(parts: Sequence[Term]) -> Term:
    filled_parts = [part for part in parts if part.size]
    if len(filled_parts) < 2:
        return filled_parts[0] if filled_parts else filled(0, 0)
    if len(uniform := {_uniform_value(part) for part in filled_parts if part.size >= _LONG}) == 1:
        (value,) = uniform
        short = (part for part in filled_parts if part.size < _LONG)
        if value is not None and all(
            isinstance(part, Constant) and (part.known == value).all() for part in short
        ):
            return filled(value, sum(part.size for part in filled_parts))
    return _folded(Concat(filled_parts))


def reduce(operation: str, term: Term, groups: Ints, size: int) -> Term:
    return _folded(Reduce(operation, term if term.size else filled(0, 0), groups, size))


def total(size: int, *parts: tuple[Term, Ints]) -> Term:
    """Add each term's values into the groups given beside it."""
    terms, groups = zip(*parts, strict=True)
    return reduce("sum", concat(terms), np.concatenate(groups), size)


def merge(size: int, *parts: tuple[Term, Ints]) -> Term:
    """Put each term's values at the rows given beside it. A row that no part names is 0."""
    terms, rows = zip(*parts, strict=True)
    places = np.concatenate(rows)
    order = np.full(size, len(places))
    order[places] = np.arange(len(places))
    return concat([*terms, filled(0, int(len(places) < size))])[order]


def overwritten(old: Term, rows: Ints, new: Term) -> Term:
    order = np.arange(old.size)
    order[rows] = old.size + np.arange(len(rows))
    if old.is_static and old.size and not new.is_static and new.size:
        return _PartlyStatic(concat([old, new]), order)
    return concat([old, new])[order]


def with_nodes(term: Term, values_of: Callable[[Ints], Floats]) -> Term:
    """The static term that it becomes, once its nodes have these values."""

    def leaf(nodes: Term) -> Term:
        assert isinstance(nodes, Nodes)
        return Constant(values_of(nodes.ids))

    return substituted(leaf, keeps_static=True)(term)


def substituted(leaf: Callable[[Term], Term], keeps_static: bool = False) -> Callable[[Term], Term]:
    """Copies terms, with what `leaf` gives for each `Input` and `Nodes`. Shared parts stay shared."""
    copies: dict[Term, Term] = {}

    def copy_of(term: Term) -> Term:
        if isinstance(term, Constant) or (keeps_static and term.is_static):
            return term
        if term not in copies and not term.parts:
            copies[term] = leaf(term)
        elif term not in copies:
            new = copy.copy(term)
            new.parts, new.value = tuple(map(copy_of, term.parts)), None
            copies[term] = _folded(new)
        return copies[term]

    return copy_of


def _folded(term: Term) -> Term:
    if not term.size:
        return filled(0, 0)
    if all(part.is_static for part in term.parts):
        term.value = term.compute(NUMPY, *(part.known for part in term.parts))
        if all(isinstance(part, Constant) for part in term.parts):
            return Constant(term.known)
    return term


def release_values(roots: Iterable[Term]) -> None:
    """Frees the long values that these terms and their parts carry beside a recipe. `known` gets them back."""
    seen, pending = set[Term](), list(roots)
    while pending:
        if (term := pending.pop()) not in seen:
            seen.add(term)
            pending += term.parts
            if term.is_static and term.size >= _LONG and isinstance(term, Take | Concat | Apply | Reduce):
                term.value = _RELEASED


def always_zero(term: Term, signs: Callable[[Term], Floats]) -> Mask:
    """Which values are 0 whatever the unknowns are. `signs` gives those of a static term."""
    if term.is_static:
        return signs(term) == 0
    if isinstance(term, Take | Concat):
        return term.compute(NUMPY, *(always_zero(part, signs) for part in term.parts))
    if isinstance(term, Reduce) and term.operation == "sum":
        return np.bincount(term.groups, ~always_zero(term.parts[0], signs), term.size) == 0
    if isinstance(term, Apply):
        if term.operation in ("*", "ratio"):
            return always_zero(term.parts[0], signs) | always_zero(term.parts[1], signs)
        if term.operation in ("+", "-"):
            return always_zero(term.parts[0], signs) & always_zero(term.parts[1], signs)
        if term.operation in ("/", "negate"):
            return always_zero(term.parts[0], signs)
    return np.zeros(term.size, bool)


class Evaluator:
    """The values of terms, each computed once, for given inputs and (if the terms need them) nodes."""

    def __init__(
        self,
        read: Callable[[Input], Array],
        backend: Backend = NUMPY,
        given: Mapping[Term, Array] | None = None,
    ) -> None:
        self.backend = backend
        self._read = read
        self._values = dict(given or {})
        self.nodes: Array = None
        self._statics: Evaluator | None = None

    @property
    def statics(self) -> "Evaluator":
        """The one for the same inputs that has no nodes."""
        return self._statics or self

    def keep_only(self, wanted: Iterable[Term]) -> None:
        """Frees the values of all other terms."""
        self._values = {term: self._values[term] for term in wanted if term in self._values}

    def at(self, nodes: Array) -> "Evaluator":
        evaluator = Evaluator(self._read, self.backend)
        evaluator.nodes, evaluator._statics = nodes, self
        return evaluator

    def __call__(self, term: Term) -> Array:
        if type(term) is Constant:
            return term.value
        if self._statics is not None and term.value is not None:
            return self._statics(term)
        if (value := self._values.get(term)) is None:
            if isinstance(term, Input):
                value = self._read(term)
            elif isinstance(term, Nodes):
                value = self.nodes[term.ids]
            else:
                value = term.compute(self.backend, *[self(part) for part in term.parts])
            self._values[term] = value
        return value


class Known(Evaluator):
    """Gives static terms the values that they carry."""

    def __init__(self) -> None:
        super().__init__(self)

    def __call__(self, term: Term) -> Array:
        return term.known
