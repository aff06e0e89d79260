"""Picks the receiver and the payer among the label columns of a SAM in long form."""

import re
from itertools import combinations

from cgedsl.common.errors import ModelError
from cgedsl.data.columns.layout import LabelColumn
from cgedsl.data.table import Request
from cgedsl.data.totals import folded

_PAYS = r"spend\w*|payers?|paying|paid by|expenditures?|outlays?"
_PAYER = re.compile(rf"\b({_PAYS}|from|source|origin|sender|col|cols|columns?|colonnes?|columnas?)\b")
_RECEIVER = re.compile(
    r"\b(receiv\w*|payees?|recipients?|receipts?|income|to|destination|rows?|lignes?|filas?)\b"
)


def receiver_and_payer(request: Request, columns: list[LabelColumn], amount: str) -> list[LabelColumn]:
    """The two columns in that order, or none if the table is to be read as it stands."""
    pair = _account_pair(request, columns)
    if pair is None:
        return []
    first, second = pair
    if len(columns) == 2 and not request.wants_sam:
        # A plain `data` line keeps the order of its columns, but a SAM in this order would be transposed.
        if re.search(rf"\b({_PAYS})\b", folded(first.heading)):
            raise _unclear(request, first, second, amount)
        return []
    if _direction(first) == _direction(second):
        if request.wants_sam:
            raise _unclear(request, first, second, amount)
        return []
    return sorted(pair, key=_direction)


def _account_pair(request: Request, columns: list[LabelColumn]) -> tuple[LabelColumn, LabelColumn] | None:
    """Two columns with the same accounts, where any others are constant or only describe them."""

    def is_spare(column: LabelColumn, pair: tuple[LabelColumn, LabelColumn]) -> bool:
        is_remark = request.wants_sam or column.has_words or len(column.labels) == 1
        return is_remark and any(column.follows_from(each) for each in pair)

    pairs = []
    for pair in combinations(columns, 2):
        first, second = (set(map(folded, column.labels)) for column in pair)
        others = [column for column in columns if column not in pair]
        if 2 * len(first & second) > len(first | second) and all(is_spare(column, pair) for column in others):
            pairs.append(pair)
    is_described = len(columns) == 2 or any(column.has_words for column in columns)
    if not pairs or not (request.wants_sam or is_described):
        return None
    return min(pairs, key=lambda pair: sum(len(label) for column in pair for label in column.labels))


def _direction(column: LabelColumn) -> int:
    """1 if the heading says that its accounts pay, -1 if it says that they receive, and otherwise 0."""
    heading = folded(column.heading)
    pays, receives = bool(_PAYER.search(heading)), bool(_RECEIVER.search(heading))
    if pays == receives:
        return 0
    return 1 if pays else -1


def _unclear(request: Request, first: LabelColumn, second: LabelColumn, amount: str) -> ModelError:
    options = (
        request.option("columns", a.title, b.title, amount) for a, b in ((first, second), (second, first))
    )
    problem = (
        f"could be read with `{first.title}` or with `{second.title}` as the row; in a SAM the row receives"
    )
    return request.error(problem, f"give {' or '.join(options)}")
