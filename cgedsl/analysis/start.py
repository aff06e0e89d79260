"""The start values: those declared, and the incomes that they imply."""

from dataclasses import replace

import numpy as np

from cgedsl.arrays import Floats, Ints
from cgedsl.engine.closed import Yardstick
from cgedsl.engine.conditions import Compiler, Conditions
from cgedsl.engine.system import Additions, System
from cgedsl.model.binder import Binder
from cgedsl.model.catalog import Catalog
from cgedsl.model.closure import refuse_negative
from cgedsl.model.state import START, State
from cgedsl.model.tracer import Setting
from cgedsl.solver.linear import LinearSolver
from cgedsl.solver.matrix import Factored
from cgedsl.syntax import tree

_MOST_ROUNDS = 200
_SWEEPS, _NEWTON_STEPS = 6, 20
_SETTLED = 1e-14


def start_state(catalog: Catalog, compiler: Compiler, additions: Additions) -> tuple[State, Yardstick]:
    """Reference prices and `lag` read the start values, which may in turn depend on them: so repeat."""
    layout, declared = catalog.variables, _declared_starts(catalog)
    sectors = layout.of_kind(tree.Sector)

    def looking_back_at(state: State) -> Setting:
        return Setting(catalog, replace(catalog.calibrated, past={START: state, "lag": state}))

    state = replace(catalog.calibrated, levels=declared)
    for _ in range(_MOST_ROUNDS):
        before = looking_back_at(state)
        conditions = compiler.conditions(before, additions)
        system = conditions.system
        x = settle(
            conditions,
            unknowns_from(system, state),
            np.append(layout.of_kind(tree.Consumer), system.stand_ins),
        )
        x[sectors[system.equilibrium.is_dropped[sectors]]] = 0
        state = replace(state, levels=x[: layout.size], accounts=conditions.accounts(x))
        after = looking_back_at(state)
        if all(
            np.allclose(before.read(each), after.read(each), rtol=1e-13, atol=0) for each in system.recalls
        ):
            break
    levels = x[: layout.size].copy()
    levels[sectors] = declared[sectors]  # where a dropped sector starts if a scenario gives it flows
    return state, Yardstick(levels, conditions.sizes(x)[: system.block_rows + catalog.equations.size])


def unknowns_from(system: System, state: State) -> Floats:
    """The state's variables and parameters as the system's unknowns; stand-ins are yet to be settled."""
    assert state.levels is not None
    adjusted = (state.parameters[name][elements] for name, elements in system.adjusted.items())
    return np.concatenate([state.levels, *adjusted, np.ones(len(system.stand_ins))])


def settle(conditions: Conditions, x: Floats, chosen: Ints) -> Floats:
    """Solve the chosen unknowns' own conditions, each of the form x - g(x) = 0, with all else held."""
    rows = conditions.system.row_of[chosen]
    x = x.copy()
    for attempt in range(_SWEEPS + _NEWTON_STEPS if len(chosen) else 0):
        gaps = conditions.values(x)[rows]
        if (np.abs(gaps) <= _SETTLED * conditions.sizes(x)[rows]).all():
            break
        step = gaps
        if attempt >= _SWEEPS:  # payments that go round in a circle settle only slowly by themselves
            whole = conditions.jacobian(x).rows(rows)
            block = Factored(whole.direct[:, chosen], whole.left, whole.right[:, chosen])
            sizes = conditions.sizes(x)[rows]
            sizes = np.where(sizes > 0, sizes, 1)
            if (scaled := LinearSolver().solve(block.scaled(1 / sizes, sizes), gaps / sizes)) is None:
                break
            step = scaled * sizes
        x[chosen] -= np.where(np.isfinite(step), step, 0)
    return x


def _declared_starts(catalog: Catalog) -> Floats:
    binder = Binder(catalog, catalog.calibrated)
    levels = np.ones(catalog.variables.size)
    for variable in catalog.declared.variables:
        if variable.start is not None:
            values = binder.values(variable.start, catalog.scope(variable))
            refuse_negative(catalog, variable, np.arange(len(values)), values, variable.start)
            levels[catalog.variables.ids(variable)] = values
    return levels
