"""The one mechanism for time limits, memory limits and interrupts. The package's docstring has an example."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Literal, TypeVar

from syndrome.runtime.memory import available_memory, is_lack_of_memory, resident_memory
from syndrome.runtime.validation import require_amount
from syndrome.runtime.watchdog import Watch

INTERRUPTED = "interrupted"
OUT_OF_MEMORY = "the machine is nearly out of memory"

_INTERVAL = 0.05
"""Seconds between two looks at the memory in use."""
_CLOSE_INTERVAL = 0.01
"""The same for the watchdog under a memory limit, since Python can fill a megabyte in a millisecond."""
_GRACE_SECONDS = 0.25
"""How long after the time limit the watchdog waits for a tick, which stops the work at a better place."""
_CANCEL_SECONDS = 1.0
_WORTH_ASKING = 1 << 22

StopCause = Literal["timeout", "memory", "interrupted", "lost"]
Answer = TypeVar("Answer")


def time_limit(seconds: float) -> str:
    return f"the time limit of {seconds:g} s was reached"


class Stop(BaseException):
    """The job must end here. The message says why in words for the user, and `cause` says it for logic.

    Like KeyboardInterrupt, it is not an Exception, so no handler for a spec's own failures can take it for
    the result of an evaluation.
    """

    def __init__(self, message: str, cause: StopCause = "lost") -> None:
        super().__init__(message)
        self.cause = cause

    def __reduce__(self) -> tuple[type["Stop"], tuple[str, StopCause]]:
        return Stop, (str(self), self.cause)


ENDINGS = (Stop, MemoryError, KeyboardInterrupt)
"""All that can cut a job short. Each makes the verdict `incomplete`."""


def as_stop(ending: BaseException) -> Stop:
    """One of ENDINGS as a Stop. It has no traceback, which would keep the stopped work's memory in use."""
    if isinstance(ending, Stop):
        return Stop(str(ending), ending.cause)
    if isinstance(ending, KeyboardInterrupt):
        return Stop(INTERRUPTED, "interrupted")
    return Stop(OUT_OF_MEMORY, "memory")


class _ThisThread(threading.local):
    def __init__(self) -> None:
        self.enforced: list[Limits] = []


_this_thread = _ThisThread()
_CALL_THREAD = "syndrome-call"


class Limits:
    """The limits of one job, and its clock, which starts when the object is made.

    `timeout` is in seconds. `max_memory` is in bytes, and bounds the resident memory of the whole process.
    With or without it, a job stops before the machine, its container or `ulimit -v` runs out of memory.

    Work is stopped in one of three ways, and each raises Stop in the thread that does the work:

    - A loop calls `tick`, and `reserve` before a large allocation.
    - Inside `with limits.enforced()`, the watchdog interrupts Python code that does not tick.
    - A long call into native code, such as z3, goes through `call`.
    """

    def __init__(self, timeout: float | None = None, max_memory: int | None = None) -> None:
        require_amount("timeout", timeout, "seconds")
        require_amount("max_memory", max_memory, "bytes")
        self.timeout, self.max_memory = timeout, max_memory
        self.heartbeat: Callable[[], None] = lambda: None
        """Called by `tick`, about twenty times a second."""
        self.memory = self.peak_memory = 0
        self.memory_elsewhere = 0
        """The memory of a cluster's workers. It is only reported, since each worker keeps its own limit."""
        self._started = time.monotonic()
        self._paused_at: float | None = None
        self._next_look = _INTERVAL if max_memory is None else 0.0
        self._machine_had_room = -math.inf
        self._liftings = 0
        self._cancelled: Stop | None = None

    @property
    def seconds(self) -> float:
        """The time used so far, without the pauses."""
        return (self._paused_at or time.monotonic()) - self._started

    @property
    def remaining(self) -> float:
        return math.inf if self.timeout is None else self.timeout - self.seconds

    def within(self, seconds: float) -> "Limits":
        """The limits of a part of the job, which may take so many of the remaining seconds."""
        seconds = max(0.0, min(seconds, self.remaining))
        return Limits(None if seconds == math.inf else seconds, self.max_memory)

    def charge(self, seconds: float) -> None:
        """Count time that another process spent on the job while this clock was paused."""
        self._started -= seconds

    def cancel(self, stop: Stop) -> None:
        """End the job from another thread, as if a limit had been reached."""
        self._cancelled = stop

    def tick(self) -> None:
        """Raise Stop if a limit has been reached. It is cheap enough to call for every state."""
        seconds = self.seconds
        if (self._cancelled or (self.timeout is not None and seconds >= self.timeout)) and not self._liftings:
            raise as_stop(self._cancelled or self.out_of_time())
        if seconds >= self._next_look:
            self._next_look = seconds + _INTERVAL
            self._require(0)
            self.heartbeat()

    def poll(self) -> bool:
        """`tick`, for code that expects to ask whether it should stop."""
        self.tick()
        return False

    def reserve(self, size: int) -> None:
        """Raise Stop unless so many more bytes can be had."""
        if size >= _WORTH_ASKING:
            self._require(size)

    def measure(self) -> None:
        self.memory = resident_memory()
        self.peak_memory = max(self.peak_memory, self.memory + self.memory_elsewhere)

    def out_of_time(self) -> Stop:
        return Stop(time_limit(self.timeout or 0), "timeout")

    @contextlib.contextmanager
    def enforced(self, sparing: tuple[str, ...] = ()) -> Iterator[None]:
        """Hold the limits inside code that never ticks. Catch ENDINGS outside the block, not inside it.

        Stop can then be raised between any two instructions, as KeyboardInterrupt can. `sparing` names the
        modules, by prefix, that tick by themselves and whose data must stay whole for use after the stop.
        """
        stack = _this_thread.enforced
        nested = [*stack, self]

        def overdue() -> type[Stop] | None:
            # Only the innermost block knows what to spare, so it acts for the blocks around it too.
            return next(filter(None, map(Limits._overdue, nested)), None) if stack == nested else None

        is_close = any(limits.max_memory is not None for limits in nested)
        watch = Watch(overdue, _CLOSE_INTERVAL if is_close else _INTERVAL, sparing)
        stack.append(self)
        try:
            watch.start()
            yield
        except Exception as error:
            if is_lack_of_memory(error):
                raise Stop(OUT_OF_MEMORY, "memory") from None
            raise
        finally:
            watch.end()
            stack.pop()

    @contextlib.contextmanager
    def lifted(self) -> Iterator[None]:
        """Suspend the user's limits, for work that is worth finishing: a counterexample or a checkpoint."""
        self._liftings += 1
        try:
            yield
        finally:
            self._liftings -= 1

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock while the job gets ready: while it compiles kernels or starts a cluster."""
        if self._paused_at is not None:
            yield
            return
        self._paused_at = paused_at = time.monotonic()
        try:
            yield
        finally:
            self._started += time.monotonic() - paused_at
            self._paused_at = None

    def call(
        self,
        function: Callable[[], Answer],
        cancel: Callable[[], object] = lambda: None,
        *,
        may_abandon: bool = True,
    ) -> Answer:
        """Run native code that releases the GIL, and call `cancel` if the job must end before it returns.

        The code runs on a thread of its own, so that this one can tick and take Ctrl-C meanwhile. If it
        ignores `cancel`, it is left to end by itself. Turn `may_abandon` off if the caller uses its data.
        """
        self.tick()
        answer: Future[Answer] = Future()

        def run() -> None:
            try:
                answer.set_result(function())
            except BaseException as error:
                answer.set_exception(error)

        thread = threading.Thread(target=run, name=_CALL_THREAD, daemon=True)
        thread.start()
        try:
            while not wait([answer], _CLOSE_INTERVAL).done:
                self._next_look = 0.0 if self.max_memory is not None else self._next_look
                for limits in (self, *_this_thread.enforced):
                    limits.tick()
        except BaseException:
            give_up = time.monotonic() + (_CANCEL_SECONDS if may_abandon else math.inf)
            # One request is not enough, as it is lost if it comes before the native code has started.
            while thread.is_alive() and time.monotonic() < give_up:
                cancel()
                thread.join(_CLOSE_INTERVAL)
            raise
        if is_lack_of_memory(answer.exception()):
            raise Stop(OUT_OF_MEMORY, "memory")
        return answer.result()

    def _require(self, size: int) -> None:
        if stop := self._lack_of_memory(size):
            raise stop

    def _lack_of_memory(self, size: int) -> Stop | None:
        # Asking the machine is slow, so ticks and the watchdog share an answer for as long as it is fresh.
        is_fresh = not size and time.monotonic() < self._machine_had_room + 2 * _INTERVAL
        if is_fresh and self.max_memory is None:
            return None
        self.measure()
        if self.max_memory is not None and not self._liftings and self.memory + size > self.max_memory:
            return Stop(f"the memory limit of {self.max_memory / 2**20:,.0f} MiB was reached", "memory")
        if not is_fresh:
            if size > available_memory():
                return Stop(OUT_OF_MEMORY, "memory")
            self._machine_had_room = time.monotonic()
        return None

    def _overdue(self) -> type[Stop] | None:
        """The watchdog's question. CPython can raise only a class in another thread, so this makes one."""
        if self._liftings:
            return None
        late = self.remaining <= -_GRACE_SECONDS
        stop = self._cancelled or (self.out_of_time() if late else self._lack_of_memory(0))
        if stop is None:
            return None
        self._next_look = 0.0
        message, cause = str(stop), stop.cause

        class ForcedStop(Stop):
            def __init__(self) -> None:
                super().__init__(message, cause)

        return ForcedStop


def has_abandoned_calls() -> bool:
    """Whether native code that ignored a request to stop is still running."""
    return any(thread.name == _CALL_THREAD for thread in threading.enumerate())


def current_limits() -> Limits:
    """The innermost limits that this thread enforces, for code that is too deep to be handed them."""
    return _this_thread.enforced[-1] if _this_thread.enforced else Limits()


@contextlib.contextmanager
def clocks_paused() -> Iterator[None]:
    """Pause every clock that this thread enforces. Compiling a kernel is no part of any job's time."""
    with contextlib.ExitStack() as stack:
        for limits in _this_thread.enforced:
            stack.enter_context(limits.paused())
        yield
