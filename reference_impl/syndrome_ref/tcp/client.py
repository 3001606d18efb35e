"""A client of a running cluster."""

import asyncio
import secrets
from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

from syndrome_ref import catalog, codec
from syndrome_ref.catalog import Protocol
from syndrome_ref.errors import UnavailableError, UsageError
from syndrome_ref.machine import Node, Value, client, server
from syndrome_ref.recording import Effects, Log, Record, Recorded, packet_record
from syndrome_ref.settings import Settings
from syndrome_ref.tcp import frames, link
from syndrome_ref.tcp.frames import Address
from syndrome_ref.tcp.server import description

_HEAD_START_SECONDS = 0.25


async def discover(
    cluster: Sequence[Address], seconds: float | None = None
) -> tuple[Protocol, Settings, int]:
    """Ask what the cluster runs, within `seconds`. Also gives the number of the server that answered."""
    try:
        async with asyncio.timeout(seconds):
            number, name, parameters = await _first_answer(cluster, seconds or link.GREETING_SECONDS)
    except TimeoutError:
        raise UnavailableError(f"no server answers at {', '.join(map(str, cluster))}") from None
    protocol = catalog.find(name)
    settings = protocol.settings(parameters)
    if len(cluster) != settings.N:
        raise UsageError(f"the cluster has {settings.N} servers; give all their addresses, in order")
    return protocol, settings, number


async def _first_answer(cluster: Sequence[Address], seconds: float) -> tuple[int, str, Record]:
    """The servers are asked in order. One that hangs delays the next only by its short head start."""
    head_start = min(_HEAD_START_SECONDS, seconds / (2 * len(cluster)))
    waiting = deque(enumerate(cluster))
    asking: set[asyncio.Task[tuple[int, str, Record] | None]] = set()
    try:
        while waiting or asking:
            if waiting:
                asking.add(asyncio.create_task(_ask(*waiting.popleft())))
            done, asking = await asyncio.wait(
                asking, timeout=head_start if waiting else None, return_when=asyncio.FIRST_COMPLETED
            )
            if answers := [answer for task in done if (answer := task.result())]:
                return min(answers, key=lambda answer: answer[0])
        raise TimeoutError
    finally:
        for task in asking:
            task.cancel()


async def _ask(number: int, address: Address) -> tuple[int, str, Record] | None:
    try:
        answer, _, writer = await link.greet(address, {})
        writer.close()
        return number, frames.field(answer, "protocol", str), frames.field(answer, "parameters", dict)
    except frames.BROKEN:
        return None


class Session:
    """Runs one operation at a time. `home` is its server, in protocols where a client has just one."""

    def __init__(
        self,
        protocol: Protocol,
        settings: Settings,
        cluster: Sequence[Address],
        number: int,
        *,
        home: int = 0,
        log: Log | None = None,
    ) -> None:
        self.protocol, self.settings, self.cluster = protocol, settings, cluster
        self.node, self.home = client(number), server(home)
        incarnation = f"r{secrets.token_hex(4)}"
        self._host = (
            Recorded(protocol.client(self.node, settings, incarnation), log) if protocol.client else None
        )
        if self._host:
            # An earlier process may have had this client id, and its messages may still be about.
            self._host.machine.opid = secrets.randbits(48)
        self._links: dict[Node, link.Link] = {}
        self._response: asyncio.Future[Any] | None = None

    async def __aenter__(self) -> Self:
        greeting = description(self.protocol, self.settings) | {"client": self.node.number}
        for node in self._host.machine.servers if self._host else [self.home]:
            self._links[node] = link.Link(
                self.cluster[node.number],
                greeting | {"to": node.number},
                partial(self._consume, node),
                once=self.protocol.fifo,
            )
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.gather(*(each.close() for each in self._links.values()))

    async def perform(self, operation: str, *arguments: Any) -> Any:
        self._response = response = asyncio.get_running_loop().create_future()
        if self._host:
            self._apply(self._host.invoke(self.node.number, operation, *arguments))
        else:
            self._links[self.home].send({"operation": operation, "args": codec.dump(arguments)})
        while not response.done():
            running = [each.task for each in self._links.values() if not each.task.done()]
            for each in self._links.values():
                if each.refusal:
                    raise each.refusal
                if each.task.done() and not each.task.cancelled():
                    each.task.result()
            if not running:
                raise UnavailableError("the connection to the server was lost")
            await asyncio.wait([response, *running], return_when=asyncio.FIRST_COMPLETED)
        return response.result()

    def _consume(self, sender: Node, frame: Record) -> None:
        if self._host:
            packet = frames.load_packet(frame, sender, self.node, self.protocol, self.settings)
            self._apply(self._host.receive(packet))
        else:
            self._finish(codec.load(Value | None, frame.get("value"), self.settings))

    def _apply(self, effects: Effects) -> None:
        for packet in effects.sent:
            self._links[packet.to].send(packet_record(packet))
        for response in effects.responses:
            self._finish(response.value)

    def _finish(self, value: Any) -> None:
        if self._response and not self._response.done():
            self._response.set_result(value)
