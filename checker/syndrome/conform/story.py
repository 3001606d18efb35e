"""A stretch of a recorded run in the form in which counterexamples are told and drawn."""

from collections.abc import Collection, Iterator, Sequence

from syndrome.conform.clients import ClientCall, calls_of
from syndrome.conform.concrete import brief
from syndrome.conform.log import Event, LoggedMessage
from syndrome.conform.notation import LogNotation
from syndrome.results.conform import CheckOutcome, ConformResult
from syndrome.results.trace import Change, ClientOperation, Flight, Trace, TraceMessage, TraceStep
from syndrome.verdict import Verdict

EVENTS_TOLD = 60


def window(events: Sequence[Event], violation: CheckOutcome | None, length: int = EVENTS_TOLD) -> range:
    end = violation.event + 1 if violation and violation.event is not None else min(len(events), length)
    return range(max(0, end - length), end)


def retell(result: ConformResult, length: int) -> tuple[Trace, range]:
    """A longer stretch than the result's own, which goes on to the last event that breaks any check."""
    told = window(result.events, result.violation, length)
    broken = [each.event + 1 for each in result.findings if each.verdict is Verdict.VIOLATED and each.event]
    # Where there is no room for all, half of the stretch is kept for what led up to the first violation.
    end = max([told.stop, *(each for each in broken if each <= max(length, told.stop + length // 2))])
    offending = {each.id for each in result.trace.operations if each.offending}
    told = range(end)[-length:]
    return tell(result.spec, result.notation, result.events, result.violation, offending, told), told


def tell(
    spec: str,
    notation: LogNotation,
    events: Sequence[Event],
    violation: CheckOutcome | None,
    offending: Collection[int],
    told: range,
) -> Trace:
    """`offending` has the numbers of the operations at fault, and `told` the indices of the events."""
    calls = calls_of(events)
    messages = {message.id: message for event in events[: told.stop] for message in event.sent}
    latest = {(e.node, name): e for e in events[: told.start] for name in e.state}
    names = [f"{e.node}.{name}" for e in events[told.start : told.stop] for name in e.state]
    known = {f"{node}.{name}": notation.state(event, name) for (node, name), event in latest.items()}
    states = [dict.fromkeys(names, "as at the start") | known]
    teller = _Teller(notation, messages)
    shown = {
        number: call
        for number, call in enumerate(calls)
        if number in offending or call.invoked in told or (call.returned or -1) in told
    }
    calls_at: dict[int | None, dict[int, ClientCall]] = {}
    for number, call in shown.items():
        for index in (call.invoked, call.returned):
            calls_at.setdefault(index, {})[number] = call
    steps = [teller.step(index, events[index], calls_at.get(index, {})) for index in told]
    for step in steps:
        states.append(states[-1] | {change.place: change.value for change in step.changes})
    nodes = {events[i].node for i in told} | {message.to for i in told for message in events[i].sent}
    nodes |= {messages[events[i].name].sender for i in told if events[i].name in messages}
    return Trace(
        spec=spec,
        config=None,
        field_names=notation.field_names,
        property=violation.name if violation else None,
        nodes=tuple(map(str, sorted(nodes))),
        states=tuple(states),
        steps=tuple(steps),
        flights=tuple(teller.flights(events, told)),
        operations=tuple(
            teller.operation(number, call, number in offending) for number, call in shown.items()
        ),
        reasons=(violation.reason,) if violation else (),
        location=violation.location if violation else None,
    )


class _Teller:
    """Turns events, messages and operations into those of a Trace. `messages` has all sent so far, by id."""

    def __init__(self, notation: LogNotation, messages: dict[str, LoggedMessage]) -> None:
        self.notation, self.messages = notation, messages

    def flights(self, events: Sequence[Event], told: range) -> Iterator[Flight]:
        arrivals = {event.name: index for index, event in enumerate(events) if event.kind == "receive"}
        for index, event in enumerate(events[: told.stop]):
            sent = index - told.start + 1 if index in told else None
            for message in event.sent:
                arrival = arrivals.get(message.id)
                if arrival is not None and arrival in told:
                    yield Flight(self._message(message), sent, arrival - told.start + 1, "received")
                elif sent is not None and arrival is None:
                    yield Flight(self._message(message), sent, sent, "dropped")
                elif sent is not None:
                    yield Flight(self._message(message), sent, None, "in flight")

    def step(self, index: int, event: Event, calls: dict[int, ClientCall]) -> TraceStep:
        received = self.messages.get(event.name) if event.kind == "receive" else None
        action = (received.type or "a reply") if received else event.name or event.kind
        caller = None
        if event.args or event.kind == "invoke":
            action = self.notation.call(event)
        if event.client is not None and event.node.role != self.notation.client_role:
            caller = f"{self.notation.client_role}[{event.client}]"
            action += f" from {caller}"
        return TraceStep(
            node=str(event.node),
            kind=event.kind,
            action=action,
            caller=caller,
            location=event.location,
            received=(self._message(received),) if received else (),
            sent=tuple(map(self._message, event.sent)),
            invoked=next((number for number, call in calls.items() if call.invoked == index), None),
            returned=tuple(number for number, call in calls.items() if call.returned == index),
            changes=tuple(
                Change(f"{event.node}.{name}", "=", self.notation.state(event, name)) for name in event.state
            ),
        )

    def _message(self, message: LoggedMessage) -> TraceMessage:
        text = self.notation.message(message, self.messages.get(message.reply_to or ""))
        return TraceMessage(str(message.sender), str(message.to), text)

    def operation(self, number: int, call: ClientCall, offending: bool) -> ClientOperation:
        return ClientOperation(
            id=number,
            client=f"{self.notation.client_role}[{call.client}]",
            call=str(call),
            result=None if call.result is None else brief(call.result),
            done=call.returned is not None,
            offending=offending,
        )
