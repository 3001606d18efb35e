"""What the clients of a recorded run saw, judged by the consistency model that the spec promises."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from syndrome.conform.concrete import brief, from_hex
from syndrome.conform.log import Event
from syndrome.consistency.check import judge
from syndrome.consistency.history import pair_events
from syndrome.lang import declarations as d
from syndrome.lang.spec import Spec
from syndrome.results.conform import CheckOutcome
from syndrome.results.history import HistoryResult
from syndrome.runtime.limits import Limits
from syndrome.verdict import Verdict

Z3_OPERATIONS = 300
"""A longer history goes to z3 only if the fast algorithms cannot decide it."""


@dataclass
class ClientCall:
    """A client operation, with the indices of the events that begin and end it."""

    client: int
    name: str
    args: list[Any]
    invoked: int
    returned: int | None = None
    result: Any = None
    session: int = 0
    """How many earlier processes had this client's id."""

    def __str__(self) -> str:
        return f"{self.name}({brief(self.args)[1:].removesuffix(']')})"


def calls_of(events: Sequence[Event]) -> list[ClientCall]:
    calls: list[ClientCall] = []
    running: dict[int, ClientCall] = {}
    sessions: Counter[int] = Counter()
    for index, event in enumerate(events):
        if event.client is not None:
            sessions[event.client] += event.starts_client and event.client in sessions
            calls.append(
                ClientCall(event.client, event.name, event.args or [], index, session=sessions[event.client])
            )
            running[event.client] = calls[-1]
        for client, value in event.returns:
            if call := running.pop(client, None):
                call.returned, call.result = index, value
    return calls


def check_calls(
    spec: Spec,
    promise: tuple[d.PropertyDefinition, str],
    events: Sequence[Event],
    calls: Sequence[ClientCall],
    engine: str | None,
    limits: Limits,
) -> CheckOutcome:
    invariant, model = promise
    accesses = list(_accesses(spec, calls))
    one_file = len({event.file for event in events}) == 1
    places = [event.line if one_file else number for number, event in enumerate(events, 1)]
    timeline = _history(calls, accesses)
    kind = "register" if all(access["key"] is None for _, access in accesses) else "kv"
    chosen = engine or ("z3" if len(accesses) <= Z3_OPERATIONS else "auto")

    @cache
    def judge_until(end: int) -> HistoryResult:
        history = pair_events([(places[index], entry) for index, entry in timeline if index <= end], "")
        history = history if one_file else replace(history, place="at event")
        return judge(history, model=model, type=kind, initial="", engine=chosen, limits=limits)

    result = judge_until(len(events))
    if result.verdict is Verdict.HOLDS:
        judge_name = "z3" if result.engine == "z3" else "the fast algorithms"
        return CheckOutcome(invariant.name, result.verdict, f"the history is {model}, by {judge_name}")
    if result.verdict is not Verdict.VIOLATED:
        return CheckOutcome(invariant.name, result.verdict, result.reason)
    # The evidence need not be the earliest, so look for the shortest part of the run that is inconsistent.
    ends = [index for index, _ in timeline]
    first = bisect_left(
        ends, True, hi=len(ends) - 1, key=lambda end: judge_until(end).verdict is Verdict.VIOLATED
    )
    result = judge_until(ends[first]) if first < len(ends) - 1 else result
    offending = tuple(accesses[index][0] for index in result.offending)
    return CheckOutcome(invariant.name, result.verdict, result.reason, ends[first], invariant.at, offending)


def _accesses(spec: Spec, calls: Sequence[ClientCall]) -> Iterator[tuple[int, dict[str, Any]]]:
    """The calls that read or write, by the same rule as the spec's own `history`."""
    operations = {each.name: each for each in spec.routines("operation")}
    for number, call in enumerate(calls):
        operation = operations.get(call.name)
        if operation is None or len(call.args) != len(operation.parameters):
            continue
        given = [
            (each.type.kind == "Value", data)
            for each, data in zip(operation.parameters, call.args, strict=True)
        ]
        key = next((data for is_value, data in given if not is_value), None)
        written = [data for is_value, data in given if is_value]
        if written:
            yield number, {"f": "write", "key": key, "value": _bytes(written[0])}
        elif operation.type.kind == "Value":
            yield number, {"f": "read", "key": key}


def _history(
    calls: Sequence[ClientCall], accesses: list[tuple[int, dict[str, Any]]]
) -> list[tuple[int, dict[str, Any]]]:
    """Invocations and completions, each with the index of its event."""
    timeline = []
    for number, access in accesses:
        call = calls[number]
        process = f"{call.client}.{call.session}" if call.session else call.client
        timeline.append((call.invoked, 0, {"process": process, "type": "invoke", **access}))
        if call.returned is not None:
            value = access.get("value", _bytes(call.result))
            timeline.append((call.returned, 1, {"process": process, "type": "ok", **access, "value": value}))
    history = []
    running: dict[int | str, dict[str, Any]] = {}
    for index, ends, entry in sorted(timeline, key=lambda item: item[:2]):
        # A client that starts again has given up on its last operation, which may still take effect.
        if (earlier := running.pop(entry["process"], None)) and not ends:
            history.append((index, {**earlier, "type": "info"}))
        if not ends:
            running[entry["process"]] = entry
        history.append((index, entry))
    return history


def _bytes(data: Any) -> str:
    value = from_hex(data)
    return f"not bytes: {brief(data)}" if value is None else value.hex()
