"""Slot values interned as small integers."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from syndrome.engine.states.packing import BitLayout
from syndrome.engine.states.symmetry_group import Group
from syndrome.model.interface import Model, State

Entry = tuple[int, Any]
"""A pool, and a value as it is stored there."""


class _Decoder(dict[int, Any]):
    def __init__(self, decode: Callable[[int], Any]) -> None:
        self._decode = decode

    def __missing__(self, number: int) -> Any:
        value = self[number] = self._decode(number)
        return value


class Values:
    """Numbers the values of each pool, and grows the layout to fit the numbers.

    All ids and the layout follow from the order of `journal`. A checkpoint or another process that has the
    same journal therefore reads the same state from a row.
    """

    def __init__(self, model: Model) -> None:
        group = Group(model, model.symmetry) if model.symmetry else None
        self._model, self.group = model, group
        count = len(model.slots)
        self.pools = group.pools if group else [[slot] for slot in range(count)]
        self.pool_of = [0] * count
        for pool, slots in enumerate(self.pools):
            for slot in slots:
                self.pool_of[slot] = pool
        self.layout = BitLayout(count)
        self.journal: list[Entry] = []
        self.stored: list[list[Any]] = [[] for _ in self.pools]
        self.stored_ids: list[dict[Any, int]] = [{} for _ in self.pools]
        self.by_id: Sequence[Any] = (
            [self._decoder(group, slot) for slot in range(count)] if group else self.stored
        )
        """For each slot, from id to value."""
        self.ids = [{} for _ in range(count)] if group else self.stored_ids
        """For each slot, from value to id. A value may be missing here and yet known to its pool."""
        self.register: Callable[[list[Entry]], None] | None = None
        """On a cluster, this sends new entries to the registry, which has them admitted here in its order."""

    def _decoder(self, group: Group, slot: int) -> _Decoder:
        stored = self.stored[self.pool_of[slot]]
        return _Decoder(lambda number: group.rename(stored[number], group.frames[slot]))

    def count(self, slot: int) -> int:
        """How many values the slot's pool has."""
        return len(self.stored[self.pool_of[slot]])

    def admit(self, entries: Iterable[Entry]) -> list[int]:
        """The id of each entry, which is the next one of its pool if it is new."""
        numbers = []
        for pool, value in entries:
            stored = self.stored[pool]
            numbers.append(number := self.stored_ids[pool].setdefault(value, len(stored)))
            if number < len(stored):
                continue
            stored.append(value)
            self.journal.append((pool, value))
            if number and not number & (number - 1):
                for slot in self.pools[pool]:
                    self.layout.grow(slot)
        return numbers

    def intern_stored(self, entries: Iterable[Entry]) -> list[int]:
        if self.register is None:
            return self.admit(entries)
        entries, ids = list(entries), self.stored_ids
        if unknown := [entry for entry in entries if entry[1] not in ids[entry[0]]]:
            self.register(unknown)
        return [ids[pool][value] for pool, value in entries]

    def intern(self, wanted: Iterable[tuple[int, Any]]) -> list[int]:
        """The id of each (slot, value)."""
        if not (group := self.group):
            return self.intern_stored(wanted)
        wanted = list(wanted)
        fresh = list(dict.fromkeys(pair for pair in wanted if pair[1] not in self.ids[pair[0]]))
        entries = [(self.pool_of[slot], group.rename(value, group.unframes[slot])) for slot, value in fresh]
        for (slot, value), number in zip(fresh, self.intern_stored(entries), strict=True):
            self.ids[slot][value] = number
            self.by_id[slot].setdefault(number, value)
        return [self.ids[slot][value] for slot, value in wanted]

    def encode(self, states: Sequence[State]) -> np.ndarray:
        columns = list(zip(*states, strict=True))
        self.intern([(slot, value) for slot, column in enumerate(columns) for value in dict.fromkeys(column)])
        ids = np.array([[*map(self.ids[slot].__getitem__, column)] for slot, column in enumerate(columns)])
        return self.layout.pack(ids.T.reshape(len(states), len(self.pool_of)))

    def decode(self, row: np.ndarray) -> State:
        return tuple(self.by_id[slot][number] for slot, number in enumerate(self.layout.unpack(row)))

    def by_family(self) -> dict[str, list[Any]]:
        """Under symmetry, these are the values met up to renaming."""
        families: dict[str, list[list[Any]]] = {}
        for slots, stored in zip(self.pools, self.stored, strict=True):
            families.setdefault(self._model.slots[slots[0]].family, []).append(stored)
        return {
            family: pools[0][:] if len(pools) == 1 else list({v: None for pool in pools for v in pool})
            for family, pools in families.items()
        }
