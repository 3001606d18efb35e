"""The ids of values, and the level at which each slot stands."""

from collections.abc import Sequence
from typing import Any

from syndrome.engine.symbolic.bridge import KernelBridge
from syndrome.model.interface import Model, State


def order_of(model: Model) -> list[int]:
    """The slots from the top level down: group by group, and then those that are shared."""
    grouped = dict.fromkeys(slot for group in model.groups for slot in group)
    return [*grouped, *(slot for slot in range(len(model.slots)) if slot not in grouped)]


class Numbering:
    """Numbers distinct values from 0, in the order in which they are met."""

    __slots__ = ("ids", "values")

    def __init__(self) -> None:
        self.values: list[Any] = []
        self.ids: dict[Any, int] = {}

    def number(self, value: Any) -> int:
        number = self.ids.setdefault(value, len(self.values))
        if number == len(self.values):
            self.values.append(value)
        return number


class SlotValues:
    """Gives each value of each slot an id that no other value of any slot has.

    Python keeps the values of a plain slot. For a record it keeps only the values of each field, and the
    kernel keeps their combinations, of which there may be millions.
    """

    def __init__(self, model: Model, bridge: KernelBridge) -> None:
        self._model, self._bridge = model, bridge
        self.order = order_of(model)
        self.level = {slot: level for level, slot in enumerate(self.order)}
        self.fields = [[Numbering() for _ in range(slot.fields)] for slot in model.slots]
        self.plain_ids: list[dict[Any, int]] = [{} for _ in model.slots]
        self._plain: dict[int, Any] = {}
        self._rows, self._field_ids = bridge.vectors["values"], bridge.vectors["fields"]
        self._rows.add(0, 0, 0, 0)

    def id_of(self, slot: int, value: Any) -> int:
        if fields := self.fields[slot]:
            if len(value) != len(fields):
                raise RuntimeError(f"the slot {self._model.slots[slot].name} has a value of another width")
            self._field_ids.add(*map(Numbering.number, fields, value))
            return self._bridge.call("record", self.level[slot], len(fields))
        number = self.plain_ids[slot].get(value)
        if number is None:
            number = self.plain_ids[slot][value] = self._rows.add(0, 0, 0, 0)
            self._plain[number] = value
        return number

    def value(self, slot: int, number: int) -> Any:
        if fields := self.fields[slot]:
            return tuple(
                [each.values[at] for each, at in zip(fields, self.field_ids(slot, number), strict=True)]
            )
        return self._plain[number]

    def field_ids(self, slot: int, number: int) -> tuple[int, ...]:
        return self._field_ids.words(self._rows[number][1], len(self.fields[slot]))

    def ids_of(self, state: State) -> list[int]:
        return [self.id_of(slot, state[slot]) for slot in self.order]

    def state_of(self, ids: Sequence[int]) -> State:
        return tuple(self.value(slot, ids[self.level[slot]]) for slot in range(len(ids)))

    def by_family(self) -> dict[str, list[Any]]:
        """The values met in each family. For records, enough tuples to show every value of each field."""
        met: dict[str, dict[Any, None]] = {}
        for slot, fields, ids in zip(self._model.slots, self.fields, self.plain_ids, strict=True):
            columns = [each.values for each in fields]
            rows = range(max(map(len, columns))) if columns and all(columns) else ()
            records = (tuple(column[row % len(column)] for column in columns) for row in rows)
            met.setdefault(slot.family, {}).update(dict.fromkeys([*ids, *records]))
        return {family: list(values) for family, values in met.items()}
