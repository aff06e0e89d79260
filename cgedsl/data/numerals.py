"""Numbers as people write them: with a decimal point or comma, grouped, in brackets, or as a dash."""

import math
import re

_DASHES = "-−–—"
_SPACES = "\\s'’"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    in_thousands = rf"[1-9][0-9]{{0,2}}(?:[{group}{_SPACES}][0-9]{{3}})+"
    in_lakhs = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    digits = rf"(?:(?:{in_thousands}|{in_lakhs}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return re.compile(rf"([+{re.escape(_DASHES)}]?)\s?({digits})([eE][+-]?[0-9]+)?\s?(%?)")


STYLES = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def read_number(text: str, style: str) -> float:
    """NaN if the text is no number in this style."""
    if len(text) == 1 and text in _DASHES:
        return 0.0
    is_bracketed = text.startswith("(") and text.endswith(")")
    match = STYLES[style].fullmatch(text[1:-1].strip() if is_bracketed else text)
    if match is None or (is_bracketed and match[1]):
        return math.nan
    sign, digits, exponent, percent = match.groups()
    digits = re.sub(r"[^0-9.]", "", digits if style == "point" else digits.replace(".", "").replace(",", "."))
    value = float(digits + (exponent or "")) / (100 if percent else 1)
    return math.nan if math.isinf(value) else -value if is_bracketed or sign not in ("", "+") else value


def is_number(text: str) -> bool:
    return not text[:1].isalpha() and any(not math.isnan(read_number(text, style)) for style in STYLES)
