"""A command's streams, signals and address space, set up so that trouble cannot pass for a verdict."""

import contextlib
import ctypes
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any, TextIO, cast

from syndrome.errors import problem
from syndrome.runtime.memory import free_address_space

_NUMPY_ADDRESSES = 112 << 20
_M_ARENA_MAX = -8


class _Stream:
    """After a failed write it drops all further text, so that the command still writes its files and ends."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        encoding = self._stream.encoding or "utf-8"
        with self._guarded():
            self._stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        return len(text)

    def flush(self) -> None:
        with self._guarded():
            self._stream.flush()

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = error
            # Python flushes again at exit, and would then complain and change the exit code.
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextlib.contextmanager
def guarded_streams() -> Iterator[None]:
    """It is no error if the reader leaves early, as `head` does. It is one if a full disk loses results."""
    out, err = _Stream(sys.stdout), _Stream(sys.stderr)
    with contextlib.redirect_stdout(cast(TextIO, out)), contextlib.redirect_stderr(cast(TextIO, err)):
        try:
            yield
        finally:
            out.flush()
    if out.failure and not isinstance(out.failure, BrokenPipeError):
        raise problem(f"cannot write to standard output: {str(out.failure.strerror).lower()}")


def output_is_lost() -> bool:
    return isinstance(sys.stdout, _Stream) and sys.stdout.failure is not None


@contextlib.contextmanager
def terminating_gently() -> Iterator[None]:
    """Treat SIGTERM, with which CI cancels a job, as Ctrl-C, so that the report and files are written."""

    def interrupt(_: int, frame: Any) -> None:
        handler = signal.getsignal(signal.SIGINT)
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


class _NumpyGuard:
    """An import hook. NumPy's OpenBLAS exits with 1 if it cannot map its buffers, and 1 means `violated`."""

    def find_spec(self, name: str, *_: object) -> None:
        if name == "numpy" and (free := free_address_space()) is not None and free < _NUMPY_ADDRESSES:
            raise MemoryError


def fit_address_space() -> None:
    """Under `ulimit -v`, keep libraries from reserving addresses that they will never use."""
    if free_address_space() is None:
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with contextlib.suppress(AttributeError, OSError):
        # By default, glibc reserves 64 MiB for each thread.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    sys.meta_path.insert(0, _NumpyGuard())
