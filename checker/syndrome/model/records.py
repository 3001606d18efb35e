"""Slots whose value is a record: a tuple of fields that steps read and change one at a time.

A node with ten variables has far more values than any one of its variables has. An engine that learns a
step on the fields that it touched therefore evaluates it far less often than one that learns it on the
whole slot. An engine asks for this by passing a `RecordReader`. Any other Reader gets whole reads and whole
writes, and the outcomes are the same in number, in order and in the states that they lead to.

Fields are compared with `==`, and `0 == False`, so they are only ever interned for one position of one
family of slots.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from syndrome.model.interface import Op

Changes = tuple[tuple[int, Any], ...]
"""Positions in ascending order, each with its new value."""


def patched(record: tuple[Any, ...], changes: Changes) -> tuple[Any, ...]:
    """The update `(patched, changes)` is a patch. An engine may apply it to the ids of fields."""
    values = list(record)
    for position, value in changes:
        values[position] = value
    return tuple(values)


class Fields(dict[int, Any]):
    """Stands for a record. Each field is fetched when it is first read, and may be assigned.

    It is a dict only because that makes the second read of a field as fast as that of a list.
    """

    __slots__ = ("fetch", "width")

    def __init__(self, fetch: Callable[[int], Any], width: int) -> None:
        self.fetch, self.width = fetch, width

    def __missing__(self, position: int) -> Any:
        value = self[position] = self.fetch(range(self.width)[position])
        return value

    def __len__(self) -> int:
        return self.width

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(self.width))

    def __contains__(self, value: object) -> bool:
        return value in tuple(self)

    def __eq__(self, other: object) -> bool:
        return tuple(self) == other

    def __ne__(self, other: object) -> bool:
        return tuple(self) != other

    def changes(self) -> Changes:
        """The fields that now differ from what `fetch` gives. This reads each one that was assigned."""
        fetch = self.fetch
        return tuple(
            sorted([(at, new) for at, new in self.items() if (old := fetch(at)) is not new and old != new])
        )


class RecordReader(ABC):
    """A Reader that can give single fields of each slot whose `Slot.fields` is not 0."""

    __slots__ = ()

    @abstractmethod
    def read(self, slot: int) -> Any:
        """The slot's whole value."""

    @abstractmethod
    def view(self, slot: int, op: Op) -> Any:
        """`apply(op, value)`, where `op` needs the real value."""

    @abstractmethod
    def field(self, slot: int, position: int) -> Any:
        """`value[position]`. The caller depends on that field alone."""

    def fields(self, slot: int, width: int) -> Fields:
        return Fields(partial(self.field, slot), width)

    def view_fields(self, slot: int, width: int, op: Op) -> Any:
        """`view`, for an `op` that only indexes the record, and so may be given `Fields` in its place."""
        return op[0](self.fields(slot, width), *op[1:])
