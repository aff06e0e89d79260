"""The language's words, for all that writes or colours it."""

import re

DECLARING = (
    "model", "import", "set", "data", "param", "assert", "vary", "market", "factor", "var", "sector", "consumer",
    "nest", "let", "report", "equation", "scenario", "periods", "next", "tolerance", "names",
)  # fmt: skip
LINES = ("makes", "uses", "buys", "owns", "pays", "numeraire", "fix", "free", "start", "adjust", "at", "warn")
DATA_OPTIONS = ("sheet", "range", "symbol", "columns", "decimal", "encoding", "balanced")
CLAUSES = (
    "efficiency", "minimum", "taxed", "to", "rest", "with", "extends", "until", "lower", "upper", "together", "as",
    "rent", *DATA_OPTIONS,
)  # fmt: skip
CONTROL = ("for", "if", "then", "else", "in", "and", "or", "not")
FORMS = ("ces", "cet", "cobb_douglas", "leontief")
KEYWORDS = frozenset((*DECLARING, *LINES, *CLAUSES, *CONTROL, *FORMS))
RESERVED = ("if", "not")

NAME = re.compile(r"[^\W\d][\w\u0300-\u036f\u064b-\u065f\u0900-\u0eff]*")
