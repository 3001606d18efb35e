"""The compiled search against the plain one, on generated Models."""

import os
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine_generated import orbit, random_model, random_symmetric_model
from engine_models import assert_real, unreduced
from syndrome.engine.cache import expander, learner
from syndrome.engine.oracle.search import plain_search
from syndrome.engine.search import search
from syndrome.model.execute import successors
from syndrome.model.search import SearchOptions
from syndrome.verdict import Verdict

SEEDS = st.integers(0, 2**32)
ONE = SearchOptions(workers=1)
SCALE = int(os.environ.get("SCALE", 1))


def finding(result):
    length = None if result.path is None or result.path.loop is not None else len(result.path.moves)
    return result.verdict, result.property, length, result.error is None


def assert_agree(model, options=ONE):
    fast, plain = search(model, options), plain_search(model, options)
    assert finding(fast) == finding(plain)
    assert (fast.states, fast.transitions, fast.depth) == (plain.states, plain.transitions, plain.depth)
    assert fast.stopped_by == plain.stopped_by
    if fast.path:
        assert_real(model, fast.path)
    else:
        assert (fast.labels, fast.reached) == (plain.labels, plain.reached)
    return fast


@settings(max_examples=200 * SCALE)
@given(SEEDS)
def test_same_result(seed):
    assert_agree(random_model(seed))


@settings(max_examples=100 * SCALE)
@given(SEEDS, st.sampled_from([1, 3, 1 << 30]))
def test_same_result_whether_or_not_misses_are_learned_in_bulk(seed, threshold):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(learner, "IN_BULK_FROM", threshold)
        assert_agree(random_model(seed))


@settings(max_examples=30 * SCALE)
@given(SEEDS, st.integers(10, 90))
def test_same_result_while_states_grow_wider(seed, padding):
    assert_agree(random_model(seed, padding=padding), replace(ONE, max_states=300))


@settings(max_examples=100 * SCALE)
@given(SEEDS, st.none() | st.integers(0, 6), st.none() | st.integers(1, 60))
def test_same_result_within_limits(seed, depth, states):
    assert_agree(random_model(seed), replace(ONE, max_depth=depth, max_states=states))


@settings(max_examples=40 * SCALE)
@given(SEEDS)
def test_same_result_when_the_cache_keeps_being_cleared(small_batches, monkeypatch, seed):
    monkeypatch.setattr(expander, "CACHE_LIMIT", 10)
    assert_agree(random_model(seed))


@settings(max_examples=40 * SCALE)
@given(SEEDS, st.sampled_from([random_model, random_symmetric_model]), st.booleans())
def test_the_number_of_workers_changes_nothing(small_batches, seed, generate, temporal):
    model = generate(seed, temporal=temporal)
    one, three = (replace(search(model, SearchOptions(workers=n)), seconds=0, peak_memory=0) for n in (1, 3))
    assert replace(one, error=str(one.error)) == replace(three, error=str(three.error))


@settings(max_examples=100 * SCALE)
@given(SEEDS, st.sampled_from([None, None, None, 2, 4]))
def test_same_temporal_verdicts(small_batches, seed, depth):
    assert_agree(random_model(seed, temporal=True), replace(ONE, max_depth=depth))


def count_orbits(model):
    seen, frontier, orbits = set(), list(model.initial()), 0
    while frontier:
        state = frontier.pop()
        if state not in seen:
            seen.update(orbit(model, state))
            orbits += 1
            frontier += [target for _, _, target in successors(model, state)]
    return orbits


@settings(max_examples=40 * SCALE)
@given(SEEDS, st.sampled_from([1, learner.IN_BULK_FROM]))
def test_symmetry_leaves_exactly_one_state_of_each_orbit(seed, threshold):
    model = replace(random_symmetric_model(seed), properties=())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(learner, "IN_BULK_FROM", threshold)
        assert search(model, ONE).states == count_orbits(model)


@pytest.mark.parametrize("temporal", [False, True])
@settings(max_examples=40 * SCALE)
@given(SEEDS)
def test_symmetry_changes_no_finding(temporal, seed):
    model = random_symmetric_model(seed, temporal=temporal)
    reduced = search(model, ONE)
    assert finding(reduced) == finding(search(unreduced(model), ONE))
    if reduced.path:
        assert_real(model, reduced.path)


def test_the_generated_models_end_in_every_way():
    results = [plain_search(random_model(seed)) for seed in range(150)]
    assert {result.verdict for result in results} == set(Verdict)
    assert max(result.states for result in results) > 300
    assert any(result.path and len(result.path.moves) > 3 for result in results)
