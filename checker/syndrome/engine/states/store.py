"""The states found so far, in shards chosen by hash. `compiled/table.py` describes a shard."""

import contextlib
import mmap
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from syndrome.engine.bfs.round_log import Span
from syndrome.engine.compiled.abi import COUNT, GROUP, INDEX, LOG, MASK, SHARD_SIZE, Delivery, address
from syndrome.engine.compiled.loader import library
from syndrome.runtime.threads import ThreadPool

_USUAL_LOAD, _WORST_LOAD = 0.7, 0.9
_MAP_FROM, _HUGE_FROM = 1 << 16, 1 << 22
_SHARE_FROM = 1 << 13
"""Fewer rows than this are inserted by one thread."""


class Parcel(NamedTuple):
    """States sorted by shard: those of shard `s` are `rows[offsets[s] : offsets[s + 1]]`."""

    rows: np.ndarray
    offsets: np.ndarray

    def part(self, shards: range) -> "Parcel":
        first, last = self.offsets[shards.start], self.offsets[shards.stop]
        return Parcel(self.rows[first:last], self.offsets.clip(first, last) - first)


def widen(rows: np.ndarray, width: int) -> np.ndarray:
    if rows.shape[1] == width:
        return rows
    wider = np.zeros((len(rows), width), np.int64)
    wider[:, : rows.shape[1]] = rows
    return wider


def _allocate(count: int, dtype: type, *, dense: bool) -> np.ndarray:
    """Zeros that take no memory until they are written. Unlike the heap, a mapping is surely given back."""
    size = count * np.dtype(dtype).itemsize
    if size < _MAP_FROM:
        return np.zeros(count, dtype)
    try:
        if sys.platform == "win32":
            return np.frombuffer(mmap.mmap(-1, size), dtype)
        memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    except OSError as error:
        raise MemoryError from error
    if sys.platform == "linux" and size >= (_HUGE_FROM // 2 if dense else _HUGE_FROM * 16):
        with contextlib.suppress(OSError):
            memory.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(memory, dtype)


class Store:
    """Each shard is a log of rows and a hash index into it.

    Shards are enlarged one at a time, so memory never has to hold two copies of the whole store.
    """

    def __init__(self, shards: int, threads: ThreadPool, reserve: Callable[[int], None]) -> None:
        """`reserve` is told of the bytes that are about to be taken, and may raise to prevent it."""
        self.shards, self.width = shards, 1
        self._threads, self._reserve = threads, reserve
        self._kernels = library("table")
        self._table = np.zeros((shards, SHARD_SIZE), np.int64)
        self._logs = list(np.zeros((shards, 64, 1), np.int64))
        self._indices = list(np.zeros((shards, 128), np.int32))
        self._room = np.full(shards, 64)
        self._table[:, LOG] = [address(log) for log in self._logs]
        self._table[:, INDEX] = [address(index) for index in self._indices]
        self._table[:, MASK] = 127
        self._lent: list[np.ndarray] = []
        self._spare: list[np.ndarray] = []

    @property
    def counts(self) -> np.ndarray:
        return self._table[:, COUNT].copy()

    def rows(self, shard: int, start: int, stop: int) -> np.ndarray:
        return self._logs[shard][start:stop]

    def gather(self, span: Span) -> np.ndarray:
        ranges = zip(self._logs, span.starts.tolist(), span.stops.tolist(), strict=True)
        return np.concatenate(
            [log[start:stop] for log, start, stop in ranges if start < stop] or [self.rows(0, 0, 0)]
        )

    def _delivery(self, width: int, scratch: np.ndarray, **fields: int) -> Delivery:
        bits = self.shards.bit_length() - 1
        return Delivery(width, address(self._table), bits, scratch=address(scratch), **fields)

    def _borrow(self, size: int) -> np.ndarray:
        """A buffer from an earlier round, since fresh memory costs a page fault every few hundred
        successors."""
        try:
            buffer = self._spare.pop()
        except IndexError:
            buffer = np.empty(0, np.int64)
        if len(buffer) < size:
            buffer = np.empty(size + size // 4, np.int64)
        self._lent.append(buffer)
        return buffer[:size]

    def parcel(self, rows: np.ndarray) -> Parcel:
        """Any thread may call this. The parcel lasts until the end of the next `insert`."""
        out = self._borrow(rows.size).reshape(rows.shape)
        offsets, homes = np.zeros(self.shards + 2, np.int64), np.empty(len(rows), np.int64)
        fields = {"rows": address(rows), "count": len(rows), "out": address(out), "offsets": address(offsets)}
        self._kernels["partition"](self._delivery(rows.shape[1], homes, **fields), 0)
        return Parcel(out, offsets[:-1])

    def locate(self, rows: np.ndarray, bases: np.ndarray) -> np.ndarray:
        """Each row's position in its shard plus that shard's base, or -1 if it is not stored."""
        if rows.shape[1] > self.width:
            places = self.locate(rows[:, : self.width].copy(), bases)
            return np.where(rows[:, self.width :].any(axis=1), -1, places)
        rows, out, scratch = widen(rows, self.width), np.empty(len(rows), np.int64), np.empty(GROUP, np.int64)
        fields = {"rows": address(rows), "count": len(rows), "out": address(out), "offsets": address(bases)}
        self._kernels["locate"](self._delivery(self.width, scratch, **fields), 0)
        return out

    def fit(self, width: int) -> None:
        if width > self.width:
            self._reserve(8 * (width - self.width) * int(self.counts.sum()))
            for shard in range(self.shards):
                self._move_log(shard, int(self._room[shard]), width)
            self.width = width

    def insert(self, parcels: Sequence[Parcel]) -> None:
        """Within each shard, new states keep the order in which they are given."""
        if parcels:
            self._insert(parcels)
        self._spare += self._lent
        self._lent = []

    def _insert(self, parcels: Sequence[Parcel]) -> None:
        self.fit(max(parcel.rows.shape[1] for parcel in parcels))
        parcels = [Parcel(widen(rows, self.width), offsets) for rows, offsets in parcels]
        places = np.array([(address(rows), address(offsets)) for rows, offsets in parcels], np.int64)
        incoming = np.diff(sum(parcel.offsets for parcel in parcels))
        counts, sizes = self.counts, self._table[:, MASK] + 1
        most = counts + incoming
        crowded = (counts > _USUAL_LOAD * sizes) | (most > _WORST_LOAD * sizes)
        # A log that moves exists twice for a moment, and every thread may be moving one.
        moving = np.sort(counts[most > self._room])[-self._threads.size :].sum()
        self._reserve(int(4 * sizes[crowded].sum() + 8 * self.width * (incoming.sum() + moving)))
        short = crowded | (most > self._room)

        def insert_into(_: int, shards: range) -> None:
            for shard in shards if short[shards.start : shards.stop].any() else ():
                if most[shard] > self._room[shard]:
                    self._move_log(shard, 4 * int(most[shard]), self.width)
                if crowded[shard]:
                    self._reindex(shard, max(int(sizes[shard]), int(most[shard] / _WORST_LOAD)))
            scratch = np.empty(2 * GROUP, np.int64)
            batch = self._delivery(
                self.width, scratch, parcels=address(places), first=shards.start, last=shards.stop
            )
            self._kernels["insert"](batch, len(parcels))

        pieces = 4 * self._threads.size if self._threads.size > 1 and incoming.sum() >= _SHARE_FROM else 1
        step = -(-self.shards // pieces)
        self._threads.map(
            insert_into, [range(self.shards)[first : first + step] for first in range(0, self.shards, step)]
        )

    def _move_log(self, shard: int, room: int, width: int) -> None:
        old = self._logs[shard][: self._table[shard, COUNT]]
        log = _allocate(room * width, np.int64, dense=False).reshape(room, width)
        log[: len(old), : old.shape[1]] = old
        self._logs[shard], self._table[shard, LOG], self._room[shard] = log, address(log), room

    def _reindex(self, shard: int, above: int) -> None:
        size, scratch = 1 << above.bit_length(), np.empty(GROUP, np.int64)
        if size > 1 << 31:
            raise MemoryError
        index = self._indices[shard] = _allocate(size, np.int32, dense=True)
        self._table[shard, INDEX], self._table[shard, MASK] = address(index), size - 1
        self._kernels["reindex"](self._delivery(self.width, scratch), shard)

    def restore(self, shard: int, rows: np.ndarray) -> None:
        """Fill an empty shard with the rows that it held before."""
        self.fit(rows.shape[1])
        self._reserve(len(rows) * 8 * (self.width + 1))
        self._move_log(shard, 2 * len(rows) + 64, self.width)
        self._logs[shard][: len(rows), : rows.shape[1]] = rows
        self._table[shard, COUNT] = len(rows)
        self._reindex(shard, int(len(rows) / _USUAL_LOAD) + 64)
