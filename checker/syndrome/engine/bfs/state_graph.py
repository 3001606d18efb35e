"""Temporal properties, checked on a graph that is recorded by expanding every stored state again.

Recording it afterwards keeps edges out of the safety search, and out of checkpoints.
"""

from typing import NamedTuple

import numpy as np

from syndrome.engine.bfs.round_log import Rounds
from syndrome.engine.cache.expander import Expander
from syndrome.engine.cache.thread_buffers import Successors
from syndrome.engine.compiled.abi import NOTHING
from syndrome.engine.liveness.graph import FAIRNESS, NOWHERE, UNFAIR, Graph, Lasso, number_subjects
from syndrome.engine.states.store import Store
from syndrome.model.execute import items
from syndrome.model.formula import Always, And, Eventually, Formula, Not, Occurs, Or, state_parts
from syndrome.model.interface import Model
from syndrome.runtime.limits import Limits


class Counterexample(NamedTuple):
    property: int
    rows: list[np.ndarray]
    steps: list[tuple[int, int]]
    """Each step's action, and the position of its item."""
    loop: int


class TemporalOutcome(NamedTuple):
    """Properties are taken in order, up to the first that fails."""

    undecided: list[int]
    """Those that have to be checked without symmetry."""
    counterexample: Counterexample | None = None
    error: tuple[int, np.ndarray] | None = None
    """A property, and the nearest state where a part of it cannot be evaluated."""


def judge(
    model: Model, expander: Expander, store: Store, rounds: Rounds, transitions: int, limits: Limits
) -> TemporalOutcome:
    temporal = [index for index, wanted in enumerate(model.properties) if wanted.kind == "temporal"]
    parts = {
        index: state_parts(model.properties[index].formula) for index in temporal if _survives(model, index)
    }
    if not parts:
        return TemporalOutcome(temporal)
    from syndrome.engine.liveness.checker import find_lasso

    recorder = GraphRecorder(model, expander, store, rounds, limits)
    graph = recorder.record(
        list(dict.fromkeys(part for some in parts.values() for part in some)), transitions
    )
    undecided = []
    for index in temporal:
        if index not in parts:
            undecided.append(index)
            continue
        if recorder.failure and recorder.failure[0] in parts[index]:
            return TemporalOutcome(undecided, error=(index, recorder.failure[1]))
        truth = [recorder.truth(part) for part in parts[index]]
        lasso = find_lasso(graph, model.properties[index].formula, truth, should_stop=limits.poll)
        if lasso and (model.symmetry is None or lasso.stays):
            return TemporalOutcome(undecided, recorder.counterexample(index, graph, lasso))
        if lasso:
            # A cycle of the quotient may be unfair to some member.
            undecided.append(index)
    return TemporalOutcome(undecided)


def _survives(model: Model, index: int) -> bool:
    """Whether a property means the same of a behaviour and of its representatives."""
    wanted = model.properties[index]
    if model.symmetry is None:
        return True
    return wanted.symmetric and all(model.actions[action].symmetric for action in _named(wanted.formula))


def _named(formula: Formula) -> frozenset[int]:
    if isinstance(formula, Occurs):
        return formula.actions
    if isinstance(formula, Not | Always | Eventually):
        return _named(formula.part)
    return frozenset().union(*map(_named, formula.parts)) if isinstance(formula, And | Or) else frozenset()


class GraphRecorder:
    """States are numbered in the order in which the search expanded them. An edge's kind is its unit."""

    def __init__(
        self, model: Model, expander: Expander, store: Store, rounds: Rounds, limits: Limits
    ) -> None:
        self._model, self._expander, self._store, self._limits = model, expander, store, limits
        self._spans = [rounds.span(number) for number in range(1, len(rounds))]
        self._firsts = np.cumsum([0, *(span.size for span in self._spans)])
        self._initial = int(rounds.stored[0].sum())
        self._bases = np.concatenate([[0], np.cumsum(store.counts)])
        if self._bases[-1] >= 1 << 31:
            raise MemoryError
        limits.reserve(4 * int(self._bases[-1]))
        # `locate` gives -1 for a state that is not stored, which indexes this spare last entry.
        self._numbers = np.full(self._bases[-1] + 1, NOWHERE, np.int32)
        for (starts, stops), first in zip(self._spans, self._firsts, strict=False):
            sizes = stops - starts
            numbers = np.arange(sizes.sum())
            places = numbers + np.repeat(self._bases[:-1] + starts - (np.cumsum(sizes) - sizes), sizes)
            self._numbers[places] = first + numbers
        self._parts: list[Formula] = []
        self._truths = np.zeros((0, 0), np.bool_)
        self.failure: tuple[Formula, np.ndarray] | None = None

    def record(self, parts: list[Formula], transitions: int) -> Graph:
        states = int(self._firsts[-1])
        self._limits.reserve(states * (40 + len(parts)))
        self._parts, self._truths = parts, np.zeros((states, len(parts)), np.bool_)
        indices, least = self._expander.checks.observe(parts), NOTHING
        offsets, may_stay = np.zeros(states + 1, np.int64), np.ones(states, np.bool_)
        targets, kinds = np.empty(transitions, np.int32), np.empty(transitions, np.int32)
        edges, fair = 0, np.zeros(0, np.bool_)
        for span, first in zip(self._spans, self._firsts.tolist(), strict=False):
            self._limits.tick()
            rows = self._store.gather(span)
            done = self._expander.expand(rows, self._edges, self._truths[first:])
            if done.state_failure[0] < least:
                least = done.state_failure[0]
                self.failure = (parts[indices.index(least // 2)], rows[done.state_failure[1]])
            sources, ends, units = (np.concatenate(column) for column in zip(*done.products, strict=True))
            order = np.argsort(sources, kind="stable") if done.deferrals else slice(None)
            self._limits.reserve(8 * len(ends))
            if edges + len(ends) > len(targets):
                # A checkpoint of version 1 counted equal outcomes of one action once, and so too few.
                more = len(ends) + len(targets) // 4
                self._limits.reserve(8 * (len(targets) + more))
                targets, kinds = np.pad(targets, (0, more)), np.pad(kinds, (0, more))
            targets[edges : edges + len(ends)], kinds[edges : edges + len(ends)] = ends[order], units[order]
            offsets[first + 1 : first + 1 + len(rows)] = (
                edges + np.bincount(sources, minlength=len(rows)).cumsum()
            )
            edges += len(ends)
            fair = np.concatenate([fair, self._fairness(self._actions(len(fair)), quotient=False) != UNFAIR])
            may_stay[first:][sources[fair[units]]] = False
        actions = self._actions(0)
        return Graph(
            initial=np.arange(self._initial, dtype=np.int32),
            offsets=offsets,
            targets=targets[:edges],
            kinds=kinds[:edges],
            kind_action=actions.clip(0),
            kind_fairness=self._fairness(actions, quotient=self._model.symmetry is not None),
            kind_subject=self._subjects(kinds[:edges]),
            may_stay=may_stay,
        )

    def _subjects(self, kinds: np.ndarray) -> np.ndarray:
        """A quotient has none, since renaming changes a subject. More behaviours then count as fair."""
        units, actions = self._expander.cache.units, self._model.actions
        if self._model.symmetry or not any(action.subject for action in actions):
            return number_subjects([])
        # Some units are no steps, such as the one that lists an action's items.
        is_step = np.zeros(len(units), np.bool_)
        is_step[kinds] = True
        return number_subjects(
            (actions[unit.action] if is_step[kind] else None, unit.item) for kind, unit in enumerate(units)
        )

    def _edges(self, out: Successors) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        targets = self._numbers[self._store.locate(out.rows, self._bases)]
        blocked = out.units >> 31
        return out.sources.copy(), targets | blocked, out.units ^ blocked

    def _actions(self, first_unit: int) -> np.ndarray:
        return np.array([unit.action for unit in self._expander.cache.units[first_unit:]], np.int32)

    def _fairness(self, actions: np.ndarray, *, quotient: bool) -> np.ndarray:
        by_action = [
            UNFAIR if action.fault or (quotient and not action.symmetric) else FAIRNESS[action.fairness]
            for action in self._model.actions
        ]
        return np.array([*by_action, UNFAIR], np.uint8)[actions]

    def truth(self, part: Formula) -> np.ndarray:
        return np.ascontiguousarray(self._truths[:, self._parts.index(part)])

    def _row(self, number: int) -> np.ndarray:
        which = int(np.searchsorted(self._firsts, number, side="right")) - 1
        starts, stops = self._spans[which]
        ends, offset = np.cumsum(stops - starts), number - self._firsts[which]
        shard = int(np.searchsorted(ends, offset, side="right"))
        position = stops[shard] - (ends[shard] - offset)
        return self._store.rows(shard, position, position + 1)[0].copy()

    def counterexample(self, index: int, graph: Graph, lasso: Lasso) -> Counterexample:
        rows, steps = [self._row(number) for number in lasso.states], []
        for row, edge in zip(rows, lasso.edges, strict=False):
            action, item = self._expander.cache.units[graph.kinds[edge]]
            state = self._expander.values.decode(row)
            steps.append((action, items(self._model.actions[action], state).index(item)))
        return Counterexample(index, rows, steps, lasso.loop)
