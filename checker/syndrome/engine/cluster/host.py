"""A Dask worker's part in a search: it owns a range of shards, and trades successors with its peers.

The work is done on a thread of its own, so that the worker's event loop stays free to receive.
"""

import asyncio
import contextlib
import gc
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from distributed.protocol import to_serialize

from syndrome.engine.bfs.checkpoint_files import Extent
from syndrome.engine.bfs.driver import STATE_KEEPERS
from syndrome.engine.bfs.round_log import Rounds, Span
from syndrome.engine.bfs.shards import LocalShardOwner, RoundRequest, RoundResult, Tally
from syndrome.engine.bfs.state_graph import TemporalOutcome
from syndrome.engine.cluster.registry import Registry, Subscriber
from syndrome.engine.states.store import Parcel, widen
from syndrome.model.interface import Model
from syndrome.model.search import WorkerLoad
from syndrome.runtime.limits import ENDINGS, Limits, Stop, as_stop
from syndrome.runtime.threads import ThreadPool

IDLE_SECONDS = 600.0
"""A search whose client has been silent this long is dropped, so that its memory is freed."""
_POLL_SECONDS = 0.2
_DASK_MEMORY_SHARE = 0.8
"""Dask kills a worker that nears its own limit, so the search stops before that."""


class PeerLost(Exception):
    """A worker could not reach another."""


class ClusterPlan(NamedTuple):
    token: str
    workers: list[str]
    shards: int
    rebuild: Callable[[], Model]
    threads: int | None
    max_memory: int | None

    def owned(self, rank: int) -> range:
        return range(rank * self.shards // len(self.workers), (rank + 1) * self.shards // len(self.workers))


@dataclass
class WorkerReply:
    """Failures are returned rather than raised, since Dask would log each with its traceback."""

    value: Any = None
    failure: BaseException | None = None
    journal: int = 0
    tally: Tally | None = None
    load: WorkerLoad | None = None


# These run on a worker's event loop, by way of `Client.run`.


def install(plan: ClusterPlan, dask_worker: Any) -> None:
    dask_worker.handlers[plan.token] = Host(plan, dask_worker).receive


async def call(
    token: str, journal: int, method: str, arguments: tuple[Any, ...], dask_worker: Any
) -> WorkerReply:
    return await dask_worker.handlers[token].__self__.call(journal, method, arguments)


def register(token: str, texts: list[str], since: int, dask_worker: Any) -> WorkerReply:
    return WorkerReply(dask_worker.handlers[token].__self__.registry.exchange(texts, since))


def unreachable(token: str, dask_worker: Any) -> str | None:
    return dask_worker.handlers[token].__self__.unreachable


def interrupt(token: str, dask_worker: Any) -> None:
    if token in dask_worker.handlers:
        dask_worker.handlers[token].__self__.interrupt()


def dismiss(token: str, dask_worker: Any) -> None:
    if token in dask_worker.handlers:
        dask_worker.handlers[token].__self__.close()


class Host:
    """One search on one worker. It serves the coordinator's calls and the messages of its peers."""

    def __init__(self, plan: ClusterPlan, worker: Any) -> None:
        self._plan, self._worker = plan, worker
        self._rank = plan.workers.index(worker.address)
        self._peers = [rank for rank in range(len(plan.workers)) if rank != self._rank]
        self._loop = asyncio.get_running_loop()
        self._thread = ThreadPoolExecutor(1, "syndrome-host")
        self._threads = ThreadPool(plan.threads or worker.state.nthreads)
        self._closed = threading.Event()
        self._expiry = self._loop.call_later(IDLE_SECONDS, self.close)
        self._inbox: queue.Queue[tuple[int, np.ndarray]] = queue.Queue()
        self._busy_seconds = 0.0
        self._bytes_sent = 0
        self.registry = Registry()
        self.unreachable: str | None = None
        """A peer that this worker failed to reach, and which may be waiting for it."""
        dask_limit = int(_DASK_MEMORY_SHARE * (worker.memory_manager.memory_limit or 0))
        self._limits = Limits(None, min(filter(None, (plan.max_memory, dask_limit)), default=None))
        self._limits.heartbeat = self._stop_if_closed

    def interrupt(self) -> None:
        """End the round that is under way, even within one evaluation. The states stay, for a checkpoint."""
        self._limits.cancel(Stop("the search was stopped"))

    def close(self) -> None:
        self.interrupt()
        self._closed.set()
        self._expiry.cancel()
        self._worker.handlers.pop(self._plan.token, None)
        self._thread.submit(self._release)
        self._thread.shutdown(wait=False)

    def _release(self) -> None:
        """Free the states now. They are held by reference cycles, which a worker may not collect for long."""
        self._threads.close()
        vars(self).pop("_subscriber", None)
        vars(self).pop("_local", None)
        gc.collect()

    def _stop_if_closed(self) -> None:
        if self._closed.is_set():
            raise Stop("the search was dropped")

    def receive(self, kind: str, arguments: Any, rows: np.ndarray | None = None) -> Any:
        """A message from a peer."""
        if kind == "values":
            return self.registry.exchange(*arguments)
        if kind == "shard":
            return to_serialize(self._local.store.rows(arguments, 0, self._local.store.counts[arguments]))
        assert rows is not None
        self._inbox.put((arguments, rows))
        return None

    def _ask(self, rank: int, kind: str, arguments: Any, rows: np.ndarray | None = None) -> Future:
        async def send() -> Any:
            if rank == self._rank:
                return self.receive(kind, arguments)
            handler = getattr(self._worker.rpc(self._plan.workers[rank]), self._plan.token)
            try:
                return await handler(
                    kind=kind, arguments=arguments, rows=None if rows is None else to_serialize(rows)
                )
            except (OSError, ValueError) as error:
                self.unreachable = self._plan.workers[rank]
                raise PeerLost(self.unreachable) from error

        return asyncio.run_coroutine_threadsafe(send(), self._loop)

    def _wait(self, get: Callable[..., Any]) -> Any:
        """A peer may never answer. The client then notices that it is gone, and closes this host."""
        while True:
            self._stop_if_closed()
            with contextlib.suppress(TimeoutError, queue.Empty):
                return get(timeout=_POLL_SECONDS)

    async def call(self, journal: int, method: str, arguments: tuple[Any, ...]) -> WorkerReply:
        self._expiry.cancel()
        try:
            return await self._loop.run_in_executor(self._thread, self._serve, journal, method, arguments)
        finally:
            if not self._closed.is_set():
                self._expiry.cancel()
                self._expiry = self._loop.call_later(IDLE_SECONDS, self.close)

    def _serve(self, journal: int, method: str, arguments: tuple[Any, ...]) -> WorkerReply:
        try:
            if journal:
                self._subscriber.catch_up(journal)
            with self._limits.enforced(STATE_KEEPERS):
                value = getattr(self, method)(*arguments)
        except (Exception, Stop) as failure:
            return WorkerReply(failure=as_stop(failure) if isinstance(failure, ENDINGS) else failure)
        return WorkerReply(value, None, self._subscriber.position, self._local.tally(), self._load())

    def _load(self) -> WorkerLoad:
        self._limits.measure()
        owned, learning = self._local.owned, self._local.expander().learning_seconds
        return WorkerLoad(
            states=int(self._local.store.counts[owned.start : owned.stop].sum()),
            bytes_sent=self._bytes_sent,
            memory=self._limits.memory,
            compiled_seconds=self._busy_seconds - learning,
            learning_seconds=learning,
        )

    def _own(self, span: Span) -> Span:
        stops, owned = span.starts.copy(), self._local.owned
        stops[owned.start : owned.stop] = span.stops[owned.start : owned.stop]
        return Span(span.starts, stops)

    # The methods that the client calls.

    def start(self) -> None:
        model = self._plan.rebuild()
        assert model.codec is not None
        owned = self._plan.owned(self._rank)
        with self._limits.lifted():
            self._local = LocalShardOwner(model, self._plan.shards, self._threads, self._limits, owned)
        self._subscriber = Subscriber(
            self._local.expander().values,
            model.codec,
            lambda texts, since: self._wait(self._ask(0, "values", (texts, since)).result),
        )

    def seed(self, limit: int | None) -> np.ndarray:
        return self._local.seed(limit)

    def absorb(self, rows: np.ndarray) -> np.ndarray:
        return self._local.absorb(np.require(rows, np.int64, ("C", "A")))

    def advance(self, request: RoundRequest) -> RoundResult:
        parcels: list[Parcel] = []
        started = time.monotonic()
        try:
            parcels, result = self._local.expand(request._replace(span=self._own(request.span)))
            self._busy_seconds += time.monotonic() - started
        finally:
            # Peers wait for a delivery from everyone, so even a failed round has one.
            arrivals = self._trade(parcels)
        started, store = time.monotonic(), self._local.store
        ours = [parcel.part(self._local.owned) for parcel in parcels]
        store.insert(ours + self._threads.map(lambda _, rows: store.parcel(rows), arrivals))
        self._busy_seconds += time.monotonic() - started
        return result._replace(counts=store.counts)

    def _trade(self, parcels: list[Parcel]) -> list[np.ndarray]:
        width = max((parcel.rows.shape[1] for parcel in parcels), default=1)
        sent = []
        for rank in self._peers:
            parts = [widen(parcel.part(self._plan.owned(rank)).rows, width) for parcel in parcels]
            rows = np.concatenate([np.zeros((0, width), np.int64), *parts])
            self._bytes_sent += rows.nbytes
            sent.append(self._ask(rank, "successors", self._rank, rows))
        for future in sent:
            self._wait(future.result)
        arrivals = dict(self._wait(self._inbox.get) for _ in self._peers)
        return [
            np.require(arrivals[rank], np.int64, ("C", "A")) for rank in self._peers if len(arrivals[rank])
        ]

    def locate(self, row: np.ndarray) -> tuple[int, int]:
        return self._local.locate(row)

    def parent(self, span: Span, row: np.ndarray) -> np.ndarray | None:
        with self._limits.lifted():
            return self._local.parent(self._own(span), row)

    def judge(self, rounds: Rounds, transitions: int, seconds: float) -> tuple[TemporalOutcome, float]:
        """The outcome, and how many of the `seconds` it took.

        Cycles are found in one memory, so this worker first takes a copy of every shard.
        """
        started = self._limits.seconds
        self._limits.timeout = started + seconds
        for rank in self._peers:
            for shard in self._plan.owned(rank):
                self._local.store.restore(shard, self._wait(self._ask(rank, "shard", shard).result))
        outcome = self._local.judge(rounds, transitions)
        self._limits.timeout = None
        return outcome, self._limits.seconds - started

    def save(self, folder: Path, generation: str, counts: np.ndarray) -> dict[int, Extent]:
        with self._limits.lifted():
            return self._local.save(folder, generation, counts)

    def load(self, folder: Path, extents: dict[int, Extent]) -> None:
        self._local.load(folder, extents)
