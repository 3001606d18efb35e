"""Limits on the size of a value, which keep every single operation on it short.

The watchdog of `runtime.limits` stops Python code, but not one call into C. Hashing or comparing a value is
such a call, and visits every item inside it. `[[0] * 1000000] * 1000000` takes only 16 MB, since the inner
list is shared, but hashing it would take hours. So a value like that is refused when it is made.
"""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any

from syndrome.runtime.limits import current_limits
from syndrome.semantics.values import BeyondLimit, List, Map

MAX_COLLECTION = 1_000_000
MAX_NESTED_ITEMS = 50_000_000

WORTH_COUNTING = 64
"""A collection this short cannot be much larger than its items, which have been checked already."""
_WORTH_RESERVING = 100_000
_BYTES_FOR_AN_ITEM = 48
_CONTAINERS = (tuple, frozenset, Map)


def require_room(size: int) -> None:
    """Call this before one operation makes a collection of so many items."""
    if size > _WORTH_RESERVING:
        if size > MAX_COLLECTION:
            raise BeyondLimit(f"this would have more than the limit of {MAX_COLLECTION:,} items")
        current_limits().reserve(size * _BYTES_FOR_AN_ITEM)


def reserved(items: list[Any]) -> list[Any]:
    """The same items, once there is memory for the collection that a comprehension makes of them."""
    if len(items) > _WORTH_RESERVING:
        current_limits().reserve(len(items) * _BYTES_FOR_AN_ITEM)
    return items


def measured(items: list[Any]) -> list[Any]:
    """As `reserved`, for items that have collections inside them."""
    require_shallow(items)
    return reserved(items)


def require_shallow(items: Sequence[Any], times: int = 1) -> None:
    """Call this before these items, so many times over, become one collection."""
    if len(items) * times > WORTH_COUNTING and _nested_items(items, {}) * times > MAX_NESTED_ITEMS:
        raise BeyondLimit(f"this would have more than the limit of {MAX_NESTED_ITEMS:,} items at all depths")


def _nested_items(value: Collection[Any], counted: dict[int, int]) -> int:
    """A shared part counts each time that it occurs, but is walked only once. `counted` goes by identity."""
    # The items of a collection have one type, so a number among them shows that none has parts.
    if isinstance(value, List | frozenset) and isinstance(next(iter(value), 0), int | str):
        return len(value)
    if id(value) not in counted:
        parts = chain(value, value.values()) if isinstance(value, Map) else value
        inside = sum(_nested_items(part, counted) for part in parts if isinstance(part, _CONTAINERS))
        if not inside and len(value) <= WORTH_COUNTING:
            return len(value)
        counted[id(value)] = len(value) + inside
    return counted[id(value)]
