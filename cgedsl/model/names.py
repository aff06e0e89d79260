"""Checks every name of a program before anything is evaluated, also where no run would reach it."""

from collections import defaultdict
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from cgedsl.common import limits
from cgedsl.common.errors import Errors, ModelError, closest, counted, suggest
from cgedsl.model.declarations import Declarations, index_names, kind_of
from cgedsl.model.signatures import DISTRIBUTIONS, RECALLS, SIGNATURES
from cgedsl.syntax import tree

Local = frozenset[str]

_TARGETS: dict[type[tree.Change], tuple[type[tree.Declaration], ...]] = {
    tree.Assignment: (tree.Param,),
    tree.Adjust: (tree.Param,),
    tree.Fix: (tree.Variable,),
    tree.Free: (tree.Variable, tree.Param, tree.Let),
    tree.Start: (tree.Variable, tree.Param),
}


class Names:
    """The check, and what it learns: which declarations each statement mentions."""

    def __init__(self, declarations: Declarations) -> None:
        self._declared = declarations
        self._mentions: dict[tree.Node, set[tree.Declaration]] = defaultdict(set)
        self._calls: dict[tree.Node, list[tree.Call]] = defaultdict(list)
        self._about_runs: set[tree.Node] = set()
        self._read: dict[tree.Node, tree.Declaration] = {}
        self._behind: dict[tree.Node, frozenset[tree.Node]] = {}
        self._downstream: dict[frozenset[tree.Node], frozenset[tree.Node]] = {}
        self.looks_back = False
        """Whether anything uses `lag`."""
        self.check(declarations.statements)
        self._refuse_endless(self._dependencies_first())

    def check(self, statements: Iterable[tree.Node]) -> None:
        self._errors = Errors()
        for self._statement in statements:
            with self._errors.collected():
                self._visit(self._statement, frozenset())
        self._errors.raise_any()

    def is_mentioned(self, declaration: tree.Declaration) -> bool:
        return any(declaration in mentions for mentions in self._mentions.values())

    def needs_solution(self, statement: tree.Node) -> bool:
        """Whether it mentions a variable or another run, itself or through a `let`."""
        reached, pending = {statement}, [statement]
        while pending:
            found = {s for s in self._mentions[pending.pop()] if isinstance(s, tree.Let | tree.Variable)}
            pending.extend(found - reached)
            reached |= found
        return any(isinstance(s, tree.Variable) or s in self._about_runs for s in reached)

    def downstream(self, parameters: Iterable[tree.Declaration]) -> frozenset[tree.Node]:
        """The parameters, and the statements that the calibration lets depend on them."""
        key = frozenset[tree.Node](parameters)
        if key not in self._downstream:
            reached, passing = set(key), set(key)
            while found := {s for s in self._declared.statements if self._mentions[s] & passing} - reached:
                reached |= found
                passing = {each for each in found if isinstance(each, tree.Set | tree.Param | tree.Let)}
            self._downstream[key] = frozenset(reached)
        return self._downstream[key]

    def from_data(self) -> set[tree.Node]:
        """The parameters whose values read a data table, directly or not."""
        found: set[tree.Node] = set()
        for each in self._declared.of(tree.Param):
            names = (node.name for node in each.value.walk() if isinstance(node, tree.Name))
            read = map(self._declared.symbols.get, names)
            if any(isinstance(other, tree.Data) or other in found for other in read):
                found.add(each)
        return found

    def moved_starts(self, parameters: Iterable[tree.Declaration]) -> list[str]:
        """The markets whose start price may depend on the parameters."""
        markets = (each for each in self.downstream(parameters) if isinstance(each, tree.Market))
        return [market.name for market in markets if market.start is not None]

    def calls(self, statements: Iterable[tree.Node], *functions: str) -> list[tree.Call]:
        return [call for each in statements for call in self._calls[each] if call.function in functions]

    def behind(self, nodes: Iterable[tree.Node | None]) -> frozenset[tree.Node]:
        """The declarations and calls that evaluating these nodes meets, through `let`s and nests."""
        return frozenset().union(*(self._behind_one(node) for node in nodes if node is not None))

    def _behind_one(self, node: tree.Node) -> frozenset[tree.Node]:
        if node not in self._behind:
            found: set[tree.Node] = {each for each in node.walk() if isinstance(each, tree.Call)}
            for declaration in {self._read[each] for each in node.walk() if each in self._read}:
                found.add(declaration)
                if isinstance(declaration, tree.Let):
                    found |= self._behind_one(declaration.value)
                elif isinstance(declaration, tree.NamedNest):
                    found |= self._behind_one(declaration.member)
            self._behind[node] = frozenset(found)
        return self._behind[node]

    def _visit(self, node: tree.Node, local: Local) -> None:
        if isinstance(node, tree.Declaration):
            local = self._bind(node.domain, local)
            local |= set(node.parameters) if isinstance(node, tree.NamedNest) else set()
        elif isinstance(node, tree.SetFilter):
            local = self._bind((node.binding,), local)
        local = self._bind(getattr(node, "clauses", ()), local)
        named = self._visit_named_parts(node, local)
        for child in node.children():
            if child not in named and not isinstance(child, tree.For | tree.If):
                with self._errors.collected():
                    self._visit(child, local)

    def _bind(self, clauses: tree.Clauses, local: Local) -> Local:
        bound = set()
        for clause in clauses:
            if isinstance(clause, tree.If):
                self._visit(clause.condition, local)
                continue
            if isinstance(clause.source, tree.Name):
                self._reference(clause.source, local, tree.Set)
            else:
                self._visit(clause.source, local)
            if clause.index in bound:
                raise ModelError(f"the index `{clause.index}` is used twice", clause.span, "rename one")
            bound.add(clause.index)
            local |= {clause.index}
        return local

    def _visit_named_parts(self, node: tree.Node, local: Local) -> Iterable[tree.Node]:
        """Check the children that must name a certain kind of thing, and return them."""
        match node:
            case tree.Name():
                return self._reference(node, local, tree.Declaration).indices
            case tree.Flow(market=market) | tree.Endowment(market=market):
                return [self._reference(market, local, tree.Market)]
            case tree.Tax(agent=agent) | tree.Payment(agent=agent):
                return [self._reference(agent, local, tree.Consumer)]
            case tree.Equation(paired=tree.Name() as paired):
                return [self._reference(paired, local, tree.Var)]
            case tree.Fix(target=target, rent_to=tree.Name() as consumer):
                self._reference(target, local, tree.Variable, is_read=False)
                if isinstance(self._declared.symbols.get(target.name), tree.Var):
                    hint = "only a price, an activity level or an income has one"
                    raise ModelError(f"fixing `{target.name}` leaves no rent", consumer.span, hint)
                return [target, self._reference(consumer, local, tree.Consumer)]
            case tree.Change(target=target):
                return [self._reference(target, local, *_TARGETS[type(node)], is_read=False)]
            case tree.Vary(target=target):
                return [self._reference(target, local, tree.Param, is_read=False)]
            case tree.Distribution():
                _check_distribution(node)
            case tree.Together(group=tree.Name() as group):
                for index in group.indices:
                    self._index(index, local)
                return [group]
            case tree.Call():
                return self._call(node, local)
            case tree.NestCall():
                return self._nest_call(node, local)
            case tree.Scenario():
                for parent in node.parents:
                    self._parent(parent, local)
                return node.parents
            case tree.At() if not self._declared.periods:
                raise ModelError(
                    "`at` needs periods", node.period.span, "add `periods 2020..2030` to the model"
                )
        return ()

    def _reference(
        self,
        name: tree.Name,
        local: Local,
        *kinds: type[tree.Declaration],
        is_read: bool = True,
        whole: bool = False,
    ) -> tree.Name:
        for index in name.indices:
            self._index(index, local)
        if name.name in local:
            return name
        found = self._declared.symbols.get(name.name)
        if found is None and name.name == "period" and tree.Declaration in kinds and not name.indices:
            if not self._declared.periods:
                raise ModelError("`period` needs periods", name.span, "add `periods 2020..2030` to the model")
            return name
        if found is None:
            raise self._unknown(name, local, kinds)
        if not isinstance(found, kinds):
            raise ModelError(
                f"`{name.name}` is a {kind_of(found)}, but a {kind_of(kinds[0])} is needed here",
                name.span,
                _hint_for_kind(found, kinds[0]),
            )
        if not (isinstance(found, tree.Data) or (whole and not name.indices)):
            _check_indices(name, found)
        if is_read:
            self._mentions[self._statement].add(found)
            self._read[name] = found
        return name

    def _index(self, index: tree.Expr, local: Local) -> None:
        if isinstance(index, tree.Name) and not index.indices and index.name not in local | {"period"}:
            found = self._declared.symbols.get(index.name)
            if not isinstance(found, tree.Param | tree.Let) or found.domain:
                hint = f'for the label write `"{index.name}"`; for an index add `for {index.name} in` a set'
                raise ModelError(f"no index named `{index.name}`", index.span, hint)
        self._visit(index, local)

    def _unknown(
        self, name: tree.Name, local: Local, kinds: tuple[type[tree.Declaration], ...]
    ) -> ModelError:
        known = [key for key, symbol in self._declared.symbols.items() if isinstance(symbol, kinds)]
        span = name.span.beginning(len(name.name))
        if tree.Declaration in kinds:
            hint = suggest(
                name.name, [*known, *sorted(local)], "declare it, or put it in quotes if it is a label"
            )
            return ModelError(f"nothing is named `{name.name}`", span, hint)
        kind = kind_of(kinds[0])
        hint = suggest(name.name, known) or f"declare it as a {kind}"
        return ModelError(f"no {kind} named `{name.name}`", span, hint)

    def _call(self, call: tree.Call, local: Local) -> Iterable[tree.Node]:
        signature = SIGNATURES.get(call.function)
        if signature is None:
            alias = {"ln": "log"}.get(call.function) or closest(call.function, SIGNATURES)
            hint = f"did you mean `{alias}`?" if alias else f"the functions are {', '.join(SIGNATURES)}"
            if call.function in self._declared.symbols:
                hint = f"indices go in square brackets: `{call.function}[...]`"
            raise ModelError(f"no function named `{call.function}`", call.span, hint)
        named = call.arguments[: 1 if call.function == "labels" else len(signature.names)]
        if not signature.fits(call) or not all(isinstance(argument, tree.Name) for argument in named):
            raise ModelError(
                f"wrong arguments for `{call.function}`", call.span, f"write `{signature.usage}`"
            )
        self._calls[self._statement].append(call)
        if call.function in RECALLS:
            self._about_runs.add(self._statement)
            self.looks_back |= call.function == "lag"
        kinds: tuple[type[tree.Declaration], ...] = signature.names or (tree.Declaration,)
        for argument, kind in zip(named, kinds, strict=False):
            assert isinstance(argument, tree.Name)
            self._reference(argument, local, kind, whole=call.function == "labels")
        return named

    def _nest_call(self, call: tree.NestCall, local: Local) -> Iterable[tree.Node]:
        nest = self._declared.nests.get(call.name)
        if nest is None:
            hint = suggest(call.name, self._declared.nests, "declare it with `nest`")
            if isinstance(self._declared.symbols.get(call.name), tree.Market):
                hint = f"a flow needs a quantity, as in `{call.name}: 100`"
            raise ModelError(f"no nest named `{call.name}`", call.span, hint)
        if len(call.arguments) != len(nest.parameters):
            message = (
                f"`{call.name}` takes {counted(len(nest.parameters), 'argument')}, not {len(call.arguments)}"
            )
            raise ModelError(message, call.span, f"it is `{nest.name}({', '.join(nest.parameters)})`")
        self._mentions[self._statement].add(nest)
        self._read[call] = nest
        names = [argument for argument in call.arguments if isinstance(argument, tree.Name)]
        return [self._reference(name, local, tree.Declaration, whole=True) for name in names]

    def _parent(self, parent: tree.Name, local: Local) -> None:
        scenario = self._declared.scenarios.get(parent.name)
        if scenario is None:
            hint = suggest(parent.name, self._declared.scenarios)
            raise ModelError(f"no scenario named `{parent.name}`", parent.span, hint)
        _check_indices(parent, scenario)
        for index in parent.indices:
            self._index(index, local)
        self._mentions[self._statement].add(scenario)

    def _dependencies_first(self) -> list[tree.Node]:
        recursive = tree.Let | tree.NamedNest | tree.Scenario
        graph = {s: self._mentions[s] for s in self._declared.statements if isinstance(s, recursive)}
        try:
            return list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            message = f"`{cycle[0].name}` is defined by itself: {' -> '.join(s.name for s in cycle)}"
            hint = "use a `var` and an `equation`" if isinstance(cycle[0], tree.Let) else "break the circle"
            raise ModelError(message, cycle[0].span, hint) from None

    def _refuse_endless(self, order: list[tree.Node]) -> None:
        """Nests that each call the next twice, or double an argument, unfold exponentially."""
        lines: dict[str, int] = {}
        for nest in (each for each in order if isinstance(each, tree.NamedNest)):
            lines[nest.name] = sum(isinstance(node, tree.Member) for node in nest.walk())
            for call in (node for node in nest.walk() if isinstance(node, tree.NestCall)):
                uses = [
                    [n.name in nest.parameters for n in a.walk() if isinstance(n, tree.Name)]
                    for a in call.arguments
                ]
                lines[nest.name] += lines[call.name] * max([1, *map(sum, uses)])
            if lines[nest.name] > limits.UNFOLDED_NEST_LINES:
                message = f"`{nest.name}` unfolds to more than {limits.UNFOLDED_NEST_LINES:,} lines"
                raise ModelError(message, nest.span, "repeat a flow or a nest with `for`")


def _check_indices(name: tree.Name, declaration: tree.Declaration) -> None:
    wanted = index_names(declaration.domain)
    if len(name.indices) != len(wanted):
        message = f"`{name.name}` takes {counted(len(wanted), 'index', 'indices')}, not {len(name.indices)}"
        declared = ", ".join(
            clause.span.text for clause in declaration.domain if isinstance(clause, tree.For)
        )
        raise ModelError(
            message, name.span, f"it is declared as `{name.name}{f'[{declared}]' if wanted else ''}`"
        )


def _check_distribution(law: tree.Distribution) -> None:
    if law.family not in DISTRIBUTIONS:
        raise ModelError(
            f"no distribution named `{law.family}`", law.span, suggest(law.family, DISTRIBUTIONS)
        )
    if len(law.arguments) != len(wanted := DISTRIBUTIONS[law.family]):
        hint = f"write `{law.family}({', '.join(wanted)})`"
        raise ModelError(f"wrong arguments for `{law.family}`", law.span, hint)


def _hint_for_kind(found: tree.Declaration, wanted: type[tree.Declaration]) -> str:
    if wanted is tree.Param and isinstance(found, tree.Variable):
        return "to hold a variable at a value, use `fix`"
    if wanted is tree.Param and isinstance(found, tree.Data):
        return "copy the data into a `param`, and change that"
    if wanted is tree.Variable and isinstance(found, tree.Param):
        return "give a parameter a value with `=`, or make it an unknown with `adjust`"
    if wanted is tree.Var and isinstance(found, tree.Variable):
        return "it has its own condition already; pair an equation with a `var`"
    return f"it is declared at {found.span.place}"
