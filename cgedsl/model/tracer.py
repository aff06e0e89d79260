"""Binds expressions for compilation: unknowns stay open, and parameters that may change stay inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import lru_cache

import numpy as np

from cgedsl.common.arrays import Floats, Ints, Mask
from cgedsl.common.errors import Span
from cgedsl.model import terms
from cgedsl.model.binder import Binder
from cgedsl.model.catalog import Catalog, Topic
from cgedsl.model.scope import Scope
from cgedsl.model.state import START, Accounts, State
from cgedsl.model.terms import Constant, Evaluator, Input, Nodes, Term
from cgedsl.syntax import tree


class Recall:
    """An expression's value in another run."""

    def __init__(self, kind: str, expr: tree.Expr, scope: Scope) -> None:
        self._kind = kind
        # Each stage of a continuation, and each scenario, asks for the same runs again.
        self._value_in = lru_cache(32)(lambda catalog, state: Binder(catalog, state).number(expr, scope))

    def read(self, catalog: Catalog, state: State) -> Term:
        return self._value_in(catalog, state.past.get(self._kind, state))


class Given(Enum):
    PERIOD = 1
    START_LEVELS = 2


Source = str | Recall | Given
"""Where an input is read. A text is a parameter's name."""


@dataclass(frozen=True)
class Setting:
    """The numbers that a run is solved for: those of `state`, or a `share` of the way there from `origin`."""

    catalog: Catalog
    state: State
    origin: State | None = None
    share: float = 1.0

    def read(self, source: Source) -> Floats:
        target = self.term(source, self.state).known
        if self.origin is None or self.share == 1:
            return target
        start = self.term(source, self.origin).known
        return start + self.share * (target - start)

    def term(self, source: Source, state: State) -> Term:
        if isinstance(source, str):
            return state.parameters[source]
        if isinstance(source, Recall):
            return source.read(self.catalog, state)
        if source is Given.PERIOD:
            return Binder(self.catalog, state).period_number()
        levels = state.past[START].levels
        assert levels is not None
        return levels


@dataclass(frozen=True)
class Caution:
    """A warning that ends with a number, which may differ each time that a compiled model is used."""

    message: str
    number: Term
    span: Span
    hint: str


@dataclass
class Guards:
    """What a compiled model took for granted. While all of it holds, the model serves new numbers."""

    facts: list[tuple[Term, Callable[[Floats], Floats | Mask], Floats | Mask]] = field(default_factory=list)
    own_past: dict[str, bool] = field(default_factory=dict)
    """For `base` and `initial`: whether they meant the run itself."""
    period: int | None = None
    has_new_tastes: bool = False
    warnings: dict[Topic, str] = field(default_factory=dict)
    """Those that compiling gave, which apply wherever the guards hold."""
    cautions: list[Caution] = field(default_factory=list)

    def warn(self, catalog: Catalog, statics: Evaluator) -> None:
        for topic, warning in self.warnings.items():
            catalog.warnings.setdefault(topic, warning)
        for each in self.cautions:
            catalog.warn("caution", f"{each.message}: {statics(each.number)[0]:g}", each.span, each.hint)

    def assume(self, term: Term, aspect: Callable[[Floats], Floats | Mask]) -> None:
        if not isinstance(term, Constant):
            self.facts.append((term, aspect, aspect(term.known)))

    @property
    def deciders(self) -> list[Term]:
        """Terms with a zero that the structure rests on."""
        signs = [term for term, aspect, was in self.facts if aspect is np.sign and not was.all()]
        return signs + [term - term.known for term, aspect, _ in self.facts if aspect is np.asarray]

    def hold(self, state: State, statics: Evaluator) -> bool:
        return (
            self.period in (None, state.period)
            and self.has_new_tastes == state.has_new_tastes
            and all((kind not in state.past) == is_own for kind, is_own in self.own_past.items())
            and all(
                np.array_equal(aspect(statics(term)), was, equal_nan=True) for term, aspect, was in self.facts
            )
        )


class Tracer(Binder):
    """The unknowns are numbered: the variables, then the adjusted parameters, then the stand-ins.

    A block that mentions `made`, `taxes` or their like may depend on its own result. Each such
    mention gets a stand-in unknown, which an extra equation ties to the true value.
    """

    def __init__(self, setting: Setting, changing: frozenset[str], adjusted: Mapping[str, Ints]) -> None:
        self.guards = Guards(has_new_tastes=setting.state.has_new_tastes)
        super().__init__(replace(setting.catalog, warnings=self.guards.warnings), setting.state)
        self._lets = {}
        self.stand_ins: list[tuple[tree.Call, Scope, Ints]] = []
        self.recalls: list[Recall] = []
        self.elements_read = {name: np.zeros(0, bool) for name in changing}
        """Of each parameter that may change; empty if it is not read at all."""
        self.unknowns = self.catalog.variables.size
        self._setting, self._changing = setting, changing
        self._accounts: Accounts | None = None
        self._inputs: dict[Source, Term] = {}
        self.adjusted_ids = {name: self._new_unknowns(len(elements)) for name, elements in adjusted.items()}
        self._unknown_of: dict[str, Ints] = {}
        for name, elements in adjusted.items():
            self._unknown_of[name] = np.full(self.state.parameters[name].size, -1)
            self._unknown_of[name][elements] = self.adjusted_ids[name]

    def use_accounts(self, accounts: Accounts) -> None:
        """From here on, `made` and its like are read from the blocks, with no stand-ins."""
        self._accounts = accounts

    def parameter(self, name: str, elements: Ints) -> Term:
        if name in self._changing:
            given = self._input(name)[elements]
            if not len(self.elements_read[name]):
                self.elements_read[name] = np.zeros(self.state.parameters[name].size, bool)
            self.elements_read[name][elements] = True
        else:
            given = super().parameter(name, elements)
        if name not in self._unknown_of:
            return given
        ids = self._unknown_of[name][elements]
        fixed, free = np.flatnonzero(ids < 0), np.flatnonzero(ids >= 0)
        return terms.merge(len(ids), (given[fixed], fixed), (Nodes(ids[free]), free))

    def levels_of(self, variable: tree.Variable) -> Term | None:
        return Nodes(self.catalog.variables.ids(variable))

    def variable(self, expr: tree.Name, scope: Scope) -> Term:
        return Nodes(self.references.variables(expr, scope, tree.Variable))

    def account(self, call: tree.Call, scope: Scope) -> Term:
        if self._accounts is not None:
            return self.read_account(call, scope, self._accounts)
        ids = self._new_unknowns(scope.size)
        self.stand_ins.append((call, scope, ids))
        return Nodes(ids)

    def recall(self, kind: str, expr: tree.Expr, scope: Scope) -> Term:
        self.guards.own_past[kind] = kind not in self.state.past
        if self.guards.own_past[kind]:
            return self.number(expr, scope)
        self.recalls.append(source := Recall(kind, expr, scope))
        return Input(source, self._setting.read(source))

    @property
    def start_levels(self) -> Term:
        if any(market.name in self._changing for market in self.catalog.declared.of(tree.Market)):
            return self._input(Given.START_LEVELS)
        return Constant(self._setting.read(Given.START_LEVELS))

    def period_label(self) -> int:
        self.guards.period = super().period_label()
        return self.guards.period

    def period_number(self) -> Term:
        return self._input(Given.PERIOD)

    def signs(self, term: Term) -> Floats:
        self.guards.assume(term, np.sign)
        return np.sign(term.known)

    def rely_on(self, term: Term) -> Floats:
        self.guards.assume(term, np.asarray)
        return term.known

    def finiteness(self, term: Term) -> Mask:
        self.guards.assume(term, np.isfinite)
        return super().finiteness(term)

    def _input(self, source: Source) -> Term:
        if source not in self._inputs:
            self._inputs[source] = Input(source, self._setting.read(source))
        return self._inputs[source]

    def _new_unknowns(self, count: int) -> Ints:
        self.unknowns += count
        return np.arange(self.unknowns - count, self.unknowns)
