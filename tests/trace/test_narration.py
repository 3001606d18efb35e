import sys

import pytest

from story_specs import COUNTER, LOCK, REGISTER, told
from syndrome.consistency.observed import ObservedCall, violation
from syndrome.model.search import Path
from syndrome.trace.narrate import narrate
from syndrome.trace.replay import options

UP = "var x: int = 0\nfair action up when x < 3:\n    x += 1\nterminal: true\n"
WAITING = """\
network fifo
role Server[2]:
    var open: bool = false
    on Ask() when open or self == 0:
        reply
role Client["a"]:
    operation ask():
        await 2 of Server.Ask()
"""


@pytest.mark.parametrize(
    ("line", "reasons"),
    [
        ("invariant p: x >= 0 and x + 1 < 3", ["`x + 1 < 3` is false: x + 1 = 3"]),
        ("invariant p: all(x != i for i in {7, 2})", ["`x != i` is false: i = 2"]),
        ("invariant p: x == 2 implies x > 5", ["`x == 2` is true", "`x > 5` is false: x = 2"]),
        ("def low(n: int) = x < n\ninvariant p: low(2)", ["`x < n` is false: n = 2, x = 2"]),
        ("step p: next(x) < 2", ["`next(x) < 2` is false: next(x) = 2"]),
        ("quiescent p: x == 0", ["`x == 0` is false: x = 3"]),
        ("temporal p: eventually x == 9", ["`x == 9` is false throughout"]),
        (
            "temporal p: x == 1 leads_to x == 0",
            ["`x == 1` is true after step 1", "`x == 0` is false from step 1 on"],
        ),
        ("temporal p: always eventually occurs(up)", ["`occurs(up)` is false from step 3 on"]),
        ("action a when x == 1:\n    y = x + 4\n    assert p: y < x", ["`y < x` is false: y = 5"]),
    ],
)
def test_the_failing_part_of_a_property_is_named(line, reasons):
    _, _, trace = told(f"{UP}{line}\n")
    assert (trace.property, list(trace.reasons)) == ("p", reasons)
    assert trace.location.line > 4


def test_a_deadlock_says_who_waits_for_what():
    _, _, trace = told(WAITING)
    assert trace.reasons[1:] == (
        "Server[1] cannot handle Ask() from Client[0], since `open or self == 0` is false",
        "Client[0] waits for 2 replies to Ask, and has only that of Server[0]",
    )
    assert trace.location.line == 8
    assert [each.offending for each in trace.operations] == [True]


def test_a_spec_that_merely_ends_is_told_about_terminal():
    assert "`terminal: CONDITION`" in told(UP.replace("terminal: true\n", ""))[2].reasons[1]


def test_an_inconsistent_history_is_told_in_the_specs_words():
    _, _, trace = told(REGISTER.replace("Client", "User"))
    assert trace.reasons[1].startswith(
        "User[1]'s read returned the initial value v0, but User[0]'s write of v1 had"
    )
    assert [str(each) for each in trace.operations if each.offending] == [
        "User[0] write(v1) returns",
        "User[1] read() returns v0",
    ]


def test_keys_and_repeated_reads_are_named_only_where_they_tell_operations_apart():
    history = [
        ObservedCall(0, False, 1, "v0", True, frozenset()),
        ObservedCall(0, True, 0, "v1", True, frozenset({0})),
        ObservedCall(0, False, 0, "v0", True, frozenset({0, 1})),
    ]
    _, reason = violation("linearizable", history, "v0")
    assert reason.startswith(
        "client 0's 2nd read of key 0 returned the initial value v0, but client 0's write of v1 to key 0"
    )


def test_only_the_part_of_a_value_that_changed_is_shown():
    text = """\
        record Entry(first_field: list[int], second_field: set[int])
        var table: map[int, Entry] = {1: Entry([10, 20, 30, 40, 50, 60, 70], {1, 2}), 2: Entry([], {})}
        action edit when 2 in table:
            table[1].first_field[2] = 0
            table[1].second_field = {2, 3}
            table -= {2}
        """
    changes = list(map(str, told(text)[2].steps[0].changes))
    assert changes == [
        "table -= {2}",
        "table[1].first_field[2] = 0",
        "table[1].second_field -= {1}",
        "table[1].second_field += {3}",
    ]


def test_a_step_knows_the_lines_that_it_ran_and_leaves_a_debugger_in_place():
    debugger = sys.gettrace()
    _, _, trace = told(REGISTER)
    store = next(step for step in trace.steps if step.action == "Store")
    assert [line.line for line in store.lines if line.line > 10] == [11, 12, 15]
    assert sys.gettrace() is debugger


def test_each_choice_has_its_own_lines():
    text = "var x: int = 0\naction a:\n    choose n in {1, 2}\n    if n == 1:\n"
    text += "        x = 1\n    else:\n        x = 2\ninvariant p: x < 2\n"
    step = told(text)[2].steps[0]
    assert (step.choices, [line.line for line in step.lines]) == (("n = 2",), [3, 4, 7])


def test_a_ghost_that_was_not_computed_is_not_shown():
    assert "Server[0].queries" not in told(REGISTER)[2].states[-1]
    assert told(REGISTER, reduce=False)[2].states[-1]["Server[0].queries"] != "0"


def test_lassos_and_plain_runs_say_which_they_are():
    assert told(COUNTER, "tall")[2].loop is None
    trace = told(LOCK)[2]
    assert trace.states[trace.loop] == trace.states[-1]


def walked(text, *wanted):
    """The flights of the run whose steps have these kinds and nodes, each the last that fits."""
    system, path, _ = told(text + "invariant stop: false\n")
    for kind, node in wanted:
        fitting = (
            o for o in options(system, path.states[-1]) if (o.step.kind, str(o.step.node)) == (kind, node)
        )
        *_, option = fitting
        path = Path((*path.states, option.state), (*path.moves, option.move))
    return [(f.message.receiver, f.sent, f.ended, f.fate) for f in narrate(system, path, None).flights]


def test_an_arrival_is_paired_with_its_own_sending_and_not_with_a_dropped_twin():
    text = "network unordered\nrole S[2]:\n    on Q():\n        reply\n"
    text += 'role C["a.a"]:\n    operation a():\n        await 1 of S.Q()\n'
    steps = [
        ("invoke", "C[0]"),
        ("receive", "S[0]"),
        ("resume", "C[0]"),
        ("invoke", "C[0]"),
        ("receive", "S[1]"),
    ]
    assert [each for each in walked(text, *steps) if each[0] == "S[1]"] == [
        ("S[1]", 1, 3, "dropped"),
        ("S[1]", 4, 5, "received"),
    ]


def test_lost_and_duplicated_messages_are_followed():
    text = """\
network fifo lossy duplicating
role N[2]:
    var got: int = 0
    action say when self == 0:
        send M() to 1
    on M():
        got += 1
"""
    steps = [("action", "N[0]"), ("action", "N[0]"), ("lose", "None"), ("receive", "N[1]")]
    assert walked(text, *steps) == [
        ("N[1]", 1, 4, "received"),
        ("N[1]", 1, None, "in flight"),
        ("N[1]", 2, 3, "lost"),
    ]


@pytest.mark.parametrize(
    ("enter", "reason"),
    [
        ("fair action enter", "enabled only now and then, and not `strong fair`, so it need never happen: "),
        ("action enter", "enabled, but not `fair`, so it need never happen: "),
    ],
)
def test_an_endless_run_names_the_action_that_lacks_fairness(enter, reason):
    *_, trace = told(LOCK.replace("fair action enter", enter))
    assert trace.reasons[-1].startswith(reason) and "enter(Worker[0])" in trace.reasons[-1]
    assert "leave" not in trace.reasons[-1]
