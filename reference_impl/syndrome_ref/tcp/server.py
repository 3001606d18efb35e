"""One server of a cluster."""

import asyncio
import logging
import random
import secrets
import time
from collections.abc import Callable, Sequence
from typing import Any

from syndrome_ref import codec
from syndrome_ref.catalog import Protocol
from syndrome_ref.errors import MalformedError, UnavailableError, UsageError
from syndrome_ref.machine import Key, Node, Packet, Value, client, server
from syndrome_ref.recording import Effects, Log, Record, Recorded, packet_record
from syndrome_ref.settings import Settings
from syndrome_ref.tcp import frames, link
from syndrome_ref.tcp.frames import Address

_TIMER_SECONDS = 0.01
_OPERATIONS: dict[str, Any] = {"read": tuple[Key], "write": tuple[Key, Value]}

logger = logging.getLogger(__name__)


def description(protocol: Protocol, settings: Settings) -> Record:
    """What two processes must agree on in order to talk."""
    return {"protocol": protocol.name, "parameters": protocol.parameters(settings)}


class Server:
    """Runs one server's state machine behind a TCP port.

    It keeps an outgoing link to each peer, and accepts connections from peers and clients. An incoming
    message waits until the machine is ready for it. Each step runs to its end on the event loop, and is
    logged before its messages are sent. Every start draws a new incarnation id, by which the peers notice
    a server that has restarted and lost its state.
    """

    def __init__(
        self,
        protocol: Protocol,
        settings: Settings,
        number: int,
        cluster: Sequence[Address],
        *,
        repair: bool = False,
    ) -> None:
        if len(cluster) != settings.N:
            raise UsageError(
                f"these parameters need {settings.N} servers, but the cluster has {len(cluster)}"
            )
        if not 0 <= number < settings.N:
            raise UsageError(f"the server's number must be from 0 to {settings.N - 1}, not {number}")
        if repair and not protocol.repairs:
            raise UsageError(f"{protocol.name} has no repair: a server that has stopped must stay down")
        self.protocol, self.settings, self.cluster, self.repair = protocol, settings, cluster, repair
        self.node = server(number)
        self._incarnation = f"r{secrets.token_hex(4)}"
        self._incarnations: dict[Node, str] = {}
        self._links: dict[Node, link.Link] = {}
        self._clients: dict[Node, asyncio.StreamWriter] = {}
        self._connections: dict[asyncio.StreamWriter, asyncio.Task[Any] | None] = {}
        self._busy: set[int] = set()
        self._waiting: list[Packet] = []
        self._started = asyncio.Event()
        self._announced: str | None = None

    async def run(self, log: Log | None = None, announce: Callable[[str], None] = lambda _: None) -> None:
        """Serve until cancelled. `announce` hears "repairing" and "ready"."""
        self._announce = announce
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._host = Recorded(self.protocol.server(self.node, self.settings, self._incarnation), log)
        address = self.cluster[self.node.number]
        try:
            listener = await asyncio.start_server(self._serve, *address)
        except (OSError, UnicodeError) as error:
            raise UnavailableError(f"cannot listen on {address}: {error}") from None
        try:
            await self._join()
            while not (await asyncio.wait([self._failure], timeout=self._pause()))[0]:
                self._apply(None)
                self._apply(self._host.act(random.choice(self._host.machine.timers())))
            self._failure.result()
        finally:
            listener.close()
            tasks = [*filter(None, self._connections.values()), *(each.task for each in self._links.values())]
            self._started.set()
            for writer in self._connections:
                writer.transport.abort()
            for each in self._links.values():
                each.task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _pause(self) -> float | None:
        return _TIMER_SECONDS if self._host.machine.timers() else None

    async def _join(self) -> None:
        """Greet the peers before serving anyone, since they may know that we have lost our state."""
        greeting = description(self.protocol, self.settings)
        greeting |= {"server": self.node.number, "incarnation": self._incarnation, "repair": self.repair}
        for peer in self._host.machine.peers:
            self._links[peer] = link.Link(
                self.cluster[peer.number],
                greeting | {"to": peer.number},
                _unexpected,
                once=self.protocol.fifo,
            )
        for each in self._links.values():
            await each.tried.wait()
            if each.refusal:
                raise each.refusal
        self._started.set()
        if self.repair:
            self._host.note("crash")
        self._apply(self._host.repair() if self.repair else None)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._connections[writer] = asyncio.current_task()
        sender = None
        try:
            async with asyncio.timeout(link.GREETING_SECONDS):
                sender = self._admit(await frames.read(reader, frames.MAX_GREETING_BYTES), writer)
            await self._started.wait()
            while sender and not writer.is_closing():
                self._consume(sender, await frames.read(reader))
        except MalformedError as error:
            logger.warning("closed a connection: %s", error)
        except (OSError, EOFError):
            pass
        except Exception as error:
            # The machine may be half-way through a step, or its log unwritable: it must not go on.
            if not self._failure.done():
                self._failure.set_exception(error)
        finally:
            if sender and self._clients.get(sender) is writer:
                del self._clients[sender]
                self._waiting = [packet for packet in self._waiting if packet.sender != sender]
            del self._connections[writer]
            writer.close()

    def _admit(self, greeting: Record, writer: asyncio.StreamWriter) -> Node | None:
        """Answer a greeting. One that names no sender only asks what this server is."""
        sender = None
        if "server" in greeting:
            sender = server(codec.load(int, greeting["server"], self.settings))
        elif "client" in greeting:
            sender = client(codec.load(int, greeting["client"], self.settings))
        refusal = self._objection(greeting, sender)
        link.write(
            writer,
            frames.encode({"refused": refusal} if refusal else description(self.protocol, self.settings)),
        )
        if refusal:
            return None
        if sender and sender.role == "Client":
            self._clients[sender] = writer
        elif sender:
            self._incarnations[sender] = frames.field(greeting, "incarnation", str)
        return sender

    def _objection(self, greeting: Record, sender: Node | None) -> str | None:
        ours = description(self.protocol, self.settings)
        if greeting.get("wire") != frames.WIRE_VERSION:
            return f"it speaks version {frames.WIRE_VERSION} of the wire format"
        if sender is None:
            return None
        if any(greeting.get(name) != value for name, value in ours.items()):
            return f"it runs {ours['protocol']} with {ours['parameters']}"
        if greeting.get("to") != self.node.number:
            return f"it is server {self.node.number}; give the addresses in the same order everywhere"
        if sender.role == "Server" and sender not in self._host.machine.peers:
            return f"{sender} is not one of its peers"
        known = self._incarnations.get(sender)
        if known and known != greeting.get("incarnation") and not greeting.get("repair"):
            advice = "start it with --repair" if self.protocol.repairs else "it must stay down"
            return f"{sender} ran before and has lost its state, so {advice}"
        return None

    def _consume(self, sender: Node, frame: Record) -> None:
        if sender.role == "Server" or self.protocol.client:
            packet = frames.load_packet(frame, sender, self.node, self.protocol, self.settings)
            if not self._host.machine.accepts(packet) or any(p.sender == sender for p in self._waiting):
                raise MalformedError(f"{sender} may not send this {type(packet.message).__name__} here")
            self._waiting.append(packet)
            self._apply(None)
            return
        operation = frames.field(frame, "operation", str)
        if operation not in _OPERATIONS or sender.number in self._busy:
            raise MalformedError("an operation is unknown, or its client has another one running")
        arguments = codec.load(_OPERATIONS[operation], frame.get("args"), self.settings)
        self._busy.add(sender.number)
        self._apply(self._host.invoke(sender.number, operation, *arguments))

    def _apply(self, effects: Effects | None) -> None:
        """Carry out a step's effects, and take every step that it has made possible."""
        effects = effects or self._next_step()
        while effects:
            for packet in effects.sent:
                self._send(packet.to, packet_record(packet))
            for number, value in effects.responses:
                self._busy.discard(number)
                self._send(client(number), {"value": codec.dump(value)})
            effects = self._next_step()
        status = "ready" if self._host.machine.active else "repairing"
        if status != self._announced:
            self._announced = status
            self._announce(status)

    def _next_step(self) -> Effects | None:
        machine = self._host.machine
        machine.now = max(machine.now, time.time_ns() // 1000)
        if packet := next(filter(machine.ready, self._waiting), None):
            self._waiting.remove(packet)
            return self._host.receive(packet)
        return next(filter(None, map(self._host.act, machine.actions())), None)

    def _send(self, to: Node, frame: Record) -> None:
        if to in self._links:
            self._links[to].send(frame)
        elif to in self._clients and not link.write(self._clients[to], frames.encode(frame)):
            logger.warning(
                "client %d is %s behind; its connection is closed", to.number, link.backlog_limit()
            )


def _unexpected(frame: Record) -> None:
    raise MalformedError("a peer sent on the connection that is ours to send on")
