"""What every check works on: operations of any data type as atomic steps on keys."""

import math
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

Cell = tuple[Hashable, Hashable]
"""A key and a value."""


NEVER = math.inf
INITIAL = -1
"""Stands for the source of a read that returns the initial value."""


class CellStep(NamedTuple):
    """A read needs one cell and a write sets one; a cas, a lock and a transaction do both."""

    id: int
    """The index of the operation, which stays the same in any part of the history."""
    process: Hashable
    invoked: float
    completed: float
    """NEVER when the outcome is unknown: then no step, even of the same process, has to follow it."""
    needs: tuple[Cell, ...]
    sets: tuple[Cell, ...]
    required: bool
    """If false, the step may be left out of an order, since it may never have happened."""
    appends: bool = False
    """Its one value is added to the end of the key's string."""


class Vocabulary(NamedTuple):
    """How a reason names operations, keys and values."""

    operation: Callable[[int], str]
    key: Callable[[Hashable], str]
    value: Callable[[Hashable], str]
    reader: Callable[[int], str] | None = None
    """A shorter name for an operation, for sentences that go on to say what it returned."""
    process: str = "process"
    processes: str = "processes"


@dataclass
class Problem:
    """A history, or a part of one, as steps. It indexes which steps can be the source of which value.

    Methods take and give a step's index in `steps`. Answers use its `id`, which stays the same in parts.
    """

    steps: Sequence[CellStep]
    """In order of invocation. No invocation has the same time as a completion."""
    initial: Hashable
    words: Vocabulary
    _other_sources: dict[Cell, list[int]] = field(default_factory=dict, init=False, repr=False)

    def having(self, steps: Sequence[CellStep]) -> "Problem":
        return Problem(steps, self.initial, self.words)

    def name(self, index: int) -> str:
        return self.words.operation(self.steps[index].id)

    def reader(self, index: int) -> str:
        return (self.words.reader or self.words.operation)(self.steps[index].id)

    def ids(self, indices: Sequence[int]) -> list[int]:
        return [self.steps[index].id for index in indices]

    @cached_property
    def writers(self) -> dict[Cell, list[int]]:
        """The steps that overwrite a key with each value."""
        found: dict[Cell, list[int]] = {}
        for index, step in enumerate(self.steps):
            if not step.appends:
                for cell in step.sets:
                    found.setdefault(cell, []).append(index)
        return found

    @cached_property
    def appenders(self) -> dict[Hashable, list[int]]:
        found: dict[Hashable, list[int]] = {}
        for index, step in enumerate(self.steps):
            if step.appends:
                found.setdefault(step.sets[0][0], []).append(index)
        return found

    @cached_property
    def is_plain(self) -> bool:
        """Whether each step is one read or one write."""
        return all(len(step.needs) + len(step.sets) == 1 and not step.appends for step in self.steps)

    @cached_property
    def _sets_single_values(self) -> bool:
        return all(len(step.sets) <= 1 and not step.appends for step in self.steps)

    def sources(self, cell: Cell) -> list[int]:
        """The steps, or INITIAL, that can be the last to leave a key with this value."""
        key, value = cell
        if value != self.initial and key not in self.appenders:
            return self.writers.get(cell, [])
        if cell not in self._other_sources:
            appenders = self.appenders.get(key, []) if isinstance(value, str) else []
            self._other_sources[cell] = [
                *([INITIAL] if value == self.initial else []),
                *self.writers.get(cell, []),
                *(index for index in appenders if str(value).endswith(self.suffix(index))),
            ]
        return self._other_sources[cell]

    def suffix(self, appender: int) -> str:
        return str(self.steps[appender].sets[0][1])

    def weakened(self, core: Collection[int], *, real_time: bool) -> "Problem":
        """A history that is a violation only if the `core` is at fault whatever the other steps did.

        The other steps cannot just be deleted, since a read whose write is gone is always a violation.
        Instead, what they read is not checked, and what they wrote may take effect or not.
        """
        steps = self.steps
        kept = {index: steps[index] for index in core}
        start = min((step.invoked for step in kept.values()), default=0)
        end = max((step.completed for step in kept.values()), default=0)
        for cell in {cell for step in kept.values() for cell in step.needs}:
            found = self._contributors(cell)
            if real_time and len(found) > 2 and self._sets_single_values:
                # Among equal writes that lie wholly before the core, or wholly after it, one serves as well
                # as many. Two are kept, so that the value does not appear to have a single source.
                early = [i for i in found if steps[i].completed < start]
                late = [i for i in found if steps[i].invoked > end]
                found = list(set(found).difference(early[:-2], late[2:]))
            for index in found:
                if index not in kept:
                    kept[index] = steps[index]._replace(needs=(), required=False)
        return self.having([kept[index] for index in sorted(kept)])

    def _contributors(self, cell: Cell) -> list[int]:
        """The steps that could have a part in giving a key this value."""
        key, value = cell
        if key not in self.appenders or not isinstance(value, str):
            return self.writers.get(cell, [])
        found = [index for index in self.appenders[key] if self.suffix(index) in value]
        for (other, start), writers in self.writers.items():
            if other == key and value.startswith(appended(start, "")):
                found += writers
        return found

    def program_order(self) -> list[int]:
        """For each step, the one that its process completed last before it, or -1."""
        last: dict[Hashable, int] = {}
        previous = []
        for index, step in enumerate(self.steps):
            previous.append(last.get(step.process, -1))
            if step.completed != NEVER:
                last[step.process] = index
        return previous


def appended(value: Hashable, suffix: Hashable) -> str:
    return f"{'' if value is None else value}{suffix}"


@dataclass
class Witness:
    """Why a history is consistent. Steps are given by id."""

    order: list[int]
    reads_from: dict[int, int] = field(default_factory=dict)
    views: Callable[[], dict[Hashable, list[int]]] = dict
    """Causal memory has an order for each process. They are large, so they are made on demand."""


@dataclass
class Conflict:
    """Why a history is not consistent.

    If there is a reason, the suspects are enough to prove it. If not, they only say where to start looking.
    """

    suspects: list[int]
    reason: str = ""


class Undecided(Exception):
    """A check gave up."""

    def __init__(self, stopped_by: str, message: str) -> None:
        super().__init__(message)
        self.stopped_by = stopped_by
