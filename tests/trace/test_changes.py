"""Replay says that the spec has changed only if the change bears on the run."""

import json

import pytest

import syndrome as api
from story_specs import ROOT, stored

SPEC = """\
param top: int = 9
const stride = 1
var x: int = 0
def bigger(n: int) = n + stride
action up when x < top:
    x = bigger(x)
action down when x > 5:
    x -= 1
invariant small: x < 3
invariant positive: x >= 0
"""
HARMLESS = [
    (
        "action up when x < top:\n    x = bigger(x)",
        "# Why.\naction up when (x<top):  # Note.\n\n\tx = bigger(\n\t\tx)",
    ),
    ("var x", "const unused = 4\nvar other: int = 0\ndef spare() = other\nvar x"),
    ("x -= 1", "x -= 2"),
    ("x >= 0\n", 'x >= -1\ninvariant more: x < 50\nconfig low:\n    "Low."\n    top = 2\n'),
    ("const stride = 1\nvar x: int = 0\n", "var x: int = 0\nconst stride = 1\n"),
]
STILL_REPLAYS = [("x < top", "x <= top"), ("= 9", "= 8"), ("n + stride", "stride + n"), ("x < 3", "x != 3")]
BREAKS = [("stride = 1", "stride = 2"), ("x < 3", "x < 2"), ("x < 3", "x < 4")]


@pytest.fixture(scope="module")
def says_changed(tmp_path_factory):
    spec, trace = stored(tmp_path_factory.mktemp("changes"), SPEC)
    data = json.loads(trace.read_text())

    def replayed(old, new, digest):
        assert old in SPEC
        spec.write_text(SPEC.replace(old, new))
        trace.write_text(json.dumps(data | ({"digest": digest} if digest else {})))
        return "the spec has changed since the trace was stored" in api.replay(trace).notes

    return replayed


@pytest.mark.parametrize(("old", "new"), HARMLESS + STILL_REPLAYS + BREAKS)
def test_only_what_the_run_uses_counts(says_changed, old, new):
    assert says_changed(old, new, None) == ((old, new) not in HARMLESS)


@pytest.mark.parametrize(("old", "new"), HARMLESS + STILL_REPLAYS + BREAKS)
def test_with_a_digest_of_the_whole_text_only_another_outcome_counts(says_changed, old, new):
    assert says_changed(old, new, "0123456789abcdef") == ((old, new) in BREAKS)


def test_the_digest_stays_the_same_from_release_to_release():
    """If this fails, a change to the syntax tree makes every stored trace say that its spec has changed."""
    trace = ROOT / "tests/fixtures/trace-v1-run-digest/stale.json"
    assert json.loads(trace.read_text())["digest"].startswith("run:")
    assert api.replay(trace).notes == ()


@pytest.mark.slow
def test_no_shipped_trace_says_that_its_spec_has_changed():
    files = [file for file in (ROOT / "traces").glob("*.json") if "syndrome-trace" in file.read_text()[:99]]
    assert len(files) >= 38
    assert [file.name for file in files if any("changed" in note for note in api.replay(file).notes)] == []
