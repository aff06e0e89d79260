"""Reads a table from a file of any kind."""

import re
from dataclasses import replace

from cgedsl.common.errors import ModelError
from cgedsl.common.files import read_bytes
from cgedsl.data import gams_text
from cgedsl.data.blocks import Block, find_blocks
from cgedsl.data.bulk import read_bulk
from cgedsl.data.columns.reading import read_columns
from cgedsl.data.delimited import decoded, delimited_grid, read_data_text, separator_of
from cgedsl.data.grid import Grid
from cgedsl.data.json_stat import is_json, read_json_stat
from cgedsl.data.numerals import STYLES
from cgedsl.data.pivoting import long_blocks, pivoted, unstacked
from cgedsl.data.square import Matrix, find_matrices
from cgedsl.data.stacked import read_stacked
from cgedsl.data.symbols import binary_kind, read_symbol, symbol_parts
from cgedsl.data.table import NotSquare, Part, Request, Table

TO_BUILD_A_SAM = "to make a SAM of it, use `cgedsl sam build`, or `cgedsl new --from`"
_OPTIONS = {
    "workbook": ("sheet", "range", "columns", "decimal"),
    "text": ("range", "columns", "decimal", "encoding", "symbol"),
    "GDX": ("symbol",),
    "HAR": ("symbol",),
}


def _kind_of_file(request: Request) -> str:
    """Workbooks go by their content, because exports are often misnamed."""
    if kind := binary_kind(request):
        return kind
    start = read_bytes(request.path, request.named_at, 4)
    return "workbook" if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0") else "text"


def for_another_file(request: Request) -> Request:
    """A model's options were written for its own file. In another, only names that it also has apply."""
    plain = Request(request.path, named_at=request.named_at)
    usable = _applicable(request, _kind_of_file(request))
    parts = list_parts(plain) if usable.sheet or usable.symbol else []
    names = {name.casefold() for part in parts for name in (part.name, part.coefficient)}
    sheet, symbol = (
        name if name and name.casefold() in names else None for name in (usable.sheet, usable.symbol)
    )
    plain = replace(plain, sheet=sheet, symbol=symbol)
    cells = {cell for grid in read_grids(plain) for cell in grid.text[:20].flat} if usable.columns else set()
    return replace(plain, columns=usable.columns if cells.issuperset(usable.columns) else ())


def _applicable(request: Request, kind: str) -> Request:
    """The request without the options that its kind of file has no use for."""
    unused = {name for names in _OPTIONS.values() for name in names} - set(_OPTIONS[kind])
    return replace(request, **{name: getattr(Request(request.path), name) for name in unused})


def read_table(request: Request) -> Table:
    kind = _checked_kind(request)
    if kind in ("GDX", "HAR"):
        return read_symbol(request)
    if kind == "workbook":
        return table_in(request, read_grids(request))
    content = read_bytes(request.path, request.named_at)
    has_no_options = request == Request(request.path, named_at=request.named_at)
    if has_no_options and (
        table := read_bulk(content, lambda sample: table_in(request, [delimited_grid(request, sample, ())]))
    ):
        return table
    text, notes = decoded(request, content)
    if is_json(text):
        return read_json_stat(request, text)
    if gams_text.has_tables(request, text) or _is_aligned(text):
        return replace(gams_text.read_gams_table(request, text), notes=notes)
    if request.symbol is not None:
        raise request.error("has no symbols", "remove `symbol`")
    return table_in(request, [delimited_grid(request, text, notes).cropped()])


def read_grids(request: Request) -> list[Grid]:
    """The sheets that are not empty, or the one that is asked for; or a text file's cells."""
    if _checked_kind(request) != "workbook":
        return [delimited_grid(request, *read_data_text(request)).cropped()]
    from cgedsl.data.workbooks.book import Workbook

    book = Workbook(request)
    if request.sheet is not None:
        return [book.grid(request.choose("sheet", book.sheet_names)).cropped()]
    grids = [grid for grid in map(book.grid, book.sheet_names) if grid.kind.any()]
    if not grids:
        raise request.error("is empty")
    if request.range is not None and len(grids) > 1:
        with_sams = [grid for grid in grids if any(matrix.is_square for matrix in find_matrices(grid))]
        grids = with_sams if len(with_sams) == 1 else [_only(request, grids)]
    return [grid.cropped() for grid in grids]


def read_blocks(request: Request) -> list[Block]:
    """Every rectangular table in a file, with its totals and all of its headings. A long table is pivoted."""
    kind = _checked_kind(request)
    if kind in ("GDX", "HAR") or request.columns or (kind == "text" and _is_no_grid(request)):
        return pivoted(read_table(request))
    blocks = []
    for grid in read_grids(request):
        blocks += long_blocks(grid) or [each for block in find_blocks(grid) for each in unstacked(block)]
    return blocks


def holds_balanced_matrix(request: Request) -> bool:
    """Whether a file that cannot be read as a SAM is nonetheless meant as one."""
    try:
        grids = read_grids(request)
    except ModelError:
        return False
    return any(matrix.is_roughly_balanced for grid in grids for matrix in find_matrices(grid))


def _is_no_grid(request: Request) -> bool:
    text = read_data_text(request)[0]
    return is_json(text) or gams_text.has_tables(request, text) or _is_aligned(text)


def list_parts(request: Request) -> list[Part]:
    """The sheets or symbols of a file; none for a plain table."""
    kind = _checked_kind(request)
    if kind in ("GDX", "HAR"):
        return symbol_parts(request)
    if kind == "text":
        text = read_data_text(request)[0]
        return gams_text.table_parts(text) if gams_text.has_tables(request, text) else []
    return [
        Part(
            str(grid.sheet),
            f"{grid.rows.max(initial=-1) + 1} x {grid.columns.max(initial=-1) + 1}",
            ", ".join(
                _described(matrix)
                for matrix in find_matrices(grid)
                if matrix.is_square or matrix.is_like_input_output
            ),
        )
        for grid in read_grids(replace(request, range=None))
    ]


def _described(matrix: Matrix) -> str:
    return f"{'SAM' if matrix.is_square else 'input-output table'} at {matrix.area}"


def _checked_kind(request: Request) -> str:
    kind = _kind_of_file(request)
    usable = _applicable(request, kind)
    for name, value in vars(request).items():
        if getattr(usable, name) != value:
            raise request.error(f"is a {kind} file, so `{name}` does not apply", "remove it")
    if request.decimal not in (None, *STYLES):
        raise request.error(f": `decimal` cannot be `{request.decimal}`", "it is `point` or `comma`")
    return kind


def _is_aligned(text: str) -> bool:
    return bool("," not in text and re.search(r"^[ \t]*\+\s", text[:1_000_000], re.M)) or (
        separator_of(text.rstrip("; \n")) is None and bool(re.search(r"\S +-?[0-9.]", text[:100_000]))
    )


def _only(request: Request, grids: list[Grid]) -> Grid:
    names = [str(grid.sheet) for grid in grids]
    return grids[0] if len(grids) == 1 else grids[names.index(request.choose("sheet", names))]


def table_in(request: Request, grids: list[Grid]) -> Table:
    try:
        return _plain_table_in(request, grids)
    except ModelError:
        if request.wants_sam or request.columns or len(grids) > 1 or not (table := read_stacked(grids[0])):
            raise
        return replace(table, notes=(*grids[0].notes, *table.notes))


def _plain_table_in(request: Request, grids: list[Grid]) -> Table:
    found = [] if request.columns else [matrix for grid in grids for matrix in find_matrices(grid)]
    squares = [matrix for matrix in found if matrix.is_square]
    if len(grids) > 1 and not squares and not request.wants_sam:
        found = []
    found = squares or found
    if len(found) > 1:
        raise _several_matrices(request, found)
    if found:
        matrix = found[0].without_totals()
        grid, table = matrix.grid, matrix.table()
        is_whole = matrix.heading_row == matrix.label_column == 0 and len(grids) == 1
        place = () if is_whole else (f"read the numbers in {matrix.area}",)
    else:
        long_sams = [grid for grid in grids if len(grids) > 1 and request.wants_sam and _is_long_sam(grid)]
        grid = _only(request, long_sams or grids)
        table, place = read_columns(grid), ()
    sheet = (f"read the sheet `{grid.sheet}`",) if len(grids) > 1 else ()
    return replace(table, notes=(*grid.notes, *sheet, *place, *table.notes))


def _several_matrices(request: Request, found: list[Matrix]) -> ModelError:
    if request.wants_sam and all(matrix.is_like_input_output for matrix in found):
        places = ", ".join(_choice(request, matrix, found) for matrix in found)
        problem = f"holds no square matrix, but {len(found)} blocks that each look like an input-output table: {places}"
        return request.error(problem, TO_BUILD_A_SAM, NotSquare)
    choices = "".join(
        f"\n  {_choice(request, matrix, found)}: "
        + (
            f"{len(matrix.rows)} accounts"
            if matrix.is_square
            else f"{len(matrix.rows)} x {len(matrix.columns)}"
        )
        for matrix in found
    )
    return request.error(
        f"holds {len(found)} matrices:{choices}", "give the option for the one that you mean"
    )


def _is_long_sam(grid: Grid) -> bool:
    try:
        table = read_columns(grid)
    except ModelError:
        return False
    return len(table.axes) == 2 and any(table.unlisted)


def _choice(request: Request, matrix: Matrix, found: list[Matrix]) -> str:
    sheet = [] if matrix.grid.sheet is None else [request.option("sheet", matrix.grid.sheet)]
    shares_sheet = sum(other.grid is matrix.grid for other in found) > 1
    return " ".join([*sheet, *([request.option("range", matrix.area)] if shares_sheet else [])]).replace(
        "` `", " "
    )
