"""Runs jobs on worker processes, here or on a cluster. A worker that dies fails only its own job."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeVar

Job = TypeVar("Job")
Answer = TypeVar("Answer")

LOST = "its worker process died; did the machine run out of memory?"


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
    """Ctrl-C is for the parent to act on. If the parent is killed, no search may run on without it."""
    import psutil

    def watch() -> None:
        while os.getppid() == first_parent and psutil.pid_exists(parent):
            time.sleep(0.5)
        os._exit(1)

    first_parent = os.getppid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_cluster(
    work: Callable[[Job], Answer], jobs: Sequence[Job], address: str, meanwhile: Iterable[tuple[Job, Answer]]
) -> Generator[tuple[Job, Answer | str], None, None]:
    """The same on a Dask cluster. `meanwhile` is worked through here once the jobs are under way."""
    from syndrome.runtime.dask import connect

    with connect(address) as client:
        from distributed import as_completed

        futures = {client.submit(work, job, pure=False, priority=-rank): job for rank, job in enumerate(jobs)}
        yield from meanwhile
        for future in as_completed(futures, loop=client.loop):
            try:
                answer = future.result()
            except Exception as error:
                answer = f"the cluster could not run it: {error!r}"
            yield futures[future], answer
