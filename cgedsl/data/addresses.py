"""Converts between a spreadsheet's cell names, such as `B8`, and positions that count from 0."""


def column_letters(column: int) -> str:
    last = chr(ord("A") + column % 26)
    return column_letters(column // 26 - 1) + last if column >= 26 else last


def column_position(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def cell_name(row: int, column: int) -> str:
    return f"{column_letters(column)}{row + 1}"
