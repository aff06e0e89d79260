"""Chooses among the readings of the user's files, or says why none will do."""

import re
from collections.abc import Sequence

from cgedsl.common.errors import ModelError, listing
from cgedsl.data.addresses import cell_name, column_position
from cgedsl.data.table import NotSquare, Request
from cgedsl.sam.sources.economy import Economy
from cgedsl.sam.sources.finding import Reading
from cgedsl.sam.sources.proof import Misfit
from cgedsl.sam.sources.source import INPUT_OUTPUT, SUPPLY_USE
from cgedsl.sam.sources.vocabulary import Meaning

_SAME_GDP = 1e-4
_MOST_CHOICES = 20


def chosen_reading(request: Request, readings: Sequence[Reading]) -> tuple[Reading, list[str]]:
    """Readings with one GDP are forms of one economy, and the one that says most is taken. Also returns notes."""
    sound = [(reading, reading.outcome) for reading in readings if isinstance(reading.outcome, Economy)]
    sound.sort(key=lambda pair: _shortcomings(*pair))
    economies: list[tuple[Reading, Economy]] = []
    for reading, economy in sound:
        if not any(abs(economy.gdp - other.gdp) <= _SAME_GDP * other.gdp for _, other in economies):
            economies.append((reading, economy))
    if len(economies) > 1:
        economies.sort(key=lambda pair: readings.index(pair[0]))
        choices = "".join(
            f"\n  {_option(request, reading, readings)}: {reading.kind}, with a GDP of {economy.gdp:,.8g}"
            for reading, economy in economies[:_MOST_CHOICES]
        )
        raise request.error(
            f"holds tables of {len(economies)} economies:{choices}", "choose the one that you mean"
        )
    others = [f"{_option(request, reading, readings)} ({reading.kind})" for reading, _ in sound[1:]]
    return sound[0][0], [f"other tables give the same GDP: {', '.join(others)}"] if others else []


def _shortcomings(reading: Reading, economy: Economy) -> tuple[int, bool, bool, int, int]:
    """Supply and use tables at purchasers' prices need the fewest assumptions."""
    is_split = all(line.texts[:1] != ("imports",) for line in economy.products)
    details = len(economy.margins) + len(economy.supply) + (Meaning.LABOUR in economy.primary)
    return len(economy.doubts), reading.kind != SUPPLY_USE, not is_split, -len(economy.margins), -details


def place_of(reading: Reading) -> str:
    several_files = len({piece.path for piece in reading.pieces}) > 1
    places = []
    for piece in reading.pieces:
        parts = [piece.block.area, f"`{piece.block.sheet}`" if piece.block.sheet else ""]
        parts.append(f"`{piece.path.name}`" if several_files else "")
        places.append(" of ".join(filter(None, parts)) or "the whole file")
    return ", ".join(places)


def _option(request: Request, reading: Reading, readings: Sequence[Reading]) -> str:
    """What the user can give to get this reading."""
    main = reading.pieces[0]
    rivals = [
        other.pieces[0]
        for other in readings
        if other.pieces[0] is not main and isinstance(other.outcome, Economy)
    ]
    neighbours = [piece for piece in rivals if piece.path == main.path]
    if not neighbours:
        return f"`{main.path.name}`"
    options = [request.option("sheet", main.block.sheet)] if main.block.sheet else []
    if main.block.area and any(piece.block.sheet == main.block.sheet for piece in neighbours):
        areas = [
            each.block.area
            for each in reading.pieces
            if (each.path, each.block.sheet) == (main.path, main.block.sheet)
        ]
        if all(piece.block.sheet == main.block.sheet for piece in neighbours):
            options = []
        options.append(request.option("range", _enclosing(areas)))
    return " ".join(options).replace("` `", " ")


def _enclosing(areas: Sequence[str]) -> str:
    corners = re.findall(r"([A-Z]+)([0-9]+)", " ".join(areas))
    rows, columns = [int(row) - 1 for _, row in corners], [column_position(letters) for letters, _ in corners]
    return f"{cell_name(min(rows), min(columns))}:{cell_name(max(rows), max(columns))}"


def refusal(
    requests: Sequence[Request], readings: Sequence[Reading], as_sam: ModelError | None
) -> ModelError:
    """The fault of the reading that came nearest."""
    misfits = [(reading, reading.outcome) for reading in readings if isinstance(reading.outcome, Misfit)]
    if not misfits:
        if as_sam is not None and not isinstance(as_sam, NotSquare):
            return as_sam
        wanted = "no input-output table, and no supply table with its use table"
        hint = "give both the supply and the use table, with their products and industries named alike"
        if as_sam is None:
            names = listing([request.path.name for request in requests])
            return ModelError(f"found {wanted}, in {names}", hint=hint)
        return ModelError(f"{as_sam.message}; and it holds {wanted}", hint=hint)
    reading, misfit = min(misfits, key=lambda pair: pair[1].share)
    if isinstance(misfit.problem, ModelError):
        return misfit.problem
    request = next(each for each in requests if each.path == reading.pieces[0].path)
    if reading.kind == INPUT_OUTPUT:
        problem = (
            f"looks like an input-output table or a use table, in {place_of(reading)}, but does not add up"
        )
        hint = "check that line's cells; a use table needs its supply table, and domestic flows their imports"
    else:
        problem = f"looks like supply and use tables, in {place_of(reading)}, but they do not add up"
        hint = (
            "check that line's cells, and that the tables are of one year and hold imports, taxes and margins"
        )
    return request.error(f"{problem}: {misfit.problem}", hint)
