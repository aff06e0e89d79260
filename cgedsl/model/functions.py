"""The built-in functions."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cgedsl.common import limits
from cgedsl.common.arrays import Ints, first
from cgedsl.common.errors import ModelError, UndefinedValue
from cgedsl.model import terms
from cgedsl.model.backend import IDENTITY
from cgedsl.model.scope import Scope
from cgedsl.model.signatures import RECALLS, SIGNATURES
from cgedsl.model.state import Accounts
from cgedsl.model.terms import Constant, Term
from cgedsl.syntax import tree

if TYPE_CHECKING:
    from cgedsl.model.binder import Binder


def call(binder: "Binder", expr: tree.Call, scope: Scope) -> Term:
    name, arguments = expr.function, expr.arguments
    if name == "gini":
        return _gini(binder, expr, scope)
    if expr.clauses:
        return _aggregate(binder, expr, scope)
    if name in RECALLS:
        return binder.recall(name, arguments[0], scope)
    if name in ("ev", "cv"):
        return _variation(binder, expr, scope)
    if name == "startswith":
        labels, prefixes = (binder.labels(argument, scope) for argument in arguments)
        _warn_of_unused_prefix(binder, arguments[1])
        texts = np.array(binder.catalog.labels.texts, np.dtypes.StringDType())
        return Constant(np.strings.startswith(texts[labels], texts[prefixes]).astype(float))
    if name not in SIGNATURES or SIGNATURES[name].names:
        return binder.account(expr, scope)
    operands = [binder.number(argument, scope) for argument in arguments]
    while len(operands) > 2:
        operands[:2] = [terms.apply(name, *operands[:2])]
    return binder.apply(name, operands, expr, scope)


def _warn_of_unused_prefix(binder: "Binder", prefix: tree.Expr) -> None:
    members = binder.catalog.labels.members
    if isinstance(prefix, tree.Text) and not any(label.startswith(prefix.value) for label in members):
        message = f"no set has a label that starts with `{prefix.value}`"
        binder.catalog.warn("label", message, prefix.span, "capitals and small letters differ")


def read_account(binder: "Binder", expr: tree.Call, scope: Scope, accounts: Accounts) -> Term:
    find = partial(binder.references.variables, scope=scope)
    if expr.function in accounts.flows:
        owners, markets = (
            find(argument, kind=kind, allow_filtered=True)
            for argument, kind in zip(expr.arguments, SIGNATURES[expr.function].names, strict=True)
        )
        return accounts.flows[expr.function].between(owners, markets)
    consumers = (
        find(expr.arguments[0], kind=tree.Consumer) - binder.catalog.variables.of_kind(tree.Consumer)[0]
    )
    consumer = binder.references.declaration(expr.arguments[0], scope)
    if expr.function == "welfare" and not any(isinstance(line, tree.Side) for line in consumer.children()):
        raise ModelError(f"`{consumer.name}` has no welfare: it buys nothing", expr.span, "give it `buys`")
    return binder.finite(accounts.by_consumer[expr.function][consumers], expr, scope)


def _variation(binder: "Binder", expr: tree.Call, scope: Scope) -> Term:
    """ev = (W - W0) · cost0 and cv = (W - W0) · cost, all by the run's own preferences.

    W0 is the welfare that the benchmark's spending buys at the benchmark's prices, at which a bundle costs cost0.
    """

    def now(account: str) -> Term:
        return binder.number(tree.Call(expr.span, account, expr.arguments), scope)

    def in_benchmark(account: str) -> Term:
        return binder.recall("base", tree.Call(expr.span, account, expr.arguments), scope)

    welfare = now("welfare")
    if not binder.state.has_new_tastes:
        change = welfare - in_benchmark("welfare")
        return change * (in_benchmark("cost") if expr.function == "ev" else now("cost"))
    cost = now("base_cost")
    change = welfare - terms.apply("ratio", in_benchmark("spending") - now("base_subsistence"), cost)
    return change * (cost if expr.function == "ev" else now("cost"))


def _repeated(binder: "Binder", expr: tree.Call, scope: Scope, neutral: float) -> tuple[list[Term], Ints]:
    """The arguments over the call's `for` rows, and each row's origin.

    A filter on variables cannot remove rows, so it gives them the `neutral` value instead.
    """
    groups, kept = np.arange(scope.size), None
    amount = expr.arguments[0] if expr.function == "sum" else None
    for position, clause in enumerate(expr.clauses):
        if isinstance(clause, tree.If):
            condition = binder.number(clause.condition, scope)
            if not condition.is_static:
                kept = condition if kept is None else terms.apply("if", kept, condition, 0)
                continue
            rows = np.flatnonzero(binder.signs(condition))
            scope = scope.take(rows)
        else:
            scope, rows = binder.sets.bind(clause, scope, expr.clauses[position + 1 :], amount)
        groups, kept = groups[rows], None if kept is None else kept[rows]
    if kept is None:
        return [binder.number(argument, scope) for argument in expr.arguments], groups
    with binder.perhaps_unused():
        return [
            terms.apply("if", kept, binder.number(item, scope), neutral) for item in expr.arguments
        ], groups


def _aggregate(binder: "Binder", expr: tree.Call, scope: Scope) -> Term:
    (values,), groups = _repeated(binder, expr, scope, IDENTITY[expr.function])
    if expr.function in ("min", "max") and (is_empty := np.bincount(groups, minlength=scope.size) == 0).any():
        where = scope.describe(first(is_empty), binder.catalog.labels)
        raise UndefinedValue(
            f"`{expr.function}` has nothing to choose from{where}", expr.span, "check its `if`"
        )
    return binder.finite(terms.reduce(expr.function, values, groups, scope.size), expr, scope)


def _gini(binder: "Binder", expr: tree.Call, scope: Scope) -> Term:
    """G = Σ_ab n_a n_b |y_a - y_b| / (2 Σ n · Σ n y)."""
    (incomes, heads), groups = _repeated(binder, expr, scope, 0.0)
    counts = np.bincount(groups, minlength=scope.size)
    partners = counts[groups]
    if partners.sum() > limits.INDEX_ROWS:
        message = f"`gini` would compare {partners.sum():,} pairs; the limit is {limits.INDEX_ROWS:,}"
        raise ModelError(message, expr.span, "aggregate the groups")
    a = np.repeat(np.arange(len(groups)), partners)
    b = (np.cumsum(counts) - counts)[groups[a]] + np.arange(len(a)) - (np.cumsum(partners) - partners)[a]
    gaps = terms.apply("abs", incomes[a] - incomes[b]) * heads[a] * heads[b]
    size = scope.size
    scale = terms.total(size, (heads, groups)) * terms.total(size, (heads * incomes, groups)) * 2
    return binder.finite(terms.total(size, (gaps, groups[a])) / scale, expr, scope)
