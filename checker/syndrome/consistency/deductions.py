"""What holds in every order of a history, worked out in polynomial time to spare a search or z3."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Hashable, Iterator
from functools import partial
from typing import NamedTuple

from syndrome.consistency.causality import CausalGraph, CausalOrder
from syndrome.consistency.steps import INITIAL, NEVER, Cell, Problem
from syndrome.runtime.limits import Limits

_MAX_ROUNDS = 50


class Shortage(NamedTuple):
    """More steps replace a value than there are steps to put it back: a lock acquired once too often."""

    cell: Cell
    takers: list[int]
    givers: int


def shortage(problem: Problem, *, real_time: bool) -> Shortage | None:
    """Look for a shortage by counting. Like any pigeonhole argument, it would cost z3 exponential time."""
    if problem.is_plain or problem.appenders:
        return None
    events = []
    for index, step in enumerate(problem.steps):
        taken = [cell for cell in step.needs if cell not in step.sets and cell[0] in dict(step.sets)]
        events += [(step.completed, index, cell, True) for cell in taken if step.required]
        events += [(step.invoked if real_time else -NEVER, index, cell, False) for cell in step.sets]
    takers: dict[Cell, list[int]] = {}
    givers: Counter[Cell] = Counter()
    for _, index, cell, takes in sorted(events, key=lambda event: event[0]):
        if not takes:
            givers[cell] += 1
            continue
        takers.setdefault(cell, []).append(index)
        if len(takers[cell]) > givers[cell] + (cell[1] == problem.initial):
            return Shortage(cell, takers[cell], givers[cell])
    return None


def forced_order(problem: Problem, limits: Limits) -> CausalOrder:
    """Part of every sequentially consistent order. Raises Cycle if there is none.

    Nothing comes between a read and its only source. So another write to the key that precedes the read
    precedes the source, and one that follows the source follows the read.
    """
    steps = problem.steps
    reads = [
        (index, cell[0], sources[0])
        for index, step in enumerate(steps)
        for cell in (step.needs if step.required else ())
        if len(sources := problem.sources(cell)) == 1
    ]
    earlier: dict[int, list[int]] = {}
    edges = {(source, reader) for reader, _, source in reads if source != INITIAL}
    for _ in range(_MAX_ROUNDS):
        for first, second in sorted(edges):
            earlier.setdefault(second, []).append(first)
        known = CausalOrder(problem, CausalGraph(problem, earlier), range(len(steps)), limits)
        edges = {
            (first, second)
            for reader, key, source in reads
            for first, second in _implied(known, reader, key, source)
            if steps[second if first == reader else first].required and not known.precedes(first, second)
        }
        if not edges:
            break
    return known


def _implied(known: CausalOrder, reader: int, key: Hashable, source: int) -> Iterator[tuple[int, int]]:
    if source != INITIAL:
        for rival in known.latest_writes(key, known.clocks[reader], known.clocks[source]):
            if rival != reader:
                yield rival, source
    for _, members in known.lanes_by_key.get(key, {}).values():
        at = bisect_left(members, True, key=partial(known.precedes, source))
        if at < len(members) and members[at] != reader:
            yield reader, members[at]
