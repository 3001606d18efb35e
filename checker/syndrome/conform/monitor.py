"""Judges properties on a long sequence of states, in time proportional to its length.

Two things keep the cost down. A property is split at its outermost `and` and `all`, and a part is evaluated
again only when a variable that it read has changed. And each property has an allowance of work, which grows
with every event. One that overspends is skipped until it has saved enough, and the report says so.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress, count
from operator import is_not
from typing import NamedTuple, cast

from syndrome.conform.lowering import RunWorld
from syndrome.conform.meter import Overspent
from syndrome.errors import EvaluationError
from syndrome.model import judge
from syndrome.model.formula import And, Formula
from syndrome.model.interface import Model, Property, State

Place = tuple[int, int]
"""A slot, and the position of a variable in it if the slot is a node's, or else WHOLE."""

WHOLE = -1


def changed_places(world: RunWorld, old: State, new: State) -> Iterator[Place]:
    """For a step property, each of the two is the states before and after a step, joined."""
    for slot in compress(count(), map(is_not, old, new)):
        if slot % len(world.layout.slots) in world.node_slots:
            yield from ((slot, at) for at in compress(count(), map(is_not, old[slot], new[slot])))
        else:
            yield slot, WHOLE


class _Noting:
    """Stands for a state, and notes which of its slots are read."""

    __slots__ = ("read", "state")

    def __init__(self, state: State, read: set[int]) -> None:
        self.state, self.read = state, read

    def __getitem__(self, slot: int) -> object:
        self.read.add(slot)
        return self.state[slot]

    def __add__(self, following: "_Noting") -> "_Noting":
        return _Noting(self.state + following.state, self.read)


class WatchedProperty:
    """An invariant or a step property, with what is known of its parts and what it may still spend."""

    def __init__(self, wanted: Property, variables: frozenset[Place], credit: float) -> None:
        self.name, self.kind, self.variables = wanted.name, wanted.kind, variables
        self.parts = [replace(wanted, formula=part) for part in _conjuncts(wanted.formula)]
        self.stale = set(range(len(self.parts)))
        """The parts that are not known to be true of the last state seen."""
        self.readers: dict[int, set[int]] = defaultdict(set)
        """By slot, the parts that read it."""
        self.credit = credit
        self.needed = 0
        """The credit that it waits for before it is tried again."""
        self.fixed_cost: int | None = None
        """What its first evaluation took. That much is due to the spec's size, and is never charged."""
        self.first_skipped: int | None = None
        self.judged_last = True
        """Whether it was evaluated in the last state that it was asked about."""
        self.error: tuple[int, EvaluationError] | None = None


def _conjuncts(formula: Formula) -> Iterator[Formula]:
    if isinstance(formula, And):
        for part in formula.parts:
            yield from _conjuncts(part)
    else:
        yield formula


class FalsePart(NamedTuple):
    watched: WatchedProperty
    slots: frozenset[int]
    """What the false part read."""


class Monitor:
    """Judges either invariants, on single states, or step properties, on pairs of states.

    The states need not follow one another. Each is compared with the last one seen, whatever that was.
    """

    def __init__(self, world: RunWorld, watched: Sequence[WatchedProperty]) -> None:
        self.world, self.watched = world, watched
        self._model = Model(tuple(world.layout.slots), lambda: iter(()), (), ())
        self._last: State | None = None

    def false_parts(self, event: int, states: tuple[State, ...], known: Sequence[str]) -> Iterator[FalsePart]:
        """`known` names the properties that are violated already, and need no more judging."""
        joined, width = sum(states[1:], states[0]), len(states[0])
        places = list(changed_places(self.world, self._last, joined)) if self._last else []
        self._last = joined
        for each in self.watched:
            for slot, position in places:
                if (slot % width, position) in each.variables:
                    each.stale.update(each.readers.pop(slot, ()))
        for each in self.watched:
            if each.stale and not each.error and each.name not in known:
                slots = self._judge(each, event, states)
                if slots is not None:
                    yield FalsePart(each, frozenset(slot % width for slot in slots))

    def _judge(self, watched: WatchedProperty, event: int, states: tuple[State, ...]) -> set[int] | None:
        meter, free = self.world.meter, watched.fixed_cost or 0
        watched.judged_last = False
        if watched.credit >= watched.needed:
            meter.allow(watched.credit + free)
            try:
                slots = self._first_false(watched, states)
            except Overspent:
                # Waiting for twice as much bounds the work that is wasted on attempts that do not finish.
                watched.credit, watched.needed = 0, 2 * meter.spent
            except EvaluationError as error:
                watched.error = event, error
                return None
            else:
                if watched.fixed_cost is None:
                    watched.fixed_cost = free = meter.spent
                watched.credit -= max(0, meter.spent - free)
                watched.judged_last, watched.needed = True, 0
                return slots
        if watched.first_skipped is None:
            watched.first_skipped = event
        return None

    def _first_false(self, watched: WatchedProperty, states: tuple[State, ...]) -> set[int] | None:
        # In their written order, since an earlier part may guard the evaluation of a later one.
        for number in sorted(watched.stale):
            read: set[int] = set()
            noted = [cast(State, _Noting(state, read)) for state in states]
            part = watched.parts[number]
            if (
                judge.fails_on_step(part, *noted)
                if watched.kind == "step"
                else judge.fails_in_state(self._model, part, noted[0])
            ):
                return read
            watched.stale.remove(number)
            for slot in read:
                watched.readers[slot].add(number)
        return None
