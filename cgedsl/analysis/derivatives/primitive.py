"""The equilibrium as a JAX function. Our solver runs outside JAX, behind a primitive of its own."""

import atexit
import pickle
import warnings
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from cgedsl.analysis.derivatives.response import Response
from cgedsl.analysis.derivatives.slopes import slopes_at
from cgedsl.analysis.focus import NotSolved
from cgedsl.common.arrays import Floats
from cgedsl.common.errors import ModelError
from cgedsl.common.runtime import guarded, pickled
from cgedsl.economy.lookup import names_of
from cgedsl.numerics.backend import Array

_solve = Primitive("cgedsl_equilibrium")
"""From the parameters to a matrix: the results, and beside them `slopes` columns of their Jacobian."""


def as_jax_function(response: Response) -> Callable[[Array], Array]:
    @jax.custom_jvp
    def results(values: Array) -> Array:
        return _solve.bind(values, response=response, slopes=0)[:, 0]

    @results.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        matrix = _solve.bind(primals[0], response=response, slopes=len(response.start))
        return matrix[:, 0], matrix[:, 1:] @ tangents[0]

    return results


def _shape(response: Response, slopes: int) -> tuple[int, int]:
    return len(names_of(response.of)), 1 + slopes


def _compute(response: Response, values: Floats, slopes: int) -> tuple[Floats, tuple[str, ...]]:
    """With no solution it gives NaN, as JAX's own functions do, so that a search can step back."""
    try:
        with guarded():
            if not np.isfinite(values).all():
                raise ModelError("a parameter is not a finite number")
            if not slopes:
                return response.at(values, is_traced=False).result.known[:, None], ()
            found = slopes_at(response, values)
            return np.column_stack([found.values, found.jacobian]), found.warnings
    except (NotSolved, ModelError) as failure:
        return np.full(_shape(response, slopes), np.nan), (f"the results are NaN: {failure.in_one_line}",)


def _delivered(computed: tuple[Floats, tuple[str, ...]], dtype: Any) -> Array:
    for message in computed[1]:
        warnings.warn(message.removeprefix("warning: "), stacklevel=1)
    return computed[0].astype(dtype)


def _at_once(values: Array, response: Response, slopes: int) -> Array:
    return jnp.asarray(_delivered(_compute(response, np.array(values, float), slopes), values.dtype))


def _abstract(values: Any, response: Response, slopes: int) -> Any:
    return jax.core.ShapedArray(_shape(response, slopes), values.dtype)


def _one_by_one(arguments: tuple[Array], axes: tuple[int], **options: Any) -> tuple[Array, int]:
    return jnp.stack([_solve.bind(each, **options) for each in jnp.moveaxis(arguments[0], axes[0], 0)]), 0


def _no_second_derivative(*arguments: Any, **options: Any) -> Any:
    raise ModelError("the equilibrium has first derivatives only", hint="take differences of `jax.grad`")


def _when_compiled(values: Array, response: Response, slopes: int) -> Array:
    """JAX can deadlock if a callback uses JAX, so under `jit` the derivatives come from another process."""
    content = pickled(response) if slopes else b""

    def callback(given: Array) -> Array:
        numbers = np.array(given, float)
        if not slopes:
            return _delivered(_compute(response, numbers, slopes), values.dtype)
        return _delivered(_helper().submit(_in_helper, content, numbers, slopes).result(), values.dtype)

    return jax.pure_callback(callback, jax.ShapeDtypeStruct(_shape(response, slopes), values.dtype), values)


@cache
def _helper() -> Any:
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(1, timeout=60)
    atexit.register(pool.shutdown)
    return pool


@lru_cache(4)
def _unpickled(content: bytes) -> Response:
    with guarded():
        return pickle.loads(content)


def _in_helper(content: bytes, values: Floats, slopes: int) -> tuple[Floats, tuple[str, ...]]:
    return _compute(_unpickled(content), values, slopes)


_solve.def_impl(_at_once)
_solve.def_abstract_eval(_abstract)
batching.primitive_batchers[_solve] = _one_by_one
ad.primitive_jvps[_solve] = _no_second_derivative
mlir.register_lowering(_solve, mlir.lower_fun(_when_compiled, multiple_results=False))
