"""Finds the steps of the spec that account for one event: its messages, its returns and its state."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from syndrome.conform import moves
from syndrome.conform.concrete import Concretion, brief
from syndrome.conform.log import Event, LoggedMessage, LoggedReturn
from syndrome.conform.moves import LocalMove, LocalStep, State
from syndrome.errors import Location, did_you_mean, problem
from syndrome.lang import declarations as d
from syndrome.semantics.channels import CALL
from syndrome.semantics.layout import FIRST_VARIABLE, Node
from syndrome.semantics.program import FAILURES
from syndrome.semantics.step import Envelope
from syndrome.semantics.world import World

MAX_SEARCHED = 20_000


class Rejected(Exception):
    """The event is not a step of the spec."""

    def __init__(self, reason: str, at: Location | None = None) -> None:
        self.reason, self.at = reason, at


class TooOpen(Exception):
    """So little was logged that the search for the rest passed its limit."""


class Candidate(NamedTuple):
    """A state that a node may be in, given what has been logged so far."""

    state: State
    awaited: frozenset[str] = frozenset()
    """The ids of the requests whose replies count."""


class Account(NamedTuple):
    """An explanation of an event, perhaps still partial."""

    candidate: Candidate
    unsent: tuple[int, ...]
    """The positions of the logged messages that no step has sent yet."""
    unreturned: tuple[int, ...]
    sent: frozenset[tuple[str, Envelope]] = frozenset()
    taken: bool = False
    """Whether the step that the event names is among the steps so far."""


def spell(message: LoggedMessage) -> str:
    arguments = "..." if message.args is None else brief(message.args)[1:].removesuffix("]")
    return f"{message.type or 'reply'}({arguments})"


class Matcher:
    def __init__(self, world: World, concretion: Concretion, watched: dict[str, list[str]]) -> None:
        self.world, self.concretion, self.watched = world, concretion, watched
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
        self,
        event: Event,
        node: Node,
        starts: Sequence[tuple[Candidate, list[LocalMove]]],
        hidden: list[LocalMove],
    ) -> list[Account]:
        """Every way in which one of the moves, amid any number of hidden ones, does what was logged.

        An event that names no step has no moves. Rejected explains the first failure of a named move.
        """
        whole = tuple(range(len(event.sent))), tuple(range(len(event.returns)))
        queue = deque(
            (Account(start, *whole, taken=not named), start.state, named) for start, named in starts
        )
        seen: set[Account] = set()
        found: list[Account] = []
        failures: list[Rejected] = []
        while queue:
            account, origin, named = queue.popleft()
            if account.taken:
                try:
                    self._require_complete(event, node, account, origin)
                    found.append(account)
                except Rejected as failure:
                    failure.at = named[0].at if named else None
                    failures.append(failure)
            for following in self._extensions(event, node, account, named, hidden, failures):
                if following not in seen:
                    seen.add(following)
                    queue.append((following, origin, named))
            if len(seen) > MAX_SEARCHED:
                raise TooOpen
        if not found:
            raise failures[0]
        return found

    def _extensions(
        self,
        event: Event,
        node: Node,
        account: Account,
        named: list[LocalMove],
        hidden: list[LocalMove],
        failures: list[Rejected],
    ) -> Iterator[Account]:
        state = account.candidate.state
        silent = [*hidden, moves.RESUMPTION] if moves.waits_for_condition(self.world, state) else hidden
        for is_named, options in ((True, [] if account.taken else named), (False, silent)):
            for move in options:
                steps = moves.outcomes(self.world, node, state, move)
                if is_named and not steps:
                    failures.append(Rejected("the spec does not enable this step here", move.at))
                for step in steps:
                    try:
                        yield self._extended(event, account, step, account.taken or is_named)
                    except Rejected as failure:
                        failure.at = step.at or move.at
                        failures += [failure] * is_named

    def _extended(self, event: Event, account: Account, step: LocalStep, taken: bool) -> Account:
        unsent, unreturned, sent = list(account.unsent), list(account.unreturned), []
        awaited = set() if step.call_ended else set(account.candidate.awaited)
        for envelope in step.sent:
            logged = event.sent[self._take_message(event, unsent, envelope)]
            sent.append((logged.id, envelope))
            if envelope.message.mode == CALL:
                awaited.add(logged.id)
        for client, value in step.responses:
            self._take_return(event.returns, unreturned, client, value, step)
        candidate = Candidate(step.after, frozenset(awaited))
        return Account(candidate, tuple(unsent), tuple(unreturned), account.sent.union(sent), taken)

    def _take_message(self, event: Event, unsent: list[int], envelope: Envelope) -> int:
        to = envelope.receiver
        rivals = [place for place in unsent if event.sent[place].to == (to.role, to.id)]
        for place in rivals[:1] if self.world.fifo else rivals:
            if self._is_message(event, event.sent[place], envelope):
                unsent.remove(place)
                return place
        name, arguments, _ = envelope.message
        rendered = brief(self.concretion.render(arguments))[1:].removesuffix("]")
        text = f"the reply ({rendered})" if envelope.message.is_reply else f"{name}({rendered})"
        instead = f"sends {spell(event.sent[rivals[0]])}" if rivals else "does not"
        raise Rejected(f"the spec sends {text} to {to.name}, and the event {instead}")

    def _is_message(self, event: Event, logged: LoggedMessage, envelope: Envelope) -> bool:
        message, matches = envelope.message, self.concretion.matches
        if message.is_reply:
            if logged.reply_to != event.name:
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
            expected = brief(self.concretion.render(value))
            raise Rejected(f"the spec returns {expected}, and the event returns {brief(logged[place].value)}")
        left.remove(place)

    def _require_complete(self, event: Event, node: Node, account: Account, origin: State) -> None:
        for place in account.unsent:
            message = event.sent[place]
            raise Rejected(f"the event sends {spell(message)} to {message.to}, and the spec does not")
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
                raise Rejected(_difference(name, render(value), logged))
        for name in self.watched.get(node.role, ()) if state is not origin else ():
            if name not in event.state:
                old, new = self._value(node, name, origin), self._value(node, name, state)
                if old != new and render(old) != render(new):
                    raise Rejected(f"the spec changes {name} to {brief(render(new))}, and the event does not")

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
            step = LocalStep(self.world, node, state)
            return self.world.program.function(definition)(step, step.enter(node), node.id)
        except FAILURES as error:
            raise self.world.program.explained(error, definition.at) from None


def _difference(place: str, expected: Any, logged: Any) -> str:
    """Names the smallest part that differs."""
    if isinstance(expected, list) and isinstance(logged, list) and len(expected) == len(logged):
        differing = [
            index for index, pair in enumerate(zip(expected, logged, strict=True)) if pair[0] != pair[1]
        ]
        if len(differing) == 1 and len(brief(expected)) > 60:
            return _difference(f"{place}[{differing[0]}]", expected[differing[0]], logged[differing[0]])
    return f"{place} is {brief(expected)} in the spec, and {brief(logged)} in the event"
