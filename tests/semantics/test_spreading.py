"""Collections in many slots and actions in branches, against the same specs with each variable in one
slot."""

import json
import os
from contextlib import contextmanager

import pytest

import syndrome
from collection_specs import collection_spec
from engine_models import assert_real
from spec_support import ROOT, explored, lowered
from syndrome.engine.cache import expander
from syndrome.engine.oracle.search import plain_search
from syndrome.engine.search import search
from syndrome.errors import EvaluationError
from syndrome.model.execute import holds, successors
from syndrome.model.search import SearchOptions
from syndrome.semantics import listing, storage
from syndrome.semantics.spreading import Spreading

ONE = SearchOptions(workers=1)
SCALE = int(os.environ.get("SCALE", 1))


def seeds(quick, slow):
    later = (seed for seed in range(slow * SCALE) if seed not in quick)
    return [*quick, *(pytest.param(seed, marks=pytest.mark.slow) for seed in later)]


@contextmanager
def unspread():
    """Lower specs as version 1 of the checkpoints did."""

    def nothing_spread(spec):
        plan = Spreading(spec)
        plan.narrow = plan.spread = plan.lists = plan.choices = frozenset()
        return plan

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(listing, "Spreading", nothing_spread)
        patch.setattr(storage, "_MOST_KEYS_READ_WHOLE", 0)
        yield


def finding(result):
    length = result.path and result.path.loop is None and len(result.path.moves)
    return result.verdict, result.property, length, result.error is None


def counts(result):
    return result.states, result.transitions, result.depth


def meaning(system, most=150):
    """For the first states, each property's truth and each action's targets, in the spec's own variables."""

    def named(state):
        return tuple(system.variables(state).values())

    def truth(wanted, state):
        try:
            return holds(wanted.formula, state)
        except EvaluationError as error:
            return str(error)

    found, states = {}, list(system.model.initial())
    for state in states:
        if len(found) < most and named(state) not in found:
            try:
                targets = {(move.action, named(end)): end for move, _, end in successors(system.model, state)}
                states += targets.values()
            except EvaluationError as error:
                targets = {str(error): None}
            found[named(state)] = list(targets), [truth(each, state) for each in system.model.properties]
    return found


@pytest.mark.parametrize("seed", seeds([1, 2], 40))
def test_every_step_truth_and_error_is_as_with_whole_variables(seed):
    with unspread():
        whole = lowered(collection_spec(seed))
    assert meaning(lowered(collection_spec(seed)), 40) == meaning(whole, 40)


@pytest.mark.parametrize("seed", seeds([1], 16))
def test_the_engine_agrees_with_the_plain_search(monkeypatch, seed):
    monkeypatch.setattr(expander, "BUNDLE_FROM", 1)
    text = collection_spec(seed, temporal=seed % 3 == 0)
    model = lowered(text, reduce=False).model
    fast, plain = search(model, ONE), plain_search(model)
    assert (finding(fast), counts(fast)) == (finding(plain), counts(plain))
    with unspread():
        whole = search(lowered(text).model, ONE)
    model = lowered(text).model
    reduced = search(model, ONE)
    # Whether a quantifier meets an error before it stops may depend on the naming.
    if not (plain.error or whole.error or reduced.error):
        assert finding(reduced) == finding(whole) == finding(plain)
        assert reduced.states == whole.states
    if reduced.path:
        assert_real(model, reduced.path)


@pytest.mark.parametrize("seed", seeds([1], 8))
@pytest.mark.parametrize("version", [1, 2])
def test_a_stopped_search_resumes(tmp_path, seed, version):
    text = collection_spec(seed, temporal=seed % 3 == 0)
    with unspread():
        former = lowered(text, reduce=seed % 2 == 0).model
    model = lowered(text, reduce=seed % 2 == 0).model
    search(former if version == 1 else model, SearchOptions(workers=1, max_depth=1, checkpoint=str(tmp_path)))
    for path in tmp_path.rglob("checkpoint.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"version": version}))
    resumed, whole = search(model, SearchOptions(workers=1, resume=str(tmp_path))), search(model, ONE)
    assert (finding(resumed), resumed.states, resumed.depth) == (finding(whole), whole.states, whole.depth)
    if resumed.path:
        assert_real(model, resumed.path)


def test_the_generated_specs_use_every_layout():
    systems = [lowered(collection_spec(seed)) for seed in range(6)]
    spread = {slot.part_of[0] for system in systems for slot in system.model.slots if slot.part_of}
    assert spread == {"sent", "notes", "words", "wide", "ring"}
    assert any(action.branches for system in systems for action in system.model.actions)


LAZY = """
    enum Message:
        first(n: int)
        second
    var sent: set[Message] = {{first(0), first(1), second}}
    action idle: sent += {{second}}
    invariant tested: {}
"""


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("any(m.n == 1 for m in sent)", "holds"),
        ("any(m.n == 2 for m in sent)", "has no field `n`"),
        ("any(1 // m.n == 1 for m in sent)", "division by zero"),
        ("all(m.n == 0 for m in sent)", "violated"),
        ("{m for m in sent if m.n == 1} != {}", "has no field `n`"),
        ("any(m.n == 5 and m is first for m in sent)", "has no field `n`"),
    ],
)
def test_a_sieve_neither_hides_an_error_nor_meets_one_too_early(condition, expected):
    model = lowered(LAZY.format(condition)).model
    assert len(model.slots) > 1
    result = search(model, ONE)
    assert expected in str(result.error or result.verdict)


def test_a_collection_that_is_read_whole_stays_in_one_slot():
    assert len(lowered(LAZY.format("len(sent) == 3")).model.slots) == 1


def test_a_premise_is_judged_on_all_items_and_not_just_those_that_could_break_the_property():
    result = explored(LAZY.format("all(m is first implies m.n < 2 for m in sent)"))
    assert result.reached == {"tested: m is first"}


def test_an_action_in_branches_is_fair_as_a_whole():
    """Fairness to each branch would force the second to be taken."""
    text = """
        var spin: bool = false
        var done: bool = false
        fair action act:
            choose way in range(2)
            if way == 0: spin = not spin
            else: done = true
        temporal ends: eventually done
    """
    model = lowered(text).model
    assert model.actions[0].branches
    assert search(model, ONE).property == "ends"


@pytest.mark.slow
def test_paxos_is_learned_in_far_fewer_evaluations_than_it_has_states():
    model = lowered(classic("paxos"), reduce=False, ballots="3").model
    result = search(model, ONE)
    assert result.states == 185_369
    assert result.evaluations < 3_000


def test_there_is_no_cliff_past_64_keys():
    def evaluations(managers):
        model = lowered(classic("twophase"), reduce=False, N=str(managers)).model
        return search(model, SearchOptions(workers=1, max_depth=1)).evaluations

    assert evaluations(65) < 3 * evaluations(64)


@pytest.mark.slow
def test_a_simulation_finds_a_bug_in_a_spread_set():
    result = syndrome.simulate("paxos", config="small_quorum", seed=1, workers=1)
    assert result.property == "agreement"


def classic(name):
    return (ROOT / "specs" / "classics" / f"{name}.syn").read_text(encoding="utf-8")
