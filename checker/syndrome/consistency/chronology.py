"""Puts events in real-time order: that of their lines, unless their times say otherwise.

All that matters is which calls had completed before another was invoked. If the lines and the times agree
on that, the lines stand. If not, as when each client's events are stored together, the events are
sorted by time. A completion and an invocation with the same time overlap, unless they belong to one
process.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

from syndrome.consistency.events import ClientEvent
from syndrome.errors import Location, problem

Time = int | float | Fraction

_DECIMAL = re.compile(r"-?\d{1,40}(?:\.\d{1,40})?")
_TIME_OF_DAY = re.compile(r"\d\d:\d\d:\d\d")
_FRACTION_OF_SECOND = re.compile(r"(?<=:\d\d)[.,](\d{1,40})")
_SLIGHT = 0.01
"""Jepsen's invocations are stamped early by less than this share of the time that the history spans."""


class Tie(NamedTuple):
    """The places of the first and last event at a time when several processes both complete and invoke.

    Each process's completion comes before its own next invocation, but not before those of the others.
    No order of the events says just that, so `ties.py` takes care of the difference.
    """

    first: int
    last: int


class Chronology(NamedTuple):
    events: Sequence[ClientEvent]
    ties: Sequence[range] = ()
    """For each Tie, the positions of its events in `events`."""
    notes: Sequence[str] = ()


def in_real_time(events: Sequence[ClientEvent], file: str, *, has_invocations: bool) -> Chronology:
    """Raises SyndromeError if the times contradict the lines, and yet too many are missing to go by."""
    if all(each.time is None and each.serial is None for each in events):
        return Chronology(events)
    field, times = "times", [parsed_time(each.time) for each in events]
    if all(time is None for time in times):
        unread = next((each.line for each in events if each.time is not None), None)
        notes = [f"the time on line {unread} is not a number or an ISO 8601 date, so times are ignored"]
        serials = [each.serial for each in events if type(each.serial) is int]
        if not has_invocations or len(set(serials)) < max(1, len(events)):
            return Chronology(events, notes=notes if unread else ())
        field, times = "`index` fields", list(serials)
    clash = _first_clash(events, times)
    if clash and (corrected := _without_jepsens_lag(events, times)):
        times, clash = corrected, _first_clash(events, corrected)
    if clash is None:
        return Chronology(events)
    earlier, later = (events[position].line for position in clash)
    untimed = next((e.line for e, time in zip(events, times, strict=True) if _lacks_time(e, time)), None)
    if untimed is not None:
        message = f"the times of lines {earlier} and {later} do not follow the order of the lines"
        raise problem(f"{message}, but line {untimed} has no time to go by", Location(file, later))
    if times[clash[0]] == times[clash[1]]:
        note = f"lines {earlier} and {later} have the same time, so their operations count as overlapping"
    else:
        note = f"the events were sorted by their {field}, which put line {later} before line {earlier}"
    return _sorted(events, times)._replace(notes=[note] if has_invocations else [])


def parsed_time(time: Any) -> Time | None:
    """A number as it is, or an ISO 8601 date or time of day as seconds. None for anything else."""
    if type(time) is int or time is None:
        return time
    if isinstance(time, float):
        return time if math.isfinite(time) else None
    if isinstance(time, datetime):
        time = time.isoformat()
    if not isinstance(time, str):
        return None
    if _DECIMAL.fullmatch(time):
        return Fraction(time)
    time = f"2000-01-01 {time}" if _TIME_OF_DAY.match(time) else time
    # The fraction is read apart, since `datetime` would round nanoseconds and so invent equal times.
    digits = _FRACTION_OF_SECOND.search(time)
    try:
        moment = datetime.fromisoformat(_FRACTION_OF_SECOND.sub("", time, count=1))
    except ValueError:
        return None
    seconds = round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    return seconds + Fraction(f"0.{digits[1]}") if digits else seconds


def _lacks_time(event: ClientEvent, time: Time | None) -> bool:
    """Nothing has to follow a call that failed or has no known outcome, so its end needs no time."""
    return time is None and event.kind in ("invoke", "ok")


def _first_clash(events: Sequence[ClientEvent], times: Sequence[Time | None]) -> tuple[int, int] | None:
    """The positions of the first two events that the lines and the times order differently, if it matters."""
    latest_invocation: tuple[Time, int] = (-math.inf, 0)
    latest_completion: Time = -math.inf
    completed_then: dict[int | str, int] = {}
    own_last: dict[int | str, tuple[Time, int]] = {}
    for position, (event, time) in enumerate(zip(events, times, strict=True)):
        if time is None or event.kind not in ("invoke", "ok"):
            continue
        before = own_last.get(event.process)
        if before and time < before[0]:
            return before[1], position
        own_last[event.process] = time, position
        if event.kind == "invoke":
            if time <= latest_completion:
                for process, completion in completed_then.items():
                    if process != event.process:
                        return completion, position
            latest_invocation = max(latest_invocation, (time, position))
        elif time < latest_invocation[0]:
            return latest_invocation[1], position
        elif time >= latest_completion:
            completed_then = completed_then if time == latest_completion else {}
            latest_completion, completed_then[event.process] = time, position
    return None


def _without_jepsens_lag(
    events: Sequence[ClientEvent], times: Sequence[Time | None]
) -> list[Time | None] | None:
    """The times with each early invocation moved to its line, or None if this is not Jepsen's lag.

    A Jepsen worker reads the clock, then appends the invocation to the history, and only then makes the
    call. So the call begins after every completion on an earlier line, whatever its own time says.
    """
    numbered = [each.serial for each in events] == sorted(
        {each.serial for each in events if type(each.serial) is int}
    )
    if not (events[0].is_jepsen or numbered):
        return None
    known = sorted({time for time in times if time is not None})
    slack = Fraction(known[-1] - known[0]) * Fraction(_SLIGHT)
    # Ranks with gaps leave room for a moment just after each time.
    rank = {time: 2 * position for position, time in enumerate(known)}
    corrected: list[Time | None] = []
    latest_completion = known[0]
    for event, time in zip(events, times, strict=True):
        if time is None or (time <= latest_completion and event.kind in ("fail", "info")):
            corrected.append(None)
        elif time >= latest_completion:
            corrected.append(rank[time])
            latest_completion = time if event.kind == "ok" else latest_completion
        elif latest_completion - time > slack:
            return None
        else:
            corrected.append(rank[latest_completion] + 1 if event.kind == "invoke" else rank[time])
    return corrected if _keeps_each_process_in_order(events, corrected) else None


def _keeps_each_process_in_order(events: Sequence[ClientEvent], times: Sequence[Time | None]) -> bool:
    last: dict[int | str, Time] = {}
    for event, time in zip(events, times, strict=True):
        if time is not None and event.kind in ("invoke", "ok"):
            if time < last.get(event.process, time):
                return False
            last[event.process] = time
    return True


def _sorted(events: Sequence[ClientEvent], times: Sequence[Time | None]) -> Chronology:
    timed: list[tuple[Time, ClientEvent]] = []
    last: dict[int | str, Time] = {}
    for event, time in zip(events, times, strict=True):
        # A `fail` or `info` without a time stays with the event of its process on the line before.
        last[event.process] = last.get(event.process, -math.inf) if time is None else time
        timed.append((last[event.process], event))
    timed.sort(key=lambda pair: pair[0])
    ordered: list[ClientEvent] = []
    ties = []
    for _, group in groupby(timed, key=lambda pair: pair[0]):
        together = [event for _, event in group]
        if len(together) > 1:
            together, is_exact = _overlapping(together)
            ties += [] if is_exact else [range(len(ordered), len(ordered) + len(together))]
        ordered += together
    return Chronology(ordered, ties)


def _overlapping(together: list[ClientEvent]) -> tuple[list[ClientEvent], bool]:
    """Events of one time, with invocations as early and completions as late as each process allows.

    The flag says whether no call now precedes one of another process.
    """
    to_come = Counter(each.process for each in together if each.kind == "invoke")
    has_completed = set()
    early: list[ClientEvent] = []
    middle: list[ClientEvent] = []
    late: list[ClientEvent] = []
    for event in together:
        if event.kind == "invoke":
            to_come[event.process] -= 1
        elif not to_come[event.process]:
            late.append(event)
            continue
        elif event.kind == "ok":
            has_completed.add(event.process)
        (middle if event.process in has_completed else early).append(event)
    return [*early, *middle, *late], len(has_completed) < 2
