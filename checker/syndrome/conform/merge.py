"""Puts the events of separate processes into one order that respects causality."""

import heapq
from collections import defaultdict
from collections.abc import Sequence

from syndrome.conform.log import Event, Log, NodeName, agree


def merge(logs: Sequence[Log]) -> tuple[list[Event], list[Event]]:
    """The events in order, and then those that no order can place, as they follow a receipt with no send.

    Each log keeps its order, a message is sent before it is received, and a node that occurs in several
    logs goes through them in the order given. Clocks only choose among the events that these rules
    leave free, so a wrong clock can never make the order impossible.
    """
    for log in logs[1:]:
        agree(logs[0].header, log.header)
    if len(logs) == 1:
        return logs[0].events, []
    predecessor = _earlier_lives(logs)
    merged: list[Event] = []
    places = [0] * len(logs)
    happened: set[object] = set()
    waiting: dict[object, list[int]] = defaultdict(list)
    ready: list[tuple[float, int, int]] = []

    def offer(index: int) -> None:
        if places[index] == len(logs[index].events):
            return
        event = logs[index].events[places[index]]
        needs = (predecessor.get((index, places[index])), event.name if event.kind == "receive" else None)
        missing = next((need for need in needs if need is not None and need not in happened), None)
        if missing is None:
            heapq.heappush(ready, (event.time or 0, len(merged), index))
        else:
            waiting[missing].append(index)

    for index in range(len(logs)):
        offer(index)
    while ready:
        index = heapq.heappop(ready)[2]
        event = logs[index].events[places[index]]
        merged.append(event)
        facts = [(index, places[index]), *(message.id for message in event.sent)]
        happened.update(facts)
        places[index] += 1
        for woken in [index, *(each for fact in facts for each in waiting.pop(fact, ()))]:
            offer(woken)
    return merged, _root_cause_first(logs, places)


def _earlier_lives(logs: Sequence[Log]) -> dict[tuple[int, int], tuple[int, int]]:
    """For a node's first event in a log, its last event in an earlier log."""
    last: dict[NodeName, tuple[int, int]] = {}
    predecessor = {}
    for index, log in enumerate(logs):
        for place, event in enumerate(log.events):
            if event.node in last and last[event.node][0] != index:
                predecessor[index, place] = last[event.node]
            last[event.node] = index, place
    return predecessor


def _root_cause_first(logs: Sequence[Log], places: list[int]) -> list[Event]:
    """The first event is always a receipt that comes too early, for the refinement to reject.

    Either its message is in no log, or it is of the first log that is stuck, which waits for no earlier life.
    """
    sent = {message.id for log in logs for event in log.events for message in event.sent}
    rests = [rest for log, place in zip(logs, places, strict=True) if (rest := log.events[place:])]
    rests.sort(key=lambda rest: rest[0].kind != "receive" or rest[0].name in sent)
    return [event for rest in rests for event in rest]
