"""What a model declares, and its nest trees, as text."""

from collections.abc import Iterator, Sequence

from cgedsl.economy.economy import Economy
from cgedsl.report.grid import brief, grid, paragraphs, printable, shortened
from cgedsl.symbols.declarations import kind_of
from cgedsl.syntax import tree
from cgedsl.syntax.printer import head_of, text_of
from cgedsl.views.outline import Branch, outline_of

_MOST_LABELS, _WIDEST = 5, 60
_ORDER = (
    tree.Set,
    tree.Data,
    tree.Param,
    tree.Market,
    tree.Sector,
    tree.Consumer,
    tree.Var,
    tree.Equation,
    tree.Let,
    tree.Scenario,
    tree.Table,
)


def inventory(economy: Economy) -> list[list[str]]:
    """A row of headings, and one for each declaration."""
    rows = [["Kind", "Name", "Size", "Holds", "Description"]]
    for each in (declaration for kind in _ORDER for declaration in economy.declared.of(kind)):
        rows.append(
            [_kind(each), shortened(head_of(each), _WIDEST), *_contents(economy, each), each.description]
        )
    return rows


def _kind(declaration: tree.Declaration) -> str:
    match declaration:
        case tree.Market(is_factor=True):
            return "factor"
        case tree.Let(is_report=True):
            return "report"
        case tree.Table(is_chart=True):
            return "chart"
    return kind_of(declaration)


def _contents(economy: Economy, declaration: tree.Declaration) -> tuple[str, str]:
    if isinstance(declaration, tree.Set):
        codes = economy.sets[declaration.name].codes
        labels = economy.labels.spelled(codes[:_MOST_LABELS])
        if len(codes) > _MOST_LABELS:
            labels.append("...")
        return f"{len(codes):,}", shortened(", ".join(labels), _WIDEST)
    if isinstance(declaration, tree.Data):
        table = economy.data[declaration.name]
        return " x ".join(map(str, table.domain.shape)), table.source
    if isinstance(declaration, tree.Table):
        return f"{len(economy.tables[declaration.name].rows):,}", ""
    size = f"{economy.domains[declaration].size:,}"
    if isinstance(declaration, tree.Param) and len(values := economy.parameters[declaration.name].known):
        return size, " to ".join(dict.fromkeys(map(brief, (values.min(), values.max()))))
    return size, ""


def structure_text(economy: Economy) -> str:
    declared = economy.declared
    settings = [
        *declared.closure,
        *declared.of(tree.Periods),
        *declared.of(tree.Next),
        *declared.of(tree.Vary),
    ]
    sections = [[printable(economy.title)], grid(inventory(economy), left=(0, 1, 3, 4))]
    sections += [[_noted(block), *_drawn(block.branches, "")] for block in outline_of(economy)]
    return paragraphs(
        [*sections, [printable(line) for each in settings for line in text_of(each).split("\n")]]
    )


def _noted(branch: Branch) -> str:
    return printable(branch.text + (f"  # {branch.note}" if branch.note else ""))


def _drawn(branches: Sequence[Branch], margin: str) -> Iterator[str]:
    for branch in branches:
        is_last = branch is branches[-1]
        yield f"{margin}{'└' if is_last else '├'}─ {_noted(branch)}"
        yield from _drawn(branch.branches, margin + ("   " if is_last else "│  "))
