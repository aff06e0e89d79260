"""Times whole processes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

HERE = Path(__file__).parent
_LONGEST = 120
_MOST_ROUNDS, _ENOUGH_SECONDS = 5, 15
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    output: str | None
    """None if the process failed, or took too long."""

    def __str__(self) -> str:
        return "did not finish" if self.output is None else f"{self.seconds:.2f}"

    @property
    def runs(self) -> list[dict[str, Any]]:
        assert self.output is not None, "the model was not solved"
        return json.loads(self.output)["runs"]


def once(*arguments: object, longest: int = _LONGEST, **environment: str) -> Measured:
    settings = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command = ["timeout", str(longest), sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        process = subprocess.Popen(
            command, env=settings | environment, stdout=output, stderr=subprocess.DEVNULL
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        output.seek(0)
        return Measured(seconds, usage.ru_maxrss * 1024 / 1e6, None if process.returncode else output.read())


def rounds(measure: Callable[[], _Result]) -> list[_Result]:
    """Five, or fewer if they are slow. What is compared belongs in one round, since a shared machine's speed drifts."""
    began, results = time.perf_counter(), [measure()]
    while len(results) < _MOST_ROUNDS and time.perf_counter() - began < _ENOUGH_SECONDS:
        results.append(measure())
    return results


def middle(tries: Sequence[Measured]) -> Measured:
    """The one with the median time, or the slower of two."""
    return sorted(tries, key=lambda each: each.seconds)[len(tries) // 2]


def typical(*arguments: object, **environment: str) -> Measured:
    return middle(rounds(lambda: once(*arguments, **environment)))


def solving(model: object) -> tuple[object, ...]:
    return "-m", "cgedsl", "solve", model, "--format", "json"


def stages(model: object) -> dict[str, Any]:
    return json.loads(once(HERE / "stages.py", model, OPENBLAS_NUM_THREADS="1").output or "")


def table(title: str, *headings: str) -> None:
    print(f"\n## {title}\n\n| {' | '.join(headings)} |\n|---|{'--:|' * (len(headings) - 1)}")


def row(*cells: object) -> None:
    print(
        f"| {' | '.join(f'{cell:.2f}' if isinstance(cell, float) else str(cell) for cell in cells)} |",
        flush=True,
    )
