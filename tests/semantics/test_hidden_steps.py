"""Specs on which a reduction, applied blindly, would hide a violation."""

import pytest

from spec_support import explored, lowered, outcome

QUORUM = """
    network unordered
    role Server[3]:
        on Query() -> int: reply self
    role Client["r"]:
        operation read():
            answers = await 2 of Server.Query()
            %s
"""
RELAY = """
    network unordered
    role A[1]:
        var x: int = 0
        fair action start when x == 0:
            x = 1
            send Go() to self
        on Go():
            x = 2
            send Idle() to self
        on Idle(): pass
        fair action finish when x == 2: x = 3
    def x() = A[0].x
"""
MARKS = """
    network unordered
    role A[1]:
        ghost var marked: bool = false
        fair action mark:
            ghost marked = true
        fair action poke when in_flight(Clear) == 0: send Clear() to self
        on Clear():
            ghost marked = false
    temporal settles: eventually always not occurs(mark)
"""
QUEUE = """
    network fifo lossy capacity 3
    role A[1]:
        fair action again when in_flight(Kick) + in_flight(Data) + in_flight(End) == 0: send Kick() to self
        on Kick():
            send Idle() to B
            send Data() to B
            send End() to B
    role B[1]:
        var got: bool = false
        on Idle(): pass
        on Data(): got = true
        on End(): pass
    temporal arrives: eventually B[0].got
"""
TIMER = """
    network unordered
    faults: A stops midway
    role A[1]:
        fair action start when in_flight(Tick) == 0: send Tick() to self
        on Tick(): send Tick() to self
    temporal must_fail: eventually A[0].crashed
"""
UNDONE = """
    network unordered
    faults:
        A stops midway
        B stops
    role B[1]:
        on Ping(): pass
    role A[1]:
        var busy: bool = false
        def flip(): busy = not busy
"""
BUSY_TIMER = """
        action start when in_flight(Tick) == 0: send Tick() to self
        on Tick():
            busy = true
            send Tick() to self
            busy = false
"""
BUSY_ACTION = """
        fair action go when in_flight(Ping) == 0:
            flip()
            send Ping() to B
            flip()
"""


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize(
    ("text", "violated"),
    [
        (QUORUM % "require min(answers) > 0", "deadlock"),
        (RELAY + "    step rises: next(x()) > x()", "rises"),
        (RELAY + "    temporal at_once: always (x() == 2 implies occurs(finish))", "at_once"),
        (MARKS, "settles"),
        (QUEUE, "arrives"),
        (TIMER, "must_fail"),
    ],
    ids=["refused quorum", "step", "occurs", "ghost that an action sets", "lossy queue", "timer"],
)
def test_the_violation_is_found(text, violated, reduce):
    assert outcome(text, reduce=reduce) == violated


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("code", [BUSY_TIMER, BUSY_ACTION], ids=["timer", "action"])
@pytest.mark.parametrize(
    "claim",
    [
        "step p: B[0].crashed implies next(A[0].busy) == A[0].busy",
        "temporal p: B[0].crashed leads_to A[0].crashed",
    ],
    ids=["it may", "it need not"],
)
def test_a_step_that_would_undo_its_work_may_fail_midway(code, claim, reduce):
    assert outcome(f"{UNDONE}{code}    {claim}", reduce=reduce) == "p"


def test_a_choice_that_some_quorums_leave_empty_is_not_passed():
    text = QUORUM % "choose _ in {1} if min(answers) > 0"
    assert outcome(text, reduce=False) == "deadlock"
    found = explored(text)
    assert (found.verdict, "--no-reduce" in found.stopped_by) == ("incomplete", True)
    assert outcome(QUORUM % "choose _ in answers") == "holds"


def test_whole_quorums_stay_when_only_states_are_judged():
    text = QUORUM % "require min(answers) > 0" + "    invariant few: len(history) < 2"
    assert lowered(text, properties=["few"]).world.whole_quorums
    assert outcome(text, properties=["few"]) == "holds"


def test_nothing_is_dropped_from_a_queue_under_a_stability_assumption():
    text = RELAY + "    faults:\n        A crashes and repairs\n        assume stable_send(1)"
    assert lowered(text).world.inert
    assert not lowered(text.replace("unordered", "fifo")).world.inert


@pytest.mark.parametrize(
    ("claim", "reduced"),
    [
        ("step p: all(next(a.x) >= a.x for a in A)", True),
        ("step p: x() != next(x()) implies next(x()) == x() + 1", True),
        ("step p: not any(next(a.x) < a.x for a in A) and (x() < 9 or x() == next(x()))", True),
        ("step p: all(a.x < 3 for a in A if next(a.x) != a.x)", True),
        ("step p: any(next(a.x) == a.x for a in A if a.x > 0)", False),
        ("step p: next(x()) >= x() and next(x()) > 0", False),
        ("step p: next(x()) >= x() + 1", False),
        ("temporal p: x() == 2 leads_to occurs(finish)", True),
        ("temporal p: eventually occurs(start) and eventually always not occurs(start)", True),
        ("temporal p: eventually not occurs(start)", False),
        ("temporal p: occurs(start)", False),
    ],
)
def test_steps_are_left_out_only_for_properties_that_cannot_notice(claim, reduced):
    assert bool(lowered(f"{RELAY}    {claim}").world.inert) == reduced
