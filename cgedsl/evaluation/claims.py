"""Evaluates `assert` and `warn`."""

import numpy as np

from cgedsl.common.arrays import first
from cgedsl.common.errors import ModelError, render
from cgedsl.economy.scope import Scope
from cgedsl.evaluation.binder import Binder
from cgedsl.numerics.operations import COMPARISONS
from cgedsl.syntax import tree


def check_assertion(statement: tree.Assert, binder: Binder) -> ModelError | None:
    """What is wrong, if the assertion is false."""
    scope, _ = binder.sets.expand(statement.clauses, Scope())
    condition = statement.condition
    holds = binder.truth(condition, scope)
    if holds.all():
        return None
    row, hint = first(~holds), "this is false"
    if isinstance(condition, tree.Binary) and condition.operator in COMPARISONS:
        sides, at_row = (condition.left, condition.right), scope.take(np.array([row]))
        if not any(binder.is_label(side, scope) for side in sides):
            left, right = (binder.values(side, at_row)[0] for side in sides)
            hint = f"the left side is {left:.12g} and the right side {right:.12g}"
    message = f"assertion failed: {statement.description or condition.span.text}"
    return ModelError(message + scope.describe(row, binder.economy.labels), condition.span, hint)


def give_warning(statement: tree.Warn, scope: Scope, binder: Binder) -> None:
    if statement.condition is None or binder.truth(statement.condition, scope).any():
        # The line itself would only repeat the text.
        warning = render("warning", statement.text, None, f"--> {statement.span.place}")
        binder.economy.warnings.setdefault((statement.span, "stated"), warning)
