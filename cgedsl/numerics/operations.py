"""The elementwise operations, by name. Truth is 1 and falsehood 0."""

from collections.abc import Callable

from cgedsl.numerics.backend import Array

OPERATIONS: dict[str, Callable[..., Array]] = {
    "+": lambda xp, a, b: a + b,
    "-": lambda xp, a, b: a - b,
    "*": lambda xp, a, b: a * b,
    "/": lambda xp, a, b: xp.divide(a, b),
    "^": lambda xp, a, b: xp.power(a, b),
    "negate": lambda xp, a: -a,
    "exp": lambda xp, a: xp.exp(a),
    "log": lambda xp, a: xp.log(a),
    "sqrt": lambda xp, a: xp.sqrt(a),
    "abs": lambda xp, a: xp.abs(a),
    "min": lambda xp, a, b: xp.minimum(a, b),
    "max": lambda xp, a, b: xp.maximum(a, b),
    "ratio": lambda xp, a, b: xp.where(b == 0, 0.0, a / xp.where(b == 0, 1.0, b)),
    "if": lambda xp, condition, a, b: xp.where(xp.isnan(condition), xp.nan, xp.where(condition != 0, a, b)),
    "==": lambda xp, a, b: _truth(xp, a == b, a, b),
    "!=": lambda xp, a, b: _truth(xp, a != b, a, b),
    "<": lambda xp, a, b: _truth(xp, a < b, a, b),
    "<=": lambda xp, a, b: _truth(xp, a <= b, a, b),
    ">": lambda xp, a, b: _truth(xp, a > b, a, b),
    ">=": lambda xp, a, b: _truth(xp, a >= b, a, b),
}
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


def _truth(xp: Array, holds: Array, a: Array, b: Array) -> Array:
    """A comparison with an undefined number is undefined, not false."""
    return xp.where(xp.isnan(a) | xp.isnan(b), xp.nan, xp.where(holds, 1.0, 0.0))
