"""Turns the text of a history, in whichever format, into records with their line numbers."""

import json
import re
from collections.abc import Iterator
from typing import Any

from syndrome.consistency.chronology import parsed_time
from syndrome.consistency.edn import EdnError, Parser
from syndrome.consistency.events import FIELDS, Unreadable
from syndrome.errors import Location, SyndromeError, problem

Events = Iterator[tuple[int, Any]]

_STARTS_AS_EDN = re.compile(r"\s*+(?:\[\s*+)?(?:[;(]|#[\w.]+\s*+[{\[]|#_|\{[\s,]*+[:;])")
_STARTS_AS_JSON = re.compile(r"\s*+(?:\{|\[\s*+(?:[{\[\]]|\Z))")
_SPACE = re.compile(r"\s*")
_LOGGED_EVENT = re.compile(r"(-?\d+|:[\w-]+|nil)\s+(:\S+)\s+(:\S+|nil)\s+(\S.*)")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
"""A log that was captured from a terminal has these around its words."""
_LOGGER = re.compile(r"(?<!\S)jepsen\.(?:util|print)(?::| -)?(?:\s+|$)")
_OTHER_RECORD = re.compile(r"(?:\S+\s+){0,3}?\[?(?:TRACE|DEBUG|INFO|WARN|ERROR|FATAL)\b.*(?: - |: )")
_LIKE_AN_EVENT = re.compile(r"(?:^|\s)\d+\s+:(?:invoke|ok|fail|info)\b")
_BEGINS_AS_EVENT = re.compile(r"\s*(?:\d+\s+:|\S+\s+:(?:invoke|ok|fail|info)\b)")
_NOT_PROSE = re.compile(r"(?![^\W\d_])|\S+\s+:(?:invoke|ok|fail|info)\b")
_LOGGERS_TIME = re.compile(r"\[?(\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:[.,]\d+)?)")
_LOGGERS_LAG = 1
"""Seconds by which a logger with several threads may write its records out of order."""
_FORMATS = "a history is JSON Lines, a JSON array, Jepsen EDN or a Jepsen text log"
_EDN_FIELDS = frozenset(f":{name}" for name in FIELDS)


def read_events(text: str, file: str) -> Events:
    if text.isspace():
        return iter(())
    if _STARTS_AS_EDN.match(text):
        return _edn_events(text, file)
    if _STARTS_AS_JSON.match(text):
        return _json_events(text, file)
    return _timed_if_unsorted(list(_log_events(_COLOUR.sub("", text), file)))


def parse_value(text: str) -> Any:
    """A value typed on the command line: JSON, or EDN, or else the string itself."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        pass
    try:
        parser = Parser(text)
        value = parser.value()
        return value if parser.at_end() else text
    except (EdnError, RecursionError):
        return text


def _error_at(text: str, file: str, offset: int, message: str) -> SyndromeError:
    start = text.rfind("\n", 0, offset) + 1
    end = text.find("\n", start)
    source = text[start : end if end >= 0 else None]
    return problem(message, Location(file, text.count("\n", 0, start) + 1, offset - start + 1, source))


def _skip_space(text: str, offset: int) -> int:
    return _SPACE.match(text, offset).end()  # type: ignore[union-attr]


def _json_events(text: str, file: str) -> Events:
    decode = json.JSONDecoder().raw_decode
    offset = opened = _skip_space(text, 0)
    in_array = text[offset] == "["
    if in_array:
        offset = _skip_space(text, offset + 1)
    line, counted = 1, 0
    while offset < len(text) and not (in_array and text[offset] == "]"):
        line += text.count("\n", counted, offset)
        counted = offset
        try:
            event, offset = decode(text, offset)
        except (ValueError, RecursionError) as error:
            raise _json_error(text, file, offset, error) from None
        yield line, event
        offset = _skip_space(text, offset)
        if in_array and text.startswith(",", offset):
            offset = _skip_space(text, offset + 1)
        elif in_array and offset < len(text) and text[offset] != "]":
            raise _error_at(text, file, offset, "malformed JSON: expecting `,` or `]`")
    if in_array and offset == len(text):
        raise _error_at(text, file, opened, "malformed JSON: this `[` is never closed")
    if in_array and (rest := _skip_space(text, offset + 1)) < len(text):
        raise _error_at(text, file, rest, "malformed JSON: there is more after the end of the array")


def _json_error(text: str, file: str, start: int, error: Exception) -> SyndromeError:
    if not isinstance(error, json.JSONDecodeError):
        return _error_at(text, file, start, "this value is too long or too deeply nested")
    first_line = text[start:].partition("\n")[0].rstrip()
    # The decoder notices a line that was cut short only when it reaches the next one.
    if first_line != "{" and error.pos > start + len(first_line):
        return _error_at(text, file, start + len(first_line), "malformed JSON: the object is not closed")
    cause = error.msg.removesuffix(" at").removesuffix(" starting")
    return _error_at(text, file, error.pos, f"malformed JSON: {cause[0].lower()}{cause[1:]}")


def _edn_events(text: str, file: str) -> Events:
    def located(error: EdnError) -> SyndromeError:
        return _error_at(text, file, error.offset, f"malformed EDN: {error}")

    def unreadable(error: EdnError) -> Unreadable:
        return Unreadable(lambda: located(error))

    parser = Parser(text)
    line, counted = 1, 0
    try:
        for offset, event in parser.records(_EDN_FIELDS):
            line += text.count("\n", counted, offset)
            counted = offset
            if isinstance(event, dict):
                event = {
                    keyword[1:]: unreadable(value) if type(value) is EdnError else value
                    for keyword, value in event.items()
                    if keyword.startswith(":")
                }
            yield line, event
    except EdnError as error:
        raise located(error) from None
    except RecursionError:
        raise _error_at(text, file, parser.offset, "this value is too deeply nested") from None


def _timed_if_unsorted(records: list[tuple[int, dict[str, Any]]]) -> Events:
    """A logger's times are coarser than the order of its lines. They count only if logs were joined."""
    stamps = [record.pop("time") for _, record in records]
    latest, is_unsorted = "", False
    for stamp in filter(None, stamps):
        if stamp < latest and (parsed_time(latest) or 0) - (parsed_time(stamp) or 0) > _LOGGERS_LAG:
            is_unsorted = True
            break
        latest = max(latest, stamp)
    for (line, record), stamp in zip(records, stamps, strict=True):
        yield line, record | {"time": stamp} if is_unsorted else record


def _log_events(text: str, file: str) -> Events:
    found = in_other_record = in_error = False
    values: dict[str, tuple[Any, bool]] = {}
    for line, source in _lines(text):
        logger = None if _LOGGED_EVENT.match(source) else _LOGGER.search(source)
        message = source[logger.end() if logger else 0 :].strip()
        if event := _LOGGED_EVENT.fullmatch(message):
            process, kind, f, rest = event.groups()
            for field in (process, rest):
                if field not in values or type(values[field][0]) is Unreadable:
                    values[field] = _logged_value(field, Location(file, line, source=source))
            value, has_error = values[rest]
            found, in_other_record = True, False
            in_error = has_error or kind in (":info", ":fail")
            stamp = _LOGGERS_TIME.match(source) if logger else None
            record = {"process": values[process][0], "type": kind, "value": value, "time": stamp and stamp[1]}
            yield line, record if f == "nil" else record | {"f": f}
            continue
        # Other loggers' records are skipped, with the stack traces that follow them. So are the further
        # lines of an operation's error, which Jepsen prints unescaped. A damaged event is never skipped.
        in_other_record = in_other_record or bool(_OTHER_RECORD.match(source))
        damaged = (
            _LIKE_AN_EVENT.search(source)
            or (logger and _NOT_PROSE.match(message))
            or (not in_other_record and _BEGINS_AS_EVENT.match(source))
        )
        if damaged or not (in_other_record or in_error):
            hint = "expected a process, a type, an operation and a value" if found or damaged else _FORMATS
            raise problem("this line is not an event", Location(file, line, source=source), hint)
    if not found and _skip_space(text, 0) < len(text):
        raise problem("no line of this log is an event", Location(file), _FORMATS)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers. A list of all lines could be far larger."""
    line, offset = 1, 0
    while (start := _skip_space(text, offset)) < len(text):
        line += text.count("\n", offset, start)
        end = text.find("\n", start)
        offset = len(text) if end < 0 else end
        yield line, text[text.rfind("\n", 0, start) + 1 : offset]


def _logged_value(text: str, location: Location) -> tuple[Any, bool]:
    """The first value in `text`, and whether more follows it. That is where Jepsen prints an error."""
    parser = Parser(text)
    try:
        value = parser.value()
    except (EdnError, RecursionError) as error:
        cause = f"malformed value: {error}" if type(error) is EdnError else "this value is too deeply nested"
        return Unreadable(lambda: problem(cause, location)), True
    try:
        return value, not parser.at_end()
    except (EdnError, RecursionError):
        return value, True
