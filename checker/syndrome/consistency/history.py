"""A history as its clients saw it: invocations paired with their completions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from syndrome.consistency.values import freeze, show, show_key
from syndrome.errors import Location, SyndromeError, did_you_mean, problem

READS = ("read", "get")
WRITES = ("write", "put")
_NEED_A_VALUE = (*WRITES, "append", "cas", "txn")
_TAKE_NO_VALUE = (*READS, "acquire", "release")
_CALLS = {mark + f: f for f in (*READS, *_NEED_A_VALUE, "acquire", "release") for mark in ("", ":")}
_TYPES = {mark + kind: kind for kind in ("invoke", "ok", "fail", "info") for mark in ("", ":")}
_ACCESSES = {mark + spelling: f for f in ("read", "write") for spelling in (f, f[0]) for mark in ("", ":")}
_MAX_NESTING = 100


class HistoryOperation(NamedTuple):
    """One call by a client."""

    process: int | str
    f: str
    """read, write, cas, get, put, append, txn, acquire or release."""
    key: Any
    """None where the history has no keys."""
    value: Any
    """The argument: `[old, new]` for a cas, and a list of `["read" or "write", key, value]` for a txn."""
    result: Any
    """What a read returned; for a txn, its list with the values that were read."""
    outcome: str
    """`ok`; `fail`, which did not happen; or `info`, which may take effect at any later time or never."""
    invoked: int
    """The place of the invocation among the clients' events, from 0."""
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
        if f in _NEED_A_VALUE:
            arguments += map(show, value if f == "cas" else [value])
        returned = f" = {show(result)}" if f in READS and self.outcome == "ok" else ""
        return f"{f}({', '.join(arguments)}){returned}"


@dataclass(frozen=True)
class History:
    file: str
    operations: tuple[HistoryOperation, ...]
    """In order of invocation."""

    def error(self, operation: HistoryOperation, message: str, hint: str = "") -> SyndromeError:
        return problem(message, Location(self.file, operation.line), hint)


class _Malformed(Exception):
    """A message and perhaps a hint, for the caller to place on a line."""


def pair_events(events: Iterable[tuple[int, Any]], file: str) -> History:
    """The history of events in real-time order, each a mapping with the number of its line."""
    pairing = _Pairing()
    for line, event in events:
        try:
            pairing.add(line, event)
        except _Malformed as error:
            raise problem(error.args[0], Location(file, line), *error.args[1:]) from None
    history = History(file, _split_independent(pairing.finish(), file))
    for operation in history.operations:
        if operation.f == "cas" and not _is_pair(operation.value):
            raise history.error(operation, f"a cas takes [old, new], not {show(operation.value)}")
    return history


class _Pairing:
    def __init__(self) -> None:
        self.operations: list[Any] = []
        self.running: dict[int | str, tuple[int, str, Any, Any, int, int]] = {}
        self.position = 0

    def add(self, line: int, event: Any) -> None:
        try:
            process = event["process"]
            if process == "nemesis" or process == ":nemesis":
                return
            kind, f = _TYPES[event["type"]], _CALLS[event["f"]]
        except (KeyError, TypeError, IndexError):
            raise _diagnose(event) from None
        if type(process) is not int and type(process) is not str:
            process = _whole_number(process)
        key, value = event.get("key"), event.get("value")
        if isinstance(value, list | dict) or isinstance(key, list | dict):
            _check_nesting([key, value])
        if kind == "invoke":
            if value is None and f in _NEED_A_VALUE and "value" not in event:
                raise _Malformed(f"this {f} has no `value`")
            self._invoke(line, process, f, key, value)
        else:
            if value is None and kind == "ok" and f in READS and "value" not in event:
                raise _Malformed(f"this {f} has no `value`", "write null for a key that was never written")
            self._complete(line, process, kind, f, key, value)
        self.position += 1

    def _invoke(self, line: int, process: int | str, f: str, key: Any, value: Any) -> None:
        if process in self.running:
            earlier = self.running[process][-1]
            message = f"process {process} invokes an operation while its last, on line {earlier}, is running"
            raise _Malformed(message, "complete that one with `ok`, `fail` or `info`")
        self.running[process] = (len(self.operations), f, key, value, self.position, line)
        self.operations.append(None)
        if f == "txn":
            _accesses(value)
            if key is not None:
                hint = "if each key is a store of its own, put it into those keys, as in [key, inner key]"
                raise _Malformed(f"this txn has the key {show(key)}, but only its parts have keys", hint)

    def _complete(self, line: int, process: int | str, kind: str, f: str, key: Any, result: Any) -> None:
        if process not in self.running:
            raise _Malformed(f"a completion with no invocation: process {process} has no operation running")
        index, called, called_key, value, invoked, first_line = self.running.pop(process)
        if f != called:
            raise _Malformed(f"this completes a {f}, but line {first_line} invoked a {called}")
        if key is not None and freeze(key) != freeze(called_key):
            raise _Malformed(f"this has the key {show(key)}, but line {first_line} had {show(called_key)}")
        if f == "txn" or (type(value) is list and _is_transaction(f, called_key, value)):
            f, value = "txn", _accesses(value)
            result = _answered(value, result, first_line) if kind == "ok" else None
        elif kind != "ok":
            result = None
        elif f not in READS:
            if f in _NEED_A_VALUE and result is not None and freeze(result) != freeze(value):
                message = f"this {f} has the value {show(result)}, but line {first_line} had {show(value)}"
                raise _Malformed(message, "repeat the invocation's value, or leave it out")
            result = None
        self.operations[index] = HistoryOperation(
            process, f, called_key, value, result, kind, invoked, self.position, first_line, line
        )

    def finish(self) -> list[HistoryOperation]:
        for process, (index, f, key, value, invoked, line) in self.running.items():
            if f == "txn" or _is_transaction(f, key, value):
                f, value = "txn", _accesses(value)
            self.operations[index] = HistoryOperation(
                process, f, key, value, None, "info", invoked, None, line, None
            )
        return self.operations


def _diagnose(event: Any) -> _Malformed:
    if not isinstance(event, Mapping):
        return _Malformed(f"an event has `process`, `type` and `f`, but this is {_shown(event)}")
    for field in ("process", "type", "f"):
        if field not in event:
            return _Malformed(f"this event has no `{field}`")
    known_type = isinstance(event["type"], str) and event["type"] in _TYPES
    field, what, known = ("f", "operation", _CALLS) if known_type else ("type", "event type", _TYPES)
    names = list(dict.fromkeys(known.values()))
    shown = _shown(event[field])
    hint = did_you_mean(shown.strip('":'), names) or "expected one of " + ", ".join(names)
    return _Malformed(f"unknown {what} {shown}", hint)


def _whole_number(process: Any) -> int:
    """Data frames export 3 as 3.0."""
    if isinstance(process, float) and process.is_integer():
        return int(process)
    raise _Malformed(f"a process is an integer or a string, not {_shown(process)}")


def _shown(value: Any) -> str:
    _check_nesting(value)
    return show(value)


def _check_nesting(value: Any) -> None:
    level = [value]
    for _ in range(_MAX_NESTING):
        nested = [item for item in level if isinstance(item, list | dict)]
        if not nested:
            return
        level = [inner for item in nested for inner in (item.values() if isinstance(item, dict) else item)]
    raise _Malformed(f"this value is nested more than {_MAX_NESTING} deep")


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2


def _is_access(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 3 and str(value[0]) in _ACCESSES


def _is_transaction(f: str, key: Any, value: Any) -> bool:
    """Some Jepsen workloads call a transaction `read` or `write`, after what is in it."""
    listed = f in ("read", "write") and key is None and type(value) is list
    return listed and bool(value) and all(map(_is_access, value))


def _accesses(value: Any) -> list[list[Any]]:
    for access in value if isinstance(value, list | tuple) else [None]:
        if not _is_access(access):
            message = f"a txn is a list of [read, key, value] and [write, key, value], not {show(value)}"
            raise _Malformed(message)
    return [[_ACCESSES[f], key, item] for f, key, item in value]


def _answered(asked: list[list[Any]], result: Any, first_line: int) -> list[list[Any]]:
    def request(accesses: list[list[Any]]) -> Any:
        return freeze([access[:2] if access[0] == "read" else access for access in accesses])

    if result is None and all(f == "write" for f, _, _ in asked):
        return asked
    answered = _accesses(result)
    if request(answered) != request(asked):
        raise _Malformed(f"this txn differs from the one invoked on line {first_line}")
    return answered


def _split_independent(operations: list[HistoryOperation], file: str) -> tuple[HistoryOperation, ...]:
    """Jepsen's independent keys travel as [key, value]. Calls that take no value give them away."""
    paired = all(op.key is None and op.f != "txn" and _is_pair(op.value) for op in operations)
    bare = [op for op in operations if op.f in _TAKE_NO_VALUE] if paired else []
    if not bare or any(op.value[1] is not None for op in bare):
        return tuple(operations)
    for read in (op for op in bare if op.result is not None):
        if not (_is_pair(read.result) and freeze(read.result[0]) == freeze(read.value[0])):
            message = f"this {read.f} returns {show(read.result)}, but line {read.line} asked for the key "
            hint = "a read that is invoked with [key nil] completes with [key value]"
            raise problem(message + show(read.value[0]), Location(file, read.completion_line or 0), hint)
    return tuple(
        op._replace(key=op.value[0], value=op.value[1], result=op.result and op.result[1])
        for op in operations
    )
