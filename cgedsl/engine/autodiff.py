"""Differentiates a tape with JAX, by its unknowns and by the numbers that its stages read."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from cgedsl.common.arrays import Floats, Ints, consecutive, ranks_within
from cgedsl.compiler.tape import Tape
from cgedsl.numerics.backend import IDENTITY, Array, Backend
from cgedsl.numerics.chain_rule import STEEPEST
from cgedsl.numerics.terms import Evaluator, Term

_NO_OPTIMISATION = {"xla_backend_optimization_level": 0}
"""Compiling takes far longer than the few products that follow."""


class JaxBackend(Backend):
    xp = jnp

    def apply(self, operation: Callable[..., Array], *operands: Array) -> Array:
        return _with_finite_slopes(operation)(*operands)

    def reduce(self, operation: str, values: Array, groups: Ints, size: int) -> Array:
        if operation == "prod":  # JAX cannot differentiate a scattered product
            return jnp.append(values, 1.0)[_members(groups, size)].prod(axis=1)
        cells = jnp.full(size, IDENTITY[operation]).at[groups]
        return getattr(cells, "add" if operation == "sum" else operation)(values)

    def put(self, array: Array, place: slice, values: Array) -> Array:
        return array.at[place].set(values)


def _members(groups: Ints, size: int) -> Ints:
    """A row of positions for each group, padded with the position after the last."""
    order, counts = np.argsort(groups, kind="stable"), np.bincount(groups, minlength=size)
    members = np.full((size, counts.max(initial=0)), len(groups))
    members[groups[order], ranks_within(counts)] = order
    return members


@cache
def _with_finite_slopes(operation: Callable[..., Array]) -> Callable[..., Array]:
    """Otherwise an undefined branch that is not chosen, or a √0 that stays put, would spread NaN."""
    plain = partial(operation, jnp)
    function = jax.custom_jvp(lambda *operands: plain(*operands))

    def tangent(operands: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
        def slope(at: int) -> Array:
            def by_one(operand: Array) -> Array:
                return plain(*operands[:at], operand, *operands[at + 1 :])

            raw = jax.jvp(by_one, (operands[at],), (jnp.ones_like(operands[at]),))[1]
            return jnp.nan_to_num(raw, posinf=STEEPEST, neginf=-STEEPEST)

        moving = [
            at for at, each in enumerate(tangents) if type(each) is not jax.custom_derivatives.SymbolicZero
        ]
        return plain(*operands), sum(slope(at) * tangents[at] for at in moving)

    function.defjvp(tangent, symbolic_zeros=True)
    return function


class TapeDerivatives:
    """Each product is compiled on its first use. `numbers` are the values of `tape.coefficients`, end to end."""

    def __init__(self, tape: Tape) -> None:
        places = consecutive(term.size for term in tape.coefficients)

        def nodes(x: Array, numbers: Array) -> Array:
            given = {term: numbers[place] for term, place in zip(tape.coefficients, places, strict=True)}
            return tape.run(Evaluator(_unreachable, JaxBackend(), given), x)

        self._push = jax.jit(
            lambda point, change: jax.jvp(nodes, point, change)[1], compiler_options=_NO_OPTIMISATION
        )
        self._pull = jax.jit(
            lambda point, weights: jax.vjp(nodes, *point)[1](weights), compiler_options=_NO_OPTIMISATION
        )

    def push(self, x: Floats, numbers: Floats, x_change: Floats, numbers_change: Floats) -> Floats:
        """The change in every node."""
        return np.asarray(_in_double_precision(self._push, (x, numbers), (x_change, numbers_change)))

    def pull(self, x: Floats, numbers: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The gradient of a weighted sum of the nodes, by x and by the numbers."""
        by_x, by_numbers = _in_double_precision(self._pull, (x, numbers), weights)
        return np.asarray(by_x), np.asarray(by_numbers)


def _unreachable(term: Term) -> Array:
    raise AssertionError("a stage reads a term that is not among the tape's coefficients")


def _in_double_precision(function: Callable[..., Any], *arguments: Any) -> Any:
    """Leaves the user's own JAX settings alone."""
    with jax.enable_x64(True), jax.default_device(jax.devices("cpu")[0]):
        return function(*arguments)
