"""One thing that a check found."""

from dataclasses import dataclass
from typing import Literal

from cgedsl.common.errors import Span

MOST_OF_A_KIND = 8


@dataclass(frozen=True)
class Finding:
    """An error makes the model unsound. A warning points at something legal that is seldom meant.

    A note gives a figure from a check that passed.
    """

    severity: Literal["error", "warning", "note"]
    check: str
    message: str
    span: Span | None = None
    hint: str = ""
