"""What compiling took for granted about the inputs. While all of it holds, the compiled system serves new ones."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cgedsl.common.arrays import Floats, Mask
from cgedsl.common.errors import Span
from cgedsl.economy.economy import Economy, Topic
from cgedsl.economy.state import State
from cgedsl.numerics.terms import Constant, Evaluator, Term

Aspect = Callable[[Floats], Floats | Mask]
"""What mattered about some values: their signs, their being finite, or the values themselves."""


class Assumption(NamedTuple):
    term: Term
    aspect: Aspect
    expected: Floats | Mask


@dataclass(frozen=True)
class DeferredWarning:
    """A warning that ends with a number, which may differ each time that a compiled system is used."""

    message: str
    number: Term
    span: Span
    hint: str


@dataclass
class Guards:
    assumptions: list[Assumption] = field(default_factory=list)
    is_own_past: dict[str, bool] = field(default_factory=dict)
    """For `base` and `initial`: whether they meant the run itself."""
    period: int | None = None
    """Its label's code, if the structure depends on it."""
    has_new_tastes: bool = False
    warnings: dict[Topic, str] = field(default_factory=dict)
    """Those that compiling gave, which apply wherever the guards hold."""
    deferred_warnings: list[DeferredWarning] = field(default_factory=list)

    def assume(self, term: Term, aspect: Aspect) -> None:
        if not isinstance(term, Constant):
            self.assumptions.append(Assumption(term, aspect, aspect(term.known)))

    def hold(self, state: State, statics: Evaluator) -> bool:
        return (
            self.period in (None, state.period)
            and self.has_new_tastes == state.has_new_tastes
            and all((which not in state.past) == is_own for which, is_own in self.is_own_past.items())
            and all(
                np.array_equal(aspect(statics(term)), expected, equal_nan=True)
                for term, aspect, expected in self.assumptions
            )
        )

    def warn(self, economy: Economy, statics: Evaluator) -> None:
        for topic, warning in self.warnings.items():
            economy.warnings.setdefault(topic, warning)
        for each in self.deferred_warnings:
            economy.warn("caution", f"{each.message}: {statics(each.number)[0]:g}", each.span, each.hint)

    @property
    def branch_conditions(self) -> list[Term]:
        """Terms with a zero that the structure rests on."""
        signs = [each.term for each in self.assumptions if each.aspect is np.sign and not each.expected.all()]
        return signs + [each.term - each.term.known for each in self.assumptions if each.aspect is np.asarray]
