"""Splits a history by key, joins the orders of the parts, and runs an order to check it."""

from collections.abc import Hashable, Sequence

from syndrome.consistency.steps import INITIAL, CellStep, Problem, appended


def split_by_key(problem: Problem) -> list[Problem]:
    """Linearizability holds if it does for each key. Keys that share a transaction stay together."""
    group_of: dict[Hashable, list[Hashable]] = {}
    for step in problem.steps:
        first, *others = [group_of.setdefault(key, [key]) for key, _ in step.needs + step.sets]
        for other in others:
            small, large = sorted((group_of[first[0]], group_of[other[0]]), key=len)
            if small is not large:
                large += small
                group_of.update(dict.fromkeys(small, large))
    parts: dict[Hashable, list[CellStep]] = {}
    for step in problem.steps:
        parts.setdefault(group_of[(step.needs or step.sets)[0][0]][0], []).append(step)
    return [problem] if len(parts) == 1 else [problem.having(steps) for steps in parts.values()]


def interleaved(problem: Problem, orders: Sequence[list[int]]) -> list[int]:
    """One order from those of the keys: a step takes effect as soon as it and those before it have begun."""
    invoked = {step.id: step.invoked for step in problem.steps}
    moments: dict[int, float] = {}
    for order in orders:
        moment = 0.0
        for identity in order:
            moment = moments[identity] = max(moment, invoked[identity])
    return sorted(moments, key=moments.__getitem__)


def replay(problem: Problem, order: list[int]) -> dict[int, int]:
    """The source of each read when the steps run in this order, which must give each what it needs."""
    index_of = {step.id: index for index, step in enumerate(problem.steps)}
    store: dict[Hashable, tuple[Hashable, int]] = {}
    source_of = {}
    untouched = (problem.initial, INITIAL)
    for index in map(index_of.__getitem__, order):
        step = problem.steps[index]
        for key, needed in step.needs:
            value, source_of[index] = store.get(key, untouched)
            if value != needed:
                raise AssertionError(f"the order found does not suit {problem.name(index)}")
        for key, value in step.sets:
            store[key] = (appended(store.get(key, untouched)[0], value) if step.appends else value), index
    return source_of
