"""What every reader returns."""

from dataclasses import dataclass

from cgedsl.arrays import Floats, Ints


@dataclass(frozen=True)
class Table:
    """Numbers by label. A cell that is not listed is 0, and none is listed twice."""

    axes: tuple[tuple[str, ...], ...]
    positions: tuple[Ints, ...]
    """For each axis, where each listed cell lies along it."""
    values: Floats
    is_long: bool = False
    heading: str | None = None
    """The name over a long table's one number column, which may be given as a last label."""
