"""One symbolic search of one Model, from its first states to its result."""

import math
from collections.abc import Callable, Container
from dataclasses import replace
from typing import NamedTuple

from syndrome.engine.symbolic.checks import Culprits, SetChecks
from syndrome.engine.symbolic.counterexample import DiagramLayers, RunFinder, committed
from syndrome.engine.symbolic.diagrams import Diagrams, DiagramTuning, StateSet
from syndrome.engine.symbolic.learner import TreeLearner
from syndrome.engine.symbolic.selection import Selector
from syndrome.engine.symbolic.values import SlotValues
from syndrome.errors import EvaluationError
from syndrome.model import findings
from syndrome.model.interface import Model
from syndrome.model.search import DiagramFigures, Progress, SearchOptions, SearchResult
from syndrome.runtime.limits import ENDINGS, Limits, as_stop
from syndrome.verdict import Verdict

NOT_SHORTEST = "this run may not be the shortest: a search by layers would have taken too long to find that"
_PROGRESS_INTERVAL = 0.25
_LEAST_MARGIN = 0.2
_SMALL = 1 << 26
"""Bytes of diagrams. Below this, a round lasts until they have grown fourfold, and above it twofold."""


class _Judgement(NamedTuple):
    """The last time that the states were judged: how far the search had come, and what that cost."""

    states: int = 0
    operations: int = 0
    failures: int = 0
    seconds_a_node: float = 0.0


class SaturationSearch:
    """Saturates in rounds, and counts the states after each. It judges them whenever its work has tripled, so
    that a violation is found early, and a search which is cut short has judged much of what it reached."""

    def __init__(self, model: Model, options: SearchOptions, limits: Limits, tuning: DiagramTuning) -> None:
        self._model, self._options, self._limits, self._tuning = model, options, limits, tuning
        self.diagrams = diagrams = Diagrams(limits, tuning)
        self._values = SlotValues(model, diagrams.bridge)
        self._learner = TreeLearner(diagrams, self._values)
        self._finder = RunFinder(model, diagrams, self._values, self._learner.effects)
        self._temporal = [wanted.name for wanted in model.properties if wanted.kind == "temporal"]
        if self._temporal:
            self._learner.effects.summaries = set()
        self._initial = self._reached = diagrams.empty
        self._checks: SetChecks | None = None
        self._states = self._nodes = 0
        self._last_judgement = _Judgement()
        self._counted = True
        self._pause_at = tuning.first_pause if options.max_states is None else 0
        self._last_call = _LEAST_MARGIN
        """The seconds that must remain before the time limit for a round to be judged."""
        self._phase, self._next_progress = "search", _PROGRESS_INTERVAL
        self._notes: list[str] = []
        diagrams.should_pause = lambda: diagrams.bulk >= self._pause_at or limits.remaining < self._last_call
        limits.heartbeat = self._show_progress

    def run(self) -> SearchResult:
        try:
            with self._limits.enforced(sparing=(str(__package__),)):
                return self._search()
        except EvaluationError as error:
            if self._initial:
                raise RuntimeError("an update failed to evaluate, which the Model rules out") from error
            return replace(self._covered(), verdict=Verdict.ERROR, error=error)
        except ENDINGS as ending:
            stopped_by = str(as_stop(ending))
        try:
            if not self._counted and self.diagrams.is_sound:
                self._count()
        except (*ENDINGS, OSError):
            self._notes.append("the states were not counted again after the last round, so there may be more")
        return self._concluded(stopped_by)

    def _search(self) -> SearchResult:
        model, diagrams = self._model, self.diagrams
        self._initial = diagrams.set_of(map(self._values.ids_of, model.initial()))
        if not self._initial:
            return self._concluded(None)
        sample = self._values.state_of(diagrams.least(self._initial))
        selector = Selector(model, diagrams, self._values, self._learner, sample)
        self._checks = checks = SetChecks(model, selector, self._learner)
        self._reached = self._initial | diagrams.empty
        layers, is_closed = DiagramLayers(diagrams, self._initial), False
        while not is_closed:
            self._phase, self._counted = "search", False
            diagrams.tidy()
            is_closed = diagrams.saturate(self._reached)
            self._count()
            most = self._options.max_states
            is_enough = most is not None and self._states >= most
            if is_closed or is_enough or self._is_judgement_due():
                if failed := self._judge(checks, layers):
                    return failed
                if is_enough and not is_closed:
                    return self._concluded(findings.state_limit(most or 0))
            if not is_closed and (failed := self._look_near(checks, layers)):
                return failed
            self._plan_round()
        result = self._concluded(None)
        if not self._temporal or result.verdict is Verdict.VIOLATED:
            return result
        self._phase = "liveness"
        if culprits := checks.endings(self._reached):
            return self._explain_ending(culprits)
        if result.verdict is Verdict.HOLDS and self._has_cycle(selector):
            names = ", ".join(dict.fromkeys(self._temporal))
            cause = f"the states have a cycle, so the symbolic engine cannot judge {names}"
            return self._concluded(f"{cause} (use --engine explicit); all else holds")
        return self._concluded(None)

    def _is_judgement_due(self) -> bool:
        last = self._last_judgement
        return (
            self._learner.failures > last.failures
            or self.diagrams.operations >= 3 * last.operations
            or self._limits.remaining < self._last_call
        )

    def _judge(self, checks: SetChecks, layers: DiagramLayers) -> SearchResult | None:
        self._phase, began, failures = "judge", self._limits.seconds, self._learner.failures
        while culprits := checks.safety(self._reached):
            if failed := self._explain(layers, culprits, checks.next_layer, checks.settled):
                return failed
        each = (self._limits.seconds - began) / max(1, self._nodes)
        self._last_judgement = _Judgement(self._states, self.diagrams.operations, failures, each)
        return None

    def _look_near(self, checks: SetChecks, layers: DiagramLayers) -> SearchResult | None:
        """Saturation may work long at the lower levels before it takes a first step at the upper ones. So a
        search by layers gets part of the early work, and finds a failure that is only a few steps away."""
        share = min(self.diagrams.operations // 3, self._tuning.shortest_allowance)
        while layers.next and layers.operations < share:
            if found := layers.advance(checks.next_layer):
                self._reached |= layers.seen
                self._count()
                with self._limits.lifted():
                    return self._failed(self._finder.through_layers(layers.done, found.states), found)
        return None

    def _failed(self, run: list[list[int]], culprits: Culprits) -> SearchResult:
        path, name, error = committed(self._model, self._finder.path(run), culprits.rank)
        verdict = Verdict.ERROR if error else Verdict.VIOLATED
        return replace(self._covered(), verdict=verdict, property=name, path=path, error=error)

    def _plan_round(self) -> None:
        size = self.diagrams.bulk
        if size >= self._pause_at:
            self._pause_at = size * (4 if size < _SMALL and self._options.max_states is None else 2)
        # One last round is judged in time. What is reached after that is only counted.
        margin = 2 * self._last_judgement.seconds_a_node * self._nodes + _LEAST_MARGIN
        is_judged = self._last_judgement.states == self._states
        self._last_call = -math.inf if is_judged and self._limits.remaining < 2 * margin else margin

    def _count(self) -> None:
        states = self.diagrams.count(self._reached)
        if states >= self._states:
            self._states, self._nodes = states, self.diagrams.live_nodes
        self._counted = True

    def _has_cycle(self, selector: Selector) -> bool:
        # networkx is slow to import, and only temporal properties need it.
        from syndrome.engine.symbolic import cycles

        if cycles.every_step_is_for_good(self._learner.effects, self._values, self._limits):
            return False
        return cycles.has_cycle(self._reached, selector)

    def _explain_ending(self, culprits: Culprits) -> SearchResult:
        def inspect(layer: StateSet) -> Culprits | None:
            here = layer & culprits.states
            return Culprits(culprits.rank, here) if here else None

        result = self._explain(DiagramLayers(self.diagrams, self._initial), culprits, inspect, ())
        assert result
        return result

    def _explain(
        self,
        layers: DiagramLayers,
        culprits: Culprits,
        inspect: Callable[[StateSet], Culprits | None],
        settled: Container[int],
    ) -> SearchResult | None:
        """Search by layers while that is cheap, and then walk back from the culprits to meet them.

        Gives None if the offence turns out not to count, as `SetChecks.settled` explains.
        """
        self._phase, diagrams, limits = "trace", self.diagrams, self._limits
        allowance: float = diagrams.operations + max(self._tuning.shortest_allowance, 2 * diagrams.operations)
        has_walked = False
        subject = culprits.rank.name or "a step"
        warning = f"a failure of {subject} was found, but not yet the run that leads to it"
        self._notes.append(warning)
        with limits.lifted():
            while True:
                if found := layers.advance(inspect):
                    culprits, run = found, self._finder.through_layers(layers.done, found.states)
                    break
                if culprits.rank.order in settled:
                    self._notes.remove(warning)
                    return None
                if not has_walked and (diagrams.operations >= allowance or limits.remaining <= 0):
                    has_walked = True
                    if walk := self._finder.backwards(layers, self._reached, culprits.states):
                        run = walk
                        self._notes.append(NOT_SHORTEST)
                        break
            self._notes.remove(warning)
            return self._failed(run, culprits)

    def _concluded(self, stopped_by: str | None) -> SearchResult:
        covered = replace(self._covered(), stopped_by=stopped_by)
        if stopped_by is not None:
            judged = self._last_judgement.states
            share = "all" if judged == self._states else f"{judged:,}"
            note = f"of the {self._states:,} states that were reached, {share} were judged"
            if self._temporal:
                note += "; the temporal properties were not decided"
            covered = replace(covered, notes=(*covered.notes, note))
        return findings.conclude(self._model, covered, self._learner.cuts)

    def _covered(self) -> SearchResult:
        learner, reached = self._learner, self._checks.reached if self._checks else ()
        self._limits.measure()
        return SearchResult(
            verdict=Verdict.INCOMPLETE,
            states=self._states,
            transitions=0,
            depth=0,
            notes=tuple(self._notes),
            labels=frozenset(learner.labels),
            reached=frozenset(self._model.properties[index].name for index in reached),
            values=self._values.by_family(),
            evaluations=learner.evaluations + learner.questions.evaluations + learner.effects.evaluations,
            diagram=DiagramFigures(self._nodes, self._last_judgement.states, self.diagrams.collections),
        )

    def _show_progress(self) -> None:
        seconds = self._limits.seconds
        if self._options.progress and seconds >= self._next_progress:
            self._next_progress = seconds + _PROGRESS_INTERVAL
            memory = self._limits.memory
            self._options.progress(Progress(self._states, 0, 0, seconds, memory, self._phase, self._nodes))
