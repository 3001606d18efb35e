"""Breadth-first search as a sequence of rounds. The states themselves are held by a ShardOwner."""

from collections.abc import Callable

import numpy as np

from syndrome.engine.bfs.round_log import Position, Rounds, Span
from syndrome.engine.bfs.shards import Finding, RoundRequest, RoundResult, ShardOwner, Tally
from syndrome.model import findings
from syndrome.model.interface import Model
from syndrome.model.search import SearchOptions

SMALLEST_ROUND = 1024
"""The fewest states in a round, unless its level ends sooner."""
_ROUND_SUCCESSORS = (1 << 19, 1 << 23)
"""A round's successors wait in memory, so there are this many at most, or a 32nd of what is stored."""


class Levels:
    """Chooses each round, keeps the counts, and knows when the search is over.

    A level is finished even after a finding, since another state at that depth may have one that ranks
    higher. Rounds grow while the cache has little to learn, and shrink when many states have to be deferred.
    """

    def __init__(self, model: Model, options: SearchOptions, owner: ShardOwner) -> None:
        self._model, self._options, self._owner = model, options, owner
        self.rounds = Rounds()
        self.position = Position(0, 0, np.zeros(owner.shards, np.int32), 0, 0)
        self.resumable: Position | None = None
        """The last position from which a search would miss nothing."""
        self.inherited = Tally()
        """What was noticed before a checkpoint."""
        self.found: Finding | None = None
        self.limited_by: str | None = None
        self.values_met: dict[int, int] = {}
        """By depth, how many values of slots had been met before the states at that depth were expanded."""
        self._round_size = SMALLEST_ROUND
        self._level_start = self._level_deferrals = 0

    @property
    def stored(self) -> int:
        return int(self.rounds.stored[-1].sum()) if self.rounds else 0

    @property
    def states(self) -> int:
        """The count to report. It does not depend on where within a level a limit or finding was met."""
        limit = self._options.max_states
        if self.found or self.position.depth == self._options.max_depth:
            count = int(self.position.level_ends.sum())
        else:
            count = self.stored
        return (count if limit is None else min(count, limit)) - self.outside

    @property
    def outside(self) -> int:
        return self.position.outside - (self.position.level_outside if self._ended_within_level else 0)

    @property
    def _ended_within_level(self) -> bool:
        return self.found is not None and self.found.rank.length <= self.position.depth

    @property
    def transitions(self) -> int:
        return self.position.transitions - (
            self.position.level_transitions if self._ended_within_level else 0
        )

    def tally(self) -> Tally:
        return self.inherited + self._owner.tally()

    def seed(self) -> None:
        limit = self._options.max_states
        counts = self._owner.seed(limit)
        self.rounds.add(np.zeros_like(counts), counts)
        self.position = self.position._replace(rounds=1, level_ends=self.rounds.stored[0])
        if limit is not None and self.stored > limit:
            self.limited_by = findings.state_limit(limit)
        else:
            self.resumable = self.position

    def run(self, between_rounds: Callable[[], None]) -> None:
        while self.limited_by is None:
            self._finish_level(between_rounds)
            position, found = self.position, self.found
            if found and (self.limited_by or findings.settled(found.rank, position.depth)):
                return
            if self.limited_by or self.stored == position.level_ends.sum():
                return
            if self._level_deferrals * 32 > position.level_ends.sum() - self._level_start:
                # New values come early in a level. Small rounds learn them before many states stall.
                self._round_size = SMALLEST_ROUND
            ends = self.rounds.stored[-1]
            self.position = position._replace(
                depth=position.depth + 1, level_ends=ends, level_transitions=0, level_outside=0
            )

    def _finish_level(self, between_rounds: Callable[[], None]) -> None:
        reached = self.tally().reached
        properties = tuple(index for index in range(len(self._model.properties)) if index not in reached)
        depth, ends = self.position.depth, self.position.level_ends
        self.values_met[depth] = len(self._owner.expander().values.journal)
        self._level_start, self._level_deferrals = int(self.rounds.expanded[-1].sum()), 0
        self._check_limits()
        while ((starts := self.rounds.expanded[-1]) != ends).any():
            between_rounds()
            decided = self.found is not None and self.found.rank.length <= depth
            if self.found and self.found.rank[:3] <= (depth, 0, False):
                return
            share = -(-self._round_size * self._owner.round_scale // len(ends))
            # A last round of a few states would cost as much to start as a full one.
            stops = ends if (ends - starts).max() <= 1.25 * share else np.minimum(ends, starts + share)
            request = RoundRequest(
                Span(starts, stops), depth, properties, keep=not (decided or self.limited_by)
            )
            self._account(request, self._owner.advance(request))

    def _account(self, request: RoundRequest, result: RoundResult) -> None:
        self.rounds.add(request.span.stops, result.counts)
        self.position = self.position._replace(
            rounds=len(self.rounds),
            transitions=self.position.transitions + result.transitions,
            level_transitions=self.position.level_transitions + result.transitions,
            outside=self.position.outside + result.outside,
            level_outside=self.position.level_outside + result.outside,
        )
        if not (self.found or self.limited_by or result.findings):
            self.resumable = self.position
        deepest = self._options.max_depth
        for finding in result.findings:
            if deepest is not None and finding.rank.length > deepest:
                self.limited_by = findings.depth_limit(deepest)
            elif self.found is None or finding.rank < self.found.rank:
                self.found = finding
        self._check_limits()
        self._resize(request.span.size, result)

    def _check_limits(self) -> None:
        deepest, most = self._options.max_depth, self._options.max_states
        if (
            deepest is not None
            and self.position.depth + (self.stored > self.position.level_ends.sum()) > deepest
        ):
            self.limited_by = findings.depth_limit(deepest)
        elif most is not None and self.stored > most:
            self.limited_by = findings.state_limit(most)

    def _resize(self, states: int, result: RoundResult) -> None:
        self._level_deferrals += result.deferrals
        low, high = _ROUND_SUCCESSORS
        successors = min(high, max(low, self.stored // 32 // self._owner.round_scale))
        largest = successors * states // max(result.transitions, 4 * states)
        wanted = self._round_size // 2 if result.deferrals > states else self._round_size * 2
        self._round_size = max(SMALLEST_ROUND, min(wanted, largest))
