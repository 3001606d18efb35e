"""One file's words and symbols, which are known without its imports and without types."""

from __future__ import annotations

import os
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from syndrome.editor.pieces import parsed
from syndrome.editor.recovery import mended
from syndrome.editor.words import Place, Word, words_of
from syndrome.lang import declarations as d
from syndrome.lang.parser import tokens
from syndrome.lang.spec import key_of


@dataclass(eq=False)
class DeclaredSymbol:
    module: Module
    declaration: d.Declaration
    word: Word
    """Its name, or its first word if it has no name, as `init` has none."""
    start: Place
    end: Place
    parent: DeclaredSymbol | None
    children: list[DeclaredSymbol] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.word.text

    @property
    def space(self) -> str | None:
        """Its kind of name, as in `lang.spec.key_of`. None if code cannot refer to it."""
        node = self.declaration
        if isinstance(node, d.Parameter):
            return "field"
        if isinstance(node, d.Import):
            return "name" if node.alias else None
        return key_of(node)[0] if isinstance(node, d.Definition) else None

    @property
    def config(self) -> DeclaredSymbol | None:
        """The config that it is, or that it stands in."""
        return self if isinstance(self.declaration, d.Config) else self.parent and self.parent.config

    @property
    def written_role(self) -> str | None:
        """The role in whose block it stands."""
        parent = self.parent
        return parent.name if parent and isinstance(parent.declaration, d.Role | d.Extend) else None

    @property
    def replaces(self) -> bool:
        node = self.declaration
        return isinstance(node, d.Definition) and (node.overrides or self.config is not None)

    def with_descendants(self) -> Iterator[DeclaredSymbol]:
        yield self
        for child in self.children:
            yield from child.with_descendants()


class Module:
    """A text with its symbols. If the text does not parse, they are those of its mended form.

    The words are always those of the text as it is, and mending moves nothing, so the two agree on positions.
    """

    def __init__(self, text: str, file: str) -> None:
        self.text, self.file, self.real_file = text, file, os.path.realpath(file)
        self.lines = text.split("\n")
        self.words = words_of(self.lines)
        self.parsing_text = mended(text, file)
        self.declarations = parsed(self.parsing_text, file)
        self._places = [word.place for word in self.words]
        self.outline = self._symbols(self.declarations, None, (len(self.lines) + 1, 0))
        self.symbols = [each for top in self.outline for each in top.with_descendants()]

    @cached_property
    def keywords(self) -> frozenset[Place]:
        """Where a word is a keyword. The same word may be a name elsewhere."""
        found = (each for each in tokens(self.parsing_text) if each.type != "NAME" and each.isidentifier())
        written = {(each.line or 0, each.column or 0, str(each)) for each in found}
        return frozenset(word.place for word in self.words if word in written)

    def index_from(self, place: Place) -> int:
        """The index of the first word that begins at this place or later."""
        return bisect_left(self._places, place)

    def index_at(self, place: Place) -> int | None:
        """The index of the name that a cursor at this place is in, or is just after."""
        last = bisect_right(self._places, place) - 1
        near = (n for n in (last, last - 1) if n >= 0 and self.words[n].is_name)
        return next((n for n in near if self.words[n].end >= place), None)

    def text_of(self, index: int) -> str:
        return self.words[index].text if 0 <= index < len(self.words) else ""

    def enclosing(self, place: Place) -> DeclaredSymbol | None:
        """The innermost symbol at this place. A line after one that is indented under it belongs to it."""
        found, level = None, self.outline
        while last := next((each for each in reversed(level) if each.start <= place), None):
            if place[0] > last.end[0] and place[1] <= last.start[1]:
                break
            found, level = last, last.children
        return found

    def _symbols(
        self, nodes: Sequence[d.Declaration], parent: DeclaredSymbol | None, limit: Place
    ) -> list[DeclaredSymbol]:
        starts = [self._start(node) for node in nodes]
        symbols = []
        for node, start, stop in zip(nodes, starts, [*starts[1:], limit], strict=False):
            words = self.words[self.index_from(start) : self.index_from(stop)]
            if words and isinstance(node, d.Definition | d.Config | d.Extend | d.Import):
                name = node.alias or node.name if isinstance(node, d.Import) else node.name
                named = (each for each in words if each.text == name and each.line == node.at.line)
                word = next(named, words[0])
                symbol = DeclaredSymbol(self, node, word, start, words[-1].end, parent)
                symbol.children = self._symbols(_members(node), symbol, stop)
                symbols.append(symbol)
        return symbols

    def _start(self, node: d.Declaration) -> Place:
        place = node.at.line, node.at.column
        index = self.index_from(place)
        return self.words[index - 1].place if self.text_of(index - 1) == "override" else place


def _members(node: d.Declaration) -> Sequence[d.Declaration]:
    if isinstance(node, d.Role | d.Extend | d.Config):
        return node.members
    if isinstance(node, d.Record | d.EnumCase):
        return node.fields
    return node.cases if isinstance(node, d.Enum) else ()


@lru_cache(maxsize=64)
def module_of(text: str, file: str) -> Module:
    return Module(text, file)
