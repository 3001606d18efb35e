"""On generated specs, the engine agrees with the plain search, and reductions change no verdict."""

import re
from random import Random

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from generated_specs import global_specs, mixed_specs, peer_spec, role_specs
from spec_support import lowered
from syndrome.engine.oracle.search import plain_search
from syndrome.engine.search import search
from syndrome.lang.declarations import Variable
from syndrome.model.execute import DirectReader, holds, successors
from syndrome.model.lasso import judge
from syndrome.model.search import SearchOptions
from syndrome.semantics.step import Step
from syndrome.semantics.transitions import UNEVEN_QUORUMS

SMALL = SearchOptions(max_states=200)
MOST_STATES = 30_000
"""A generated spec is now and then far larger, and would take the plain search many minutes."""
STRATEGIES = {
    "global": global_specs(),
    "global-temporal": global_specs(temporal=True),
    "roles": role_specs(),
    "roles-temporal": role_specs(temporal=True),
}


def is_real(model, result):
    path = result.path
    assert path.states[0] in set(model.initial())
    for state, move, following in zip(path.states, path.moves, path.states[1:], strict=False):
        assert (move, following) in [(each, target) for each, _, target in successors(model, state)]
    if path.loop is not None:
        formula = next(each.formula for each in model.properties if each.name == result.property)
        assert judge(model, path, formula).is_counterexample


def compare(text, workers):
    for name in lowered(text).chosen:
        whole, reduced = (lowered(text, reduce=reduce, properties=[name]) for reduce in (False, True))
        expected = plain_search(whole.model, SearchOptions(max_states=MOST_STATES))
        assume(expected.states < MOST_STATES)
        found, smaller = (search(each.model, SearchOptions(workers=workers)) for each in (whole, reduced))
        assert expected.verdict in ("holds", "violated")
        assert found.verdict == smaller.verdict == expected.verdict
        if expected.path is None:
            assert (found.states, found.transitions) == (expected.states, expected.transitions)
            assert smaller.states <= expected.states
            continue
        is_real(whole.model, found)
        is_real(reduced.model, smaller)
        if expected.path.loop is None:
            assert len(found.path.moves) == len(expected.path.moves) >= len(smaller.path.moves)


@pytest.mark.parametrize("kind", STRATEGIES)
@settings(max_examples=8)
@given(data=st.data(), workers=st.integers(1, 2))
def test_engine_and_reductions_agree_with_the_plain_search(kind, data, workers):
    compare(data.draw(STRATEGIES[kind]), workers)


@pytest.mark.slow
@pytest.mark.parametrize("kind", STRATEGIES)
@settings(max_examples=40)
@given(data=st.data(), workers=st.integers(1, 3))
def test_they_agree_on_many_more(kind, data, workers):
    compare(data.draw(STRATEGIES[kind]), workers)


@pytest.mark.slow
@settings(max_examples=8)
@given(mixed_specs())
def test_they_agree_on_mixed_features(text):
    assume(plain_search(lowered(text, reduce=False, properties=[]).model, SMALL).verdict == "holds")
    compare(text, workers=1)


@pytest.mark.slow
def test_reductions_keep_the_verdicts_of_every_kind_of_property():
    compared = 0
    for seed in range(80):
        text = peer_spec(Random(seed))
        for name in lowered(text).chosen:
            models = (lowered(text, reduce=reduce, properties=[name]).model for reduce in (False, True))
            whole = search(next(models), SearchOptions(workers=1, max_states=1_000))
            if whole.verdict == "incomplete":
                break
            reduced = search(next(models), SearchOptions(workers=1))
            assert reduced.verdict == whole.verdict or UNEVEN_QUORUMS in str(reduced.stopped_by), text
            compared += 1
    assert compared > 200


def behaviour(system, limit):
    """What a property could see: the changes that steps make, and the states where runs rest.
    None if there are more than `limit` states, or if a step is cut off."""
    model, counted = system.model, re.findall(r"in_flight\((\w+)", system.spec.sources[0].text)
    ghosts = {each.name for each in system.spec.all(Variable) if each.ghost}
    formulas = [each.formula for each in model.properties if each.kind in ("invariant", "quiescent")]

    def seen(state):
        named = system.variables(state).items()
        variables = tuple(value for name, value in named if name.rpartition(".")[2] not in ghosts)
        messages = tuple(map(Step(system.world, DirectReader(state)).in_flight, counted))
        return variables, messages, state[system.world.history], *(holds(each, state) for each in formulas)

    views = {state: seen(state) for state in model.initial()}
    pending, changes, rests = list(views), set(), set()
    while pending:
        state, moving = pending.pop(), False
        for move, outcome, target in successors(model, state):
            if outcome.cut or len(views) > limit:
                return None
            if target not in views:
                views[target] = seen(target)
                pending.append(target)
            moving |= target != state and not model.actions[move.action].fault
            changes |= {(views[state], views[target])} if views[state] != views[target] else set()
        rests |= set() if moving else {views[state]}
    return changes, rests


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_reductions_keep_every_visible_step_and_resting_state(seed):
    random, compared = Random(seed), 0
    while compared < 10:
        text = peer_spec(random)
        whole, reduced = (lowered(text, reduce=each, properties=["safe", "rests"]) for each in (False, True))
        if (expected := behaviour(whole, 800)) and (found := behaviour(reduced, 8_000)):
            assert found == expected, text
            compared += 1
