"""One read or write by a client that lives no longer than that."""

import asyncio
import secrets
from collections.abc import Sequence
from typing import NamedTuple

from syndrome_ref.codec import MAX_INTEGER
from syndrome_ref.errors import UnavailableError, UsageError
from syndrome_ref.recording import header
from syndrome_ref.settings import Settings
from syndrome_ref.tcp.client import Session, discover
from syndrome_ref.tcp.frames import Address
from syndrome_ref.tcp.logfile import appending
from syndrome_ref.workload import access


class Request(NamedTuple):
    value: bytes | None
    """None to read."""
    key: int = 0
    server: int | None = None
    client: int | None = None


async def perform(
    request: Request, cluster: Sequence[Address], seconds: float, log: str | None
) -> list[bytes]:
    """The values read. Finding a server and performing the request share the `seconds`."""
    deadline = asyncio.get_running_loop().time() + seconds
    protocol, settings, answered = await discover(cluster, seconds)
    number = _client(request, settings)
    home = _server(request, settings, number, answered)
    operations = [access(protocol, request.key, home, request.value)]
    if protocol.name == "dotteddb" and request.value is not None:
        # Without the context of a read, the write would only add a sibling.
        operations.insert(0, access(protocol, request.key, home, None))
    with appending(log, header(protocol, settings)) as write:
        async with Session(protocol, settings, cluster, number, home=home, log=write) as session:
            try:
                async with asyncio.timeout_at(deadline):
                    results = [await session.perform(name, *arguments) for name, arguments in operations]
            except TimeoutError:
                doubt = "" if request.value is None else "; the write may still take effect"
                raise UnavailableError(
                    f"too few servers answered within {seconds:g} seconds{doubt}"
                ) from None
    return [results[-1]] if isinstance(results[-1], bytes) else results[-1] or []


def _client(request: Request, settings: Settings) -> int:
    if request.client is None:
        # Writers that share an id can give two values one tag, so ids are drawn from a large range.
        return 0 if settings.access else 1 + secrets.randbits(52)
    _require_below("client", request.client, len(settings.access) or MAX_INTEGER)
    return request.client


def _server(request: Request, settings: Settings, client: int, answered: int) -> int:
    _require_below("key", request.key, settings.objects)
    usable = settings.replicas(request.key) if settings.placement else list(range(settings.N))
    usable = [number for number in usable if not settings.access or number in settings.access[client]]
    if not usable or request.server not in (None, *usable):
        raise UsageError(f"the servers that this client can use for key {request.key} are {usable}")
    if request.server is not None:
        return request.server
    return next((number for number in usable if number >= answered), usable[0])


def _require_below(what: str, value: int, count: int) -> None:
    if not 0 <= value < count:
        raise UsageError(f"the {what} must be from 0 to {count - 1}, not {value}")
