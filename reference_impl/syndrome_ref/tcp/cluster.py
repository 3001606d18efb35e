"""A cluster of server processes on loopback, and a workload with real kills to run against it."""

import asyncio
import contextlib
import json
import random
import socket
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Self

from syndrome_ref.assumptions import Assumptions
from syndrome_ref.catalog import Protocol
from syndrome_ref.errors import UnavailableError
from syndrome_ref.recording import header
from syndrome_ref.settings import Settings
from syndrome_ref.tcp.client import Session
from syndrome_ref.tcp.frames import Address
from syndrome_ref.tcp.logfile import appending
from syndrome_ref.tcp.server import description
from syndrome_ref.workload import Plan, Tally, Workload

_START_SECONDS = 120
_OPERATION_SECONDS = 10


@contextlib.contextmanager
def reserved_addresses(count: int) -> Iterator[list[Address]]:
    """Free loopback ports. Linux lets us hold them meanwhile, so that nobody else is given one."""
    with contextlib.ExitStack() as stack:
        holders = [stack.enter_context(socket.socket()) for _ in range(count)]
        for holder in holders:
            holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            holder.bind(("127.0.0.1", 0))
        addresses = [Address(*holder.getsockname()) for holder in holders]
        if sys.platform != "linux":
            stack.close()
        yield addresses


class Cluster:
    """Each server logs to its own file in `folder`, and the clients to one more."""

    def __init__(self, protocol: Protocol, settings: Settings, folder: Path, bug: str | None = None) -> None:
        self.protocol, self.settings, self.folder, self.bug = protocol, settings, folder, bug
        self._processes: dict[int, asyncio.subprocess.Process] = {}
        self._stack = contextlib.AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with self._stack as stack:
            self.addresses = stack.enter_context(reserved_addresses(self.settings.N))
            first_line = header(self.protocol, self.settings, bug=self.bug)
            self._log = stack.enter_context(appending(str(self.folder / "clients.jsonl"), first_line))
            stack.push_async_callback(self._kill_all)
            for number in range(self.settings.N):
                await self.start(number)
            for number in range(self.settings.N):
                await self.ready(number)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def logs(self) -> list[Path]:
        return sorted(self.folder.glob("*.jsonl"))

    def session(self, number: int, home: int | None = None) -> Session:
        home = number % self.settings.N if home is None else home
        return Session(self.protocol, self.settings, self.addresses, number, home=home, log=self._log)

    async def start(self, number: int, *, repair: bool = False) -> None:
        order = description(self.protocol, self.settings) | {
            "number": number,
            "cluster": ",".join(map(str, self.addresses)),
            "repair": repair,
            "bug": self.bug,
            "log": str(self.folder / f"server{number}.jsonl"),
        }
        pipe = asyncio.subprocess.PIPE
        self._processes[number] = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "syndrome_ref.tcp", json.dumps(order), stdin=pipe, stdout=pipe
        )

    async def ready(self, number: int, seconds: float = _START_SECONDS) -> None:
        """Wait until the server is listening, and its repair is over."""
        output = self._processes[number].stdout
        assert output
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                async for status in output:
                    if status.strip() == b"ready":
                        return
        raise UnavailableError(f"server {number} did not become ready")

    async def kill(self, number: int) -> None:
        process = self._processes.pop(number)
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.communicate(b"")

    async def _kill_all(self) -> None:
        for number in list(self._processes):
            await self.kill(number)


class Exercise:
    """The seed fixes the operations and when crashes fall due; the interleaving is the machine's."""

    def __init__(self, cluster: Cluster, plan: Plan) -> None:
        self.cluster, self.plan = cluster, plan
        self.rng = random.Random(plan.seed)
        self.tally = Tally()
        self.workload = Workload(cluster.protocol, cluster.settings, plan, self.rng)
        self.assumptions = Assumptions(cluster.protocol, cluster.settings, plan.assume)
        self._crash_points = plan.crash_points(cluster.protocol, self.rng)
        self._clients_left = plan.clients

    async def run(self) -> Tally:
        await asyncio.gather(self._faults(), *map(self._client, range(self.plan.clients)))
        return self.tally

    async def _client(self, number: int) -> None:
        async with self.cluster.session(number) as session:
            while await self._operate(session):
                pass
        self._clients_left -= 1

    async def _operate(self, session: Session) -> bool:
        operation = self.workload.next(session.node.number)
        allowed = await _until(lambda: self.assumptions.may_begin(operation.writes))
        if not allowed or self.tally.invoked == self.plan.operations:
            return False
        self.tally.invoked += 1
        self.assumptions.begin(session, operation.writes)
        try:
            await asyncio.wait_for(session.perform(operation.name, *operation.arguments), _OPERATION_SECONDS)
        except UnavailableError:
            self.tally.abandoned += 1
            return False
        except TimeoutError:
            return False
        self._end(session)
        self.tally.completed += 1
        return True

    def _end(self, task: object) -> None:
        # Requests still on their way are not tracked; a restart takes far longer than they do.
        self.assumptions.end(task)
        self.assumptions.settle(task)

    async def _faults(self) -> None:
        servers = range(self.cluster.settings.N)
        while self._crash_points and self._clients_left:
            await asyncio.sleep(0.002)
            candidates = [s for s in servers if s not in self.assumptions.inactive and self._may_kill(s)]
            if candidates and self._crash_points[-1] <= self.tally.invoked:
                self._crash_points.pop()
                await self._crash(self.rng.choice(candidates))

    def _may_kill(self, number: int) -> bool:
        homes = {c % self.cluster.settings.N for c in range(self.plan.clients)} - self.assumptions.inactive
        last_home = not self.cluster.protocol.client and homes == {number}
        return not last_home and self.assumptions.may_crash(number)

    async def _crash(self, number: int) -> None:
        self.tally.crashes += 1
        self.assumptions.crashed(number)
        await self.cluster.kill(number)
        if self.cluster.protocol.repairs and await _until(lambda: self.assumptions.may_begin(False)):
            self.assumptions.begin(number, writes=False)
            await self.cluster.start(number, repair=True)
            with contextlib.suppress(UnavailableError):
                await self.cluster.ready(number, 3 * _OPERATION_SECONDS)
                self._end(number)
                self.assumptions.inactive.remove(number)
                self.tally.repairs += 1


async def _until(condition: Callable[[], bool]) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(3 * _OPERATION_SECONDS):
            while not condition():
                await asyncio.sleep(0.002)
    return condition()
