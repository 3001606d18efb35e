"""A thread that raises an exception in another thread, once that thread is at a safe place.

Spec code is compiled to plain Python, with no checks for limits, since they would slow every step. So the
watchdog looks at the limits many times a second. When one has been passed, it uses CPython's
`PyThreadState_SetAsyncExc`, which unlike a signal works in any thread and on any system.

Such an exception could land anywhere, and some code cannot survive that: a half-finished import stays broken,
and an exception in `__del__` is printed and then dropped. The watchdog therefore reads the thread's stack
first. If the place is unsafe, it tries again a moment later.
"""

import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType

_RETRY_SECONDS = 0.002
_REPEAT_SECONDS = 1.0
"""The time that an exception has to leave the watched code, before it is raised again."""
_FRAGILE_PACKAGES = frozenset(
    {"importlib", "_frozen_importlib", "_frozen_importlib_external", "weakref", "_weakrefset", "logging"}
    | {"threading", "concurrent", "queue", "asyncio", "multiprocessing", "subprocess", "tempfile"}
    | {"loky", "dask", "distributed", "numba", "llvmlite", "z3", "rich", "psutil", "coverage"}
)
"""These hold locks, count references by hand or keep global state. No call into them is interrupted."""
_FRAGILE_FUNCTIONS = frozenset({"__del__", "__enter__", "__exit__"})


class Watch:
    """A stretch of code in one thread, from `start` to `end`, that the watchdog may interrupt.

    `overdue` is asked every `interval` seconds, and gives the class of the exception to raise, or None. No
    exception is raised while the innermost function belongs to a module whose name starts with one of
    `sparing`.
    """

    def __init__(
        self, overdue: Callable[[], type[BaseException] | None], interval: float, sparing: tuple[str, ...]
    ) -> None:
        self._overdue, self._interval = overdue, interval
        self._sparing = (*sparing, "syndrome.runtime", "contextlib")
        self._thread = threading.get_ident()
        self._callers: set[FrameType] = set()
        self._is_open = False
        self.due = time.monotonic() + interval

    def start(self) -> None:
        self._callers = set(_stack(sys._getframe(1)))
        self._is_open = True
        _watchdog.add(self)

    def end(self) -> None:
        self._is_open = False
        _watchdog.remove(self)
        self._callers = set()

    def inspect(self) -> None:
        """Runs on the watchdog's thread."""
        exception = self._overdue()
        if exception is None:
            wait = self._interval
        else:
            wait = _REPEAT_SECONDS if self._interrupt(exception) else _RETRY_SECONDS
        self.due = time.monotonic() + wait

    def _interrupt(self, exception: type[BaseException]) -> bool:
        frame = sys._current_frames().get(self._thread)
        if frame is None or not self._is_safe(frame):
            return False
        # Reading a deep stack takes long enough for the thread to have run on, to some other place.
        if sys._current_frames().get(self._thread) is not frame or not self._is_open:
            return False
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._thread), ctypes.py_object(exception))
        return True

    def _is_safe(self, innermost: FrameType) -> bool:
        if _module(innermost).startswith(self._sparing):
            return False
        for frame in _stack(innermost):
            if frame in self._callers:
                return True
            if _module(frame).partition(".")[0] in _FRAGILE_PACKAGES:
                return False
            if frame.f_code.co_name in _FRAGILE_FUNCTIONS:
                return False
        return False


def _stack(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", ""))


class _Watchdog:
    """The one thread of a process that serves all watches. It sleeps while there are none."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._watches: set[Watch] = set()
        self._changed = threading.Condition()
        self._wakes_at = float("inf")
        self._thread: threading.Thread | None = None

    def add(self, watch: Watch) -> None:
        with self._changed:
            if self._thread is None:
                thread = threading.Thread(target=self._run, name="syndrome-watchdog", daemon=True)
                thread.start()
                self._thread = thread
            self._watches.add(watch)
            if watch.due < self._wakes_at:
                self._changed.notify()

    def remove(self, watch: Watch) -> None:
        self._watches.discard(watch)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._wakes_at = min((watch.due for watch in list(self._watches)), default=float("inf"))
                self._changed.wait(min(max(0.0, self._wakes_at - time.monotonic()), 3600))
            try:
                self._inspect_those_due()
            except (MemoryError, OSError):
                # The watched thread is about to fail in the same way, and later jobs still need this thread.
                time.sleep(_RETRY_SECONDS)

    def _inspect_those_due(self) -> None:
        for watch in list(self._watches):
            if watch.due <= time.monotonic():
                watch.inspect()


_watchdog = _Watchdog()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_watchdog.reset)
