"""Keeps a node's state small on a long run, although the spec's sets only grow.

A role may have an action `forget` that removes entries which can no longer influence its steps. What
it removes from a set or a map is set aside, and put back when a message arrives with that key among
its arguments. So a spec may forget an old version although a slow reader might still ask for it.
"""

from collections.abc import Collection, Iterable
from typing import Any

from syndrome.conform import moves
from syndrome.conform.moves import State
from syndrome.lang import declarations as d
from syndrome.lang.effects import effects
from syndrome.lang.spec import Spec
from syndrome.semantics.layout import FIRST_VARIABLE, Node
from syndrome.semantics.values import Map
from syndrome.semantics.world import World

ACTION = "forget"


def pruned_variables(spec: Spec) -> set[d.Variable]:
    code = [
        node for each in spec.routines("action") if each.name == ACTION and each.role for node in each.code
    ]
    return {each.subject for each in effects(code) if each.kind == "write"}


class Archive:
    """What one node has forgotten of its sets and maps, kept so that it can be recalled."""

    def __init__(self, world: World, node: Node) -> None:
        self.world, self.node = world, node
        routine = next(
            (r for r in world.spec.routines("action") if (r.role, r.name) == (node.role, ACTION)), None
        )
        self.move = moves.action(routine, ()) if routine else None
        self._entries: dict[Any, dict[int, Any]] = {}
        """By key, then by the position of the variable."""

    def forget(self, states: list[State]) -> list[State]:
        """The states without what the spec forgets, provided that it is the same in all of them."""
        if self.move is None:
            return states
        steps = [moves.outcomes(self.world, self.node, state, self.move) for state in states]
        smaller = [each[0].after if each else state for each, state in zip(steps, states, strict=True)]
        removed = list(map(_removed, states, smaller))
        if any(each != removed[0] for each in removed):
            return states
        for (key, position), value in removed[0].items():
            self._entries.setdefault(key, {})[position] = value
        return smaller

    def recall(self, states: list[State], keys: Iterable[Any]) -> list[State]:
        for key in keys if self._entries else ():
            for position, value in self._entries.pop(key, {}).items():
                states = [_restored(state, position, key, value) for state in states]
        return states

    def keep_only(self, positions: Collection[int]) -> None:
        kept = {key: {p: v for p, v in held.items() if p in positions} for key, held in self._entries.items()}
        self._entries = {key: held for key, held in kept.items() if held}


def _removed(before: State, after: State) -> dict[tuple[Any, int], Any]:
    return {
        (key, position): old[key] if isinstance(old, Map) else None
        for position, (old, new) in enumerate(zip(before, after, strict=True))
        if position >= FIRST_VARIABLE and old is not new and isinstance(old, frozenset | Map)
        for key in old
        if key not in new
    }


def _restored(state: State, position: int, key: Any, value: Any) -> State:
    held = state[position]
    grown = Map({key: value, **held}) if isinstance(held, Map) else held | {key}
    return (*state[:position], grown, *state[position + 1 :])
