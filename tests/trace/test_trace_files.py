import json
import shutil

import pytest

import syndrome as api
from story_specs import COUNTER, REGISTER, ROOT, stored, syndrome, written
from syndrome.trace import file as trace_file
from syndrome.trace.file import read_trace

FIXTURE = ROOT / "tests/fixtures/trace-v1"


@pytest.fixture
def trace(tmp_path):
    return shutil.copytree(FIXTURE, tmp_path / "copy") / "stale.json"


def refusal(file):
    finished = syndrome("replay", file, "--json")
    assert (finished.code, finished.record["verdict"]) == (2, "error")
    assert str(file) in finished.err
    return finished.err


@pytest.mark.parametrize(("name", "violated", "length"), [("stale", "atomic", 9), ("lasso", "served", 4)])
def test_version_1_still_replays(name, violated, length):
    result = api.replay(FIXTURE / f"{name}.json")
    assert (result.verdict, result.property, result.trace_length) == ("violated", violated, length)
    assert result.notes == ()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_trace_reads_the_same_however_it_was_saved(trace, encoding, newline):
    before = read_trace(trace)
    text = json.dumps(json.loads(trace.read_text()), indent="\t", sort_keys=True)
    trace.write_bytes(f"\n{text}\n\n".replace("\n", newline).encode(encoding))
    assert read_trace(trace) == before


def test_a_trace_cut_off_anywhere_is_refused(trace):
    text = trace.read_text().rstrip()
    messages = set()
    for length in range(1, len(text), 7):
        trace.write_text(text[:length])
        with pytest.raises(api.SyndromeError) as caught:
            read_trace(trace)
        messages.add(caught.value.diagnostics[0].message)
    assert messages == {"the trace is damaged: it is cut off"}


def test_a_newer_version_is_refused_before_its_fields_are_looked_at(trace):
    trace.write_text(json.dumps({"format": "syndrome-trace", "version": 2, "novelty": 1}))
    assert "format version 2, and this release reads up to 1" in refusal(trace)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": "1"}, "no `version` that is a whole number"),
        ({"steps": None}, "`steps` is missing"),
        ({"steps": [1]}, "`steps` has the wrong type"),
        ({"steps": [{"node": "Client[0]"}]}, "`action` of step 1 is missing"),
        ({"steps": [{"action": "a", "sent": [1]}]}, "`sent` of step 1 has the wrong type"),
        ({"steps": [{"action": "a", "nod": "b"}]}, "`nod` of step 1 is not a field"),
        ({"loop": 99}, "its loop starts outside the run"),
        ({"loop": True}, "`loop` has the wrong type"),
        ({"set": {"N": 3}}, "`set` has the wrong type"),
        ({"path": "a\0b"}, "no possible name"),
        ({"property": "gone"}, "no longer has the property `gone`"),
        ({"path": "gone.syn"}, "its spec is not at"),
        ({"path": None, "spec": "gone"}, "its spec is not at"),
        ({"format": "other"}, "this is not a counterexample trace"),
    ],
)
def test_a_damaged_field_is_named(trace, change, message):
    trace.write_text(json.dumps(json.loads(trace.read_text()) | change))
    assert message in refusal(trace)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"[1]", "not a counterexample trace"),
        (b"spec lock\n", "not a counterexample trace"),
        (b'{"format": "syndrome-run"}\n{"node": "a"}\n', "goes to `syndrome conform`"),
        (b'{"format": "syndrome-trace",\n<<<<<<< HEAD\n"version": 1}', ":2:1: error: the trace is damaged"),
        (b"[" * 100_000, "nests too deeply"),
        (b"\x89PNG\xff\xfe", "not valid UTF-8"),
    ],
    ids=range(7),
)
def test_other_files_are_told_apart(trace, content, message):
    trace.write_bytes(content)
    assert message in refusal(trace)


def test_a_missing_or_huge_file_is_refused(trace, monkeypatch):
    assert "cannot read the file" in refusal(trace.with_name("none.json"))
    monkeypatch.setattr(trace_file, "MAX_TRACE_BYTES", 100)
    assert "larger than the limit" in refusal(trace)


def test_a_trace_moves_with_its_spec_and_keeps_its_settings(tmp_path):
    spec = written(tmp_path, COUNTER, "a/specs/counter.syn")
    api.check(spec, set={"top": 7}, trace_out=tmp_path / "a/traces/t.json")
    (tmp_path / "a").rename(tmp_path / "b")
    assert str(tmp_path) not in (tmp_path / "b/traces/t.json").read_text()
    assert api.replay(tmp_path / "b/traces/t.json").property == "small"


def test_a_trace_of_a_bundled_spec_holds_no_path(tmp_path):
    api.check("twophase", config="hasty", trace_out=tmp_path / "t.json")
    assert json.loads((tmp_path / "t.json").read_text())["path"] is None
    assert api.replay(tmp_path / "t.json").property == "agreement"


def test_ghosts_are_not_stored(tmp_path):
    _, trace = stored(tmp_path, REGISTER, "--no-reduce")
    assert "queries" not in trace.read_text()
