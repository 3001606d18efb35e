"""What every command does with its standard streams, and with words that it does not know."""

import contextlib
import io
import os

import pytest

from story_specs import stored, syndrome, written
from syndrome.cli.main import main

SPEC = """\
var s: string = "é→"
invariant p: s == ""
lemma plain(t: string): t != "é→"
expect holds
"""
COMMANDS = ["check", "simulate", "regress", "prove"]


def run_into(stream, *words):
    with contextlib.redirect_stdout(stream):
        return main(list(map(str, words)))


@pytest.fixture
def unread_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w", encoding="utf-8") as stream:
        yield stream


@pytest.mark.parametrize("command", COMMANDS)
def test_an_output_that_cannot_spell_a_string_still_gets_the_verdict(tmp_path, command):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    assert run_into(stream, command, written(tmp_path, SPEC)) == 1
    assert rb'"\xe9\u2192"' in stream.buffer.getvalue()


@pytest.mark.parametrize("command", COMMANDS)
def test_a_reader_that_leaves_does_not_change_the_exit_code(tmp_path, capsys, unread_pipe, command):
    assert run_into(unread_pipe, command, written(tmp_path, SPEC)) == 1
    assert run_into(None, command, written(tmp_path, SPEC)) == 1
    assert capsys.readouterr().err == ""


def test_regress_writes_its_junit_file_with_no_reader(tmp_path, unread_pipe):
    assert run_into(unread_pipe, "regress", written(tmp_path, SPEC), "--junit", tmp_path / "j.xml") == 1
    assert "<failure" in (tmp_path / "j.xml").read_text(encoding="utf-8")


def test_the_stepper_ends_with_its_reader(tmp_path, unread_pipe, monkeypatch):
    _, trace = stored(tmp_path, SPEC)
    monkeypatch.setattr("sys.stdin", commands := io.StringIO("state\n" * 9))
    assert run_into(unread_pipe, "replay", trace, "--step") == 1
    assert commands.read()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_results_lost_to_a_full_disk_are_an_error(capsys):
    with open("/dev/full", "w", encoding="utf-8") as full:
        assert run_into(full, "check", "tcommit") == 2
    assert capsys.readouterr().err == "error: cannot write to standard output: no space left on device\n"


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("chek abd", "did you mean `check`?"),
        ("abd.syn", ", check, simulate, "),
        ("check abd --conf=x", "did you mean `--config`?"),
        ("check abd cas", "see `syndrome check --help`"),
    ],
)
def test_an_unknown_word_gets_a_hint(words, hint):
    finished = syndrome(*words.split())
    assert (finished.code, hint in finished.err) == (2, True)


def test_an_export_never_says_holds(tmp_path):
    finished = syndrome("export", written(tmp_path, SPEC), "--to", "dot", "--out", tmp_path, "--json")
    assert (finished.code, finished.record["verdict"]) == (0, "incomplete")
