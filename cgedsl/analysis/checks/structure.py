"""Goods with no source or no use, income with no outlet, and names that nothing needs."""

from collections.abc import Iterator

import numpy as np

from cgedsl.analysis.checks.finding import Finding
from cgedsl.common.arrays import Ints
from cgedsl.compiler.blocks import MAKES
from cgedsl.economy.economy import Economy
from cgedsl.runs.failure import listed_unknowns
from cgedsl.runs.solution import Solution
from cgedsl.solver.singularity import undetermined
from cgedsl.symbols.declarations import kind_of
from cgedsl.syntax import tree


def sources_and_uses(solution: Solution) -> Iterator[Finding]:
    model, system = solution.model, solution.model.system
    blocks, value = system.equilibrium.parts.blocks, model.conditions.at(model.box.clip(solution.start))
    leaves, owned = blocks.leaves, blocks.endowments
    direction = np.where(blocks.leaf_verbs == MAKES, 1, -1) * np.sign(value(leaves.quantity + leaves.minimum))
    markets, signs = (
        np.append(leaves.market, owned.target),
        np.append(direction, np.sign(value(owned.amount))),
    )
    # An amount that starts at 0, such as rationing, may become either.
    has_source, has_use = (np.isin(model.prices, markets[side]) for side in (signs >= 0, signs <= 0))
    is_open = ~model.is_dropped[model.prices] & ~model.is_fixed[model.prices]
    for is_lacking, problem, hint in (
        (~has_source, "is wanted, but nobody makes or owns it", "add it to a `makes` or an `owns`"),
        (
            ~has_use,
            "is supplied, but nobody uses or buys it",
            "add it to a `uses` or a `buys`; or else it is free",
        ),
    ):
        for ids in _by_declaration(solution, model.prices[is_lacking & is_open]):
            message = f"{listed_unknowns(model, ids)} {problem}"
            yield Finding("error", "sources and uses", message, system.unknown(ids[0])[1], hint)


def walras(solution: Solution) -> Iterator[Finding]:
    """Blocks keep the law by construction, unless a consumer can be left with money that goes nowhere."""
    model, system = solution.model, solution.model.system
    x = model.box.clip(solution.start).copy()
    x[model.incomes] = 1.1 * x[model.incomes] + 0.1 * (np.abs(x[model.incomes]).max(initial=0) or 1)
    blocks = system.equilibrium.parts.blocks
    unspent = model.conditions.at(x)(system.equilibrium.parts.spending)
    receives = np.concatenate(
        [blocks.endowments.source, blocks.taxes.agent, blocks.payments.target, blocks.rests.target]
    )
    leaks = np.flatnonzero(
        system.equilibrium.has_no_outlet & (np.abs(unspent) > 1e-9 * np.abs(x[: len(unspent)]))
    )
    for ids in _by_declaration(solution, np.intersect1d(leaks, receives)):
        message = f"Walras' law cannot hold: the income of {listed_unknowns(model, ids)} is never spent"
        yield Finding("error", "Walras' law", message, system.unknown(ids[0])[1], "add `buys` or `pays rest`")


def uniqueness(solution: Solution) -> Iterator[Finding]:
    if len(undetermined_ids := undetermined(solution.model, solution.outcome.x)):
        message = f"the solution is not unique: nothing determines {listed_unknowns(solution.model, undetermined_ids)}"
        hint = "fix one of them, or let some quantity respond to its price"
        yield Finding(
            "warning", "uniqueness", message, solution.model.system.unknown(undetermined_ids[0])[1], hint
        )


def unused(economy: Economy, solution: Solution | None) -> Iterator[Finding]:
    """Only in the model's own file: a shared one serves other models too."""
    own = [each for each in economy.declared.of(tree.Declaration) if each.span.source is economy.source]
    for each in own:
        is_inert = isinstance(each, tree.Set | tree.Data | tree.Param | tree.NamedNest)
        if (
            is_inert or (isinstance(each, tree.Let) and not each.is_report)
        ) and not economy.dependencies.is_mentioned(each):
            yield Finding(
                "warning", "unused names", f"the {kind_of(each)} `{each.name}` is never used", each.span
            )
        elif solution and isinstance(each, tree.Market | tree.Sector):
            ids = economy.variables.ids(each)
            if len(ids) and solution.model.is_dropped[ids].all():
                message = f"the {kind_of(each)} `{each.name}` has no flows in the benchmark, and is dropped"
                yield Finding(
                    "warning", "unused names", message, each.span, "check that its data is not all zero"
                )


def _by_declaration(solution: Solution, ids: Ints) -> list[Ints]:
    offsets = list(solution.model.system.economy.variables.offset.values())
    return [part for part in np.split(ids, np.searchsorted(ids, offsets)) if len(part)]
