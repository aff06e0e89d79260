"""Finds, among the blocks of the user's files, the sets that form an input-output table or supply and use tables."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from cgedsl.data.blocks import Block, Line
from cgedsl.sam.sources import joining
from cgedsl.sam.sources.economy import Economy
from cgedsl.sam.sources.entries import FACTORS, FINAL_USES, TAXES_ON_PRODUCTS
from cgedsl.sam.sources.input_output import read_input_output, sector_pairings
from cgedsl.sam.sources.matching import Pairs, can_be_sector, paired, with_gaps_filled
from cgedsl.sam.sources.proof import Misfit, share_of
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


def _widened(
    block: Block,
    industries: Sequence[int],
    wanted: Sequence[Meaning],
    others: Sequence[Piece],
    pieces: list[Piece],
) -> Block:
    """If the block has no column of the wanted kinds, with the nearest block that has those and the same products."""
    if _meanings(block.columns, industries) & {*wanted}:
        return block
    for other in others:
        part = other.block
        if other in pieces or len(paired(block.columns, part.columns)) > len(industries) / 2:
            continue
        if _meanings(part.columns, []) & {*wanted} and (rows := _same_lines(block.rows, part.rows)):
            pieces.append(other)
            return joining.beside(block, part, rows)
    return block


def _completed(
    use: Block, pairs: tuple[list[int], list[int]], others: Sequence[Piece], pieces: list[Piece]
) -> Block:
    """With the final uses and the value added that lie elsewhere."""
    products, industries = pairs
    if _meanings(use.columns, industries) <= {*_SUMS}:
        use = _widened(use, industries, FINAL_USES, others, pieces)
    if not _meanings(use.rows, products) & {*FACTORS}:
        turned = [replace(other, block=other.block.transposed()) for other in others if other not in pieces]
        taken: list[Piece] = []
        use = _widened(use.transposed(), products, FACTORS, turned, taken).transposed()
        pieces += [other for other in others if any(other.block.rows is each.block.columns for each in taken)]
    elif Meaning.LABOUR not in _meanings(use.rows, products):
        use = _with_value_added_split(use, industries, others, pieces)
    return use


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
            pieces, made_by = [piece, other], [column for column, _ in industries]
            sectors = [row for _, row in products], [column for _, column in industries]
            use = _completed(piece.block, sectors, others, pieces)
            if _meanings(use.columns, sectors[1]) <= {*_SUMS}:
                continue
            near = sorted(others, key=lambda each: (each.path != other.path, each.years != other.years))
            if not _meanings(use.columns, sectors[1]) & {Meaning.IMPORTS}:
                supply = _widened(supply, made_by, [Meaning.IMPORTS], near, pieces)
            supply = _widened(
                supply, made_by, [*TAXES_ON_PRODUCTS, Meaning.TAX, Meaning.MARGINS], near, pieces
            )
            yield (
                reading := _attempt(
                    SUPPLY_USE, pieces, partial(read_supply_use, supply, use, products, industries)
                )
            )
            if isinstance(reading.outcome, Economy):
                return


def _is_supply(supply: Block, use: Block, products: Pairs, industries: Pairs) -> bool:
    """Industries make more than they buy, and each makes mostly a few products."""
    for pairs, sides in (products, (supply.rows, use.rows)), (industries, (supply.columns, use.columns)):
        if max(map(len, sides)) - len(pairs) > _MOST_OTHER_LINES:
            return False
    (supplied, used), (made_by, used_by) = (
        map(list, zip(*pairs, strict=True)) for pairs in (products, industries)
    )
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
        pieces = [piece]
        block = _completed(
            piece.block, ([row for row, _ in pairs], [column for _, column in pairs]), others, pieces
        )
        if not 0 < len(block.columns) - len(pairs) <= _MOST_OTHER_LINES:
            continue
        if not _meanings(block.rows, [row for row, _ in pairs]) - {*_SUMS}:
            continue
        alone = _attempt(INPUT_OUTPUT, pieces, partial(read_input_output, block, pairs))
        reading = _with_import_table(alone, block, pairs, others) or alone
        yield reading
        if isinstance(reading.outcome, Economy):
            return


def _with_import_table(alone: Reading, block: Block, pairs: Pairs, others: Sequence[Piece]) -> Reading | None:
    """A table of domestic flows is completed by the table of imports that closes its columns."""
    rows, columns = [row for row, _ in pairs], [column for _, column in pairs]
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
