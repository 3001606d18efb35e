"""Addresses, and the wire format: a four-byte big-endian length, then that many bytes of a JSON object."""

import asyncio
import json
import re
from typing import Any, NamedTuple

from syndrome_ref import codec
from syndrome_ref.catalog import Protocol
from syndrome_ref.errors import MalformedError, UsageError
from syndrome_ref.machine import Node, Packet
from syndrome_ref.recording import Record
from syndrome_ref.settings import MAX_DELTA, MAX_VALUE_BYTES, Settings

WIRE_VERSION = 1
MAX_GREETING_BYTES = 1 << 16
MAX_FRAME_BYTES = 2 * MAX_VALUE_BYTES * (MAX_DELTA + 2)
"""Room for the longest list of coded elements, in hexadecimal."""

BROKEN = (OSError, EOFError, MalformedError)
"""What ends a connection."""


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_cluster(text: str) -> list[Address]:
    """Comma-separated `HOST:PORT`; a port alone is on loopback."""
    addresses = []
    for part in text.split(","):
        match = re.fullmatch(r"(?:\[([0-9a-fA-F:.]+)\]:|([\w.-]*):)?([0-9]{1,5})", part.strip())
        if not match or not 0 < int(match[3]) < 65536:
            raise UsageError(f"`{part}` is not an address; write PORT or HOST:PORT")
        addresses.append(Address(match[1] or match[2] or "127.0.0.1", int(match[3])))
    if len(set(addresses)) < len(addresses):
        raise UsageError("two servers of the cluster have the same address")
    return addresses


def encode(frame: Record) -> bytes:
    body = json.dumps(frame, separators=(",", ":")).encode()
    return len(body).to_bytes(4, "big") + body


async def read(reader: asyncio.StreamReader, limit: int = MAX_FRAME_BYTES) -> Record:
    size = int.from_bytes(await reader.readexactly(4), "big")
    if size > limit:
        raise MalformedError(f"a frame of {size:,} bytes is over the limit of {limit:,}")
    try:
        frame = json.loads(await reader.readexactly(size))
    except (ValueError, RecursionError):
        raise MalformedError("a frame is not JSON") from None
    if not isinstance(frame, dict):
        raise MalformedError("a frame is not a JSON object")
    return frame


def field(frame: Record, name: str, kind: Any) -> Any:
    if not isinstance(frame.get(name), kind):
        raise MalformedError(f"a frame has no valid `{name}`")
    return frame.get(name)


def load_packet(frame: Record, sender: Node, to: Node, protocol: Protocol, settings: Settings) -> Packet:
    kind = next((kind for kind in protocol.messages if kind.__name__ == frame.get("type")), None)
    if kind is None:
        raise MalformedError("a frame is no message of this protocol")
    message = codec.load(kind, frame.get("args"), settings)
    return Packet(field(frame, "id", str), sender, to, message, field(frame, "reply_to", str | None))
