"""Shares batches of runs among processes, and takes their results in order.

The batches are the same however many processes there are, and the first that fails is the one
reported, so the result is too.
"""

import contextlib
import gc
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, count
from typing import Any, NamedTuple

from syndrome.engine.bfs.driver import STATE_KEEPERS
from syndrome.model.interface import Model
from syndrome.runtime.dask import Roll, connect
from syndrome.runtime.limits import ENDINGS, Limits, Stop, as_stop
from syndrome.runtime.threads import cores
from syndrome.simulation.endings import Endings
from syndrome.simulation.schedule import Cast
from syndrome.simulation.walker import Batch, Walker, WalkTally

ALONE_SECONDS = 1.5
"""Starting processes takes about this long, so a simulation that ends sooner starts none."""
_FIRST_BATCH, _LARGEST_BATCH, _BATCHES_OF_A_SIZE = 16, 1024, 4
_BATCH_BYTES = 1 << 27
_POLL_SECONDS = 0.2
_WORKER_GRACE_SECONDS = 2.0
_LOST_WORKER = "a worker process was lost"


@dataclass(frozen=True, kw_only=True)
class CampaignPlan:
    seed: int
    runs: int | None
    """Without it, only the time limit or a failure ends the simulation."""
    max_depth: int
    processes: Callable[[int], Any]
    """Starts a pool of so many processes."""
    limits: Limits
    workers: int | None = None
    cluster: str | None = None
    progress: Callable[[int, int, float], None] | None = None
    """Called with the runs, steps and seconds so far."""


class _Job(NamedTuple):
    name: str
    rebuild: Callable[[], Model]
    cast: Cast
    max_memory: int | None
    """For each process."""


def run_campaign(model: Model, cast: Cast, plan: CampaignPlan) -> tuple[WalkTally, Stop | None]:
    """The counts and the first failure, and what stopped the simulation early if anything did."""
    campaign = _Campaign(model, cast, plan)
    try:
        campaign.run()
    except ENDINGS as ending:
        return campaign.total, as_stop(ending)
    return campaign.total, None


def batches(model: Model, plan: CampaignPlan) -> Iterator[Batch]:
    """Batches start small, so that an easy bug is found at once, and grow as far as memory allows."""
    each_step = 32 + 2 * len(model.slots) + 3 * len(Endings(model).parts)
    largest = min(_LARGEST_BATCH, _BATCH_BYTES // ((plan.max_depth + 1) * each_step + 8 * len(model.actions)))
    done, size = 0, _FIRST_BATCH
    for number in count():
        runs = max(1, min(size, largest))
        runs = runs if plan.runs is None else min(runs, plan.runs - done)
        if not runs:
            return
        yield Batch(plan.seed, number, runs, plan.max_depth)
        done += runs
        if size < largest and (number + 1) % _BATCHES_OF_A_SIZE == 0:
            size *= 2


class _Campaign:
    """Runs the batches in order: here at first, and on other processes if that takes long enough to pay."""

    def __init__(self, model: Model, cast: Cast, plan: CampaignPlan) -> None:
        self._model, self._cast, self._plan = model, cast, plan
        self._limits = plan.limits
        self._limits.heartbeat = self._show_progress
        self._batches = batches(model, plan)
        self._roll: Roll | None = None
        self._workers = plan.workers or cores()
        self.total, self._current = WalkTally(), WalkTally()

    def run(self) -> None:
        if self._plan.cluster is not None:
            with contextlib.ExitStack() as stack:
                with self._limits.paused():
                    client = stack.enter_context(connect(self._plan.cluster))
                self._roll = Roll(client)
                self._share(lambda *call: client.submit(*call, pure=False), max(1, len(client.nthreads())))
        elif not self._run_here():
            with _closing(self._plan.processes(self._workers)) as pool:
                self._share(pool.submit, self._workers)

    def _run_here(self) -> bool:
        """Run batches in this process. Gives False if some are left, for other processes to run."""
        alone = self._workers == 1 or self._model.rebuild is None
        runner, started = _Runner(self._model, self._cast, self._limits), None
        for batch in self._batches:
            if started is not None and not alone and time.monotonic() - started >= ALONE_SECONDS:
                self._batches = chain([batch], self._batches)
                return False
            started = started or time.monotonic()
            try:
                runner.run(batch, self._current)
            finally:
                self.total.add(self._current)
                self._current = WalkTally()
            if self.total.report:
                break
        return True

    def _share(self, submit: Callable[..., Any], workers: int) -> None:
        assert self._model.rebuild
        job = _Job(uuid.uuid4().hex, self._model.rebuild, self._cast, self._limits.max_memory)
        pending = deque[Any]()
        deadline = time.time() + self._limits.remaining
        while not self.total.report:
            while len(pending) < 2 * workers and (batch := next(self._batches, None)):
                pending.append(submit(_run_elsewhere, job, batch, deadline))
            if not pending:
                return
            tally, stop = self._wait(pending.popleft())
            self.total.add(tally)
            if stop:
                raise self._limits.out_of_time() if stop.cause == "timeout" else stop

    def _wait(self, future: Any) -> tuple[WalkTally, Stop | None]:
        while True:
            self._show_progress()
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                # The worker stops itself on time, and then has counts to give. This is for one that hangs.
                if self._limits.remaining < -_WORKER_GRACE_SECONDS:
                    raise self._limits.out_of_time() from None
                if self._roll:
                    self._roll.check()
            except Exception as error:
                # Dask gives a batch up when its workers keep dying, and cancels it when the scheduler dies.
                if type(error).__module__.partition(".")[0] == "distributed":
                    raise Stop(_LOST_WORKER) from None
                raise

    def _show_progress(self) -> None:
        if self._plan.progress:
            self._plan.progress(self.total.runs, self.total.steps + self._current.steps, self._limits.seconds)


@contextlib.contextmanager
def _closing(pool: Any) -> Iterator[Any]:
    from loky import BrokenProcessPool

    try:
        yield pool
    except BrokenProcessPool:
        raise Stop(_LOST_WORKER) from None
    finally:
        pool.shutdown(kill_workers=True)


class _Runner:
    """Keeps a Walker, and so all that it has learned, from one batch to the next."""

    def __init__(self, model: Model, cast: Cast, limits: Limits) -> None:
        self._model, self._cast, self.limits = model, cast, limits
        self._walker: Walker | None = None

    def run(self, batch: Batch, tally: WalkTally) -> None:
        walker, self._walker = self._walker, None
        thresholds = gc.get_threshold()
        gc.set_threshold(100_000, 50, 100)  # Collecting would only revisit the cache's lasting objects.
        try:
            with self.limits.enforced(STATE_KEEPERS):
                walker = walker or Walker(self._model, self._cast, self.limits)
                walker.run(batch, tally)
        finally:
            gc.set_threshold(*thresholds)
        if not (tally.report or walker.is_bloated):
            self._walker = walker


_resident = threading.local()


def _run_elsewhere(job: _Job, batch: Batch, deadline: float) -> tuple[WalkTally, Stop | None]:
    """Runs in a worker. `deadline` is by the wall clock, the only one that processes and machines share."""
    tally = WalkTally()
    try:
        is_new = getattr(_resident, "job", None) != job.name
        limits = Limits(None, job.max_memory) if is_new else _resident.runner.limits
        limits.timeout = limits.seconds + deadline - time.time()
        if is_new:
            with limits.enforced():
                _resident.runner = _Runner(job.rebuild(), job.cast, limits)
            _resident.job = job.name
        _resident.runner.run(batch, tally)
    except (Stop, MemoryError) as ending:
        return tally, as_stop(ending)
    return tally, None
