"""Converts between our places and the editor's positions, which count from 0 and mostly in UTF-16 units."""

from collections.abc import Sequence

from lsprotocol import types as lsp
from pygls.workspace import PositionCodec

from syndrome.editor.words import Place, words_of
from syndrome.errors import Location


class Positions:
    """For the lines of one text. A place or position beyond the text is moved to the nearest one in it."""

    def __init__(self, lines: Sequence[str], codec: PositionCodec) -> None:
        self._lines, self._units = lines, codec.client_num_units

    def place(self, position: lsp.Position) -> Place:
        number = min(position.line + 1, len(self._lines))
        line, units = self._lines[number - 1], 0
        for column, character in enumerate(line, 1):
            units += self._units(character)
            if units > position.character:
                return number, column
        return number, len(line) + 1

    def position(self, place: Place) -> lsp.Position:
        number = min(max(place[0], 1), len(self._lines))
        return lsp.Position(number - 1, self._units(self._lines[number - 1][: max(place[1], 1) - 1]))

    def range(self, start: Place, end: Place) -> lsp.Range:
        return lsp.Range(self.position(start), self.position(end))

    def whole(self) -> lsp.Range:
        return self.range((1, 1), (len(self._lines), len(self._lines[-1]) + 1))

    def underlined(self, at: Location) -> lsp.Range:
        """The word at an error's place, or else the last word before it, so that the mark can be seen."""
        number = min(max(at.line, 1), len(self._lines))
        words = words_of(self._lines[number - 1 : number], number)
        word = next((each for each in words if each.end[1] > at.column), words[-1] if words else None)
        return self.range(word.place, word.end) if word else self.range((number, 1), (number, 1))
