"""Run-time values. All are immutable and hashable, and say what they are without a type at hand.

Booleans, numbers, strings, `none`, tuples and sets are Python's own (sets are frozensets).
"""

from collections.abc import Callable, Collection, Iterable
from functools import lru_cache
from typing import Any, ClassVar


class Failure(Exception):
    """Spec code failed to evaluate. Whoever catches this knows the place in the spec."""


class BeyondLimit(Failure):
    """Spec code needs more items, turns or choices than the evaluator allows."""


class Member(int):
    """A symmetric id. Each symmetric type has its own subclass."""

    __slots__ = ()
    sort: ClassVar[int]


class List(tuple[Any, ...]):
    __slots__ = ()


class Bag(tuple[Any, ...]):
    """Items with repeats and no order of their own. They are kept sorted, so equal bags are equal."""

    __slots__ = ()


class RecordValue(tuple[Any, ...]):
    """Each record type has its own subclass."""

    __slots__ = ()
    _fields: ClassVar[tuple[str, ...]]


class Case(tuple[Any, ...]):
    """The position of an enum's case, then its fields. Each case has its own subclass."""

    __slots__ = ()
    _fields: ClassVar[tuple[str, ...]]


class Map(dict[Any, Any]):
    """Never changed once built."""

    __slots__ = ("_hash",)
    _hash: int

    def __hash__(self) -> int:  # type: ignore[override]
        try:
            return self._hash
        except AttributeError:
            self._hash = hash(frozenset(self.items()))
            return self._hash


@lru_cache(maxsize=1 << 16)
def order_key(value: Any) -> tuple[Any, ...]:
    """One total order for the values of a type. It agrees with `<` wherever Python's is total."""
    if isinstance(value, tuple):
        return 1, tuple(map(order_key, value))
    if isinstance(value, frozenset):
        return 1, tuple(sorted(map(order_key, value)))
    if isinstance(value, Map):
        return 1, tuple(sorted(map(order_key, value.items())))
    # A channel holds requests and replies of one name, so values of different types must compare too.
    return (0,) if value is None else (2, value) if isinstance(value, str) else (3, value)


def in_order(items: Iterable[Any]) -> list[Any]:
    return sorted(items, key=order_key)


def none_first(items: Collection[Any]) -> list[Any]:
    """`in_order`, for items without sets or maps. Python's own order is right unless it meets a `none`."""
    try:
        return sorted(items)
    except TypeError:
        return in_order(items)


def remembering(sort: Callable[[Any], list[Any]]) -> Callable[[Any], list[Any]]:
    """For a constant, which is sorted once. It goes by identity, since `{0} == {False}`."""
    last: tuple[Any, list[Any]] = (None, [])

    def sort_once(items: Any) -> list[Any]:
        nonlocal last
        if items is not last[0]:
            last = items, sort(items)
        return last[1]

    return sort_once


def bag(items: Iterable[Any]) -> Bag:
    return Bag(in_order(items))


def rebuilt(like: tuple[Any, ...], parts: Iterable[Any]) -> Any:
    """A tuple of the same class as `like`."""
    return bag(parts) if type(like) is Bag else tuple.__new__(type(like), parts)
