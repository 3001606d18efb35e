"""A step in the making: what spec code calls to send, wait, respond and assert."""

from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from itertools import combinations
from operator import getitem
from typing import Any, NamedTuple

from syndrome.codes.symbols import Value
from syndrome.errors import Location
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.model.interface import Op, Outcome, Reader, apply
from syndrome.results.trace import StepKind
from syndrome.semantics import channels, faults, history, tasks, windows
from syndrome.semantics.channels import CALL, LATE, REPLY, SEND, Channel, Message, TaskKey, message_for
from syndrome.semantics.layout import ACTIVE, AT_SERVER, FRAME, STATUS, Frame, Node, Status, progress
from syndrome.semantics.library import with_item
from syndrome.semantics.tasks import Requester, Task
from syndrome.semantics.transaction import MAX_OUTCOMES, Transaction, checked
from syndrome.semantics.values import BeyondLimit, Failure, bag
from syndrome.semantics.world import World


class Envelope(NamedTuple):
    sender: Node
    receiver: Node
    message: Message


class EndedEarly(Exception):
    """The step is taken, but the rest of its code does not run."""


class _Shifted(NamedTuple):
    """Reads the second of two states that have been joined for a step property."""

    reader: Reader
    offset: int

    def read(self, slot: int) -> Any:
        return self.reader.read(slot + self.offset)

    def view(self, slot: int, op: Op) -> Any:
        return self.reader.view(slot + self.offset, op)


class Step(Transaction):
    """One attempt to take a step, with everything that it has done so far.

    Compiled spec code gets the Step as `c`, and calls it to send, reply, wait, choose and assert. A node's
    code runs between `enter` and `leave`, on a copy of that node's slot. Nothing reaches the real state:
    `outcome` hands the changes to the engine. The other fields record what happened, so that a trace can
    tell the story of the step.
    """

    kind: StepKind = "action"
    label = ""
    at: Location | None = None
    invoked: history.Operation | None = None
    arguments: tuple[Any, ...] | None = None
    node: Node | None = None
    opid = -1
    request: Envelope | None = None
    """The message being handled."""
    requester: Requester | None = None
    """Where a reply would go. It outlives the step that handles the message, if the handler waits."""
    replied = False
    task: TaskKey = ()
    """The task that is running, or the empty key."""
    task_about: Any = None
    waiting: tuple[tuple[int, ...], tuple[Any, ...], int] | None = None
    """Once the code waits: the sites from the `await` outwards, their locals, and the replies needed."""
    broken: s.Assert | None = None
    cut: str | None = None
    failed_midway = False
    quorum = (0, 1)
    """If the step took a whole quorum: the index of that quorum, and how many it could choose from."""

    def __init__(self, world: World, reader: Reader) -> None:
        super().__init__(reader)
        self.world = world
        self.state: list[Any] = []
        """The running node's slot, which spec code changes in place."""
        self.received: list[Envelope] = []
        self.sent: list[Envelope] = []
        self.dropped: list[Envelope] = []
        """Those of `sent` that a reduction has left out of their channels."""
        self.returned: list[tuple[int, Value | None]] = []

    @cached_property
    def next(self) -> "Step":
        """The state after the step, for step properties."""
        return Step(self.world, _Shifted(self.reader, len(self.world.layout.slots)))

    def enter(self, node: Node) -> list[Any]:
        self.node, self._before = node, self.get(node.slot)
        self.state = list(self._before)
        return self.state

    def leave(self) -> None:
        """Write the running node back, and drop the messages that have just become redundant for it."""
        if self.node is None or not self.state:
            return
        node, after, self.state = self.node, tuple(self.state), []
        if after != self._before:
            self.set(node.slot, after)
        for (role, name), (key, position) in self.world.redundant.items():
            if role == node.role and after[position] != self._before[position]:
                for slot in node.incoming.values():
                    self.update(slot, (channels.drop_known, name, key, after[position]))

    def get(self, slot: int) -> Any:
        return tuple(self.state) if self._is_running(slot) else super().get(slot)

    def view(self, slot: int, op: Op) -> Any:
        if self._is_running(slot):
            return checked(apply(op, tuple(self.state)))
        return super().view(slot, op)

    def _is_running(self, slot: int) -> bool:
        return self.node is not None and slot == self.node.slot and bool(self.state)

    def status(self, node: Node) -> Status:
        status: Status = self.view(node.slot, (getitem, STATUS))
        return status

    def changes_state(self) -> bool:
        # The running node's slot is written only when it differs, so most steps need look no further.
        return (self.node is not None and self.node.slot in self.writes) or super().changes_state()

    def outcome(self) -> Outcome:
        return Outcome(self.label, *self.effects(), self.broken.name if self.broken else None, self.cut)

    def in_flight(self, name: str) -> int:
        receivers = (node for node in self.world.all_nodes if (node.role, name) in self.world.handlers)
        slots = (slot for node in receivers for slot in node.incoming.values())
        return sum(self.view(slot, (channels.count_requests, name)) for slot in slots)

    def break_assertion(self, assertion: s.Assert) -> None:
        self.broken = assertion
        raise EndedEarly

    def send(
        self,
        role: str,
        name: str,
        targets: Iterable[Any],
        arguments: Callable[[Any], tuple[Any, ...]],
        awaited: Collection[Any] = (),
    ) -> None:
        """`arguments` gives the arguments for each receiver, and `awaited` has those whose replies count."""
        assert self.node
        world, stability = self.world, self.world.stability
        receivers = [world.node(role, target) for target in sorted(set(targets))]
        candidates = None
        if stability and stability.role == role and {*receivers, self.node} >= set(world.nodes[role]):
            candidates = {node.id for node in receivers if self.status(node) == ACTIVE}
            self.require(len(candidates) >= stability.needed)
            awaited = candidates.intersection(awaited) if stability.hears_candidates_only else awaited
        batch = []
        for node in receivers:
            mode, task = (CALL, self.task) if node.id in awaited else (SEND, None)
            batch.append(Envelope(self.node, node, message_for(name, arguments(node.id), mode, task)))
        self._transmit(batch)
        if stability and candidates is not None and self.node.windows is not None:
            kept = [each for each in batch if not self._is_dropped(each)]
            waiting = frozenset(self._window_entry(each) for each in kept if each.receiver.id in candidates)
            window = windows.Window(waiting, done=frozenset(candidates - {entry[0] for entry in waiting}))
            self.update(self.node.windows, (windows.opened, window, stability.needed))

    def _window_entry(self, envelope: Envelope) -> windows.Entry:
        """The message is in its channel already. In a queue, the twins that it joined arrive before it."""
        sender, receiver, message = envelope
        if not self.world.fifo:
            return windows.entry(receiver.id, message)
        twins = self.view(sender.outgoing[receiver], (channels.count_twins, message))
        return windows.entry(receiver.id, message, ahead=twins - 1)

    def reply(self, *value: Any) -> None:
        if self.replied or self.requester is None:
            raise Failure("this handler has already replied")
        self.replied = True
        role, caller, name, task = self.requester
        assert self.node
        answer = message_for(name, value, LATE if task is None else REPLY, task)
        self._transmit([Envelope(self.node, self.world.node(role, caller), answer)])

    def begin_task(self, routine: d.Routine, about: Any = None) -> None:
        """Give the routine a key if it may wait. An instance of an action runs once at a time."""
        if self.node is None or self.node.tasks is None or routine not in self.world.task_routines:
            return
        name, running = tasks.task_name(routine), self.state[self.node.tasks]
        if routine.kind == "action":
            self.require(not any(each.key[0] == name and each.about == about for each in running))
        self.task, self.task_about = tasks.free_key(running, name), about

    def take_frame(self, key: TaskKey) -> Frame:
        """Go on with a task of the running node, or with its operation or repair. Its frame is removed."""
        assert self.node
        if not key or self.node.tasks is None:
            frame: Frame = self.state[FRAME]
            self.state[FRAME] = None
            return frame
        task = tasks.find(self.state[self.node.tasks], key)
        self.state[self.node.tasks] -= {task}
        self.task, self.task_about = key, task.about
        self.requester = task.about if isinstance(task.about, Requester) else None
        return task.frame

    def put_frame(self, frame: Frame) -> None:
        assert self.node
        if not self.task or self.node.tasks is None:
            self.state[FRAME] = frame
            return
        point, about = self.world.program.points[frame.point], self.task_about
        if point.routine.kind == "on":
            about = self.requester if point.may_reply and not self.replied else None
        self.state[self.node.tasks] |= {Task(self.task, frame, about)}

    def suspend(self, site: int, live: tuple[Any, ...], needed: int = 0) -> None:
        self.waiting = (), (), needed
        self.suspend_caller(site, live)

    def suspend_caller(self, site: int, live: tuple[Any, ...]) -> None:
        """Add a site to the chain of those that wait. The outermost one completes the frame."""
        assert self.waiting
        sites, inner, needed = self.waiting
        self.waiting = sites, live, needed = (*sites, site), (*inner, *live), needed
        if (point := self.world.program.point_at.get(sites)) is not None:
            self.put_frame(Frame(point, live, needed))

    def resume(self, site: int, answers: Any, live: tuple[Any, ...]) -> Any:
        """Run the code after a site, up to the next wait or to the end of that site's routine."""
        assert self.node
        program = self.world.program
        own = (self.state, self.node.id) if program.sites[site].routine.role else ()
        return program.resumption(site)(self, *own, answers, *live)

    def call(
        self,
        site: int,
        live: tuple[Any, ...],
        count: Callable[[int], int],
        among: frozenset[Any] | None,
        role: str,
        name: str,
        targets: Collection[Any],
        arguments: Callable[[Any], tuple[Any, ...]],
    ) -> Any:
        """Send the requests of an `await`, and wait at `site`. If no reply is needed, go on at once.

        `count` turns the size of a majority into the number of replies that are needed."""
        assert self.node
        needed = count(len(set(targets)) // 2 + 1)
        self.send(role, name, targets, arguments, () if needed <= 0 else targets if among is None else among)
        if needed > 0:
            return self.suspend(site, live, needed)
        return self.resume(site, await_value(self.world.program.sites[site].quorum, ()), live)

    def respond(self, client_id: int, value: Value | None = None) -> None:
        assert self.world.spec.clients
        client = self.world.node(self.world.spec.clients.name, client_id)
        status, waiting, started = self.view(client.slot, (progress,))
        if status != ACTIVE:
            return
        if waiting != AT_SERVER.point:
            raise Failure(f"{client.name} is not waiting for a response")
        if self._is_running(client.slot):
            self.state[FRAME] = None
        else:
            self.update(client.slot, (with_item, FRAME, None))
        opid = self.world.program.workload.scripts[client_id].requests[started - 1].id
        if self.view(self.world.history, (history.is_read, opid)) != (value is not None):
            raise Failure("a read is answered with a value, and any other operation without one")
        self.complete(opid, value)

    def complete(self, opid: int, value: Value | None) -> None:
        self.returned.append((opid, value))
        self.update(self.world.history, (history.returned, opid, value))

    def end_call(self, node: Node, task: TaskKey | None = None) -> None:
        """From now on the node awaits no reply to what the task has sent, or with None to anything."""
        world = self.world
        for receiver, slot in node.outgoing.items():
            if any(role == receiver.role for role, _ in world.redundant):
                unanswered = self.view(slot, (channels.first_awaited, CALL, task))
                if unanswered and self._is_redundant(receiver, unanswered):
                    self.update(slot, (channels.take, unanswered))
            self.update(slot, (channels.unmark_calls, world.inert, task))
            if receiver.role in world.late_repliers and receiver.tasks is not None:
                self._disown(receiver, receiver.tasks, node, task)
        for slot in node.incoming.values():
            self.update(slot, (channels.unmark_replies, world.reduce, task))
        if world.stability and node.windows is not None:
            self.update(node.windows, (windows.call_ended, world.inert, world.stability.needed))

    def _disown(self, receiver: Node, position: int, caller: Node, task: TaskKey | None) -> None:
        """A reply that a waiting handler has yet to send will come too late."""
        if self._is_running(receiver.slot):
            self.state[position] = tasks.disowned(self.state[position], caller.role, caller.id, task)
        else:
            self.update(receiver.slot, (tasks.disown, position, caller.role, caller.id, task))

    def _transmit(self, batch: list[Envelope]) -> None:
        """Put one send's messages in their channels, or fail midway after only some of them."""
        assert self.node
        rule = self.world.faults.get(self.node.role)
        if batch and rule and rule.midway and faults.may_fail(self, self.node):
            reached = self.choose("", lambda: [None, *_proper_subsets(batch)])
            if reached is not None:
                self._put(reached)
                self.choices.append(("fails having reached", frozenset(each.receiver.id for each in reached)))
                self.failed_midway = True
                raise EndedEarly
        self._put(batch)

    def _put(self, batch: Iterable[Envelope]) -> None:
        for envelope in batch:
            self.sent.append(envelope)
            if self._is_dropped(envelope):
                self.dropped.append(envelope)
            else:
                self._enqueue(envelope, channels.put)

    def _enqueue(self, envelope: Envelope, put: Callable[[Channel, Message], Channel]) -> None:
        slot, capacity = envelope.sender.outgoing[envelope.receiver], self.world.capacity
        if capacity is not None and self.view(slot, (channels.is_full, capacity)):
            self.cut = f"the channel capacity of {capacity}"
        self.update(slot, (put, envelope.message))

    def keep_moving(self) -> None:
        """Send the dropped messages after all, if the step changes nothing without them.

        This concerns a timer, which is a handler that sends its own message to its own node again, or a loop
        around a timeout. To drop its other messages would make a busy state look as if it were at rest.
        An unordered channel needs
        only one copy to show that, since the copy can always be delivered.
        """
        is_own = self.request is not None and self.request.sender is self.request.receiver
        rest_matters = "quiescent" in self.world.progress or "temporal" in self.world.progress
        if (is_own or self.kind == "timeout") and rest_matters and not self.changes_state():
            for envelope in self.dropped:
                self._enqueue(envelope, channels.put if self.world.fifo else channels.put_once)

    def _is_dropped(self, envelope: Envelope) -> bool:
        """Whether the message is dead from the start, so that a reduction leaves it out."""
        _, receiver, message = envelope
        if message.mode == LATE:
            return self.world.reduce
        # Sending may be all that an action does, and a reduction must not turn that into no step.
        if message.mode != SEND or self.kind == "action":
            return False
        return message.name in self.world.inert or self._is_redundant(receiver, message)

    def _is_redundant(self, receiver: Node, message: Message) -> bool:
        if (receiver.role, message.name) not in self.world.redundant:
            return False
        key, position = self.world.redundant[receiver.role, message.name]
        return bool(self.view(receiver.slot, (_knows, position, key(*message.arguments))))


def await_value(quorum: s.Quorum | None, replies: Iterable[tuple[Any, tuple[Any, ...]]]) -> Any:
    """The value of an await: the replies, or who acknowledged if they carry nothing."""
    if quorum and quorum.message.meaning.type.kind != "nothing":
        return bag(value for _, (value,) in replies)
    return frozenset(sender for sender, _ in replies)


def _knows(state: tuple[Any, ...], position: int, key: Any) -> bool:
    return key in state[position]


def _proper_subsets(batch: list[Envelope]) -> list[tuple[Envelope, ...]]:
    if 2 ** len(batch) > MAX_OUTCOMES:
        raise BeyondLimit(f"this send has more than the limit of {MAX_OUTCOMES:,} ways to fail midway")
    return [subset for size in range(len(batch)) for subset in combinations(batch, size)]
