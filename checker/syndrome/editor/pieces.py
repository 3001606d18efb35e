"""Parses a text one declaration at a time, so that after an edit only the edited one is parsed again."""

import pickle
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

from syndrome.errors import SyndromeError
from syndrome.lang import declarations as d
from syndrome.lang.parser import DECLARATION_WORDS, parse_once
from syndrome.lang.syntax import walk

_START = re.compile(rf"([ \t]*)(?:{'|'.join(sorted(DECLARATION_WORDS))})[ \t]+\w")
_BLOCK_OF_MEMBERS = re.compile(r"(?:override[ \t]+)?(?:role|extend)\b[^#]*:[ \t]*(?:#.*)?$")
_MEMBER_HEADER = "extend Role:"


class _Piece(NamedTuple):
    start: int
    stop: int
    owner: int | None = None
    """For a member of a role, other than its first: the start of the piece with the role's header."""


def parsed(
    text: str, file: str, explain: Callable[[str, str], list[d.Declaration]] = parse_once
) -> list[d.Declaration]:
    """A new tree, which the caller may change. If the text has errors, `explain` raises them."""
    lines = text.split("\n")
    declarations: list[d.Declaration] = []
    pieces, failed = list(_pieces(lines)), set[_Piece]()
    for piece in pieces:
        found = _tree(lines, piece, file)
        if found is None:
            failed.add(piece)
        elif piece.owner is None:
            declarations += found
        elif declarations and isinstance(role := declarations[-1], d.Role | d.Extend):
            role.members += (
                member for each in found if isinstance(each, d.Extend) for member in each.members
            )
        else:
            failed.add(piece)
    if not failed:
        return declarations
    owners = {each.owner for each in failed}
    kept = {
        n for each in pieces if each in failed or each.start in owners for n in range(each.start, each.stop)
    }
    explain("\n".join(line if number in kept else "" for number, line in enumerate(lines)), file)
    # The failed pieces parse when they are put together, so the text was cut in a wrong place.
    return explain(text, file)


def _pieces(lines: list[str]) -> Iterator[_Piece]:
    start, owner, role, member_indent = 0, None, None, None
    for number, line in enumerate(lines):
        begins = _START.match(line)
        code = line.lstrip()
        if not code or code[0] == "#":
            continue
        indent = line[: len(line) - len(code)]
        if not indent:
            if begins or owner is not None:
                yield _Piece(start, number, owner)
                start, owner = number, None
            role, member_indent = number if begins and _BLOCK_OF_MEMBERS.match(line) else None, None
        elif role is not None and member_indent is None:
            member_indent = indent
        elif role is not None and begins and indent == member_indent:
            yield _Piece(start, number, owner)
            start, owner = number, role
    yield _Piece(start, len(lines), owner)


def _tree(lines: list[str], piece: _Piece, file: str) -> list[d.Declaration] | None:
    header = [] if piece.owner is None else [_MEMBER_HEADER]
    stored = _pickled("\n".join([*header, *lines[piece.start : piece.stop]]), file)
    if stored is None:
        return None
    declarations, locations = pickle.loads(stored)
    for each in locations:
        # A Location is frozen, but these are fresh copies that nothing else has seen.
        vars(each)["line"] += piece.start - len(header)
    return list(declarations)


@lru_cache(maxsize=8192)
def _pickled(text: str, file: str) -> bytes | None:
    """The type checker uses up a tree, so each caller gets a copy. Copying is much quicker than parsing."""
    try:
        declarations = parse_once(text, file)
    except SyndromeError:
        return None
    return pickle.dumps((declarations, list({id(node.at): node.at for node in walk(declarations)}.values())))
