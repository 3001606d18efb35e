"""How much memory this process uses, and how much more it can have."""

import contextlib
import ctypes
import errno
import gc
import os
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import psutil

_SPARE_BYTES, _SPARE_SHARE = 256 << 20, 0.05
_SPARE_ADDRESSES = 48 << 20
"""Address space that is kept back under `ulimit -v`, for writing the result."""
_NO_ADDRESSES = re.compile("failed to map|cannot allocate|can't start new thread")
_MEMBERSHIP, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For each version of Linux's memory controller (2, then 1): the file with a group's limit, the file with its
# use, and the entry of `memory.stat` that counts the cached files which the kernel can drop.
_CONTROLLERS = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


@cache
def _process(pid: int) -> psutil.Process:
    return psutil.Process(pid)


def resident_memory() -> int:
    return int(_process(os.getpid()).memory_info().rss)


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


def free_address_space() -> int | None:
    """The bytes that `ulimit -v` still allows, or None if it sets no limit."""
    if sys.platform != "linux":
        return None
    import resource

    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if allowed == resource.RLIM_INFINITY else allowed - _process(os.getpid()).memory_info().vms


def available_memory() -> int:
    """The bytes that this process can take and still leave some for the machine, or for its container."""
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
    free -= max(min(_SPARE_BYTES, total // 8), int(_SPARE_SHARE * total))
    addresses = free_address_space()
    return int(free if addresses is None else min(free, addresses - _SPARE_ADDRESSES))


def is_lack_of_memory(error: BaseException | None) -> bool:
    """Whether this error, or one that caused it, is how a library or the system reports a lack of memory."""
    while error is not None:
        if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
            return True
        # z3, the dynamic loader and `threading` have no error class for it, so only their words tell.
        text, library = str(error).lower(), type(error).__module__.partition(".")[0]
        if library == "z3" and "memory" in text:
            return True
        if isinstance(error, ImportError | OSError | RuntimeError) and _NO_ADDRESSES.search(text):
            return free_address_space() is not None
        error = error.__cause__ or error.__context__
    return False


def give_back_memory() -> None:
    """Return freed memory to the system, so that a job that was stopped does not count against the next."""
    gc.collect()
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):
            ctypes.CDLL(None).malloc_trim(0)


@contextlib.contextmanager
def rare_collections() -> Iterator[None]:
    """A search keeps millions of objects that never die, and Python's collector would keep visiting them."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000, 50, 100)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
