"""What each name in the results is: its kind, its description and its indices."""

from collections.abc import Container
from dataclasses import dataclass, field

from cgedsl.economy.economy import Economy
from cgedsl.economy.labels import label_columns
from cgedsl.symbols.declarations import index_names
from cgedsl.syntax import tree

_KINDS = {
    tree.Market: "price",
    tree.Sector: "activity",
    tree.Consumer: "income",
    tree.Var: "variable",
    tree.Param: "parameter",
    tree.Let: "report",
}


@dataclass(frozen=True)
class Symbol:
    kind: str
    """`price`, `activity`, `income`, `variable`, `parameter` or `report`."""
    description: str = ""
    indices: list[str] = field(default_factory=list)
    is_factor: bool = False
    labels: dict[str, list[str]] = field(default_factory=dict)
    """Of the elements whose names cannot be split at their commas."""

    def labels_of(self, name: str) -> list[str]:
        if name in self.labels:
            return self.labels[name]
        inside = name.partition("[")[2][:-1]
        if len(self.indices) == 1:
            return [inside]
        return inside.split(",") if "[" in name else []


def symbols_of(economy: Economy, adjusted: Container[str]) -> dict[str, Symbol]:
    """Of the variables, the reports, and the parameters that are `adjusted` in some run."""
    return {
        name: _symbol(economy, each)
        for name, each in economy.declared.symbols.items()
        if isinstance(each, tree.Variable) or each in economy.declared.reports or name in adjusted
    }


def _symbol(economy: Economy, declaration: tree.Declaration) -> Symbol:
    domain, with_commas = economy.domains[declaration], {}
    if len(domain.axes) > 1 and any(
        "," in text for axis in domain.axes for text in economy.labels.spelled(axis.codes)
    ):
        columns = label_columns(domain, economy.labels)
        rows = zip(economy.element_names(declaration), *columns, strict=True)
        with_commas = {name: labels for name, *labels in rows if "," in "".join(labels)}
    is_factor = getattr(declaration, "is_factor", False)
    return Symbol(
        _KINDS[type(declaration)],
        declaration.description,
        index_names(declaration.domain),
        is_factor,
        with_commas,
    )
