"""Says in which cell of a spread set or map each key belongs.

For `promise(ballot, acceptor, last)`, the cell is picked by three things: the enum's case, the symmetric ids
among the fields (here `acceptor`), and a hash of the rest. The ids *own* the cell, so a renaming takes all
the keys of one cell to one other cell. The hash ignores every symmetric id, so no renaming changes it.

Checkpoints hold the contents of cells, so any change to these rules needs a new version of that format.
"""

from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache
from itertools import product
from math import prod
from typing import Any, NamedTuple
from zlib import crc32

from syndrome.lang.types import Type

MAX_CELLS = 1024
_CELLS, _CELLS_FOR_A_CASE = 31, 13
"""How many cells to aim for. Both are prime, so that keys that count up in steps do not crowd into a few."""
_MOST_OWNED = 256
"""The most ways in which the owners of one kind of cell may be chosen."""


class Cell(NamedTuple):
    case: int
    owners: tuple[Any, ...]
    bucket: int


class _Kind(NamedTuple):
    """How the keys of one case, or all keys if they are of no enum, are shared out."""

    owner_places: tuple[int, ...]
    owner_values: tuple[list[Any], ...]
    buckets: int
    digest: Callable[[Any], int]


class Cells:
    def __init__(self, key: Type, values_of: Callable[[Type], list[Any]]) -> None:
        self._is_enum, self._is_id = key.kind == "enum", key.kind == "symmetric"
        if self._is_enum:
            self._kinds = [_kind(case, 1, _CELLS_FOR_A_CASE, values_of) for case in key.parts]
        elif self._is_id:
            self._kinds = [_Kind((0,), (values_of(key),), 1, _zero)]
        elif key.kind == "range":
            self._kinds = [_Kind((), (), min(len(values_of(key)), MAX_CELLS), _digest_of(key))]
        else:
            self._kinds = [_kind(key, 0, _CELLS, values_of)]
        self.of: Callable[[Hashable], Cell] = lru_cache(maxsize=1 << 16)(self._cell_of)

    def __iter__(self) -> Iterator[Cell]:
        for case, kind in enumerate(self._kinds):
            for bucket, owners in product(range(kind.buckets), product(*kind.owner_values)):
                yield Cell(case, owners, bucket)

    def _cell_of(self, key: Any) -> Cell:
        # A test for membership may ask about `none`, whatever the type of the keys.
        case = key[0] if self._is_enum and key is not None else 0
        kind, fields = self._kinds[case], (key,) if self._is_id else key
        owners = () if fields is None else tuple(fields[place] for place in kind.owner_places)
        return Cell(case, owners, kind.digest(key) % kind.buckets)


def _kind(key: Type, first_field: int, wanted: int, values_of: Callable[[Type], list[Any]]) -> _Kind:
    fields = key.parts if key.kind in ("tuple", "record") else ()
    owners = [
        (place, values_of(each)) for place, each in enumerate(fields, first_field) if each.kind == "symmetric"
    ]
    while len(owners) > 2 or prod(len(values) for _, values in owners) > _MOST_OWNED:
        owners.pop()
    ways = max(1, prod(len(values) for _, values in owners))
    is_all_ids = key.kind in ("tuple", "record") and all(each.kind == "symmetric" for each in fields)
    buckets = 1 if is_all_ids else wanted if ways == 1 else max(3, wanted // ways | 1)
    digest = _digest_of_fields(fields, first_field) if fields or first_field else _digest_of(key)
    return _Kind(tuple(place for place, _ in owners), tuple(values for _, values in owners), buckets, digest)


def _zero(_: Any) -> int:
    return 0


def _digest_of(kind: Type) -> Callable[[Any], int]:
    """A hash for the values of a type. It goes by the type, so it is the same for all values that are
    equal."""
    if kind.kind in ("int", "range", "bool"):
        return lambda value: int(value or 0)
    if kind.kind == "string":
        return lambda value: crc32((value or "").encode(errors="replace"))
    if kind.kind in ("tuple", "record"):
        return _digest_of_fields(kind.parts, 0)
    if kind.kind == "enum":
        cases = [_digest_of_fields(case.parts, 1) for case in kind.parts]
        return lambda value: 0 if value is None else value[0] + len(cases) * cases[value[0]](value)
    if kind.kind == "option":
        inner = _digest_of(kind.item)
        return lambda value: 0 if value is None else 1 + inner(value)
    if kind.is_collection:
        item = _digest_of(kind.item)
        return lambda value: sum(1 + item(each) for each in value or ())
    return _zero


def _digest_of_fields(fields: tuple[Type, ...], first: int) -> Callable[[Any], int]:
    parts = [
        (place, _digest_of(each)) for place, each in enumerate(fields, first) if each.kind != "symmetric"
    ]

    def digest(value: Any) -> int:
        total = 0
        for place, part in parts if value is not None else ():
            total = 4 * total + part(value[place])
        return total

    return digest
