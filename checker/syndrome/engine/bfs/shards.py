"""The owner of the shards: what a search asks of it, and how one process does that."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from syndrome.engine.bfs import checkpoint_files, state_graph
from syndrome.engine.bfs.round_log import Rounds, Span
from syndrome.engine.cache.expander import Expander, Expansion
from syndrome.engine.cache.thread_buffers import Successors
from syndrome.engine.compiled.abi import NOTHING
from syndrome.engine.states.store import Parcel, Store, widen
from syndrome.model.findings import ASSERTION, Rank, rank_of
from syndrome.model.interface import Model
from syndrome.model.search import WorkerLoad
from syndrome.runtime.limits import Limits
from syndrome.runtime.threads import ThreadPool

SHARDS = 64
_SEED_BATCH = 4096
_SCAN_BATCH = 1 << 14


class RoundRequest(NamedTuple):
    """One round: expand these states, all at one depth."""

    span: Span
    depth: int
    properties: tuple[int, ...]
    keep: bool
    """Whether to store the successors."""


class Finding(NamedTuple):
    rank: Rank
    row: np.ndarray
    """The state where a property failed, or from which a step did."""
    is_step: bool


class RoundResult(NamedTuple):
    counts: np.ndarray
    """The states now in each shard."""
    transitions: int
    deferrals: int
    findings: list[Finding]
    outside: int = 0
    """How many of the expanded states were outside the constraint."""


@dataclass
class Tally:
    """What has been noticed along the way."""

    labels: set[str] = field(default_factory=set)
    cuts: set[str] = field(default_factory=set)
    reached: set[int] = field(default_factory=set)
    evaluations: int = 0
    clearings: int = 0
    blame: Counter[int] = field(default_factory=Counter)
    probes: frozenset[str] | None = frozenset()
    """None after a checkpoint that did not record them."""

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.labels | other.labels,
            self.cuts | other.cuts,
            self.reached | other.reached,
            self.evaluations + other.evaluations,
            self.clearings + other.clearings,
            self.blame + other.blame,
            None if self.probes is None or other.probes is None else self.probes | other.probes,
        )


class ShardOwner(Protocol):
    """Holds the states of a search, and does all the work that has to touch them."""

    shards: int
    round_scale: int
    """How many times larger than usual a round must be to pay for starting it."""

    def expander(self) -> Expander:
        """An Expander in this process that knows every value met so far."""

    def seed(self, limit: int | None) -> np.ndarray:
        """Store the initial states, stopping soon after `limit`. Gives the count in each shard."""

    def absorb(self, rows: np.ndarray) -> np.ndarray:
        """Store these representatives. Gives the count in each shard."""

    def advance(self, request: RoundRequest) -> RoundResult: ...

    def tally(self) -> Tally: ...

    def loads(self) -> tuple[WorkerLoad, ...]: ...

    def locate(self, row: np.ndarray) -> tuple[int, int]:
        """The shard of a stored state, and its position there."""

    def parent(self, span: Span, row: np.ndarray) -> np.ndarray | None:
        """The first of these states that has a step to `row`."""

    def judge(self, rounds: Rounds, transitions: int) -> state_graph.TemporalOutcome:
        """Check the temporal properties on the states that were expanded."""

    def save(
        self, folder: Path, generation: str, counts: np.ndarray
    ) -> dict[int, checkpoint_files.Extent]: ...

    def load(self, folder: Path, extents: dict[int, checkpoint_files.Extent]) -> None: ...


class LocalShardOwner:
    """The shards in this process. On a cluster, each worker has one of these for the shards that it owns."""

    round_scale = 1

    def __init__(
        self, model: Model, shards: int, threads: ThreadPool, limits: Limits, owned: range | None = None
    ) -> None:
        self.shards, self.owned = shards, range(shards) if owned is None else owned
        self.store = Store(shards, threads, limits.reserve)
        self._model, self._limits = model, limits
        self._expander = Expander(model, threads, limits)

    def expander(self) -> Expander:
        return self._expander

    def seed(self, limit: int | None) -> np.ndarray:
        initial = iter(self._model.initial())
        while batch := list(islice(initial, _SEED_BATCH)):
            counts = self.absorb(self._expander.represent(batch))
            if limit is not None and counts.sum() > limit:
                break
            self._limits.tick()
        return self.store.counts

    def absorb(self, rows: np.ndarray) -> np.ndarray:
        self.store.insert([self.store.parcel(rows).part(self.owned)])
        return self.store.counts

    def advance(self, request: RoundRequest) -> RoundResult:
        parcels, result = self.expand(request)
        self.store.insert(parcels)
        return result._replace(counts=self.store.counts)

    def expand(self, request: RoundRequest) -> tuple[list[Parcel], RoundResult]:
        rows = self.store.gather(request.span)
        self._expander.checks.select(request.properties)
        done = self._expander.reach(rows, lambda found: self.store.parcel(found) if request.keep else None)
        result = RoundResult(
            self.store.counts,
            done.transitions,
            done.deferrals,
            self._findings(done, rows, request.depth),
            done.outside,
        )
        return [parcel for parcel in done.products if parcel is not None and len(parcel.rows)], result

    def _findings(self, done: Expansion, rows: np.ndarray, depth: int) -> list[Finding]:
        found = []
        for (code, source), is_step in ((done.state_failure, False), (done.step_failure, True)):
            if code != NOTHING:
                rank = rank_of(self._model, depth + is_step, code // 2, bool(code % 2))
                found.append(Finding(rank, rows[source].copy(), is_step))
        for name, source in done.action_failures:
            failed = rank_of(self._model, depth, len(self._model.properties), True)
            rank = failed if name is None else Rank(depth + 1, ASSERTION, False, name)
            found.append(Finding(rank, rows[source].copy(), name is not None))
        return found

    def tally(self) -> Tally:
        cache, reached = self._expander.cache, set(np.flatnonzero(self._expander.reached).tolist())
        return Tally(
            cache.labels,
            cache.cuts,
            reached,
            cache.evaluations,
            self._expander.clearings,
            cache.blame,
            frozenset(self._model.probes),
        )

    def loads(self) -> tuple[WorkerLoad, ...]:
        return ()

    def locate(self, row: np.ndarray) -> tuple[int, int]:
        place = self.store.locate(row[None], np.arange(self.shards) << 32)
        return divmod(int(place[0]), 1 << 32)

    def parent(self, span: Span, row: np.ndarray) -> np.ndarray | None:
        def sources(out: Successors) -> np.ndarray:
            width = max(len(row), out.rows.shape[1])
            rows, target = widen(out.rows, width), widen(row[None], width)
            likely = np.flatnonzero(rows[:, 0] == row[0])
            return out.sources[likely[(rows[likely] == target).all(axis=1)]]

        self._expander.checks.select(())
        states = self.store.gather(span)
        for first in range(0, len(states), _SCAN_BATCH):
            found = np.concatenate(
                self._expander.expand(states[first : first + _SCAN_BATCH], sources).products
            )
            if len(found):
                return states[first + found.min()].copy()
        return None

    def judge(self, rounds: Rounds, transitions: int) -> state_graph.TemporalOutcome:
        return state_graph.judge(self._model, self._expander, self.store, rounds, transitions, self._limits)

    def save(self, folder: Path, generation: str, counts: np.ndarray) -> dict[int, checkpoint_files.Extent]:
        logs = {shard: self.store.rows(shard, 0, counts[shard]) for shard in self.owned}
        return checkpoint_files.write(folder, f"{generation}-states-{self.owned.start}.bin", logs)

    def load(self, folder: Path, extents: dict[int, checkpoint_files.Extent]) -> None:
        for shard in self.owned:
            self.store.restore(shard, checkpoint_files.read(folder, extents[shard]))
