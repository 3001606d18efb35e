import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import syndrome as api
from generated_specs import global_specs, role_specs
from story_specs import COUNTER, LOCK, REGISTER, ROOT, stored, syndrome, written


def replayed_after(tmp_path, text, old, new, *options):
    spec, trace = stored(tmp_path, text, *options)
    assert old in text
    spec.write_text(text.replace(old, new))
    return syndrome("replay", trace)


def test_error2_under_the_printed_del_replays():
    result = api.replay(ROOT / "traces/causalec_printed_del.json")
    assert (result.verdict, result.property, result.trace_length) == ("violated", "error2", 20)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("when x < top", "when x < 2", "step 3, up, no longer applies: it is not enabled"),
        ("x += 1", "x += 1 + x", "step 2, up, no longer applies: x is 3, not 2"),
        ("action up", "action rise", "step 1, up, no longer applies: the spec has no `up`"),
        ("x += 1", "x += 1 // (1 - x)", "step 2, up, no longer applies: the spec fails to evaluate here"),
        ("x: int = 0", "x: int = 1", "no longer starts in the trace's first state"),
    ],
)
def test_the_first_step_that_no_longer_applies_is_named(tmp_path, old, new, message):
    finished = replayed_after(tmp_path, COUNTER, old, new, "--config", "tall")
    assert finished.code == 2
    assert message in finished.err
    assert "the spec has changed" in finished.out


def test_a_renamed_role_is_named(tmp_path):
    assert "the spec has no node `Client[0]`" in replayed_after(tmp_path, REGISTER, "Client[", "User[").err


def test_a_changed_message_is_named(tmp_path):
    finished = replayed_after(tmp_path, REGISTER, "Store(1, v)", "Store(2, v)")
    assert "step 1, Client[0] write(v1), no longer applies: it does not send" in finished.err


def test_a_run_that_now_violates_nothing_holds(tmp_path):
    finished = replayed_after(tmp_path, COUNTER, "x < 4", "x < 9", "--config", "tall")
    assert finished.code == 0
    assert "this run no longer violates `small`" in finished.out


def test_a_run_that_now_fails_sooner_is_cut_there(tmp_path):
    finished = replayed_after(tmp_path, COUNTER, "x < 4", "x < 2", "--config", "tall")
    assert finished.code == 1
    assert "violated: small, in 2 steps" in finished.out


def test_a_new_variable_is_no_obstacle(tmp_path):
    finished = replayed_after(
        tmp_path, COUNTER, "    x += 1", "    x += 1\n    y = x\nvar y: int = 0", "--set", "top=5"
    )
    assert finished.code == 1


def test_a_lasso_that_has_become_unfair_is_no_counterexample(tmp_path):
    finished = replayed_after(tmp_path, LOCK, "fair action enter", "strong fair action enter")
    assert finished.code == 0
    assert "no longer violates `served`" in finished.out


def test_a_lasso_must_close(tmp_path):
    counting = "    holder = none\n    n = min(n + 1, 3)\nvar n: int = 0\n"
    finished = replayed_after(tmp_path, LOCK, "    holder = none\n", counting)
    assert finished.code == 2
    assert "no longer comes back" in finished.err


def test_a_deadlock_at_the_start_has_a_trace_of_no_steps(tmp_path):
    _, trace = stored(tmp_path, "var x: int = 0\naction never when x > 0:\n    x = 0\n")
    record = syndrome("replay", trace, "--json").record
    assert (record["verdict"], record["property"], record["trace_length"]) == ("violated", "deadlock", 0)


@pytest.mark.parametrize(
    "line",
    [
        "action bad when x == 2:\n    x = 1 // (x - 2)",
        "invariant bad: 1 // (x - 2) < 9",
        "reachable bad: 1 // (x - 2) > 9",
        "temporal bad: always eventually 1 // (x - 2) < 9",
    ],
)
def test_an_evaluation_error_replays(tmp_path, line):
    _, trace = stored(tmp_path, f"{COUNTER}{line}\n")
    finished = syndrome("replay", trace, "--json")
    assert (finished.code, finished.record["trace_length"]) == (2, 2)
    assert "division by zero" in finished.err


def test_runs_that_differ_only_in_what_is_not_recorded_are_all_followed(tmp_path):
    text = """\
        var shown: int = 0
        ghost var hidden: int = 0
        init:
            choose first in range(3)
            ghost hidden = first
        action go when shown < 2:
            shown += 1
        invariant fine: shown + hidden < 4
        terminal: true
        """
    _, trace = stored(tmp_path, text)
    assert api.replay(trace).property == "fine"


def test_a_trace_written_by_hand_needs_only_what_tells_steps_apart(tmp_path):
    written(tmp_path, REGISTER)
    head = {"format": "syndrome-trace", "version": 1, "spec": "spec", "path": "spec.syn"}
    trace = tmp_path / "guide.json"
    trace.write_text(json.dumps(head | {"steps": [{"action": "write(v1)"}, {"action": "Store"}]}))
    assert "2 steps fit it; say which" in syndrome("replay", trace).err
    trace.write_text(
        json.dumps(head | {"steps": [{"action": "write(v1)"}, {"action": "Store", "node": "Server[1]"}]})
    )
    assert api.replay(trace).trace.states[-1]["Server[1].value"] == "v1"


def test_several_traces_give_a_line_each_and_the_worst_exit_code(tmp_path):
    _, trace = stored(tmp_path, LOCK)
    finished = syndrome("replay", trace, tmp_path / "none.json", "--json")
    assert (finished.code, [each["verdict"] for each in finished.records]) == (2, ["violated", "error"])
    assert (finished.records[0]["expected"], finished.records[0]["file"]) == ("served", str(trace))


@settings(max_examples=60)
@given(
    st.one_of(global_specs(), global_specs(temporal=True), role_specs(), role_specs(temporal=True)),
    st.booleans(),
)
@pytest.mark.slow
def test_every_counterexample_replays_as_it_was_told(tmp_path_factory, text, reduce):
    folder = tmp_path_factory.mktemp("generated")
    outputs = {name: folder / name for name in ("trace_out", "itf", "mermaid", "html")}
    found = api.check(written(folder, text), reduce=reduce, max_states=2000, workers=1, **outputs)
    if found.trace:
        again = api.replay(outputs["trace_out"])
        assert (again.verdict, again.trace_length) == (found.verdict, found.trace_length)
        assert (again.trace.states, again.trace.loop) == (found.trace.states, found.trace.loop)
        assert found.verdict == "error" or (again.property == found.property and found.trace.reasons)
    else:
        assert not outputs["trace_out"].exists()


def test_places_are_given_from_the_current_folder(tmp_path, monkeypatch):
    _, trace = stored(tmp_path, COUNTER, "--config", "tall")
    monkeypatch.chdir(tmp_path)
    assert "\n  at spec.syn:7:" in syndrome("replay", trace).out


def test_a_spec_that_does_not_load_for_a_trace_names_the_trace(tmp_path):
    spec, trace = stored(tmp_path, COUNTER, "--config", "tall", "--set", "top=6")
    spec.write_text(COUNTER.replace("tall", "high"))
    for words in (["replay", trace], ["check", spec, "--from", trace]):
        finished = syndrome(*words)
        assert (finished.code, "has no config `tall`" in finished.err) == (2, True)
        assert (
            f"{trace}: error: this trace was stored for `spec`, with the config `tall`, top=6" in finished.err
        )
