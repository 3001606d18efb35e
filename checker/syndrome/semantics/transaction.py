"""One attempt at a step: buffered reads and writes of slots, and nondeterministic choice by replay."""

from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter, ne
from typing import Any, NamedTuple, TypeVar

from syndrome.errors import Location
from syndrome.model.interface import Op, Reader, apply
from syndrome.semantics.values import BeyondLimit, Failure

MAX_OUTCOMES = 1_000_000


class Disabled(Exception):
    """This attempt is not a step: a `require` failed, or there was nothing to choose."""


class Failed(NamedTuple):
    """What a view gives instead of raising, so that the failure is cached like any other result."""

    cause: str
    at: Location | None
    calls: tuple[tuple[str, Location | None], ...]
    """The routines that were running, the outermost first, each with the place from which it was called."""
    occasion: str
    is_limit: bool


class FailedView(Failure):
    """Raised in the code that asks for a view that has failed."""

    def __init__(self, failed: Failed) -> None:
        super().__init__(failed.cause)
        self.failed = failed


class Transaction:
    """The reads, writes and choices of one attempt. Nothing reaches the state until the attempt has ended.

    A *write* sets a slot to a value. An *update* applies a function to the slot without reading it, so an
    engine can reuse the step for every value that the slot may have.
    """

    branch: int | None = None
    """If the attempt is kept to one branch of its action, that branch's number; see `branches.py`."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.writes: dict[int, Any] = {}
        self.updates: dict[int, list[Op]] = {}
        self.choices: list[tuple[str, Any]] = []
        self.trail: list[tuple[Sequence[Any], int]] = []
        self._depth = 0

    def get(self, slot: int) -> Any:
        if slot in self.writes:
            return self.writes[slot]
        return in_turn(self.reader.read(slot), *self.updates.get(slot, ()))

    def view(self, slot: int, op: Op) -> Any:
        if slot in self.writes:
            return checked(apply(op, self.writes[slot]))
        return checked(
            self.reader.view(slot, (in_turn, *self.updates[slot], op) if slot in self.updates else op)
        )

    def set(self, slot: int, value: Any) -> None:
        self.updates.pop(slot, None)
        self.writes[slot] = value

    def update(self, slot: int, op: Op) -> None:
        if slot in self.writes:
            self.writes[slot] = apply(op, self.writes[slot])
        else:
            self.updates.setdefault(slot, []).append(op)

    def effects(self) -> tuple[tuple[tuple[int, Any], ...], tuple[tuple[int, Op], ...]]:
        updates = ((slot, ops[0] if len(ops) == 1 else (in_turn, *ops)) for slot, ops in self.updates.items())
        by_slot = itemgetter(0)
        return tuple(sorted(self.writes.items(), key=by_slot)), tuple(sorted(updates, key=by_slot))

    def changes_state(self) -> bool:
        writes, updates = self.effects()
        return any(self.reader.view(slot, (ne, value)) for slot, value in writes) or any(
            self.reader.view(slot, (_changes, op)) for slot, op in updates
        )

    def choose(self, name: str, options: Callable[[], Sequence[Any]]) -> Any:
        """One of the options; `attempts` comes back for the others. A choice with a name is reported."""
        if self._depth == len(self.trail):
            available = options()
            if not available:
                raise Disabled
            self.trail.append((available, 0))
        available, index = self.trail[self._depth]
        self._depth += 1
        if name:
            self.choices.append((name, available[index]))
        return available[index]

    def in_branch(self, options: Sequence[Any]) -> Sequence[Any]:
        return options if self.branch is None else options[self.branch : self.branch + 1]

    def require(self, condition: bool) -> None:
        if not condition:
            raise Disabled


T = TypeVar("T", bound=Transaction)


def attempts(begin: Callable[[], T], body: Callable[[T], None]) -> Iterator[T]:
    """Run `body` once for each way of making its choices, and give the runs that came to an end."""
    trail: list[tuple[Sequence[Any], int]] = []
    for _ in range(MAX_OUTCOMES):
        attempt = begin()
        attempt.trail = trail
        try:
            body(attempt)
        except Disabled:
            pass
        else:
            yield attempt
        while trail and trail[-1][1] + 1 == len(trail[-1][0]):
            trail.pop()
        if not trail:
            return
        trail[-1] = trail[-1][0], trail[-1][1] + 1
    raise BeyondLimit(f"one step has more than the limit of {MAX_OUTCOMES:,} ways to choose")


def _changes(value: Any, op: Op) -> bool:
    return bool(apply(op, value) != value)


def checked(result: Any) -> Any:
    if type(result) is Failed:
        raise FailedView(result)
    return result


def in_turn(value: Any, *ops: Op) -> Any:
    for op in ops:
        value = apply(op, value)
    return value
