import io
import os
import shlex
import subprocess
import sys

import pytest

import syndrome as api
from story_specs import syndrome, written
from syndrome.api.evaluate import initial_state, unreduced_system
from syndrome.cli.commands import COMMANDS
from syndrome.cli.main import _parser
from syndrome.cli.stepper import Stepper
from syndrome.lang.sources import bundled_specs

COUNTER = """\
    # Counts up. It starts low.

    param top: int = 2  # where it stops
    var count: int
    ghost var steps: int = 0
    init:
        choose start in [0, 1]
        count = start
    action up when count < 5:
        count += 1
        ghost steps += 1
    # The count stays small.
    invariant small: count <= top
    slow config roomy:
        "More \\u001b[31m room."
        top = 9
        expect violated deadlock
    """


def test_every_bundled_spec_is_listed_with_a_sentence():
    listed = syndrome("list", "--json").record["specs"]
    assert {each["name"] for each in listed if each["description"]} == set(bundled_specs())
    assert "Single-decree Paxos" in syndrome("list").out


def test_a_spec_is_listed_with_its_sentences(tmp_path):
    spec = written(tmp_path, COUNTER)
    record = syndrome("list", spec, "--json").record
    assert record["description"] == "Counts up. It starts low."
    assert record["parameters"] == [
        {"name": "top", "type": "int", "value": "2", "description": "where it stops"}
    ]
    assert record["properties"][0] == {
        "name": "small",
        "kind": "invariant",
        "description": "The count stays small.",
    }
    assert "roomy (slow)  Expects violated deadlock. More \\x1b[31m room." in syndrome("list", spec).out
    assert api.describe_spec(spec, config="roomy").parameters[0].value == "9"
    assert "did you mean `roomy`?" in syndrome("list", spec, "--config", "rooomy").err
    assert syndrome("list", "--config", "roomy").code == 2


@pytest.mark.slow
def test_a_new_spec_is_formatted_and_meets_its_expectations(tmp_path):
    assert syndrome("new", tmp_path / "specs/2-phase").code == 0
    spec = tmp_path / "specs/2-phase.syn"
    assert api.format_files(spec, check=True).unchanged
    assert api.describe_spec(spec).name == "my_2_phase"
    assert api.check(spec, workers=1).verdict == "holds"
    assert api.check(spec, config="small_quorum", workers=1).property == "atomic"
    assert api.check(spec, config="too_many_failures", workers=1).property == "deadlock"


def test_new_never_overwrites(tmp_path):
    mine = written(tmp_path, "mine", "a.syn")
    (tmp_path / "b.syn").symlink_to(tmp_path / "elsewhere")
    for name in ("a", "a.syn", "b", "a.syn/c", ".syn"):
        assert syndrome("new", tmp_path / name).code == 2
    assert (mine.read_text(), sorted(os.listdir(tmp_path))) == ("mine", ["a.syn", "b.syn"])


def test_eval_in_each_initial_state(tmp_path):
    spec = written(tmp_path, COUNTER)
    first = syndrome("eval", spec, "(count, top, steps)", "--set", "top=7")
    assert (first.out, "first of several" in first.err) == ("(0, 7, 0)\n", True)
    assert api.evaluate(spec, "count + top", config="roomy", initial=2) == "10"
    assert "the spec has 2" in syndrome("eval", spec, "count", "--initial", 3).err
    assert syndrome("eval", spec, "cuont", "--json").record["errors"][0]["hint"] == "did you mean `count`?"


def test_stepping_from_the_start_finds_a_violation_that_replays(tmp_path, monkeypatch):
    spec, trace = written(tmp_path, COUNTER), tmp_path / "found.json"
    monkeypatch.setattr("sys.stdin", io.StringIO(f"initial 2\ntake 1\ntake 1\nprint steps\nsave {trace}\n"))
    finished = syndrome("step", spec)
    assert "violated: small" in finished.out
    assert "print steps\n2\n" in finished.out
    replayed = api.replay(trace)
    assert (replayed.property, replayed.trace_length) == ("small", 2)


def test_a_violation_in_the_initial_state_is_shown_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    assert "violated: small" in syndrome("step", written(tmp_path, COUNTER), "--set", "top=-1").out


def test_the_stepper_completes_commands_names_and_files(tmp_path):
    system = unreduced_system(api.new_spec(tmp_path / "my-register"), None, None)
    complete = Stepper.starting_in(system, initial_state(system, 1)).completions
    assert complete("", "s") == ["state ", "save "]
    assert complete("p 1 + ", "quo") == ["quorum"]
    assert complete("print Server[0].", "v") == ["value", "version"]
    assert complete("state ", "wr") == ["writes"]
    assert complete(f"save {tmp_path}/my-", "r") == ["register.syn"]
    assert complete("nonsense ", "") == []


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a terminal")
def test_tab_completes_on_a_terminal(tmp_path):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "syndrome", "step", written(tmp_path, COUNTER)]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        try:
            for typed in (b"", b"pri\t1000 + cou\t + 234\n"):
                os.write(ours, typed)
                seen = b""
                while not seen.endswith(b"(0/0) "):
                    seen += os.read(ours, 4096)
            assert b"\n1234" in seen
        finally:
            process.kill()
            os.close(ours)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_shows_an_example_that_it_accepts(name):
    words = shlex.split(f"{name} {COMMANDS[name].example}")
    assert _parser(name).parse_args(words).run.__module__ == f"syndrome.cli.{name}"
    assert f"\n  {name} " in _parser(None).format_help()


def test_options_are_grouped(capsys):
    with pytest.raises(SystemExit):
        _parser("check").parse_args(["check", "--help"])
    sections = {each.split(":")[0]: each for each in capsys.readouterr().out.split("\n\n")}
    assert "--timeout" in sections["limits"]
    assert "--html" in sections["output"]
    assert "syndrome check abd" in sections["example"]
