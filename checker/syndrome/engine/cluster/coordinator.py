"""The ShardOwner whose shards are on Dask workers.

Only requests, counts, values and the states of a counterexample pass through this process, except when an old
checkpoint is converted.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from syndrome.engine.bfs.checkpoint_files import Extent
from syndrome.engine.bfs.round_log import Rounds, Span
from syndrome.engine.bfs.shards import SHARDS, RoundRequest, RoundResult, Tally
from syndrome.engine.bfs.state_graph import TemporalOutcome
from syndrome.engine.cache.expander import Expander
from syndrome.engine.cluster import host
from syndrome.engine.cluster.host import ClusterPlan, PeerLost, WorkerReply
from syndrome.engine.cluster.registry import Subscriber
from syndrome.errors import Location, problem
from syndrome.model.interface import Model
from syndrome.model.search import SearchOptions, WorkerLoad
from syndrome.runtime.limits import ENDINGS, Limits, Stop
from syndrome.runtime.threads import ThreadPool

_POLL_SECONDS = 0.25
_POLLS_BETWEEN_LINK_CHECKS = 20
_SILENCE_SECONDS = 60.0
_DISMISS_SECONDS = 2.0
_SHARDS_EACH = 16
"""Each worker gets at least this many shards, so that none has much more than its share of the states."""


def _in_background(function: Callable[[], Any]) -> Future:
    """A daemon thread, since a call to a dead worker can take long to fail and must not delay our exit."""
    future: Future = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


class ClusterShardOwner:
    """Passes each call on to the hosts, and sums their answers.

    While it waits, it watches for a worker that has died or that its peers cannot reach. That stops the
    search.
    """

    def __init__(
        self, client: Any, model: Model, options: SearchOptions, shards: int | None, limits: Limits
    ) -> None:
        if model.rebuild is None or model.codec is None:
            raise problem("this model cannot run on a cluster, as other processes cannot rebuild it")
        self._client, self._limits = client, limits
        workers = sorted(client.nthreads())
        self.shards = shards or max(SHARDS, 1 << (_SHARDS_EACH * len(workers) - 1).bit_length())
        self._workers = workers[: self.shards]
        self.round_scale = 4 * len(self._workers)
        token = f"syndrome_{os.urandom(8).hex()}"
        self._plan = ClusterPlan(
            token, self._workers, self.shards, model.rebuild, options.workers, limits.max_memory
        )
        self._expander = Expander(model, ThreadPool(1), limits)
        self._subscriber = Subscriber(self._expander.values, model.codec, self._exchange)
        self._folders = [Path(folder).absolute() for folder in (options.checkpoint, options.resume) if folder]
        self._replies: dict[str, WorkerReply] = {}
        self._journal = 0
        self._lost: str | None = None

    def start(self) -> None:
        with self._limits.lifted():
            for folder in self._folders:
                self._require_shared(folder)
            self._run(self._workers, host.install, self._plan)
            self._call("start")

    def _require_shared(self, path: Path) -> None:
        for worker, seen in zip(self._workers, self._run(self._workers, os.path.exists, path), strict=True):
            if not seen:
                hint = "a cluster's checkpoints need a folder that every machine has at the same path"
                raise problem(f"the worker {worker} cannot see this folder", Location(str(path)), hint)

    def close(self) -> None:
        def dismiss() -> None:
            living = [worker for worker in self._client.nthreads() if worker in self._workers]
            self._client.run(host.dismiss, self._plan.token, workers=living, on_error="ignore")

        wait([_in_background(dismiss)], _DISMISS_SECONDS)

    def _lose(self, what: str) -> Stop:
        self._lost = self._lost or f"{what} was lost"
        return Stop(self._lost)

    def _run(self, workers: list[str], function: Callable[..., Any], *arguments: Any) -> list[Any]:
        if self._lost:
            raise Stop(self._lost)
        client = self._client
        future = _in_background(lambda: client.run(function, *arguments, workers=workers, on_error="return"))
        try:
            self._wait_for(future)
        except ENDINGS:
            # A worker that is deep in one evaluation would never get to the request for a checkpoint.
            interrupt = partial(client.run, host.interrupt, self._plan.token, on_error="ignore")
            wait([] if self._lost else [_in_background(interrupt)], _DISMISS_SECONDS)
            raise
        if future.exception() is not None:
            raise self._lose("the connection to the scheduler")
        for worker, answer in future.result().items():
            # A KeyError means that the worker has forgotten this search.
            if isinstance(answer, OSError | KeyError | CancelledError):
                raise self._lose(f"the worker {worker}")
            if isinstance(answer, Exception):
                raise answer
        return [future.result()[worker] for worker in workers]

    def _wait_for(self, future: Future) -> None:
        for polls in count(1):
            if wait([future], _POLL_SECONDS).done:
                return
            self._check_membership()
            if polls % _POLLS_BETWEEN_LINK_CHECKS == 0:
                self._check_links()
            self._limits.tick()

    def _ask_scheduler(self, question: Callable[[], Any]) -> Any:
        answer = _in_background(question)
        if not wait([answer], _SILENCE_SECONDS).done or answer.exception() is not None:
            raise self._lose("the connection to the scheduler")
        return answer.result()

    def _check_membership(self) -> None:
        living = self._ask_scheduler(self._client.nthreads)
        for worker in self._workers:
            if worker not in living:
                raise self._lose(f"the worker {worker}")

    def _check_links(self) -> None:
        """Two workers can lose each other while the scheduler still sees both."""
        ask = partial(
            self._client.run, host.unreachable, self._plan.token, workers=self._workers, on_error="ignore"
        )
        for peer in filter(None, self._ask_scheduler(ask).values()):
            raise self._lose(f"the worker {peer}")

    def _call(self, method: str, *arguments: Any, workers: list[str] | None = None) -> list[Any]:
        workers = workers or self._workers
        replies: list[WorkerReply] = self._run(
            workers, host.call, self._plan.token, self._journal, method, arguments
        )
        for worker, reply in zip(workers, replies, strict=True):
            if isinstance(reply.failure, PeerLost):
                raise self._lose(f"the worker {reply.failure}")
            if reply.failure is not None:
                raise reply.failure
            self._replies[worker] = reply
            self._journal = max(self._journal, reply.journal)
        self._limits.memory_elsewhere = sum(load.memory for load in self.loads())
        return [reply.value for reply in replies]

    def _exchange(self, texts: list[str], since: int) -> list[str]:
        with self._limits.lifted():
            fresh = self._run(self._workers[:1], host.register, self._plan.token, texts, since)[0].value
        self._journal = max(self._journal, since + len(fresh))
        return fresh

    def expander(self) -> Expander:
        if not self._lost:
            self._subscriber.catch_up(self._journal)
        return self._expander

    def seed(self, limit: int | None) -> np.ndarray:
        return np.sum(self._call("seed", limit), axis=0)

    def absorb(self, rows: np.ndarray) -> np.ndarray:
        return np.sum(self._call("absorb", rows), axis=0)

    def advance(self, request: RoundRequest) -> RoundResult:
        results: list[RoundResult] = self._call("advance", request)
        return RoundResult(
            np.sum([result.counts for result in results], axis=0),
            sum(result.transitions for result in results),
            sum(result.deferrals for result in results),
            [finding for result in results for finding in result.findings],
            sum(result.outside for result in results),
        )

    def tally(self) -> Tally:
        return sum((reply.tally for reply in self._replies.values() if reply.tally), Tally())

    def loads(self) -> tuple[WorkerLoad, ...]:
        return tuple(reply.load for reply in self._replies.values() if reply.load)

    def locate(self, row: np.ndarray) -> tuple[int, int]:
        return max(self._call("locate", row))

    def parent(self, span: Span, row: np.ndarray) -> np.ndarray | None:
        return next((found for found in self._call("parent", span, row) if found is not None), None)

    def judge(self, rounds: Rounds, transitions: int) -> TemporalOutcome:
        """The worker keeps the time limit meanwhile, as only it knows when it is compiling kernels."""
        arguments = (rounds, transitions, self._limits.remaining)
        try:
            with self._limits.paused():
                outcome, seconds = self._call("judge", *arguments, workers=self._workers[:1])[0]
        except Stop as stop:
            if stop.cause != "timeout":
                raise
            self._limits.charge(self._limits.remaining)
            raise self._limits.out_of_time() from None
        self._limits.charge(seconds)
        return outcome

    def save(self, folder: Path, generation: str, counts: np.ndarray) -> dict[int, Extent]:
        with self._limits.lifted():
            parts = self._call("save", folder, generation, counts)
        return {shard: extent for part in parts for shard, extent in part.items()}

    def load(self, folder: Path, extents: dict[int, Extent]) -> None:
        self._call("load", folder.absolute(), extents)
