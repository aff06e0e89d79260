"""Patterns for the kinds of word, in a syntax that both Python and TextMate read."""

import json

from cgedsl.syntax import words

# Most keywords are ordinary names before what follows a name.
_NOT_A_NAME = r"\b(?!\s*(?:[\[:,)\]^]|[-+*/]?=|[*/<>]))"

DECLARING = rf"(?:^|(?<=;))([ \t]*)({'|'.join(words.DECLARING)}){_NOT_A_NAME}"
CONTROL = rf"\b(?:{'|'.join(words.CONTROL)})\b"
FORM = rf"\b(?:{'|'.join(words.FORM_TOKENS)})\b" + r"(?=\s*[({\"'])"
OTHER_KEYWORD = rf"\b(?:{'|'.join(words.OTHERS)}){_NOT_A_NAME}"
OPERATOR = r"\.\.|[-+*/^~<>=!]+"


def textmate_grammar() -> str:
    """The file that editors read, `grammar/vscode/cge.tmLanguage.json`."""
    patterns = {
        "comment.line.number-sign": "#.*",
        "string.quoted.double": '"[^"]*"?',
        "string.quoted.single": "'[^']*'?",
        "storage.type": DECLARING,
        "keyword.control": CONTROL,
        "support.type": FORM,
        "keyword.other": OTHER_KEYWORD,
        "entity.name.function": r"[^\W\d]\w*(?=\()",
        "variable.other": r"[^\W\d]\w*",
        "constant.numeric": words.NUMBER.pattern,
        "keyword.operator": OPERATOR,
    }
    listed = [{"name": f"{name}.cge", "match": pattern} for name, pattern in patterns.items()]
    document = {"name": "CGE", "scopeName": "source.cge", "fileTypes": ["cge"], "patterns": listed}
    return json.dumps(document, indent=2) + "\n"
