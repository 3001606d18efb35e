"""What a node does in each kind of step: receive, resume, crash, and start a repair."""

from itertools import combinations
from math import comb
from typing import Any

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.semantics import channels, faults, windows
from syndrome.semantics.channels import CALL, LATE, REPLY, Message
from syndrome.semantics.layout import (
    ACTIVE,
    AT_SERVER,
    CRASHED,
    FRAME,
    REPAIRING,
    STARTED,
    STATUS,
    Frame,
    Node,
)
from syndrome.semantics.step import Envelope, Step
from syndrome.semantics.transaction import MAX_OUTCOMES
from syndrome.semantics.values import BeyondLimit


def deliver(sender: Node, receiver: Node, step: Step, message: Message) -> None:
    step.update(sender.outgoing[receiver], (channels.take, message))
    _receive(step, Envelope(sender, receiver, message))


def duplicate(sender: Node, receiver: Node, step: Step, message: Message) -> None:
    """Deliver a copy, and leave the message where it is."""
    assert step.world.duplicates
    step.require(faults.can_spend(step, step.world.duplicates))
    faults.spend(step, step.world.duplicates)
    step.choices.append(("duplicate", True))
    _receive(step, Envelope(sender, receiver, message))


def lose(sender: Node, receiver: Node, step: Step, item: tuple[Message, int]) -> None:
    assert step.world.losses
    step.require(faults.can_spend(step, step.world.losses))
    faults.spend(step, step.world.losses)
    step.kind = step.label = "lose"
    step.received.append(Envelope(sender, receiver, item[0]))
    step.choices += [("copy", item[1])] if item[1] else []
    step.update(sender.outgoing[receiver], (channels.take, *item))


def crash(node: Node, step: Step, _: None) -> None:
    step.require(faults.may_fail(step, node))
    step.node, step.kind = node, "crash" if step.world.faults[node.role].forgets else "stop"
    step.label = f"{node.role}.{step.kind}"
    faults.fail(step, node)


def repair(node: Node, step: Step, _: None) -> None:
    step.require(step.status(node) == CRASHED)
    step.kind, step.label = "repair", f"{node.role}.repair"
    step.enter(node)[STATUS] = REPAIRING
    routine = step.world.spec.definitions.get(("name", node.role, "repair"))
    if isinstance(routine, d.Routine):
        step.at = routine.at
        step.world.program.function(routine)(step, step.state, node.id)
    if step.state[FRAME] is None:
        step.state[STATUS] = ACTIVE


def resume(node: Node, step: Step, _: None) -> None:
    """Go on past a condition that has come true, or past a whole quorum of replies at once."""
    frame = step.view(node.slot, (_frame,))
    step.require(frame is not None and frame != AT_SERVER)
    point = step.world.program.points[frame.point]
    replies: tuple[Envelope, ...] = ()
    if point.quorum:
        step.require(step.world.whole_quorums)
        ready = [
            Envelope(sender, node, reply)
            for sender, slot in node.incoming.items()
            if sender.role == point.quorum.message.meaning.role
            and (reply := step.view(slot, (channels.first_in_mode, REPLY)))
        ]
        ignores_answers = isinstance(point.statement, s.Evaluate) and point.statement.value is point.quorum
        replies = step.choose("", lambda: _quorums(step, frame, ready, ignores_answers))
        quorums, taken = step.trail[0]
        step.quorum = taken, len(quorums)
    step.received += replies
    step.enter(node)
    _continue(step, node, frame, [(sender.id, reply.arguments) for sender, _, reply in replies])


def _frame(state: tuple[Any, ...]) -> Any:
    return state[FRAME]


def _quorums(step: Step, frame: Frame, ready: list[Envelope], alike: bool) -> list[tuple[Envelope, ...]]:
    """One quorum for each value that the `await` could have. `alike` says that the value is not used."""
    if frame.needed > len(ready):
        return []
    if not alike and comb(len(ready), frame.needed) > MAX_OUTCOMES:
        raise BeyondLimit(
            f"this `await` has more than the limit of {MAX_OUTCOMES:,} ways to choose its replies"
        )
    distinct: dict[Any, tuple[Envelope, ...]] = {}
    for quorum in combinations(ready, frame.needed):
        if alike:
            return [quorum]
        answers = step.answers(frame.point, [(sender.id, reply.arguments) for sender, _, reply in quorum])
        distinct.setdefault(answers, quorum)
    return list(distinct.values())


def _receive(step: Step, envelope: Envelope) -> None:
    sender, receiver, message = envelope
    world, step.kind, step.node = step.world, "receive", receiver
    step.received.append(envelope)
    repairs = receiver.role in world.faults and world.faults[receiver.role].repairs
    if message.mode == LATE or (repairs and step.status(receiver) == CRASHED):
        step.kind = step.label = "discard"
    elif message.mode == REPLY:
        _hear(step, envelope)
    else:
        handler = world.handlers[receiver.role, message.name]
        step.label, step.at, step.request = handler.title, handler.at, envelope
        world.program.function(handler)(
            step, step.enter(receiver), receiver.id, sender.id, *message.arguments
        )
        _note_consumption(step, envelope)


def _note_consumption(step: Step, envelope: Envelope) -> None:
    """Tell the sender's windows that the receiver has handled this request."""
    (sender, receiver, message), stability = envelope, step.world.stability
    if stability is None or stability.role != receiver.role or sender.windows is None:
        return
    # In an unordered channel, equal messages of two sends cannot be told apart, so this one may be either.
    if waiting := step.view(sender.windows, (windows.waiting_for, receiver.id, message)):
        index = step.choose("window" if len(waiting) > 1 else "", lambda: waiting)
        reply_counts = stability.replies_count and step.replied and message.mode == CALL
        step.update(sender.windows, (windows.consumed, index, receiver.id, reply_counts, stability.needed))
    if step.world.fifo:
        step.update(sender.windows, (windows.moved_up, receiver.id, message))


def _hear(step: Step, envelope: Envelope) -> None:
    """Take one awaited reply, and go on if it completes the quorum. A second copy from a node is ignored."""
    (sender, node, reply), stability = envelope, step.world.stability
    frame = step.enter(node)[FRAME]
    point = step.world.program.points[frame.point]
    step.kind, step.label, step.at = "hear", point.routine.title, point.statement.at
    if all(earlier != sender.id for earlier, _ in frame.heard):
        frame = step.state[FRAME] = frame._replace(heard=frame.heard | {(sender.id, reply.arguments)})
    if stability and stability.replies_count and stability.role == sender.role and node.windows is not None:
        step.update(node.windows, (windows.heard, sender.id, stability.needed))
    if len(frame.heard) == frame.needed:
        _continue(step, node, frame, list(frame.heard))


def _continue(step: Step, node: Node, frame: Frame, replies: list[tuple[Any, tuple[Any, ...]]]) -> None:
    """Run the code after an `await`, up to the next one or to the end of the operation or repair."""
    program = step.world.program
    point = program.points[frame.point]
    step.kind, step.label, step.at = "resume", point.routine.title, point.statement.at
    step.state[FRAME] = None
    if point.quorum:
        step.end_call(node)
    if point.routine.kind == "operation":
        step.opid = program.workload.scripts[node.id].requests[step.state[STARTED] - 1].id
    result = program.resumption(frame.point)(
        step, step.state, node.id, step.answers(frame.point, replies), *frame.live
    )
    if step.state[FRAME] is None:
        if point.routine.kind == "operation":
            step.complete(step.opid, result)
        else:
            step.state[STATUS] = ACTIVE
