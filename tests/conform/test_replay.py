"""Counterexamples of the model, taken to the implementation."""

import json
from pathlib import Path

import pytest

import syndrome
from recorded_runs import finding, read
from syndrome.cli.main import main

TRACES = Path(__file__).resolve().parents[2] / "traces"


@pytest.mark.slow
def test_printed_del_sets_error2_on_real_bytes_and_only_with_the_bug(tmp_path, capsys):
    recorded = tmp_path / "run.jsonl"
    replay = [
        "replay",
        str(TRACES / "causalec_printed_del.json"),
        "--impl",
        "--trace-out",
        str(recorded),
        "--json",
    ]

    def outcome(*words):
        code, result = main(words), json.loads(capsys.readouterr().out)
        return code, result.get("property")

    def flagged():
        return [event for event in read(recorded) if event.get("state", {}).get("Error2")]

    assert outcome(*replay) == (1, "error2")
    assert len(flagged()) == 1
    assert b"value 1".hex() in recorded.read_text()
    assert outcome("conform", str(recorded), "--json") == (1, "refinement")
    assert outcome("conform", str(recorded), "--config", "printed_del", "--json") == (1, "error2")
    assert outcome(*replay, "--bug", "none") == (0, None)
    assert not flagged()
    assert outcome("conform", str(recorded), "--json") == (0, None)


@pytest.mark.parametrize(
    ("name", "broken"),
    [
        pytest.param("causalec_eager_gc", "error1", marks=pytest.mark.slow),
        pytest.param("causalec_no_deps", "causal", marks=pytest.mark.slow),
        pytest.param("causalec_printed_gamma", "causal", marks=pytest.mark.slow),
        ("cas_no_reader_fin", "atomic"),
        ("dotteddb_printed_put", "refinement"),
        ("stabilization_printed_local", "causal"),
        ("radon_s_printed_seen", "terminates"),
    ],
)
@pytest.mark.slow
def test_the_bug_breaks_what_it_broke_in_the_model(name, broken):
    assert syndrome.replay_on_implementation(TRACES / f"{name}.json").violation.name == broken
    assert syndrome.replay_on_implementation(TRACES / f"{name}.json", bug="none").verdict == "holds"


@pytest.mark.parametrize(
    ("name", "broken"),
    [("radon_r_unstable", "atomic"), ("radon_c_beyond_delta", "terminates"), ("ccoas_lossy", "terminates")],
)
def test_beyond_its_assumptions_a_faithful_implementation_fails_too(name, broken):
    result = syndrome.replay_on_implementation(TRACES / f"{name}.json")
    assert (finding(result, "refinement").verdict, result.violation.name) == ("holds", broken)


@pytest.mark.slow
def test_a_config_that_no_bug_is_named_after():
    trace = TRACES / "stabilization_printed_lone_migrate.json"
    assert "choose one with --bug" in syndrome.replay_on_implementation(trace).notes[-1]
    assert syndrome.replay_on_implementation(trace, bug="printed_lone").violation.name == "causal"


def test_a_spec_with_no_implementation(tmp_path):
    (tmp_path / "count.syn").write_text("var x: int = 0\naction up when x < 2:\n    x += 1\n")
    (tmp_path / "t.json").write_text(
        json.dumps(
            {"format": "syndrome-trace", "version": 1, "spec": "count", "path": "count.syn", "steps": []}
        )
    )
    with pytest.raises(syndrome.SyndromeError, match="no protocol `count`"):
        syndrome.replay_on_implementation(tmp_path / "t.json")
