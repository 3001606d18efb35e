"""Steps a machine and writes each step down as an event. docs/conformance.md describes the format."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

from syndrome_ref import codec, coding
from syndrome_ref.catalog import Protocol
from syndrome_ref.machine import Action, Machine, Node, Packet, Response, server
from syndrome_ref.settings import Settings

FORMAT = "syndrome-run"
VERSION = 1

Record = dict[str, Any]
Log = Callable[[Record], None]


def header(protocol: Protocol, settings: Settings, **notes: Any) -> Record:
    record = {"format": FORMAT, "version": VERSION, "spec": protocol.name}
    record["parameters"] = protocol.parameters(settings)
    one_of_each = {settings.role_of(number)[0]: server(number) for number in range(settings.N)}
    record["watched"] = {
        role: list(protocol.server(node, settings).logged()) for role, node in one_of_each.items()
    }
    if settings.access:
        record["clients"] = len(settings.access)
    if settings.code:
        record["coding"] = {"polynomial": coding.POLYNOMIAL}
    elif protocol.mds_coded:
        generator = codec.dump(coding.vandermonde(settings.N, settings.k))
        record["coding"] = {"polynomial": coding.POLYNOMIAL, "generator": generator}
    return record | {name: note for name, note in notes.items() if note is not None}


def line(record: Record) -> str:
    return json.dumps(record, separators=(",", ":")) + "\n"


def logged_name(node: Node, settings: Settings) -> str:
    return str(Node(*settings.role_of(node.number)) if node.role == "Server" else node)


def packet_record(packet: Packet) -> Record:
    record = {"id": packet.id, "to": str(packet.to), "type": type(packet.message).__name__}
    reply = {} if packet.reply_to is None else {"reply_to": packet.reply_to}
    return {**record, **reply, "args": codec.dump(packet.message)}


class Effects(NamedTuple):
    sent: list[Packet]
    responses: list[Response]


class Recorded:
    """One life of one node. An event is logged before its effects are handed to the runtime."""

    def __init__(self, machine: Machine, log: Log | None) -> None:
        self.machine = machine
        self._log = log
        self._events = 0
        self._state = machine.logged()

    def invoke(self, client: int, operation: str, *arguments: Any) -> Effects:
        self.machine.opid += 1
        self.machine.invoke(client, operation, *arguments)
        details = {"client": client, "opid": self.machine.opid, "operation": operation}
        return self._record("invoke", **details, args=codec.dump(arguments))

    def receive(self, packet: Packet) -> Effects:
        self.machine.receive(packet)
        return self._record("receive", message=packet.id)

    def act(self, action: Action) -> Effects | None:
        if not self.machine.act(*action):
            return None
        return self._record("action", name=action[0], args=codec.dump(action[1:]))

    def repair(self) -> Effects:
        self.machine.repair()
        return self._record("repair")

    def note(self, fault: str) -> None:
        """Log a `stop`, or the `crash` that ended the life before this one."""
        self._record(fault)

    def _record(self, kind: str, **details: Any) -> Effects:
        machine = self.machine
        effects = Effects(machine.sent, machine.responses)
        inputs, machine.sent, machine.responses, machine.inputs = machine.inputs, [], [], {}
        if self._log:
            state = machine.logged()
            parts = {
                "inputs": inputs,
                "sent": [
                    packet_record(p) | {"to": logged_name(p.to, machine.settings)} for p in effects.sent
                ],
                "returns": [{"client": c, "value": codec.dump(value)} for c, value in effects.responses],
                "state": {name: codec.dump(v) for name, v in state.items() if v != self._state.get(name)},
            }
            event = {
                "node": logged_name(machine.node, machine.settings),
                "seq": self._events,
                "event": kind,
                **details,
            }
            self._log(event | {name: part for name, part in parts.items() if part})
            self._state = state
        self._events += 1
        return effects
