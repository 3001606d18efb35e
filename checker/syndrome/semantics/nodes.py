"""What a node does in each kind of step: receive, resume, time out, crash, and start a repair."""

from itertools import combinations
from math import comb
from operator import getitem
from typing import Any

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.semantics import channels, faults, tasks, windows
from syndrome.semantics.awaiting import AwaitPoint
from syndrome.semantics.channels import CALL, LATE, REPLY, Message, TaskKey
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
from syndrome.semantics.step import Envelope, Step, await_value
from syndrome.semantics.tasks import Requester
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
    _vanish(sender, receiver, step, item)


def lose_at_partition(sender: Node, receiver: Node, step: Step, item: tuple[Message, int]) -> None:
    step.require(_are_apart(step, sender, receiver))
    step.choices.append(("partitioned", True))
    _vanish(sender, receiver, step, item)


def _are_apart(step: Step, *ends: Node) -> bool:
    positions = step.world.sides
    sides = (
        each.role in positions and step.view(each.slot, (getitem, positions[each.role])) for each in ends
    )
    return len(set(sides)) > 1


def _vanish(sender: Node, receiver: Node, step: Step, item: tuple[Message, int]) -> None:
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


def resume(node: Node, step: Step, item: TaskKey | None) -> None:
    """Go on past a condition that has come true, or past a whole quorum of replies at once."""
    key = item or ()
    frame, point = _waiting(step, node, key)
    replies: tuple[Envelope, ...] = ()
    if point.quorum:
        step.require(step.world.whole_quorums)
        ready = [
            Envelope(sender, node, reply)
            for sender, slot in node.incoming.items()
            if sender.role == point.quorum.message.meaning.role
            and (reply := step.view(slot, (channels.first_awaited, REPLY, key)))
        ]
        ignores_answers = isinstance(point.statement, s.Evaluate) and point.statement.value is point.quorum
        replies = step.choose("", lambda: _quorums(point, frame, ready, ignores_answers))
        quorums, taken = step.trail[0]
        step.quorum = taken, len(quorums)
    step.received += replies
    step.enter(node)
    answers = await_value(point.quorum, [(sender.id, reply.arguments) for sender, _, reply in replies])
    _continue(step, node, step.take_frame(key), answers)


def time_out(node: Node, step: Step, item: TaskKey | None) -> None:
    """Give up an `await ... or timeout`. That is early while a message of its call is on its way."""
    key, budget = item or (), step.world.early_timeouts
    _, point = _waiting(step, node, key)
    step.require(point.may_time_out)
    if budget and (_count(step, node.outgoing, CALL, key) or _count(step, node.incoming, REPLY, key)):
        step.require(faults.can_spend(step, budget))
        faults.spend(step, budget)
    step.enter(node)
    _continue(step, node, step.take_frame(key), None)


def time_out_when_stuck(node: Node, step: Step, item: TaskKey | None) -> None:
    """The timeouts that fairness insists on: those of an `await` that has no other step to take.

    Otherwise a loop whose every `await` is answered could time out in each of its states, and fairness would
    force it to. Here each `await` that ends in the usual way first passes a state that rules this step out.
    """
    key, world = item or (), step.world
    frame, point = _waiting(step, node, key)
    step.require(point.may_time_out)
    if point.quorum:
        step.require(_count(step, node.incoming, REPLY, key) < (frame.needed if world.whole_quorums else 1))
    else:
        site = point.sites[0]
        is_over = world.program.condition(site)
        step.require(not is_over(step, step.get(node.slot), node.id, _opid(step, node, key), *frame.live))
    time_out(node, step, item)


def _count(step: Step, links: dict[Node, int], mode: channels.Mode, key: TaskKey) -> int:
    return sum(step.view(slot, (channels.has_awaited, mode, key)) for slot in links.values())


def _waiting(step: Step, node: Node, key: TaskKey) -> tuple[Frame, AwaitPoint]:
    frame = step.view(node.slot, (tasks.frame_of, node.tasks, key))
    step.require(frame is not None and frame != AT_SERVER)
    return frame, step.world.program.points[frame.point]


def _opid(step: Step, node: Node, key: TaskKey) -> Any:
    """The number of the operation that waits. The result means nothing if other code waits."""
    state = step.get(node.slot)
    if key and node.tasks:
        return tasks.find(state[node.tasks], key).about
    return _client_opid(step, node, state[STARTED]) if node in step.world.clients else None


def _client_opid(step: Step, client: Node, started: int) -> int:
    return step.world.program.workload.scripts[client.id].requests[started - 1].id


def _quorums(
    point: AwaitPoint, frame: Frame, ready: list[Envelope], alike: bool
) -> list[tuple[Envelope, ...]]:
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
        answers = await_value(point.quorum, [(sender.id, reply.arguments) for sender, _, reply in quorum])
        distinct.setdefault(answers, quorum)
    return list(distinct.values())


def _receive(step: Step, envelope: Envelope) -> None:
    sender, receiver, message = envelope
    world, step.kind, step.node = step.world, "receive", receiver
    if world.sides:
        step.require(not _are_apart(step, sender, receiver))
    step.received.append(envelope)
    repairs = receiver.role in world.faults and world.faults[receiver.role].repairs
    if message.mode == LATE or (repairs and step.status(receiver) == CRASHED):
        step.kind = step.label = "discard"
    elif message.mode == REPLY:
        _hear(step, envelope)
    else:
        handler = world.handlers[receiver.role, message.name]
        step.label, step.at, step.request = handler.title, handler.at, envelope
        awaiting = message.task if message.mode == CALL else None
        step.requester = Requester(sender.role, sender.id, message.name, awaiting)
        state = step.enter(receiver)
        step.begin_task(handler)
        world.program.function(handler)(step, state, receiver.id, sender.id, *message.arguments)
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
    step.enter(node)
    frame = step.take_frame(reply.task)
    point = step.world.program.points[frame.point]
    step.kind, step.label, step.at = "hear", point.routine.title, point.statement.at
    if all(earlier != sender.id for earlier, _ in frame.heard):
        frame = frame._replace(heard=frame.heard | {(sender.id, reply.arguments)})
    if stability and stability.replies_count and stability.role == sender.role and node.windows is not None:
        step.update(node.windows, (windows.heard, sender.id, stability.needed))
    if len(frame.heard) == frame.needed:
        _continue(step, node, frame, await_value(point.quorum, frame.heard))
    else:
        step.put_frame(frame)


def _continue(step: Step, node: Node, frame: Frame, answers: Any) -> None:
    """Run the code after an `await`, up to the next one or to the end. No `answers` means a timeout."""
    point, live = step.world.program.points[frame.point], frame.live
    step.kind = "timeout" if answers is None else "resume"
    step.label, step.at = point.routine.title, point.statement.at
    if point.quorum:
        step.end_call(node, step.task)
    if point.routine.kind == "operation":
        step.opid = step.task_about if step.task else _client_opid(step, node, step.state[STARTED])
    result = answers
    for site in point.sites:
        own, live = live[: len(site.live)], live[len(site.live) :]
        if step.waiting:
            step.suspend_caller(site.number, own)
        else:
            result = step.resume(site.number, result, own)
    if not (step.waiting or step.task):
        if point.routine.kind == "operation":
            step.complete(step.opid, result)
        else:
            step.state[STATUS] = ACTIVE
