"""Lays out a spec's text: its indentation, the spaces between tokens, blank lines and comments.

The author's line breaks stay, so a spec that follows a paper line by line still does afterwards. Only the
token stream is used, which is why a new rule of the grammar needs no new case here.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from lark import Token

from syndrome.errors import Location, problem
from syndrome.lang.parser import parse, tokens

INDENT = 4
COMMENT_GAP = 2

_LAYOUT = ("_NL", "_INDENT", "_DEDENT")
_OPENERS, _CLOSERS = ("(", "[", "{"), (")", "]", "}")
_OPERAND_TYPES = ("NAME", "INT", "STRING")
_OPERAND_ENDS = (*_CLOSERS, "?", "true", "false", "none")


@dataclass
class _Line:
    written: str
    tokens: list[Token] = field(default_factory=list)
    depth: int | None = None
    """How many blocks enclose it, if a statement or declaration begins on it."""
    indent: int = 0
    code: str = ""
    comment_column: int = 0

    @property
    def comment(self) -> str:
        start = (self.tokens[-1].end_column or 1) - 1 if self.tokens else 0
        return self.written[start:].strip()

    @property
    def written_indent(self) -> int:
        return _width(self.written[: len(self.written) - len(self.written.lstrip())])

    @property
    def written_comment_column(self) -> int:
        return _width(self.written.removesuffix(self.comment))

    @property
    def end(self) -> int:
        return self.indent + len(self.code)


@dataclass
class _Bracket:
    text: str
    indent: int
    """That of the line on which it was opened."""
    in_lambda: bool = False


def formatted(text: str, file: str) -> str:
    """The text in the standard layout. Raises SyndromeError if it does not parse."""
    parse(text, file)
    stream = tokens(text)
    lines = _lines(text, stream)
    _lay_out_code(lines)
    _indent_comment_lines(lines)
    _place_trailing_comments(lines)
    result = "".join(_written(lines))
    # A user's file is about to be replaced, so the promise to keep its meaning is checked every time.
    if result != text and _essence(result, tokens(result)) != _essence(text, stream):
        raise problem("a defect in Syndrome: formatting would change this spec", Location(file))
    return result


def _essence(text: str, stream: list[Token]) -> tuple[list[tuple[str, str]], list[str]]:
    words = [(each.type, "" if each.type in _LAYOUT else str(each)) for each in stream]
    first = next((index for index, (kind, _) in enumerate(words) if kind != "_NL"), len(words))
    return words[first:], [line.comment for line in _lines(text, stream) if line.comment]


def _width(text: str) -> int:
    return len(text.expandtabs(INDENT))


def _lines(text: str, stream: list[Token]) -> list[_Line]:
    lines = [_Line(each.rstrip()) for each in text.split("\n")]
    depth, begins = 0, True
    for token in stream:
        if token.type in _LAYOUT:
            depth += (token.type == "_INDENT") - (token.type == "_DEDENT")
            begins = True
            continue
        line = lines[(token.line or 1) - 1]
        line.tokens.append(token)
        if begins:
            line.depth, begins = depth, False
    return lines


def _lay_out_code(lines: list[_Line]) -> None:
    """A line inside brackets goes one level deeper than the line that opened them, as do its comments."""
    brackets: list[_Bracket] = []
    follows_operand = False
    for line in lines:
        if line.depth is not None:
            line.indent, follows_operand = line.depth * INDENT, False
        elif brackets:
            closes = bool(line.tokens) and line.tokens[0] in _CLOSERS
            line.indent = brackets[-1].indent + (0 if closes else INDENT)
        joins_next = True
        for token in line.tokens:
            side = _tight_side(token, follows_operand, brackets[-1] if brackets else None)
            line.code += token if joins_next or side in ("left", "both") else f" {token}"
            joins_next = side in ("right", "both")
            follows_operand = token.type in _OPERAND_TYPES or token in _OPERAND_ENDS
            if token in _OPENERS:
                brackets.append(_Bracket(token, line.indent))
            elif token in _CLOSERS:
                brackets.pop()
            elif brackets and (token == ":" or token.type == "LAMBDA"):
                brackets[-1].in_lambda = token != ":"


def _tight_side(
    token: Token, follows_operand: bool, within: _Bracket | None
) -> Literal["left", "right", "both", "neither"]:
    """The side of the token on which no space goes."""
    is_slice = token == ":" and within is not None and within.text == "[" and not within.in_lambda
    is_named_argument = token == "=" and within is not None
    if token == "." or is_slice or is_named_argument:
        return "both"
    if token in _OPENERS:
        return "both" if follows_operand and token != "{" else "right"
    if token in (*_CLOSERS, ",", ":", "?"):
        return "left"
    return "right" if token == "-" and not follows_operand else "neither"


def _indent_comment_lines(lines: list[_Line]) -> None:
    """A comment goes with the code after it, unless it is indented like a block that ends there."""
    blocks: list[_Line] = []
    waiting: list[_Line] = []
    for line in [*lines, _Line("", depth=0)]:
        if line.depth is not None:
            ending = blocks[line.depth + 1 :]
            for comment in waiting:
                inside = [each.indent for each in ending if each.written_indent <= comment.written_indent]
                comment.indent = max(inside, default=line.indent)
            blocks[line.depth :], waiting = [line], []
        elif line.tokens:
            waiting = []
        elif line.comment:
            waiting.append(line)


def _place_trailing_comments(lines: list[_Line]) -> None:
    """Comments that the author has lined up in a margin stay there. The others go close to their code."""
    trailing = [line for line in lines if line.code and line.comment]
    for line in trailing:
        line.comment_column = line.written_comment_column
    # A comment that leaves a margin can dissolve it, so this repeats until formatting again would do nothing.
    while strays := _outside_margins(trailing):
        for line in strays:
            line.comment_column = line.end + COMMENT_GAP
    above = None
    for line in lines:
        if line.code or not line.comment:
            above = line if line.comment else None
        elif above and line.written_comment_column == above.written_comment_column:
            line.indent = above.comment_column
        else:
            above = None


def _outside_margins(trailing: list[_Line]) -> list[_Line]:
    """A margin is a column at which two or more comments begin, not all of them close to their code."""
    gaps = defaultdict(list)
    for line in trailing:
        if line.comment_column > line.end:
            gaps[line.comment_column].append(line.comment_column - line.end)
    margins = {column for column, found in gaps.items() if len(found) > 1 and max(found) > COMMENT_GAP}
    return [
        line
        for line in trailing
        if line.comment_column != line.end + COMMENT_GAP
        and not (line.comment_column in margins and line.comment_column > line.end)
    ]


def _written(lines: list[_Line]) -> Iterator[str]:
    blank, has_begun = 0, False
    for line in lines:
        if not line.written:
            blank += has_begun
            continue
        text = (" " * line.indent + line.code).ljust(line.comment_column) + line.comment
        yield "\n" * min(blank, 1 if line.indent else 2) + text + "\n"
        blank, has_begun = 0, True
