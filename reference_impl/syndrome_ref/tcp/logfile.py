"""The log of one process."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from syndrome_ref.errors import UsageError
from syndrome_ref.recording import Log, Record, line

_AS_BYTES = getattr(os, "O_BINARY", 0)
"""Without this flag, Windows would rewrite the line ends."""


def _read_at(descriptor: int, offset: int, size: int) -> bytes:
    """Windows has no call that does both. Seeking does no harm, since every write goes to the end."""
    os.lseek(descriptor, offset, os.SEEK_SET)
    return os.read(descriptor, size)


@contextmanager
def appending(path: str | None, header: Record, *, fresh: bool = False) -> Iterator[Log | None]:
    """Each event reaches the operating system before its messages leave, so a kill loses none of them."""
    if path is None:
        yield None
        return

    def write(text: str) -> None:
        try:
            data = memoryview(text.encode())
            while data:
                data = data[os.write(descriptor, data) :]
        except OSError as error:
            raise UsageError(f"cannot write {path}: {error.strerror}") from None

    try:
        descriptor = os.open(path, os.O_RDWR | os.O_APPEND | os.O_CREAT | _AS_BYTES, 0o666)
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
    try:
        size = os.fstat(descriptor).st_size
        if size and not _read_at(descriptor, 0, 32).startswith(line(header).encode()[:24]):
            raise UsageError(f"{path} exists and is not a recorded run")
        if size and fresh and b'"event"' in _read_at(descriptor, 0, 1 << 16):
            advice = "go on with it under --repair, or remove it, or choose another name"
            raise UsageError(f"{path} holds the log of an earlier run; {advice}")
        cut_off = size and _read_at(descriptor, size - 1, 1) != b"\n"
        write("\n" * cut_off + line(header))
        yield lambda event: write(line({**event, "time": round(time.time(), 6)}))
    finally:
        os.close(descriptor)
