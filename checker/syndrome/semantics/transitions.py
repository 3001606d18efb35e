"""The kinds of step that a lowered spec can take, each as an engine Action that can explain itself."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import prod
from typing import Any, Literal

from syndrome.errors import Location, problem
from syndrome.lang import declarations as d
from syndrome.model.interface import Action, Op, Outcome, Reader
from syndrome.semantics import channels, clients, faults, nodes, tasks
from syndrome.semantics.branches import Branching, branching_of
from syndrome.semantics.layout import CRASHED, STATUS, Node
from syndrome.semantics.notation import show_call
from syndrome.semantics.program import FAILURES
from syndrome.semantics.record_step import begin_step
from syndrome.semantics.step import EndedEarly, Step
from syndrome.semantics.transaction import attempts
from syndrome.semantics.world import World

MAX_INSTANCES = 10_000

UNEVEN_QUORUMS = "taking whole quorums, where a node can go on with some and not others (use --no-reduce)"
"""Why a search is incomplete. A node that hears replies one by one may be stuck with the wrong ones, and
whole quorums cannot show that."""


@dataclass(frozen=True, eq=False)
class Transition:
    """One kind of step at one place: an instance of an action, or a step of a node or of a channel.

    `body` runs one attempt on a Step, and is run again for each way of making its choices. `action` wraps
    this for the engine, which sees only the outcomes. A trace asks for the Steps too, to tell what happened.
    """

    world: World
    name: str
    at: Location
    body: Callable[[Step, Any], None]
    nodes: tuple[Node, ...] = ()
    """The node that takes the step; for a channel's steps, its sender and then its receiver."""
    routine: d.Routine | None = None
    over: tuple[int, Op] | None = None
    fairness: Literal["weak", "strong"] | None = None
    fault: bool = False
    mentions_ids: bool = False
    failures_only: bool = False
    """True for the fault that holds the midway failures of a step which would otherwise change nothing."""
    whole_only: bool = False
    """True if it leaves its midway failures to another transition, which is not fair."""
    subject: Callable[[Any], Hashable] | None = None
    """For a delivery or a loss, which message it concerns; see `Action.subject`."""
    watchers: tuple[Callable[[Step], None], ...] = ()
    """These see each step when it is complete, and may record something about it in the state."""
    branching: Branching | None = None

    def taken(self, reader: Reader, item: Any, branch: int | None = None) -> list[tuple[Outcome, Step]]:
        """The action's outcomes, or those of one branch. Two branches may give the same outcome."""
        if self.branching is None:
            return list(self.steps(reader, item).items())

        def begin() -> Step:
            step = begin_step(self.world, reader)
            step.branch, step.at = branch, self.at
            return step

        found: dict[tuple[int, Outcome], Step] = {}
        try:
            for step in attempts(begin, partial(self._attempt, item)):
                options, index = step.trail[0]
                found.setdefault((self.branching.branch_of(options[index]), step.outcome()), step)
        except FAILURES as error:
            raise self.world.program.explained(error, self.at) from None
        return [(outcome, step) for (_, outcome), step in found.items()]

    def _outcomes(self, branch: int | None, reader: Reader, item: Any) -> list[Outcome]:
        return [outcome for outcome, _ in self.taken(reader, item, branch)]

    def steps(self, reader: Reader, item: Any) -> dict[Outcome, Step]:
        """The distinct outcomes, each with the first way of choosing that leads to it."""
        found: dict[Outcome, Step] = {}
        quorums: set[tuple[int, int]] = set()
        try:
            for step in self._attempts(reader, item):
                # As in an I/O automaton, a node's own action is no step where it would change nothing.
                idle = self.routine and self.nodes and not _has_effect(step)
                step.at = step.at or self.at
                if not idle:
                    found.setdefault(step.outcome(), step)
                if not step.failed_midway:
                    quorums.add(step.quorum)
        except FAILURES as error:
            raise self.world.program.explained(error, self.at) from None
        if self.world.progress and quorums and len(quorums) < max(quorums)[1]:
            stuck = Step(self.world, reader)
            stuck.kind, stuck.at, stuck.node = "resume", self.at, self.nodes[0]
            stuck.label, stuck.cut = next(iter(found)).label, UNEVEN_QUORUMS
            found[stuck.outcome()] = stuck
        return self._without_forced_failure(found)

    def _attempts(self, reader: Reader, item: Any) -> Iterator[Step]:
        """Every way to take the step. A node fails midway only in a step that it could have finished.

        At a send, going on is the first option and the ways to fail follow. So if the choices up to that
        send allow a whole step, then the last whole step before a failure began with those choices.
        """
        last_whole: list[int] = []
        for step in attempts(partial(begin_step, self.world, reader), partial(self._attempt, item)):
            picks = [index for _, index in step.trail]
            if not step.failed_midway:
                last_whole = picks
            elif last_whole[: len(picks)] != [*picks[:-1], 0]:
                continue
            yield step

    def _without_forced_failure(self, found: dict[Outcome, Step]) -> dict[Outcome, Step]:
        """Fairness must never force a crash, so a step that can do nothing else does not fail half-way."""
        whole = {outcome: step for outcome, step in found.items() if not step.failed_midway}
        if len(whole) == len(found) or self.whole_only:
            return {} if self.failures_only else whole
        # Besides a node's own action, only a message that it sends itself again can change nothing.
        to_itself = len(self.nodes) == 2 and self.nodes[0] is self.nodes[1]
        polled = to_itself and (self.failures_only or not self.fault)
        idle = not whole or (polled and not any(map(_has_effect, whole.values())))
        if self.failures_only:
            return {outcome: step for outcome, step in found.items() if idle and step.failed_midway}
        return whole if idle else found

    def with_failures(self, routines: Iterable[d.Routine]) -> Iterator["Transition"]:
        """This transition, and a fault if failing inside these routines can leave what no plain crash can."""
        yield self
        if any(faults.may_undo(self.world, each) for each in routines):
            name = f"{self.name} midway"
            yield replace(self, name=name, fairness=None, fault=True, failures_only=True, subject=None)

    def _attempt(self, item: Any, step: Step) -> None:
        with suppress(EndedEarly):
            self.body(step, item)
        step.leave()
        if step.failed_midway and step.node:
            faults.fail(step, step.node)
        elif step.dropped:
            step.keep_moving()
        for watcher in self.watchers:
            watcher(step)

    def action(self) -> Action:
        symmetric = not (
            self.mentions_ids or any(node.owners for node in self.nodes) or self._items_may_move()
        )
        run = partial(self._outcomes, None)
        branches = tuple(
            partial(self._outcomes, n) for n in range(self.branching.size if self.branching else 0)
        )
        return Action(
            self.name,
            run,
            self.over,
            self.fairness,
            self.fault,
            symmetric,
            subject=self.subject,
            branches=branches,
        )

    def _items_may_move(self) -> bool:
        return self.over is not None and bool(self.world.program.sorts)


def _has_effect(step: Step) -> bool:
    return bool(step.broken or step.cut or step.changes_state())


def transitions(world: World) -> Iterator[Transition]:
    for routine in world.spec.routines("action"):
        yield from _actions(world, routine)
    clients.check_workload(world)
    for node in world.all_nodes:
        yield from _node_steps(world, node)
    network = world.spec.one(d.Network)
    for sender in world.all_nodes if network else ():
        for receiver in sender.outgoing:
            assert network
            yield from _channel_steps(world, sender, receiver, network.at)
    for node in world.all_nodes:
        yield from _fault_steps(world, node)


def _actions(world: World, routine: d.Routine) -> Iterator[Transition]:
    counts = [world.program.count_of(each.type) for each in routine.parameters]
    actors: list[Node | None] = [*world.nodes[routine.role]] if routine.role else [None]
    if len(actors) * prod(counts) > MAX_INSTANCES:
        message = f"`{routine.name}` has more than the limit of {MAX_INSTANCES:,} instances"
        raise problem(message, routine.at, "`choose` some of its arguments in its body")
    if not len(actors) * prod(counts):
        return
    domains = [world.program.values_of(each.type) for each in routine.parameters]
    function, branching = world.program.function(routine), branching_of(world, routine, prod(counts))

    def body(node: Node | None, arguments: tuple[Any, ...], step: Step, _: None) -> None:
        step.label, step.arguments = routine.title, arguments or None
        if node is None:
            function(step, *arguments)
        else:
            step.require(step.enter(node)[STATUS] != CRASHED)
            step.begin_task(routine, arguments)
            function(step, step.state, node.id, *arguments)

    for node, arguments in product(actors, product(*domains)):
        yield from Transition(
            world,
            (f"{node.name}." if node else "") + show_call(routine.name, arguments),
            routine.at,
            partial(body, node, arguments),
            (node,) if node else (),
            routine,
            fairness=routine.fairness,
            fault=routine.is_fault,
            mentions_ids=any(each.type.has_identity for each in routine.parameters),
            branching=branching,
        ).with_failures([routine])


def _node_steps(world: World, node: Node) -> Iterator[Transition]:
    at = world.spec.definitions["name", None, node.role].at
    if node in world.clients:
        yield Transition(
            world, f"{node.name} invokes", at, partial(clients.invoke, node), (node,), fairness="weak"
        )
    own = [point for point in world.program.points if point.routine.role == node.role]
    for in_task, suffix in ((False, ""), (True, " in a task")):
        points = [point for point in own if point.in_task == in_task]
        over = (node.slot, (tasks.keys, node.tasks)) if in_task else None
        at_node = partial(Transition, world, at=at, nodes=(node,), over=over)
        if any(point.quorum is None or world.whole_quorums for point in points):
            yield at_node(f"{node.name} resumes{suffix}", body=partial(nodes.resume, node), fairness="weak")
        if any(point.may_time_out for point in points):
            yield at_node(f"{node.name} times out{suffix}", body=partial(nodes.time_out, node))
            stuck = partial(nodes.time_out_when_stuck, node)
            yield at_node(f"{node.name} must time out{suffix}", body=stuck, fairness="weak", whole_only=True)


def _channel_steps(world: World, sender: Node, receiver: Node, at: Location) -> Iterator[Transition]:
    if world.whole_quorums and (sender.role, receiver.role) not in world.requests:
        return
    slot, link = sender.outgoing[receiver], f"{sender.name} -> {receiver.name}"
    ready = slot, (channels.deliverable, not world.whole_quorums)
    on_link = partial(Transition, world, at=at, nodes=(sender, receiver))
    # Delivery is weakly fair on every network, so that allowing loss never rules out a run. Where losses
    # have no end, a message that keeps being lost when it could be delivered must also keep getting through.
    delivered = partial(_subject, slot) if world.loses_for_ever else None
    lost = (lambda item: _subject(slot, item[0])) if world.loses_for_ever else None
    own = (each for each in world.handlers.values() if sender is receiver and each.role == sender.role)
    yield from on_link(
        f"{link} delivers",
        body=partial(nodes.deliver, sender, receiver),
        over=ready,
        fairness="weak",
        subject=delivered,
    ).with_failures(own)
    if world.duplicates:
        yield on_link(
            f"{link} duplicates", body=partial(nodes.duplicate, sender, receiver), over=ready, fault=True
        )
    anywhere, partitions = (slot, (channels.losable,)), world.spec.partitions
    if partitions and partitions.is_lossy and sender is not receiver:
        lose = partial(nodes.lose_at_partition, sender, receiver)
        yield on_link(f"{link} loses at a partition", body=lose, over=anywhere, fault=True)
    if world.losses:
        yield on_link(
            f"{link} loses",
            body=partial(nodes.lose, sender, receiver),
            over=anywhere,
            fault=True,
            subject=lost,
        )


def _subject(slot: int, message: channels.Message) -> Hashable:
    """Whether anyone still awaits the message is left out: fairness never makes it come in time."""
    return slot, message.name, message.arguments, message.is_reply


def _fault_steps(world: World, node: Node) -> Iterator[Transition]:
    if rule := world.faults.get(node.role):
        yield Transition(
            world, f"{node.name} fails", rule.at, partial(nodes.crash, node), (node,), fault=True
        )
        if rule.repairs:
            repair = partial(nodes.repair, node)
            yield Transition(world, f"{node.name} repairs", rule.at, repair, (node,), fairness="weak")
