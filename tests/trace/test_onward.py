"""`check --from`."""

import json
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import syndrome as api
from story_specs import COUNTER, ROOT, stored, syndrome, told, written
from syndrome.model.formula import Always, And, Atom, Eventually, Not, Occurs, Or
from syndrome.model.lasso import evaluate
from syndrome.model.prefix import onward, progressed

FORK = """\
var x: int = 0
fair action left when x == 0:
    x = 1
fair action right when x == 0:
    x = 10
fair action on_ when x % 10 in {1, 2} or x == 10:
    x += 1
terminal: true
"""


def guided(folder, text, *actions, **options):
    written(folder, text)
    head = {"format": "syndrome-trace", "version": 1, "spec": "spec", "path": "spec.syn"}
    (folder / "guide.json").write_text(json.dumps(head | {"steps": [{"action": each} for each in actions]}))
    return api.check(folder / "spec.syn", from_trace=folder / "guide.json", workers=1, **options)


@pytest.mark.parametrize(
    ("first", "verdict"),
    [("y = y", "incomplete"), ("x = 0", "incomplete"), ("require x == 0", "holds")],
    ids=["two ends", "two ways to one end", "one way"],
)
def test_one_of_several_runs_that_fit_does_not_speak_for_all(tmp_path, first, verdict):
    text = f"""var x: int = 0
var y: int = 0
init:
    choose start in {{0, 1}}
    x = start
action go when y < 2:
    {first}
    y += 1
invariant apart: x + y < 3
terminal: true
"""
    assert guided(tmp_path, text, "go").verdict == verdict


def test_the_stale_read_is_found_from_its_prefix_and_is_the_one_stored(tmp_path):
    prefix = ROOT / "traces/causalec_stale_read_prefix.json"
    found = api.check("causalec", from_trace=prefix, trace_out=tmp_path / "t.json", workers=1)
    assert (found.config, found.property, found.trace_length, found.prefix_length) == (
        "stale_read",
        "causal",
        23,
        5,
    )
    for result in (
        found,
        api.replay(tmp_path / "t.json"),
        api.replay(ROOT / "traces/causalec_stale_read.json"),
    ):
        own = [str(each) for each in result.trace.operations if each.client == "Client[0]" and each.offending]
        assert own == [
            "Client[0] read(0) returns v3",
            "Client[0] write(0, v1) returns",
            "Client[0] read(0) returns v3",
        ]


def test_only_runs_that_begin_with_the_trace_are_searched_and_the_verdict_says_so(tmp_path):
    text = FORK + "invariant low: x < 12\n"
    assert guided(tmp_path, text, "right").trace_length == 3
    result = guided(tmp_path, text, "left")
    assert (result.verdict, result.states, result.coverage.never_fired) == ("holds", 3, ("right",))
    finished = syndrome("check", tmp_path / "spec.syn", "--from", tmp_path / "guide.json")
    assert "low, in the runs that begin with the trace" in finished.out


def test_a_violation_inside_the_trace_is_not_passed_over(tmp_path):
    text = FORK + "invariant not_one: x != 1\ninvariant low: x < 3\n"
    result = guided(tmp_path, text, "left", "on_")
    assert (result.property, result.trace_length) == ("not_one", 1)
    assert guided(tmp_path, text, "left", "on_", properties=["low"]).trace_length == 3


@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        ("eventually x == 1", "holds"),
        ("x == 0", "holds"),
        ("eventually occurs(left)", "holds"),
        ("x == 1 leads_to x == 3", "holds"),
        ("x == 1 leads_to x == 13", "violated"),
        ("always x != 1", "violated"),
        ("eventually always x == 13", "violated"),
    ],
)
def test_a_temporal_property_is_judged_on_the_whole_run(tmp_path, formula, verdict):
    result = guided(tmp_path, f"{FORK}temporal p: {formula}\n", "left", "on_", trace_out=tmp_path / "t.json")
    assert result.verdict == verdict
    assert verdict == "holds" or api.replay(tmp_path / "t.json").property == "p"


def test_reachable_is_left_out_unless_it_is_asked_for(tmp_path):
    text = FORK + "reachable far: x == 13\nreachable near: x == 1\n"
    result = guided(tmp_path, text, "left", "on_")
    assert (result.verdict, result.properties) == ("holds", ("deadlock",))
    assert guided(tmp_path, text, "left", "on_", properties=["near"]).verdict == "holds"
    assert guided(tmp_path, text, "left", "on_", properties=["far"]).verdict == "violated"


def test_the_traces_config_and_parameters_are_the_default(tmp_path):
    spec, trace = stored(tmp_path, COUNTER + "invariant tiny: x < 2\n", "--set", "top=6")
    assert api.check(spec, from_trace=trace, properties=["small"]).trace_length == 4
    assert api.check(spec, from_trace=trace, properties=["small"], set={"top": 3}).verdict == "holds"


def test_a_trace_that_does_not_apply_is_refused(tmp_path):
    with pytest.raises(api.SyndromeError, match="step 2, right, no longer applies"):
        guided(tmp_path, FORK, "left", "right")


def test_a_checkpoint_belongs_to_its_prefix(tmp_path):
    assert guided(tmp_path, FORK, "left", max_depth=1, checkpoint=tmp_path / "saved").verdict == "incomplete"
    assert guided(tmp_path, FORK, "left", resume=tmp_path / "saved").states == 3
    with pytest.raises(api.SyndromeError):
        guided(tmp_path, FORK, "right", resume=tmp_path / "saved")


def test_another_process_can_rebuild_the_model():
    system, path, _ = told(COUNTER, "tall")
    model = onward(system.model, path, frozenset({"deadlock"}))
    again = pickle.loads(pickle.dumps(model.rebuild))()
    assert (list(again.initial()), again.identity) == ([path.states[-1]], model.identity)
    assert [each.name for each in again.properties] == ["small"]


ATOMS = [Atom(lambda reader, slot=slot: reader.read(slot), str(slot)) for slot in range(2)]
FORMULAS = st.recursive(
    st.sampled_from([*ATOMS, Occurs(frozenset({0}))]),
    lambda parts: st.one_of(
        *(st.builds(kind, parts) for kind in (Not, Always, Eventually)),
        *(st.builds(kind, st.tuples(parts, parts)) for kind in (And, Or)),
    ),
    max_leaves=6,
)
STEPS = st.tuples(st.tuples(st.booleans(), st.booleans()), st.integers(0, 1))


@settings(max_examples=300)
@given(
    FORMULAS,
    st.lists(STEPS, max_size=3),
    st.lists(STEPS, max_size=2),
    st.lists(STEPS, min_size=1, max_size=3),
)
def test_what_remains_of_a_formula_means_the_same(formula, prefix, stem, loop):
    def truth(formula, steps):
        actions = [action for _, action in steps]
        return evaluate(
            formula, actions, len(steps) - len(loop), lambda atom, at: steps[at][0][int(atom.text)]
        )

    remains = formula
    for state, action in prefix:
        remains = progressed(remains, state, action)
    assert truth(remains, stem + loop) == truth(formula, prefix + stem + loop)
