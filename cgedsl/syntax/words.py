"""The language's words, for all that writes or colours it. They are read from the grammar and the forms."""

import re
from collections.abc import Iterable
from typing import Any

from cgedsl.forms.registry import FORMS
from cgedsl.syntax.grammar import lalr_parser

_RULES = lalr_parser().rules
_PATTERNS = {terminal.name: terminal.pattern.value for terminal in lalr_parser().terminals}


def _words(symbols: Iterable[Any]) -> tuple[str, ...]:
    patterns = (_PATTERNS.get(symbol.name, "") for symbol in symbols if symbol.is_term)
    return tuple(dict.fromkeys(pattern for pattern in patterns if pattern.isidentifier()))


def _words_within(rule: str) -> tuple[str, ...]:
    """Those in the rule, and in all the rules that it leads to."""
    reached, symbols = [rule], []
    for name in reached:
        found = [symbol for each in _RULES if each.origin.name == name for symbol in each.expansion]
        symbols += found
        reached += dict.fromkeys(each.name for each in found if not each.is_term and each.name not in reached)
    return _words(symbols)


DECLARING = _words(rule.expansion[0] for rule in _RULES if rule.origin.name == "statement")
"""Those that begin a declaration."""
CONTROL = _words_within("expr")
DATA_OPTIONS = _words_within("data_option")
OTHERS = tuple(word for word in _words_within("file") if word not in (*DECLARING, *CONTROL))
"""Those that begin a line in a block, or a clause."""
FORM_TOKENS = {
    name: "ELASTIC_FORM" if form.elasticity_symbol else "PLAIN_FORM" for name, form in FORMS.items()
}
"""The grammar's terminal for each functional form."""
KEYWORDS = frozenset((*DECLARING, *CONTROL, *OTHERS, *FORM_TOKENS))
RESERVED = ("if", "not")

NAME = re.compile(_PATTERNS["NAME"])
NUMBER = re.compile(_PATTERNS["NUMBER"])
