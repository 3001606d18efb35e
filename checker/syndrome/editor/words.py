"""Splits any text into words, whether or not it parses."""

import re
from collections.abc import Sequence
from typing import NamedTuple

Place = tuple[int, int]
"""A line and a column."""

OPENERS, CLOSERS = ("(", "[", "{"), (")", "]", "}")

_WORD = re.compile(r'"(?:\\.|[^"\\])*"?|#.*|\w+|->|//|[-+|&*=!<>]=|\S')


class Word(NamedTuple):
    line: int
    column: int
    text: str

    @property
    def place(self) -> Place:
        return self.line, self.column

    @property
    def end(self) -> Place:
        return self.line, self.column + len(self.text)

    @property
    def is_name(self) -> bool:
        return self.text.isidentifier()


def words_of(lines: Sequence[str], first_line: int = 1) -> list[Word]:
    """All words but the comments."""
    return [
        Word(number, match.start() + 1, match[0])
        for number, line in enumerate(lines, first_line)
        for match in _WORD.finditer(line)
        if match[0][0] != "#"
    ]


def is_in_prose(line: str, column: int) -> bool:
    """Whether a cursor just before this column is inside a comment or a string."""
    last = next(reversed(_WORD.findall(line[: column - 1])), " ")
    return last[0] == "#" or (last[0] == '"' and not re.fullmatch(r'"(?:\\.|[^"\\])*"', last))


def open_brackets(words: Sequence[Word]) -> list[int]:
    """The indices of the brackets that these words leave open, outermost first."""
    opened = []
    for index, word in enumerate(words):
        if word.text in OPENERS:
            opened.append(index)
        elif word.text in CLOSERS and opened:
            opened.pop()
    return opened
