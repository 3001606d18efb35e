"""Whether the reached states have a cycle. Without one, every run ends by staying in one state.

The quick proof looks at each variable alone. If a cycle takes some step, then each variable that the step
changes comes back to its old value, by other steps of the cycle. So a step that changes a variable for good
is on no cycle. Leaving out such steps can show the same of others, and if none is left there is no cycle.

For example, let one step add to a set that only grows, and send a request. Once that step is left out, no
step sends requests any more. So the step that takes a request from its channel changes the channel for good.
"""

from collections.abc import Iterable, Iterator

import networkx as nx

from syndrome.engine.symbolic.diagrams import StateSet
from syndrome.engine.symbolic.effects import ANY, PLAIN, Assignment, Effects
from syndrome.engine.symbolic.selection import Selector
from syndrome.engine.symbolic.values import SlotValues
from syndrome.runtime.limits import Limits

_Variable = tuple[int, int]
"""A slot and a position in it."""
_Arrows = tuple[_Variable, Iterable[tuple[int, int]]]
"""What an effect has been seen to do to one variable, as old and new ids."""


def has_cycle(states: StateSet, selector: Selector) -> bool:
    """The slow and exact way: drop the states that nothing leads to, until all or none have gone."""
    while states:
        later = selector.strict_image(states)
        if later.is_same(states):
            return True
        states = later
    return False


def every_step_is_for_good(effects: Effects, values: SlotValues, limits: Limits) -> bool:
    """The quick proof that there is no cycle. It needs the summaries of a search that has ended."""
    assert effects.summaries is not None
    steps = list(effects.summaries)
    while steps:
        arrows = {effect: list(_arrows(effect, effects, values)) for effect in set().union(*steps)}
        component = _components((each for listed in arrows.values() for each in listed), limits)
        undoable, moving = set(), set()
        for effect, listed in arrows.items():
            returning = [
                [(old, new) for old, new in pairs if component[variable][old] == component[variable][new]]
                for variable, pairs in listed
            ]
            if all(returning):
                undoable.add(effect)
                if any(old != new for pairs in returning for old, new in pairs):
                    moving.add(effect)
            limits.tick()
        left = [step for step in steps if undoable.issuperset(step) and not moving.isdisjoint(step)]
        if len(left) == len(steps):
            return False
        steps = left
    return True


def _arrows(effect: Assignment | int, effects: Effects, values: SlotValues) -> Iterator[_Arrows]:
    if not isinstance(effect, int):
        yield effect[:2], [effect[2:]]
        return
    slot, _, flat = effects.updates[effect]
    pairs = list(zip(flat[::2], flat[1::2], strict=True))
    if not values.fields[slot]:
        yield (slot, PLAIN), pairs
        return
    records = [(values.field_ids(slot, old), values.field_ids(slot, new)) for old, new in pairs]
    for position in range(len(values.fields[slot])):
        yield (slot, position), {(old[position], new[position]) for old, new in records}


def _components(arrows: Iterable[_Arrows], limits: Limits) -> dict[_Variable, dict[int, int]]:
    """For each variable, a number for each of its values. Two get the same if each can become the other."""
    edges: dict[_Variable, set[tuple[int, int]]] = {}
    for variable, pairs in arrows:
        edges.setdefault(variable, set()).update(pairs)
    found = {}
    for variable, known in edges.items():
        graph: nx.DiGraph[int] = nx.DiGraph()
        graph.add_edges_from(known)
        if ANY in graph:
            graph.add_edges_from([(value, ANY) for value in graph])
        parts = enumerate(nx.strongly_connected_components(graph))
        found[variable] = {value: number for number, part in parts for value in part}
        limits.tick()
    return found
