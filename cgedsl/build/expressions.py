"""Expressions, built with Python's operators."""

from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any, NoReturn, TypeAlias

import numpy as np

from cgedsl.build.places import here, made, named
from cgedsl.common.errors import ModelError
from cgedsl.common.files import normalise
from cgedsl.syntax import literals, tree, words
from cgedsl.syntax.printer import expression
from cgedsl.syntax.tree_builder import refuse_repeats

Value: TypeAlias = Any
"""An expression, a number or a label; a list or range of labels; or a mapping or pandas object of values."""
Over: TypeAlias = "Expression | Sequence[Expression | bool]"
"""An index, or a sequence of indices and conditions, in the order of `for` and `if`."""


def _operator(symbol: str, is_reflected: bool = False) -> Callable[["Expression", Value], "Expression"]:
    def apply(self: "Expression", other: Value) -> "Expression":
        left, right = map(node_of, (other, self) if is_reflected else (self, other))
        if symbol not in ("+", "-"):
            return Expression(made(tree.Binary, symbol, left, right))
        signs, operands = (left.signs, left.operands) if isinstance(left, tree.Sum) else (("+",), (left,))
        return Expression(made(tree.Sum, (*signs, symbol), (*operands, right)))

    return apply


class Expression:
    """`**` is the power, and `&`, `|` and `~` are `and`, `or` and `not`."""

    __array_ufunc__ = None  # so that NumPy's numbers leave the operation to us

    def __init__(self, node: tree.Expr) -> None:
        self._node = node

    def __repr__(self) -> str:
        return expression(self._node)

    __add__, __radd__ = _operator("+"), _operator("+", True)
    __sub__, __rsub__ = _operator("-"), _operator("-", True)
    __mul__, __rmul__ = _operator("*"), _operator("*", True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", True)
    __pow__, __rpow__ = _operator("^"), _operator("^", True)
    __and__, __rand__ = _operator("and"), _operator("and", True)
    __or__, __ror__ = _operator("or"), _operator("or", True)
    __lt__, __le__, __gt__, __ge__ = _operator("<"), _operator("<="), _operator(">"), _operator(">=")
    __eq__ = _operator("==")  # type: ignore[assignment]
    __ne__ = _operator("!=")  # type: ignore[assignment]
    __hash__ = object.__hash__
    is_in = _operator("in")

    def __neg__(self) -> "Expression":
        return Expression(made(tree.Unary, "-", node_of(self)))

    def __pos__(self) -> "Expression":
        return self

    def __invert__(self) -> "Expression":
        return Expression(made(tree.Unary, "not", node_of(self)))

    def __abs__(self) -> "Expression":
        return call("abs", self)

    def __getitem__(self, key: Value) -> "Expression":
        name, indices = self._node, key if isinstance(key, tuple) else (key,)
        if not isinstance(name, tree.Name) or name.indices:
            raise ModelError(
                f"`{self!r}` takes no more indices", here(), "give them all at once, as in `a[i, j]`"
            )
        return Expression(made(tree.Name, name.name, tuple(map(_index_node, indices))))

    def __bool__(self) -> NoReturn:
        hint = "use `&`, `|`, `~` and `cge.where`, with brackets round each comparison; or `.is_in(a_set)`"
        raise ModelError(f"Python cannot tell yet whether `{self!r}` is true", here(), hint)

    def __iter__(self) -> NoReturn:
        hint = (
            'make an index with `i = cge.index("i", a_set)`, and give `over=i`; to test a label, use `.is_in`'
        )
        raise ModelError(f"Python cannot loop over `{self!r}`", here(), hint)

    def __float__(self) -> NoReturn:
        raise ModelError(f"`{self!r}` has no value yet", here(), "use our functions, as in `cge.exp(x)`")


class Index(Expression):
    def __init__(self, name: str, source: tree.Expr) -> None:
        super().__init__(made(tree.Name, name))
        self._binding = name, source


def checked_name(name: object) -> str:
    if not isinstance(name, str) or not words.NAME.fullmatch(normalise(name)) or name in words.RESERVED:
        raise ModelError(f"`{name}` cannot be a name", here(), "begin with a name of letters, digits and `_`")
    return normalise(name)


def node_of(value: Value) -> tree.Expr:
    if isinstance(value, Expression):
        node = value._node
        # A bare name is placed where it is used, which is where any mistake with it is.
        return made(tree.Name, node.name) if isinstance(node, tree.Name) and not node.indices else node
    if isinstance(value, str):
        return made(tree.Text, normalise(value))
    if isinstance(value, Real | np.bool_) or getattr(value, "shape", None) == ():
        return named(literals.number(value if isinstance(value, Real) else float(value), here()))
    if isinstance(value, range) and value.step == 1 and len(value):
        return made(tree.Range, node_of(value[0]), node_of(value[-1]))
    if literals.is_table(value):
        return named(literals.table(((key, node_of(cell)) for key, cell in literals.cells_of(value)), here()))
    if isinstance(value, Iterable):
        items = sorted(value, key=str) if isinstance(value, set | frozenset) else list(value)
        if not any(isinstance(item, Expression) for item in items):
            labels = tuple(made(tree.Text, literals.label_text(item)) for item in items)
            refuse_repeats([(label.value, label.span) for label in labels])
            return made(tree.SetLiteral, labels)
        raise ModelError(
            "a list holds labels, not expressions", here(), "add them up with `+`, or use `over=`"
        )
    hint = "give a number, a label, a table or an expression"
    raise ModelError(f"a value of type {type(value).__name__} cannot stand in a model", here(), hint)


def _index_node(key: Value) -> tree.Expr:
    return made(tree.Text, literals.label_text(key)) if isinstance(key, float) else node_of(key)


def optional(value: Value) -> tree.Expr | None:
    return None if value is None else node_of(value)


def reference(value: Value) -> tree.Name:
    if not isinstance(node := node_of(value), tree.Name):
        hint = 'give what the builder returned, or `builder["name"]`'
        raise ModelError(f"a declared name is needed here, not `{node.span.text}`", here(), hint)
    return node


def clauses_of(over: Over) -> tree.Clauses:
    items = over if isinstance(over, list | tuple) else [over]
    if not all(isinstance(item, Expression | bool) for item in items):
        raise ModelError(
            "`over` takes indices and conditions", here(), 'make an index with `cge.index("i", a_set)`'
        )
    return tuple(
        made(tree.For, *item._binding) if isinstance(item, Index) else made(tree.If, node_of(item))
        for item in items
    )


def index(name: str, labels: Value) -> Expression:
    """Runs over a set, wherever it is given as `over`."""
    return Index(checked_name(name), node_of(labels))


def subset(over: Expression, condition: Value) -> Expression:
    """`{i in S if condition}`."""
    if not isinstance(over, Index):
        raise ModelError("`subset` begins with an index", here(), 'make one with `cge.index("i", a_set)`')
    return Expression(made(tree.SetFilter, made(tree.For, *over._binding), node_of(condition)))


def where(condition: Value, then: Value, otherwise: Value) -> Expression:
    """`if condition then ... else ...`."""
    return Expression(made(tree.Conditional, *map(node_of, (condition, then, otherwise))))


def call(function: str, *arguments: Value, over: Over = ()) -> Expression:
    return Expression(made(tree.Call, function, tuple(map(node_of, arguments)), clauses_of(over)))
