"""Differentiates static terms that keep their recipe, by automatic differentiation (Griewank and Walther, 2008).

The forward mode gives J·v, and the reverse mode wᵀ·J, each in one sweep over the terms.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from cgedsl.common.arrays import Floats, consecutive
from cgedsl.numerics.backend import NUMPY
from cgedsl.numerics.stages import Reduction
from cgedsl.numerics.template_slopes import derivatives
from cgedsl.numerics.templates import Template
from cgedsl.numerics.terms import Apply, Concat, Constant, Reduce, Take, Term

STEEPEST = 1e150
"""Stands in for an infinite slope, so that it gives 0 where its operand does not move."""
_INFINITE = 1e100


class Differentiable(Term):
    """A term that knows its own derivatives."""

    def push(self, *changes: Floats) -> Floats:
        """Its change, from that of each part."""
        raise NotImplementedError

    def pull(self, weights: Floats) -> Sequence[Floats]:
        """The gradient of a weighted sum of its values, by each part."""
        raise NotImplementedError


def ancestors(results: Iterable[Term]) -> list[Term]:
    """Every term behind the results that is not constant, each after its parts."""
    ordered: dict[Term, None] = {}
    pending = [(term, False) for term in results]
    while pending:
        term, is_ready = pending.pop()
        if is_ready:
            ordered[term] = None
        elif term not in ordered and not isinstance(term, Constant):
            pending += [(term, True), *((part, False) for part in term.parts)]
    return list(ordered)


class ChainRule:
    """The derivatives of `result` by `cause`, an input behind it. One that does not exist is NaN."""

    def __init__(self, result: Term, cause: Term) -> None:
        self._result, self._cause = result, cause
        self.terms = ancestors([result])

    def jacobian(self) -> Floats:
        """One sweep for each value of the result or of the cause, whichever has fewer."""
        shape = self._result.size, self._cause.size
        if shape[0] <= shape[1]:
            return np.array([self.backward(_unit(shape[0], at)) for at in range(shape[0])]).reshape(shape)
        return np.array([self.forward(_unit(shape[1], at)) for at in range(shape[1])]).reshape(shape[::-1]).T

    def forward(self, direction: Floats) -> Floats:
        changes = {self._cause: direction}
        for term in self.terms:
            if any(part in changes for part in term.parts):
                given = [changes[part] if part in changes else np.zeros(part.size) for part in term.parts]
                if (change := self._push(term, given)).any():
                    changes[term] = change
        return _finite(changes.get(self._result, np.zeros(self._result.size)))

    def backward(self, weights: Floats) -> Floats:
        gradients = {self._result: weights}
        for term in reversed(self.terms):
            if term.parts and term in gradients and (gradient := gradients.pop(term)).any():
                for part, share in zip(term.parts, self._pull(term, gradient), strict=True):
                    if not isinstance(part, Constant):
                        gradients[part] = gradients[part] + share if part in gradients else share
        return _finite(gradients.get(self._cause, np.zeros(self._cause.size)))

    @cached_property
    def _slopes(self) -> Mapping[Term, list[Floats]]:
        return {term: _slopes_of(term) for term in self.terms if isinstance(term, Apply | Reduce)}

    def _push(self, term: Term, changes: list[Floats]) -> Floats:
        match term:
            case Differentiable():
                return term.push(*changes)
            case Apply():
                return np.sum(list(map(_times, self._slopes[term], changes)), axis=0)
            case Reduce():
                return NUMPY.reduce("sum", _times(self._slopes[term][0], changes[0]), term.groups, term.size)
        return term.compute(NUMPY, *changes)

    def _pull(self, term: Term, weights: Floats) -> Sequence[Floats]:
        match term:
            case Take():
                return [NUMPY.reduce("sum", weights, term.rows, term.parts[0].size)]
            case Concat():
                return [weights[place] for place in consecutive(part.size for part in term.parts)]
            case Apply():
                return [_times(slope, weights) for slope in self._slopes[term]]
            case Reduce():
                return [_times(self._slopes[term][0], weights[term.groups])]
        assert isinstance(term, Differentiable)
        return term.pull(weights)


def _slopes_of(term: Apply | Reduce) -> list[Floats]:
    values, count = [part.known for part in term.parts], len(term.parts)
    if isinstance(term, Reduce):
        slopes = Reduction(term.size, term.groups, term.operation).slopes_at(term.known, values[0])
    else:
        template = Template(count, ((term.operation, *range(count)),), (count,))
        slopes = derivatives(template, count).run(NUMPY, values)
    return [np.clip(slope, -STEEPEST, STEEPEST) for slope in slopes]


def _times(slope: Floats, change: Floats) -> Floats:
    return np.where((slope == 0) | (change == 0), 0.0, slope * change)


def _unit(size: int, at: int) -> Floats:
    return (np.arange(size) == at).astype(float)


def _finite(values: Floats) -> Floats:
    return np.where(np.abs(values) < _INFINITE, values + 0.0, np.nan)
