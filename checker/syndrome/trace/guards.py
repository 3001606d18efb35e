"""Finds the part of a handler's guard that keeps a message waiting."""

from collections.abc import Callable, Iterator
from typing import Any

from syndrome.errors import EvaluationError
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.model.execute import DirectReader
from syndrome.model.interface import State
from syndrome.results.trace import HeldMessage
from syndrome.semantics import channels, spelling
from syndrome.semantics.layout import CRASHED, STATUS
from syndrome.semantics.program import FAILURES
from syndrome.semantics.step import Envelope, Step
from syndrome.semantics.system import System
from syndrome.trace.flights import message_of


class GuardInspector:
    def __init__(self, system: System) -> None:
        self._system = system
        self._compiled: dict[s.Expr, Callable[..., Any]] = {}

    def held_back(self, state: State) -> Iterator[HeldMessage]:
        """Each request that could be delivered now, but for its handler's guard."""
        for node in self._system.world.all_nodes:
            for sender, slot in node.incoming.items() if state[node.slot][STATUS] != CRASHED else ():
                for message in channels.deliverable(state[slot], False):
                    envelope = Envelope(sender, node, message)
                    if part := self.false_part(state, envelope):
                        yield HeldMessage(message_of(envelope), part.text)

    def false_part(self, state: State, envelope: Envelope) -> s.Expr | None:
        """The first operand of the guard's `and` that is false, or the whole guard if it has no `and`."""
        sender, node, message = envelope
        handler = None if message.is_reply else self._system.world.handlers[node.role, message.name]
        if handler is None or (guard := handler.guard) is None:
            return None
        step = Step(self._system.world, DirectReader(state))
        arguments = (step, step.enter(node), node.id, sender.id, *message.arguments)
        parts = guard.parts if isinstance(guard, s.Logic) and guard.op == "and" else [guard]
        try:
            return next((part for part in parts if not self._function(handler, part)(*arguments)), None)
        except (EvaluationError, *FAILURES):
            return None

    def _function(self, handler: d.Routine, part: s.Expr) -> Callable[..., Any]:
        if part not in self._compiled:
            origin = spelling.local(handler.origin.name) if handler.origin else "_"
            names = (each.name for each in handler.parameters)
            parameters = spelling.parameters(names, "c", "n", spelling.implicit("self"), origin)
            self._compiled[part] = self._system.program.expression(part, parameters)
        return self._compiled[part]
