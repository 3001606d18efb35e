"""Runs jobs on worker processes, here or on a cluster. A worker that dies fails only its own job."""

import os
import queue
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeVar

from syndrome.runtime.limits import Stop

Job = TypeVar("Job")
Answer = TypeVar("Answer")

LOST = "its worker process died; did the machine run out of memory?"
_POLL_SECONDS = 0.25
_FETCH_SECONDS = 15.0
"""The wait for a finished job's answer, which is gone if its worker has died since."""


def on_processes(
    work: Callable[[Job], Answer], jobs: Sequence[Job], count: int
) -> Generator[tuple[Job, Answer | str], None, None]:
    """Each job with its answer, or with why it has none, as they finish.

    One death breaks a whole pool, so each process is a pool of its own.
    """
    from loky import BrokenProcessPool

    waiting, pools = deque(jobs), [processes(1) for _ in range(count)]
    running: dict[Future[Answer], tuple[int, Job]] = {}

    def feed(number: int) -> None:
        if waiting:
            job = waiting.popleft()
            running[pools[number].submit(work, job)] = number, job

    try:
        for number in range(count):
            feed(number)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, job = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                if died:
                    pools[number].shutdown(kill_workers=True)
                    pools[number] = processes(1)
                feed(number)
                yield job, LOST if died else future.result()
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def processes(count: int) -> Any:
    # Unlike the standard library's pool, loky's does not run the caller's script again in each worker.
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(count, initializer=_obey_only, initargs=(os.getpid(),))


def _obey_only(parent: int) -> None:
    """A worker leaves Ctrl-C and SIGTERM to its parent, and exits by itself if the parent is killed."""
    import psutil

    def watch() -> None:
        while os.getppid() == first_parent and psutil.pid_exists(parent):
            time.sleep(0.5)
        os._exit(1)

    first_parent = os.getppid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_cluster(
    work: Callable[[Job], Answer], jobs: Sequence[Job], address: str, meanwhile: Iterable[tuple[Job, Answer]]
) -> Generator[tuple[Job, Answer | str], None, None]:
    """As `on_processes`, on a Dask cluster. `meanwhile` runs here once the jobs are under way."""
    from syndrome.runtime.dask import Roll, connect

    with connect(address) as client:
        futures = {client.submit(work, job, pure=False, priority=-rank): job for rank, job in enumerate(jobs)}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        yield from meanwhile
        roll = Roll(client)
        while futures:
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                try:
                    roll.check()
                except Stop as stop:
                    yield from ((job, f"the cluster could not run it: {stop}") for job in futures.values())
                    return
            else:
                yield futures.pop(future), _answer_of(future)


def _answer_of(future: Any) -> Any:
    try:
        return future.result(timeout=_FETCH_SECONDS)
    except Exception as error:
        return f"the cluster could not run it: {error!r}"
