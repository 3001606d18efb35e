"""The judge against the two searches that keep copies of its rules, and against the commands that use it."""

import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import syndrome
from engine_generated import random_model
from syndrome.engine.oracle.search import plain_search
from syndrome.engine.search import search
from syndrome.errors import EvaluationError
from syndrome.model.execute import successors
from syndrome.model.judge import first_violation, name_of, offences
from syndrome.model.search import SearchOptions

SEEDS = st.integers(0, 2**32)
STUCK_OR_ASSERT = """
var x: int = 0
action start when x == 0:
    x = 1
action finish when x == 1:
    assert allowed: x > 5
    x = 2
quiescent settled: x == 2
terminal: x == 2
"""


def some_states(model, count):
    states = list(model.initial())
    for state in states:
        try:
            fresh = [target for _, outcome, target in successors(model, state) if outcome.failure is None]
        except EvaluationError:
            continue
        states += [each for each in dict.fromkeys(fresh) if each not in states]
        if len(states) >= count:
            break
    return states[:count]


def judged(model, state, steps):
    """What the judge finds in the state itself (0 steps) or on the steps from it (1)."""
    found = (each for each in offences(model, state) if len(each.path.moves) == steps)
    return {(name_of(model, each.offence), each.offence.error) for each in found}


@settings(max_examples=25)
@given(SEEDS)
@pytest.mark.parametrize("engine", [plain_search, search])
def test_each_state_is_judged_as_the_searches_judge_it(engine, seed):
    model = random_model(seed)
    for wanted in [each for each in model.properties if each.kind not in ("reachable", "premise")]:
        depth = int(wanted.kind == "step")
        for state in some_states(model, 6):
            alone = replace(model, initial=lambda state=state: [state], properties=(wanted,))
            result = engine(alone, SearchOptions(workers=1, max_depth=depth))
            expected = judged(alone, state, 0) or (judged(alone, state, 1) if depth else set())
            if expected:
                assert (result.property, result.error is not None) in expected
            elif result.path:
                # All that is left to find lies in a later state: an action that fails to evaluate there.
                assert result.path.moves and result.error and result.property is None


@settings(max_examples=150)
@given(SEEDS)
def test_a_counterexample_violates_its_property_at_its_last_step_and_no_sooner(seed):
    model = random_model(seed)
    result = plain_search(model)
    if result.path and not result.error:
        assert first_violation(model, result.path, result.property) == (result.property, result.path)


def test_a_state_whose_only_step_breaks_an_assertion_is_not_at_rest(tmp_path):
    spec, trace = tmp_path / "stuck.syn", tmp_path / "start.json"
    spec.write_text(STUCK_OR_ASSERT)
    header = {"format": "syndrome-trace", "version": 1, "spec": "stuck", "path": "stuck.syn"}
    trace.write_text(json.dumps({**header, "steps": [{"action": "start"}]}))
    assert syndrome.replay(trace).verdict == "holds"
    assert syndrome.check(spec).property == "allowed"
    assert syndrome.check(spec, from_trace=trace).property == "allowed"
    assert syndrome.simulate(spec, runs=5, workers=1).property == "allowed"
    (drawing,) = syndrome.export_dot(spec).files.values()
    assert "violates allowed" in drawing and "settled" not in drawing


def test_a_drawing_marks_the_step_that_violates_a_step_property(tmp_path):
    spec = tmp_path / "down.syn"
    spec.write_text("var x: int = 0\naction flip:\n    x = 1 - x\nstep rises: next(x) >= x\n")
    (drawing,) = syndrome.export_dot(spec).files.values()
    marked = [line.split("[")[0].strip() for line in drawing.splitlines() if "violates rises" in line]
    assert marked == ["s1 -> s0"]
