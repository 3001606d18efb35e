"""All values of a type that is built from finite types, as the parameters of an action need them."""

from collections.abc import Callable
from itertools import product
from math import prod
from typing import Any

from syndrome.lang.types import Type
from syndrome.semantics import library, spelling
from syndrome.semantics.values import in_order

_HUGE = 2**64
"""Counts are capped at this, since the exact number of sets of sets could itself fill the memory."""

Lookup = Callable[[str], Any]
"""Gives what a name of the compiled code stands for."""


def count_values(kind: Type, lookup: Lookup) -> int:
    if kind.is_finite:
        return len(lookup(spelling.constant(kind.name))) if kind.name else 2
    counts = [count_values(part, lookup) for part in kind.parts]
    if kind.kind in ("set", "map"):
        choices = 2 if kind.kind == "set" else counts[1]
        return min(choices ** min(counts[0], 64), _HUGE)
    return min(
        counts[0] + 1 if kind.kind == "option" else sum(counts) if kind.kind == "enum" else prod(counts),
        _HUGE,
    )


def list_values(kind: Type, lookup: Lookup) -> list[Any]:
    """In their order. The maps of a map type are those that have every key."""
    if kind.is_finite:
        return in_order(lookup(spelling.constant(kind.name))) if kind.name else [False, True]
    if kind.kind == "enum":
        return [
            lookup(spelling.value_class(case.name))((index, *fields))
            for index, case in enumerate(kind.parts)
            for fields in product(*(list_values(part, lookup) for part in case.parts))
        ]
    parts = [list_values(part, lookup) for part in kind.parts]
    if kind.kind == "set":
        return in_order(library.subsets(frozenset(parts[0])))
    if kind.kind == "map":
        return in_order(library.maps(*parts))
    if kind.kind == "option":
        return [None, *parts[0]]
    return list(map(lookup(spelling.value_class(kind.name)) if kind.name else tuple, product(*parts)))
