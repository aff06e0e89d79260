"""Turns an expression and its index rows into a term, computing at once whatever is already known."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from cgedsl.common.arrays import Floats, Ints, Mask, first
from cgedsl.common.errors import ModelError, UndefinedValue, suggest
from cgedsl.model import functions, terms
from cgedsl.model.catalog import Catalog
from cgedsl.model.labels import Domain
from cgedsl.model.references import References
from cgedsl.model.scope import Scope, Subject
from cgedsl.model.sets import Sets
from cgedsl.model.state import Accounts, NeedsFailedRun, State
from cgedsl.model.terms import Constant, Term
from cgedsl.syntax import tree

Branch = Callable[[Scope], Term]

# Longer sums become one segment sum, because differentiating a template costs its length squared.
_LONGEST_TEMPLATE_SUM = 8


class Binder:
    """Evaluates in one state, so that every term is static. `Tracer` leaves the unknowns open."""

    def __init__(self, catalog: Catalog, state: State) -> None:
        self.catalog, self.state = catalog, state
        self.sets, self.references = Sets(self), References(self)
        self._lets = state.lets
        self._may_be_unused = False
        self.taken_as_positive: list[Term] = []
        """Unknowns that a sum has divided by, at rows that it skipped."""

    def at_calibration(self) -> "Binder":
        return Binder(self.catalog, self.catalog.calibrated)

    # What `Tracer` overrides

    def parameter(self, name: str, elements: Ints) -> Term:
        return self.state.parameters[name][elements]

    def nonzero_cells(self, expr: tree.Name, scope: Scope) -> tuple[Domain, Ints] | None:
        """Of data, or of a parameter that has every element."""
        declaration = self.references.declaration(expr, scope)
        if isinstance(declaration, tree.Data):
            table = self.catalog.data[declaration.name]
            return table.domain, np.flatnonzero(table.values)
        if (
            isinstance(declaration, tree.Param)
            and (domain := self.references.domain(declaration)).keys is None
        ):
            values = self.parameter(declaration.name, np.arange(domain.size))
            return (domain, np.flatnonzero(values.known)) if isinstance(values, Constant) else None
        return None

    def whole(self, declaration: tree.Declaration) -> Term | None:
        """All the values of data, of a parameter or of a variable."""
        size = self.references.domain(declaration).size
        match declaration:
            case tree.Data():
                table = self.catalog.data[declaration.name]
                has_blanks = size < Domain(table.domain.axes).size or any(map(len, table.unlisted))
                return Constant(np.append(table.values, 0.0) if has_blanks else table.values)
            case tree.Param():
                return self.parameter(declaration.name, np.arange(size))
            case tree.Variable():
                return self.levels_of(declaration)
        return None

    def levels_of(self, variable: tree.Variable) -> Term | None:
        return None if self.state.levels is None else self.state.levels[self.catalog.variables.ids(variable)]

    def variable(self, expr: tree.Name, scope: Scope) -> Term:
        return self._levels(expr)[self.references.variables(expr, scope, tree.Variable)]

    def account(self, call: tree.Call, scope: Scope) -> Term:
        self._levels(call)
        return self.read_account(call, scope, self.state.accounts)

    def recall(self, kind: str, expr: tree.Expr, scope: Scope) -> Term:
        if kind not in self.state.past:
            return self.number(expr, scope)
        return Binder(self.catalog, self.state.past[kind]).number(expr, scope)

    def period_label(self) -> int:
        if self.state.period is not None:
            return self.state.period
        return int(periods_of(self.catalog)[0])

    def period_number(self) -> Term:
        return Constant(self.catalog.labels.numbers(np.array([self.period_label()])))

    def signs(self, term: Term) -> Floats:
        """Ask for these, or for `rely_on`, wherever the model's structure depends on a static term."""
        if not isinstance(term, Constant):
            self.catalog.deciders.append(term)
        return np.sign(term.known)

    def rely_on(self, term: Term) -> Floats:
        self.signs(term - term.known)
        return term.known

    # Expressions by the type that their place demands

    def values(self, expr: tree.Expr, scope: Scope) -> Floats:
        return self.number(expr, scope).known

    def static(self, expr: tree.Expr, scope: Scope, role: str) -> Term:
        term = self.number(expr, scope)
        if not term.is_static:
            expr, _ = scope.resolve(expr)
            hint = "only tax rates, efficiencies, endowments and payments may"
            raise ModelError(f"{role} cannot depend on a variable or an adjusted parameter", expr.span, hint)
        return term

    def exact(self, expr: tree.Expr, scope: Scope) -> Floats:
        return self.rely_on(self.static(expr, scope, "a label"))

    def truth(self, expr: tree.Expr, scope: Scope) -> Mask:
        return self.signs(self.static(expr, scope, "this condition")) != 0

    def labels(self, expr: tree.Expr, scope: Scope) -> Ints:
        expr, scope = scope.resolve(expr)
        labels = self.catalog.labels
        match expr:
            case tree.Text(value=text) | tree.Number(text=text):
                return np.full(scope.size, labels.code(text))
            case tree.Name() if self._is_period(expr, scope):
                return np.full(scope.size, self.period_label())
            case tree.Name() if self.is_label(expr, scope):
                return np.asarray(scope.lookup(expr.name))
            case tree.Conditional():
                codes, chosen = np.zeros(scope.size, np.intp), self.truth(expr.condition, scope)
                for branch, rows in (
                    (expr.then, np.flatnonzero(chosen)),
                    (expr.otherwise, np.flatnonzero(~chosen)),
                ):
                    codes[rows] = self.labels(branch, scope.take(rows))
                return codes
        return labels.of_numbers(self.exact(expr, scope))

    def is_label(self, expr: tree.Expr, scope: Scope) -> bool:
        expr, scope = scope.resolve(expr)
        if isinstance(expr, tree.Conditional):
            return self.is_label(expr.then, scope) or self.is_label(expr.otherwise, scope)
        if isinstance(expr, tree.Name):
            return not expr.indices and (expr.name in scope.names or self._is_period(expr, scope))
        return isinstance(expr, tree.Text)

    def number(self, expr: tree.Expr, scope: Scope) -> Term:
        if not scope.size:
            return terms.filled(0, 0)
        expr, scope = scope.resolve(expr)
        match expr:
            case tree.Number():
                return terms.filled(float(expr.text), scope.size)
            case tree.Text() | tree.Name() if self.is_label(expr, scope):
                return self._label_as_number(expr, scope)
            case tree.Name():
                return self._named(expr, scope)
            case tree.Unary(operator="not"):
                return terms.apply("==", self.number(expr.operand, scope), 0)
            case tree.Unary():
                operand = self.number(expr.operand, scope)
                return -operand if expr.operator == "-" else operand
            case tree.Sum():
                return self._sum(expr, scope)
            case tree.Binary():
                return self._binary(expr, scope)
            case tree.Conditional():
                then, otherwise = partial(self.number, expr.then), partial(self.number, expr.otherwise)
                return self.choose(self.number(expr.condition, scope), then, otherwise, scope)
            case tree.Call() if expr.function != "labels":
                return functions.call(self, expr, scope)
            case tree.TableLiteral():
                return self._table(expr, scope)
        raise _not_a_number(expr)

    # Pieces that the functions share

    def choose(self, condition: Term, then: Branch, otherwise: Branch, scope: Scope) -> Term:
        """Only the chosen branch can fail: a static condition splits the rows between the two."""
        if not condition.is_static:
            with self.perhaps_unused():
                return terms.apply("if", condition, then(scope), otherwise(scope))
        chosen = self.signs(condition) != 0
        if chosen.all() or not chosen.any():
            return (then if chosen.all() else otherwise)(scope)
        yes, no = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        return terms.merge(scope.size, (then(scope.take(yes)), yes), (otherwise(scope.take(no)), no))

    @contextmanager
    def perhaps_unused(self) -> Iterator[None]:
        before, self._may_be_unused = self._may_be_unused, True
        try:
            yield
        finally:
            self._may_be_unused = before

    def apply(self, operation: str, operands: list[Term], expr: tree.Expr, scope: Scope) -> Term:
        result = terms.apply(operation, *operands)
        divides = operation == "/" and operands[1].is_static and not self._may_be_unused
        if divides and (is_zero := self.signs(operands[1]) == 0).any():
            where = scope.describe(first(is_zero), self.catalog.labels)
            raise UndefinedValue(f"division by zero{where}", expr.span, "`ratio(a, b)` is 0 where `b` is 0")
        return self.finite(result, expr, scope, operands)

    def finite(self, term: Term, expr: tree.Expr, scope: Scope, operands: list[Term] | None = None) -> Term:
        if not term.is_static or self._may_be_unused:
            return term
        if (is_bad := ~self.finiteness(term)).any():
            row = first(is_bad)
            given = " and ".join(f"{operand.known[row]:g}" for operand in operands or ())
            message = f"`{expr.span.text}` is not a finite number{scope.describe(row, self.catalog.labels)}"
            raise UndefinedValue(
                message, expr.span, f"it is computed from {given}" if given else "check its inputs"
            )
        return term

    def finiteness(self, term: Term) -> Mask:
        return np.isfinite(term.known)

    def read_account(self, call: tree.Call, scope: Scope, accounts: Accounts | None) -> Term:
        if accounts is None:  # the search for start values begins before the blocks have any
            return terms.filled(1, scope.size)
        return functions.read_account(self, call, scope, accounts)

    def _levels(self, expr: tree.Expr) -> Term:
        if self.state.is_failure:
            raise NeedsFailedRun
        if self.state.levels is None:
            hint = f"in a scenario, write `base({expr.span.text})` for its value in the benchmark"
            if not self.state.past:
                hint = "calibration comes before any solve; a `let` can depend on variables"
            raise ModelError(
                f"`{expr.span.text}` has no value here: it depends on the solution", expr.span, hint
            )
        return self.state.levels

    def _is_period(self, expr: tree.Name, scope: Scope) -> bool:
        return expr.name == "period" and "period" not in (*scope.names, *self.catalog.declared.symbols)

    def _label_as_number(self, expr: tree.Expr, scope: Scope) -> Term:
        term = self._numbers_of_labels(expr, scope)
        if (is_text := np.isnan(term.known)).any():
            label = self.catalog.labels.texts[self.labels(expr, scope)[first(is_text)]]
            hint = "labels go in square brackets, or are compared with `==` and `in`"
            raise ModelError(f"the label `{label}` is not a number", expr.span, hint)
        return term

    def _numbers_of_labels(self, expr: tree.Expr, scope: Scope) -> Term:
        if isinstance(expr, tree.Name) and self._is_period(expr, scope):
            return self.period_number()[np.zeros(scope.size, np.intp)]
        return Constant(self.catalog.labels.numbers(self.labels(expr, scope)))

    def _named(self, expr: tree.Name, scope: Scope) -> Term:
        declaration = self.references.declaration(expr, scope)
        match declaration:
            case tree.Data():
                return Constant(self.references.cells(expr, scope))
            case tree.Param():
                return self.parameter(declaration.name, self.references.select(expr, scope).elements)
            case tree.Variable():
                return self.variable(expr, scope)
            case tree.Let() if declaration in self._lets:
                return self._lets[declaration][self.references.select(expr, scope).elements]
            case tree.Let():
                needed, order = np.unique(self.references.select(expr, scope).elements, return_inverse=True)
                key = declaration, needed.tobytes(), self._may_be_unused
                if key not in self._lets:
                    self._lets[key] = self.number(declaration.value, self.catalog.scope(declaration, needed))
                return self._lets[key][order]
        raise _not_a_number(expr)

    def _sum(self, expr: tree.Sum, scope: Scope) -> Term:
        operands = [self.number(operand, scope) for operand in expr.operands]
        if len(operands) > _LONGEST_TEMPLATE_SUM:
            rows = np.arange(scope.size)
            signed = (term if sign == "+" else -term for sign, term in zip(expr.signs, operands, strict=True))
            return self.finite(terms.total(scope.size, *((term, rows) for term in signed)), expr, scope)
        result = operands[0]
        for sign, operand in zip(expr.signs[1:], operands[1:], strict=True):
            result = terms.apply(sign, result, operand)
        return self.finite(result, expr, scope)

    def _binary(self, expr: tree.Binary, scope: Scope) -> Term:
        operator, left, right = expr.operator, expr.left, expr.right
        if operator == "in":
            codes, are_labels = self.labels(left, scope), self.is_label(left, scope)
            return Constant(self.sets.contains(right, codes, scope, are_labels).astype(float))
        if operator in ("and", "or"):

            def second(rows: Scope) -> Term:
                return terms.apply("!=", self.number(right, rows), 0)

            def decided(rows: Scope) -> Term:
                return terms.filled(operator == "or", rows.size)

            branches = (second, decided) if operator == "and" else (decided, second)
            return self.choose(self.number(left, scope), *branches, scope)
        if operator in ("==", "!=") and (self.is_label(left, scope) or self.is_label(right, scope)):
            same = self._same_label(left, right, scope)
            return same if operator == "==" else terms.apply("==", same, 0)
        return self.apply(operator, [self.number(left, scope), self.number(right, scope)], expr, scope)

    def _same_label(self, left: tree.Expr, right: tree.Expr, scope: Scope) -> Term:
        if not self.is_label(left, scope):
            left, right = right, left
        if not self.is_label(right, scope):
            numbers = self._numbers_of_labels(*scope.resolve(left))
            if np.isnan(numbers.known).any():  # a text label equals no number
                numbers = Constant(np.nan_to_num(self.rely_on(numbers), nan=np.inf))
            if isinstance(right, tree.Number) and not self.catalog.labels.has_number(float(right.text)):
                self.catalog.warn_if_in_no_set(right.text, right.span, "no index can equal it")
            return terms.apply("==", numbers, self.number(right, scope))
        for side in left, right:
            if isinstance(side, tree.Text):
                self.catalog.warn_if_in_no_set(side.value, side.span, "no index can equal it")
        return Constant((self.labels(left, scope) == self.labels(right, scope)).astype(float))

    def _table(self, table: tree.TableLiteral, scope: Scope) -> Term:
        labels, subject = self.catalog.labels, scope.subject
        if not subject.axes:
            hint = "a table gives the values of an indexed name, as in `param a[i in goods] = {...}`"
            raise ModelError("this table has no index to go with", table.span, hint)
        axis, codes = subject.axes[0], subject.columns[0]
        inner = scope.about(Subject(subject.axes[1:], subject.columns[1:]))
        is_given, parts = np.zeros(scope.size, bool), []
        for label, value in zip(table.labels, table.values, strict=True):
            code = labels.code(label.value)
            if axis.locate(np.array([code]))[0] < 0:
                hint = suggest(label.value, labels.spelled(axis.codes))
                raise ModelError(f"the set has no label `{label.value}`", label.span, hint)
            rows = np.flatnonzero(codes == code)
            is_given[rows] = True
            parts.append((self.number(value, inner.take(rows)), rows))
        if not is_given.all():
            missing = labels.texts[codes[first(~is_given)]]
            raise ModelError(f"the table has no value for `{missing}`", table.span, "add it, even if it is 0")
        return terms.merge(scope.size, *parts)


def periods_of(catalog: Catalog) -> Ints:
    """The periods' label codes, evaluated when first needed so that `periods` may stand anywhere."""
    statement = catalog.declared.periods
    assert statement is not None
    if catalog.periods is None:
        if any(isinstance(node, tree.Name) and node.name == "period" for node in statement.walk()):
            raise ModelError("the periods cannot depend on `period`", statement.span, "write `2020..2030`")
        catalog.periods = Binder(catalog, catalog.calibrated).sets.evaluate(statement.value)
        if not len(catalog.periods):
            raise ModelError("there are no periods in this set", statement.value.span, "write `2020..2030`")
    return catalog.periods.codes


def _not_a_number(expr: tree.Expr) -> ModelError:
    hint = f"to count its labels, write `sum(1 for i in {expr.span.text})`"
    return ModelError(f"`{expr.span.text}` is a set, but a number is needed here", expr.span, hint)
