"""One thread's buffers, and its calls of the kernels that expand states."""

from typing import NamedTuple

import numpy as np

from syndrome.engine.compiled import abi
from syndrome.engine.compiled.abi import LANES, NOTHING, Tables, Work, address
from syndrome.engine.compiled.loader import Kernel

_LINE = 64


class Successors(NamedTuple):
    """These arrays belong to one thread's buffers, and last until that thread runs a kernel again."""

    rows: np.ndarray
    sources: np.ndarray
    """For each row, the index of the state that it came from."""
    units: np.ndarray
    """For each row, the unit that made it. A step that a bound cuts off, or that breaks an assertion, is not
    taken: its row is its source again, and its entry here is the unit's bitwise complement."""


class Chunk(NamedTuple):
    """What came of some states, besides their successors."""

    transitions: int
    outside: int
    state_failure: tuple[int, int]
    """The least code of a failed check, and the index of the first state with it."""
    step_failure: tuple[int, int]
    deferred: np.ndarray
    miss_keys: np.ndarray
    misses: np.ndarray


class ThreadBuffers:
    """The memory that one thread's kernels work in. A kernel that runs out of room stops, and is called again
    with larger buffers."""

    def __init__(self, tables: Tables, reached: np.ndarray) -> None:
        self._tables = tables
        self._work = Work(reached=address(reached))
        self._work.miss_size = abi.MISS_HEADER + max(2 * tables.slots, 2 + abi.MAX_MEMBERS)
        self._buffers: dict[str, np.ndarray] = {}
        self._width = 0
        self._knows_bundles = False
        for name in ("ids", "touched"):
            self._provide(name, 2 * tables.slots + 2, np.int32)
        for name in ("relations", "next_relations"):
            self._provide(name, 2 * tables.slots + 2)
        # An id has up to four bytes, and a successor has the pieces of its source besides those of its step.
        for name in ("parts", "pieces"):
            self._provide(name, 8 * tables.slots + 1)
        self._provide("candidates", 64, np.int32)
        self._provide("seen", 1 << abi.SEEN_BITS)
        self._provide("signatures", abi.MEMBER_ROOM)
        self._provide("scratch", abi.SCRATCH_SIZE)
        self._make_miss_room(64)

    def _provide(self, name: str, size: int, dtype: type = np.int64, *, keep: bool = False) -> None:
        # Whole cache lines, so that blocks are aligned and no line is shared with another thread.
        memory = np.zeros((size + LANES) * np.dtype(dtype).itemsize + 2 * _LINE, np.uint8)
        buffer: np.ndarray = memory[-address(memory) % _LINE :]
        buffer = buffer[: (size + LANES) * np.dtype(dtype).itemsize].view(dtype)
        if keep and name in self._buffers:
            buffer[: len(self._buffers[name])] = self._buffers[name]
        self._buffers[name] = buffer
        setattr(self._work, name, address(buffer))

    def _make_out_room(self, rows: int) -> None:
        self._work.out_room = rows
        self._provide("out", (rows + 1) * self._width, keep=True)
        self._provide("sources", rows, np.int32, keep=True)
        self._provide("units", rows, np.int32, keep=True)

    def _make_miss_room(self, rows: int) -> None:
        self._work.miss_room = rows
        self._provide("misses", rows * self._work.miss_size, np.int32, keep=True)
        self._provide("miss_keys", rows, keep=True)

    def forget(self) -> None:
        """Drop what is remembered of the answers of properties."""
        self._provide("memo", (self._width + 1) << abi.MEMO_BITS)

    def forget_bundles(self) -> None:
        self._knows_bundles = False

    def _prepare(self, count: int) -> None:
        if self._width != self._tables.width:
            self._width = self._tables.width
            self._provide("current", self._width, keep=True)
            self._provide("trial", self._width)
            self._provide("unrenamed", self._width + 2)
            self._make_out_room(max(1024, self._work.out_room))
            self.forget()
            self.forget_bundles()
        if self._tables.bundles and not self._knows_bundles:
            self._provide("answers", (self._width + 1) << abi.ANSWER_BITS)
            self._provide("deltas", abi.DELTA_ROOM)
            self._work.answer_count = self._work.delta_count = 0
            self._knows_bundles = True
        walks, checks = self._tables.most_walks, self._tables.state_checks
        for name, size in (
            ("deferred", count),
            ("walks", 3 * walks),
            ("memo_places", checks),
        ):
            if size >= len(self._buffers.get(name, ())):
                self._provide(name, 2 * size, np.int32)

    def run(self, kernel: Kernel, states: np.ndarray, todo: np.ndarray, truths: int) -> Chunk:
        self._prepare(len(todo))
        work, buffers = self._work, self._buffers
        work.states, work.todo, work.stop, work.truths = address(states), address(todo), len(todo), truths
        work.position = work.emitted = work.deferrals = work.missed = work.transitions = work.full = 0
        work.outside = 0
        work.state_code = work.step_code = NOTHING
        kernel(self._tables, work)
        while work.full:
            if work.missed == work.miss_room:
                self._make_miss_room(2 * work.miss_room)
            else:
                self._make_out_room(2 * work.out_room)
            work.full = 0
            kernel(self._tables, work)
        if work.missed:
            buffers["seen"].fill(0)
        return Chunk(
            work.transitions,
            work.outside,
            (work.state_code, work.state_source),
            (work.step_code, work.step_source),
            buffers["deferred"][: work.deferrals].copy(),
            buffers["miss_keys"][: work.missed].copy(),
            buffers["misses"][: work.missed * work.miss_size].reshape(-1, work.miss_size).copy(),
        )

    def successors(self) -> Successors:
        count, buffers = self._work.emitted, self._buffers
        rows = buffers["out"][: count * self._width].reshape(count, self._width)
        return Successors(rows, buffers["sources"][:count], buffers["units"][:count])
