import io

import pytest

import syndrome as api
from story_specs import COUNTER, ROOT, stored, syndrome

FIXTURE = ROOT / "tests/fixtures/trace-v1"


@pytest.fixture
def answers(monkeypatch):
    """Types the commands, and gives what was printed after each, with the prompt that followed."""

    def type_in(trace, *commands):
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{each}\n" for each in commands)))
        rest, found = syndrome("replay", trace, "--step").out, []
        for command in commands:
            rest = rest.partition(f") {command}\n")[2]
            found.append(rest[: rest.index(") ", rest.index("\n(")) + 1] if "\n(" in rest else rest)
        return found

    return type_in


def test_forward_and_back(answers):
    first, two, back, end, past, start = answers(
        FIXTURE / "stale.json", "", "next 2", "b", "goto end", "n", "back 99"
    )
    assert first.startswith("  1. Client[0] invokes write(v1)\n")
    assert "register.syn:19\n(1/9)" in first
    assert "  2. " in two
    assert two.endswith("(3/9)")
    assert back.startswith("  2. Server[0] handles Store")
    assert "violated: atomic" in end
    assert past.startswith("the run ends here")
    assert start == "  0. the start\n(0/9)"


def test_next_goes_round_a_loop(answers):
    end, again = answers(FIXTURE / "lasso.json", "goto end", "next")
    assert "this is the state after step 1 again" in end
    assert again.endswith("(2/4)")


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("Server[0].tag + 1", "2"),
        ("{s for s in Server if s.value != initial}", "{Server[0]}"),
        ("Server[1].active and Server[0] != Server[1]", "true"),
        ("linearizable(history)", "true"),
        ("in_flight(Store)", "1"),
        ("workload", '"w;r"'),
        ("Server[0].tga", "did you mean `tag`?"),
        ("Server[2].tag", "there is no Server[2]"),
        ("1 // Server[1].tag", "division by zero"),
        ("1 +", "is not an expression"),
        ("eventually true", "only an expression about this one state"),
        ("Server[0].queries", "the ghost `queries` was not kept"),
        ("__import__", "is not defined"),
    ],
)
def test_an_expression_is_evaluated_in_the_current_state(answers, expression, value):
    _, answer, still_there = answers(FIXTURE / "stale.json", "goto 2", f"print {expression}", "p 1")
    assert answer.startswith(f"{value}\n") or ("error: " in answer and value in answer)
    assert still_there == "1\n(2/9)"


def test_the_state_has_variables_waits_and_messages(answers):
    _, whole, part = answers(FIXTURE / "stale.json", "goto 1", "state", "s tag")
    assert "Client[0] waits for 1 reply to Store, and has none\n" in whole
    assert "in flight: Client[0] -> Server[1]: Store(t=1, v=v1)\n" in whole
    assert part == "Server[0].tag = 0\nServer[1].tag = 0\n(1/9)"


def test_another_action_can_be_taken_saved_and_searched_from(answers, tmp_path):
    branch = tmp_path / "branch.json"
    commands = ["goto 1", "actions", "take 2", "p Server[1].tag", "view", f"save {branch}", "reset"]
    _, listed, taken, value, view, _, reset = answers(FIXTURE / "stale.json", *commands)
    assert listed.startswith(
        "*  1  Server[0] handles Store; gets Store(t=1, v=v1) from Client[0]\n   2  Server[1] "
    )
    assert taken.startswith("  2. Server[1] handles Store")
    assert value == "1\n(2/2)"
    assert "\n>  2  " in view
    assert reset.endswith("(0/9)")
    onward = api.check(FIXTURE / "register.syn", from_trace=branch)
    assert (onward.property, onward.trace.steps[1].node) == ("atomic", "Server[1]")


def test_a_branch_is_judged_afresh(answers, tmp_path):
    text = COUNTER + "action leap when x == 1:\n    x = 2\n    assert no_leap: false\n"
    spec, trace = stored(tmp_path, text, "--config", "tall", "--property", "small")
    spec.write_text(text.replace("no_leap", "small"))
    _, taken, after = answers(trace, "n", "take 2", "a")
    assert "violated: small\n  `false` is false" in taken
    assert after.startswith("no step is enabled")


def test_mistakes_leave_the_position_alone(answers):
    mistakes = ["goto 99", "goto", "next x", "take 99", "take", "pritn 1", "print", "save", "save spec.syn"]
    for answer in answers(FIXTURE / "stale.json", "goto 3", *mistakes)[1:]:
        assert "error: " in answer
        assert answer.endswith("(3/9)")


def test_the_exit_code_is_that_of_the_replay(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("quit\nhelp\n"))
    finished = syndrome("replay", FIXTURE / "stale.json", "--step")
    assert (finished.code, "go back" in finished.out) == (1, False)
    assert syndrome("replay", FIXTURE / "stale.json", "--step", "--json").code == 2
