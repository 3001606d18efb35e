"""The bridge to the kernel: the memory of its vectors, calls into it, and its calls back to Python."""

import contextlib
import ctypes
import mmap
import struct
from collections.abc import Callable, Generator, Mapping
from functools import cache
from typing import Any

from syndrome.engine.compiled import loader
from syndrome.engine.symbolic.kernel import abi
from syndrome.runtime.limits import Limits, Stop

_Callback = ctypes.CFUNCTYPE(None)
_LEAST_ROWS = 1 << 10
_HUGE_PAGE = 1 << 21
TOO_LARGE = f"the diagrams passed the limit of {abi.MOST_ROWS:,} nodes or edges"

Handler = Callable[[int, int], int]


@cache
def load_kernel() -> tuple[dict[str, int], ctypes.Array[ctypes.c_int64]]:
    """The address of each routine by its name, and the table through which they call each other."""
    addresses = loader.library(f"{__package__}.kernel.exports").addresses
    return addresses, (ctypes.c_int64 * len(addresses))(*addresses.values())


@cache
def _routine(name: str, count: int) -> Callable[..., int]:
    # Numba's convention: where to put the result, where to put an exception, then the arguments.
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * count)
    return prototype(load_kernel()[0][name])


def _mapping(size: int) -> mmap.mmap:
    """Zeroed memory, which counts as used only once it is touched."""
    memory = (
        mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE) if hasattr(mmap, "MAP_PRIVATE") else mmap.mmap(-1, size)
    )
    return _advised(memory)


def _advised(memory: mmap.mmap) -> mmap.mmap:
    if len(memory) > _HUGE_PAGE and hasattr(mmap, "MADV_HUGEPAGE"):
        with contextlib.suppress(OSError):
            memory.madvise(mmap.MADV_HUGEPAGE)
    return memory


class KernelVector:
    """Python's side of one vector. A row is read and written as a tuple of 32-bit words."""

    def __init__(self, header: abi.VectorHeader, buffers: list[mmap.mmap]) -> None:
        self.header, self._buffers = header, buffers
        self.row_bytes = ctypes.sizeof(header.row)
        self._row = struct.Struct(f"{self.row_bytes // 4}i")
        header.buffer = len(buffers)
        buffers.append(_mapping(_LEAST_ROWS * self.row_bytes))
        self.publish()

    def __len__(self) -> int:
        return int(self.header.size)

    def __getitem__(self, index: int) -> tuple[int, ...]:
        return self._row.unpack_from(self._buffers[self.header.buffer], index * self.row_bytes)

    def __setitem__(self, index: int, row: tuple[int, ...]) -> None:
        self._row.pack_into(self._buffers[self.header.buffer], index * self.row_bytes, *row)

    def words(self, first: int, count: int) -> tuple[int, ...]:
        """So many words, from the start of a row on."""
        return struct.unpack_from(f"{count}i", self._buffers[self.header.buffer], first * self.row_bytes)

    def add(self, *words: int) -> int:
        """Append one or more rows, and give the index of the first."""
        header = self.header
        first: int = header.size
        size = first + 4 * len(words) // self.row_bytes
        if size > header.room:
            self.grow(size)
        struct.pack_into(f"{len(words)}i", self._buffers[header.buffer], first * self.row_bytes, *words)
        header.size = size
        return first

    def grow(self, rows: int) -> None:
        """Make room for so many rows. The room stays a power of two, and what is added is zero."""
        if rows > abi.MOST_ROWS:
            raise Stop(TOO_LARGE, "memory")
        old, size = self._buffers[self.header.buffer], self.row_bytes << (rows - 1).bit_length()
        if size <= len(old):
            return
        try:
            old.resize(size)
            _advised(old)
        except SystemError:  # The system cannot move a mapping.
            new = _mapping(size)
            new[: len(old)] = old
            self._buffers[self.header.buffer] = new
        self.publish()

    def release(self) -> None:
        """Give back its memory, and start again with no rows."""
        self._buffers[self.header.buffer] = _mapping(_LEAST_ROWS * self.row_bytes)
        self.header.size = 0
        self.publish()

    def release_unused(self) -> None:
        """Give back the memory past its last row, whose content then is anything."""
        memory = self._buffers[self.header.buffer]
        start = (len(self) * self.row_bytes // _HUGE_PAGE + 1) * _HUGE_PAGE
        if start < len(memory) and hasattr(mmap, "MADV_DONTNEED"):
            memory.madvise(mmap.MADV_DONTNEED, start)

    def zero(self) -> None:
        ctypes.memset(self.header.data, 0, self.header.room * self.row_bytes)

    def publish(self) -> None:
        memory = self._buffers[self.header.buffer]
        self.header.data = ctypes.addressof(ctypes.c_char.from_buffer(memory))
        self.header.room = len(memory) // self.row_bytes


class KernelBridge:
    """One search's kernel.

    No exception can pass through the kernel. So one that is raised while Python serves it is kept, the kernel
    is told to return, and `call` raises it then. From that point only a count of states can be trusted.
    """

    def __init__(self, limits: Limits) -> None:
        self.k, self._limits = abi.DiagramKernel(), limits
        self.handlers: dict[int, Handler] = {}
        self.failure: BaseException | None = None
        self._buffers: list[mmap.mmap] = []
        headers: dict[str, Any] = {field[0]: getattr(self.k, field[0]) for field in self.k._fields_}
        self.vectors = {
            name: KernelVector(header, self._buffers)
            for name, header in headers.items()
            if isinstance(header, abi.VectorHeader)
        }
        self._by_address = {ctypes.addressof(each.header): each for each in self.vectors.values()}
        self._result = (ctypes.c_int64 * 2)()
        self._prefix = self._result, self._result, ctypes.addressof(self.k)
        self.k.routines = ctypes.addressof(load_kernel()[1])
        # Python may call the kernel while it learns, and the kernel may then need memory: hence two servers.
        memory = {abi.GROW: self._grow, abi.GROW_TABLE: self._grow_table, abi.RELEASE: self._release}
        self._servers = [self._serve(self.handlers), self._serve(memory)]
        self._callbacks = [_Callback(server.__next__) for server in self._servers]
        self.k.learn, self.k.allocate = (ctypes.cast(each, ctypes.c_void_p).value for each in self._callbacks)
        for server in self._servers:
            next(server)

    def call(self, name: str, *arguments: int) -> int:
        result = self.call_anyway(name, *arguments)
        self.raise_failure()
        return result

    def call_anyway(self, name: str, *arguments: int) -> int:
        _routine(name, len(arguments))(*self._prefix, *arguments)
        return int(self._result[0])

    def raise_failure(self) -> None:
        if self.failure is not None:
            raise self.failure
        if self.k.aborted:
            raise RuntimeError("the symbolic kernel gave up, and nothing says why")

    def close(self) -> None:
        """Give back all memory now. The callbacks form a cycle, which Python would be slow to collect."""
        for server in self._servers:
            server.close()
        self.handlers.clear()
        self._buffers.clear()
        self.failure = None

    def _serve(self, handlers: Mapping[int, Handler]) -> Generator[None, None, None]:
        """Answer one request each time that the kernel resumes this generator.

        Ctrl-C can strike at the first instruction that Python runs. In a function that would be outside any
        `try`, and ctypes would drop the exception. A generator resumes inside its `try`.
        """
        k, has_failed = self.k, False
        while True:
            try:
                if has_failed:
                    for vector in self.vectors.values():
                        vector.publish()
                while True:
                    yield
                    k.reply = handlers[k.request](k.first, k.second)
            except GeneratorExit:
                return
            except BaseException as error:
                k.reply, k.aborted, k.stopping, has_failed = -1, 1, 1, True
                self.failure = self.failure or error

    def _grow(self, address: int, rows: int) -> int:
        self._by_address[address].grow(rows)
        return 0

    def _grow_table(self, address: int, rows: int) -> int:
        """A hash table touches all its memory at once, so the limits are asked first."""
        vector = self._by_address[address]
        self._limits.reserve((rows - vector.header.room) * vector.row_bytes)
        vector.grow(rows)
        return 0

    def _release(self, address: int, _: int) -> int:
        self._by_address[address].release()
        return 0
