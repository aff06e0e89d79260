"""A small declarative language and solver for computable general equilibrium models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cgedsl.errors import ModelError
from cgedsl.version import __version__

if TYPE_CHECKING:
    from cgedsl.api import MCPResult, Model, Results, Run, load, parse, solve_mcp

__all__ = ["MCPResult", "Model", "ModelError", "Results", "Run", "__version__", "load", "parse", "solve_mcp"]


def __getattr__(name: str) -> Any:
    """Imports the engine on first use, so that `cgedsl --help` loads no numerical library."""
    if name not in __all__:
        raise AttributeError(f"module 'cgedsl' has no attribute {name!r}")
    return getattr(import_module("cgedsl.api"), name)


def __dir__() -> list[str]:
    return list(__all__)
