"""Numbers and columns as plain text."""

from collections.abc import Container, Sequence


def number(value: float | None) -> str:
    if value is None:
        return "-"
    if 1e5 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:,.6g}"


def brief(value: float | None, scale: float = 0) -> str:
    """Four digits, or a whole number. What is negligible beside `scale` is rounding."""
    if value is None or abs(value) >= 1e15:
        return number(value)
    if abs(value) <= 1e-10 * scale + 1e-14:
        return "0"
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.4g}"


def signed(change: float) -> str:
    return f"+{brief(change)}" if change > 0 else brief(change)


def percent(change: float | None) -> str:
    if change is None:
        return "-"
    if abs(change) < 1e-7:
        return "0%"
    return f"{change:+,.2f}%" if 0.01 <= abs(change) < 1e9 else f"{change:+.2g}%"


def grid(rows: Sequence[Sequence[str]], left: Container[int] = (0,)) -> list[str]:
    """Columns are aligned right, but for those in `left`. A negative position counts from the end."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    to_left = [at in left or at - len(widths) in left for at in range(len(widths))]
    return [
        "  ".join(
            cell.ljust(width) if is_left else cell.rjust(width)
            for cell, width, is_left in zip(row, widths, to_left, strict=True)
        ).rstrip()
        for row in cells
    ]


def more(count: int) -> list[str]:
    return [f"... and {count:,} more"] if count > 0 else []


def shortened(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 3]}..."


def paragraphs(sections: Sequence[Sequence[str]]) -> str:
    return "\n\n".join("\n".join(section) for section in sections if section) + "\n"


def printable(text: str) -> str:
    """A control character in a label must not steer the terminal."""
    return text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)


def without_columns(rows: Sequence[Sequence[str]], *positions: int) -> list[list[str]]:
    return [[cell for at, cell in enumerate(row) if at not in positions] for row in rows]
