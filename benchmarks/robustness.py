"""How often the solver finds a solution: `python benchmarks/robustness.py [ECONOMIES [FIRST_SEED]]`.

SciPy's methods get the Fischer-Burmeister form with exact derivatives, scaled as our own first step scales it. They
are slow, so they get every tenth random case. Every answer, ours too, counts only if a check that shares no code
with the solver passes. The problems in `hard/` have no such check and are too large for SciPy, so there our own
verdict counts.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np
import scipy.optimize
from classics import CLASSICS, random_starts
from economies import HARSH, largest_violation, random_economy, source
from mcplib import HARD, MANY_COUNTRIES, MCPLIB

import cgedsl
from cgedsl.common.runtime import guarded
from cgedsl.solver import strategy
from cgedsl.solver.merit import Merit
from cgedsl.solver.problem import Outcome, Problem

STARTS = 20
PASSES = 1e-6
PEERS_GET_EVERY = 10
SOLVERS = ("cgedsl", "root", "least_squares")


def by_scipy(name: str, found: list[np.ndarray]) -> Callable[..., Outcome]:
    """A stand-in for our solver. It also leaves its answer in `found`, whatever our verdict on it."""

    def solve(problem: Problem, start: np.ndarray, *_: object) -> Outcome:
        box = problem.box
        start = box.clip(start)
        merit = Merit.scaled_at(box, start, problem.sizes(start), problem.jacobian(start), 0)
        is_free = box.lower < box.upper

        def point(z: np.ndarray) -> np.ndarray:
            x = start.copy()
            x[is_free] = z * merit.units[is_free]
            return x

        def phi(z: np.ndarray) -> np.ndarray:
            values = merit.at(point(z), problem.residual(point(z)))[0][is_free]
            return np.nan_to_num(values, nan=1e10, posinf=1e10, neginf=-1e10)

        def slopes(z: np.ndarray) -> np.ndarray:
            _, by_x, by_f = merit.at(point(z), problem.residual(point(z)))
            matrix = problem.jacobian(point(z)).scaled(by_f / merit.sizes, merit.units).plus_diagonal(by_x)
            return np.clip(np.nan_to_num(matrix.dense()[np.ix_(is_free, is_free)]), -1e100, 1e100)

        z = (start / merit.units)[is_free]
        if name == "root":
            z = scipy.optimize.root(phi, z, jac=slopes, tol=1e-14, options={"maxfev": 2000}).x
        else:
            bounds = (box.lower / merit.units)[is_free], (box.upper / merit.units)[is_free]
            z = scipy.optimize.least_squares(
                phi, z, slopes, bounds, ftol=1e-15, xtol=1e-15, gtol=1e-15, max_nfev=500
            ).x
        x = box.clip(np.nan_to_num(point(z)))
        is_idle = (
            (x - box.lower < 1e-9 * merit.units) & (problem.residual(x) > 1e-9 * merit.sizes) & ~box.has_pole
        )
        found.append(np.where(is_idle, box.lower, x))
        return Outcome(found[-1], False, 0)

    return solve


def try_classic(case: tuple[str, int]) -> Counter[str]:
    problem = CLASSICS[case[0]]
    start = [problem.start, *random_starts(problem, STARTS)][case[1]]
    arguments = problem.f, problem.jacobian, problem.lower, problem.upper, start
    with guarded():
        ours = cgedsl.solve_mcp(*arguments)
        counts = Counter(
            cases=1, cgedsl=int(ours.solved), wrong=int(ours.solved and problem.error(ours.x) > PASSES)
        )
        for name in () if case[1] % PEERS_GET_EVERY else SOLVERS[1:]:
            counts[f"cases of {name}"] = 1
            with mock.patch.object(strategy, "solve", by_scipy(name, found := [])):
                cgedsl.solve_mcp(*arguments)
            counts[name] += problem.error(found[0]) <= PASSES
    return counts


def try_economy(seed: int) -> Counter[str]:
    economy = random_economy(seed, HARSH)
    model = cgedsl.parse(source(economy, "H0" if seed % 2 else "W0"))
    benchmark, ours = model.solve()
    is_wrong = ours.solved and largest_violation(economy, ours.values) > 2e-8
    counts, own_solver = Counter(cases=1, cgedsl=int(ours.solved), wrong=int(is_wrong)), strategy.solve
    # Odd and even seeds have different numeraires.
    for name in () if seed // 2 % PEERS_GET_EVERY else SOLVERS[1:]:
        counts[f"cases of {name}"] = 1
        peer = by_scipy(name, found := [])
        with mock.patch.object(
            strategy, "solve", lambda p, x, path, *_, peer=peer: (peer if path else own_solver)(p, x)
        ):
            model.solve()
        try:
            counts[name] += (
                largest_violation(economy, dict(zip(benchmark.values, found[0].tolist(), strict=True)))
                <= PASSES
            )
        except ArithmeticError:  # as when every price in a nest is 0
            continue
    return counts


def try_file(case: tuple[str, dict[str, float]]) -> Counter[str]:
    name, parameters = case
    return Counter(cases=1, cgedsl=int(cgedsl.load(HARD / f"{name}.cge", params=parameters).solve().solved))


def main(economies: int = 1000, first_seed: int = 1_500_000) -> None:
    rows = {
        "MCPLIB, the library's starts": (try_file, MCPLIB),
        "Many countries, sizes and trade costs": (try_file, MANY_COUNTRIES),
        "Classic problems, usual start": (try_classic, [(name, 0) for name in CLASSICS]),
        "Classic problems, random starts": (
            try_classic,
            [(name, n + 1) for name in CLASSICS for n in range(STARTS)],
        ),
        "Random economies": (try_economy, range(first_seed, first_seed + economies)),
    }
    print("| Problems | Cases | cgedsl | SciPy `root` | SciPy `least_squares` | Wrongly called solved |")
    print("|---|--:|--:|--:|--:|--:|")
    began = time.perf_counter()
    with ProcessPoolExecutor() as pool:
        for title, (attempt, cases) in rows.items():
            outcomes = list(pool.map(attempt, cases, chunksize=5))
            counts = sum(outcomes, Counter())
            tried = [counts["cases"], *(counts[f"cases of {name}"] for name in SOLVERS[1:])]
            rates = " | ".join(
                f"{counts[name] / n:.1%}" if n else "" for name, n in zip(SOLVERS, tried, strict=True)
            )
            wrong = "" if attempt is try_file else counts["wrong"]
            print(f"| {title} | {counts['cases']:,} | {rates} | {wrong} |", flush=True)
            if missed := [
                case
                for case, each in zip(cases, outcomes, strict=True)
                if each["wrong"] or not each["cgedsl"]
            ]:
                print(f"missed: {missed}", file=sys.stderr)
    print(f"{time.perf_counter() - began:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
