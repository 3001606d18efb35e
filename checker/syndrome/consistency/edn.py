"""Reads the EDN that Jepsen writes, with the offset of each record.

Libraries for EDN give no positions and refuse tags they do not know, such as `#jepsen.history.Op`.
Here a tag is dropped, a keyword is a string that keeps its colon, and a set is a sorted list.

Jepsen prints its records with Clojure's printer, whose output is not always EDN: an `:error` may hold a
regular expression, an exception or a keyword with a space in it. So only the fields that the caller
asks for are interpreted. The others are passed over by matching their brackets.
"""

import json
import re
from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import Any

from syndrome.consistency.values import spell

_TOKEN = re.compile(
    r"""(?:[\s,]++|;[^\n]*+)*+
    ( "(?:[^"\\]++|\\.)*+" | [\[\](){}"] | \#[{_<] | \\.[^\s,;\[\](){}"]* | [^\s,;\[\](){}"]+ | \Z )""",
    re.VERBOSE | re.DOTALL,
)
_ANGLES = re.compile(r"\#<|(?<![-=])>(?=[\s,>\])}]|\Z)|\n\s*+(?:#[\w.]+)?\{:")
"""What opens and closes an object printed as `#<...>`, and a line that begins the next record."""
_ENDS = ("", "]", ")", "}")
_NO_VALUE = "this map has a key with no value"
_INTEGER = re.compile(r"[+-]?\d+N?|[+-]?0x[0-9a-fA-F]{1,32}")
_NUMERIC = re.compile(r"[+-]?\d")
_CLOSERS = {"[": "]", "(": ")", "{": "}", "#{": "}"}
_CONSTANTS = {"nil": None, "true": True, "false": False}
_CONSTANTS_OF_FLOATS = {"##Inf": float("inf"), "##-Inf": float("-inf"), "##NaN": float("nan")}


class EdnError(ValueError):
    def __init__(self, message: str, offset: int) -> None:
        super().__init__(message)
        self.offset = offset


class Parser:
    """Reads values from a text, one after another. Malformed text raises EdnError."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = _TOKEN.finditer(text)
        self.offset = 0
        """Where the last token started."""

    def records(self, fields: Collection[str]) -> Iterator[tuple[int, Any]]:
        """Each top-level value with its offset, looking inside lists and vectors that wrap them.

        In a map, a keyword that is not among `fields` has the value None. One of `fields` whose value is
        malformed has its EdnError for a value, since the caller may turn out not to need it.
        """
        while token := self._next():
            for first in self._until_closed(token) if token in ("[", "(") else [token]:
                yield self.offset, self._record(first, fields)

    def _record(self, token: str, fields: Collection[str]) -> Any:
        while _is_tag(token):
            token = self._next()
        if token != "{":
            return self._value(token)
        start, record = self.offset, dict[str, Any]()
        after_ignored = False
        for key in self._until_closed(token):
            # What follows an ignored value and is no keyword is the rest of it, as in `:error :no leader`.
            if not key.startswith(":"):
                self._skip(key)
                if after_ignored:
                    continue
            if (first := self._next()) in _ENDS:
                raise EdnError("this `{` is never closed" if not first else _NO_VALUE, start)
            if after_ignored := key not in fields:
                self._skip(first)
                record[key] = None
            elif key in record:
                raise EdnError("this map has the same key twice", start)
            else:
                record[key] = self._value_or_error(first)
        return record

    def _value_or_error(self, token: str) -> Any:
        start = self.offset
        try:
            return self._value(token)
        except EdnError as error:
            self._tokens = _TOKEN.finditer(self._text, start)
            self._skip(self._next())
            return error

    def _skip(self, token: str) -> None:
        """Pass over the value that begins with this token, without interpreting it."""
        while _is_tag(token):
            token = self._next()
        if token == '"':
            raise EdnError("malformed string", self.offset)
        if token in _ENDS:
            raise EdnError("a value is missing", self.offset)
        for inner in self._until_closed(token) if token in _CLOSERS else ():
            if inner in _CLOSERS or inner == '"':
                self._skip(inner)

    def value(self) -> Any:
        """The next value, whatever follows it."""
        return self._value(self._next())

    def at_end(self) -> bool:
        return not self._next()

    def _next(self) -> str:
        match = next(self._tokens, None)
        if match is None:
            return ""
        self.offset = match.start(1)
        if match[1] == "#_":
            self._skip(self._next())
            return self._next()
        return self._printed_object() if match[1] == "#<" else match[1]

    def _printed_object(self) -> str:
        """Clojure before 1.7 prints an object as `#<Class text>`. All of that is one token."""
        depth = 0
        for mark in _ANGLES.finditer(self._text, self.offset):
            if mark[0].startswith("\n"):
                break
            depth += 1 if mark[0] == "#<" else -1
            if depth == 0:
                self._tokens = _TOKEN.finditer(self._text, mark.end())
                return self._text[self.offset : mark.end()]
        raise EdnError("this `#<` is never closed", self.offset)

    def _until_closed(self, opener: str) -> Iterator[str]:
        start, closer = self.offset, _CLOSERS[opener]
        while (token := self._next()) != closer:
            if token in _ENDS:
                found = f"is closed by `{token}`" if token else "is never closed"
                raise EdnError(f"this `{opener}` {found}", start)
            yield token

    def _value(self, token: str) -> Any:
        if token.startswith(":"):
            return token
        if token in _CLOSERS:
            return self._collection(token)
        if token in _CONSTANTS:
            return _CONSTANTS[token]
        if token in _CONSTANTS_OF_FLOATS:
            return _CONSTANTS_OF_FLOATS[token]
        if token in _ENDS:
            raise EdnError(f"unexpected `{token}`" if token else "a value is missing", self.offset)
        if _is_tag(token):
            return self.value()
        try:
            return _atom(token)
        except (ValueError, ZeroDivisionError):
            kind = "string" if token.startswith('"') else "number"
            raise EdnError(f"malformed {kind}", self.offset) from None

    def _collection(self, opener: str) -> Any:
        start = self.offset
        items = [self._value(token) for token in self._until_closed(opener)]
        if opener != "{":
            return sorted(items, key=spell) if opener == "#{" else items
        if len(items) % 2:
            raise EdnError(_NO_VALUE, start)
        keys = [key if isinstance(key, str) else spell(key) for key in items[::2]]
        if len(set(keys)) < len(keys):
            raise EdnError("this map has the same key twice", start)
        return dict(zip(keys, items[1::2], strict=True))


def _is_tag(token: str) -> bool:
    """Whether the token labels the next value, as `#inst` does. `#'name` and `##Inf` are values."""
    return token.startswith("#") and token[1:2] not in ("{", "<", "'", "#")


def _atom(token: str) -> Any:
    if token.startswith('"'):
        return json.loads(token, strict=False)
    if _INTEGER.fullmatch(token):
        return int(token.removesuffix("N"), 16 if "x" in token else 10)
    if _NUMERIC.match(token):
        return str(Fraction(token)) if "/" in token else float(token.removesuffix("M"))
    return token
