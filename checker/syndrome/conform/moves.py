"""The steps that the spec allows one node, computed by the evaluator from that node's state alone.

The log says which message is delivered, so the spec's channels stay empty and cost nothing.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import product
from types import FrameType
from typing import Any, NamedTuple

from syndrome.codes.symbols import Value
from syndrome.conform.lowering import RunWorld
from syndrome.errors import Location
from syndrome.lang import declarations as d
from syndrome.model.interface import Op, Reader, apply
from syndrome.semantics import nodes, tasks
from syndrome.semantics.awaiting import AwaitPoint
from syndrome.semantics.channels import TaskKey
from syndrome.semantics.layout import ACTIVE, FIRST_VARIABLE, FRAME, STARTED, STATUS, Node
from syndrome.semantics.program import FAILURES
from syndrome.semantics.step import Envelope, Step
from syndrome.semantics.transaction import Disabled, attempts
from syndrome.semantics.world import World

State = tuple[Any, ...]


class _OneSlot(NamedTuple):
    state: State

    def read(self, slot: int) -> Any:
        return self.state

    def view(self, slot: int, op: Op) -> Any:
        return apply(op, self.state)


class LocalStep(Step):
    """A step that collects what it sends and returns, and leaves the channels and the history alone."""

    call_ended: TaskKey | None = None
    """The task whose call the step has ended, if it has ended one."""
    made: tuple[tuple[Sequence[Any], int], ...] = ()
    """For each choice, the options and the position of the one taken."""

    def __init__(self, world: World, node: Node, reader: Reader) -> None:
        super().__init__(world, reader)
        self.actor = node
        self.responses: list[tuple[int, Any]] = []

    @classmethod
    def alone(cls, world: World, node: Node, state: State) -> "LocalStep":
        """A step from the state of just its own node."""
        return cls(world, node, _OneSlot(state))

    def own_opid(self, logged: int) -> int:
        """The second pass may number the operations anew, and overrides this and `own_envelope`."""
        return logged

    def own_envelope(self, logged: Envelope) -> Envelope:
        return logged

    @property
    def after(self) -> State:
        state: State = self.get(self.actor.slot)
        return state

    def in_flight(self, name: str) -> int:
        assert isinstance(self.world, RunWorld)
        sent_now = sum(each.message.name == name and not each.message.is_reply for each in self.sent)
        return self.world.in_flight[name] + sent_now

    def update(self, slot: int, op: Op) -> None:
        assert isinstance(self.world, RunWorld)
        if slot not in self.world.channel_slots:
            super().update(slot, op)

    def _transmit(self, batch: list[Envelope]) -> None:
        self.sent += batch

    def end_call(self, node: Node, task: TaskKey | None = None) -> None:
        self.call_ended = task

    def respond(self, client_id: int, value: Value | None = None) -> None:
        self.responses.append((client_id, value))

    def complete(self, opid: int, value: Value | None) -> None:
        self.responses.append((self.actor.id, value))


class LocalMove(NamedTuple):
    """A piece of the spec's code that an event may stand for."""

    body: Callable[[LocalStep], None]
    at: Location | None
    invokes: tuple[d.Routine, tuple[Any, ...]] | None = None
    """The operation that it begins, with the arguments."""


def outcomes(world: World, node: Node, state: State, move: LocalMove) -> list[LocalStep]:
    """One step for each way of making the move's choices."""

    def attempt(step: LocalStep) -> None:
        move.body(step)
        step.leave()
        step.made = tuple(step.trail)

    try:
        return list(attempts(partial(LocalStep.alone, world, node, state), attempt))
    except FAILURES as error:
        raise world.program.explained(error, move.at) from None


def stopped_frames(world: World, node: Node, state: State, move: LocalMove) -> list[FrameType]:
    """For a move that has no outcome, the Python frame at which each attempt at it was refused."""
    frames: list[FrameType] = []

    def attempt(step: LocalStep) -> None:
        try:
            move.body(step)
        except Disabled as refusal:
            trace = refusal.__traceback__
            while trace and trace.tb_next:
                trace = trace.tb_next
            frames.extend([trace.tb_frame] if trace else [])
            raise

    list(attempts(partial(LocalStep.alone, world, node, state), attempt))
    return frames


def invocation(operation: d.Routine, client: int, opid: int, arguments: tuple[Any, ...]) -> LocalMove:
    def body(step: LocalStep) -> None:
        function, state = step.world.program.function(operation), step.enter(step.actor)
        step.require(state[STATUS] == ACTIVE)
        step.opid = step.own_opid(opid)
        if operation.origin:
            step.begin_task(operation, step.opid)
            function(step, state, step.actor.id, client, *arguments)
            return
        state[STARTED] += 1
        result = function(step, state, client, *arguments)
        if state[FRAME] is None:
            step.complete(step.opid, result)

    return LocalMove(body, operation.at, (operation, arguments))


def delivery(envelope: Envelope, at: Location | None) -> LocalMove:
    def body(step: LocalStep) -> None:
        nodes.deliver(envelope.sender, envelope.receiver, step, step.own_envelope(envelope).message)

    return LocalMove(body, at)


def action(routine: d.Routine, arguments: tuple[Any, ...]) -> LocalMove:
    def body(step: LocalStep) -> None:
        state = step.enter(step.actor)
        step.begin_task(routine, arguments)
        step.world.program.function(routine)(step, state, step.actor.id, *arguments)

    return LocalMove(body, routine.at)


def every_instance(world: World, routine: d.Routine) -> Iterator[LocalMove]:
    for arguments in product(*(world.program.values_of(each.type) for each in routine.parameters)):
        yield action(routine, arguments)


NO_STEP = LocalMove(lambda step: step.require(False), None)
REPAIR = LocalMove(lambda step: nodes.repair(step.actor, step, None), None)


TIMEOUT = "timeout"
"""The name under which a log records a timeout, as if it were an action."""


def resumptions(world: World, node: Node, state: State) -> list[LocalMove]:
    """A move for each `await` of a condition at the node."""
    waiting = _waiting(world, node, state)
    return [_ending(nodes.resume, key, None) for key, point in waiting if point.quorum is None]


def timeouts(world: World, node: Node, state: State) -> list[LocalMove]:
    waiting = _waiting(world, node, state)
    return [_ending(nodes.time_out, key, point.statement.at) for key, point in waiting if point.may_time_out]


def _waiting(world: World, node: Node, state: State) -> Iterator[tuple[TaskKey, AwaitPoint]]:
    for key in ((), *(tasks.keys(state, node.tasks) if node.tasks else ())):
        if frame := tasks.frame_of(state, node.tasks, key):
            yield key, world.program.points[frame.point]


def _ending(end: Callable[[Node, Step, TaskKey], None], key: TaskKey, at: Location | None) -> LocalMove:
    return LocalMove(lambda step: end(step.actor, step, key), at)


def surviving_positions(world: World, node: Node) -> set[int]:
    variables = enumerate(world.spec.variables(node.role), FIRST_VARIABLE)
    return {STARTED, *(position for position, each in variables if each.durable or each.ghost)}


def reset(node: Node, state: State, status: str, kept: Collection[int]) -> State:
    """The node's state as at the start, but for its status and the positions that are kept."""
    fresh = (status, *node.fresh[1:])
    return tuple((state if position in kept else fresh)[position] for position in range(len(state)))
