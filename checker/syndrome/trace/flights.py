"""Follows each message from the step that sent it to the step that ended it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from syndrome.model.interface import State
from syndrome.results.trace import Fate, Flight, TraceMessage
from syndrome.semantics.channels import CALL, LATE, REPLY
from syndrome.semantics.step import Envelope, Step

_FATES: dict[str, Fate] = {"lose": "lost", "discard": "discarded"}


def message_of(envelope: Envelope) -> TraceMessage:
    return TraceMessage(envelope.sender.name, envelope.receiver.name, str(envelope.message))


@dataclass(eq=False)
class _Copy:
    message: TraceMessage
    sent: int
    is_late: bool
    has_arrived: bool = False


def follow_messages(states: Sequence[State], steps: Sequence[Step]) -> list[Flight]:
    """Reductions and crashes drop messages silently, so what is under way is read from the channels."""
    found: list[Flight] = []
    channels: dict[int, list[_Copy]] = defaultdict(list)
    for number, step in enumerate(steps, 1):
        touched = set()
        for envelope in step.received:
            touched.add(slot := envelope.sender.outgoing[envelope.receiver])
            copy = _copy_taken(channels[slot], envelope, step)
            copy.has_arrived = True
            found.append(Flight(copy.message, copy.sent, number, _FATES.get(step.kind, "received")))
            if ("duplicate", True) not in step.choices:
                channels[slot].remove(copy)
        for envelope in step.sent:
            touched.add(slot := envelope.sender.outgoing[envelope.receiver])
            channels[slot].append(_Copy(message_of(envelope), number, envelope.message.mode == LATE))
        for slot, copies in channels.items():
            if slot in touched or states[number][slot] != states[number - 1][slot]:
                for copy in _vanished(copies, states[number][slot] or ()):
                    copies.remove(copy)
                    found += [] if copy.has_arrived else [Flight(copy.message, copy.sent, number, "dropped")]
    found += [
        Flight(copy.message, copy.sent, None, "in flight") for each in channels.values() for copy in each
    ]
    return sorted(found, key=lambda flight: flight.sent or 0)


def _copy_taken(copies: list[_Copy], envelope: Envelope, step: Step) -> _Copy:
    alike = [copy for copy in copies if copy.message == message_of(envelope)]
    # Of equal messages, only the newest can belong to the call that is still awaited.
    if envelope.message.mode in (CALL, REPLY):
        return next((copy for copy in reversed(alike) if not copy.is_late), alike[-1])
    position = dict(step.choices).get("copy", 0) if step.kind == "lose" else 0
    return alike[position]


def _vanished(copies: list[_Copy], channel: Sequence[object]) -> list[_Copy]:
    excess = Counter(copy.message.text for copy in copies) - Counter(map(str, channel))
    likeliest_first = sorted(copies, key=lambda copy: not copy.is_late)
    return [
        copy
        for text, count in excess.items()
        for copy in [each for each in likeliest_first if each.message.text == text][:count]
    ]
