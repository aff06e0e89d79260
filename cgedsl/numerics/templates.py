"""A template is an elementwise formula, kept as a list of array operations on numbered slots."""

from typing import Any, NamedTuple

from cgedsl.numerics.backend import Array, Backend
from cgedsl.numerics.operations import OPERATIONS


class Template(NamedTuple):
    """Registers hold the slots, and then the result of each step."""

    slots: int
    steps: tuple[tuple[Any, ...], ...]
    """Each is an operation and the registers of its operands, or `"number"` and a value."""
    outputs: tuple[int, ...]

    def run(self, backend: Backend, slots: list[Array]) -> list[Array]:
        registers = list(slots)
        for operation, *operands in self.steps:
            if operation == "number":
                registers.append(operands[0])
            else:
                registers.append(backend.apply(OPERATIONS[operation], *[registers[at] for at in operands]))
        return [registers[at] for at in self.outputs]
