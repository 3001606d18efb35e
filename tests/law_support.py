"""Everything that a generated spec's properties could say about it, found in one search.

The laws compare these findings for two forms of a spec. That needs no second implementation of the language,
so it can catch a mistake that the plain search and the export share with the lowering.
"""

import os
from dataclasses import dataclass, field

import numpy as np

from syndrome.engine.liveness.checker import find_lasso
from syndrome.engine.liveness.graph import FAIRNESS, NOWHERE, UNFAIR, Graph, number_subjects
from syndrome.lang.checker import load_spec
from syndrome.model.execute import holds, is_within, successors
from syndrome.model.formula import state_parts
from syndrome.model.judge import is_idle
from syndrome.semantics.system import System

MAX_STATES = 600


def seeds(count, first=0):
    """LAW_SEEDS=1000:1200 runs the laws on those seeds instead."""
    wanted = os.environ.get("LAW_SEEDS")
    return range(*map(int, wanted.split(":"))) if wanted else range(first, first + count)


def shown(*specs):
    return "\n\n".join(f"# {source.file}\n{source.text}" for sources in specs for source in sources)


@dataclass
class Findings:
    """Each of `violations` is a way for some property to fail. There are four kinds:

    ("reaches", truths)    some state gives the spec's invariants these truth values
    ("rests", truths)      so does some state at rest
    ("breaks", name)       a step breaks this assertion
    ("violates", name)     a fair run violates this temporal property
    """

    system: System
    violations: dict = field(default_factory=dict)
    """For each, the first state that shows it, or None for a whole run."""
    parents: dict = field(default_factory=dict)
    """For each state, the state and the move before it on a shortest run."""
    complete: bool = True
    """False if the search was cut short. What it found is still real."""
    depth: int = 0
    """Every state that lies fewer steps than this from the start was expanded."""

    def run_to(self, state):
        steps = []
        while self.parents[state]:
            state, move = self.parents[state]
            steps.append(self.system.step(state, move))
        return steps[::-1]

    def missing_from(self, other):
        """The violations that the other certainly lacks."""
        return self.violations.keys() - other.violations.keys() if other.complete else set()


def findings(sources, reduce=True, max_states=MAX_STATES):
    found = Findings(System(load_spec(sources), reduce=reduce))
    model = found.system.model
    tests = [each.formula for each in model.properties if each.kind == "invariant"]
    states = list(model.initial())
    found.parents, depths, edges = dict.fromkeys(states), dict.fromkeys(states, 0), []
    for state in states:
        found.depth = depths[state]
        if len(edges) == max_states:
            found.complete = False
            break
        edges.append([])
        for move, outcome, target in successors(model, state):
            if outcome.failure:
                found.violations.setdefault(("breaks", outcome.failure), state)
            elif target not in depths:
                found.parents[target], depths[target] = (state, move), depths[state] + 1
                states.append(target)
            found.complete &= outcome.cut is None
            if not is_idle(state, outcome, target):
                edges[-1].append((move, None if outcome.failure or outcome.cut else target))
        truths = tuple(holds(test, state) for test in tests)
        found.violations.setdefault(("reaches", truths), state)
        if is_within(model, state) and all(model.actions[move.action].fault for move, _ in edges[-1]):
            found.violations.setdefault(("rests", truths), state)
    graph = _graph(model, states[: len(edges)], edges)
    for wanted in (each for each in model.properties if each.kind == "temporal"):
        truth = [
            [holds(part, state) for state in states[: len(edges)]] for part in state_parts(wanted.formula)
        ]
        if find_lasso(graph, wanted.formula, np.array(truth)):
            found.violations["violates", wanted.name] = None
    return found


def _graph(model, states, edges):
    numbers, kinds = {state: number for number, state in enumerate(states)}, {}
    flat = [edge for some in edges for edge in some]
    edge_kinds = [kinds.setdefault(move[:2], len(kinds)) for move, _ in flat]
    fairness = [UNFAIR if action.fault else FAIRNESS[action.fairness] for action in model.actions]
    return Graph(
        initial=np.arange(len(list(model.initial())), dtype=np.int32),
        offsets=np.cumsum([0, *map(len, edges)], dtype=np.int64),
        targets=np.array([numbers.get(target, NOWHERE) for _, target in flat], np.int32),
        kinds=np.array(edge_kinds, np.int32),
        kind_action=np.array([action for action, _ in kinds], np.int32),
        kind_fairness=np.array([fairness[action] for action, _ in kinds], np.uint8),
        kind_subject=number_subjects((model.actions[action], item) for action, item in kinds),
        may_stay=np.array([all(fairness[move.action] == UNFAIR for move, _ in some) for some in edges]),
    )
