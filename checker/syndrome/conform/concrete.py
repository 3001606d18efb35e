"""The spec's symbolic values as the bytes and JSON that an implementation would log.

Going this way round, from symbols to bytes, needs no guessing even when two writes have equal bytes.
"""

import json
from collections.abc import Iterable
from functools import cache
from itertools import combinations, islice
from typing import Any

from syndrome.codes.mds import MdsCode
from syndrome.codes.spans import field_of
from syndrome.codes.symbols import Fragment, Symbol, Value
from syndrome.conform.log import LogHeader
from syndrome.conform.notation import spell
from syndrome.errors import problem
from syndrome.lang.types import Type
from syndrome.runtime.kernel_cache import import_galois
from syndrome.semantics.values import Bag, Case, Map, in_order

POLYNOMIAL = 0x11D

UNCHECKED = "?"
"""Stands for coded bytes when the header does not say how to compute them."""

_SHOWN_CHARACTERS = 300
_MOST_SUBSETS = 300
"""Of a generator's rows, how many sets of k are tried: all of them up to ten servers."""


@cache
def _field() -> Any:
    return import_galois().GF(256, compile="python-calculate")


@cache
def _times(coefficient: int) -> bytes:
    return bytes((_field()(coefficient) * _field().elements).tolist())


def _combination(terms: Iterable[tuple[int, bytes]]) -> bytes:
    total = 0
    for coefficient, vector in terms:
        total ^= int.from_bytes(vector.translate(_times(coefficient)), "little")
    return total.to_bytes((total.bit_length() + 7) // 8, "little")


def as_vector(value: bytes) -> bytes:
    return value + b"\x01" if value else b""


def from_hex(data: Any) -> bytes | None:
    try:
        return bytes.fromhex(data)
    except (TypeError, ValueError):
        return None


def brief(data: Any) -> str:
    text = json.dumps(data)
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..."


class Concretion:
    """Turns the spec's values into logged data, and compares the two.

    It knows the bytes of each value written so far, and from the header how coded bytes are computed.
    """

    def __init__(self, header: LogHeader) -> None:
        self._written, self._at = [b""], header.location
        self._fragments: dict[Fragment, str] = {}
        self.coded = bool(header.coding)
        self.generator = header.coding.get("generator")
        self.skipped = False
        """Whether some coded bytes went unchecked."""
        if self.coded and header.coding.get("polynomial") != POLYNOMIAL:
            hint = "leave `coding` out, and coded bytes are not compared"
            raise problem(f"`coding` must have the `polynomial` {POLYNOMIAL}", header.location, hint)
        if self.generator is not None and not _is_matrix(self.generator):
            raise problem("`generator` must be a matrix of numbers from 0 to 255", header.location)

    def require_generator_fits(self, constants: Iterable[Any]) -> None:
        """Refuse a generator that is not MDS, under which zeros or whole copies would pass for fragments."""
        codes = {each for each in constants if isinstance(each, MdsCode)}
        if self.generator is None or not codes:
            return
        rows, k = list(map(tuple, self.generator)), len(self.generator[0])
        if (len(rows), k) not in codes:
            message = "`generator` must have {} rows and {} columns, as the spec's code does"
            raise problem(message.format(*min(codes)), self._at)
        for chosen in islice(combinations(range(len(rows)), k), _MOST_SUBSETS):
            if len(field_of(256).join((), tuple(rows[number] for number in chosen))) < k:
                message = f"`generator` is not MDS: the fragments of the servers {list(chosen)} do not decode"
                raise problem(message, self._at)

    def write(self, value: bytes) -> Value:
        self._written.append(value)
        return Value.written(len(self._written) - 1)

    def render(self, value: Any) -> Any:
        kind = type(value)
        if kind is int or kind is bool or kind is str or value is None:
            return value
        if kind is Value:
            if len(value) == 1 and value[0][1] == 1:
                return self._written[value[0][0]].hex()
            return self._vector(value)[:-1].hex()
        if kind is Symbol:
            rows = [self._vector(row).hex() if self.coded else self._skip() for row in value]
            return rows[0] if len(rows) == 1 else rows
        if kind is Fragment:
            return self._fragment(value)
        if kind is Map:
            return [[self.render(key), self.render(value[key])] for key in _sorted(value)]
        if isinstance(value, Case):
            return [kind.__name__, *map(self.render, value[1:])] if len(value) > 1 else kind.__name__
        if isinstance(value, int):
            return int(value)
        return [self.render(item) for item in (_sorted(value) if kind in (frozenset, Bag) else value)]

    def spell(self, value: object, kind: Type) -> str:
        """A value of the spec in its own notation, with the run's bytes for its symbols."""
        return spell(self.render(value), kind)

    def matches(self, value: Any, kind: Type, logged: Any) -> bool:
        expected = self.render(value)
        return expected == logged or self.normal(expected, kind) == self.normal(logged, kind)

    def _vector(self, value: Value) -> bytes:
        return (
            _combination((factor, as_vector(self._written[number])) for number, factor in value)
            if value
            else b""
        )

    def _fragment(self, fragment: Fragment) -> str:
        if self.generator is None or fragment.node >= len(self.generator):
            return self._skip()
        if fragment not in self._fragments:
            row, vector = self.generator[fragment.node], self._vector(fragment.value)
            size = -(-len(vector) // len(row))
            stripes = (vector[i * size : (i + 1) * size] for i in range(len(row)))
            self._fragments[fragment] = _combination(zip(row, stripes, strict=True)).ljust(size, b"\0").hex()
        return self._fragments[fragment]

    def _skip(self) -> str:
        self.skipped = True
        return UNCHECKED

    def normal(self, data: Any, kind: Type) -> Any:
        """One spelling for data that may be logged in several: in any order, case or padding."""
        name = kind.kind
        if name == "option":
            return None if data is None else self.normal(data, kind.item)
        if isinstance(data, str):
            return self._normal_text(data, name)
        if name == "record" and isinstance(data, dict) and set(data) == set(kind.fields):
            data = [data[field] for field in kind.fields]
        if not isinstance(data, list):
            return data
        if name == "enum" and data and (case := next((c for c in kind.parts if c.name == data[0]), None)):
            return [data[0], self.normal(data[1:], case)]
        if name in ("record", "tuple") and len(data) == len(kind.parts):
            return [self.normal(item, part) for item, part in zip(data, kind.parts, strict=True)]
        if name in ("list", "Symbol"):
            return [self.normal(item, kind.item if name == "list" else kind) for item in data]
        if name == "set" and kind.item.is_int and all(map(_is_run, data)):
            return _runs(data)
        if name in ("set", "bag", "map"):
            item = Type("tuple", kind.parts) if name == "map" else kind.item
            return sorted((self.normal(each, item) for each in data), key=json.dumps)
        return data

    def _normal_text(self, text: str, name: str) -> str:
        if (name == "Symbol" and not self.coded) or (name == "Fragment" and self.generator is None):
            return UNCHECKED
        data = from_hex(text) if name in ("Value", "Symbol", "Fragment") else None
        return text if data is None else (data.rstrip(b"\0") if name == "Symbol" else data).hex()


def _is_run(item: Any) -> bool:
    return type(item) is int or (
        type(item) is list and list(map(type, item)) == [int, int] and item[0] <= item[1]
    )


def _runs(items: list[Any]) -> list[list[int]]:
    """In a set of numbers, `[first, last]` stands for all from first to last."""
    runs: list[list[int]] = []
    for first, last in sorted([item, item] if type(item) is int else item for item in items):
        if runs and first <= runs[-1][1] + 1:
            runs[-1][1] = max(last, runs[-1][1])
        else:
            runs.append([first, last])
    return runs


def _sorted(items: Any) -> list[Any]:
    try:
        return sorted(items)
    except TypeError:
        return in_order(items)


def _is_matrix(rows: Any) -> bool:
    if not isinstance(rows, list) or not all(isinstance(row, list) and row for row in rows):
        return False
    return len({len(row) for row in rows}) == 1 and all(
        type(c) is int and 0 <= c < 256 for r in rows for c in r
    )
