"""Finds, among the blocks of the user's files, the sets that form an input-output table or supply and use tables."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from cgedsl.data.blocks import Block, Line
from cgedsl.sam.sources import joining
from cgedsl.sam.sources.economy import Economy
from cgedsl.sam.sources.entries import FACTORS, FINAL_USES, TAXES_ON_PRODUCTS
from cgedsl.sam.sources.input_output import read_input_output
from cgedsl.sam.sources.matching import Pairs, can_be_sector, paired, sides_of, with_gaps_filled
from cgedsl.sam.sources.proof import Misfit, share_of
from cgedsl.sam.sources.sectors import sector_pairings
from cgedsl.sam.sources.source import INPUT_OUTPUT, SUPPLY_USE
from cgedsl.sam.sources.supply_use import read_supply_use
from cgedsl.sam.sources.vocabulary import Meaning, is_code, meaning_of, plain, title_of

_MOSTLY = 0.6
_FEW_OTHERS = 6
"""In a small table, final uses and other such lines may outnumber the sectors."""
_MOST_COMPONENTS = 10
_MOST_OTHER_LINES = 50
"""A table has no more rows or columns than this beside its products and industries."""
_SUMS = (Meaning.TOTAL, Meaning.OUTPUT)
_YEAR = re.compile(r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])")


@dataclass(frozen=True, eq=False)
class Piece:
    """A block, and the file that it is from."""

    path: Path
    block: Block

    @property
    def years(self) -> set[str]:
        names = (self.block.sheet, self.block.title, self.path.name)
        return next((set(found) for name in names if (found := _YEAR.findall(name))), set())


@dataclass(frozen=True)
class Reading:
    kind: str
    pieces: tuple[Piece, ...]
    """The use or input-output table comes first."""
    outcome: Economy | Misfit


def upright(block: Block) -> Block:
    """With products in the rows. A long table or a data cube does not say which index is which."""

    def inputs_less_uses(lines: Sequence[Line]) -> int:
        meanings = [
            meaning_of(line) for line in lines if not can_be_sector(line) or all(map(is_code, line.texts))
        ]
        return len({*meanings} & {*FACTORS}) - len({*meanings} & {Meaning.EXPORTS})

    is_turned = inputs_less_uses(block.columns) > max(0, inputs_less_uses(block.rows))
    return block.transposed() if is_turned else block


def find_readings(pieces: Sequence[Piece]) -> list[Reading]:
    """Every reading that was tried, whether or not it adds up."""
    readings = []
    for piece in pieces:
        if min(piece.block.values.shape) < 2:
            continue
        others = sorted(
            (other for other in pieces if other is not piece),
            key=lambda other: _distance(pieces, piece, other),
        )
        found = list(_supply_use_readings(piece, others))
        if not any(isinstance(reading.outcome, Economy) for reading in found):
            found += _input_output_readings(piece, others)
        readings += found
    return readings


def _distance(pieces: Sequence[Piece], piece: Piece, other: Piece) -> tuple[bool, bool, int]:
    is_other_year = bool(piece.years and other.years and not piece.years & other.years)
    return is_other_year, other.path != piece.path, abs(pieces.index(piece) - pieces.index(other))


def _attempt(kind: str, pieces: Sequence[Piece], read: Callable[[], Economy]) -> Reading:
    try:
        return Reading(kind, tuple(pieces), read())
    except Misfit as misfit:
        return Reading(kind, tuple(pieces), misfit)


def _same_lines(first: Sequence[Line], second: Sequence[Line]) -> Pairs:
    """The pairs, if most lines of the shorter list that could be sectors are in the other; otherwise none."""
    pairs = paired(first, second)
    fewest = min(sum(map(can_be_sector, lines)) for lines in (first, second))
    is_enough = len(pairs) >= max(1, _MOSTLY * fewest) or (
        len(pairs) > 1 and fewest - len(pairs) <= _FEW_OTHERS
    )
    return with_gaps_filled(pairs, first, second) if is_enough else []


def _meanings(lines: Sequence[Line], sectors: Sequence[int]) -> set[Meaning | None]:
    return {meaning_of(line) for at, line in enumerate(lines) if at not in set(sectors)}


@dataclass
class _Gathering:
    """A table, as it is put together from the pieces that hold its parts."""

    block: Block
    products: list[int]
    industries: list[int]
    pieces: list[Piece]

    def column_meanings(self) -> set[Meaning | None]:
        return _meanings(self.block.columns, self.industries)

    def row_meanings(self) -> set[Meaning | None]:
        return _meanings(self.block.rows, self.products)

    def add_columns(self, wanted: Sequence[Meaning], others: Sequence[Piece]) -> None:
        """If it has no column of these kinds, from the first piece that has such columns for its products."""
        for other in () if self.column_meanings() & {*wanted} else others:
            if rows := self._fit(self.block, other, other.block, self.products, self.industries, wanted):
                self.block = joining.beside(self.block, other.block, rows)
                return

    def add_rows(self, wanted: Sequence[Meaning], others: Sequence[Piece]) -> None:
        turned = self.block.transposed()
        for other in () if self.row_meanings() & {*wanted} else others:
            if columns := self._fit(
                turned, other, other.block.transposed(), self.industries, self.products, wanted
            ):
                self.block = joining.below(self.block, other.block, columns)
                return

    def _fit(
        self,
        block: Block,
        piece: Piece,
        part: Block,
        rows: list[int],
        columns: list[int],
        wanted: Sequence[Meaning],
    ) -> Pairs:
        """If the part has the block's sector rows and other columns than its sectors, it is taken, by these pairs."""
        if (
            piece in self.pieces
            or len(part.columns) > _MOST_OTHER_LINES
            or not _meanings(part.columns, []) & {*wanted}
        ):
            return []
        pairs = _same_lines(block.rows, part.rows)
        if len(pairs) < _MOSTLY * len(rows) or len(paired(block.columns, part.columns)) > len(columns) / 2:
            return []
        self.pieces.append(piece)
        return pairs

    def add_uses_and_value_added(self, others: Sequence[Piece]) -> None:
        if self.column_meanings() <= {*_SUMS}:
            self.add_columns(FINAL_USES, others)
        self.add_rows(FACTORS, others)
        if Meaning.LABOUR not in self.row_meanings():
            self.block = _with_value_added_split(self.block, self.industries, others, self.pieces)

    def add_imports_and_taxes(self, others: Sequence[Piece], has_imports: bool = False) -> None:
        if not has_imports:
            self.add_columns([Meaning.IMPORTS], others)
        self.add_columns([*TAXES_ON_PRODUCTS, Meaning.TAX, Meaning.MARGINS], others)


def _with_value_added_split(
    use: Block, industries: list[int], others: Sequence[Piece], pieces: list[Piece]
) -> Block:
    """With the rows of the table of wages and surplus that adds up to its value added, as the OECD gives one."""
    stated = [use.values[at] for at, line in enumerate(use.rows) if meaning_of(line) is Meaning.VALUE_ADDED]
    for other in others if stated else ():
        part = other.block
        if len(part.rows) > _MOST_COMPONENTS or Meaning.LABOUR not in _meanings(part.rows, []):
            continue
        columns = [pair for pair in _same_lines(use.columns, part.columns) if pair[0] in industries]
        components = joining.below(use, part, columns).values[len(use.rows) :, industries]
        wanted = stated[0][industries]
        subsets = np.array(list(product((0, 1), repeat=len(components))))
        if np.abs(subsets @ components - wanted).sum(axis=1).min() <= 0.002 * np.abs(wanted).sum():
            pieces.append(other)
            return joining.below(use, part, columns)
    return use


def _supply_use_readings(piece: Piece, others: Sequence[Piece]) -> Iterator[Reading]:
    """With this piece as the use table, up to the first supply table that fits."""
    for other in others:
        for supply in other.block, other.block.transposed():
            if np.abs(np.subtract(supply.values.shape, piece.block.values.shape)).max() > _MOST_OTHER_LINES:
                continue
            products = _same_lines(supply.rows, piece.block.rows)
            industries = _same_lines(supply.columns, piece.block.columns) if len(products) > 1 else []
            if len(industries) < 2 or not _is_supply(supply, piece.block, products, industries):
                continue
            (supplied, used), (made_by, used_by) = map(sides_of, (products, industries))
            pieces = [piece, other]
            uses, supplies = (
                _Gathering(piece.block, used, used_by, pieces),
                _Gathering(supply, supplied, made_by, pieces),
            )
            uses.add_uses_and_value_added(others)
            if uses.column_meanings() <= {*_SUMS}:
                continue
            near = sorted(others, key=lambda each: (each.path != other.path, each.years != other.years))
            supplies.add_imports_and_taxes(near, has_imports=Meaning.IMPORTS in uses.column_meanings())
            read = partial(read_supply_use, supplies.block, uses.block, products, industries)
            reading = _attempt(SUPPLY_USE, pieces, read)
            yield reading
            if isinstance(reading.outcome, Economy):
                return


def _is_supply(supply: Block, use: Block, products: Pairs, industries: Pairs) -> bool:
    """Industries make more than they buy, and each makes mostly a few products."""
    for pairs, sides in (products, (supply.rows, use.rows)), (industries, (supply.columns, use.columns)):
        if max(map(len, sides)) - len(pairs) > _MOST_OTHER_LINES:
            return False
    (supplied, used), (made_by, used_by) = map(sides_of, (products, industries))
    make, bought = supply.values[supplied][:, made_by], use.values[used][:, used_by]
    has_uses = _meanings(supply.rows, supplied) & {*FACTORS} or _meanings(supply.columns, made_by) & {
        Meaning.EXPORTS
    }
    is_concentrated = np.abs(make).max(axis=1).sum() > 0.15 * np.abs(make).sum()
    return not has_uses and is_concentrated and 1.1 * bought.sum() < make.sum() < 200 * bought.sum()


def _is_meant_as_sam(block: Block) -> bool:
    """Whether factors and final users have both a row and a column, apart from one that is misspelt."""
    rows, columns = ({plain(title_of(line)): line for line in lines} for lines in (block.rows, block.columns))
    only_rows, only_columns = (
        [
            meaning_of(line)
            for title, line in ours.items()
            if title not in theirs and meaning_of(line) not in _SUMS
        ]
        for ours, theirs in ((rows, columns), (columns, rows))
    )
    is_smallest_table = {*only_rows} & {*FACTORS} and {*only_columns} & {*FINAL_USES, Meaning.FINAL_USE}
    return len(rows) > 3 and max(len(only_rows), len(only_columns)) <= 1 and not is_smallest_table


def _input_output_readings(piece: Piece, others: Sequence[Piece]) -> Iterator[Reading]:
    """With this piece as the table, up to the first pairing of its rows and columns that fits."""
    for pairs in () if _is_meant_as_sam(piece.block) else sector_pairings(piece.block):
        table = _Gathering(piece.block, *sides_of(pairs), [piece])
        table.add_uses_and_value_added(others)
        has_uses = 0 < len(table.block.columns) - len(pairs) <= _MOST_OTHER_LINES
        if not has_uses or table.row_meanings() <= {*_SUMS}:
            continue
        reading = _attempt(INPUT_OUTPUT, table.pieces, partial(read_input_output, table.block, pairs))
        reading = _with_import_table(reading, table.block, pairs, others) or reading
        if isinstance(reading.outcome, Misfit):  # a block of imports and taxes may stand beside it
            yield reading
            table.add_imports_and_taxes(others)
            if len(table.pieces) == len(reading.pieces):
                continue
            reading = _attempt(INPUT_OUTPUT, table.pieces, partial(read_input_output, table.block, pairs))
        yield reading
        if isinstance(reading.outcome, Economy):
            return


def _with_import_table(alone: Reading, block: Block, pairs: Pairs, others: Sequence[Piece]) -> Reading | None:
    """A table of domestic flows is completed by the table of imports that closes its columns."""
    rows, columns = sides_of(pairs)
    totals = [
        at for at, line in enumerate(block.rows) if at not in rows and meaning_of(line) is Meaning.IMPORTS
    ]
    for other in others if totals or isinstance(alone.outcome, Misfit) else ():
        part = other.block
        same_rows = [pair for pair in _same_lines(block.rows, part.rows) if pair[0] in rows]
        if other in alone.pieces or len(same_rows) < _MOSTLY * len(rows):
            continue
        imported = [row for _, row in same_rows]
        same_columns = _same_columns(block.columns, part.columns, columns)
        if not {*columns} <= same_columns.keys() or _meanings(part.rows, imported) & {*FACTORS}:
            continue
        sums = part.values[imported][:, [same_columns[column] for column in columns]].sum(axis=0)
        total_row = next(
            (at for at in totals if share_of(block.values[at, columns] - sums, sums) < 0.03), None
        )
        uses = [at for at, line in enumerate(part.columns) if meaning_of(line) in FINAL_USES]
        if total_row is None and (totals or not {*uses} <= {*same_columns.values()}):
            continue
        joined = joining.with_imports(block, part, same_rows, [*same_columns.items()], total_row)
        reading = _attempt(INPUT_OUTPUT, [*alone.pieces, other], partial(read_input_output, joined, pairs))
        if isinstance(reading.outcome, Economy):
            return reading
    return None


def _same_columns(first: Sequence[Line], second: Sequence[Line], sectors: Sequence[int]) -> dict[int, int]:
    """The sectors, and also the final uses: each with the column of its meaning that is worded most alike."""
    pairs = {ours: theirs for ours, theirs in _same_lines(first, second) if ours in sectors}
    for at in (at for at in range(len(first)) if at not in sectors):
        likeness = {
            other: SequenceMatcher(None, " ".join(first[at].texts), " ".join(line.texts)).ratio()
            for other, line in enumerate(second)
            if other not in pairs.values() and meaning_of(line) is meaning_of(first[at])
        }
        if likeness:
            pairs[at] = max(likeness, key=likeness.__getitem__)
    return pairs
