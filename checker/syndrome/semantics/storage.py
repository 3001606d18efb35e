"""Where global variables live, and how code reads and writes them there.

An engine caches a step on the slots that it reads, so a collection is best kept in several. A map or set over
a small finite type has a slot for each key, and a list of fixed length has one for each position. Other maps
and sets may be spread over *cells*, each of which holds a part of the whole. `spreading.py` chooses.
"""

from collections.abc import Callable, Iterable
from itertools import chain
from operator import add, contains, getitem, or_, sub
from typing import Any

from syndrome.lang import declarations as d
from syndrome.lang.types import Type
from syndrome.semantics.cells import MAX_CELLS, Cell, Cells
from syndrome.semantics.failures import FAILURES
from syndrome.semantics.layout import Layout
from syndrome.semantics.library import with_item, without_keys
from syndrome.semantics.notation import show
from syndrome.semantics.spreading import Spreading, has_finite_keys
from syndrome.semantics.transaction import Transaction
from syndrome.semantics.values import Failure, List, Map, Member, in_order

MAX_SPLIT = 64
"""The most keys for which a slot holds just one key's entry. With more, cells serve."""
_MOST_KEYS_READ_WHOLE = 256
"""A collection over more keys than this stays in one slot if any code reads it whole."""

_ABSENT = ()
_NOTHING: frozenset[Any] = frozenset()


class _Keyed:
    """What can be done with any set or map, given `has` and `entry`."""

    def has(self, step: Transaction, key: Any) -> bool:
        raise NotImplementedError

    def entry(self, step: Transaction, key: Any) -> Any:
        raise NotImplementedError

    def get(self, step: Transaction, key: Any, default: Any = None) -> Any:
        return self.entry(step, key) if self.has(step, key) else default

    def among(self, step: Transaction, keys: frozenset[Any]) -> frozenset[Any]:
        """Those of these keys that it has. They are tried in order, so that equal states read alike."""
        return frozenset(key for key in in_order(keys) if self.has(step, key))


class Whole(_Keyed):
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


class WholeList(Whole):
    """A list that is too long to split."""

    def set_entry(self, step: Transaction, key: Any, value: Any) -> None:
        # The index may be outside the list, and an update is not allowed to fail.
        self.write(step, with_item(self.read(step), key, value))


class SplitList:
    """Each slot holds one item of a list whose length never changes."""

    def __init__(self, slots: list[int]) -> None:
        self._slots = slots
        self.slots = dict(enumerate(slots))

    def read(self, step: Transaction) -> List:
        return List(map(step.get, self._slots))

    def write(self, step: Transaction, value: List) -> None:
        for slot, item in zip(self._slots, value, strict=True):
            step.set(slot, item)

    def entry(self, step: Transaction, index: int) -> Any:
        return step.get(self._slots[index])

    def set_entry(self, step: Transaction, index: int, value: Any) -> None:
        step.set(self._slots[index], value)


class _Split(_Keyed):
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


class Spread(_Keyed):
    """A set or map whose keys are shared out among cells. Each cell's slot holds a small set or map
    itself."""

    def __init__(self, cells: Cells, slots: dict[Cell, int], kind: Callable[[Iterable[Any]], Any]) -> None:
        self.cells, self.slots, self._kind = cells, slots, kind
        self._in_order = list(slots.values())
        self._of_case: dict[int | None, list[int]] = {None: self._in_order}
        for cell, slot in slots.items():
            self._of_case.setdefault(cell.case, []).append(slot)

    def _parts(self, whole: Any) -> dict[int, Any]:
        """By slot, the part of a set or map that belongs there, for the slots that get any."""
        parts: dict[int, list[Any]] = {}
        for key in whole:
            item = (key, whole[key]) if isinstance(whole, Map) else key
            parts.setdefault(self.slots[self.cells.of(key)], []).append(item)
        return {slot: type(whole)(items) for slot, items in parts.items()}

    def part(self, whole: Any, slot: int) -> Any:
        return self._parts(whole).get(slot, self._kind(()))

    def read(self, step: Transaction) -> Any:
        return self._joined(map(step.get, self._in_order))

    def _joined(self, parts: Iterable[Any]) -> Any:
        return self._kind(chain.from_iterable(map(Map.items, parts) if self._kind is Map else parts))

    def write(self, step: Transaction, value: Any) -> None:
        parts, empty = self._parts(value), self._kind(())
        for slot in self._in_order:
            step.set(slot, parts.get(slot, empty))

    def has(self, step: Transaction, key: Any) -> bool:
        slot = self.slots.get(self.cells.of(key))
        return slot is not None and step.view(slot, (contains, key))

    def entry(self, step: Transaction, key: Any) -> Any:
        slot = self.slots.get(self.cells.of(key))
        if slot is None or not (held := step.view(slot, (_held, key))):
            raise KeyError(key)
        return held[0]

    def set_entry(self, step: Transaction, key: Any, value: Any) -> None:
        step.update(self.slots[self.cells.of(key)], (with_item, key, value))

    def add(self, step: Transaction, more: Any) -> None:
        for slot, part in self._parts(more).items():
            step.update(slot, (_merged if self._kind is Map else or_, part))

    def subtract(self, step: Transaction, keys: frozenset[Any]) -> None:
        for slot, part in self._parts(
            frozenset(key for key in keys if self.cells.of(key) in self.slots)
        ).items():
            step.update(slot, (without_keys if self._kind is Map else sub, part))

    def is_empty(self, step: Transaction) -> bool:
        return not any(step.view(slot, (bool,)) for slot in self._in_order)

    def sifted(self, step: Transaction, case: int | None, *sieve: Any) -> frozenset[Any]:
        """The keys that pass a sieve, which is a function and its further arguments; see `sieves.py`."""
        return _NOTHING.union(*[step.view(slot, (_sifted, *sieve)) for slot in self._of_case.get(case, ())])

    def offered(self, step: Transaction) -> Any:
        """What a leading `choose` has to choose from: one cell in a branch of its action, or else all."""
        return self.read(step) if step.branch is None else step.get(self._in_order[step.branch])

    def branch_of(self, key: Any) -> int:
        return self.slots[self.cells.of(key)] - self._in_order[0]


def _held(entries: Map, key: Any) -> tuple[Any, ...]:
    return (entries[key],) if key in entries else _ABSENT


def _merged(entries: Map, more: Map) -> Map:
    return Map(entries | more)


def _sifted(keys: Iterable[Any], passes: Callable[..., bool], *captured: Any) -> frozenset[Any]:
    def may_matter(key: Any) -> bool:
        try:
            return passes(key, *captured)
        except FAILURES:
            return True

    return frozenset(filter(may_matter, keys))


Storage = Whole | SplitList | SplitSet | SplitMap | Spread


def allocate(
    variable: d.Variable,
    spreading: Spreading,
    layout: Layout,
    values_of: Callable[[Type], list[Any]],
    initial_length: Callable[[], int],
) -> Storage:
    """Give a global variable its slots."""
    name = variable.name
    if variable in spreading.lists:
        if not (spreading.splits_lists and 1 < (length := initial_length()) <= MAX_CELLS):
            return WholeList(layout.allocate(name, None))
        slots = [
            layout.allocate(f"{name}[{at}]", None, part_of=(name, (getitem, at))) for at in range(length)
        ]
        return SplitList(slots)
    if variable in spreading.spread:
        return _spread(variable, layout, values_of)
    keys = values_of(variable.type.item) if has_finite_keys(variable) else None
    if keys is not None and len(keys) <= MAX_SPLIT:
        by_key = {
            key: layout.allocate(f"{name}[{show(key)}]", None, name * isinstance(key, Member), owners_of(key))
            for key in keys
        }
        return (SplitSet if variable.type.kind == "set" else SplitMap)(name, by_key)
    fits = keys is not None and (len(keys) <= MAX_CELLS or variable.type.item.kind == "range")
    if keys and fits and (len(keys) <= _MOST_KEYS_READ_WHOLE or variable in spreading.narrow):
        return _spread(variable, layout, values_of)
    return Whole(layout.allocate(name, None))


def _spread(variable: d.Variable, layout: Layout, values_of: Callable[[Type], list[Any]]) -> Spread:
    name, cells = variable.name, Cells(variable.type.item, values_of)
    slots = {cell: slot for slot, cell in enumerate(cells, len(layout.slots))}
    storage = Spread(cells, slots, frozenset if variable.type.kind == "set" else Map)
    for cell, slot in slots.items():
        family = f"{name}[cell {cell.case}.{cell.bucket}]"
        whose = "".join(f" of {show(owner)}" for owner in cell.owners)
        layout.allocate(family + whose, None, family, owners_of(*cell.owners), (name, (storage.part, slot)))
    return storage


def owners_of(*keys: Any) -> tuple[tuple[int, int], ...]:
    return tuple((key.sort, int(key)) for key in keys if isinstance(key, Member))
