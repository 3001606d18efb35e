"""The record of a search's rounds, which stands in for parent links.

Shards only grow at the end. So a state's position says which round stored it, and its parent is
among the few states that this round expanded.
"""

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Span(NamedTuple):
    """A range of positions in each shard."""

    starts: np.ndarray
    stops: np.ndarray

    @property
    def size(self) -> int:
        return int((self.stops - self.starts).sum())


@dataclass
class Rounds:
    """How many states of each shard had been expanded, and stored, after each round. Round 0 stored
    the initial states."""

    expanded: list[np.ndarray] = field(default_factory=list)
    stored: list[np.ndarray] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.stored)

    def add(self, expanded: np.ndarray, stored: np.ndarray) -> None:
        self.expanded.append(expanded.astype(np.int32))
        self.stored.append(stored.astype(np.int32))

    def span(self, number: int) -> Span:
        return Span(self.expanded[number - 1], self.expanded[number])

    def that_stored(self, shard: int, position: int) -> int:
        return bisect_right(self.stored, position, key=lambda counts: counts[shard])


class Position(NamedTuple):
    """A moment between two rounds."""

    rounds: int
    depth: int
    level_ends: np.ndarray
    """The states of each shard at this depth or less."""
    transitions: int
    level_transitions: int
    """Those of `transitions` that leave this depth."""
    outside: int = 0
    """The expanded states that were outside the constraint."""
    level_outside: int = 0
    """Those of `outside` that are at this depth."""
