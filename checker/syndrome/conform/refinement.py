"""Follows a recorded run through the spec, one event at a time.

Nodes affect one another only by messages, and those are logged. So each node is followed on its own,
with the set of states that it may be in, and the work for an event does not depend on the run's length.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple, assert_never

from syndrome.conform import forgetting, guards, moves
from syndrome.conform.concrete import Concretion, from_hex
from syndrome.conform.explanations import Explanations, Point
from syndrome.conform.log import Event, LogHeader, NodeName
from syndrome.conform.lowering import RunWorld
from syndrome.conform.matching import MAX_SEARCHED, Account, Candidate, Matcher, Rejected, TooOpen
from syndrome.conform.moves import LocalMove
from syndrome.conform.notation import spell
from syndrome.errors import EvaluationError, did_you_mean, problem
from syndrome.lang import declarations as d
from syndrome.lang.types import Type
from syndrome.results.conform import CheckOutcome
from syndrome.semantics.channels import CALL, LATE, REPLY, message_for
from syndrome.semantics.layout import ACTIVE, CRASHED, STATUS, Node
from syndrome.semantics.step import Envelope
from syndrome.verdict import Verdict

NAME = "refinement"

EVENTS_BETWEEN_FORGETTING = 4


Moves = list[LocalMove]


@dataclass(frozen=True)
class FollowedRun:
    """What the first pass hands to the second."""

    world: RunWorld
    header: LogHeader
    events: Sequence[Event]
    work: list[int]
    """For each event that is a step of the spec, the turns of the spec's loops that it took to follow."""
    starts: dict[NodeName, Point]
    explanations: Explanations
    forgets: bool
    guessed: bool
    """Whether explanations were dropped because they gave a message other contents."""
    spell: guards.Speller

    @property
    def accepted(self) -> int:
        return len(self.work)


class _InFlight(NamedTuple):
    envelope: Envelope
    reply_to: str | None
    sent_at: int


@dataclass
class _Track:
    """What is known of one node."""

    node: Node
    archive: forgetting.Archive
    candidates: dict[Candidate, list[Point]]
    hidden: list[LocalMove]
    seq: int | None = None
    events: int = 0
    stopped: bool = False
    repaired_at: int = -1
    queues: dict[Node, deque[str]] = field(default_factory=lambda: defaultdict(deque))
    """The ids of the messages on their way to it over each FIFO link."""

    @property
    def states(self) -> list[moves.State]:
        return [each.state for each in self.candidates]

    def replace_states(self, states: list[moves.State]) -> None:
        self.replace_candidates(
            Candidate(new, old.awaited) for new, old in zip(states, self.candidates, strict=True)
        )

    def replace_candidates(self, candidates: Iterable[Candidate]) -> None:
        """One for each of the present candidates. Those that have become equal are merged."""
        self.candidates = _grouped(zip(candidates, self.candidates.values(), strict=True))


def _grouped(pairs: Iterable[tuple[Candidate, list[Point]]]) -> dict[Candidate, list[Point]]:
    groups: dict[Candidate, list[Point]] = {}
    for candidate, points in pairs:
        groups.setdefault(candidate, []).extend(points)
    return groups


class Follower:
    """The first pass. It keeps a track for each node, and the messages that are on their way between them.

    For each event it works out the moves that the event may stand for, and has the Matcher find which of them
    fit. The states that those lead to become the node's candidates. If none fits, the event is rejected.
    """

    def __init__(self, world: RunWorld, header: LogHeader, *, forget: bool = True) -> None:
        self.world, self.header, self.forgets = world, header, forget
        self.concretion = Concretion(header)
        self.matcher = Matcher(world, self.concretion, header.watched)
        self._actions = {(each.role, each.name): each for each in world.spec.routines("action")}
        self._actions = {key: each for key, each in self._actions.items() if key[1] != forgetting.ACTION}
        self._operations = {(each.role, each.name): each for each in world.spec.routines("operation")}
        self._tracks: dict[NodeName, _Track] = {}
        self._in_flight: dict[str, _InFlight] = {}
        self._ids: set[str] = set()
        self._opids: set[tuple[NodeName, int, int]] = set()
        self._guessed = False
        self._may_lose = bool(world.losses or (world.spec.partitions and world.spec.partitions.is_lossy))
        self._starts: dict[NodeName, Point] = {}
        self._work: list[int] = []
        self.blank_messages = 0
        """How many had contents in the spec and none in the log."""
        self.concretion.require_generator_fits(world.program.names.values())
        known = [name for _, name in self._actions]
        for name in set(header.unlogged) - set(known):
            raise problem(f"the spec has no action `{name}`", header.location, did_you_mean(name, known))
        for role, names in header.watched.items():
            if role not in world.nodes:
                hint = did_you_mean(role, world.nodes)
                raise problem(f"the spec has no role `{role}`", header.location, hint)
            for name in names:
                self.matcher.reader(role, name, header.location)

    def check(self, events: Sequence[Event]) -> CheckOutcome:
        for index, event in enumerate(events):
            try:
                self.world.meter.allow(inf)
                self._follow(index, event)
                self._work.append(self.world.meter.spent)
            except Rejected as failure:
                if self._guessed:
                    reason = f"{failure.reason}, but earlier messages were guessed; log their `args`"
                    return CheckOutcome(NAME, Verdict.INCOMPLETE, reason, index, failure.at)
                return CheckOutcome(NAME, Verdict.VIOLATED, failure.reason, index, failure.at)
            except TooOpen:
                reason = f"more than {MAX_SEARCHED:,} states fit what was logged; log more `state`"
                return CheckOutcome(NAME, Verdict.INCOMPLETE, reason, index)
            except EvaluationError as error:
                cause = error.diagnostics[0]
                return CheckOutcome(
                    NAME, Verdict.ERROR, f"the spec fails: {cause.message}", index, cause.location
                )
        return CheckOutcome(NAME, Verdict.HOLDS, "every event is a step of the spec")

    def followed(self, events: Sequence[Event]) -> FollowedRun:
        ends = [
            point for track in self._tracks.values() for each in track.candidates.values() for point in each
        ]
        return FollowedRun(
            self.world,
            self.header,
            events,
            self._work,
            self._starts,
            Explanations(ends),
            self.forgets,
            self._guessed,
            self.concretion.spell,
        )

    def _follow(self, index: int, event: Event) -> None:
        track = self._track(event.node)
        self._require_in_turn(track, event)
        if event.kind == "crash" or event.kind == "stop":
            self._fail(track, event)
            return
        if event.starts_client and track.node in self.world.clients:
            self._reset(track, ACTIVE)
            track.repaired_at = index
            # An earlier process with this id gave up on its operation, as after a time-out.
            self.matcher.operations.pop(event.node.number, None)
        for name, value in event.inputs.items():
            self._supply(track, event, name, value)
        match event.kind:
            case "invoke":
                named = self._invoke(index, track, event)
            case "receive":
                named = self._receive(track, event)
            case "action":
                named = self._action(track, event)
            case "repair":
                named = self._repair(index, track, event)
            case _:
                assert_never(event.kind)
        starts = dict(zip(track.candidates, zip(track.candidates.values(), named, strict=True), strict=True))
        hidden = self._every_action(track.node) if event.kind == "action" and not event.name else track.hidden
        self._commit(index, track, event, self.matcher.accounts(index, event, track.node, starts, hidden))
        track.events += 1
        if self.forgets and track.archive.move and track.events % EVENTS_BETWEEN_FORGETTING == 0:
            track.replace_states(track.archive.forget(track.states))

    def _track(self, name: NodeName) -> _Track:
        if name not in self._tracks:
            if name not in self.world.by_name:
                raise Rejected(f"the spec has no {name} with these parameters")
            node = self.world.by_name[name]
            hidden = self._every_action(node, self.header.unlogged)
            self._starts[name] = Point()
            start = {Candidate(node.fresh): [self._starts[name]]}
            self._tracks[name] = _Track(node, forgetting.Archive(self.world, node), start, hidden)
        return self._tracks[name]

    def _every_action(self, node: Node, names: Sequence[str] | None = None) -> list[LocalMove]:
        routines = [
            r for r in self._actions.values() if r.role == node.role and (names is None or r.name in names)
        ]
        return [move for routine in routines for move in moves.every_instance(self.world, routine)]

    def _require_in_turn(self, track: _Track, event: Event) -> None:
        expected = 0 if track.seq is None else track.seq + 1
        # A new process counts from 0 again: a server after its crash, or a client between operations.
        reborn = (event.seq == 0 and event.kind == "crash") or (
            event.starts_client and track.node in self.world.clients
        )
        if event.seq is not None and event.seq != expected and not reborn:
            raise Rejected(f"this is event {event.seq} of {event.node}, where its event {expected} should be")
        track.seq = expected if event.seq is None else event.seq
        if track.stopped:
            raise Rejected(f"{event.node} has stopped")
        if next(iter(track.candidates)).state[STATUS] == CRASHED and event.kind not in ("repair", "crash"):
            raise Rejected(f"{event.node} has crashed, and has not begun a repair")

    # Each kind of event gives the moves that it may stand for, from each candidate.

    def _invoke(self, index: int, track: _Track, event: Event) -> list[Moves]:
        operation, client = self._operations.get((event.node.role, event.name)), event.client
        assert client is not None
        if operation is None:
            raise Rejected(f"the spec has no operation `{event.name}` at a {event.node.role}")
        if client in self.matcher.operations:
            raise Rejected(f"client {client} has an operation running already")
        place = self.world.program.workload.scripts[client].home if operation.origin else client
        if event.node.number != place:
            raise Rejected(f"client {client} invokes its operations at {event.node.role}[{place}]")
        opid = self.world.opids[index]
        if (event.node, client, opid) in self._opids:
            raise Rejected(f"client {client} has used the opid {opid} before")
        self._opids.add((event.node, client, opid))
        self.matcher.operations[client] = operation
        move = moves.invocation(operation, client, opid, self._arguments(operation, event.args or []))
        return [[move]] * len(track.candidates)

    def _receive(self, track: _Track, event: Event) -> list[Moves]:
        envelope, reply_to, _ = self._take(track, event.name)
        message = envelope.message
        if track.archive.move:
            track.replace_states(track.archive.recall(track.states, message.arguments))
        if not message.is_reply:
            # A handler that waits replies in a later event. The id, as a key, says which request it answers.
            handler = self.world.handlers[track.node.role, message.name]
            key = (event.name,) if handler in self.world.task_routines else None
            request = message_for(message.name, message.arguments, CALL, key)
            return [[moves.delivery(envelope._replace(message=request), handler.at)]] * len(track.candidates)
        awaiting = (dict(each.awaited).get(str(reply_to)) for each in track.candidates)
        replies = (message_for(*message[:2], LATE if key is None else REPLY, key) for key in awaiting)
        return [[moves.delivery(envelope._replace(message=reply), None)] for reply in replies]

    def _action(self, track: _Track, event: Event) -> list[Moves]:
        routine = self._actions.get((event.node.role, event.name))
        if routine is None and event.name == moves.TIMEOUT:
            timeouts = [moves.timeouts(self.world, track.node, state) for state in track.states]
            if not any(timeouts):
                raise Rejected(f"{event.node} is at no `await` that can time out")
            # A candidate without moves would count as fitting an event that names no step.
            return [each or [moves.NO_STEP] for each in timeouts]
        if routine is None and event.name:
            raise Rejected(f"the spec has no action `{event.name}` at a {event.node.role}")
        if routine is None:
            named = []
        elif event.args is None:
            named = list(moves.every_instance(self.world, routine))
        else:
            named = [moves.action(routine, self._arguments(routine, event.args))]
        return [named] * len(track.candidates)

    def _repair(self, index: int, track: _Track, event: Event) -> list[Moves]:
        rule = self.world.faults.get(event.node.role)
        if not (rule and rule.repairs):
            raise Rejected(f"in the spec a {event.node.role} is never repaired")
        track.repaired_at = index
        return [[moves.REPAIR._replace(at=rule.at)]] * len(track.candidates)

    def _fail(self, track: _Track, event: Event) -> None:
        if event.sent or event.returns:
            raise Rejected(f"a {event.kind} sends and returns nothing")
        if event.kind == "stop":
            track.stopped = True
        else:
            self._reset(track, CRASHED)
        fitting, failures = {}, []
        for each, points in track.candidates.items():
            try:
                self.matcher.require_state(event, track.node, each.state, each.state)
                fitting[each] = points
            except Rejected as failure:
                failures.append(failure)
        if not fitting:
            raise failures[0]
        track.candidates = fitting

    def _reset(self, track: _Track, status: str) -> None:
        kept = moves.surviving_positions(self.world, track.node)
        track.replace_candidates(
            Candidate(moves.reset(track.node, state, status, kept)) for state in track.states
        )
        track.archive.keep_only(kept)

    def _supply(self, track: _Track, event: Event, name: str, value: Any) -> None:
        position = self.world.inputs.get((event.node.role, name))
        value = None if position is None else self.world.input_value(event.node.role, position, value)
        if position is None or value is None:
            hint = "an input is for an `int` variable that the spec never assigns, or one of the environment"
            raise problem(f"`{name}` cannot be an input of a {event.node.role}", event.location, hint)
        track.replace_states([(*state[:position], value, *state[position + 1 :]) for state in track.states])

    def _arguments(self, routine: d.Routine, logged: list[Any]) -> tuple[Any, ...]:
        if len(logged) != len(routine.parameters):
            raise Rejected(f"`{routine.name}` takes {len(routine.parameters)} arguments", routine.at)
        values = [
            self._argument(each.type, data) for each, data in zip(routine.parameters, logged, strict=True)
        ]
        for parameter, value, data in zip(routine.parameters, values, logged, strict=True):
            if value is None:
                raise Rejected(f"{spell(data)} is not a {parameter.type}", parameter.at)
        return tuple(values)

    def _argument(self, kind: Type, data: Any) -> Any:
        if kind.kind == "Value":
            value = from_hex(data)
            return None if value is None else self.concretion.write(value)
        values = self.world.program.values_of(kind)
        return next((each for each in values if self.concretion.matches(each, kind, data)), None)

    # The network

    def _take(self, track: _Track, id: str) -> _InFlight:
        if id not in self._in_flight:
            gone = "was received or lost before" if id in self._ids else "has not been sent"
            raise Rejected(f"the message {id} {gone}")
        message = self._in_flight[id]
        if message.envelope.receiver is not track.node:
            raise Rejected(f"the message {id} was sent to {message.envelope.receiver.name}")
        sender = message.envelope.sender
        queue = track.queues[sender]
        while self.world.fifo and queue[0] != id:
            overtaken = self._in_flight.pop(queue.popleft())
            # A link is made anew, and may lose what was on it, when its receiver or its client restarts.
            since = track.repaired_at
            if sender in self.world.clients:
                since = max(since, self._track(NodeName(sender.role, sender.id)).repaired_at)
            if not (self._may_lose or self.world.duplicates or overtaken.sent_at < since):
                raise Rejected(f"the link is FIFO, and {id} overtakes a {overtaken.envelope.message.name}")
        if not self.world.duplicates:
            del self._in_flight[id]
            self.world.in_flight[message.envelope.message.name] -= message.reply_to is None
            if self.world.fifo:
                queue.popleft()
        return message

    def _commit(self, index: int, track: _Track, event: Event, accounts: dict[Account, list[Point]]) -> None:
        # Other nodes need one meaning for each message. Only unlogged contents can leave a choice.
        sent = next(iter(accounts)).sent
        agreeing = [(each.candidate, points) for each, points in accounts.items() if each.sent == sent]
        self._guessed |= len(agreeing) < len(accounts)
        track.candidates = _grouped(agreeing)
        envelopes = dict(sent)
        for message in event.sent:
            if message.id in self._ids:
                raise Rejected(f"the id {message.id} was given to an earlier message")
            self._ids.add(message.id)
            self.blank_messages += message.args is None and bool(envelopes[message.id].message.arguments)
            self._in_flight[message.id] = _InFlight(envelopes[message.id], message.reply_to, index)
            self.world.in_flight[message.type] += message.reply_to is None
            if self.world.fifo:
                self._track(message.to).queues[track.node].append(message.id)
        for each in event.returns:
            self.matcher.operations.pop(each.client, None)
