"""One read or write by a client that lives no longer than that."""

import asyncio
import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

from syndrome_ref.codec import MAX_INTEGER
from syndrome_ref.errors import UnavailableError, UsageError
from syndrome_ref.recording import header
from syndrome_ref.tcp.client import Session, discover
from syndrome_ref.tcp.frames import Address
from syndrome_ref.tcp.logfile import appending


class Request(NamedTuple):
    value: bytes | None
    """None to read."""
    key: int = 0
    server: int | None = None
    client: int | None = None


async def perform(
    request: Request, cluster: Sequence[Address], seconds: float, log: str | None
) -> list[bytes]:
    """The values read."""
    protocol, settings, answered = await discover(cluster)
    # Writers that share an id can give two values one tag, so ids are drawn from a large range.
    number = 1 + secrets.randbits(52) if request.client is None else request.client
    home = answered if request.server is None else request.server
    for what, value, count in (
        ("key", request.key, settings.objects),
        ("server", home, settings.N),
        ("client", number, MAX_INTEGER),
    ):
        if not 0 <= value < count:
            raise UsageError(f"the {what} must be from 0 to {count - 1}, not {value}")
    key = (request.key,) if protocol.keyed else ()
    operation: tuple[Any, ...] = ("read", *key) if request.value is None else ("write", *key, request.value)
    with appending(log, header(protocol, settings)) as write:
        async with Session(protocol, settings, cluster, number, home=home, log=write) as session:
            try:
                result = await asyncio.wait_for(session.perform(*operation), seconds)
            except TimeoutError:
                doubt = "" if request.value is None else "; the write may still take effect"
                raise UnavailableError(
                    f"too few servers answered within {seconds:g} seconds{doubt}"
                ) from None
    return [] if result is None else [result]
