"""Limits on time and memory."""

import contextlib
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import psutil

INTERRUPTED = "interrupted"
OUT_OF_MEMORY = "the machine is nearly out of memory"

_INTERVAL = 0.05
_WORTH_ASKING = 1 << 22
_SPARE_BYTES, _SPARE_SHARE = 256 << 20, 0.05
_MEMBERSHIP, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For the controller of versions 2 and 1: the files of a group's limit and use, and what it could give back.
_CONTROLLERS = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def time_limit(seconds: float) -> str:
    return f"the time limit of {seconds:g} s was reached"


class Stop(Exception):
    """The search must end here. The message says why, in words for the user."""


@cache
def _limiting_groups() -> list[tuple[Path, str, str, str]]:
    """This process's control groups, and those above them, that have a limit."""
    found = []
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controller, path = line.split(":", 2)
            own = Path(path.lstrip("/"))
            for group in (own, *own.parents) if controller in _CONTROLLERS else ():
                folder, files = _MOUNT / controller / group, _CONTROLLERS[controller]
                with contextlib.suppress(OSError, ValueError):
                    if int((folder / files[0]).read_text()) < psutil.virtual_memory().total:
                        found.append((folder, *files))
    return found


def available_memory() -> int:
    """What this process can take and still leave the machine, or its container, room to breathe."""
    machine = psutil.virtual_memory()
    free, total = machine.available, machine.total
    for folder, limit_file, usage_file, reclaimable in _limiting_groups():
        try:
            limit, usage = (int(Path(folder, name).read_text()) for name in (limit_file, usage_file))
            words = Path(folder, "memory.stat").read_text().split()
            free = min(free, limit - usage + int(words[words.index(reclaimable) + 1]))
            total = min(total, limit)
        except (OSError, ValueError):
            continue
    return free - max(min(_SPARE_BYTES, total // 8), int(_SPARE_SHARE * total))


class Budget:
    def __init__(self, timeout: float | None, max_memory: int | None) -> None:
        self.timeout, self.max_memory = timeout, max_memory
        self.heartbeat: Callable[[], None] = lambda: None
        """Called many times a second, wherever the search could stop."""
        self.memory = self.peak_memory = 0
        self.memory_elsewhere = 0
        """What a cluster's workers hold. It is reported, but each of them keeps its own limit."""
        self._process = psutil.Process()
        self._started = time.monotonic()
        self._due = 0.0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Getting ready to search is not counted as searching."""
        before = time.monotonic()
        yield
        self._started += time.monotonic() - before

    def tick(self) -> None:
        seconds = self.seconds
        if self.timeout is not None and seconds >= self.timeout:
            raise Stop(time_limit(self.timeout))
        if seconds >= self._due:
            self._due = seconds + _INTERVAL
            self._require(0)
            self.heartbeat()

    def poll(self) -> bool:
        """`tick`, for code that expects to ask whether it should stop."""
        self.tick()
        return False

    def reserve(self, size: int) -> None:
        """Stop unless so many more bytes can be had."""
        if size >= _WORTH_ASKING:
            self._require(size)

    def measure(self) -> None:
        self.memory = self._process.memory_info().rss
        self.peak_memory = max(self.peak_memory, self.memory + self.memory_elsewhere)

    @contextlib.contextmanager
    def lifted(self) -> Iterator[None]:
        """A counterexample that has been found is worth finishing, whatever the limits."""
        limits, self.timeout, self.max_memory = (self.timeout, self.max_memory), None, None
        try:
            yield
        finally:
            self.timeout, self.max_memory = limits

    def _require(self, size: int) -> None:
        self.measure()
        if self.max_memory is not None and self.memory + size > self.max_memory:
            raise Stop(f"the memory limit of {self.max_memory / 2**20:,.0f} MiB was reached")
        if size > available_memory():
            raise Stop(OUT_OF_MEMORY)
