"""Threads that share out tasks. Kernels run without the GIL, so they really do run at once."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ThreadPool:
    """Threads numbered from 0, so that each can have buffers of its own. The calling thread is number 0."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(max(1, size - 1), "syndrome")

    def map(
        self,
        function: Callable[[int, Task], Result],
        tasks: Sequence[Task],
        meanwhile: Callable[[], None] | None = None,
    ) -> list[Result]:
        """`function(thread, task)` for each task, with the results in the order of the tasks.

        The calling thread first runs `meanwhile`, while the other threads start on the tasks.
        """
        if meanwhile is None and (self.size == 1 or len(tasks) <= 1):
            return [function(0, task) for task in tasks]
        queue = deque(enumerate(tasks))
        results: list[Any] = [None] * len(tasks)

        def work(thread: int) -> None:
            while True:
                try:
                    index, task = queue.popleft()
                except IndexError:
                    return
                results[index] = function(thread, task)

        helpers = []
        try:
            for thread in range(1, min(self.size, len(tasks) + bool(meanwhile))):
                helpers.append(self._pool.submit(work, thread))
            if meanwhile:
                meanwhile()
            work(0)
        finally:
            # Even on Ctrl-C, no kernel may outlive the memory that it was given.
            queue.clear()
            wait(helpers)
        for helper in helpers:
            helper.result()
        return results

    def close(self) -> None:
        self._pool.shutdown()
