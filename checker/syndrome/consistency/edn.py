"""Reads the EDN that Jepsen writes, with the offset of each record.

Libraries for EDN give no positions and refuse tags they do not know, such as `#jepsen.history.Op`.
Here a tag is dropped, a keyword is a string that keeps its colon, and a set is a sorted list.
"""

import json
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from syndrome.consistency.values import spell

_TOKEN = re.compile(
    r"""(?:[\s,]++|;[^\n]*+)*+
    ( "(?:[^"\\]++|\\.)*+" | [\[\](){}"] | \#[{_] | \\.[^\s,;\[\](){}"]* | [^\s,;\[\](){}"]+ | \Z )""",
    re.VERBOSE | re.DOTALL,
)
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
    def __init__(self, text: str) -> None:
        self._tokens = _TOKEN.finditer(text)
        self.offset = 0
        """Where the last token started."""

    def records(self) -> Iterator[tuple[int, Any]]:
        """Each top-level value with its offset, looking inside lists and vectors that wrap them."""
        while token := self._next():
            if token in ("[", "("):
                for inner in self._until_closed(token):
                    yield self.offset, self._value(inner)
            else:
                yield self.offset, self._value(token)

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
            self.value()
            return self._next()
        return match[1]

    def _until_closed(self, opener: str) -> Iterator[str]:
        start, closer = self.offset, _CLOSERS[opener]
        while (token := self._next()) != closer:
            if token in ("", "]", ")", "}"):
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
        if token in ("", "]", ")", "}"):
            raise EdnError(f"unexpected `{token}`" if token else "a value is missing", self.offset)
        if token.startswith("#"):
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
            raise EdnError("this map has a key with no value", start)
        keys = [key if isinstance(key, str) else spell(key) for key in items[::2]]
        if len(set(keys)) < len(keys):
            raise EdnError("this map has the same key twice", start)
        return dict(zip(keys, items[1::2], strict=True))


def _atom(token: str) -> Any:
    if token.startswith('"'):
        return json.loads(token, strict=False)
    if _INTEGER.fullmatch(token):
        return int(token.removesuffix("N"), 16 if "x" in token else 10)
    if _NUMERIC.match(token):
        return str(Fraction(token)) if "/" in token else float(token.removesuffix("M"))
    return token
