"""Brings the states of a version 1 checkpoint into the present form.

Two things have changed since: some variables are spread over several slots, and symmetry picks another
representative for each state. So every state is read with the old slots and written with the new ones. It
then hashes to another shard, and the old record of rounds is replaced by one with a round for each depth.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from syndrome.engine.bfs.round_log import Position, Rounds
from syndrome.engine.bfs.shards import ShardOwner
from syndrome.engine.states.interning import Values
from syndrome.model.interface import Model, Slot, apply

_BATCH = 1 << 15


def with_former_slots(model: Model) -> Model:
    """The Model with each spread variable in one slot again. Its actions do not fit it."""
    slots = (Slot(slot.part_of[0], slot.part_of[0]) if slot.part_of else slot for slot in model.slots)
    return replace(model, slots=tuple({slot.name: slot for slot in slots}.values()))


def needs_upgrade(model: Model) -> bool:
    return model.symmetry is not None or any(slot.part_of for slot in model.slots)


class StateUpgrade:
    """Rewrites rows from the former slots and ids to the present ones, a slot at a time."""

    def __init__(self, model: Model, former: Values, owner: ShardOwner) -> None:
        self._slots, self._former, self._owner = model.slots, former, owner
        names = {slot.name: index for index, slot in enumerate(with_former_slots(model).slots)}
        self._sources = [names[slot.part_of[0] if slot.part_of else slot.name] for slot in model.slots]
        self._new_ids = [np.full(len(former.stored[former.pool_of[source]]), -1) for source in self._sources]

    def store(
        self, shards: list[np.ndarray], rounds: Rounds, position: Position, tick: Callable[[], None]
    ) -> tuple[Rounds, Position]:
        """Store the states of the old shards. Gives the search's new record."""
        ends = [rounds.stored[0]]
        for expanded, stored in zip(rounds.expanded[1:], rounds.stored[1:], strict=True):
            if len(ends) <= position.depth and (expanded == ends[-1]).all():
                ends.append(stored)
        # The last depth may be partly expanded, and those states must stay in front of the others.
        cuts = [0 * ends[0], *ends[:-1], rounds.expanded[-1], ends[-1], rounds.stored[-1]]
        counts = [self._owner.absorb(np.zeros((0, 1), np.int64))]
        for starts, stops in pairwise(cuts):
            counts.append(counts[-1])
            steps = -(-int((stops - starts).sum()) // _BATCH)
            for step in range(steps):
                tick()
                ranges = zip(shards, starts.tolist(), stops.tolist(), strict=True)
                rows = np.concatenate([_part(log[start:stop], step, steps) for log, start, stop in ranges])
                counts[-1] = self._owner.absorb(self._converted(rows))
        *earlier, expanded, last, stored = counts
        upgraded = Rounds()
        for before, after in pairwise([*earlier, last]):
            upgraded.add(before, after)
        if len(rounds) > 1:
            upgraded.add(expanded, stored)
        return upgraded, position._replace(rounds=len(upgraded), level_ends=last.astype(np.int32))

    def _converted(self, rows: np.ndarray) -> np.ndarray:
        expander = self._owner.expander()
        columns = {source: self._former.layout.column(rows, source) for source in set(self._sources)}
        ids = np.empty((len(rows), len(self._slots)), np.int32)
        for index, (slot, source, new_ids) in enumerate(
            zip(self._slots, self._sources, self._new_ids, strict=True)
        ):
            unknown = np.unique(columns[source][new_ids[columns[source]] < 0])
            values = (self._former.by_id[source][number] for number in unknown.tolist())
            parts = (apply(slot.part_of[1], value) if slot.part_of else value for value in values)
            new_ids[unknown] = expander.values.intern([(index, part) for part in parts])
            ids[:, index] = new_ids[columns[source]]
        return expander.canonical(expander.values.layout.pack(ids))


def _part(rows: np.ndarray, number: int, parts: int) -> np.ndarray:
    return rows[number * len(rows) // parts : (number + 1) * len(rows) // parts]
