"""Run the reference implementation: under a workload with faults, or as servers and their clients."""

import asyncio
import os
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from syndrome.api.outputs import require_writable
from syndrome.conform.log import read_log
from syndrome.conform.merge import merge
from syndrome.errors import did_you_mean, problem
from syndrome.files import write_text
from syndrome.results.run import RunResult
from syndrome.runtime.validation import require_amount
from syndrome_ref import catalog, recording
from syndrome_ref.bugs import with_bug
from syndrome_ref.errors import UnavailableError, UsageError
from syndrome_ref.settings import MAX_VALUE_BYTES, Settings
from syndrome_ref.simulator import Simulator
from syndrome_ref.tcp import oneshot
from syndrome_ref.tcp.cluster import Cluster, Exercise
from syndrome_ref.tcp.frames import Address, parse_cluster
from syndrome_ref.tcp.logfile import appending
from syndrome_ref.tcp.server import Server
from syndrome_ref.workload import Plan, Tally
from syndrome_ref.world import World

__all__ = ["RunResult", "get", "put", "run", "serve"]

RUNTIMES = ("simulator", "tcp")

FilePath = str | os.PathLike[str]


def run(
    protocol: str,
    *,
    seed: int = 0,
    ops: int = 100,
    clients: int = 3,
    crashes: int | None = None,
    value_bytes: int = 16,
    parameters: Mapping[str, Any] | None = None,
    bug: str | None = None,
    assume: bool = True,
    runtime: str = "simulator",
    trace_out: FilePath | None = None,
) -> RunResult:
    """Run a random workload under faults. On the simulator, equal arguments give equal traces.

    With `assume` off, faults and concurrency may exceed what the protocol's paper allows.
    """
    started = time.monotonic()
    if runtime not in RUNTIMES:
        raise problem(f"unknown runtime `{runtime}`", hint="expected " + " or ".join(RUNTIMES))
    require_writable([trace_out])
    with translated_errors():
        chosen = with_bug(catalog.find(protocol), bug)
        plan = Plan(seed, ops, clients, crashes, value_bytes, assume)
        settings = chosen.settings(parameters, clients)
        first_line = recording.line(recording.header(chosen, settings, seed=seed, bug=bug))
        if runtime == "tcp":
            tally, lines = asyncio.run(_over_tcp(chosen, settings, plan, bug))
        else:
            lines = []
            world = World(
                chosen, settings, lambda event: lines.append(recording.line(event) if trace_out else "")
            )
            tally = Simulator(world, plan).run()
    if trace_out is not None:
        write_text(trace_out, first_line + "".join(lines))
    counts = (tally.invoked, tally.completed, tally.abandoned, tally.stuck, tally.crashes, tally.repairs)
    seconds = time.monotonic() - started
    return RunResult(protocol, chosen.parameters(settings), runtime, seed, bug, *counts, len(lines), seconds)


async def _over_tcp(
    protocol: catalog.Protocol, settings: Settings, plan: Plan, bug: str | None
) -> tuple[Tally, list[str]]:
    with tempfile.TemporaryDirectory(prefix="syndrome-") as folder:
        async with Cluster(protocol, settings, Path(folder), bug) as cluster:
            tally = await Exercise(cluster, plan).run()
        merged, unplaced, _ = merge([read_log(str(path)) for path in cluster.logs()])
    return tally, [event.text + "\n" for event in (*merged, *unplaced)]


def serve(
    protocol: str,
    number: int,
    *,
    cluster: str | Sequence[str | int],
    parameters: Mapping[str, Any] | None = None,
    repair: bool = False,
    bug: str | None = None,
    trace_out: FilePath | None = None,
    on_status: Callable[[str], None] = lambda _: None,
) -> None:
    """Be server `number` of the cluster until interrupted. `on_status` hears "repairing" and "ready".

    `cluster` has the address of every server, in order: `HOST:PORT`, or a port on loopback.
    """
    with translated_errors():
        chosen, addresses = with_bug(catalog.find(protocol), bug), _addresses(cluster)
        size = {"N": len(addresses)} if "N" in chosen.defaults else {}
        settings = chosen.settings({**size, **(parameters or {})})
        server = Server(chosen, settings, number, addresses, repair=repair)
        path = None if trace_out is None else os.fspath(trace_out)
        with appending(path, recording.header(chosen, settings, bug=bug), fresh=not repair) as log:
            asyncio.run(server.run(log, on_status))


def put(
    value: bytes,
    *,
    cluster: str | Sequence[str | int],
    key: int = 0,
    server: int | None = None,
    client: int | None = None,
    timeout: float = 10,
    trace_out: FilePath | None = None,
) -> None:
    """Write a value. After a time-out, which raises SyndromeError, the write may yet take effect."""
    if len(value) > MAX_VALUE_BYTES:
        raise problem(f"the value is larger than the limit of {MAX_VALUE_BYTES:,} bytes")
    _request(oneshot.Request(bytes(value), key, server, client), cluster, timeout, trace_out)


def get(
    *,
    cluster: str | Sequence[str | int],
    key: int = 0,
    server: int | None = None,
    client: int | None = None,
    timeout: float = 10,
    trace_out: FilePath | None = None,
) -> list[bytes]:
    """Read: one value, empty if never written. Only DottedDB can give several, or none."""
    return _request(oneshot.Request(None, key, server, client), cluster, timeout, trace_out)


def _request(
    request: oneshot.Request, cluster: str | Sequence[str | int], timeout: float, trace_out: FilePath | None
) -> list[bytes]:
    require_amount("timeout", timeout, "seconds")
    if not timeout:
        raise problem(f"the timeout must be a number of seconds above 0, not {timeout}")
    with translated_errors():
        path = None if trace_out is None else os.fspath(trace_out)
        return asyncio.run(oneshot.perform(request, _addresses(cluster), timeout, path))


def _addresses(cluster: str | Sequence[str | int]) -> list[Address]:
    return parse_cluster(cluster if isinstance(cluster, str) else ",".join(map(str, cluster)))


@contextmanager
def translated_errors() -> Iterator[None]:
    """The implementation has errors of its own, since it imports nothing of the checker."""
    try:
        yield
    except UsageError as error:
        raise problem(str(error), hint=did_you_mean(error.name, error.known)) from None
    except UnavailableError as error:
        raise problem(str(error)) from None
