"""Finds the steps of the spec that account for one event: its messages, its returns and its state."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from syndrome.conform import guards, moves
from syndrome.conform.concrete import Concretion
from syndrome.conform.explanations import ChoiceMade, Point, StepTaken
from syndrome.conform.log import Event, LoggedMessage, LoggedReturn
from syndrome.conform.moves import LocalMove, LocalStep, State
from syndrome.conform.notation import LogNotation, difference, spell, spell_all
from syndrome.errors import Location, did_you_mean, problem
from syndrome.lang import declarations as d
from syndrome.lang.types import Type
from syndrome.semantics.channels import CALL, TaskKey
from syndrome.semantics.layout import FIRST_VARIABLE, STATUS, Node
from syndrome.semantics.program import FAILURES
from syndrome.semantics.step import Envelope
from syndrome.semantics.world import World

MAX_SEARCHED = 20_000


class Rejected(Exception):
    """The event is not a step of the spec.

    Many guesses fail on the way to one that fits, so a reason that takes work is given as a function.
    """

    def __init__(self, reason: str | Callable[[], str], at: Location | None = None) -> None:
        self._reason, self.at = reason, at

    @property
    def reason(self) -> str:
        return self._reason if isinstance(self._reason, str) else self._reason()


class _NotEnabled(NamedTuple):
    state: State
    move: LocalMove


class TooOpen(Exception):
    """So little was logged that the search for the rest passed its limit."""


class Candidate(NamedTuple):
    """A state that a node may be in, given what has been logged so far."""

    state: State
    awaited: frozenset[tuple[str, TaskKey]] = frozenset()
    """The ids of the requests whose replies count, each with the task that awaits it."""


class Account(NamedTuple):
    """An explanation of an event, perhaps still partial."""

    candidate: Candidate
    unsent: tuple[int, ...]
    """The positions of the logged messages that no step has sent yet."""
    unreturned: tuple[int, ...]
    sent: frozenset[tuple[str, Envelope]] = frozenset()
    taken: bool = False
    """Whether the step that the event names is among the steps so far."""


Starts = Mapping[Candidate, tuple[list[Point], list[LocalMove]]]
"""For each candidate, its points in the graph of explanations and the moves that the event may stand for."""


class Matcher:
    """Searches, for one event at a time, the steps of its node that do just what was logged.

    The search is breadth first over partial accounts. Each step must send and return only things that the
    event has and that no earlier step has claimed. An account is complete when nothing is left over, and the
    node's variables have the logged values.
    """

    def __init__(self, world: World, concretion: Concretion, watched: dict[str, list[str]]) -> None:
        self.world, self.concretion, self.watched = world, concretion, watched
        self.notation = LogNotation(world.spec)
        self._readers: dict[tuple[str, str], tuple[d.Definition, int | None]] = {}
        for role in world.nodes:
            for position, variable in enumerate(world.spec.variables(role), FIRST_VARIABLE):
                self._readers[role, variable.name] = variable, position
        for routine in world.spec.routines("def"):
            if routine.role and not routine.parameters:
                self._readers[routine.role, routine.name] = routine, None
        self.operations: dict[int, d.Routine] = {}
        """What each client is running."""

    def accounts(
        self, index: int, event: Event, node: Node, starts: Starts, hidden: list[LocalMove]
    ) -> dict[Account, list[Point]]:
        """Every way in which one of the moves, amid any number of hidden ones, does what was logged.

        An event that names no step has no moves. Rejected explains the first failure of a named move.
        """
        whole = tuple(range(len(event.sent))), tuple(range(len(event.returns)))
        queue = deque(
            (Account(start, *whole, taken=not named), points, start.state, named)
            for start, (points, named) in starts.items()
        )
        reached: dict[Account, Point] = {}
        found: dict[Account, list[Point]] = {}
        failures: list[Rejected | _NotEnabled] = []
        while queue:
            account, points, origin, named = queue.popleft()
            if account.taken:
                try:
                    self._require_complete(event, node, account, origin)
                    found.setdefault(account, []).extend(points)
                except Rejected as failure:
                    failure.at = named[0].at if named else None
                    failures.append(failure.with_traceback(None))
            for following, taken in self._extensions(index, event, node, account, named, hidden, failures):
                fresh = Point()
                target = reached.setdefault(following, fresh)
                target.sources += [(point, taken) for point in points]
                if target is fresh:
                    queue.append((following, [target], origin, named))
            if len(reached) > MAX_SEARCHED:
                raise TooOpen
        if not found:
            # Of an action's instances, one that is enabled says more than those that are not.
            first = next((each for each in failures if isinstance(each, Rejected)), failures[0])
            raise first if isinstance(first, Rejected) else self._why_not_enabled(node, *first)
        return found

    def _why_not_enabled(self, node: Node, state: State, move: LocalMove) -> Rejected:
        frames, reason = (
            moves.stopped_frames(self.world, node, state, move),
            "the spec does not enable this step",
        )
        culprit = guards.in_frame(self.world.program, frames[0], self.concretion.spell) if frames else None
        if culprit:
            return Rejected(f"{reason}: {culprit.sentence}", culprit.at)
        return Rejected(f"{reason} while {node.name} is {state[STATUS]}", move.at)

    def _extensions(
        self,
        index: int,
        event: Event,
        node: Node,
        account: Account,
        named: list[LocalMove],
        hidden: list[LocalMove],
        failures: list[Rejected | _NotEnabled],
    ) -> Iterator[tuple[Account, StepTaken]]:
        state = account.candidate.state
        silent = [*hidden, *moves.resumptions(self.world, node, state)]
        for is_named, options in ((True, [] if account.taken else named), (False, silent)):
            for move in options:
                steps = moves.outcomes(self.world, node, state, move)
                if is_named and not steps:
                    failures.append(_NotEnabled(state, move))
                for step in steps:
                    try:
                        following, ids = self._extended(event, account, step, account.taken or is_named)
                    except Rejected as failure:
                        failure.at = step.at or move.at
                        failures += [failure.with_traceback(None)] * is_named
                    else:
                        choices = tuple(ChoiceMade(among[n], n, len(among)) for among, n in step.made)
                        yield following, StepTaken(index, move, choices, ids)

    def _extended(
        self, event: Event, account: Account, step: LocalStep, taken: bool
    ) -> tuple[Account, tuple[str, ...]]:
        """The account with one more step, and the ids of the messages which that step sent."""
        unsent, unreturned, sent = list(account.unsent), list(account.unreturned), {}
        awaited = {each for each in account.candidate.awaited if each[1] != step.call_ended}
        ids = []
        for envelope in step.sent:
            ids.append(event.sent[self._take_message(event, unsent, envelope)].id)
            sent[ids[-1]] = envelope
            if envelope.message.mode == CALL:
                awaited.add((ids[-1], envelope.message.task))
        for client, value in step.responses:
            self._take_return(event.returns, unreturned, client, value, step)
        candidate, all_sent = Candidate(step.after, frozenset(awaited)), account.sent.union(sent.items())
        return Account(candidate, tuple(unsent), tuple(unreturned), all_sent, taken), tuple(ids)

    def _take_message(self, event: Event, unsent: list[int], envelope: Envelope) -> int:
        to = envelope.receiver
        rivals = [place for place in unsent if event.sent[place].to == (to.role, to.id)]
        for place in rivals[:1] if self.world.fifo else rivals:
            if self._is_message(event, event.sent[place], envelope):
                unsent.remove(place)
                return place
        raise Rejected(partial(self._message_differs, envelope, event.sent[rivals[0]] if rivals else None))

    def _message_differs(self, envelope: Envelope, logged: LoggedMessage | None) -> str:
        message, to = envelope.message, envelope.receiver.name
        handler = self.world.handlers[
            (envelope.sender if message.is_reply else envelope.receiver).role, message.name
        ]
        kinds: Sequence[Type] = [handler.type] if message.is_reply else [p.type for p in handler.parameters]
        expected = self.concretion.render(message.arguments)
        name = "the reply " if message.is_reply else message.name
        claim = f"the spec sends {name}({spell_all(expected, kinds)}) to {to}, and the event"
        if logged is None:
            return f"{claim} does not"
        if logged.reply_to is not None and message.is_reply and logged.args is not None:
            kinds = kinds if len(logged.args) == 1 else handler.type.parts
            return (
                f"{claim} sends the reply ({spell_all(logged.args, kinds)}), in answer to {logged.reply_to}"
            )
        claim += f" sends {self.notation.message(logged)}"
        if logged.type == message.name and logged.args and len(logged.args) == len(expected) > 1:
            normal = self.concretion.normal
            for parameter, ours, theirs in zip(handler.parameters, expected, logged.args, strict=True):
                if normal(ours, parameter.type) != normal(theirs, parameter.type):
                    return f"{claim}: {difference(parameter.name, parameter.type, ours, theirs, normal)}"
        return claim

    def _is_message(self, event: Event, logged: LoggedMessage, envelope: Envelope) -> bool:
        message, matches = envelope.message, self.concretion.matches
        if message.is_reply:
            if logged.reply_to != (message.task[0] if message.task else event.name):
                return False
            if logged.args is None or not message.arguments:
                return not logged.args
            # The fields of a tuple or a record may stand as the arguments.
            kind = self.world.handlers[envelope.sender.role, message.name].type
            data = logged.args[0] if len(logged.args) == 1 else logged.args
            return matches(message.arguments[0], kind, data)
        if logged.reply_to is not None or logged.type != message.name:
            return False
        kinds = [each.type for each in self.world.handlers[envelope.receiver.role, message.name].parameters]
        return logged.args is None or (
            len(logged.args) == len(kinds) and all(map(matches, message.arguments, kinds, logged.args))
        )

    def _take_return(
        self, logged: Sequence[LoggedReturn], left: list[int], client: int, value: Any, step: LocalStep
    ) -> None:
        place = next((place for place in left if logged[place].client == client), None)
        if place is None or client not in self.operations:
            raise Rejected(f"the spec ends the operation of client {client}, and the event does not")
        operation = self.operations[client]
        kind, function = operation.type, f"{operation.name}_result"
        if value is None and (step.actor.role, function) in self._readers:
            kind, value = (
                self._readers[step.actor.role, function][0].type,
                self._value(step.actor, function, step.after),
            )
        if not self.concretion.matches(value, kind, logged[place].value):
            expected, returned = self.concretion.spell(value, kind), spell(logged[place].value, kind)
            raise Rejected(f"the spec returns {expected}, and the event returns {returned}")
        left.remove(place)

    def _require_complete(self, event: Event, node: Node, account: Account, origin: State) -> None:
        for place in account.unsent:
            message = event.sent[place]
            text = self.notation.message(message)
            raise Rejected(f"the event sends {text} to {message.to}, and the spec does not")
        for place in account.unreturned:
            raise Rejected(
                f"the event returns to client {event.returns[place].client}, and the spec does not"
            )
        self.require_state(event, node, account.candidate.state, origin)

    def require_state(self, event: Event, node: Node, state: State, origin: State) -> None:
        render = self.concretion.render
        for name, logged in event.state.items():
            kind, value = self.reader(node.role, name, event.location)[0].type, self._value(node, name, state)
            if not self.concretion.matches(value, kind, logged):
                raise Rejected(partial(difference, name, kind, render(value), logged, self.concretion.normal))
        for name in self.watched.get(node.role, ()) if state is not origin else ():
            if name not in event.state:
                old, new = self._value(node, name, origin), self._value(node, name, state)
                if old != new and render(old) != render(new):
                    changed = self.concretion.spell(new, self._readers[node.role, name][0].type)
                    raise Rejected(f"the spec changes {name} to {changed}, and the event does not")

    def reader(self, role: str, name: str, at: Location) -> tuple[d.Definition, int | None]:
        if (role, name) not in self._readers:
            hint = did_you_mean(name, [known for owner, known in self._readers if owner == role])
            raise problem(f"{role} has no variable `{name}` in the spec, nor such a function", at, hint)
        return self._readers[role, name]

    def _value(self, node: Node, name: str, state: State) -> Any:
        definition, position = self._readers[node.role, name]
        if position is not None:
            return state[position]
        assert isinstance(definition, d.Routine)
        try:
            step = LocalStep.alone(self.world, node, state)
            return self.world.program.function(definition)(step, step.enter(node), node.id)
        except FAILURES as error:
            raise self.world.program.explained(error, definition.at) from None
