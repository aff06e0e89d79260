"""Lowers terms to a list of stages that fill one vector of nodes, beginning with the unknowns."""

from functools import cached_property

import numpy as np

from cgedsl.common.arrays import STEEPEST_SLOPE, Floats, Ints, consecutive, join_ints, narrowed
from cgedsl.common.records import record
from cgedsl.common.threads import in_threads
from cgedsl.numerics import terms
from cgedsl.numerics.backend import Array
from cgedsl.numerics.kernel.routine import Routine
from cgedsl.numerics.stages import Formula, Reduction, Stage
from cgedsl.numerics.templates import Template
from cgedsl.numerics.terms import Apply, Concat, Constant, Evaluator, Nodes, Reduce, Take, Term

_LARGEST_TEMPLATE = 60

Slopes = Floats | list[Floats]
"""Along every edge of a tape: in one array, or in one for each operand."""


@record
class Operand:
    """factor · node. Picking, joining and scaling stay in this form, and cost no stage."""

    nodes: Ints
    factor: Term | None = None

    def read(self, statics: Evaluator, values: Array) -> Array:
        picked = values[self.nodes]
        return picked if self.factor is None else picked * statics(self.factor)

    @property
    def full_factor(self) -> Term:
        return terms.filled(1, len(self.nodes)) if self.factor is None else self.factor


@record
class Entry:
    """A stage, what it reads, and the nodes that it fills."""

    stage: Stage
    operands: tuple[Operand, ...]
    place: slice

    def slopes(self, statics: Evaluator, values: Array) -> list[Array]:
        """By each operand's nodes."""
        operands = (operand.read(statics, values) for operand in self.operands)
        slopes = self.stage.slopes(statics, values[self.place], *operands)
        return [
            slope if operand.factor is None else slope * statics(operand.factor)
            for slope, operand in zip(slopes, self.operands, strict=True)
        ]


class Tape:
    def __init__(self, unknowns: int) -> None:
        self.unknowns = unknowns
        self.one = unknowns
        """The node that is always 1, and so carries static terms."""
        self.size = unknowns + 1
        self.entries: list[Entry] = []
        self._lowered: dict[Term, Operand] = {}
        self.run = Routine(self._run)
        """Every node, from the static terms and the unknowns."""
        self._all_slopes = Routine(self._slopes)

    def add(self, stage: Stage, *operands: Term) -> Nodes:
        lowered = tuple(self._lower(operand) for operand in operands)
        place = slice(self.size, self.size + stage.size)
        self.entries.append(Entry(stage, lowered, place))
        self.size = place.stop
        return Nodes(np.arange(place.start, place.stop))

    def place(self, term: Term) -> Nodes:
        """Give each of the term's values a node of its own."""
        if isinstance(term, Reduce) and not term.is_static:
            if term in self._lowered:
                return Nodes(self._lowered[term].nodes)
            return self.add(Reduction(term.size, term.groups, term.operation), term.parts[0])
        return self.add(Reduction(term.size, np.arange(term.size), "sum"), term)

    def nodes_of(self, term: Term) -> Ints:
        """Nodes that hold the term's values; new ones only if there are none yet."""
        lowered = self._lower(term)
        return lowered.nodes if lowered.factor is None else self.place(term).ids

    def finish(self) -> None:
        """Frees what only lowering needs."""
        self._lowered.clear()

    @cached_property
    def coefficients(self) -> list[Term]:
        """The static terms that the finished tape reads, but for constants."""
        holders = [holder for entry in self.entries for holder in (entry.stage, *entry.operands)]
        fields = [value for holder in holders for value in vars(holder).values()]
        found = (each for value in fields for each in (value if type(value) is tuple else (value,)))
        return list(dict.fromkeys(t for t in found if isinstance(t, Term) and not isinstance(t, Constant)))

    def _run(self, statics: Evaluator, unknowns: Array) -> Array:
        backend = statics.backend
        values = backend.xp.concatenate([unknowns, backend.xp.ones(self.size - self.unknowns)])
        for entry in self.entries:
            operands = (operand.read(statics, values) for operand in entry.operands)
            values = backend.put(values, entry.place, entry.stage.compute(statics, *operands))
        return values

    @property
    def edges_by_operand(self) -> list[int]:
        """How many each has, in the order of the slopes."""
        return [len(each.nodes) for entry in self.entries for each in entry.operands]

    def edges(self, entry: Entry) -> tuple[Ints, Ints]:
        """The nodes that the entry fills, and beside each a node that it reads."""
        targets = np.tile((entry.place.start + entry.stage.targets).astype(np.int32), len(entry.operands))
        return targets, np.concatenate([operand.nodes for operand in entry.operands], dtype=np.int32)

    def slopes(self, statics: Evaluator, values: Floats) -> Floats:
        """The derivative along every edge of every entry, in order."""
        return _finite(self._all_slopes(statics, values))

    def slopes_by_operand(self, statics: Evaluator, values: Floats) -> list[Floats]:
        """The same in pieces, for a large tape. They need no copying, and fit into memory that was used before."""

        def pieces(entry: Entry) -> list[Floats]:
            length = len(entry.operands[0].nodes)
            return [_finite(np.broadcast_to(each, length)) for each in entry.slopes(statics, values)]

        return [each for found in in_threads(pieces, self.entries, self.size) for each in found]

    def _slopes(self, statics: Evaluator, values: Array) -> Array:
        counts = self.edges_by_operand
        joined = statics.backend.empty(sum(counts))
        slopes = (each for entry in self.entries for each in entry.slopes(statics, values))
        for slope, place in zip(slopes, consecutive(counts), strict=True):
            statics.backend.put(joined, place, slope)
        return joined

    def _lower(self, term: Term) -> Operand:
        if term not in self._lowered:
            lowered = self._lower_anew(term)
            self._lowered[term] = Operand(narrowed(lowered.nodes), lowered.factor)
        return self._lowered[term]

    def _lower_anew(self, term: Term) -> Operand:
        if term.is_static:
            return Operand(np.full(term.size, self.one), term)
        match term:
            case Nodes():
                return Operand(term.ids)
            case Take():
                whole = self._lower(term.parts[0])
                return Operand(
                    whole.nodes[term.rows], None if whole.factor is None else whole.factor[term.rows]
                )
            case Concat():
                parts = [self._lower(part) for part in term.parts]
                is_plain = all(part.factor is None for part in parts)
                factor = None if is_plain else terms.concat([part.full_factor for part in parts])
                return Operand(join_ints(part.nodes for part in parts), factor)
            case Apply(operation="negate", parts=(inner,)):
                return self._rescaled(inner, "*", terms.filled(-1, term.size))
            case Apply(operation="*" | "/", parts=(inner, factor)) if factor.is_static:
                return self._rescaled(inner, term.operation, factor)
            case Apply(operation="*", parts=(factor, inner)) if factor.is_static:
                return self._rescaled(inner, "*", factor)
            case Apply():
                return Operand(self._formula(term).ids)
        return Operand(self.place(term).ids)

    def _rescaled(self, term: Term, operation: str, factor: Term) -> Operand:
        inner = self._lower(term)
        if inner.factor is None and operation == "*":
            return Operand(inner.nodes, factor)
        return Operand(inner.nodes, terms.apply(operation, inner.full_factor, factor))

    def _formula(self, root: Apply) -> Nodes:
        """The connected elementwise part below `root` is the template; whatever it reads is a slot."""
        operands: list[Term] = []
        coefficients: list[Term] = []
        steps: list[Apply] = []
        seen: set[Term] = set()

        def visit(term: Term) -> None:
            if term in seen:
                return
            seen.add(term)
            if term.is_static:
                coefficients.append(term)
            elif isinstance(term, Apply) and term not in self._lowered and len(seen) < _LARGEST_TEMPLATE:
                for part in term.parts:
                    visit(part)
                steps.append(term)
            else:
                operands.append(term)

        visit(root)
        register = {term: number for number, term in enumerate([*operands, *coefficients, *steps])}
        steps_by_register = tuple(
            (step.operation, *(register[part] for part in step.parts)) for step in steps
        )
        template = Template(len(operands) + len(coefficients), steps_by_register, (register[root],))
        return self.add(Formula(root.size, template, tuple(coefficients)), *operands)


def _finite(slopes: Floats) -> Floats:
    if np.isfinite(slopes).all():
        return slopes
    return np.nan_to_num(slopes, posinf=STEEPEST_SLOPE, neginf=-STEEPEST_SLOPE)
