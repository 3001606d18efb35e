"""One search of one Model, from its first state to its result."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np

from syndrome.engine.bfs import counterexample
from syndrome.engine.bfs.checkpoint import Saved, Writer
from syndrome.engine.bfs.levels import Levels
from syndrome.engine.bfs.shards import Finding, ShardOwner, Tally
from syndrome.engine.bfs.state_graph import TemporalOutcome
from syndrome.errors import EvaluationError
from syndrome.model import findings
from syndrome.model.execute import holds
from syndrome.model.formula import state_parts
from syndrome.model.interface import Model
from syndrome.model.search import Path, Progress, SearchOptions, SearchResult
from syndrome.runtime.limits import ENDINGS, Limits, Stop, as_stop
from syndrome.verdict import Verdict

_PROGRESS_INTERVAL = 0.25
SLOW_FROM = 100_000
"""Evaluations, past which it is worth saying that they outnumber the states."""
STATE_KEEPERS = (
    *(f"syndrome.engine.{wing}" for wing in ("bfs", "cache", "cluster", "compiled", "states")),
    "numpy",
)
"""The modules that the watchdog spares. They tick, and a checkpoint or a counterexample needs their data."""


class BreadthFirstSearch:
    """Runs the levels until they end or something stops them, and then explains how things stand.

    It also writes checkpoints between rounds, reports progress, and has the temporal properties checked.
    """

    def __init__(
        self,
        model: Model,
        options: SearchOptions,
        owner: ShardOwner,
        limits: Limits,
        writer: Writer | None,
    ) -> None:
        self._model, self._options, self._owner = model, options, owner
        self._limits, self._writer = limits, writer
        self._levels = Levels(model, options, owner)
        self._phase, self._next_progress = "search", _PROGRESS_INTERVAL
        limits.heartbeat = self._show_progress

    def run(self, saved: Saved | None) -> tuple[SearchResult, list[int]]:
        """The result, and the temporal properties that it leaves to a search without symmetry."""
        levels = self._levels
        stop: Stop | None = None
        try:
            with self._limits.enforced(STATE_KEEPERS):
                if saved:
                    saved.restore(self._model, self._owner, levels, self._limits.tick)
                else:
                    levels.seed()
                levels.run(self._between_rounds)
        except EvaluationError as error:
            return replace(self._covered(), verdict=Verdict.ERROR, error=error), []
        except ENDINGS as ending:
            stop = as_stop(ending)
        try:
            # Ctrl-C may have left the cache half written, and is a request to stop now.
            if levels.found and not (stop and stop.cause == "interrupted"):
                return self._explain(levels.found), []
            return self._conclude(str(stop) if stop else None)
        except ENDINGS as ending:
            return self._concluded(str(as_stop(ending))), []

    def _between_rounds(self) -> None:
        if self._writer:
            with self._limits.lifted():
                self._writer.write_if_due(self._owner, self._levels)
        self._limits.tick()

    def _show_progress(self) -> None:
        seconds, levels = self._limits.seconds, self._levels
        if self._options.progress and seconds >= self._next_progress:
            self._next_progress = seconds + _PROGRESS_INTERVAL
            memory = self._limits.memory + self._limits.memory_elsewhere
            counts = (levels.states, levels.transitions, levels.position.depth)
            queued = levels.stored - int(levels.rounds.expanded[-1].sum()) if levels.rounds else 0
            self._options.progress(Progress(*counts, seconds, memory, self._phase, queued=queued))

    def _conclude(self, stopped_by: str | None) -> tuple[SearchResult, list[int]]:
        levels = self._levels
        temporal = any(wanted.kind == "temporal" for wanted in self._model.properties)
        if self._writer and (temporal or stopped_by or levels.limited_by):
            self._writer.write(self._owner, levels)
        result = self._concluded(stopped_by or levels.limited_by)
        if self._writer and result.stopped_by and self._writer.is_empty and not self._writer.failure:
            note = "no checkpoint was written, since the search stopped before it had all initial states"
            result = replace(result, notes=(*result.notes, note))
        if not temporal or stopped_by or result.verdict is Verdict.VIOLATED or len(levels.rounds) < 2:
            return result, []
        # A lasso within the bounds is real, so one is looked for even if the search was bounded.
        self._phase = "liveness"
        with self._limits.enforced(STATE_KEEPERS):
            judgement = self._owner.judge(levels.rounds, levels.position.transitions)
        return self._explain_temporal(judgement) or result, judgement.undecided

    def _concluded(self, stopped_by: str | None) -> SearchResult:
        covered = replace(self._covered(), stopped_by=stopped_by)
        return findings.conclude(self._model, covered, self._levels.tally().cuts)

    def _path_to(self, row: np.ndarray) -> Path:
        self._phase = "trace"
        with self._limits.lifted():
            rows = counterexample.ancestry(self._owner, self._levels.rounds, row)
            return counterexample.realize(self._model, self._owner.expander(), rows)

    def _explain(self, found: Finding) -> SearchResult:
        covered = self._covered()
        path, error = counterexample.witness(self._model, self._path_to(found.row), found)
        verdict = Verdict.ERROR if error else Verdict.VIOLATED
        return replace(covered, verdict=verdict, property=found.rank.name or None, path=path, error=error)

    def _explain_temporal(self, judgement: TemporalOutcome) -> SearchResult | None:
        if judgement.counterexample:
            index, rows, steps, loop = judgement.counterexample
            with self._limits.lifted():
                path = replace(
                    counterexample.realize(self._model, self._owner.expander(), rows, steps), loop=loop
                )
            name = self._model.properties[index].name
            return replace(self._covered(), verdict=Verdict.VIOLATED, property=name, path=path)
        if judgement.error is None:
            return None
        wanted, path = self._model.properties[judgement.error[0]], self._path_to(judgement.error[1])
        try:
            for part in state_parts(wanted.formula):
                holds(part, path.states[-1])
        except EvaluationError as error:
            return replace(
                self._covered(), verdict=Verdict.ERROR, property=wanted.name, path=path, error=error
            )
        raise counterexample.NamingMatters

    def _covered(self) -> SearchResult:
        levels, tally = self._levels, self._levels.tally()
        self._limits.measure()
        unsaved = [str(self._writer.failure)] if self._writer and self._writer.failure else []
        return SearchResult(
            verdict=Verdict.INCOMPLETE,
            states=levels.states,
            transitions=levels.transitions,
            depth=levels.position.depth,
            notes=(*unsaved, *self._speed_notes(tally)),
            labels=frozenset(tally.labels),
            probes=tally.probes,
            reached=frozenset(self._model.properties[index].name for index in tally.reached),
            values=self._owner.expander().values.by_family(),
            value_depths=self._value_depths(),
            outside=levels.outside,
            evaluations=tally.evaluations,
            loads=self._owner.loads(),
        )

    def _value_depths(self) -> dict[str, list[int]]:
        """Values are numbered as they are met, so their order tells at which depth that was."""
        values, met = self._owner.expander().values, self._levels.values_met
        if 0 not in met:
            return {}  # A resumed search does not know when the checkpoint's values were met.
        counts = list(met.values())
        families = [self._model.slots[slots[0]].family for slots in values.pools]
        depths: dict[str, dict[object, int]] = {family: {} for family in families}
        for position, (pool, value) in enumerate(values.journal):
            depths[families[pool]].setdefault(value, bisect_right(counts, position))
        return {name: [depths[name][value] for value in some] for name, some in values.by_family().items()}

    def _speed_notes(self, tally: Tally) -> list[str]:
        culprits = [slot for slot, _ in tally.blame.most_common(2) if slot >= 0]
        if not culprits or not (tally.clearings or tally.evaluations > max(SLOW_FROM, self._levels.stored)):
            return []
        slot = self._model.slots[culprits[0] % len(self._model.slots)]
        name = slot.part_of[0] if slot.part_of else slot.name
        return [
            f"the search was slow: {tally.evaluations:,} steps were evaluated one by one, most often because "
            f"`{name}` had a value not seen before; split it up, or read less of it at a time"
        ]
