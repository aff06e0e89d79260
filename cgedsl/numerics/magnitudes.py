"""How large a term would be if nothing in it cancelled: the size against which its gap is judged."""

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.numerics.terms import Apply, Concat, Evaluator, Nodes, Reduce, Take, Term


class Magnitudes:
    def __init__(self, value: Evaluator, of_nodes: Floats | None = None) -> None:
        """Given the magnitudes `of_nodes`, it also looks for what cancels among the parameters."""
        self._value, self._of_nodes = value, of_nodes
        self._known: dict[Term, Floats] = {}

    def __call__(self, term: Term) -> Floats:
        if term not in self._known:
            self._known[term] = np.abs(self._value(term)) if self._is_whole(term) else self._of(term)
        return self._known[term]

    def _is_whole(self, term: Term) -> bool:
        """Whether its magnitude is simply its absolute value."""
        return self._of_nodes is None and (term.is_static or isinstance(term, Nodes))

    def _of(self, term: Term) -> Floats:
        value = self._value
        match term:
            case Nodes() if self._of_nodes is not None:
                return self._of_nodes[term.ids]
            case Take() | Concat() | Reduce(operation="sum"):
                return term.compute(value.backend, *[self(part) for part in term.parts])
            case Apply(operation="+" | "-", parts=(a, b)):
                return self(a) + self(b)
            case Apply(operation="negate" | "abs", parts=(a,)):
                return self(a)
            case Apply(operation="*", parts=(a, b)) if self._is_whole(a) or self._is_whole(b):
                return self(a) * self(b)
            case Apply(operation="*", parts=(a, b)):
                return np.maximum(self(a) * np.abs(value(b)), np.abs(value(a)) * self(b))
            case Apply(operation="/" | "ratio", parts=(a, b)):
                return term.compute(value.backend, self(a), np.abs(value(b)))
            case Apply(operation="if", parts=(condition, a, b)):
                return np.where(value(condition) != 0, self(a), self(b))
            case Apply(operation="min" | "max", parts=(a, b)):
                return np.where(value(term) == value(a), self(a), self(b))
            case Apply(operation="log" | "sin" | "cos" | "normal_quantile"):  # 0 where the operand is not
                return np.abs(value(term)) + 1
        return np.abs(value(term))
