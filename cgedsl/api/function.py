"""What `Model.function` returns."""

from typing import Any

from cgedsl.analysis.derivatives.response import Response
from cgedsl.common.arrays import consecutive
from cgedsl.common.errors import ModelError, counted, listing
from cgedsl.common.optional import require_jax
from cgedsl.economy.lookup import Elements


class Function:
    """From parameters to results, for `jax.grad`, `jvp`, `vmap` and `jit`.

    A single element is a scalar, and an indexed name a vector in the order of its `labels`.
    """

    def __init__(self, response: Response, of: str | list[str], by: str | list[str]) -> None:
        require_jax("a differentiable function")
        from cgedsl.analysis.derivatives.primitive import as_jax_function

        self._given = response, of, by
        self._solve, self._is_single = as_jax_function(response), isinstance(of, str)
        self._of = dict(zip([of] if isinstance(of, str) else dict.fromkeys(of), response.of, strict=True))
        self._by = dict(zip([by] if isinstance(by, str) else by, response.by, strict=True))
        self.labels: dict[str, list[str]] = {text: each.names for text, each in (self._by | self._of).items()}
        """The elements of each parameter and result."""
        start = tuple(_split(response.start, self._by).values())
        self.start: Any = start[0] if isinstance(by, str) else start
        """The parameters' values in the model; a tuple if `by` is a list."""

    def __reduce__(self) -> tuple[object, ...]:
        return Function, self._given

    def __repr__(self) -> str:
        return f"<Function {', '.join(self._by)} -> {', '.join(self._of)}>"

    def __call__(self, *values: Any) -> Any:
        import jax.numpy as jnp

        if len(values) != len(self._by):
            message = f"this function takes {counted(len(self._by), 'argument')}, not {len(values)}"
            raise ModelError(message, hint=f"give {listing(list(self._by))}")
        parts = []
        for value, (text, each) in zip(values, self._by.items(), strict=True):
            part, size = jnp.asarray(value, dtype=float), len(each.names)
            if part.shape not in ((), (size,)):
                message = f"`{text}` has {counted(size, 'element')}, but its value has the shape {part.shape}"
                raise ModelError(
                    message, hint="give one number for each, or one for all; `jax.vmap` takes batches"
                )
            parts.append(jnp.broadcast_to(part, (size,)))
        results = _split(self._solve(jnp.concatenate(parts)), self._of)
        return next(iter(results.values())) if self._is_single else results


def _split(vector: Any, chosen: dict[str, Elements]) -> dict[str, Any]:
    """A name with indices gets a vector, and a single element a scalar."""
    places = consecutive(len(each.names) for each in chosen.values())
    return {
        text: vector[place] if each.declaration.domain and "[" not in text else vector[place.start]
        for (text, each), place in zip(chosen.items(), places, strict=True)
    }
