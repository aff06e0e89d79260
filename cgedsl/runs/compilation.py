"""What solves of one model can share, whatever its parameters' values."""

from collections.abc import Iterable
from functools import cache

from cgedsl.engine.conditions import Compiler
from cgedsl.model.catalog import Catalog
from cgedsl.model.recalibration import has_same_shape
from cgedsl.model.scenarios import changing_parameters
from cgedsl.runs.readings import Readings
from cgedsl.syntax import tree


class Compilation:
    """The parameters in `changing` are inputs; all others are built in."""

    def __init__(self, catalog: Catalog, changing: frozenset[str]) -> None:
        self.catalog, self.changing = catalog, changing
        self.compiler, self.readings = Compiler(changing), Readings(changing)
        self.recipes = Readings(frozenset(catalog.parameters))
        """For telling rounding noise from small results."""
        self.names_of = cache(catalog.element_names)


class Compilations:
    """Keeps the last compilation, and widens it when a parameter that is built in has to change."""

    def __init__(self, expected: Iterable[tree.Declaration] = ()) -> None:
        """`expected` are parameters that are likely to be replaced later."""
        self._expected = tuple(expected)
        self._last: Compilation | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Compilations, (self._expected,)

    def serving(self, catalog: Catalog, changed: Iterable[str]) -> Compilation:
        """`changed` are parameters that runs will change, besides those that the model's scenarios do."""
        replaced = [*self._expected, *(each.parameter for each in catalog.replacements)]
        followers = (each for each in catalog.names.downstream(replaced) if isinstance(each, tree.Param))
        needed = {*changed, *(each.name for each in followers), *catalog.names.moved_starts(replaced)}
        last = self._last
        if last is None or not has_same_shape(last.catalog, catalog):
            last = Compilation(catalog, changing_parameters(catalog.declared.statements) | needed)
        elif not needed <= last.changing:
            last = Compilation(catalog, last.changing | needed)
        self._last = last
        return last
