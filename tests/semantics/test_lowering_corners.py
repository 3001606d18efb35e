"""Corners of the lowering: failures inside a step, windows on queues, timers, and fragments of two roles."""

import pytest

from lowering_specs import REFUSALS, refusing, twins
from spec_support import explored, lowered, outcome
from syndrome.engine.search import search
from syndrome.model.search import SearchOptions

both_ways = pytest.mark.parametrize("reduce", [True, False], ids=["reduced", "unreduced"])


@both_ways
@pytest.mark.parametrize("name", REFUSALS)
def test_a_node_fails_midway_only_in_a_step_that_it_could_finish(name, reduce):
    assert outcome(refusing(name), reduce=reduce, properties=["clean", "torn"]) == "holds"


def test_a_reply_that_a_later_require_refuses_leaves_nothing_behind():
    text = """
        network unordered
        faults: Server stops midway
        role Server[1]:
            var picked: int = 0
            on Get() -> int:
                choose v in range(3)
                picked = v
                reply v
                require v < 2
        role Client["r"]:
            operation read(): _ = await 1 of Server.Get()
        invariant small: Server[0].picked < 2
    """
    assert outcome(text, properties=["small"]) == "holds"


@pytest.mark.parametrize("assumption", ["stable_send", "stable_reply"])
@pytest.mark.parametrize("name", ["one ahead", "two ahead", "awaited"])
def test_a_window_on_a_queue_waits_for_its_own_message(name, assumption):
    assert outcome(twins(name, assumption=assumption), properties=["one_got_all"]) == "holds"


def test_a_window_on_a_queue_does_not_wait_for_a_twin_behind_it():
    assert outcome(twins("one behind"), properties=["one_got_all"]) == "holds"
    assert outcome(twins("one behind", more=1), properties=["one_got_all"]) == "one_got_all"


def test_without_order_the_first_twin_to_arrive_may_be_that_of_the_window():
    assert outcome(twins("one ahead", "unordered"), properties=["one_got_all"]) == "one_got_all"


TIMER = """
    network %s
    role Node[2]:
        var started: bool = false
        var seen: set[int] = {1}
        action start when self == 0 and not started:
            started = true
            send Tick() to self
        on Tick():
            %s
            send Tick() to self
        on Beat(): pass
        on Note(k: int):
            if k not in seen:
                seen += {k}
    quiescent never_rests: false
"""
DEAD = ["send Beat() to 1", "send Beat() to self", "send Note(1) to 1", "reply"]


@pytest.mark.parametrize("network", ["unordered", "fifo"])
@pytest.mark.parametrize("dead", DEAD)
def test_a_timer_that_sends_dead_messages_is_never_at_rest(network, dead):
    found = search(lowered(TIMER % (network, dead)).model, SearchOptions(workers=1, max_states=50))
    assert found.verdict == ("incomplete" if network == "fifo" and "to 1" in dead else "holds")


def test_a_timer_that_sends_nothing_else_is_at_rest():
    assert outcome(TIMER % ("unordered", "pass")) == "never_rests"


def test_dead_messages_still_go_where_rest_is_not_judged():
    text = TIMER % ("fifo", "send Beat() to 1")
    assert explored(text, properties=["deadlock"]).states == 2


def test_a_timer_may_keep_choosing_to_send_a_dead_message():
    text = """
        network unordered
        role Node[2]:
            var done: bool = false
            fair action start when self == 0 and in_flight(Tick) == 0: send Tick() to self
            on Tick():
                choose finish in {false, true}
                if finish:
                    done = true
                else:
                    send Beat() to 1
                send Tick() to self
            on Beat(): pass
        temporal ends: eventually Node[0].done
    """
    assert outcome(text) == "ends"


FRAGMENTS = """
    const old_code = mds_code(2, 2)
    const new_code = mds_code(2, 2)
    role Old[2] symmetric
    role New[2] %s
    var old: set[Fragment] = {}
    var new: set[Fragment] = {}
    action fetch_old(s: Old) when old == {}: old = {old_code.fragment(s, initial)}
    action fetch_new(s: New) when old != {} and new == {}: new = {new_code.fragment(s, initial)}
    terminal: true
    %s
"""


@pytest.mark.parametrize("new_role", ["symmetric", ""])
@pytest.mark.parametrize(
    "claim",
    [
        "invariant p: not new_code.decodable(old + new)",
        "invariant p: old == {} or old != new",
        "invariant p: new == {} or new == old",
        "def both() = old | new\n    invariant p: len(both()) < 2",
    ],
)
def test_symmetry_is_off_where_fragments_of_two_roles_meet(new_role, claim):
    system = lowered(FRAGMENTS % (new_role, claim))
    assert search(system.model, SearchOptions(workers=1)).property == "p"
    assert "fragments of New and Old may meet" in system.notes[-1]


def test_symmetry_stays_on_where_they_do_not():
    apart = "invariant p: not old_code.decodable(old)\n    invariant q: not new_code.decodable(new)"
    text = FRAGMENTS.replace("old != {} and ", "") % ("symmetric", apart)
    assert search(lowered(text).model, SearchOptions(workers=1)).states == 4
