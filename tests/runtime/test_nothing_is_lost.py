"""No output replaces an input, another output or a checkpoint, and a trace shows no file but a spec."""

import json
import os
import stat
import tracemalloc

import pytest

import syndrome as api
from story_specs import COUNTER, syndrome, written
from syndrome.files import read_text, write_text

SECRET = "password = 12345"


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """A spec with a module that is a link to another name, its trace, and a checkpoint."""
    monkeypatch.chdir(tmp_path)
    written(tmp_path, "const two = 2\n", "module.txt")
    os.symlink("module.txt", "module.syn")
    written(tmp_path, "import module\n" + COUNTER)
    api.check("spec.syn", config="tall", trace_out="trace.json")
    api.check("spec.syn", max_states=1, checkpoint="saved")
    os.symlink("trace.json", "soft.json")
    os.link("trace.json", "hard.json")
    os.symlink(".", "here")
    os.symlink(written(tmp_path, COUNTER, "unrelated.syn"), "to_a_spec.html")


@pytest.mark.parametrize(
    "output",
    ["trace.json", "./saved/../trace.json", "here/trace.json", "soft.json", "hard.json", "module.txt"],
)
def test_an_input_is_known_under_any_name(output):
    for option in ("trace_out", "html", "itf", "mermaid"):
        with pytest.raises(api.SyndromeError, match="it is an input of this command"):
            api.check("spec.syn", from_trace="trace.json", **{option: output})
    with pytest.raises(api.SyndromeError, match="it is an input of this command"):
        api.replay("trace.json", html=output)
    with pytest.raises(api.SyndromeError, match="it is an input of this command"):
        api.regress("spec.syn", "trace.json", junit=output, workers=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"html": "out", "itf": "here/out"}, "two outputs"),
        ({"html": "out", "itf": "out/below"}, "two outputs"),
        ({"html": "to_a_spec.html"}, "a link to a spec"),
        ({"html": "saved/checkpoint.json"}, "a file of a checkpoint"),
        ({"html": "here/fresh/checkpoint.json", "checkpoint": "fresh"}, "a file of a checkpoint"),
        ({"html": "fresh", "checkpoint": "fresh/deeper"}, "the checkpoint needs this name"),
    ],
)
def test_other_clashes_are_refused_before_the_search(options, cause):
    with pytest.raises(api.SyndromeError, match=cause):
        api.check("spec.syn", **options)


def test_an_output_may_lie_beside_a_checkpoint_and_devices_may_be_shared():
    assert not api.check(
        "spec.syn", resume="saved", html="saved/page.html", itf=os.devnull, mermaid=os.devnull
    ).errors


def test_a_rewritten_file_keeps_its_mode():
    for mode in (0o600, 0o664):
        os.chmod("trace.json", mode)
        write_text("soft.json", "new")
        assert (stat.S_IMODE(os.stat("trace.json").st_mode), os.path.islink("soft.json")) == (mode, True)


def test_reading_a_small_file_does_not_reserve_its_size_limit():
    tracemalloc.start()
    read_text("trace.json", max_bytes=1 << 28)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 22


@pytest.mark.parametrize("names", [{"path": "notes.txt"}, {"spec": "notes.txt"}, {"path": "disguised.syn"}])
def test_a_trace_cannot_make_us_quote_another_file(tmp_path, names):
    os.symlink(written(tmp_path, SECRET, "notes.txt"), "disguised.syn")
    trace = {"format": "syndrome-trace", "version": 1, "spec": "notes", "steps": []} | names
    written(tmp_path, json.dumps(trace), "foreign.json")
    for command in ("replay", "regress"):
        finished = syndrome(command, "foreign.json")
        assert finished.code and "is not a .syn file" in finished.out + finished.err
        assert "password" not in finished.out + finished.err


def test_the_trace_of_a_spec_with_another_ending_still_replays(tmp_path):
    api.check(written(tmp_path, COUNTER, "counter.txt"), config="tall", trace_out="other.json")
    assert api.replay("other.json").property == "small"


def test_a_trace_on_another_drive_names_its_spec_in_full(monkeypatch, tmp_path):
    def relpath_on_windows(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    with monkeypatch.context() as patched:
        patched.setattr(os.path, "relpath", relpath_on_windows)
        api.check("spec.syn", config="tall", trace_out="far.json")
    assert json.loads((tmp_path / "far.json").read_text())["path"] == (tmp_path / "spec.syn").as_posix()
    assert api.replay("far.json").property == "small"
