"""Feeds lark's LALR parser token by token, so that layout and keywords can depend on the context."""

from collections.abc import Container, Iterable, Iterator
from typing import Any

from lark import Token, Tree
from lark.exceptions import UnexpectedCharacters, UnexpectedToken

from cgedsl.common import limits
from cgedsl.common.errors import Errors, ModelError, Source, Span, UnreadableText
from cgedsl.syntax import mistakes, tree
from cgedsl.syntax.grammar import lalr_parser
from cgedsl.syntax.tree_builder import build
from cgedsl.syntax.words import FORM_TOKENS

_CONTINUED_AFTER = {
    "COMMA", "COLON", "ASSIGN", "UPDATE", "COMPARE", "PLUS", "MINUS", "TIMES", "DIVIDE", "POWER", "DOTS",
    "AND", "OR", "IN", "THEN", "ELSE", "TILDE",
}  # fmt: skip
_CONTINUED_BEFORE = {"THEN", "ELSE", "FOR", "WITH", "TAXED", "MINIMUM", "EXTENDS", "TOGETHER", "RENT"}
_NESTING = {"PLUS", "MINUS", "TIMES", "DIVIDE", "POWER", "NOT", "AND", "OR", "ELSE", "LPAR", "LSQB", "LBRACE"}
OPENING, CLOSING = ("LPAR", "LSQB", "LBRACE"), ("RPAR", "RSQB", "RBRACE")

# Where a word could be either, these are keywords only before the given tokens.
_KEYWORD_BEFORE = {
    "ELASTIC_FORM": {"LPAR"},
    "PLAIN_FORM": {"LBRACE", "STRING"},
    "REST": {"TO"},
}
_AFTER_A_NAME = {"ASSIGN", "UPDATE", "LSQB", "COLON"}


def parse_file(source: Source) -> tuple[tree.Node, ...]:
    return _parse(source, "file")


def parse_scenario_lines(source: Source) -> tuple[tree.Node, ...]:
    return _parse(source, "scenario_lines")


def parse_expression(source: Source) -> tree.Expr:
    return _parse(source, "expr")


def parse_tokens(source: Source) -> tuple[list[Token], set[int | None]]:
    """Of a file that parses: its tokens, and the positions of the braces that open blocks."""
    return _parse_tree(source, source.text, "file")[1:]


def _parse(source: Source, start: str) -> Any:
    """After a syntax error, blank out the text at fault and try again, so as to report the others too."""
    if len(source.text) > limits.MODEL_FILE_BYTES:
        raise UnreadableText(f"{source.name} is longer than {limits.MODEL_FILE_BYTES // 10**6} MB")
    errors, text = Errors(), source.text
    while True:
        try:
            parsed = _parse_tree(source, text, start)[0]
            break
        except UnreadableText as error:
            errors.add(error)
            assert error.span is not None
            text, before = mistakes.without_fault(text, error.span.start), text
            if start == "expr" or text == before:
                errors.raise_any()
    errors.raise_any()
    return build(parsed, source)


def _parse_tree(source: Source, text: str, start: str) -> tuple[Tree[Token], list[Token], set[int | None]]:
    parser = lalr_parser().parse_interactive(text, start=start)
    try:
        tokens = list(_within_limits(source, parser.lexer_thread.lex(parser.parser_state)))
    except UnexpectedCharacters as error:
        raise mistakes.stray_character(source, error.pos_in_stream or 0) from None
    end = len(text.rstrip())
    tokens.append(Token("$END", "", end, end_pos=end))

    fed: list[Token] = []
    brackets: list[tuple[Token, bool]] = []  # each open bracket, and whether it holds lines
    result, blocks = None, set[int | None]()
    ahead = _next_on_any_line(tokens)
    for position, token in enumerate(tokens):
        following = tokens[ahead[position]]
        if token == "\n":
            in_brackets = brackets and not brackets[-1][1]
            continued = fed and fed[-1].type in _CONTINUED_AFTER
            if (
                in_brackets
                or continued
                or _carries_on(following, tokens[ahead[ahead[position]]], parser.choices())
            ):
                continue
        elif token.isidentifier():
            token = token.update(type=FORM_TOKENS[token]) if token in FORM_TOKENS else token
            if _is_name(token, following, parser.choices()):
                token = token.update(type="NAME")
        try:
            result = parser.feed_token(token)
        except UnexpectedToken:
            unclosed = [bracket for bracket, _ in brackets]
            raise mistakes.unexpected(source, token, fed, _expected_after(fed, start), unclosed) from None
        fed.append(token)
        if token.type in OPENING:
            brackets.append((token, "_END" in parser.choices()))
            if brackets[-1][1]:
                blocks.add(token.start_pos)
            if len(brackets) > limits.BRACKET_DEPTH:
                place = Span(source, token.start_pos or 0, token.end_pos or 0)
                raise ModelError(
                    f"brackets nest more than {limits.BRACKET_DEPTH} deep", place, "name a part with `let`"
                )
        elif token.type in CLOSING:
            brackets.pop()
    assert result is not None
    return result, fed, blocks


def _within_limits(source: Source, tokens: Iterable[Token]) -> Iterator[Token]:
    """Stops a runaway expression before the rest of it is read. Sums and lists are flat, so may be long."""
    chained, after_operator = 0, False
    for token in tokens:
        if token.type in _NESTING and (after_operator or token.type not in ("PLUS", "MINUS")):
            chained += 1
        elif token in ("+", "-", ",", ";") or (token == "\n" and not after_operator):
            chained = 0
        after_operator = token.type in _NESTING
        if chained > limits.CHAINED_OPERATORS:
            place = Span(source, token.start_pos or 0, token.end_pos or 0)
            message = f"more than {limits.CHAINED_OPERATORS:,} operators and brackets are chained here"
            raise ModelError(message, place, "name a part with `let`")
        yield token


def _expected_after(tokens: list[Token], start: str) -> set[str]:
    """From a new parser, because an LALR parser may reduce before it meets the error."""
    parser = lalr_parser().parse_interactive("", start=start)
    for token in tokens:
        parser.feed_token(token)
    return parser.accepts()


def _next_on_any_line(tokens: list[Token]) -> list[int]:
    """For each token, the position of the next that is no line end."""
    following = [len(tokens) - 1]
    for position in range(len(tokens) - 1, 0, -1):
        following.append(following[-1] if tokens[position] == "\n" else position)
    return following[::-1]


def _carries_on(first: Token, second: Token, choices: Container[str]) -> bool:
    """Whether a line begins with something that can only continue the line before."""
    if first.type not in choices or "NAME" in choices:
        return False
    return first.type == "LBRACE" or (first.type in _CONTINUED_BEFORE and second.type not in _AFTER_A_NAME)


def _is_name(word: Token, following: Token, choices: Container[str]) -> bool:
    if "NAME" not in choices or word.type not in choices:
        return "NAME" in choices
    if word.type in _KEYWORD_BEFORE:
        return following.type not in _KEYWORD_BEFORE[word.type]
    return following.type in _AFTER_A_NAME
