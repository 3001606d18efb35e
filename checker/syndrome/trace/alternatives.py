"""What else could have happened along a run: the steps not taken, and the messages held back."""

from dataclasses import replace
from itertools import islice

from syndrome.errors import EvaluationError
from syndrome.model.search import Path
from syndrome.results.trace import Alternatives, Trace
from syndrome.semantics.system import System
from syndrome.trace.guards import GuardInspector
from syndrome.trace.narrate import describe
from syndrome.trace.replay import options

MAX_STATES = 300
"""Listing a state's steps runs every action, so of a long run only the last states are listed."""
MAX_STEPS = 40


def with_alternatives(system: System, path: Path, trace: Trace) -> Trace:
    found = {}
    guards, last = GuardInspector(system), len(path.moves)
    # A failed assertion ends a step half-way, so there is no going on from the state after it.
    ends_half_way = last > 0 and system.step(path.states[-2], path.moves[-1]).broken is not None
    for at in range(max(0, last + 1 - MAX_STATES), last + (not ends_half_way)):
        state, taken = path.states[at], path.moves[at : at + 1]
        try:
            others = (each for each in options(system, state) if each.move not in taken)
            steps = [describe(each.step, {}, {}) for each in islice(others, MAX_STEPS + 1)]
        except EvaluationError:
            continue
        held = tuple(islice(guards.held_back(state), MAX_STEPS))
        found[at] = Alternatives(tuple(steps[:MAX_STEPS]), len(steps) > MAX_STEPS, held)
    return replace(trace, alternatives=found)
