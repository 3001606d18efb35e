"""The standard streams and signals of a command, so that trouble with them cannot pass for a verdict."""

import contextlib
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any, TextIO, cast

from syndrome.errors import problem


class _Stream:
    """Drops all that follows a failed write, so that the command still writes its files and ends."""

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
    """A reader that leaves early, as `head` does, is no error. Results lost to a full disk are one."""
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
    """CI and schedulers cancel with SIGTERM. Taken as Ctrl-C, that still leaves a report and its files."""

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
