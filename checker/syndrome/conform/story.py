"""A stretch of a recorded run in the form in which counterexamples are told and drawn."""

from collections.abc import Collection, Iterator, Sequence

from syndrome.conform.clients import ClientCall
from syndrome.conform.concrete import brief
from syndrome.conform.log import Event, LoggedMessage
from syndrome.conform.matching import spell
from syndrome.results.conform import CheckOutcome
from syndrome.results.trace import Change, ClientOperation, Flight, Trace, TraceMessage, TraceStep

EVENTS_TOLD = 60


def window(events: Sequence[Event], violation: CheckOutcome | None, length: int = EVENTS_TOLD) -> range:
    end = violation.event + 1 if violation and violation.event is not None else min(len(events), length)
    return range(max(0, end - length), end)


def tell(
    spec: str,
    events: Sequence[Event],
    calls: Sequence[ClientCall],
    violation: CheckOutcome | None,
    offending: Collection[int],
    length: int = EVENTS_TOLD,
) -> Trace:
    told = window(events, violation, length)
    messages = {message.id: message for event in events[: told.stop] for message in event.sent}
    latest = {f"{e.node}.{name}": data for e in events[: told.start] for name, data in e.state.items()}
    names = [f"{e.node}.{name}" for e in events[told.start : told.stop] for name in e.state]
    states = [dict.fromkeys(names, "as at the start") | {name: brief(data) for name, data in latest.items()}]
    shown = {
        number: call
        for number, call in enumerate(calls)
        if number in offending or call.invoked in told or (call.returned or -1) in told
    }
    calls_at: dict[int | None, dict[int, ClientCall]] = {}
    for number, call in shown.items():
        for index in (call.invoked, call.returned):
            calls_at.setdefault(index, {})[number] = call
    steps = [_step(index, events[index], messages, calls_at.get(index, {})) for index in told]
    for step in steps:
        states.append(states[-1] | {change.place: change.value for change in step.changes})
    nodes = {events[i].node for i in told} | {message.to for i in told for message in events[i].sent}
    nodes |= {messages[events[i].name].sender for i in told if events[i].name in messages}
    return Trace(
        spec=spec,
        config=None,
        property=violation.name if violation else None,
        nodes=tuple(map(str, sorted(nodes))),
        states=tuple(states),
        steps=tuple(steps),
        flights=tuple(_flights(events, told)),
        operations=tuple(_operation(number, call, number in offending) for number, call in shown.items()),
        reasons=(violation.reason,) if violation else (),
        location=violation.location if violation else None,
    )


def _flights(events: Sequence[Event], told: range) -> Iterator[Flight]:
    arrivals = {event.name: index for index, event in enumerate(events) if event.kind == "receive"}
    for index, event in enumerate(events[: told.stop]):
        sent = index - told.start + 1 if index in told else None
        for message in event.sent:
            arrival = arrivals.get(message.id)
            if arrival is not None and arrival in told:
                yield Flight(_message(message), sent, arrival - told.start + 1, "received")
            elif sent is not None:
                fate = (sent, "dropped") if arrival is None else (None, "in flight")
                yield Flight(_message(message), sent, *fate)


def _step(
    index: int, event: Event, messages: dict[str, LoggedMessage], calls: dict[int, ClientCall]
) -> TraceStep:
    received = messages.get(event.name) if event.kind == "receive" else None
    action = (received.type or "a reply") if received else event.name or event.kind
    if event.args or event.kind == "invoke":
        action = str(ClientCall(0, action, event.args or [], index))
    if event.client is not None and event.node.role != "Client":
        action += f" from Client[{event.client}]"
    return TraceStep(
        node=str(event.node),
        kind=event.kind,
        action=action,
        location=event.location,
        received=(_message(received),) if received else (),
        sent=tuple(map(_message, event.sent)),
        invoked=next((number for number, call in calls.items() if call.invoked == index), None),
        returned=tuple(number for number, call in calls.items() if call.returned == index),
        changes=tuple(Change(f"{event.node}.{name}", "=", brief(data)) for name, data in event.state.items()),
    )


def _message(message: LoggedMessage) -> TraceMessage:
    return TraceMessage(str(message.sender), str(message.to), spell(message))


def _operation(number: int, call: ClientCall, offending: bool) -> ClientOperation:
    return ClientOperation(
        id=number,
        client=f"Client[{call.client}]",
        call=str(call),
        result=None if call.result is None else brief(call.result),
        done=call.returned is not None,
        offending=offending,
    )
