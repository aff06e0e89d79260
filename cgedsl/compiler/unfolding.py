"""The first pass: unfolds the written sectors and consumers, and their named nests, into flat tables."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from cgedsl.common.arrays import Ints, Mask, distinct, first, join_ints, repeats
from cgedsl.common.errors import ModelError
from cgedsl.common.records import record
from cgedsl.compiler.blocks import BUYS, MAKES, USES, Blocks, Leaves, Nests, Taxes, Transfers
from cgedsl.compiler.member_parameters import Given, MemberParameters
from cgedsl.compiler.tracer import Tracer
from cgedsl.economy.scope import Argument, Scope
from cgedsl.economy.state import START
from cgedsl.evaluation.guards import DeferredWarning
from cgedsl.forms.form import Form, NestForm
from cgedsl.forms.non_homothetic import NonHomotheticForm
from cgedsl.forms.registry import FORMS
from cgedsl.numerics import terms
from cgedsl.numerics.terms import Term
from cgedsl.symbols.declarations import Declarations, index_names
from cgedsl.syntax import tree
from cgedsl.syntax.printer import expression

_VERBS = {"makes": MAKES, "uses": USES, "buys": BUYS}
_SIDES = {MAKES: ("outputs", "either"), USES: ("inputs", "either"), BUYS: ("inputs", "either", "purchases")}
_FORESTS_FOR_VARIATIONS = 3


@record
class _Place:
    """The rows at which a member is unfolded, and what it inherits there."""

    scope: Scope
    owner: Ints
    nest: Ints
    efficiency: Term | None
    verb: int
    depth: int = -1
    form: NestForm | None = None
    """Of the nest around it, if there is one."""
    base_efficiency: Term | None = None
    """That in the benchmark, where `Leaves.base_price` needs it."""
    given: tuple[Given, ...] = ()
    """What `with` gives the member, at its own line and at the calls that led there."""

    @property
    def may_be_negative(self) -> bool:
        return self.form is not None and self.form.takes_negative_flows

    def take(self, rows: Ints, scope: Scope | None = None) -> "_Place":
        return replace(
            self,
            scope=scope or self.scope.take(rows),
            owner=self.owner[rows],
            nest=self.nest[rows],
            efficiency=None if self.efficiency is None else self.efficiency[rows],
            base_efficiency=None if self.base_efficiency is None else self.base_efficiency[rows],
            given=tuple(Given(each.parameter, each.scope.take(rows)) for each in self.given),
        )


_Table = TypeVar("_Table", Nests, Leaves, Taxes, Transfers)


def _stack(kind: type[_Table], batches: Sequence[_Table]) -> _Table:
    columns = {column.name: [getattr(batch, column.name) for batch in batches] for column in fields(kind)}
    return kind(*((terms.concat if c.type is Term else join_ints)(columns[c.name]) for c in fields(kind)))  # type: ignore[arg-type]


def unfold_blocks(tracer: Tracer) -> Blocks:
    return _Unfolder(tracer).blocks()


def _has_non_homothetic_nest(declared: Declarations) -> bool:
    nodes = (node for each in (*declared.of(tree.Consumer), *declared.nests.values()) for node in each.walk())
    return any(
        isinstance(node, tree.Nest) and isinstance(FORMS[node.form], NonHomotheticForm) for node in nodes
    )


def _form_of(nest: tree.Nest, verb: int) -> Form | NonHomotheticForm:
    form, sides = FORMS[nest.form], _SIDES[verb]
    if form.side in sides:
        return form
    usual = (each for each in FORMS.values() if each.is_fixed or not each.takes_negative_flows)
    *others, last = (f"`{each.usage}`" for each in usual if each.side in sides)
    problem = "is for `buys` only" if form.side == "purchases" else f"cannot combine {sides[0]}"
    raise ModelError(f"`{form.name}` {problem}", nest.span, f"use {', '.join(others)} or {last}")


def _name_of_rate(rate: tree.Expr, scope: Scope) -> str:
    """The first of its names with the most indices, so `tm` in `scale * tm[i] * (1 + te[i])`; or else its text."""

    def names_in(expr: tree.Node, scope: Scope) -> list[tree.Name]:
        expr, scope = scope.resolve(expr) if isinstance(expr, tree.Name) else (expr, scope)
        if isinstance(expr, tree.Conditional):
            return names_in(expr.then, scope) + names_in(expr.otherwise, scope)
        if isinstance(expr, tree.Name):
            return [] if expr.name in scope.names else [expr]
        return [name for child in expr.children() for name in names_in(child, scope)]

    name = max(names_in(rate, scope), key=lambda name: len(name.indices), default=None)
    return name.name if name else expression(scope.resolve(rate)[0])


class _Unfolder:
    """Each written line is handled once, for all of its index rows."""

    def __init__(self, tracer: Tracer) -> None:
        self._tracer, self._economy = tracer, tracer.economy
        self._nests: list[Nests] = []
        self._leaves: list[Leaves] = []
        self._taxes: list[Taxes] = []
        self._tax_names: list[tuple[str, int]] = []
        self._endowments: list[Transfers] = []
        self._payments: list[Transfers] = []
        self._rests: list[Transfers] = []
        self._base_spending: list[Transfers] = []
        self._nest_count = self._leaf_count = 0
        self._member_parameters = MemberParameters(tracer)
        self._compares_with_base = tracer.state.has_new_tastes or (
            _has_non_homothetic_nest(self._economy.declared) and not tracer.is_own_past("base")
        )
        self._non_homothetic: list[Ints] = []
        forests = 1 + _FORESTS_FOR_VARIATIONS if self._compares_with_base else 1
        self._level_unknowns: list[list[Ints]] = [[] for _ in range(forests)]

    def blocks(self) -> Blocks:
        for block in self._economy.declared.variables:
            if isinstance(block, tree.Sector | tree.Consumer):
                self._block(block)
        return Blocks(
            _stack(Nests, self._nests),
            _stack(Leaves, self._leaves),
            _stack(Taxes, self._taxes),
            tuple(self._tax_names),
            _stack(Transfers, self._endowments),
            _stack(Transfers, self._payments),
            _stack(Transfers, self._rests),
            _stack(Transfers, self._base_spending),
            self._member_parameters.by_item(self._nest_count, self._leaf_count),
            join_ints(self._non_homothetic),
            tuple(map(join_ints, self._level_unknowns)),
        )

    def _block(self, block: tree.Sector | tree.Consumer) -> None:
        scope, owners = self._economy.scope(block), self._economy.variables.ids(block)
        self._buyers: list[Ints] = []
        passing_on: list[Ints] = []
        for line in block.lines:
            if isinstance(line, tree.Side):
                self._member(
                    line.member, _Place(scope, owners, np.full(scope.size, -1), None, _VERBS[line.verb])
                )
                continue
            amount = line.quantity if isinstance(line, tree.Endowment) else line.amount
            rows, origin = self._tracer.sets.expand(line.clauses, scope, amount)
            if isinstance(line, tree.Endowment):
                self._endowments.append(
                    self._transfer(owners[origin], line.market, line.quantity, rows, tree.Market)
                )
            elif line.amount is not None:
                self._payments.append(
                    self._transfer(owners[origin], line.agent, line.amount, rows, tree.Consumer)
                )
            else:
                agents = self._tracer.references.variables(line.agent, rows, tree.Consumer)
                self._rests.append(Transfers(owners[origin], agents, terms.filled(1, rows.size)))
                passing_on.append(owners[origin])
        if self._buyers and self._compares_with_base:
            indices = tuple(tree.Name(block.span, index) for index in index_names(block.domain))
            spending = tree.Call(block.span, "spending", (tree.Name(block.span, block.name, indices),))
            self._base_spending.append(Transfers(owners, owners, self._tracer.past("base", spending, scope)))
        outlets = join_ints([distinct(join_ints(self._buyers))[0], *passing_on])
        if (again := repeats(outlets)).any():
            message = (
                f"`{self._economy.variables.name(outlets[first(again)])}` spends the rest of its income twice"
            )
            raise ModelError(message, block.span, "give it either `buys` or one `pays rest`")

    def _transfer(
        self, owners: Ints, target: tree.Name, amount: tree.Expr, scope: Scope, kind: type[tree.Variable]
    ) -> Transfers:
        amounts = self._tracer.number(amount, scope)
        kept = np.flatnonzero(~terms.always_zero(amounts, self._tracer.signs))
        targets = self._tracer.references.variables(target, scope.take(kept), kind)
        return Transfers(owners[kept], targets, amounts[kept])

    def _member(self, member: tree.Member, place: _Place) -> None:
        if member.clauses:
            quantity = member.quantity if isinstance(member, tree.Flow) else None
            scope, rows = self._tracer.sets.expand(member.clauses, place.scope, quantity)
            place = place.take(rows, scope)
        place = replace(place, given=(*place.given, *(Given(each, place.scope) for each in member.given)))
        if isinstance(member, tree.Flow):
            self._flow(member, place)
            return
        place = self._with_efficiency(member, place)
        if isinstance(member, tree.NestCall):
            nest = self._economy.declared.nests[member.name]
            given = zip(nest.parameters, member.arguments, strict=True)
            arguments = {name: Argument(expr, place.scope) for name, expr in given}
            self._member(nest.member, replace(place, scope=Scope(place.scope.size, arguments)))
        else:
            assert isinstance(member, tree.Nest)
            self._nest(member, place)

    def _with_efficiency(self, member: tree.Member, place: _Place) -> _Place:
        """A nest's efficiency is that of each flow within it."""
        if member.efficiency is None:
            return place
        own = self._tracer.number(member.efficiency, place.scope)
        place = replace(place, efficiency=own if place.efficiency is None else own * place.efficiency)
        if self._needs_base_prices(place):
            own, outer = self._tracer.past("base", member.efficiency, place.scope), place.base_efficiency
            place = replace(place, base_efficiency=own if outer is None else own * outer)
        return place

    def _needs_base_prices(self, place: _Place) -> bool:
        return place.verb == BUYS and self._compares_with_base

    def _base_price(self, flow: tree.Flow, place: _Place) -> Term:
        if not self._needs_base_prices(place):
            return terms.filled(0, place.scope.size)
        wedge = terms.filled(1, place.scope.size)
        for tax in flow.taxes:
            wedge += self._tracer.past("base", tax.rate, place.scope)
        price = self._tracer.past("base", flow.market, place.scope) * wedge
        return price if place.base_efficiency is None else price / place.base_efficiency

    def _nest(self, nest: tree.Nest, place: _Place) -> None:
        form = _form_of(nest, place.verb)
        self._member_parameters.add(nest, place.form, place.given, place.owner, self._nest_count)
        if nest.elasticity is None:
            elasticity = terms.filled(1, place.scope.size)
        else:
            elasticity = self._tracer.static(nest.elasticity, place.scope, "an elasticity")
        signs = self._tracer.signs(elasticity)
        if nest.elasticity is not None and (signs < 0).any():
            row = first(signs < 0)
            owner = self._economy.variables.name(place.owner[row])
            self._tracer.guards.deferred_warnings.append(
                DeferredWarning(
                    f"the elasticity of this nest in `{owner}` is negative",
                    elasticity[np.array([row])],
                    place.scope.resolve(nest.elasticity)[0].span,
                    "quantities will move against the usual direction",
                )
            )
        codes = np.full(place.scope.size, -1 if form.is_fixed else list(FORMS).index(form.name))
        if isinstance(form, Form):
            inner = self._open(place, form, np.where(signs == 0, -1, codes), form.parameter(elasticity))
        else:
            inner = self._open(place, form, codes, elasticity)
            self._non_homothetic.append(inner.nest)
            for unknowns in self._level_unknowns:
                unknowns.append(self._tracer.new_auxiliaries(nest, place.scope))
        for member in nest.members:
            self._member(member, inner)

    def _open(self, place: _Place, form: NestForm | None, codes: Ints, parameter: Term) -> _Place:
        """Adds a nest for each row, and returns the place inside it."""
        size, depth = place.scope.size, place.depth + 1
        depths, verbs = np.full(size, depth), np.full(size, place.verb)
        self._nests.append(Nests(place.nest, depths, place.owner, verbs, codes, parameter))
        self._nest_count += size
        return replace(
            place, nest=np.arange(self._nest_count - size, self._nest_count), depth=depth, form=form, given=()
        )

    def _flow(self, flow: tree.Flow, place: _Place) -> None:
        tracer = self._tracer
        quantity = tracer.static(flow.quantity, place.scope, "a quantity")
        signs = tracer.signs(quantity)
        if not place.may_be_negative:
            hint = "move it directly into a `leontief` nest, or to a consumer's `owns`"
            self._refuse(
                signs < 0, flow.quantity, quantity, place, "a quantity here cannot be negative", hint
            )
        if not signs.all():
            kept = np.flatnonzero(signs)
            place, quantity = place.take(kept), quantity[kept]
        scope, size = place.scope, place.scope.size
        self._member_parameters.add(flow, place.form, place.given, place.owner, self._leaf_count)
        markets = tracer.references.variables(flow.market, scope, tree.Market)
        minimum = self._minimum(flow, quantity, place)
        quantity = quantity if flow.minimum is None else quantity - minimum
        if place.depth < 0:  # a flow that stands alone gets a nest of its own
            place = self._open(place, None, np.full(size, -1), terms.filled(0, size))

        direction = "-" if place.verb == MAKES else "+"
        wedge = start_wedge = terms.filled(1, size)
        for tax in flow.taxes:
            rate = tracer.number(tax.rate, scope)
            agents = tracer.references.variables(tax.agent, scope, tree.Consumer)
            self._taxes.append(Taxes(self._leaf_count + np.arange(size), agents, rate))
            self._tax_names.append((_name_of_rate(tax.rate, scope), size))
            wedge = terms.apply(direction, wedge, rate)
            if flow.reference_price is None:
                start_wedge = terms.apply(direction, start_wedge, tracer.past(START, tax.rate, scope))
        price = self._reference_price(flow, place, markets, start_wedge)

        multiplier, place = terms.filled(1, size), self._with_efficiency(flow, place)
        if (efficiency := place.efficiency) is not None:
            if efficiency.is_static and (is_bad := tracer.signs(efficiency) <= 0).any():
                row, name = first(is_bad), self._economy.variables.name
                message = (
                    f"the efficiency of `{name(markets[row])}` in `{name(place.owner[row])}` is "
                    f"{efficiency.known[row]:g}, but must be positive"
                )
                raise ModelError(
                    message, (flow.efficiency or flow.market).span, "an efficiency of 1 changes nothing"
                )
            multiplier = efficiency if place.verb == MAKES else multiplier / efficiency
        self._leaves.append(
            Leaves(
                place.nest,
                markets,
                quantity,
                minimum,
                quantity * price,
                wedge,
                multiplier,
                self._base_price(flow, place),
            )
        )
        self._leaf_count += size
        if place.verb == BUYS:
            self._buyers.append(place.owner)

    def _minimum(self, flow: tree.Flow, quantity: Term, place: _Place) -> Term:
        if flow.minimum is None:
            return terms.filled(0, quantity.size)
        if place.verb != BUYS:
            raise ModelError("`minimum` is for `buys` only", flow.minimum.span, "remove it")
        minimum = self._tracer.static(flow.minimum, place.scope, "a minimum")
        is_bad = (self._tracer.signs(quantity - minimum) < 0) & (not place.may_be_negative)
        hint = "it is the subsistence part of the quantity"
        self._refuse(is_bad, flow.minimum, minimum, place, "a minimum cannot exceed its quantity", hint)
        return minimum

    def _reference_price(self, flow: tree.Flow, place: _Place, markets: Ints, start_wedge: Term) -> Term:
        if flow.reference_price is None:
            price = start_wedge * self._tracer.start_levels[markets]
        else:
            price = self._tracer.static(flow.reference_price, place.scope, "a reference price")
        if place.form and not place.form.is_fixed and (is_bad := self._tracer.signs(price) <= 0).any():
            row, name = first(is_bad), self._economy.variables.name
            message = (
                f"the reference price of `{name(markets[row])}` in `{name(place.owner[row])}` is "
                f"{price.known[row]:g}, but must be positive in `{place.form.name}`"
            )
            hint = "give a positive one with `at`, or move the flow into a `leontief` nest"
            raise ModelError(message, (flow.reference_price or flow.market).span, hint)
        return price

    def _refuse(self, is_bad: Mask, expr: tree.Expr, term: Term, place: _Place, rule: str, hint: str) -> None:
        if is_bad.any():
            row = first(is_bad)
            cell = self._tracer.references.spell(expr, place.scope, row)
            owner = self._economy.variables.name(place.owner[row])
            message = f"{rule}: {cell} is {term.known[row]:g} in `{owner}`"
            raise ModelError(message, place.scope.resolve(expr)[0].span, hint)
