"""Expands batches of packed states: kernels replay the cache, and Python fills the gaps they report."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from syndrome.engine.cache.learner import Cache
from syndrome.engine.cache.properties import Checks
from syndrome.engine.cache.thread_buffers import Chunk, Successors, ThreadBuffers
from syndrome.engine.compiled.abi import MISS_HEADER, NOTHING, RENAMING, Tables, address
from syndrome.engine.compiled.loader import Kernel, library
from syndrome.engine.states.interning import Values
from syndrome.engine.states.store import widen
from syndrome.engine.states.symmetry_group import Group
from syndrome.engine.states.symmetry_tables import Renamings
from syndrome.model.interface import Model, State
from syndrome.runtime.limits import Limits
from syndrome.runtime.threads import ThreadPool

CHUNK = 2048
"""States in one call of a kernel. It is the same for any number of threads, and so are all results."""
_LARGEST_WAVE = 256
"""Chunks that are expanded before their misses are learned. Each may report megabytes of them."""
CACHE_LIMIT = 4_000_000
"""Edges of the cache. Past this it starts afresh."""
_ALLOWANCE_PER_EDGE = 1000
"""Bytes of a memory limit. An edge takes a small part of this, which leaves the most for states."""

Product = TypeVar("Product")


@dataclass
class Expansion(Generic[Product]):
    products: list[Product] = field(default_factory=list)
    transitions: int = 0
    deferrals: int = 0
    """How often a state had to be expanded again."""
    state_failure: tuple[int, int] = (NOTHING, 0)
    step_failure: tuple[int, int] = (NOTHING, 0)
    action_failures: list[tuple[str | None, int]] = field(default_factory=list)
    """As in `Cache.failures`."""


class Expander:
    def __init__(self, model: Model, crew: ThreadPool, limits: Limits) -> None:
        self._crew, self._limits = crew, limits
        group = Group(model, model.symmetry) if model.symmetry else None
        self.values = Values(model, group)
        self.cache = Cache(model, self.values)
        self.checks = Checks(model.properties, self.cache, self.values.layout)
        self._renamings = Renamings(group, self.values) if group else None
        self.reached = np.zeros(len(model.properties), np.int8)
        self._cache_limit = min(CACHE_LIMIT, (limits.max_memory or 1 << 62) // _ALLOWANCE_PER_EDGE)
        self.clearings = 0
        self._wave = _LARGEST_WAVE
        self.learning_seconds = 0.0
        self._tables = Tables()
        self._kernels = library("expand")
        self._hands: dict[int, ThreadBuffers] = {}

    def expand(
        self, rows: np.ndarray, consume: Callable[[Successors], Product], truths: np.ndarray | None = None
    ) -> Expansion[Product]:
        """`consume` is called from any thread, on successors that it must not keep."""
        if len(self.cache) > self._cache_limit:
            self.clearings += 1
            self.cache.clear()
            # Every state will now miss, and mostly the same things, so a few go ahead and learn for the rest.
            self._wave = 1
            for hand in self._hands.values():
                hand.forget()
        return self._run(self._kernels["expand"], rows, consume, 0 if truths is None else address(truths))[0]

    def represent(self, states: Sequence[State]) -> np.ndarray:
        """The rows that stand for these states."""
        rows = self.values.encode(states)
        return self._run(self._kernels["represent"], rows, len, 0)[1] if self._renamings else rows

    def _run(
        self, kernel: Kernel, rows: np.ndarray, consume: Callable[[Successors], Product], truths: int
    ) -> tuple[Expansion[Product], np.ndarray]:
        def run_chunk(number: int, indices: np.ndarray) -> tuple[Chunk, Product]:
            if number == 0:
                self._limits.tick()
            if number not in self._hands:
                self._hands[number] = ThreadBuffers(self._tables, self.reached)
            chunk = self._hands[number].run(kernel, rows, indices, truths)
            return chunk, consume(self._hands[number].successors())

        total: Expansion[Product] = Expansion()
        self.cache.failures = total.action_failures
        todo = np.arange(len(rows), dtype=np.int32)
        while len(todo):
            self._publish()
            rows = widen(rows, self._tables.width)
            wave, waiting = np.split(todo, [self._wave * CHUNK])
            done = self._crew.map(run_chunk, np.split(wave, range(CHUNK, len(wave), CHUNK)))
            for chunk, product in done:
                total.products.append(product)
                total.transitions += chunk.transitions
                total.state_failure = min(total.state_failure, chunk.state_failure, key=_code)
                total.step_failure = min(total.step_failure, chunk.step_failure, key=_code)
            todo = np.concatenate([*(chunk.deferred for chunk, _ in done), waiting])
            deferred = len(todo) - len(waiting)
            total.deferrals += deferred
            if 2 * deferred < len(wave):
                self._wave = min(2 * self._wave, _LARGEST_WAVE)
            if deferred:
                started = time.monotonic()
                self._learn([chunk for chunk, _ in done])
                self.learning_seconds += time.monotonic() - started
        return total, rows

    def _learn(self, chunks: list[Chunk]) -> None:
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

    def _publish(self) -> None:
        self.values.layout.publish(self._tables)
        self.cache.publish(self._tables)
        self.checks.publish(self._tables)
        if self._renamings:
            self._renamings.publish(self._tables)


def _code(failure: tuple[int, int]) -> int:
    return failure[0]
