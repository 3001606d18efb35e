"""Where global variables live. A map or set over a small finite type gets one slot for each key, so
that an action which touches one entry is cached on that entry alone."""

from operator import add, contains, or_, sub
from typing import Any

from syndrome.semantics.library import with_item
from syndrome.semantics.notation import show
from syndrome.semantics.transaction import Transaction
from syndrome.semantics.values import Failure, Map

MAX_SPLIT = 64

_ABSENT = ()


class Whole:
    """A variable in one slot."""

    def __init__(self, slot: int) -> None:
        self.slot = slot

    def read(self, step: Transaction) -> Any:
        return step.get(self.slot)

    def write(self, step: Transaction, value: Any) -> None:
        step.set(self.slot, value)

    def has(self, step: Transaction, key: Any) -> bool:
        return bool(step.view(self.slot, (contains, key)))

    def entry(self, step: Transaction, key: Any) -> Any:
        return self.read(step)[key]

    def set_entry(self, step: Transaction, key: Any, value: Any) -> None:
        step.update(self.slot, (with_item, key, value))

    def add(self, step: Transaction, amount: Any) -> None:
        step.update(self.slot, (or_ if isinstance(amount, frozenset) else add, amount))

    def subtract(self, step: Transaction, amount: Any) -> None:
        step.update(self.slot, (sub, amount))


class _Split:
    def __init__(self, name: str, slots: dict[Any, int]) -> None:
        self.name, self.slots = name, slots

    def _slot(self, key: Any) -> int:
        if key not in self.slots:
            raise Failure(f"{show(key)} is outside the type that `{self.name}` is declared over")
        return self.slots[key]


class SplitSet(_Split):
    """Each slot says whether its key is in the set."""

    def read(self, step: Transaction) -> frozenset[Any]:
        return frozenset(key for key, slot in self.slots.items() if step.get(slot))

    def write(self, step: Transaction, value: frozenset[Any]) -> None:
        self.subtract(step, frozenset(self.slots))
        self.add(step, value)

    def has(self, step: Transaction, key: Any) -> bool:
        return key in self.slots and step.get(self.slots[key])

    def add(self, step: Transaction, keys: frozenset[Any]) -> None:
        for key in keys:
            step.set(self._slot(key), True)

    def subtract(self, step: Transaction, keys: frozenset[Any]) -> None:
        for key in keys.intersection(self.slots):
            step.set(self.slots[key], False)


class SplitMap(_Split):
    """Each slot holds a tuple of its key's value, or an empty one where the map lacks the key."""

    def read(self, step: Transaction) -> Map:
        return Map((key, value) for key, slot in self.slots.items() for value in step.get(slot))

    def write(self, step: Transaction, value: Map) -> None:
        for slot in self.slots.values():
            step.set(slot, _ABSENT)
        for key, entry in value.items():
            self.set_entry(step, key, entry)

    def has(self, step: Transaction, key: Any) -> bool:
        return key in self.slots and step.view(self.slots[key], (bool,))

    def entry(self, step: Transaction, key: Any) -> Any:
        if key not in self.slots or not (held := step.get(self.slots[key])):
            raise KeyError(key)
        return held[0]

    def set_entry(self, step: Transaction, key: Any, value: Any) -> None:
        step.set(self._slot(key), (value,))


Storage = Whole | SplitSet | SplitMap
