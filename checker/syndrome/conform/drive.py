"""Drives the reference implementation along a run of the model, and then lets it finish in peace."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from syndrome.codes.linear import LinearCode
from syndrome.codes.symbols import Value
from syndrome.errors import problem
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.spec import Spec
from syndrome.semantics import layout, spelling
from syndrome.semantics.channels import CALL, REPLY
from syndrome.semantics.step import Envelope, Step
from syndrome.semantics.system import System
from syndrome_ref.catalog import Protocol
from syndrome_ref.machine import Node, Packet, client
from syndrome_ref.recording import Effects
from syndrome_ref.world import World

CLOCK = "conform_clock"
"""A mapping sets this constant to the name of the function whose values are the readings of a clock."""

_TIMER_ROUNDS = 8
_MOST_STEPS = 500
"""With a bug on, the servers may never come to rest."""


def parameters_of(system: System, protocol: Protocol) -> dict[str, Any]:
    """The spec's values for the implementation's parameters. A code keeps its matrix and changes field."""

    def plain(value: Any) -> Any:
        if isinstance(value, LinearCode):
            if any(len(rows) != 1 for rows in value.rows):
                raise problem("the implementation stores one row of the code at each server")
            return [list(rows[0]) for rows in value.rows]
        if isinstance(value, tuple | frozenset):
            return [plain(item) for item in (sorted(value) if isinstance(value, frozenset) else value)]
        return value

    names = system.program.names
    known = [name for name in protocol.defaults if spelling.constant(name) in names]
    return {name: plain(system.program.constant(name)) for name in known}


def clock_readings(spec: Spec) -> set[str]:
    """The names that a mapped spec chooses from its clock, such as `time` in `choose time in Clock()`."""
    clock = spec.definitions.get(("name", None, CLOCK))
    name = clock.value.value if isinstance(clock, d.Constant) and isinstance(clock.value, s.Literal) else None
    clauses = (node.clause for node in s.walk(spec.all(d.Routine)) if isinstance(node, s.Choose))
    return {
        each.target.text for each in clauses if isinstance(each.source, s.Call) and each.source.name == name
    }


def _identity(envelope: Envelope) -> tuple[Any, ...]:
    sender, receiver, message = envelope
    return sender, receiver, message.name, message.arguments, message.is_reply


class Driver:
    """Each message of the model is paired with the packet that the same step sent to the same node."""

    def __init__(self, world: World, client_role: str | None, clock_readings: set[str]) -> None:
        self.world, self._client_role, self._clock_readings = world, client_role, clock_readings
        self.skipped = 0
        """Steps of the model that the implementation had no counterpart for."""
        self.running: dict[int, Node] = {}
        self._flying: list[Packet] = []
        self._paired: dict[tuple[Any, ...], list[Packet]] = defaultdict(list)
        self._crashed: list[Node] = []

    def follow(self, steps: Iterable[Step]) -> None:
        for step in steps:
            self._set_clock(step)
            unpaired = self._take(step)
            for envelope in step.sent:
                if packet := next((each for each in unpaired if self._corresponds(each, envelope)), None):
                    unpaired.remove(packet)
                    self._paired[_identity(envelope)].append(packet)
            if step.failed_midway and step.node:
                self._flying = [packet for packet in self._flying if packet not in unpaired]
                self._fail(self._node(step.node), step.world.faults[step.node.role].forgets)
            elif not step.world.fifo:
                # The model did not send these packets, so its run cannot say when they arrive.
                for packet in unpaired:
                    self._deliver(packet)

    def finish(self) -> None:
        """Repair what has crashed and deliver what is left, with no further faults."""
        for node in self._crashed:
            self._absorb(self.world.repair(node))
        servers = self.world.servers
        for _ in range(_TIMER_ROUNDS):
            for _ in range(_MOST_STEPS):
                actions = (
                    (node, action) for node in servers for action in self.world.machine(node).actions()
                )
                if not self._deliver_any() and not any(self._act(*each) for each in actions):
                    break
            else:
                return
            later = 1 + max(self.world.machine(node).now for node in servers)
            for node in servers if self.running else ():
                self.world.machine(node).now = later
                self._deliver_any()
                for timer in self.world.machine(node).timers():
                    self._act(node, timer)

    @property
    def stuck(self) -> list[int]:
        return [number for number, node in self.running.items() if node not in self.world.down]

    def _node(self, node: layout.Node) -> Node:
        if node.role == self._client_role:
            return client(int(node.id))
        return self.world.server_of(node.role, int(node.id))

    def _corresponds(self, packet: Packet, envelope: Envelope) -> bool:
        message, name = envelope.message, type(packet.message).__name__
        named = packet.reply_to is not None if message.is_reply else name == message.name
        return named and packet.to == self._node(envelope.receiver)

    def _set_clock(self, step: Step) -> None:
        for name, chosen in step.choices:
            if name in self._clock_readings and step.node:
                self.world.machine(self._node(step.node)).now = chosen

    def _take(self, step: Step) -> list[Packet]:
        """The packets that the implementation sends in its version of the step."""
        if step.received:
            return [packet for envelope in step.received for packet in self._receive(step, envelope)]
        if step.node is None or step.kind == "resume":
            return []
        node = self._node(step.node)
        arguments = [self._argument(each) for each in step.arguments or ()]
        effects = None
        if step.kind in ("stop", "crash"):
            self._fail(node, step.kind == "crash")
            return []
        if step.kind == "repair":
            self._crashed.remove(node)
            effects = self.world.repair(node)
        elif step.invoked and step.invoked.client not in self.running:
            self.running[step.invoked.client] = node
            effects = self.world.invoke(node, step.invoked.client, step.invoked.name, *arguments)
        elif step.kind == "action":
            effects = self.world.act(node, (step.label.rpartition(".")[2], *arguments))
        self.skipped += effects is None
        return self._absorb(effects)

    def _argument(self, value: Any) -> Any:
        if isinstance(value, Value):
            number = value[0][0]
            return f"value {number}".encode() + b"!" * (number % 8)
        return int(value)

    def _receive(self, step: Step, envelope: Envelope) -> list[Packet]:
        copies = [packet for packet in self._paired[_identity(envelope)] if packet in self._flying]
        if not copies:
            self.skipped += 1
            return []
        # Of equal messages, the one that is awaited belongs to the latest call.
        packet = copies[-1] if envelope.message.mode in (CALL, REPLY) else copies[0]
        if step.kind == "lose":
            self._flying.remove(packet)
            return []
        for earlier in self._flying[: self._flying.index(packet)] if step.world.fifo else ():
            if (earlier.sender, earlier.to) == (packet.sender, packet.to):
                self._deliver(earlier)
        if not self.world.machine(packet.to).ready(packet):
            self.skipped += 1
            return []
        sent = self._deliver(packet)
        if ("duplicate", True) in step.choices:
            self._flying.insert(0, packet)
        return sent

    def _fail(self, node: Node, forgets: bool) -> None:
        if (
            forgets
            and (self.world.protocol.repairs or self.world.protocol.replaces)
            and node in self.world.servers
        ):
            self._crashed.append(node)
            self.world.crash(node)
        else:
            self.world.stop(node)

    def _deliver_any(self) -> bool:
        packet = next(
            (p for p in self._flying if p.to in self.world.down or self.world.machine(p.to).ready(p)), None
        )
        if packet:
            self._deliver(packet)
        return packet is not None

    def _deliver(self, packet: Packet) -> list[Packet]:
        self._flying.remove(packet)
        return self._absorb(self.world.deliver(packet))

    def _act(self, node: Node, action: tuple[Any, ...]) -> bool:
        effects = self.world.act(node, action)
        self._absorb(effects)
        return effects is not None

    def _absorb(self, effects: Effects | None) -> list[Packet]:
        sent, responses = effects or ([], [])
        for response in responses:
            self.running.pop(response.client, None)
        self._flying += sent
        return list(sent)
