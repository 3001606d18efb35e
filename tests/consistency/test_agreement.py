"""z3, the fast paths and the definitions, read by brute force, give the same verdicts."""

import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consistency import oracle
from consistency.samples import INITIAL, shuffled_reads, small_history
from syndrome.api.history import check_history
from syndrome.consistency import stretches
from syndrome.consistency.names import MODELS
from syndrome.consistency.observed import ObservedCall, violation

CASES = [(kind, model) for kind in ("plain", "distinct") for model in MODELS] + [
    (kind, model) for kind in ("register", "kv", "txn", "mutex") for model in MODELS[:2]
]


def agreed_verdict(events, kind, model, *, brute_force=True):
    initial = INITIAL[kind]
    fast, z3 = (
        check_history(events, model=model, initial=initial, engine=engine, witness=True)
        for engine in ("fast", "z3")
    )
    assert fast.verdict == z3.verdict != "incomplete", events
    if brute_force:
        assert (fast.verdict == "holds") == oracle.holds(fast.operations, model, initial), events
    for result in (fast, z3):
        if result.verdict == "holds":
            oracle.check_witness(result, initial)
            continue
        assert result.reason and result.offending
        if kind == "distinct":
            # Each read comes with its only source, so the offenders are a violation by themselves.
            offenders = [result.operations[index] for index in result.offending]
            assert not oracle.holds(offenders, model, initial), events
    return fast.verdict


def sweep(kind, model, seeds, sizes, **options):
    verdicts = Counter()
    for seed in seeds:
        rng = random.Random(seed)
        verdicts[agreed_verdict(small_history(rng, kind, rng.choice(sizes)), kind, model, **options)] += 1
    return verdicts


@pytest.mark.parametrize(("kind", "model"), CASES)
def test_engines_agree_with_the_definition(kind, model):
    verdicts = sweep(kind, model, range(40), [5, 6, 7])
    assert verdicts["holds"] and verdicts["violated"]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "model"), CASES)
def test_engines_agree_at_length(kind, model):
    assert sweep(kind, model, range(100, 250), [6, 7, 8])["violated"] > 3
    assert sweep(kind, model, range(600, 640), [12, 16, 24], brute_force=False)["violated"] > 3


@pytest.mark.parametrize("kind", sorted(INITIAL))
def test_stretches_change_no_verdict(kind, monkeypatch):
    monkeypatch.setattr(stretches, "STRETCH", 4)
    verdicts = sweep(kind, "linearizable", range(20), [8, 12], brute_force=False)
    assert verdicts["holds"] and verdicts["violated"]


@settings(max_examples=40)
@given(st.randoms(use_true_random=False), st.integers(4, 8))
def test_models_form_a_hierarchy(rng, size):
    events = shuffled_reads(rng, size)
    holds = {model: agreed_verdict(events, "distinct", model) == "holds" for model in MODELS}
    for middle in ("causal", "causal-memory"):
        assert holds["linearizable"] <= holds["sequential"] <= holds[middle] <= holds["causal-weak"]


@settings(max_examples=300)
@given(st.randoms(use_true_random=False), st.sampled_from(["plain", "distinct"]), st.sampled_from(MODELS))
def test_a_specs_history_is_judged_alike(rng, kind, model):
    events = small_history(random.Random(rng.getrandbits(32)), kind, 6)
    recorded = [op for op in check_history(events, model=model).operations if op.outcome != "fail"]
    recorded.sort(key=lambda op: op.process)
    observed = [
        ObservedCall(
            op.process,
            op.f == "write",
            op.key,
            op.value if op.f == "write" else op.result,
            op.outcome == "ok",
            frozenset(i for i, other in enumerate(recorded) if oracle.precedes(other, op, "linearizable")),
        )
        for op in recorded
    ]
    found = violation(model, observed, None)
    assert (found is None) == oracle.holds(recorded, model)
    if found and kind == "distinct":
        assert not oracle.holds([recorded[index] for index in found[0]], model)
