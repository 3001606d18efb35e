"""The temporal half of the plain search: an explicit graph, given to the networkx oracle."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from syndrome.engine.liveness.graph import FAIRNESS, NOWHERE, UNFAIR, Graph, Stopped, number_subjects
from syndrome.engine.oracle.liveness import find_lasso
from syndrome.errors import EvaluationError
from syndrome.model.execute import holds, successors
from syndrome.model.formula import state_parts
from syndrome.model.interface import Model, State
from syndrome.model.search import Move, Path, SearchResult
from syndrome.verdict import Verdict


def check_temporal(
    model: Model,
    states: list[State],
    initial: int,
    result: SearchResult,
    path_to: Callable[[State], Path],
    should_stop: Callable[[], bool],
) -> SearchResult:
    """`states` are in breadth-first order. Gives `result` unless a property fails."""
    graph, moves = _graph(model, states, initial, should_stop)
    for wanted in model.properties:
        if wanted.kind != "temporal":
            continue
        failed = replace(result, property=wanted.name, stopped_by=None)
        parts = state_parts(wanted.formula)
        truth = np.zeros((len(parts), len(states)), np.bool_)
        for row, part in zip(truth, parts, strict=True):
            for number, state in enumerate(states):
                try:
                    row[number] = holds(part, state)
                except EvaluationError as error:
                    return replace(failed, verdict=Verdict.ERROR, path=path_to(state), error=error)
        if lasso := find_lasso(graph, wanted.formula, truth, should_stop=should_stop):
            path = Path(
                tuple(states[n] for n in lasso.states), tuple(moves[e] for e in lasso.edges), lasso.loop
            )
            return replace(failed, verdict=Verdict.VIOLATED, path=path)
    return result


def _graph(
    model: Model, states: list[State], initial: int, should_stop: Callable[[], bool]
) -> tuple[Graph, list[Move]]:
    numbers = {state: number for number, state in enumerate(states)}
    fairness = [UNFAIR if action.fault else FAIRNESS[action.fairness] for action in model.actions]
    kinds: dict[tuple[int, Any], int] = {}
    offsets, targets, moves, may_stay = [0], [], [], []
    for state in states:
        if should_stop():
            raise Stopped
        for move, outcome, target in successors(model, state):
            blocked = outcome.cut is not None or outcome.failure is not None
            if blocked or target != state:
                targets.append(NOWHERE if blocked else numbers.get(target, NOWHERE))
                moves.append(move)
                kinds.setdefault(move[:2], len(kinds))
        may_stay.append(all(fairness[move.action] == UNFAIR for move in moves[offsets[-1] :]))
        offsets.append(len(moves))
    graph = Graph(
        initial=np.arange(initial, dtype=np.int32),
        offsets=np.array(offsets, np.int64),
        targets=np.array(targets, np.int32),
        kinds=np.array([kinds[move[:2]] for move in moves], np.int32),
        kind_action=np.array([action for action, _ in kinds], np.int32),
        kind_fairness=np.array([fairness[action] for action, _ in kinds], np.uint8),
        kind_subject=number_subjects((model.actions[action], item) for action, item in kinds),
        may_stay=np.array(may_stay, np.bool_),
    )
    return graph, moves
