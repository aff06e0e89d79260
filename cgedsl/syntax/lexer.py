"""Colours for Pygments, under the name `cge`."""

from pygments.lexer import RegexLexer, bygroups
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Whitespace

from cgedsl.syntax import colours, words


class CgeLexer(RegexLexer):
    name = "CGE"
    aliases = ["cge"]  # noqa: RUF012
    filenames = ["*.cge"]  # noqa: RUF012
    tokens = {  # noqa: RUF012
        "root": [
            (r"#.*", Comment.Single),
            (r"\"[^\"\n]*\"?|'[^'\n]*'?", String),
            (colours.DECLARING, bygroups(Whitespace, Keyword.Declaration)),
            (r"\n|[^\S\n]+", Whitespace),
            (colours.CONTROL, Operator.Word),
            (colours.FORM, Keyword.Type),
            (colours.OTHER_KEYWORD, Keyword),
            (rf"{words.NAME.pattern}(?=\()", Name.Function),
            (words.NAME.pattern, Name),
            (words.NUMBER.pattern, Number),
            (colours.OPERATOR, Operator),
            (r"[][(){},;:]", Punctuation),
        ]
    }
