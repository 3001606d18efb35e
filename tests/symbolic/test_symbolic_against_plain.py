"""The symbolic search against the plain one, on generated Models and specs."""

import os
from collections import Counter
from dataclasses import replace
from random import Random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine_generated import random_model
from engine_models import assert_real
from generated_specs import global_specs, peer_spec, role_specs
from spec_support import lowered
from symbolic_generated import random_record_model, shuffled
from syndrome.engine.oracle.search import plain_search
from syndrome.engine.symbolic import counterexample, cycles
from syndrome.engine.symbolic.diagrams import DiagramTuning
from syndrome.engine.symbolic.driver import NOT_SHORTEST
from syndrome.engine.symbolic.search import refusals, search
from syndrome.model import judge
from syndrome.model.execute import successors
from syndrome.model.formula import Always, And, Eventually
from syndrome.model.search import SearchOptions
from syndrome.trace.coverage import coverage

SCALE = int(os.environ.get("SCALE", 1))
OPTIONS = SearchOptions()
USUAL = DiagramTuning()
FORCED = DiagramTuning(poll_interval=1, first_pause=0, first_collection=0, most_cache_entries=0)
HASTY = replace(FORCED, shortest_allowance=0)
"""It pauses and collects at every chance, and gives up early on a shortest counterexample."""


def judgeable(model):
    kept = (
        each for each in model.properties if not any(refusals(replace(model, properties=(each,)), OPTIONS))
    )
    return replace(model, properties=tuple(kept))


def has_cycle(model):
    graph, pending = nx.DiGraph(), list(model.initial())
    while pending:
        state = pending.pop()
        for _, outcome, target in successors(model, state):
            if target != state and outcome.failure is None:
                pending += [target] * (target not in graph)
                graph.add_edge(state, target)
    return not nx.is_directed_acyclic_graph(graph)


def assert_agree(model, tuning):
    found, plain = search(model, OPTIONS, tuning), plain_search(model)
    if found.path:
        assert_real(model, found.path)
        if not found.error:
            alone = replace(model, properties=tuple(p for p in model.properties if p.name == found.property))
            assert judge.first_violation(alone, found.path, found.property).name == found.property
    is_temporal = any(each.kind == "temporal" for each in model.properties)
    is_lasso = plain.path is not None and plain.path.loop is not None
    if is_temporal and (is_lasso or plain.verdict == "holds") and has_cycle(model):
        # A lasso that stays in one state is real, and is all that this engine can find here.
        assert found.verdict == "incomplete" or (found.path and plain.path)
    elif NOT_SHORTEST in found.notes:
        assert plain.verdict in ("violated", "error") or (found.error and found.property in plain.reached)
    else:
        assert (found.verdict, found.property, found.stopped_by) == (
            plain.verdict,
            plain.property,
            plain.stopped_by,
        )
        if plain.path and not is_temporal:
            assert len(found.path.moves) == len(plain.path.moves)
    if not plain.path or is_lasso:
        assert (found.states, found.labels, found.reached) == (plain.states, plain.labels, plain.reached)
        assert found.diagram.judged == found.states
    return found, plain


@pytest.mark.parametrize("tuning", [USUAL, FORCED, HASTY], ids=["usual", "forced", "hasty"])
@pytest.mark.parametrize("temporal", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_generated_models(tuning, temporal):
    first, results = [USUAL, FORCED, HASTY].index(tuning) * 10**6, []
    for seed in range(first, first + (6 if temporal else 12) * SCALE):
        results.append(assert_agree(random_record_model(seed, temporal=temporal), tuning)[0])
    assert len({each.verdict for each in results}) > 1
    assert (max(each.diagram.collections for each in results) > 1) == (tuning is not USUAL)


@pytest.mark.slow
@pytest.mark.parametrize("temporal", [False, True])
def test_many_more_models_which_end_in_every_way(temporal):
    verdicts = Counter()
    for seed in range(10**7, 10**7 + 150 * SCALE):
        found, _ = assert_agree(
            random_record_model(seed, temporal=temporal), [USUAL, FORCED, HASTY][seed % 3]
        )
        verdicts[found.verdict] += 1
        if seed % 5 == 0:
            assert_agree(judgeable(shuffled(random_model(seed, temporal=temporal), seed)), USUAL)
    assert len(verdicts) == 4


@pytest.mark.parametrize("longest", [1, 5_000])
def test_a_walk_backwards_gives_a_real_run_or_gives_way_to_the_layers(monkeypatch, longest):
    monkeypatch.setattr(counterexample, "LONGEST_WALK", longest)
    never_by_layers = DiagramTuning(poll_interval=1 << 30, shortest_allowance=0)
    found = [assert_agree(random_record_model(seed), never_by_layers)[0] for seed in range(25 * SCALE)]
    assert any(NOT_SHORTEST in each.notes for each in found) or longest == 1
    assert any(each.path and len(each.path.moves) > 1 for each in found)


@pytest.mark.slow
def test_the_quick_proof_of_no_cycle_is_never_wrong_and_often_enough(monkeypatch):
    proofs, prove = [], cycles.every_step_is_for_good
    monkeypatch.setattr(cycles, "every_step_is_for_good", lambda *given: proofs.append(prove(*given)))
    outcomes = Counter()
    for seed in range(40 * SCALE):
        model = random_record_model(seed, temporal=True)
        true = replace(model.properties[0], formula=Eventually(Always(And(()))))
        proofs.clear()
        found = search(replace(model, properties=(true,)))
        if proofs:
            outcomes[proofs[0], has_cycle(model)] += 1
            assert (found.verdict == "holds") == (not has_cycle(model))
    assert not outcomes[True, True]
    assert outcomes[True, False] > 5 and outcomes[False, True] > 2


def compare_spec(text, tuning, most=3_000):
    for reduce in (False, True):
        system = lowered(text, reduce=reduce)
        whole = judgeable(system.model)
        if plain_search(replace(whole, properties=()), SearchOptions(max_states=most)).states >= most:
            continue
        for model in (replace(whole, properties=(each,)) for each in whole.properties):
            found, plain = assert_agree(model, tuning)
            if plain.verdict == "holds":
                assert coverage(system, found) == coverage(system, plain)


SPECS = st.one_of(global_specs(), global_specs(temporal=True), role_specs(), role_specs(temporal=True))


@pytest.mark.slow
@settings(max_examples=6 * SCALE)
@given(SPECS, st.sampled_from([USUAL, FORCED]))
def test_generated_specs(text, tuning):
    compare_spec(text, tuning, most=400)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6 * SCALE))
def test_generated_specs_of_peers_with_faults(seed):
    compare_spec(peer_spec(Random(seed)), FORCED if seed % 2 else USUAL, most=500)
