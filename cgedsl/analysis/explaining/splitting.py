"""The additive terms of a written expression or equation."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from cgedsl.analysis.explaining.accounts import Account
from cgedsl.economy.scope import Scope
from cgedsl.evaluation.binder import Binder
from cgedsl.symbols.declarations import index_names
from cgedsl.syntax import tree


def equation_terms(equation: tree.Equation, scope: Scope, binder: Binder) -> Account:
    sides = {"left side": equation.left, "right side": equation.right}
    return {side: terms_of(expr, scope, binder) for side, expr in sides.items()}


def terms_of(expr: tree.Expr, scope: Scope, binder: Binder) -> dict[str, float]:
    """For one row. A `sum` gives a term for each of its rows."""
    totals: dict[str, float] = defaultdict(float)
    for label, value in _split(expr, scope, binder, 1):
        totals[label] += value
    return dict(totals)


def _split(expr: tree.Expr, scope: Scope, binder: Binder, sign: int) -> Iterator[tuple[str, float]]:
    prefix = "less " if sign < 0 else ""
    match expr:
        case tree.Sum():
            for operator, operand in zip(expr.signs, expr.operands, strict=True):
                yield from _split(operand, scope, binder, sign if operator == "+" else -sign)
        case tree.Unary(operator="-"):
            yield from _split(expr.operand, scope, binder, -sign)
        case tree.Call(function="sum"):
            rows, _ = binder.sets.expand(expr.clauses, scope)
            indices = index_names(expr.clauses)
            labels = [binder.economy.labels.spelled(np.asarray(rows.lookup(index))) for index in indices]
            for value, *row in zip(binder.values(expr.arguments[0], rows).tolist(), *labels, strict=True):
                where = ", ".join(f"{index} = {label}" for index, label in zip(indices, row, strict=True))
                yield f"{prefix}{expr.arguments[0].span.text} ({where})", sign * value
        case _:
            yield f"{prefix}{expr.span.text}", sign * float(binder.values(expr, scope)[0])
