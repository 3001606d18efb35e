"""Picks the clients' events out of the records of a file, and checks the fields of each."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

from syndrome.consistency.values import show
from syndrome.errors import Location, SyndromeError, did_you_mean, problem

CallName = Literal["read", "get", "write", "put", "append", "cas", "txn", "acquire", "release"]
Outcome = Literal["ok", "fail", "info"]
EventKind = Literal["invoke", "ok", "fail", "info"]

FIELDS = ("process", "type", "f", "key", "value", "time", "timestamp", "index")
"""The fields of a record that are read. All others are ignored."""
READS = ("read", "get")
WRITES = ("write", "put")
NEED_A_VALUE = (*WRITES, "append", "cas", "txn")

_MARKS = ("", ":")
_CALLS: dict[str, CallName] = {mark + f: f for f in get_args(CallName) for mark in _MARKS}
_CALLS |= {"read-init": "read", ":read-init": "read"}
_KINDS: dict[str, EventKind] = {mark + kind: kind for kind in get_args(EventKind) for mark in _MARKS}
_ACCESSES = {mark + spelling: f for f in ("read", "write") for spelling in (f, f[0]) for mark in _MARKS}
_LIKE_KEY = ("k", "keys", "key", "register", "object", "obj", "variable", "var", "path")
_NESTED = (list, dict)
_MAX_NESTING = 100


class ClientEvent(NamedTuple):
    line: int
    process: int | str
    kind: EventKind
    f: CallName | None
    """None for a completion that does not repeat it."""
    key: Any
    value: Any
    time: Any
    """As the file has it, or None."""
    serial: Any
    """Jepsen's `index`, or None."""
    is_jepsen: bool
    """Whether its type is written as a Clojure keyword."""


@dataclass(frozen=True)
class Unreadable:
    """Stands for a malformed field. That is an error only if the field turns out to matter."""

    error: Callable[[], SyndromeError]


class MalformedEvent(Exception):
    """A message and perhaps a hint, for the caller to place on a line."""

    def on_line(self, file: str, line: int) -> SyndromeError:
        return problem(self.args[0], Location(file, line), *self.args[1:])


class ClientEvents(NamedTuple):
    events: list[ClientEvent]
    notes: list[str]
    only_nemesis: bool


def client_events(records: Iterable[tuple[int, Any]], file: str) -> ClientEvents:
    events: list[ClientEvent] = []
    notes: list[str] = []
    unknown: list[tuple[int, Mapping[str, Any]]] = []
    has_nemesis = False
    for line, record in records:
        try:
            if not isinstance(record, dict) and not isinstance(record, Mapping):
                raise _diagnose(record)
            if record.get("process") in ("nemesis", ":nemesis"):
                has_nemesis = True
            elif (event := _event(line, record)) is None:
                unknown.append((line, record))
            else:
                if not events:
                    notes += _ignored_keys(record)
                events.append(event)
        except MalformedEvent as error:
            raise error.on_line(file, line) from None
    notes += _bystanders(unknown, events, file)
    return ClientEvents(events, notes, has_nemesis and not events and not unknown)


def _event(line: int, record: Mapping[str, Any]) -> ClientEvent | None:
    """None if the record has no known type or operation, so that it may not be a client's."""
    key, value = record.get("key"), record.get("value")
    try:
        kind = _KINDS[record["type"]]
        f = None if record.get("f") is None else _CALLS[record["f"]]
    except (KeyError, TypeError):
        return None
    if isinstance(value, _NESTED) or isinstance(key, _NESTED):
        _check_nesting([key, value])
    process = record.get("process")
    if f is None:
        # Elle leaves `f` out of transactions. One that did not succeed need not repeat its value either.
        if is_transaction(value) or (value == [] and kind != "info"):
            f = "txn" if kind == "invoke" else None
        elif kind in ("invoke", "ok") or type(process) is not int:
            return None
    if type(process) is not int and type(process) is not str:
        if not _is_process(process):
            raise _diagnose(record)
        process = int(record["process"])
    if type(key) is Unreadable or (type(value) is Unreadable and kind in ("invoke", "ok")):
        raise _diagnose(record)
    if value is None and "value" not in record:
        if kind == "invoke" and f in NEED_A_VALUE:
            raise MalformedEvent(f"this {f} has no `value`")
        if kind == "ok" and f in READS:
            raise MalformedEvent(f"this {f} has no `value`", "write null for a key that was never written")
    time = record["time"] if "time" in record else record.get("timestamp")
    value = None if type(value) is Unreadable else value
    return ClientEvent(line, process, kind, f, key, value, time, record.get("index"), record["type"] != kind)


def _is_process(value: Any) -> bool:
    """Data frames export 3 as 3.0, so a whole float counts as an integer."""
    return type(value) in (int, str) or (isinstance(value, float) and value.is_integer())


def _bystanders(
    unknown: list[tuple[int, Mapping[str, Any]]], events: list[ClientEvent], file: str
) -> list[str]:
    """Accept the records with no known operation that are no client's call, and refuse the others.

    Jepsen takes only integer processes for clients. Here a client may also have a name, so a named
    process is passed over only if it never makes a known call, and the clients beside it are numbered.
    An `info` reports no result, so ignoring one cannot hide a violation.
    """
    clients = {each.process for each in events}
    has_numbered_clients = any(type(each) is int for each in clients)
    ignored: dict[str, None] = {}
    for line, record in unknown:
        process, f = record.get("process"), record.get("f")
        is_named = "process" in record and (
            process is None or (type(process) is str and process not in clients)
        )
        is_misspelt = type(f) is str and did_you_mean(f.removeprefix(":").lower(), get_args(CallName))
        is_remark = record.get("type") in ("info", ":info")
        try:
            if not (is_remark or (is_named and has_numbered_clients and not is_misspelt)):
                raise _diagnose(record)
            ignored[f"{_shown(f)} by process {_shown(process)}"] = None
        except MalformedEvent as error:
            raise error.on_line(file, line) from None
    listed = ", ".join(list(ignored)[:3]) + (f" and {len(ignored) - 3:,} more" if len(ignored) > 3 else "")
    return [f"events that are not a client's calls are ignored: {listed}"] if ignored else []


def _ignored_keys(record: Mapping[str, Any]) -> list[str]:
    """A key under another name would make one register of all keys, which must not go unsaid."""
    names = [] if "key" in record else [name for name in record if str(name).lower() in _LIKE_KEY]
    return [f"the field `{name}` is ignored; if it is the key, name it `key`" for name in names]


def _diagnose(record: Any) -> MalformedEvent | SyndromeError:
    if not isinstance(record, Mapping):
        return MalformedEvent(f"an event has `process`, `type` and `f`, but this is {_shown(record)}")
    for field in ("process", "type", "f", "key", "value"):
        if isinstance(unreadable := record.get(field), Unreadable):
            return unreadable.error()
    for field in ("process", "type"):
        if field not in record:
            return MalformedEvent(f"this event has no `{field}`")
    if not _is_process(record["process"]):
        return MalformedEvent(f"a process is an integer or a string, not {_shown(record['process'])}")
    if not (isinstance(record["type"], str) and record["type"] in _KINDS):
        return _unknown("event type", record["type"], get_args(EventKind))
    if record.get("f") is None:
        hint = "only a txn, a list of [read, key, value] and [write, key, value], may leave it out"
        return MalformedEvent("this event has no `f`", hint)
    return _unknown("operation", record["f"], get_args(CallName))


def _unknown(what: str, given: Any, names: tuple[str, ...]) -> MalformedEvent:
    shown = _shown(given)
    hint = did_you_mean(shown.strip('":'), names) or "expected one of " + ", ".join(names)
    return MalformedEvent(f"unknown {what} {shown}", hint)


def _shown(value: Any) -> str:
    _check_nesting(value)
    return "?" if isinstance(value, Unreadable) else show(value)


def _check_nesting(value: Any) -> None:
    level = [value]
    for _ in range(_MAX_NESTING):
        nested = [item for item in level if isinstance(item, list | dict)]
        if not nested:
            return
        level = [inner for item in nested for inner in (item.values() if isinstance(item, dict) else item)]
    raise MalformedEvent(f"this value is nested more than {_MAX_NESTING} deep")


def is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2


def _is_access(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 3 and str(value[0]) in _ACCESSES


def _are_accesses(value: Any) -> bool:
    return type(value) is list and bool(value) and all(map(_is_access, value))


def is_transaction(value: Any) -> bool:
    """Whether the value is a list of reads and writes, or `[key, such a list]` for an independent store."""
    return type(value) is list and (_are_accesses(value) or (is_pair(value) and _are_accesses(value[1])))


def accesses_of(value: Any) -> list[list[Any]]:
    """The parts of a txn, each as `["read" or "write", key, value]`."""
    if is_transaction(value) and not _are_accesses(value):
        return [[f, [value[0], key], item] for f, key, item in accesses_of(value[1])]
    if not (isinstance(value, list | tuple) and all(map(_is_access, value))):
        message = f"a txn is a list of [read, key, value] and [write, key, value], not {show(value)}"
        raise MalformedEvent(message)
    return [[_ACCESSES[f], key, item] for f, key, item in value]
