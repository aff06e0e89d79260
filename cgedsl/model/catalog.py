"""The calibrated model: every declared name with its elements, and the parameters' values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from cgedsl.common.arrays import Floats, Ints, join_ints
from cgedsl.common.errors import Source, Span, render, suggest
from cgedsl.data.table import Request
from cgedsl.model.declarations import Declarations, index_names
from cgedsl.model.labels import Axis, Domain, Labels, element_name, element_names
from cgedsl.model.lookup import Replacement
from cgedsl.model.names import Names
from cgedsl.model.scope import Scope, Subject
from cgedsl.model.state import State
from cgedsl.model.terms import Term
from cgedsl.syntax import tree

Topic = tuple[Span | None, str]


@dataclass(frozen=True)
class DataTable:
    domain: Domain
    values: Floats
    unlisted: tuple[Axis, ...]
    heading: str | None
    source: str
    """Its file's name, or else where it came from."""
    file: Request | None


@dataclass(eq=False)
class Catalog:
    """Calibration fills it from top to bottom. After that only its labels and warnings grow."""

    title: str
    source: Source
    declared: Declarations
    names: Names
    files: list[Path]
    texts: tuple[str, ...]
    """Of the model and its imports."""
    overrides: Mapping[str, str]
    """By parameter, what replaced its declaration, as text."""
    labels: Labels = field(default_factory=Labels)
    sets: dict[str, Axis] = field(default_factory=dict)
    data: dict[str, DataTable] = field(default_factory=dict)
    parameters: dict[str, Term] = field(default_factory=dict)
    domains: dict[tree.Declaration, Domain] = field(default_factory=dict)
    periods: Axis | None = None
    label_names: dict[str, str] = field(default_factory=dict)
    """Readable names, by label."""
    tolerance: float | None = None
    """The relative gap that the model allows its benchmark; infinite if that is no equilibrium."""
    warnings: dict[Topic, str] = field(default_factory=dict)
    replacements: tuple[Replacement, ...] = ()
    """The values that took the place of calibrated ones."""
    deciders: list[Term] = field(default_factory=list)
    """The terms with a recipe whose signs have settled a choice. At a zero of one, results may have a kink."""

    @property
    def calibrated(self) -> State:
        return State(self.parameters)

    def warn(self, topic: str, message: str, span: Span | None = None, hint: str = "") -> None:
        """Keep the first warning on each topic at each place."""
        if (span, topic) not in self.warnings:
            self.warnings[span, topic] = render("warning", message, span, hint)

    def warn_if_in_no_set(self, label: str, span: Span, consequence: str) -> None:
        if label not in self.labels.members:
            hint = suggest(label, sorted(self.labels.members), consequence)
            self.warn("label", f"no set has the label `{label}`", span, hint)

    def note(self, message: str) -> None:
        self.warnings[None, message] = f"note: {message}"

    def scope(self, declaration: tree.Declaration, elements: Ints | None = None) -> Scope:
        """The declaration's own indices, for all its elements or those given."""
        domain = self.domains[declaration]
        elements = np.arange(domain.size) if elements is None else elements
        columns = domain.columns(elements)
        bindings = dict(zip(index_names(declaration.domain), columns, strict=True))
        return Scope(len(elements), bindings, Subject(domain.axes, tuple(columns)))

    def element_name(self, declaration: tree.Declaration, element: int) -> str:
        columns = self.domains[declaration].columns(np.array([element]))
        labels = self.labels.spelled(column[0] for column in columns)
        if len(labels) > 1 and any("," in label for label in labels):  # another element may read the same
            return self.element_names(declaration)[element]
        return element_name(declaration.name, labels)

    def element_names(self, declaration: tree.Declaration) -> list[str]:
        return element_names(declaration.name, self.domains[declaration], self.labels)

    @cached_property
    def variables(self) -> "Layout":
        """All variables in one vector: prices, activity levels, incomes, and then the `var`s."""
        return Layout(self, self.declared.variables)

    @cached_property
    def equations(self) -> "Layout":
        return Layout(self, tuple(self.declared.equations.values()))


class Layout:
    """Numbers the elements of several declarations, one after another."""

    def __init__(self, catalog: Catalog, declarations: tuple[tree.Declaration, ...]) -> None:
        self._catalog, self.declarations = catalog, declarations
        self._bounds = np.cumsum([0, *(catalog.domains[d].size for d in declarations)])
        self.offset = {d: int(start) for d, start in zip(declarations, self._bounds, strict=False)}
        self.size = int(self._bounds[-1])

    def ids(self, declaration: tree.Declaration) -> Ints:
        return self.offset[declaration] + np.arange(self._catalog.domains[declaration].size)

    def of_kind(self, kind: type[tree.Declaration]) -> Ints:
        is_kind = np.array([isinstance(d, kind) for d in self.declarations], bool)
        return np.flatnonzero(np.repeat(is_kind, np.diff(self._bounds)))

    @property
    def factors(self) -> Ints:
        markets = (each for each in self.declarations if isinstance(each, tree.Market))
        return join_ints(self.ids(each) for each in markets if each.is_factor)

    def declaration(self, position: int) -> tree.Declaration:
        return self.declarations[np.searchsorted(self._bounds, position, "right") - 1]

    def name(self, position: int) -> str:
        declaration = self.declaration(position)
        return self._catalog.element_name(declaration, position - self.offset[declaration])

    def written(self, position: int) -> str:
        """As a model's text refers to it, with its labels in quotes."""
        declaration = self.declaration(position)
        columns = self._catalog.domains[declaration].columns(np.array([position - self.offset[declaration]]))
        labels = ", ".join(f'"{self._catalog.labels.texts[column[0]]}"' for column in columns)
        return f"{declaration.name}[{labels}]" if labels else declaration.name
