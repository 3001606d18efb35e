"""The second pass: takes the steps that explain a log again, on the state of the whole system.

Ghost code and assertions may read every node, so they cannot run while the nodes are followed one by one.
Here they do run, in the merged order. If the log has several explanations, each is a branch with a state of
its own.
"""

import inspect
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from operator import is_not
from typing import Any, NamedTuple

from syndrome.codes.symbols import Value
from syndrome.conform import guards, moves
from syndrome.conform.explanations import Point, StepTaken
from syndrome.conform.forgetting import Archive
from syndrome.conform.log import Event
from syndrome.conform.lowering import RunWorld
from syndrome.conform.meter import Overspent
from syndrome.conform.monitor import Monitor, Place, WatchedProperty, changed_places
from syndrome.conform.refinement import EVENTS_BETWEEN_FORGETTING, FollowedRun
from syndrome.errors import EvaluationError, Location
from syndrome.lang import syntax as s
from syndrome.model.execute import DirectReader, after
from syndrome.model.interface import State
from syndrome.semantics import channels, history
from syndrome.semantics.layout import ACTIVE, CRASHED, FIRST_VARIABLE, FRAME, STATUS, Node
from syndrome.semantics.program import FAILURES
from syndrome.semantics.step import Envelope
from syndrome.semantics.transaction import Disabled
from syndrome.semantics.values import List

TURNS_FOR_AN_EVENT = 100
"""What each event adds to an allowance, besides the work that the first pass spent on it."""

TURNS_AT_THE_START = 50_000

AT_THE_START = -1
"""Stands for the index of an event where the initial state is meant."""

_TURNS_FOR_A_STEP = 10
_OPERATIONS_COPIED_IN_A_TURN = 64
_MOST_STEPS_IN_AN_EVENT = 20_000


class Breach(NamedTuple):
    """Where one explanation of the log first violates a property or an assertion."""

    name: str
    event: int
    slots: frozenset[int] | None = None
    """What the false part of a property read."""
    states: tuple[State, ...] = ()
    culprit: guards.Culprit | None = None
    """The false part of an assertion."""
    late: bool = False
    """Whether earlier states were skipped, so that one of them may have violated it too."""


class RunBranch(NamedTuple):
    state: State
    points: tuple[Point, ...]
    """For each node that the log names, where it is in the graph of explanations."""
    breaches: tuple[Breach, ...] = ()

    @property
    def broken(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.breaches)


@dataclass(frozen=True)
class PassNeeds:
    """What the properties of one pass, and the ghost code that they depend on, look at."""

    history: bool = False
    real_time: bool = False
    messages: frozenset[str] = frozenset()
    """Those that `in_flight` counts."""
    forgotten: bool = False
    """Whether they read a variable that `forget` prunes, so that the pass must keep the state whole."""


class Abandoned(Exception):
    """The pass cannot go on."""

    def __init__(self, reason: str, costly: bool = False) -> None:
        self.reason, self.costly = reason, costly


@dataclass
class _Retaking:
    """What a step needs to do again what it did in the first pass."""

    taken: StepTaken
    opid: int
    envelope: Envelope | None
    spell: guards.Speller
    known: Collection[str]
    breaches: list[Breach] = field(default_factory=list)


class _RetakenStep(moves.LocalStep):
    """Makes the recorded choices. A false assertion does not end it, since the real step went on."""

    def __init__(self, world: RunWorld, node: Node, state: State, retaking: _Retaking) -> None:
        super().__init__(world, node, DirectReader(state))
        self.retaking, self._choices = retaking, iter(retaking.taken.choices)

    def choose(self, name: str, options: Callable[[], Sequence[Any]]) -> Any:
        choice, available = next(self._choices, None), options()
        if choice and len(available) == choice.among:
            return available[choice.position]
        if choice and choice.value in available:
            return choice.value
        raise Disabled

    def own_opid(self, logged: int) -> int:
        return self.retaking.opid

    def own_envelope(self, logged: Envelope) -> Envelope:
        assert self.retaking.envelope
        arguments = self.retaking.envelope.message.arguments
        message = logged.message
        return logged._replace(
            message=channels.message_for(message.name, arguments, message.mode, message.task)
        )

    def break_assertion(self, assertion: s.Assert) -> None:
        retaking, program = self.retaking, self.world.program
        if assertion.name not in (*retaking.known, *(each.name for each in retaking.breaches)):
            frame = guards.spec_frame(program, inspect.currentframe())
            scope = dict(frame.f_locals) if frame else {}
            culprit = guards.false_part(program, assertion.condition, scope, retaking.spell)
            retaking.breaches.append(Breach(assertion.name, retaking.taken.event, culprit=culprit))


class WholeRun:
    """One pass over a run, for some of the spec's properties.

    `branches` holds the explanations of the events so far. Two with the same state, the same place in the
    graph and the same violations are one. `touched` has the places that each event changed, in any branch.
    """

    def __init__(
        self,
        world: RunWorld,
        run: FollowedRun,
        watched: Sequence[WatchedProperty],
        needs: PassNeeds,
        credit: float,
    ) -> None:
        self.world, self.run, self.watched, self.needs, self.credit = world, run, watched, needs, credit
        self.branches: list[RunBranch] = []
        self.touched: list[frozenset[Place]] = []
        self.abandoned: Abandoned | None = None
        self._of_states = Monitor(world, [each for each in watched if each.kind == "invariant"])
        self._of_steps = Monitor(world, [each for each in watched if each.kind == "step"])
        self._numbers = {name: number for number, name in enumerate(run.starts)}
        self._archives = {name: Archive(world, world.by_name[name]) for name in run.starts}
        self._events_at: Counter[Node] = Counter()
        self._envelopes: dict[str, Envelope] = {}
        self._running: dict[int, int] = {}
        """By client, the position of its operation in `history`."""
        self._places: set[Place] = set()
        self._shared: dict[frozenset[Place], frozenset[Place]] = {}

    def follow(self, initial: Sequence[State]) -> None:
        """If it stops early, it sets `abandoned` and keeps the branches as they were before that event."""
        points = tuple(self.run.starts.values())
        self.branches = [self._judged(RunBranch(state, points), AT_THE_START, None) for state in initial]
        try:
            for index, event in enumerate(self.run.events[: self.run.accepted]):
                income = TURNS_FOR_AN_EVENT + self.run.work[index]
                self.credit += income + self.run.work[index]
                for each in self.watched:
                    each.credit += income
                self._places = set()
                self.branches = self._event(index, event)
                places = frozenset(self._places)
                self.touched.append(self._shared.setdefault(places, places))
        except Abandoned as stop:
            self.abandoned = stop
        # What was skipped gets one more try, since many violations last to the end of the run.
        for each in self.watched:
            each.credit += TURNS_AT_THE_START + _TURNS_FOR_A_STEP * len(self.touched)
            each.needed = 0
        self.branches = [self._judged(each, len(self.touched) - 1, None) for each in self.branches]

    def false_at_the_end(self, name: str) -> bool:
        """Whether an invariant is false in the last state of every branch."""
        others = [each.name for each in self.watched if each.name != name]
        last = len(self.touched) - 1
        return all(list(self._of_states.false_parts(last, (each.state,), others)) for each in self.branches)

    def _event(self, index: int, event: Event) -> list[RunBranch]:
        node, branches = self.world.by_name[event.node], self.branches
        if event.kind in ("crash", "stop"):
            return [self._failed(each, index, event, node) for each in branches]
        archive, envelope = self._archives[event.node], None
        if event.starts_client and node in self.world.clients:
            # A new process is a new client, which has none of its predecessor's ghosts either.
            variables = self.world.spec.variables(node.role)
            ghosts = {position for position, each in enumerate(variables, FIRST_VARIABLE) if each.ghost}
            kept = moves.surviving_positions(self.world, node) - ghosts
            branches = _with_own(
                branches, node, [moves.reset(node, b.state[node.slot], ACTIVE, kept) for b in branches]
            )
            archive.keep_only(kept)
        for name, data in event.inputs.items():
            position = self.world.inputs[node.role, name]
            value = self.world.input_value(node.role, position, data)
            branches = _with_own(
                branches, node, [_with(b.state[node.slot], position, value) for b in branches]
            )
        if event.kind == "receive":
            envelope = (
                self._envelopes[event.name] if self.world.duplicates else self._envelopes.pop(event.name)
            )
            self.world.in_flight[envelope.message.name] -= not (
                envelope.message.is_reply or self.world.duplicates
            )
            if archive.move:
                own = archive.recall([b.state[node.slot] for b in branches], envelope.message.arguments)
                branches = _with_own(branches, node, own)
        branches = self._explained(branches, index, event, envelope)
        for message in event.sent:
            self.world.in_flight[message.type] += message.reply_to is None
        self._events_at[node] += 1
        forgets = archive.move and self.run.forgets and not self.needs.forgotten
        if forgets and self._events_at[node] % EVENTS_BETWEEN_FORGETTING == 0:
            self.world.meter.allow(float("inf"))
            branches = _with_own(branches, node, archive.forget([b.state[node.slot] for b in branches]))
        return branches

    def _explained(
        self, branches: list[RunBranch], index: int, event: Event, got: Envelope | None
    ) -> list[RunBranch]:
        """Every way on from these branches through the steps of one event."""
        number, graph = self._numbers[event.node], self.run.explanations
        ended: list[RunBranch] = []
        seen: set[tuple[object, ...]] = set()
        unvisited, steps = branches[::-1], 0
        while unvisited:
            branch = unvisited.pop()
            if graph.may_end(branch.points[number], index):
                ended.append(branch)
            for taken, target in graph.steps(branch.points[number], index):
                following = self._step(branch, taken, event, got)
                following = following._replace(points=_with(following.points, number, target))
                steps += 1
                # Hashing a state takes time in proportion to its size, and most events have just one step.
                if steps == 1 or _identity(following) not in seen:
                    seen.update([_identity(following)] if steps > 1 else [])
                    unvisited.append(following)
            if steps > _MOST_STEPS_IN_AN_EVENT:
                raise Abandoned("too many runs of the spec fit the log; log more `state`")
        return ended if len(ended) == 1 else list({_identity(each): each for each in ended}.values())

    def _step(self, branch: RunBranch, taken: StepTaken, event: Event, got: Envelope | None) -> RunBranch:
        world, index = self.world, taken.event
        retaking = _Retaking(taken, world.opids.get(index, -1), got, self.run.spell, branch.broken)
        step = _RetakenStep(world, world.by_name[event.node], branch.state, retaking)
        world.meter.allow(self.credit)
        try:
            world.meter.charge(_TURNS_FOR_A_STEP)
            if self.needs.history and taken.move.invokes:
                self._note_invocation(step, event, index)
            taken.move.body(step)
            step.leave()
            if len(step.sent) != len(taken.sent):
                raise Disabled
            if self.needs.history:
                self._note_returns(step)
            if self.needs.messages:
                self._note_messages(step)
            state = after(branch.state, step.outcome())
        except Overspent:
            if len(self.branches) > 1:
                raise Abandoned(
                    "too many runs of the spec fit the log; log more `state`", costly=True
                ) from None
            raise Abandoned(
                "the state or the ghost code that it needs grows with the run", costly=True
            ) from None
        except Disabled:
            raise Abandoned(
                "the step depends on its `opid`, and the log does not make those unique"
            ) from None
        except (EvaluationError, *FAILURES) as error:
            raise Abandoned(failure_text(world, error, taken.move.at)) from None
        self.credit -= world.meter.spent
        self._envelopes.update(zip(taken.sent, step.sent, strict=True))
        moved = RunBranch(state, branch.points, (*branch.breaches, *retaking.breaches))
        return self._judged(
            moved, index, branch.state, acts=bool(step.sent or step.received or taken.move.invokes)
        )

    def _note_invocation(self, step: _RetakenStep, event: Event, index: int) -> None:
        invocation, earlier = step.retaking.taken.move.invokes, step.get(self.world.history)
        assert invocation and event.client is not None
        self.world.meter.charge(len(earlier) // (1 if self.needs.real_time else _OPERATIONS_COPIED_IN_A_TURN))
        operation, arguments = invocation
        written = next((each for each in arguments if isinstance(each, Value)), None)
        key = next((each for each in arguments if not isinstance(each, Value)), 0)
        kind = "write" if written is not None else "read" if operation.type.kind == "Value" else "other"
        done = (
            frozenset(each.id for each in earlier if each.done) if self.needs.real_time else frozenset[int]()
        )
        entry = history.Operation(
            self.world.opids[index], event.client, operation.name, kind, key, written, False, done
        )
        self._running[event.client] = len(earlier)
        step.set(self.world.history, List((*earlier, entry)))

    def _note_returns(self, step: _RetakenStep) -> None:
        for client, value in step.responses:
            operations, position = step.get(self.world.history), self._running[client]
            (finished,) = history.returned(List([operations[position]]), operations[position].id, value)
            step.set(self.world.history, List(_with(operations, position, finished)))

    def _note_messages(self, step: _RetakenStep) -> None:
        """The channels hold only what `in_flight` counts, and without its contents."""
        for change, envelopes in ((channels.take, step.received), (channels.put, step.sent)):
            for sender, receiver, message in envelopes:
                if message.name in self.needs.messages and not message.is_reply:
                    link = self.world.by_name[sender.role, sender.id].outgoing
                    slot = link[self.world.by_name[receiver.role, receiver.id]]
                    step.set(slot, change(step.get(slot), channels.Message(message.name, ())))

    def _failed(self, branch: RunBranch, index: int, event: Event, node: Node) -> RunBranch:
        """What a failed node keeps is for the spec's fault rule to say. Without one, the event says it."""
        rule, own = self.world.faults.get(node.role), branch.state[node.slot]
        if rule.forgets if rule else event.kind == "crash":
            kept = moves.surviving_positions(self.world, node)
            own = moves.reset(node, own, CRASHED, kept)
            self._archives[event.node].keep_only(kept)
        own = _with(_with(own, STATUS, CRASHED), FRAME, None)
        # A failure that the spec does not model is no step of it, so step properties do not speak of it.
        failed = branch._replace(state=_with(branch.state, node.slot, own))
        return self._judged(failed, index, branch.state, is_step=rule is not None)

    def _judged(
        self, branch: RunBranch, index: int, before: State | None, acts: bool = False, is_step: bool = True
    ) -> RunBranch:
        """`acts` says that the step changes the channels or the history, which this state may leave out."""
        state, found = branch.state, list[Breach]()
        if before is not None:
            self._places.update(changed_places(self.world, before, state))
            if (
                self._of_steps.watched
                and is_step
                and (acts or (any(map(is_not, before, state)) and before != state))
            ):
                found += self._breaches(self._of_steps, branch, index, (before, state))
        if self._of_states.watched:
            found += self._breaches(self._of_states, branch, index, (state,))
        return branch._replace(breaches=(*branch.breaches, *found)) if found else branch

    def _breaches(
        self, monitor: Monitor, branch: RunBranch, index: int, states: tuple[State, ...]
    ) -> Iterator[Breach]:
        for part in monitor.false_parts(index, states, branch.broken):
            yield Breach(
                part.watched.name, index, part.slots, states, late=part.watched.first_skipped is not None
            )


def failure_text(world: RunWorld, error: BaseException, fallback: Location | None) -> str:
    explained = error if isinstance(error, EvaluationError) else world.program.explained(error, fallback)
    cause = explained.diagnostics[0]
    return f"the spec fails to evaluate at {cause.location}: {cause.message}"


def _identity(branch: RunBranch) -> tuple[object, ...]:
    return branch.state, branch.points, frozenset(branch.broken)


def _with(items: tuple[Any, ...], position: int, item: object) -> tuple[Any, ...]:
    return (*items[:position], item, *items[position + 1 :])


def _with_own(branches: list[RunBranch], node: Node, states: list[State]) -> list[RunBranch]:
    """The branches with these states of one node."""
    return [
        branch
        if own is branch.state[node.slot]
        else branch._replace(state=_with(branch.state, node.slot, own))
        for branch, own in zip(branches, states, strict=True)
    ]
