"""Unfolds sectors and consumers into flat arrays of nests, flows, taxes, endowments and payments."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np

from cgedsl.common.arrays import Ints, Mask, first, join_ints, repeats
from cgedsl.common.errors import ModelError
from cgedsl.model import terms
from cgedsl.model.scope import Argument, Scope
from cgedsl.model.state import START
from cgedsl.model.terms import Term
from cgedsl.model.tracer import Caution, Tracer
from cgedsl.syntax import tree

MAKES, USES, BUYS = 0, 1, 2
_VERBS = {"makes": MAKES, "uses": USES, "buys": BUYS}


@dataclass(frozen=True)
class Nests:
    parent: Ints
    """-1 at the top of a tree."""
    depth: Ints
    owner: Ints
    verb: Ints
    is_curved: Ints
    """0 for fixed proportions."""
    sigma: Term
    """The elasticity of substitution; minus the elasticity of transformation."""


@dataclass(frozen=True)
class Leaves:
    nest: Ints
    market: Ints
    quantity: Term
    """Above the minimum."""
    minimum: Term
    weight: Term
    wedge: Term
    """The agent's price over the market price."""
    multiplier: Term
    """Units traded for each unit that counts: the efficiency of a sale, its inverse for a purchase."""
    base_price: Term
    """What a unit that counts cost its consumer in the benchmark. It is 0 unless tastes have changed since."""


@dataclass(frozen=True)
class Taxes:
    leaf: Ints
    agent: Ints
    rate: Term


@dataclass(frozen=True)
class Transfers:
    """Endowments, from a consumer to a market; or payments, from one consumer to another."""

    source: Ints
    target: Ints
    amount: Term


@dataclass(frozen=True)
class Blocks:
    """Owners, markets and agents are positions in the vector of variables. Empty nests are still listed."""

    nests: Nests
    leaves: Leaves
    taxes: Taxes
    endowments: Transfers
    payments: Transfers
    rests: Transfers
    """`pays rest`, whose amounts are the share passed on."""


@dataclass(frozen=True)
class _Place:
    """The rows at which a member is unfolded, and what it inherits there."""

    scope: Scope
    owner: Ints
    nest: Ints
    efficiency: Term | None
    verb: int
    depth: int = -1
    form: str = ""
    base_efficiency: Term | None = None
    """That in the benchmark, where `Leaves.base_price` needs it."""

    def take(self, rows: Ints, scope: Scope | None = None) -> "_Place":
        return replace(
            self,
            scope=scope or self.scope.take(rows),
            owner=self.owner[rows],
            nest=self.nest[rows],
            efficiency=None if self.efficiency is None else self.efficiency[rows],
            base_efficiency=None if self.base_efficiency is None else self.base_efficiency[rows],
        )


_Table = TypeVar("_Table", Nests, Leaves, Taxes, Transfers)


def _stack(kind: type[_Table], batches: Sequence[_Table]) -> _Table:
    columns = {column.name: [getattr(batch, column.name) for batch in batches] for column in fields(kind)}
    return kind(*((terms.concat if c.type is Term else join_ints)(columns[c.name]) for c in fields(kind)))  # type: ignore[arg-type]


def unfold(tracer: Tracer) -> Blocks:
    return _Unfolder(tracer).blocks()


class _Unfolder:
    """Each written line is handled once, for all of its index rows."""

    def __init__(self, tracer: Tracer) -> None:
        self._tracer, self._catalog = tracer, tracer.catalog
        self._nests: list[Nests] = []
        self._leaves: list[Leaves] = []
        self._taxes: list[Taxes] = []
        self._endowments: list[Transfers] = []
        self._payments: list[Transfers] = []
        self._rests: list[Transfers] = []
        self._nest_count = self._leaf_count = 0

    def blocks(self) -> Blocks:
        for block in self._catalog.declared.variables:
            if isinstance(block, tree.Sector | tree.Consumer):
                self._block(block)
        return Blocks(
            _stack(Nests, self._nests),
            _stack(Leaves, self._leaves),
            _stack(Taxes, self._taxes),
            *(_stack(Transfers, batches) for batches in (self._endowments, self._payments, self._rests)),
        )

    def _block(self, block: tree.Sector | tree.Consumer) -> None:
        scope, owners = self._catalog.scope(block), self._catalog.variables.ids(block)
        self._buyers: list[Ints] = []
        passers: list[Ints] = []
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
                passers.append(owners[origin])
        outlets = join_ints([np.unique(join_ints(self._buyers)), *passers])
        if (again := repeats(outlets)).any():
            message = (
                f"`{self._catalog.variables.name(outlets[first(again)])}` spends the rest of its income twice"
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
        if isinstance(member, tree.Flow):
            self._flow(member, place)
            return
        place = self._with_efficiency(member, place)
        if isinstance(member, tree.NestCall):
            nest = self._catalog.declared.nests[member.name]
            given = zip(nest.parameters, member.arguments, strict=True)
            arguments = {name: Argument(expr, place.scope) for name, expr in given}
            self._member(nest.member, replace(place, scope=Scope(place.scope.size, arguments)))
        else:
            assert isinstance(member, tree.Nest)
            self._nest(member, place)

    def _with_efficiency(self, member: tree.Member, place: _Place) -> _Place:
        """A nest is homogeneous of degree one, so its efficiency is that of each flow within it."""
        if member.efficiency is None:
            return place
        own = self._tracer.number(member.efficiency, place.scope)
        place = replace(place, efficiency=own if place.efficiency is None else own * place.efficiency)
        if self._needs_base_prices(place):
            own, outer = self._tracer.recall("base", member.efficiency, place.scope), place.base_efficiency
            place = replace(place, base_efficiency=own if outer is None else own * outer)
        return place

    def _needs_base_prices(self, place: _Place) -> bool:
        return place.verb == BUYS and self._tracer.state.has_new_tastes

    def _base_price(self, flow: tree.Flow, place: _Place) -> Term:
        if not self._needs_base_prices(place):
            return terms.filled(0, place.scope.size)
        wedge = terms.filled(1, place.scope.size)
        for tax in flow.taxes:
            wedge += self._tracer.recall("base", tax.rate, place.scope)
        price = self._tracer.recall("base", flow.market, place.scope) * wedge
        return price if place.base_efficiency is None else price / place.base_efficiency

    def _nest(self, nest: tree.Nest, place: _Place) -> None:
        is_output = place.verb == MAKES
        if nest.form != "leontief" and (nest.form == "cet") != is_output:
            hint = f"use {'`cet(t)`' if is_output else '`ces(s)`, `cobb_douglas`'} or `leontief`"
            raise ModelError(
                f"`{nest.form}` cannot combine {'outputs' if is_output else 'inputs'}", nest.span, hint
            )
        if nest.elasticity is None:
            elasticity = terms.filled(nest.form == "cobb_douglas", place.scope.size)
        else:
            elasticity = self._tracer.static(nest.elasticity, place.scope, "an elasticity")
        signs = self._tracer.signs(elasticity)
        if nest.elasticity is not None and (signs < 0).any():
            row = first(signs < 0)
            owner = self._catalog.variables.name(place.owner[row])
            self._tracer.guards.cautions.append(
                Caution(
                    f"the elasticity of this nest in `{owner}` is negative",
                    elasticity[np.array([row])],
                    place.scope.resolve(nest.elasticity)[0].span,
                    "quantities will move against the usual direction",
                )
            )
        inner = self._open(place, -elasticity if is_output else elasticity, signs != 0, nest.form)
        for member in nest.members:
            self._member(member, inner)

    def _open(self, place: _Place, sigma: Term, is_curved: Mask, form: str) -> _Place:
        size, depth = place.scope.size, place.depth + 1
        depths, verbs = np.full(size, depth), np.full(size, place.verb)
        self._nests.append(Nests(place.nest, depths, place.owner, verbs, is_curved.astype(np.intp), sigma))
        self._nest_count += size
        return replace(
            place, nest=np.arange(self._nest_count - size, self._nest_count), depth=depth, form=form
        )

    def _flow(self, flow: tree.Flow, place: _Place) -> None:
        tracer = self._tracer
        quantity = tracer.static(flow.quantity, place.scope, "a quantity")
        signs = tracer.signs(quantity)
        if place.form != "leontief":
            hint = "move it directly into a `leontief` nest, or to a consumer's `owns`"
            self._refuse(
                signs < 0, flow.quantity, quantity, place, "a quantity here cannot be negative", hint
            )
        if not signs.all():
            kept = np.flatnonzero(signs)
            place, quantity = place.take(kept), quantity[kept]
        scope, size = place.scope, place.scope.size
        markets = tracer.references.variables(flow.market, scope, tree.Market)
        minimum = self._minimum(flow, quantity, place)
        quantity = quantity if flow.minimum is None else quantity - minimum
        if place.depth < 0:
            place = self._open(place, terms.filled(0, size), np.zeros(size, bool), "")

        direction = "-" if place.verb == MAKES else "+"
        wedge = first_wedge = terms.filled(1, size)
        for tax in flow.taxes:
            rate = tracer.number(tax.rate, scope)
            agents = tracer.references.variables(tax.agent, scope, tree.Consumer)
            self._taxes.append(Taxes(self._leaf_count + np.arange(size), agents, rate))
            wedge = terms.apply(direction, wedge, rate)
            if flow.reference_price is None:
                first_wedge = terms.apply(direction, first_wedge, tracer.recall(START, tax.rate, scope))
        price = self._reference_price(flow, place, markets, first_wedge)

        multiplier, place = terms.filled(1, size), self._with_efficiency(flow, place)
        if (efficiency := place.efficiency) is not None:
            if efficiency.is_static and (is_bad := tracer.signs(efficiency) <= 0).any():
                row, name = first(is_bad), self._catalog.variables.name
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
        is_bad = (self._tracer.signs(quantity - minimum) < 0) & (place.form != "leontief")
        hint = "it is the subsistence part of the quantity"
        self._refuse(is_bad, flow.minimum, minimum, place, "a minimum cannot exceed its quantity", hint)
        return minimum

    def _reference_price(self, flow: tree.Flow, place: _Place, markets: Ints, first_wedge: Term) -> Term:
        if flow.reference_price is None:
            price = first_wedge * self._tracer.start_levels[markets]
        else:
            price = self._tracer.static(flow.reference_price, place.scope, "a reference price")
        if place.form not in ("leontief", "") and (is_bad := self._tracer.signs(price) <= 0).any():
            row, name = first(is_bad), self._catalog.variables.name
            message = (
                f"the reference price of `{name(markets[row])}` in `{name(place.owner[row])}` is "
                f"{price.known[row]:g}, but must be positive in `{place.form}`"
            )
            hint = "give a positive one with `at`, or move the flow into a `leontief` nest"
            raise ModelError(message, (flow.reference_price or flow.market).span, hint)
        return price

    def _refuse(self, is_bad: Mask, expr: tree.Expr, term: Term, place: _Place, rule: str, hint: str) -> None:
        if is_bad.any():
            row = first(is_bad)
            cell = self._tracer.references.spell(expr, place.scope, row)
            owner = self._catalog.variables.name(place.owner[row])
            message = f"{rule}: {cell} is {term.known[row]:g} in `{owner}`"
            raise ModelError(message, place.scope.resolve(expr)[0].span, hint)
