"""Linearizability of one register in n log n, when each read can have only one source.

This is the test of Gibbons and Korach, "Testing Shared Memories". A write and its reads must stand
together in the order. One such group has to precede another if its first completion comes before the
other's last invocation, and an order exists unless two groups each have to precede the other.
"""

from typing import NamedTuple

from syndrome.consistency.steps import INITIAL, NEVER, Conflict, Problem, Witness


class _Group(NamedTuple):
    members: list[int]
    """The write, then its reads."""
    first_done: int
    last_begun: int


def check_zones(problem: Problem) -> Witness | Conflict | None:
    """None if the test does not apply. The steps are all on one key."""
    if not problem.is_plain:
        return None
    steps = problem.steps
    readers: dict[int, list[int]] = {i: [] for i, step in enumerate(steps) if step.sets and step.required}
    for index, step in enumerate(steps):
        if step.needs:
            sources = problem.sources(step.needs[0])
            if len(sources) != 1:
                return None
            if sources[0] != INITIAL and step.completed < steps[sources[0]].invoked:
                return _from_the_future(problem, index, sources[0])
            readers.setdefault(sources[0], []).append(index)
    order = readers.pop(INITIAL, [])
    latest = _Group([INITIAL, *order], INITIAL, order[-1]) if order else None
    groups = [_group(problem, [write, *reads]) for write, reads in readers.items()]
    groups.sort(key=lambda group: min(steps[group.first_done].completed, steps[group.last_begun].invoked))
    for group in groups:
        begun = steps[latest.last_begun].invoked if latest else -NEVER
        if latest and steps[group.first_done].completed < begun:
            return _overlap(problem, latest, group)
        if steps[group.last_begun].invoked > begun:
            latest = group
        order += group.members
    return Witness(problem.ids(order))


def _group(problem: Problem, members: list[int]) -> _Group:
    return _Group(members, min(members, key=lambda index: problem.steps[index].completed), max(members))


def _from_the_future(problem: Problem, read: int, write: int) -> Conflict:
    value = problem.words.value(problem.steps[read].needs[0][1])
    reason = f"{problem.reader(read)} returned {value} before {problem.name(write)}, its only source, began"
    return Conflict(problem.ids([read, write]), reason)


def _overlap(problem: Problem, old: _Group, new: _Group) -> Conflict:
    if old.last_begun == old.members[0]:
        old, new = new, old
    name, stale = problem.name, old.last_begun
    value = problem.words.value(problem.steps[stale].needs[0][1])
    overwritten = f"{name(new.members[0])} had replaced it"
    if new.first_done == new.members[0]:
        overwritten += " and finished before that read began"
    else:
        overwritten += f", as {name(new.first_done)} saw before that read began"
    if old.first_done == INITIAL:
        reason = f"{problem.reader(stale)} returned the initial value {value}, but {overwritten}"
        return Conflict(problem.ids([stale, new.members[0], new.first_done]), reason)
    reason = (
        f"{problem.reader(stale)} returned the stale value {value}: {overwritten}; "
        f"{value} is the older value because {name(old.first_done)} finished "
        f"before {name(new.last_begun)} began"
    )
    involved = [old.members[0], old.first_done, stale, new.members[0], new.first_done, new.last_begun]
    return Conflict(problem.ids(involved), reason)
