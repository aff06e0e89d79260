"""GMRES (Saad and Schultz, 1986), which finds the least residual among b, A b, A² b, ...

SciPy's takes a step in Python for each pair of basis vectors, and that cost as much as our matrices' products. Here a
new vector is projected off all the others at once, and twice where digits were lost (Daniel and others, 1976).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from cgedsl.common.arrays import Floats

Operator = Callable[[Floats], Floats]

_STEPS, _CYCLES = 200, 2
_CANCELLED = 0.01
"""A projection that leaves less than this share of a vector is repeated."""


def gmres(times: Operator, preconditioner: Operator, target: Floats, tolerance: float) -> Floats | None:
    """Solves A M y = target, and returns M y, or None. With M on the right, the tolerance is on the true residual."""
    solution, residual = np.zeros(len(target)), target
    allowed = tolerance * float(np.linalg.norm(target))
    for _ in range(_CYCLES):
        if not allowed < np.linalg.norm(residual) < np.inf:
            break
        solution = solution + preconditioner(_cycle(lambda y: times(preconditioner(y)), residual, allowed))
        residual = target - times(solution)
    return solution if np.linalg.norm(residual) <= allowed < np.inf else None


def _cycle(times: Operator, target: Floats, allowed: float) -> Floats:
    """Givens' rotations keep the projected problem triangular. Their product is `rotation`."""
    steps, size = min(_STEPS, len(target)), float(np.linalg.norm(target))
    basis, triangle, rotation = (
        np.empty((steps + 1, len(target))),
        np.zeros((steps, steps)),
        np.eye(steps + 1),
    )
    basis[0], count = target / size, 0
    while count < steps and size * abs(rotation[count, 0]) > allowed:
        vector, parts, length = _projected(times(basis[count]), basis[: count + 1])
        column = rotation[: count + 1, : count + 1] @ parts
        if not 0 < (diagonal := math.hypot(column[-1], length)) < math.inf:
            break
        cosine, sine = column[-1] / diagonal, length / diagonal
        rotation[count : count + 2] = (
            np.array([[cosine, sine], [-sine, cosine]]) @ rotation[count : count + 2]
        )
        triangle[:count, count], triangle[count, count] = column[:-1], diagonal
        count += 1
        basis[count] = vector / (length or 1)
    if not count:
        return np.zeros(len(target))
    return lapack.dtrtrs(triangle[:count, :count], size * rotation[:count, 0])[0] @ basis[:count]


def _projected(vector: Floats, basis: Floats) -> tuple[Floats, Floats, float]:
    """What is left of a vector beside an orthonormal basis, its parts along that basis, and the length that is left."""
    parts = basis @ vector
    rest = vector - parts @ basis
    if np.linalg.norm(rest) < _CANCELLED * np.linalg.norm(parts):
        further = basis @ rest
        rest, parts = rest - further @ basis, parts + further
    return rest, parts, float(np.linalg.norm(rest))
