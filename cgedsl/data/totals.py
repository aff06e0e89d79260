"""Recognises totals, checks and notes by their labels or their sums, and measures a matrix's imbalance."""

import re
import unicodedata

import numpy as np

from cgedsl.common.arrays import Floats

_TOTAL = re.compile(
    r"(^|[\W_])(sub|grand|row|col|column)?(totals?|tot|totale|totales|totaux|totaal|sum|summe|somme|suma|gesamt"
    r"|jumla|итого|всего|合计|合計|总计|합계|المجموع)($|[\W_])",
    re.I,
)
_CHECK = re.compile(
    r"(^|[\W_])(check|diff|difference|error|gap|balance|imbalance|écart|control)s?($|[\W_])", re.I
)
_FLOW = re.compile(
    r"import|export|tax|imp[oô]t|impuesto|imposto|wage|salar|compensation|added|ajout|agregado|adicionado|marg|trade",
    re.I,
)


def names_a_flow(label: str) -> bool:
    """As `Total imports` does, which unlike `Total` may be a line in its own right."""
    return bool(_FLOW.search(label))


def is_total(label: str) -> bool:
    return bool(_TOTAL.search(label))


def is_check(label: str) -> bool:
    return bool(_CHECK.search(label))


def is_note(label: str) -> bool:
    """Whether a text is a footnote or a source line, rather than a label."""
    return len(label) > 60 or ":" in label or label.startswith(("*", "#", "`", "©")) or label.count(" ") > 5


def adds_up(line: Floats, parts: Floats, slack: float = 0.02) -> bool:
    """Whether a line is the sum of the rows of `parts`, allowing for rounding and for stale cells."""
    sums = parts.sum(axis=0)
    return (
        len(parts) > 1 and bool(line.any()) and bool(np.abs(line - sums).sum() <= slack * np.abs(sums).sum())
    )


def imbalance(matrix: Floats) -> float:
    """The accounts' gaps together, as a share of the flows between accounts."""
    flows = np.abs(matrix).sum() - np.abs(np.diag(matrix)).sum()
    return float(np.abs(matrix.sum(axis=1) - matrix.sum(axis=0)).sum() / flows) if flows > 0 else np.inf


def folded(label: str) -> str:
    """One spelling for labels that differ only in case, padding or the mark between words."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", label)).strip(" .").casefold() or label
