"""Breadth-first search with Python sets and no cache or reduction: the oracle for `search`."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

from syndrome.errors import EvaluationError
from syndrome.model import findings
from syndrome.model.execute import holds, is_within, successors
from syndrome.model.findings import ASSERTION, Rank, rank_of
from syndrome.model.interface import Model, Outcome, State
from syndrome.model.search import Move, Path, SearchOptions, SearchResult
from syndrome.runtime.limits import INTERRUPTED, time_limit
from syndrome.verdict import Verdict


class _Finding(NamedTuple):
    rank: Rank
    state: State
    step: tuple[Move, State] | None = None
    error: EvaluationError | None = None


def plain_search(model: Model, options: SearchOptions = SearchOptions()) -> SearchResult:  # noqa: B008
    """Of the options, only `max_states`, `max_depth` and `timeout` apply."""
    return _PlainSearch(model, options).run()


class _PlainSearch:
    """One search, level by level. It finishes a level even after a finding, and keeps the finding of least
    `Rank`, so that it reports the same one as the engine does whatever the order of the states."""

    def __init__(self, model: Model, options: SearchOptions) -> None:
        self.model, self.options = model, options
        self.started = time.monotonic()
        self.parents: dict[State, tuple[State, Move] | None] = {}
        self.frontier: list[State] = []
        self.depth = self.transitions = self.outside = 0
        self.labels: set[str] = set()
        self.cuts: set[str] = set()
        self.reached: set[str] = set()
        self.found: _Finding | None = None
        self.stopped_by: str | None = None
        self.halted = False
        self.examined: list[State] = []

    def run(self) -> SearchResult:
        try:
            self.explore()
        except KeyboardInterrupt:
            self.stopped_by, self.halted = INTERRUPTED, True
        result = self.result()
        if self.examined and not self.halted and result.verdict in (Verdict.HOLDS, Verdict.INCOMPLETE):
            result = self.check_temporal(result)
        return replace(result, seconds=time.monotonic() - self.started)

    def explore(self) -> None:
        try:
            for state in self.model.initial():
                self.add(state, None)
                if self.stopped_by or self.out_of_time():
                    return
        except EvaluationError as error:
            self.found = _Finding(rank_of(self.model, -1, len(self.model.properties), True), (), None, error)
            return
        while True:
            level, self.frontier = self.frontier, []
            known, transitions, outside = frozenset(self.reached), self.transitions, self.outside
            for state in level:
                if self.out_of_time():
                    return
                self.examine(state, known)
            self.examined += level
            if self.found and (self.stopped_by or findings.settled(self.found.rank, self.depth)):
                for state in self.frontier:
                    del self.parents[state]
                if self.found.rank.length <= self.depth:
                    self.transitions, self.outside = transitions, outside
                return
            if self.stopped_by or not self.frontier:
                return
            self.depth += 1

    def out_of_time(self) -> bool:
        limit = self.options.timeout
        if limit is None or time.monotonic() - self.started < limit:
            return False
        self.stopped_by, self.halted = time_limit(limit), True
        return True

    def add(self, state: State, parent: tuple[State, Move] | None) -> None:
        if state in self.parents:
            return
        if parent is not None and self.depth == self.options.max_depth:
            self.stopped_by = findings.depth_limit(self.depth)
        elif len(self.parents) == self.options.max_states:
            self.stopped_by = findings.state_limit(len(self.parents))
        else:
            self.parents[state] = parent
            self.frontier.append(state)

    def report(self, finding: _Finding) -> None:
        if self.options.max_depth is not None and finding.rank.length > self.options.max_depth:
            self.stopped_by = findings.depth_limit(self.depth)
        elif self.found is None or finding.rank < self.found.rank:
            self.found = finding

    def examine(self, state: State, known: frozenset[str]) -> None:
        enabled = changing = False
        try:
            if not is_within(self.model, state):
                self.outside += 1
                enabled = changing = True
            for move, outcome, target in successors(self.model, state):
                self.take(state, move, outcome, target)
                if not self.model.actions[move.action].fault:
                    enabled = True
                    changing |= target != state or outcome.cut is not None or outcome.failure is not None
        except EvaluationError as error:
            rank = rank_of(self.model, self.depth, len(self.model.properties), True)
            self.report(_Finding(rank, state, None, error))
            enabled = changing = True
        due = {"invariant": True, "deadlock": not enabled, "quiescent": not changing}
        for index, wanted in enumerate(self.model.properties):
            if due.get(wanted.kind, wanted.kind in ("reachable", "premise") and wanted.name not in known):
                self.check(index, state, None)

    def take(self, state: State, move: Move, outcome: Outcome, target: State) -> None:
        self.transitions += 1
        self.labels.add(outcome.label)
        if outcome.cut is not None:
            self.cuts.add(outcome.cut)
        elif outcome.failure is not None:
            rank = Rank(self.depth + 1, ASSERTION, False, outcome.failure)
            self.report(_Finding(rank, state, (move, target)))
        elif target != state:
            self.add(target, (state, move))
            for index, wanted in enumerate(self.model.properties):
                if wanted.kind == "step":
                    self.check(index, state, (move, target))

    def check(self, index: int, state: State, step: tuple[Move, State] | None) -> None:
        wanted = self.model.properties[index]
        length = self.depth + (step is not None)
        try:
            true = holds(wanted.formula, state + step[1] if step else state)
        except EvaluationError as error:
            if wanted.kind != "premise":
                self.report(_Finding(rank_of(self.model, length, index, True), state, step, error))
            return
        if wanted.kind in ("reachable", "premise"):
            if true:
                self.reached.add(wanted.name)
        elif not true:
            self.report(_Finding(rank_of(self.model, length, index, False), state, step))

    def check_temporal(self, result: SearchResult) -> SearchResult:
        if all(wanted.kind != "temporal" for wanted in self.model.properties):
            return result
        from syndrome.engine.liveness.graph import Stopped
        from syndrome.engine.oracle.temporal import check_temporal

        initial = sum(parent is None for parent in self.parents.values())
        try:
            return check_temporal(self.model, self.examined, initial, result, self.path_to, self.out_of_time)
        except Stopped:
            return replace(result, verdict=Verdict.INCOMPLETE, stopped_by=self.stopped_by)
        except KeyboardInterrupt:
            return replace(result, verdict=Verdict.INCOMPLETE, stopped_by=INTERRUPTED)

    def path_to(self, state: State, step: tuple[Move, State] | None = None) -> Path:
        states, moves = ([step[1], state], [step[0]]) if step else ([state], [])
        while parent := self.parents[states[-1]]:
            states.append(parent[0])
            moves.append(parent[1])
        return Path(tuple(reversed(states)), tuple(reversed(moves)))

    def values(self) -> dict[str, list[Any]]:
        met: dict[str, dict[Any, None]] = {}
        for index, slot in enumerate(self.model.slots):
            met.setdefault(slot.family, {}).update(dict.fromkeys(state[index] for state in self.parents))
        return {family: list(values) for family, values in met.items()}

    def result(self) -> SearchResult:
        covered = SearchResult(
            verdict=Verdict.INCOMPLETE,
            states=len(self.parents) - self.outside,
            outside=self.outside,
            transitions=self.transitions,
            depth=self.depth,
            labels=frozenset(self.labels),
            reached=frozenset(self.reached),
            values=self.values(),
        )
        if self.found is None:
            return findings.conclude(self.model, replace(covered, stopped_by=self.stopped_by), self.cuts)
        rank, state, step, error = self.found
        return replace(
            covered,
            verdict=Verdict.ERROR if rank.error else Verdict.VIOLATED,
            property=rank.name or None,
            path=self.path_to(state, step) if rank.length >= 0 else None,
            error=error,
        )
