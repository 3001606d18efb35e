"""A whole cluster in one process, where the caller decides what happens next."""

from dataclasses import dataclass
from typing import Any

from syndrome_ref.catalog import Protocol
from syndrome_ref.codec import payload_bytes
from syndrome_ref.machine import Action, Machine, Node, Packet, client, server
from syndrome_ref.recording import Effects, Log, Recorded
from syndrome_ref.settings import Settings


@dataclass
class World:
    """The machines of one run, which start when they are first used.

    It keeps no messages: each step hands back what was sent, and the caller delivers that when it likes.
    """

    protocol: Protocol
    settings: Settings
    log: Log | None = None

    def __post_init__(self) -> None:
        self.down: set[Node] = set()
        self.bytes_sent = 0
        """Of values and coded elements, without metadata."""
        self._nodes: dict[Node, Recorded] = {}
        self._crashes = 0
        self.servers = [server(number) for number in range(self.settings.N)]

    def server_of(self, role: str, number: int) -> Node:
        """The server that a spec calls by this role and number. Where all are alike, any role will do."""
        named = (node for node in self.servers if self.settings.role_of(node.number) == (role, number))
        return next(named, server(number))

    def machine(self, node: Node) -> Machine:
        return self._at(node).machine

    def home(self, number: int) -> Node:
        """Where that client's operations are invoked, unless the caller says otherwise."""
        return client(number) if self.protocol.client else server(number % self.settings.N)

    def invoke(self, node: Node, client: int, operation: str, *arguments: Any) -> Effects:
        return self._counted(self._at(node).invoke(client, operation, *arguments))

    def deliver(self, packet: Packet) -> Effects:
        """What reaches a node that is down is lost."""
        if packet.to in self.down:
            return Effects([], [])
        return self._counted(self._at(packet.to).receive(packet))

    def act(self, node: Node, action: Action) -> Effects | None:
        effects = None if node in self.down else self._at(node).act(action)
        return effects and self._counted(effects)

    def stop(self, node: Node) -> None:
        self.down.add(node)
        self._at(node).note("stop")

    def crash(self, node: Node) -> None:
        self.down.add(node)
        self._crashes += 1
        self._nodes[node] = self._start(node, f"r{self._crashes}", self.machine(node))
        self._nodes[node].note("crash")

    def repair(self, node: Node) -> Effects:
        self.down.remove(node)
        return self._counted(self._at(node).repair())

    def bytes_stored(self) -> int:
        servers = set(self.servers) - self.down
        return sum(self.machine(node).stored_bytes() for node in servers)

    def _at(self, node: Node) -> Recorded:
        if node not in self._nodes:
            self._nodes[node] = self._start(node, "")
        return self._nodes[node]

    def _start(self, node: Node, incarnation: str, predecessor: Machine | None = None) -> Recorded:
        kind = self.protocol.server if node.role == "Server" else self.protocol.client
        assert kind
        machine = kind(node, self.settings, incarnation)
        if predecessor:
            machine.inherit(predecessor)
        return Recorded(machine, self.log)

    def _counted(self, effects: Effects) -> Effects:
        self.bytes_sent += sum(payload_bytes(packet.message) for packet in effects.sent)
        return effects
