import contextlib
import os
import signal
import subprocess
import sys

import pytest

import syndrome as api
from story_specs import COUNTER, LOCK, NASTY_LITERAL, QUOTING, Finished, syndrome, written
from syndrome.api import check as checking
from syndrome.cli.main import main
from syndrome.model.search import Progress
from syndrome.report.progress import progress_display

ENDLESS = "var x: int = 0\naction up:\n    x += 1\n"
COMMAND = [sys.executable, "-m", "syndrome"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal and signals")


@pytest.fixture
def spec(tmp_path):
    return written(tmp_path, COUNTER)


def test_a_pass_in_json(spec):
    finished = syndrome("check", spec, "--json")
    record = finished.record
    assert (finished.code, finished.err) == (0, "")
    assert record.pop("seconds") >= 0
    assert record.pop("peak_memory") > 0
    assert {"verdict": "holds", "states": 4, "transitions": 4, "depth": 3}.items() <= record.items()
    assert (record["spec"], record["config"], record["properties"]) == ("spec", None, ["small", "deadlock"])
    assert not {"property", "trace_length", "stopped_by", "errors"} & set(record)


def test_a_violation_in_json_whatever_is_expected(spec):
    finished = syndrome("check", spec, "--config", "tall", "--json")
    assert finished.code == 1
    assert {"verdict": "violated", "property": "small", "trace_length": 4}.items() <= finished.record.items()
    assert finished.record["reasons"] == ["`x < 4` is false: x = 4"]
    assert finished.record["location"] == {"file": str(spec), "line": 7, "column": 18}


def test_a_lasso_and_a_failed_reachable_in_json(tmp_path):
    assert syndrome("check", written(tmp_path, LOCK), "--json").record["loop"] == 1
    finished = syndrome("check", written(tmp_path, COUNTER + "reachable far: x == 9\n"), "--json")
    assert (finished.code, finished.record["property"], finished.record["trace_length"]) == (1, "far", 0)


def test_set_and_property_choose_what_is_checked(spec):
    assert syndrome("check", spec, "--set", "top=9").code == 1
    assert (
        syndrome("check", spec, "--set", "top = 9", "--property", "deadlock", "--json").record["states"] == 10
    )
    assert api.check(spec, config="tall", set={"top": 2}).states == 3


@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        (["--max-depth", "5"], "depth limit of 5"),
        (["--max-states", "1,000"], "limit of 1,000 states"),
        (["--timeout", "0.05s"], "time limit of 0.05 s"),
        (["--max-memory", "1M"], "memory limit of 1 MiB"),
    ],
)
def test_a_limit_gives_incomplete(tmp_path, limit, reason):
    finished = syndrome("check", written(tmp_path, ENDLESS), *limit, "--json")
    assert (finished.code, finished.record["verdict"]) == (3, "incomplete")
    assert reason in finished.record["stopped_by"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--config", "tal"], "did you mean `tall`?"),
        (["--set", "tip=1"], "did you mean `top`?"),
        (["--set", "top"], "expected NAME=VALUE"),
        (["--set", "top=true"], "--set top"),
        (["--set", "top=1 +"], "is not an expression"),
        (["--property", "smal"], "did you mean `small`?"),
        (["--workers", "0"], "1 or more"),
        (["--max-memory", "lots"], "such as 500M"),
        (["--timeout", "-1"], "such as 30"),
        (["--view", "big"], "invalid choice"),
        (["--from", "none.json"], "cannot read the file"),
        (["--frobnicate"], "unrecognized arguments"),
    ],
)
def test_bad_usage_gives_2_with_a_hint_and_one_json_line(spec, words, message):
    finished = syndrome("check", spec, *words, "--json")
    assert (finished.code, finished.record["verdict"]) == (2, "error")
    assert message in finished.err


def test_several_mistakes_are_shown_with_their_places(tmp_path):
    spec = written(tmp_path, "var count: int = 0\naction a:\n    count = cuont + 1\ninvariant p: count\n")
    finished = syndrome("check", spec, "--json")
    assert (
        f"{spec}:3:13: error: `cuont` is not defined\n        count = cuont + 1\n{' ' * 16}^\n"
        in finished.err
    )
    assert (finished.record["errors"][0]["line"], finished.record["errors"][0]["hint"]) == (
        3,
        "did you mean `count`?",
    )
    assert len(finished.record["errors"]) == 2


def test_a_variable_without_a_type_and_a_trace_given_as_a_spec_get_hints(tmp_path):
    assert "as in `var x: int = ...`" in syndrome("check", written(tmp_path, "var x = 0\n")).err
    assert "goes to `syndrome replay`" in syndrome("check", written(tmp_path, "{}", "t.json")).err


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("{1: 2}[x]", "the map has no key 2"),
        ("max(i for i in range(2 - x))", "empty"),
        ("deep(x)", "recursion"),
    ],
)
def test_an_evaluation_error_comes_with_its_place_and_its_run(tmp_path, value, message):
    text = f"{COUNTER}def deep(n: int) -> int = deep(n)\naction bad when x == 2:\n    x = {value}\n"
    finished = syndrome("check", written(tmp_path, text))
    assert finished.code == 2
    assert "  2. up\n       x = 2\n" in finished.out
    assert "the step that fails to evaluate is `bad`\nerror: stopped after 2 steps" in finished.out
    assert message in finished.err
    assert "spec.syn:1" in finished.err


def test_a_property_that_fails_to_evaluate_is_an_error(tmp_path):
    finished = syndrome("check", written(tmp_path, COUNTER + "invariant p: 1 // x > 0\n"))
    assert finished.code == 2
    assert "in the property p" in finished.out


def test_a_defect_does_not_exit_like_a_violation(spec, monkeypatch, capsys):
    monkeypatch.setattr(checking, "search", lambda *_: 1 // 0)
    assert main(["check", str(spec), "--json"]) == 2
    assert Finished(2, *capsys.readouterr()).record["verdict"] == "error"


@pytest.mark.parametrize("option", ["--trace-out", "--html", "--itf", "--mermaid"])
def test_an_output_that_cannot_be_written_is_refused_before_the_search(spec, monkeypatch, option):
    monkeypatch.setattr(checking, "search", None)
    for target in (spec, spec.parent, spec / "below", spec.with_name("other.syn"), ""):
        finished = syndrome("check", spec, "--config", "tall", option, target)
        assert (finished.code, "cannot write the file" in finished.err) == (2, True)
    assert spec.read_text() == COUNTER


def test_outputs_overwrite_neither_each_other_nor_an_input(spec, tmp_path):
    trace = tmp_path / "t.json"
    assert "two outputs" in syndrome("check", spec, "--html", trace, "--itf", trace).err
    syndrome("check", spec, "--config", "tall", "--trace-out", trace)
    for command in (["replay", trace], ["conform", trace], ["history", trace, "--model", "causal"]):
        assert "it is an input" in syndrome(*command, "--html", trace).err


def test_an_output_that_fails_after_the_search_loses_nothing(spec, tmp_path, monkeypatch):
    search = checking.search

    def search_then_block(*arguments):
        (tmp_path / "out").write_text("in the way")
        return search(*arguments)

    monkeypatch.setattr(checking, "search", search_then_block)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    finished = syndrome(
        "check", spec, "--config", "tall", "--trace-out", tmp_path / "out/t.json", "--itf", tmp_path / "i"
    )
    assert finished.code == 1
    assert "violated: small, in 4 steps" in finished.out
    assert "cannot write the file" in finished.err
    assert api.replay(finished.err.split("written to ")[1].split(" instead")[0]).property == "small"
    assert (tmp_path / "i").exists()


def test_a_pass_leaves_an_earlier_trace_alone_and_says_so(spec, tmp_path):
    trace = written(tmp_path, "earlier", "t.json")
    assert "was left as it was" in syndrome("check", spec, "--trace-out", trace).out
    assert trace.read_text() == "earlier"


def test_python_values_become_parameters(tmp_path):
    text = (
        "param p: (map[int, string], set[bool], list[int?]) = ({}, {}, [])\nvar x: int = 0\nterminal: true\n"
    )
    spec = written(tmp_path, text + 'invariant same: p == ({1: "é"}, {true}, [none, -2])\n')
    assert api.check(spec, set={"p": ({1: "é"}, {True}, [None, -2])}).verdict == "holds"
    for bad in ({"set": {"p": 1.5}}, {"max_depth": -1}, {"workers": 0}):
        with pytest.raises(api.SyndromeError):
            api.check(spec, **bad)


def test_progress_off_a_terminal_is_a_plain_line_now_and_then(capsys):
    with progress_display() as progress:
        for seconds in (1, 5, 6, 100, 5000):
            progress(Progress(5000, 0, 7, seconds, 2**26, queued=1200))
    assert capsys.readouterr() == (
        "",
        "search: 5,000 states, 1,200 queued, 1,000/s, depth 7, 64 MiB, 0:05 elapsed\n"
        "search: 5,000 states, 1,200 queued, 50/s, depth 7, 64 MiB, 1:40 elapsed\n"
        "search: 5,000 states, 1,200 queued, 1/s, depth 7, 64 MiB, 1:23:20 elapsed\n",
    )


@contextlib.contextmanager
def on_terminal(*words, **streams):
    """The process, and a function that reads its terminal up to some text or to the end."""
    ours, theirs = os.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120", "NO_COLOR": ""}
    streams = {"stdout": theirs, "stderr": theirs} | streams
    process = subprocess.Popen([*COMMAND, *map(str, words)], env=environment, **streams)
    os.close(theirs)

    def read(until=None):
        seen = b""
        with contextlib.suppress(OSError):
            while (until is None or until.encode() not in seen) and (chunk := os.read(ours, 4096)):
                seen += chunk
        return seen.decode(errors="replace")

    try:
        yield process, read
    finally:
        process.kill()
        process.communicate()
        os.close(ours)


@posix_only
def test_a_terminal_shows_progress_and_ctrl_c_reports_what_was_covered(tmp_path):
    words = ["check", written(tmp_path, ENDLESS), "--json", "--timeout", 120]
    with on_terminal(*words, stdout=subprocess.PIPE) as (process, read):
        assert "/s, depth " in read(until=" MiB")
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in read()
        record = Finished(process.wait(), process.stdout.read().decode(), "").record
    assert (process.returncode, record["verdict"], record["stopped_by"]) == (3, "incomplete", "interrupted")
    assert record["states"] > 0


@posix_only
def test_a_terminal_gets_a_coloured_verdict_and_strings_as_typed(tmp_path):
    with on_terminal("check", written(tmp_path, QUOTING)) as (_, read):
        screen = read()
    assert "\x1b[1;31mviolated:\x1b[0m quiet" in screen
    assert f"said = {NASTY_LITERAL}" in screen
