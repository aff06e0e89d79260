"""Proximal perturbation (Billups and Ferris, 1997), which can leave a local minimum of the merit function.

It solves the problem for F(x) + λ (x - previous x) again and again. A large λ makes that easy, and keeps its
solution near the previous one. λ halves after a success, and grows fourfold after a failure.
"""

from dataclasses import replace

import numpy as np

from cgedsl.common.arrays import Floats
from cgedsl.solver.merit import Merit
from cgedsl.solver.newton import Newton, StepRule
from cgedsl.solver.perturbed import Perturbed
from cgedsl.solver.problem import Outcome, Problem


def solve_proximally(problem: Problem, start: Floats, most_iterations: int) -> Outcome:
    """`weight` is λ, in scaled units. Newton's method tries the true problem from each new point."""
    x, weight, iterations = problem.box.clip(start), 1.0, 0
    while iterations < most_iterations and weight < 1e6:
        merit = Merit.scaled_at(problem.box, x, problem.sizes(x), problem.jacobian(x), 0)
        slope = weight * merit.sizes / merit.units
        easier = Perturbed(problem, problem.box, np.zeros_like(x), slope, x)
        outcome = Newton(tolerance=1e-6, most_iterations=15).solve(easier, x)
        iterations += max(1, outcome.iterations)
        if not outcome.converged:
            weight *= 4
            continue
        x, weight = outcome.x, weight / 2
        outcome = Newton(StepRule.CONTRACTING).solve(problem, x)
        iterations += outcome.iterations
        if outcome.converged:
            return replace(outcome, iterations=iterations)
    return Outcome(x, False, iterations)
