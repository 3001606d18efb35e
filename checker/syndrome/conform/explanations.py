"""The ways in which the spec's steps can do what a log says, kept as a graph for each node.

The first pass adds a Point for each state that it reaches, with links back to where it came from. A guess
that later events refute is then reachable from nowhere, and is freed. What is left at the end explains the
whole log.
"""

from collections import defaultdict
from typing import NamedTuple

from syndrome.conform.moves import LocalMove


class ChoiceMade(NamedTuple):
    value: object
    position: int
    among: int
    """How many options there were."""


class StepTaken(NamedTuple):
    """Enough about one step of the first pass to take it again."""

    event: int
    move: LocalMove
    choices: tuple[ChoiceMade, ...]
    sent: tuple[str, ...]
    """The logged ids of the messages that it sent, in the order of sending."""


class Point:
    """One node at one moment of an explanation."""

    __slots__ = ("sources",)

    def __init__(self) -> None:
        self.sources: list[tuple[Point, StepTaken]] = []


class Explanations:
    """The graph turned round, so that it can be walked from the start of the run."""

    def __init__(self, ends: list[Point]) -> None:
        self._ends = set(ends)
        self._onward: dict[Point, list[tuple[StepTaken, Point]]] = defaultdict(list)
        unvisited, seen = list(dict.fromkeys(ends)), set(ends)
        while unvisited:
            point = unvisited.pop()
            for source, step in point.sources:
                self._onward[source].append((step, point))
                if source not in seen:
                    seen.add(source)
                    unvisited.append(source)

    def steps(self, point: Point, event: int) -> list[tuple[StepTaken, Point]]:
        """The steps from this point that belong to the event."""
        return [each for each in self._onward.get(point, ()) if each[0].event == event]

    def may_end(self, point: Point, event: int) -> bool:
        """Whether the event may be over at this point."""
        return point in self._ends or any(step.event > event for step, _ in self._onward.get(point, ()))
