"""The owner of the shards: what a search asks of it, and how one process does that."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from syndrome.engine import shardfiles, temporal
from syndrome.engine.budget import Budget
from syndrome.engine.compiled.abi import NOTHING
from syndrome.engine.crew import Crew
from syndrome.engine.expander import Expander, Expansion
from syndrome.engine.findings import ASSERTION, Rank, rank_of
from syndrome.engine.hand import Successors
from syndrome.engine.model import Model
from syndrome.engine.result import WorkerLoad
from syndrome.engine.rounds import Rounds, Span
from syndrome.engine.store import Parcel, Store, widen

SHARDS = 64
_SEED_BATCH = 1024
_SCAN_BATCH = 1 << 14


class Order(NamedTuple):
    """One round: expand these states, all at one depth."""

    span: Span
    depth: int
    properties: tuple[int, ...]
    keep: bool
    """Whether to store the successors."""


class Sighting(NamedTuple):
    rank: Rank
    row: np.ndarray
    """The state where a property failed, or from which a step did."""
    is_step: bool


class Report(NamedTuple):
    counts: np.ndarray
    """The states now in each shard."""
    transitions: int
    deferrals: int
    sightings: list[Sighting]


@dataclass
class Tally:
    """What has been noticed along the way."""

    labels: set[str] = field(default_factory=set)
    cuts: set[str] = field(default_factory=set)
    reached: set[int] = field(default_factory=set)
    evaluations: int = 0
    clearings: int = 0
    blame: Counter[int] = field(default_factory=Counter)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.labels | other.labels,
            self.cuts | other.cuts,
            self.reached | other.reached,
            self.evaluations + other.evaluations,
            self.clearings + other.clearings,
            self.blame + other.blame,
        )


class Explorer(Protocol):
    shards: int
    round_scale: int
    """How many times larger than usual a round must be to pay for starting it."""

    def expander(self) -> Expander:
        """One in this process, that knows every value met so far."""

    def seed(self, limit: int | None) -> np.ndarray:
        """Store the initial states, stopping soon after `limit`. Gives the count in each shard."""

    def advance(self, order: Order) -> Report: ...

    def tally(self) -> Tally: ...

    def loads(self) -> tuple[WorkerLoad, ...]: ...

    def locate(self, row: np.ndarray) -> tuple[int, int]:
        """The shard of a stored state, and its position there."""

    def parent(self, span: Span, row: np.ndarray) -> np.ndarray | None:
        """The first of these states that has a step to `row`."""

    def judge(self, rounds: Rounds, transitions: int) -> temporal.Judgement:
        """Check the temporal properties on the states that were expanded."""

    def save(self, folder: Path, generation: str, counts: np.ndarray) -> dict[int, shardfiles.Extent]: ...

    def load(self, folder: Path, extents: dict[int, shardfiles.Extent]) -> None: ...


class LocalExplorer:
    round_scale = 1

    def __init__(
        self, model: Model, shards: int, crew: Crew, budget: Budget, owned: range | None = None
    ) -> None:
        self.shards, self.owned = shards, range(shards) if owned is None else owned
        self.store = Store(shards, crew, budget.reserve)
        self._model, self._budget = model, budget
        self._expander = Expander(model, crew, budget)

    def expander(self) -> Expander:
        return self._expander

    def seed(self, limit: int | None) -> np.ndarray:
        initial = iter(self._model.initial())
        while batch := list(islice(initial, _SEED_BATCH)):
            parcel = self.store.parcel(self._expander.represent(batch))
            self.store.insert([parcel.part(self.owned)])
            if limit is not None and self.store.counts.sum() > limit:
                break
            self._budget.tick()
        return self.store.counts

    def advance(self, order: Order) -> Report:
        parcels, report = self.expand(order)
        self.store.insert(parcels)
        return report._replace(counts=self.store.counts)

    def expand(self, order: Order) -> tuple[list[Parcel], Report]:
        rows = self.store.gather(order.span)
        self._expander.checks.select(order.properties)
        done = self._expander.expand(rows, lambda out: self.store.parcel(out.rows) if order.keep else None)
        report = Report(
            self.store.counts, done.transitions, done.deferrals, self._sightings(done, rows, order.depth)
        )
        return [parcel for parcel in done.products if parcel is not None and len(parcel.rows)], report

    def _sightings(self, done: Expansion, rows: np.ndarray, depth: int) -> list[Sighting]:
        found = []
        for (code, source), is_step in ((done.state_failure, False), (done.step_failure, True)):
            if code != NOTHING:
                rank = rank_of(self._model, depth + is_step, code // 2, bool(code % 2))
                found.append(Sighting(rank, rows[source].copy(), is_step))
        for name, source in done.action_failures:
            failed = rank_of(self._model, depth, len(self._model.properties), True)
            rank = failed if name is None else Rank(depth + 1, ASSERTION, False, name)
            found.append(Sighting(rank, rows[source].copy(), name is not None))
        return found

    def tally(self) -> Tally:
        cache, reached = self._expander.cache, set(np.flatnonzero(self._expander.reached).tolist())
        return Tally(
            cache.labels, cache.cuts, reached, cache.evaluations, self._expander.clearings, cache.blame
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

    def judge(self, rounds: Rounds, transitions: int) -> temporal.Judgement:
        return temporal.judge(self._model, self._expander, self.store, rounds, transitions, self._budget)

    def save(self, folder: Path, generation: str, counts: np.ndarray) -> dict[int, shardfiles.Extent]:
        logs = {shard: self.store.rows(shard, 0, counts[shard]) for shard in self.owned}
        return shardfiles.write(folder, f"{generation}-states-{self.owned.start}.bin", logs)

    def load(self, folder: Path, extents: dict[int, shardfiles.Extent]) -> None:
        for shard in self.owned:
            self.store.restore(shard, shardfiles.read(folder, extents[shard]))
