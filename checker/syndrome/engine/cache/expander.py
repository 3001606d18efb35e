"""Expands batches of packed states: kernels replay the cache, and Python fills the gaps they report."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from syndrome.engine.cache.bundles import Bundles
from syndrome.engine.cache.learner import Cache
from syndrome.engine.cache.properties import Checks
from syndrome.engine.cache.thread_buffers import Chunk, Successors, ThreadBuffers
from syndrome.engine.compiled.abi import MISS_HEADER, NOTHING, RENAMING, Tables, address
from syndrome.engine.compiled.loader import Kernel, library
from syndrome.engine.states.interning import Values
from syndrome.engine.states.store import widen
from syndrome.engine.states.symmetry_tables import Renamings
from syndrome.model.interface import Model, State
from syndrome.runtime.limits import Limits
from syndrome.runtime.threads import ThreadPool

CHUNK = 2048
"""States in one call of a kernel. It is the same for any number of threads, and so are all results."""
_LARGEST_WAVE = 256
"""The most chunks in a wave. Each may report megabytes of misses, which wait in memory to be learned."""
_WAVES, _SMALLEST_SHARE = 4, 4
"""While the cache is learning, a batch is cut into this many waves, of at least this many chunks."""
BUNDLE_FROM = 1024
"""For fewer states than this, planning bundles would cost more than it saves."""
CACHE_LIMIT = 4_000_000
"""A cache with more edges than this starts afresh."""
_ALLOWANCE_PER_EDGE = 1000
"""Under a memory limit, the cache may have one edge for this many bytes. That leaves most of it for
states."""

Product = TypeVar("Product")


@dataclass
class Expansion(Generic[Product]):
    products: list[Product] = field(default_factory=list)
    transitions: int = 0
    outside: int = 0
    """How many of the states were outside the constraint."""
    deferrals: int = 0
    """How often a state had to be expanded again."""
    state_failure: tuple[int, int] = (NOTHING, 0)
    step_failure: tuple[int, int] = (NOTHING, 0)
    action_failures: list[tuple[str | None, int]] = field(default_factory=list)
    """As in `Cache.failures`."""

    def add(self, chunk: Chunk, product: Product) -> None:
        self.products.append(product)
        self.transitions += chunk.transitions
        self.outside += chunk.outside
        self.deferrals += len(chunk.deferred)
        self.state_failure = min(self.state_failure, chunk.state_failure, key=_code)
        self.step_failure = min(self.step_failure, chunk.step_failure, key=_code)


class _Task(NamedTuple):
    kernel: Kernel
    truths: int
    """The address at which the answers of observed formulas are recorded, or 0."""
    bundled: bool


class Expander:
    """Expands states in *waves* of chunks, which the threads share out.

    A state that meets a miss is deferred to a later wave. The misses of one wave are learned by the calling
    thread while the other threads expand the next wave, on the cache as it was before. What each wave holds
    and sees is thus fixed, and no result depends on timing or on the number of threads.
    """

    def __init__(self, model: Model, threads: ThreadPool, limits: Limits) -> None:
        self._threads, self._limits = threads, limits
        self.values = Values(model)
        self.cache = Cache(model, self.values)
        self.checks = Checks(model, self.cache, self.values.layout)
        self._bundles = Bundles(self.cache, self.values.layout)
        self._renamings = Renamings(self.values.group, self.values) if self.values.group else None
        self.reached = np.zeros(len(model.properties), np.int8)
        self._cache_limit = min(CACHE_LIMIT, (limits.max_memory or 1 << 62) // _ALLOWANCE_PER_EDGE)
        self.clearings = 0
        self._largest_wave = _LARGEST_WAVE
        self._is_learning = True
        """Whether the last expansion met a miss."""
        self.learning_seconds = 0.0
        self._tables = Tables()
        self._buffers: dict[int, ThreadBuffers] = {}

    def expand(
        self, rows: np.ndarray, consume: Callable[[Successors], Product], truths: np.ndarray | None = None
    ) -> Expansion[Product]:
        """`consume` is called from any thread, on successors that it must not keep."""

        def consume_steps(found: Successors) -> Product:
            return consume(found._replace(units=self.cache.without_branches(found.units)))

        self._clear_if_full()
        task = _Task(library("expand")["expand"], 0 if truths is None else address(truths), bundled=False)
        return self._run(task, rows, consume_steps)[0]

    def reach(self, rows: np.ndarray, consume: Callable[[np.ndarray], Product]) -> Expansion[Product]:
        """As `expand`, for a caller that needs only the successors, in no order. This may be much quicker."""
        self._clear_if_full()
        task = _Task(library("expand")["expand"], 0, len(rows) >= BUNDLE_FROM and not self._renamings)
        return self._run(task, rows, lambda found: consume(found.rows))[0]

    def represent(self, states: Sequence[State]) -> np.ndarray:
        """The rows that stand for these states."""
        return self.canonical(self.values.encode(states))

    def canonical(self, rows: np.ndarray) -> np.ndarray:
        """The representatives of these rows, which may be overwritten."""
        if not self._renamings:
            return rows
        return self._run(_Task(library("canonical")["represent"], 0, bundled=False), rows, len)[1]

    def _clear_if_full(self) -> None:
        if len(self.cache) > self._cache_limit:
            self.clearings += 1
            self.cache.clear()
            # Every state will now miss, and mostly the same things, so a few go ahead and learn for the rest.
            self._largest_wave = 1
            for buffers in self._buffers.values():
                buffers.forget()
                buffers.forget_bundles()

    def _run(
        self, task: _Task, rows: np.ndarray, consume: Callable[[Successors], Product]
    ) -> tuple[Expansion[Product], np.ndarray]:
        def run_chunk(thread: int, indices: np.ndarray) -> tuple[Chunk, Product]:
            if thread == 0:
                self._limits.tick()
            if thread not in self._buffers:
                self._buffers[thread] = ThreadBuffers(self._tables, self.reached)
            chunk = self._buffers[thread].run(task.kernel, rows, indices, task.truths)
            return chunk, consume(self._buffers[thread].successors())

        total: Expansion[Product] = Expansion()
        self.cache.failures = total.action_failures
        todo = np.arange(len(rows), dtype=np.int32)
        share = max(_SMALLEST_SHARE, -(-len(rows) // (_WAVES * CHUNK))) if self._is_learning else len(rows)
        unlearned: list[Chunk] = []
        while len(todo) or unlearned:
            wave, todo = np.split(todo, [min(self._largest_wave, share) * CHUNK])
            chunks = np.split(wave, range(CHUNK, len(wave), CHUNK)) if len(wave) else []
            at_once = bool(unlearned and chunks) and self._threads.size > 1 and self.cache.is_cheap_to_copy
            if chunks:
                self._publish(task, copy=at_once)
                rows = widen(rows, self._tables.width)
            done = self._threads.map(run_chunk, chunks, partial(self._learn, unlearned) if at_once else None)
            if unlearned and not at_once:
                self._learn(unlearned)
            todo = np.concatenate([todo, *(chunk.deferred for chunk in unlearned)])
            unlearned = [chunk for chunk, _ in done if len(chunk.deferred)]
            for chunk, product in done:
                total.add(chunk, product)
            if 2 * sum(len(chunk.deferred) for chunk in unlearned) < len(wave):
                self._largest_wave = min(2 * self._largest_wave, _LARGEST_WAVE)
        self._is_learning = total.deferrals > 0
        return total, rows

    def _learn(self, chunks: list[Chunk]) -> None:
        started = time.monotonic()
        keys, firsts = np.unique(np.concatenate([chunk.miss_keys for chunk in chunks]), return_index=True)
        starts = np.cumsum([0, *(len(chunk.misses) for chunk in chunks)])
        renamings: list[Any] = []
        try:
            left = np.sort(firsts[self.cache.learn_in_bulk(keys, self._limits.tick)])
            homes = np.searchsorted(starts, left, side="right") - 1
            for home, row in zip(homes.tolist(), (left - starts[homes]).tolist(), strict=True):
                numbers = chunks[home].misses[row].data
                if numbers[0] == RENAMING:
                    renamings.append(numbers[MISS_HEADER:])
                else:
                    self.cache.learn(numbers[0], numbers[1], numbers[MISS_HEADER:])
                self._limits.tick()
        finally:
            # A stop in the middle of these two would leave the cache with wrong entries.
            with self._limits.lifted():
                self.cache.settle()
        if self._renamings and renamings:
            with self._limits.lifted():
                self._renamings.learn(renamings)
        self.learning_seconds += time.monotonic() - started

    def _publish(self, task: _Task, *, copy: bool) -> None:
        self.values.layout.publish(self._tables)
        self.cache.publish(self._tables, copy=copy)
        self.checks.publish(self._tables)
        # A bundle remembers only which bits a step flips, and that is too little to judge the step.
        if self._bundles.publish(self._tables, task.bundled and not self._tables.step_checks):
            for buffers in self._buffers.values():
                buffers.forget_bundles()
        if self._renamings:
            self._renamings.publish(self._tables)


def _code(failure: tuple[int, int]) -> int:
    return failure[0]
