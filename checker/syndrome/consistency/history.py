"""A history as its clients saw it: invocations paired with their completions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from syndrome.consistency.chronology import Tie, in_real_time
from syndrome.consistency.events import (
    NEED_A_VALUE,
    READS,
    CallName,
    ClientEvent,
    MalformedEvent,
    Outcome,
    accesses_of,
    client_events,
    is_transaction,
)
from syndrome.consistency.values import freeze, show, show_key
from syndrome.errors import Location, SyndromeError, problem


class HistoryOperation(NamedTuple):
    """One call by a client: its invocation, with its completion if it has one."""

    process: int | str
    f: CallName
    key: Any
    """None where the history has no keys."""
    value: Any
    """The argument: `[old, new]` for a cas, and a list of `["read" or "write", key, value]` for a txn."""
    result: Any
    """What a read returned; for a txn, its list with the values that were read."""
    outcome: Outcome
    """`ok`; `fail`, which did not happen; or `info`, which may take effect at any later time or never."""
    invoked: int
    """The place of the invocation among the clients' events in real-time order, from 0."""
    completed: int | None
    """The place of the completion, if there is one."""
    line: int
    completion_line: int | None

    @property
    def call(self) -> str:
        """The call as one would write it, such as `write(x, 1)` or `read(x) = 1`."""
        if self.f == "txn":
            accesses = self.result if self.outcome == "ok" else self.value
            return "txn(" + ", ".join(self._spell(f, key, value, value) for f, key, value in accesses) + ")"
        return self._spell(self.f, self.key, self.value, self.result)

    def _spell(self, f: str, key: Any, value: Any, result: Any) -> str:
        arguments = [] if key is None else [show_key(key)]
        if f in NEED_A_VALUE:
            arguments += map(show, value if f == "cas" else [value])
        returned = f" = {show(result)}" if f in READS and self.outcome == "ok" else ""
        return f"{f}({', '.join(arguments)}){returned}"


@dataclass(frozen=True)
class History:
    file: str
    operations: tuple[HistoryOperation, ...]
    """In order of invocation."""
    notes: tuple[str, ...] = ()
    """What the user should know about how the file was read."""
    ties: tuple[Tie, ...] = ()
    """The moments at which the operations' places impose more order than their times do."""
    has_invocations: bool = True
    """False if the file lists completions alone, so that the places say nothing about real time."""
    only_nemesis: bool = False
    """Whether the file has events, and all of them belong to Jepsen's fault injector."""
    place: str = "on line"
    """The words before an operation's `line` in a reason, as in "the read on line 3"."""

    def error(self, operation: HistoryOperation, message: str, hint: str = "") -> SyndromeError:
        return problem(message, Location(self.file, operation.line), hint)

    def noting(self, *notes: str) -> "History":
        return replace(self, notes=(*self.notes, *notes))


def pair_events(records: Iterable[tuple[int, Any]], file: str, *, needs_real_time: bool = True) -> History:
    """The history of these records, each a mapping with the number of its line."""
    events, notes, only_nemesis = client_events(records, file)
    has_invocations = all(each.kind == "info" for each in events) or any(
        each.kind == "invoke" for each in events
    )
    if needs_real_time and not has_invocations:
        message = "this history has completions but no invocations, so it does not say which calls overlap"
        hint = "linearizability needs that; the other models can judge completions alone"
        raise problem(message, Location(file, events[0].line), hint)
    if not has_invocations:
        events = [each for completion in events for each in _with_invocation(completion)]
    try:
        ordered = in_real_time(events, file, has_invocations=has_invocations)
        history = replace(_paired(ordered.events, file, ordered.ties), has_invocations=has_invocations)
        notes += ordered.notes
    except SyndromeError as error:
        # If the lines make no history either, that error is the one to report.
        history = replace(_paired(events, file), has_invocations=has_invocations)
        if needs_real_time:
            hint = "the events were put in the order of their times; remove the times to go by the lines"
            first = error.diagnostics[0]
            raise SyndromeError(replace(first, hint=hint)) from None
        notes.append("the times give no consistent order of the events, so they were taken line by line")
    return replace(history.noting(*notes), only_nemesis=only_nemesis)


def _with_invocation(completion: ClientEvent) -> tuple[ClientEvent, ClientEvent]:
    f = completion.f or "txn"
    return completion._replace(kind="invoke", f=f), completion._replace(f=f)


def _paired(events: Sequence[ClientEvent], file: str, ties: Sequence[range] = ()) -> History:
    pairing = _Pairing()
    for event in events:
        try:
            pairing.add(event)
        except MalformedEvent as error:
            raise error.on_line(file, event.line) from None
    notes = []
    if lone := pairing.lone_infos:
        which = f"line {lone[0]}" + (f" and {len(lone) - 1:,} more" if len(lone) > 1 else "")
        notes.append(f"an `info` that completes no invocation is ignored, as Jepsen does: {which}")
    places = pairing.places
    return History(
        file,
        tuple(pairing.finish()),
        tuple(notes),
        tuple(Tie(places[each.start], places[each.stop] - 1) for each in ties),
    )


class _Pairing:
    """Takes events in real-time order, and matches each completion with its process's running call."""

    def __init__(self) -> None:
        self.lone_infos: list[int] = []
        self.places = [0]
        """For each event, and for the end, how many of the events before it belong to an operation."""
        self._operations: dict[int, HistoryOperation] = {}
        """By the place of the invocation."""
        self._running: dict[int | str, tuple[int, ClientEvent]] = {}

    def add(self, event: ClientEvent) -> None:
        place = self.places[-1]
        if event.kind == "invoke":
            self._invoke(place, event)
        elif event.process in self._running:
            self._complete(place, event, event.kind)
        elif event.kind == "info":
            self.lone_infos.append(event.line)
            place -= 1
        else:
            message = f"a completion with no invocation: process {event.process} has no operation running"
            raise MalformedEvent(message)
        self.places.append(place + 1)

    def _invoke(self, place: int, event: ClientEvent) -> None:
        process = event.process
        if process in self._running:
            earlier = self._running[process][1].line
            message = f"process {process} invokes an operation while its last, on line {earlier}, is running"
            raise MalformedEvent(message, "complete that one with `ok`, `fail` or `info`")
        self._running[process] = place, event
        if event.f == "txn":
            accesses_of(event.value)
            if event.key is not None:
                hint = "if each key is a store of its own, put it into those keys, as in [key, inner key]"
                message = f"this txn has the key {show(event.key)}, but only its parts have keys"
                raise MalformedEvent(message, hint)

    def _complete(self, place: int, event: ClientEvent, outcome: Outcome) -> None:
        invoked, call = self._running.pop(event.process)
        if event.f not in (call.f, None):
            raise MalformedEvent(f"this completes a {event.f}, but line {call.line} invoked a {call.f}")
        if event.key is not call.key and event.key is not None and freeze(event.key) != freeze(call.key):
            message = f"this has the key {show(event.key)}, but line {call.line} had {show(call.key)}"
            raise MalformedEvent(message)
        f, value = _request(call)
        result = event.value if outcome == "ok" else None
        if f == "txn" and outcome == "ok":
            result = _answered(value, result, call.line)
        elif f not in READS:
            if f in NEED_A_VALUE and result is not None and freeze(result) != freeze(value):
                message = f"this {f} has the value {show(result)}, but line {call.line} had {show(value)}"
                raise MalformedEvent(message, "repeat the invocation's value, or leave it out")
            result = None
        self._operations[invoked] = HistoryOperation(
            call.process, f, call.key, value, result, outcome, invoked, place, call.line, event.line
        )

    def finish(self) -> list[HistoryOperation]:
        """The operations in order of invocation. Those still running have an unknown outcome."""
        for invoked, call in self._running.values():
            f, value = _request(call)
            self._operations[invoked] = HistoryOperation(
                call.process, f, call.key, value, None, "info", invoked, None, call.line, None
            )
        return [self._operations[place] for place in sorted(self._operations)]


def _request(call: ClientEvent) -> tuple[CallName, Any]:
    """What an invocation asks for. Some Jepsen workloads call a transaction `read` or `write`."""
    if call.f is None or call.f == "txn":
        return "txn", accesses_of(call.value)
    if call.key is None and call.f in ("read", "write") and is_transaction(call.value):
        return "txn", accesses_of(call.value)
    return call.f, call.value


def _answered(asked: list[list[Any]], result: Any, first_line: int) -> list[list[Any]]:
    def request(accesses: list[list[Any]]) -> Any:
        return freeze([access[:2] if access[0] == "read" else access for access in accesses])

    if result is None and all(f == "write" for f, _, _ in asked):
        return asked
    answered = accesses_of(result)
    if request(answered) != request(asked):
        raise MalformedEvent(f"this txn differs from the one invoked on line {first_line}")
    return answered
