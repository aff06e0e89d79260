"""All nests of all blocks as one flat forest: costs go up it level by level, and quantities down."""

from dataclasses import dataclass

import numpy as np

from cgedsl.common.arrays import Ints, Mask, first
from cgedsl.common.errors import ModelError
from cgedsl.engine.ces import MemberLevel, PriceIndex
from cgedsl.engine.tape import Tape
from cgedsl.model import terms
from cgedsl.model.blocks import Blocks
from cgedsl.model.terms import Nodes, Term
from cgedsl.model.tracer import Tracer


@dataclass(frozen=True)
class _Members:
    """Items are numbered: the nests, then the leaves."""

    nests: Ints
    leaves: Ints
    items: Ints
    parents: Ints
    group: Ints
    """The position of each item's parent in `parents`."""


class Forest:
    """Fixed proportions need no price index: costs add up, and members share their nest's level.

    So those nests take negative quantities and zero prices, and add nothing to the Jacobian.
    """

    def __init__(
        self, tape: Tape, blocks: Blocks, leaf_costs: Term, tracer: Tracer, among: Mask | bool = True
    ) -> None:
        """Only the leaves `among` count."""
        self._tape, self._blocks, self._tracer = tape, blocks, tracer
        nests, leaves = blocks.nests, blocks.leaves
        self._count = len(nests.parent)
        self._parent = np.append(nests.parent, leaves.nest)
        self._depths = range(nests.depth.max(initial=-1) + 1)
        self._leaf_costs = leaf_costs
        self._is_used = np.append(np.zeros(self._count, bool), (tracer.signs(leaves.quantity) != 0) & among)
        self._weights = terms.total(self._count, (leaves.weight, leaves.nest))
        for depth in reversed(self._depths):
            self._is_used[self._parent[self._is_used & (self._parent >= 0)]] = True
            if depth:
                inner = np.flatnonzero(nests.depth == depth)
                self._weights += terms.total(self._count, (self._weights[inner], nests.parent[inner]))
        members = np.bincount(self._parent[self._is_used & (self._parent >= 0)], minlength=self._count)
        self._is_curved = (nests.is_curved != 0) & (members > 1)
        self._cost_per_node = self._weights * self._is_curved.astype(float) + (~self._is_curved).astype(float)
        self._node = np.full(self._count, tape.one)
        self._levels = [self._add_level(depth) for depth in reversed(self._depths)][::-1]
        self.roots = np.flatnonzero(self._is_used[: self._count] & (nests.parent < 0))

    def costs(self, nests: Ints) -> Term:
        """What the reference bundle of each nest costs, or earns, at current prices."""
        return Nodes(self._node[nests]) * self._cost_per_node[nests]

    @property
    def substitutable(self) -> Mask:
        """The leaves whose demand has a pole at a price of 0."""
        nest = self._blocks.leaves.nest
        return self._is_curved[nest] & (self._blocks.nests.sigma.known[nest] > 0)

    def leaf_levels(self, root_levels: Term) -> Term:
        """Each leaf's quantity over its reference quantity, given that ratio for the roots."""
        tape = self._tape
        level = np.full(len(self._parent), tape.one)
        level[self.roots] = tape.nodes_of(root_levels)
        for fixed, curved, prices in self._levels:
            level[fixed.items] = level[self._parent[fixed.items]]
            if len(curved.items):
                parents = self._parent[curved.items]
                stage = MemberLevel(len(parents), self._blocks.nests.sigma[parents])
                level[curved.items] = tape.add(
                    stage, Nodes(level[parents]), Nodes(self._node[parents]), prices
                ).ids
        return Nodes(level[self._count :])

    def _add_level(self, depth: int) -> tuple[_Members, _Members, Term]:
        is_here = self._blocks.nests.depth == depth
        fixed, curved = self._members(is_here & ~self._is_curved), self._members(is_here & self._is_curved)
        if len(fixed.items):
            sums = terms.total(len(fixed.parents), (self._costs_of(fixed), fixed.group))
            self._node[fixed.parents] = self._tape.place(sums).ids
        weights = terms.concat([self._weights[curved.nests], self._blocks.leaves.weight[curved.leaves]])
        prices = self._costs_of(curved) / weights
        if len(curved.items):
            self._refuse_worthless(curved.nests)
            shares = weights / self._weights[curved.parents][curved.group]
            stage = PriceIndex(
                len(curved.parents), curved.group, shares, self._blocks.nests.sigma[curved.parents]
            )
            self._node[curved.parents] = self._tape.add(stage, prices).ids
        return fixed, curved, prices

    def _members(self, is_parent: Mask) -> _Members:
        is_parent = is_parent & self._is_used[: self._count]
        items = np.flatnonzero(self._is_used & np.append(is_parent, False)[self._parent])
        split = np.searchsorted(items, self._count)
        group = (np.cumsum(is_parent) - 1)[self._parent[items]]
        return _Members(items[:split], items[split:] - self._count, items, np.flatnonzero(is_parent), group)

    def _costs_of(self, members: _Members) -> Term:
        return terms.concat([self.costs(members.nests), self._leaf_costs[members.leaves]])

    def _refuse_worthless(self, nests: Ints) -> None:
        weights = self._weights[nests]
        if (is_bad := self._tracer.signs(weights) <= 0).any():
            layout, owner = self._tracer.catalog.variables, self._blocks.nests.owner[nests[first(is_bad)]]
            message = (
                f"a `leontief` nest in `{layout.name(owner)}` is worth {weights.known[first(is_bad)]:g} at "
                "reference prices, but the nest around it needs a positive share for each member"
            )
            raise ModelError(
                message, layout.declaration(owner).span, "move its negative or free flows outwards"
            )
