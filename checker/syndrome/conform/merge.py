"""Puts the events of separate processes into one order that respects causality."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from syndrome.conform.log import Event, Log, NodeName, agree

Part = list[Event]
"""The events that follow one header. One process wrote them, so their order is known."""


class KnownOrder:
    """What the logs really say about the order of the merged events.

    One event is known to precede another if it comes earlier in the same part, if a chain of messages or of
    one node's lives leads from it to the other, or if its time is earlier and no time contradicts the rest.
    """

    def __init__(self, events: Sequence[Event], parts: Sequence[int]) -> None:
        """`parts` has the number of each event's part."""
        self._events, self._parts = events, parts
        self.has_times = all(event.time is not None for event in events)
        self._trusts_times = self.has_times and all(
            (a.time or 0) <= (b.time or 0) for a, b in pairwise(events)
        )

    @cached_property
    def is_total(self) -> bool:
        return all(self._precedes(index - 1, index) for index in range(1, len(self._events)))

    def by_part(self, events: Iterable[int]) -> list[list[int]]:
        """These events, in one list for each part."""
        parts = defaultdict(list)
        for index in events:
            parts[self._parts[index]].append(index)
        return list(parts.values())

    def fixes(self, groups: Sequence[Sequence[int]]) -> bool:
        """Whether all events of each group are known to precede all of the next. Each group is sorted."""
        for earlier, later in pairwise(filter(None, groups)):
            lasts = {self._parts[index]: index for index in earlier}.values()
            firsts = {self._parts[index]: index for index in reversed(later)}.values()
            if not all(self._precedes(a, b) for a in lasts for b in firsts):
                return False
        return True

    def _precedes(self, a: int, b: int) -> bool:
        if self._parts[a] == self._parts[b]:
            return True
        if self._trusts_times and self._events[a].time != self._events[b].time:
            return True
        return self._heard[b].get(self._parts[a], -1) >= a

    @cached_property
    def _heard(self) -> list[dict[int, int]]:
        """A vector clock for each event: by other part, the last event there that it is known to follow."""
        clocks: list[dict[int, int]] = []
        latest: dict[int | str | NodeName, int] = {}
        for index, (event, part) in enumerate(zip(self._events, self._parts, strict=True)):
            clock = clocks[latest[part]] if part in latest else {}
            for cause in (
                latest.get(event.node),
                latest.get(event.name) if event.kind == "receive" else None,
            ):
                if cause is not None and self._parts[cause] != part:
                    news = clocks[cause] | {self._parts[cause]: cause}
                    clock = clock | {
                        other: last for other, last in news.items() if last > clock.get(other, -1)
                    }
            clocks.append(clock)
            latest |= dict.fromkeys([part, event.node, *(message.id for message in event.sent)], index)
        return clocks


class MergedRun(NamedTuple):
    events: list[Event]
    unplaced: list[Event]
    """The events that no order can place, since they follow a receipt whose message was never sent."""
    order: KnownOrder


def merge(logs: Sequence[Log]) -> MergedRun:
    """Each part keeps its order, a message is sent before it is received, and a node that occurs in several
    parts goes through them in the order given. Clocks only choose among the events that these rules
    leave free, so a wrong clock can never make the order impossible.
    """
    for log in logs[1:]:
        agree(logs[0].header, log.header)
    parts = [log.events[a:b] for log in logs for a, b in pairwise([*log.parts, len(log.events)]) if a < b]
    events, unplaced = (parts[0], []) if len(parts) == 1 else _interleaved(parts, in_turns=len(logs) > 1)
    part_of = {id(event): number for number, part in enumerate(parts) for event in part}
    return MergedRun(events, unplaced, KnownOrder(events, [part_of[id(event)] for event in events]))


def _interleaved(logs: Sequence[Part], in_turns: bool) -> tuple[list[Event], list[Event]]:
    """Where times do not decide, separate files take turns, and the parts of one file keep their order."""
    predecessor = _earlier_lives(logs)
    merged: list[Event] = []
    places = [0] * len(logs)
    happened: set[object] = set()
    waiting: dict[object, list[int]] = defaultdict(list)
    ready: list[tuple[float, int, int]] = []

    def offer(index: int) -> None:
        if places[index] == len(logs[index]):
            return
        event = logs[index][places[index]]
        needs = (predecessor.get((index, places[index])), event.name if event.kind == "receive" else None)
        missing = next((need for need in needs if need is not None and need not in happened), None)
        if missing is None:
            heapq.heappush(ready, (event.time or 0, len(merged) * in_turns, index))
        else:
            waiting[missing].append(index)

    for index in range(len(logs)):
        offer(index)
    while ready:
        index = heapq.heappop(ready)[2]
        event = logs[index][places[index]]
        merged.append(event)
        facts = [(index, places[index]), *(message.id for message in event.sent)]
        happened.update(facts)
        places[index] += 1
        for woken in [index, *(each for fact in facts for each in waiting.pop(fact, ()))]:
            offer(woken)
    return merged, _root_cause_first(logs, places)


def _earlier_lives(logs: Sequence[Part]) -> dict[tuple[int, int], tuple[int, int]]:
    """For a node's first event in a log, its last event in an earlier log."""
    last: dict[NodeName, tuple[int, int]] = {}
    predecessor = {}
    for index, log in enumerate(logs):
        for place, event in enumerate(log):
            if event.node in last and last[event.node][0] != index:
                predecessor[index, place] = last[event.node]
            last[event.node] = index, place
    return predecessor


def _root_cause_first(logs: Sequence[Part], places: list[int]) -> list[Event]:
    """The events that were not placed. The first is a receipt that comes too early, and will be rejected.

    A receipt whose message is in no log is put first, as it is the cause of the others. Failing that, the
    first part that is stuck begins with such a receipt, since it cannot be waiting for an earlier life of its
    node.
    """
    sent = {message.id for log in logs for event in log for message in event.sent}
    rests = [rest for log, place in zip(logs, places, strict=True) if (rest := log[place:])]
    rests.sort(key=lambda rest: rest[0].kind != "receive" or rest[0].name in sent)
    return [event for rest in rests for event in rest]
