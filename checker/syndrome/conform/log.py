"""Reads the log of one process, or of a whole run. docs/conformance.md describes the format."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_args

from syndrome.errors import Location, SyndromeError, did_you_mean, problem
from syndrome.files import read_text

FORMAT = "syndrome-run"
VERSION = 1
MAX_LOG_BYTES = 512 * 2**20
MAX_NESTING = 32

EventKind = Literal["invoke", "receive", "action", "crash", "stop", "repair"]
KINDS: tuple[EventKind, ...] = get_args(EventKind)

_NODE = re.compile(r"([A-Za-z_]\w*)\[(0|[1-9][0-9]{0,18})\]", re.ASCII)
_MOST_OPENINGS = 8
"""How many objects of a header may come before its `format`, for it to be found in the middle of a line."""
_TABLES = ("parameters", "coding", "watched")
_WORDS = {str: "a string", int: "a whole number", list: "a list", dict: "an object"}


class NodeName(NamedTuple):
    role: str
    number: int

    def __str__(self) -> str:
        return f"{self.role}[{self.number}]"


class LoggedMessage(NamedTuple):
    id: str
    sender: NodeName
    to: NodeName
    type: str
    """May be empty for a reply."""
    args: list[Any] | None
    """None when the contents were not logged."""
    reply_to: str | None


class LoggedReturn(NamedTuple):
    client: int
    value: Any


@dataclass(frozen=True, slots=True)
class Event:
    """One atomic step of one node, as it was logged. Values are JSON data, with bytes in hexadecimal."""

    file: str
    line: int
    node: NodeName
    kind: EventKind
    name: str
    """The operation invoked, the action taken (empty if not logged), or the id of the message received."""
    args: list[Any] | None
    client: int | None
    """Who invokes, if this is an invocation."""
    opid: int | None
    sent: tuple[LoggedMessage, ...]
    returns: tuple[LoggedReturn, ...]
    state: dict[str, Any]
    """The logged variables that changed, with their new values."""
    inputs: dict[str, Any]
    """What the step read from outside, such as a clock."""
    seq: int | None
    time: float | None
    text: str = field(repr=False)

    @property
    def starts_client(self) -> bool:
        """Whether a client process begins here. An earlier one may have had the same id."""
        return self.kind == "invoke" and self.seq == 0 and self.client == self.node.number

    @property
    def location(self) -> Location:
        return Location(self.file, self.line)


@dataclass(frozen=True)
class LogHeader:
    spec: str
    parameters: dict[str, Any]
    coding: dict[str, Any]
    unlogged: list[str]
    """Internal actions that the implementation takes without logging an event."""
    watched: dict[str, list[str]]
    """By role, the variables that are logged whenever they change."""
    clients: int
    """The number of clients, n. Clients 0 to n-1 exist even if they log no event."""
    location: Location = field(compare=False)


@dataclass
class Log:
    header: LogHeader
    events: list[Event]
    cut_off: list[Location]
    """Lines that a crash left unfinished."""
    parts: list[int]
    """The index of the first event after each header. A file joined from several logs has several."""


class _Malformed(Exception):
    """A message and perhaps a hint, for the caller to place on a line."""


def read_log(file: str) -> Log:
    return parse_log(read_text(file, max_bytes=MAX_LOG_BYTES), file)


def parse_log(text: str, file: str) -> Log:
    lines = list(_lines(text))
    if not lines:
        raise problem("the file is empty", Location(file), "a recorded run starts with a header line")
    log = Log(_header(file, *lines[0]), [], [], [0])
    for place in range(1, len(lines)):
        number, line = lines[place]
        try:
            record = _record(line)
            if "format" in record:
                agree(log.header, _header(file, number, line))
                log.parts.append(len(log.events))
            else:
                log.events.append(_event(record, file, number, line))
        except ValueError as error:
            # A process that restarts appends a header after whatever its last life left unfinished.
            last = place + 1 == len(lines) or f'"{FORMAT}"' in lines[place + 1][1]
            if not last or not _is_unfinished(line):
                raise _not_json(error, file, number) from None
            log.cut_off.append(Location(file, number))
        except _Malformed as error:
            raise problem(error.args[0], Location(file, number), *error.args[1:]) from None
    return log


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Joining files with `cat` leaves their byte-order marks, and puts a header on a line that had no end."""
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.lstrip("\ufeff").strip()
        start = _joined_header(line) if f'"{FORMAT}"' in line else 0
        for piece in (line[:start].rstrip("\ufeff \t\r"), line[start:]):
            if piece:
                yield number, piece


def _joined_header(line: str) -> int:
    """Where a header that ends the line begins, or 0 if there is none or it is the whole line."""
    openings = [match.start() for match in re.finditer(r'\{\s*"', line[: line.rindex(f'"{FORMAT}"')])]
    for start in [0, *openings[::-1][:_MOST_OPENINGS]]:
        try:
            record = json.loads(line[start:])
        except (ValueError, RecursionError):
            continue
        if not start or record.get("format") == FORMAT:
            return start
    return 0


def agree(first: LogHeader, second: LogHeader) -> None:
    if first != second:
        message = f"this header differs from the one at {first.location}"
        raise problem(message, second.location, "logs that are checked together must come from one run")


def _is_unfinished(line: str) -> bool:
    """Whether the line opens a JSON object and never closes it."""
    bare = re.sub(r'"(?:[^"\\]++|\\.?)*+"?', "", line)
    return line.startswith("{") and bare.count("{") > bare.count("}")


def _not_json(error: ValueError, file: str, line: int, hint: str = "") -> SyndromeError:
    place = Location(file, line, getattr(error, "colno", 0))
    return problem(f"this line is not JSON: {getattr(error, 'msg', error)}", place, hint)


def _record(line: str) -> dict[str, Any]:
    try:
        record = json.loads(line)
    except RecursionError:
        raise _Malformed(f"this line is nested more than {MAX_NESTING} deep") from None
    if not isinstance(record, dict):
        raise _Malformed("each line must be a JSON object")
    if line.count("[") + line.count("{") > MAX_NESTING:
        _check_nesting(record)
    return record


def _check_nesting(record: dict[str, Any]) -> None:
    level: list[Any] = [record]
    for _ in range(MAX_NESTING):
        inner = (item for each in level for item in (each.values() if type(each) is dict else each))
        level = [item for item in inner if type(item) in (list, dict)]
        if not level:
            return
    raise _Malformed(f"this line is nested more than {MAX_NESTING} deep")


def _header(file: str, number: int, line: str) -> LogHeader:
    hint = "`conform` reads the JSON Lines that `run --trace-out` writes; a counterexample goes to `replay`"
    try:
        record = _record(line)
        if record.get("format") != FORMAT:
            raise _Malformed(f'the first line must be a header with "format": "{FORMAT}"', hint)
        version = _required(record, "version", int)
        if version != VERSION:
            newer = "upgrade Syndrome to read it" if version > VERSION else ""
            raise _Malformed(
                f"this run has format version {version}, and this program reads {VERSION}", newer
            )
        unlogged = _optional(record, "unlogged", list) or []
        parameters, coding, watched = (_optional(record, name, dict) or {} for name in _TABLES)
        for names in (unlogged, *watched.values()):
            if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
                raise _Malformed("`unlogged`, and `watched` for each role, must be lists of names")
        spec, clients = _required(record, "spec", str), _optional(record, "clients", int) or 0
        return LogHeader(spec, parameters, coding, unlogged, watched, clients, Location(file, number))
    except ValueError as error:
        raise _not_json(error, file, number, hint) from None
    except _Malformed as error:
        raise problem(error.args[0], Location(file, number), *error.args[1:]) from None


def _event(record: dict[str, Any], file: str, number: int, line: str) -> Event:
    node, kind = _node(record, "node"), _required(record, "event", str)
    if kind not in KINDS:
        hint = did_you_mean(kind, KINDS) or "expected one of " + ", ".join(KINDS)
        raise _Malformed(f"unknown event `{kind}`", hint)
    name, client, time = "", None, record.get("time")
    if kind == "invoke":
        name, client = _required(record, "operation", str), _client(record, node)
    elif kind == "receive":
        name = _required(record, "message", str)
    elif kind == "action":
        name = _optional(record, "name", str) or ""
    if time is not None and (type(time) not in (int, float) or time != time):
        raise _Malformed("`time` must be a number")
    return Event(
        file,
        number,
        node,
        kind,
        name,
        _optional(record, "args", list),
        client,
        _optional(record, "opid", int),
        tuple(_message(each, node) for each in _objects(record, "sent")),
        tuple(LoggedReturn(_client(each, node), each.get("value")) for each in _objects(record, "returns")),
        _optional(record, "state", dict) or {},
        _optional(record, "inputs", dict) or {},
        _optional(record, "seq", int),
        time,
        line,
    )


def _message(record: dict[str, Any], sender: NodeName) -> LoggedMessage:
    reply_to = _optional(record, "reply_to", str)
    kind = (_required if reply_to is None else _optional)(record, "type", str) or ""
    id, args = _required(record, "id", str), _optional(record, "args", list)
    return LoggedMessage(id, sender, _node(record, "to"), kind, args, reply_to)


def _client(record: dict[str, Any], node: NodeName) -> int:
    number = _optional(record, "client", int)
    if number is not None and number < 0:
        raise _Malformed("`client` must not be negative")
    return node.number if number is None else number


def _node(record: dict[str, Any], name: str) -> NodeName:
    match = _NODE.fullmatch(_required(record, name, str))
    if not match:
        raise _Malformed(f"`{name}` must name a node, such as Server[0]")
    return NodeName(match[1], int(match[2]))


def _objects(record: dict[str, Any], name: str) -> list[dict[str, Any]]:
    items = _optional(record, name, list) or []
    if not all(type(item) is dict for item in items):
        raise _Malformed(f"`{name}` must be a list of objects")
    return items


def _optional(record: dict[str, Any], name: str, kind: type) -> Any:
    value = record.get(name)
    if value is not None and type(value) is not kind:
        raise _Malformed(f"`{name}` must be {_WORDS[kind]}")
    return value


def _required(record: dict[str, Any], name: str, kind: type) -> Any:
    if record.get(name) is None:
        raise _Malformed(f"`{name}` is missing")
    return _optional(record, name, kind)
