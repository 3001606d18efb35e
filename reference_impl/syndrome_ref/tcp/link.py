"""An outgoing connection to a server."""

import asyncio
import contextlib
import logging
from collections import deque
from collections.abc import Callable

from syndrome_ref.errors import MalformedError, UnavailableError
from syndrome_ref.recording import Record
from syndrome_ref.tcp import frames
from syndrome_ref.tcp.frames import Address

MAX_BACKLOG_BYTES = 4 * frames.MAX_FRAME_BYTES
GREETING_SECONDS = 5.0
_RETRY_SECONDS = 0.1

logger = logging.getLogger(__name__)


async def greet(
    address: Address, greeting: Record
) -> tuple[Record, asyncio.StreamReader, asyncio.StreamWriter]:
    """Connect and exchange greetings. UnavailableError means that the server turned us away."""
    async with asyncio.timeout(GREETING_SECONDS):
        try:
            reader, writer = await asyncio.open_connection(*address)
        except UnicodeError:
            raise UnavailableError(f"{address.host} is not a host name") from None
        try:
            # Dialling a dead local port can connect a socket to itself, which would block the port.
            if writer.get_extra_info("sockname") == writer.get_extra_info("peername"):
                raise ConnectionRefusedError
            writer.write(frames.encode({"wire": frames.WIRE_VERSION, **greeting}))
            answer = await frames.read(reader, frames.MAX_GREETING_BYTES)
            if "refused" in answer:
                raise UnavailableError(f"the server at {address} refuses: {answer['refused']}")
        except BaseException:
            writer.close()
            raise
    return answer, reader, writer


class Link:
    """Holds frames until the server is up. What was in flight when a connection broke is lost.

    A FIFO protocol must never see a gap, so its links are `once`: after a break they stay down, and to
    the other end this node has halted. Other links reconnect.
    """

    def __init__(
        self, address: Address, greeting: Record, on_frame: Callable[[Record], None], *, once: bool
    ) -> None:
        self.address = address
        self.tried = asyncio.Event()
        """Set when the first attempt to connect has ended, either way."""
        self.refusal: UnavailableError | None = None
        self._greeting, self._on_frame, self._once = greeting, on_frame, once
        self._backlog: deque[bytes] = deque()
        self._backlog_bytes = 0
        self._is_lagging = False
        self._writer: asyncio.StreamWriter | None = None
        self.task = asyncio.create_task(self._maintain())

    def send(self, frame: Record) -> None:
        data = frames.encode(frame)
        if self._writer:
            if not write(self._writer, data):
                self._overflow()
        elif not self.task.done():
            self._backlog.append(data)
            self._backlog_bytes += len(data)
            while self._backlog_bytes > MAX_BACKLOG_BYTES:
                self._backlog_bytes -= len(self._backlog.popleft())
                self._overflow()

    def _overflow(self) -> None:
        if self._once:
            self._backlog.clear()
            self._backlog_bytes = 0
            self.task.cancel()
        if not self._is_lagging:
            self._is_lagging = True
            loss = (
                "the link is dropped for good, since this protocol needs every message in order"
                if self._once
                else "messages to it are being lost"
            )
            logger.warning("the server at %s is %s behind; %s", self.address, backlog_limit(), loss)

    async def close(self) -> None:
        """Give what was sent a moment to leave."""
        with contextlib.suppress(*frames.BROKEN):
            async with asyncio.timeout(1):
                await self.tried.wait()
                if self._writer:
                    # Closing with replies unread would reset the connection and lose our requests.
                    self._once = True
                    self._writer.write_eof()
                    await asyncio.wait([self.task])
        self.task.cancel()
        await asyncio.wait([self.task])

    async def _maintain(self) -> None:
        while True:
            try:
                _, reader, writer = await greet(self.address, self._greeting)
            except UnavailableError as refusal:
                self.refusal = refusal
                return
            except frames.BROKEN:
                self.tried.set()
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            finally:
                self.tried.set()
            await self._converse(reader, writer)
            if self._once:
                return

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writer, self._backlog_bytes, self._is_lagging = writer, 0, False
        while self._backlog:
            write(writer, self._backlog.popleft())
        try:
            with contextlib.suppress(ConnectionError, TimeoutError, EOFError, MalformedError):
                while True:
                    self._on_frame(await frames.read(reader))
        finally:
            self._writer = None
            writer.close()


def backlog_limit() -> str:
    return f"{MAX_BACKLOG_BYTES / 2**20:g} MiB"


def write(writer: asyncio.StreamWriter, data: bytes) -> bool:
    """Never blocks: a peer that has stopped reading loses its connection instead, and that gives False."""
    if writer.is_closing():
        return True
    if writer.transport.get_write_buffer_size() > MAX_BACKLOG_BYTES:
        writer.transport.abort()
        return False
    with contextlib.suppress(RuntimeError):  # This is raised after write_eof.
        writer.write(data)
    return True
