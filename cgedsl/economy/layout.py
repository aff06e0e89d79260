"""Numbers the elements of all variables, or of all equations, as one vector."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from cgedsl.common.arrays import Floats, Ints, join_ints
from cgedsl.economy.labels import Domain, Labels, name_of_element
from cgedsl.syntax import tree

DeclaredBounds = tuple[Floats, list[tuple[tree.Declaration, tree.Expr]]]
"""The bounds on one side that are plain numbers, and the variables whose bounds each run must evaluate."""


class Layout:
    """The elements of several declarations, one after another."""

    def __init__(
        self,
        declarations: tuple[tree.Declaration, ...],
        domains: Mapping[tree.Declaration, Domain],
        labels: Labels,
    ) -> None:
        self.declarations, self._domains, self._labels = declarations, domains, labels
        self._starts = np.cumsum([0, *(domains[each].size for each in declarations)])
        self.offset = {each: int(start) for each, start in zip(declarations, self._starts, strict=False)}
        self.size = int(self._starts[-1])

    def ids(self, declaration: tree.Declaration) -> Ints:
        return self.offset[declaration] + np.arange(self._domains[declaration].size)

    def declaration(self, position: int) -> tree.Declaration:
        return self.declarations[np.searchsorted(self._starts, position, "right") - 1]

    def first_of(self, positions: Ints) -> Ints:
        """For each position, the first of its declaration."""
        return np.asarray(self._starts[np.searchsorted(self._starts, positions, "right") - 1])

    def name(self, position: int) -> str:
        """As results name it."""
        declaration = self.declaration(position)
        element = position - self.offset[declaration]
        return name_of_element(declaration.name, self._domains[declaration], self._labels, element)

    def written(self, position: int) -> str:
        """As a model's text refers to it, with its labels in quotes."""
        declaration = self.declaration(position)
        columns = self._domains[declaration].columns(np.array([position - self.offset[declaration]]))
        labels = ", ".join(f'"{self._labels.texts[column[0]]}"' for column in columns)
        return f"{declaration.name}[{labels}]" if labels else declaration.name


class Variables(Layout):
    """Prices come first, then activity levels, then incomes, and last the `var`s."""

    @cached_property
    def prices(self) -> Ints:
        return self._of_kind(tree.Market)

    @cached_property
    def activities(self) -> Ints:
        return self._of_kind(tree.Sector)

    @cached_property
    def incomes(self) -> Ints:
        return self._of_kind(tree.Consumer)

    @cached_property
    def nominal(self) -> Ints:
        """The prices and incomes, which move with the price level."""
        return np.append(self.prices, self.incomes)

    @cached_property
    def factors(self) -> Ints:
        """The prices that are declared with `factor`."""
        markets = (each for each in self.declarations if isinstance(each, tree.Market))
        return join_ints(self.ids(each) for each in markets if each.is_factor)

    @cached_property
    def lower_bounds(self) -> DeclaredBounds:
        numbers = np.full(self.size, -np.inf)
        numbers[self.prices] = numbers[self.activities] = 0
        return self._bounds("lower", numbers)

    @cached_property
    def upper_bounds(self) -> DeclaredBounds:
        return self._bounds("upper", np.full(self.size, np.inf))

    @property
    def in_blocks(self) -> int:
        """How many prices, activity levels and incomes there are."""
        return len(self.nominal) + len(self.activities)

    def _of_kind(self, kind: type[tree.Variable]) -> Ints:
        return join_ints(self.ids(each) for each in self.declarations if isinstance(each, kind))

    def _bounds(self, side: str, numbers: Floats) -> DeclaredBounds:
        written = []
        for variable in self.declarations:
            if isinstance(expr := getattr(variable, side, None), tree.Number):
                numbers[self.ids(variable)] = float(expr.text)
            elif expr is not None:
                written.append((variable, expr))
        return numbers, written
