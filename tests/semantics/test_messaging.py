"""Networks, awaits, faults and workloads, each by a behaviour that it must allow or forbid."""

import pytest

from spec_support import explored, lowered, outcome
from syndrome.model.execute import successors
from syndrome.semantics.values import Failure
from syndrome.semantics.workload import parse_workload

both_ways = pytest.mark.parametrize("reduce", [True, False], ids=["reduced", "unreduced"])


def ends(text, variable, **options):
    """The values that a variable has in the states where only faults are possible."""
    system = lowered(text, **options)
    model, found = system.model, set()
    pending = list(model.initial())
    seen = set(pending)
    while pending:
        state = pending.pop()
        following = list(successors(model, state))
        if all(model.actions[move.action].fault for move, _, _ in following):
            found.add(system.variables(state)[variable])
        pending += {target for _, _, target in following} - seen
        seen.update(pending)
    return found


STREAM = """
    network %s
    role Sender[1]:
        var done: bool = false
        action go when not done:
            done = true
            for n in [1, 2]:
                send Item(n) to Receiver
    role Receiver[1]:
        var got: list[int] = []
        on Item(n: int):
            got += [n]
"""


@pytest.mark.parametrize(
    ("network", "expected"),
    [
        ("fifo", {(1, 2)}),
        ("unordered", {(1, 2), (2, 1)}),
        ("fifo lossy", {(1, 2), (1,), (2,), ()}),
        ("fifo lossy at most 1", {(1, 2), (1,), (2,)}),
        ("fifo duplicating at most 1", {(1, 2), (1, 1, 2), (1, 2, 2)}),
    ],
)
def test_what_a_network_can_do(network, expected):
    assert ends(STREAM % network, "Receiver[0].got") == expected


def test_a_lossy_fifo_channel_can_lose_either_of_two_equal_messages():
    text = (STREAM % "fifo lossy at most 1").replace("[1, 2]", "[1, 2, 1]")
    assert ends(text, "Receiver[0].got") == {(1, 2, 1), (2, 1), (1, 1), (1, 2)}


def test_a_capacity_that_cuts_the_search_never_gives_holds():
    result = explored(STREAM % "fifo capacity 1")
    assert (result.verdict, "capacity of 1" in result.stopped_by) == ("incomplete", True)
    assert outcome(STREAM % "fifo capacity 2") == "holds"


def test_a_guarded_handler_leaves_its_message_in_the_channel():
    text = STREAM.replace("on Item(n: int):", "on Item(n: int) when n == 2 or got != []:")
    assert ends(text % "unordered", "Receiver[0].got") == {(2, 1)}
    assert outcome(text % "fifo") == "deadlock"


def test_a_lossy_link_is_fair_to_a_message_that_is_sent_again_and_again():
    text = """
        network unordered lossy
        role A[1]:
            var got: bool = false
            %saction retry when in_flight(Ping) == 0 and not got: send Ping() to self
            on Ping(): got = true
        temporal arrives: eventually A[0].got
    """
    assert (outcome(text % "fair "), outcome(text % "")) == ("holds", "arrives")


ECHO = """
    network %s
    role Server[3]:
        on Echo(n: int) -> int:
            reply n + self
        on Ping():
            reply
    role Client["go"]:
        var result: list[int] = []
        operation go():
            %s
"""


@both_ways
@pytest.mark.parametrize("network", ["unordered", "fifo", "unordered duplicating at most 1"])
@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("result = sorted(await 2 of Server.Echo(10))", {(10, 11), (10, 12), (11, 12)}),
        ("result = sorted(await majority of Server.Ping() among {0, 2})", {(0, 2)}),
        ("result = sorted(await 3 of Server.Echo(10 * receiver))", {(0, 11, 22)}),
        ("result = sorted(await 0 of Server.Ping())", {()}),
        ("await 1 of Server.Echo(0)\n            result = sorted(await 1 of {1}.Echo(10))", {(11,)}),
    ],
    ids=["any two", "among", "receiver", "nobody", "late replies are not taken for new ones"],
)
def test_what_an_await_gives(network, code, expected, reduce):
    assert ends(ECHO % (network, code), "Client[0].result", reduce=reduce) == expected


@both_ways
def test_locals_survive_awaits_inside_loops_and_branches(reduce):
    code = """total, turn = 0, 0
            while turn < 3:
                if turn != 1:
                    answer = the(await 1 of {turn}.Echo(total))
                    total += answer + 1
                turn += 1
            result = [total, turn]"""
    assert ends(ECHO % ("unordered", code), "Client[0].result", reduce=reduce) == {(5, 3)}


BROADCAST = """
    network unordered
    faults: %s
    role Leader[1]:
        var volatile: int = 0
        durable var kept: int = 0
        action go when kept == 0:
            volatile, kept = 1, 1
            send Note() to Follower
    role Follower[2]:
        var told: bool = false
        on Note(): told = true
    quiescent all_or_none: Follower[0].told == Follower[1].told
    invariant remembers: Leader[0].volatile == Leader[0].kept
"""


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ("Leader stops", "holds"),
        ("Leader stops midway", "all_or_none"),
        ("Leader stops at most 0 midway", "holds"),
        ("Leader crashes", "remembers"),
        ("Leader crashes and repairs at most 1", "remembers"),
        ("Follower stops among {}", "holds"),
        ("Follower stops among {1}", "all_or_none"),
    ],
)
def test_what_a_fault_can_do(faults, expected):
    assert outcome(BROADCAST % faults) == expected


@pytest.mark.parametrize(
    ("rule", "states"), [("at most 1", 4), ("at most 2", 7), ("", 8), ("concurrently 2", 7)]
)
def test_budgets_bound_the_failures(rule, states):
    assert explored(f"role A[3]\nfaults: A stops {rule}").states == states


def test_nothing_forces_a_crash():
    assert outcome("role A[1]\nfaults: A stops\ntemporal p: eventually A[0].crashed") == "p"


@both_ways
def test_a_reply_to_an_earlier_incarnation_is_ignored(reduce):
    text = """
        network unordered
        faults: A crashes and repairs at most 2
        role B[1]:
            on Echo(n: int) -> int: reply n
        role A[1]:
            durable var life: int = 0
            repair:
                life += 1
                echoed = the(await 1 of B.Echo(life))
                assert echoed == life
        reachable twice: A[0].life == 2 and A[0].active
    """
    assert outcome(text, reduce=reduce) == "holds"


STABLE = """
    network unordered
    faults:
        Server crashes and repairs at most 2
        %s
    role Server[3] symmetric:
        var has: bool = false
        on Put():
            has = true
            reply
    role Client["put"]:
        var holders: int = 0
        var acked: set[Server] = {}
        operation put():
            acked = await 2 of Server.Put()
            ghost at_return = (sum(int(s.has) for s in Server), all(s.has for s in acked))
    ghost var at_return: (int, bool) = (3, true)
    temporal returns: eventually any(op.done for op in history)
    invariant someone_holds: at_return[0] > 0
    invariant acknowledgers_hold: at_return[1]
"""


@both_ways
@pytest.mark.parametrize(
    ("assumption", "holding"),
    [
        ("", []),
        ("assume stable_send(2)", ["returns"]),
        ("assume stable_reply(2)", ["returns", "someone_holds"]),
        ("assume stable_quorum(2)", ["returns", "someone_holds", "acknowledgers_hold"]),
    ],
)
@pytest.mark.slow
def test_each_stability_assumption_promises_more_than_the_last(assumption, holding, reduce):
    names = ["returns", "someone_holds", "acknowledgers_hold"]
    found = [
        name for name in names if outcome(STABLE % assumption, properties=[name], reduce=reduce) == "holds"
    ]
    assert found == holding


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("w.w,r;r", [("write write", None, 0), ("read", None, 0), ("read", None, 1)]),
        (" w . w , r ; r ", [("write write", None, 0), ("read", None, 0), ("read", None, 1)]),
        ("2:w0,r1 0:w0", [("write0 read1", 2, 0), ("write0", 0, 0)]),
        ("2: w0, r1, 0: w0@1", [("write0 read1", 2, 0), ("write01", 0, 0)]),
        ("any 2 by 2", [("None None", None, 0)] * 2),
    ],
)
def test_workload_notation(text, expected):
    def spelled(script):
        return " ".join(f"{each.operation}{''.join(map(str, each.arguments))}" for each in script.requests)

    scripts = parse_workload(text, {"write": True, "read": False}).scripts
    assert [(spelled(script), script.home, script.phase) for script in scripts] == expected


@pytest.mark.parametrize("text", ["", "w,,r", "x", "w-1", "any 1 by 999", "0:"])
def test_a_malformed_workload_is_refused(text):
    with pytest.raises(Failure, match="workload"):
        parse_workload(text, {"write": True, "read": False})


LOCAL = """
    param workload: string = ""
    type Key = range(2)
    role Client[workload]:
        operation write(k: Key, v: Value): pass
        operation read(k: Key) -> Value: return initial
    invariant atomic: linearizable(history)
    invariant own_writes: sequential(history)
    def writes() = [op.value for op in history if op.kind == "write"]
    invariant distinct: len(set(writes())) == len(writes())
"""


@pytest.mark.parametrize(
    ("workload", "name", "expected"),
    [
        ("w0;r0", "atomic", "atomic"),
        ("r0;w0", "atomic", "holds"),
        ("w0;r1", "atomic", "holds"),
        ("w0;r", "atomic", "atomic"),
        ("w0;r0", "own_writes", "holds"),
        ("w0.r0", "own_writes", "own_writes"),
        ("any 1 by 2", "atomic", "holds"),
        ("any 2 by 2", "atomic", "atomic"),
        ("any 3 by 2", "distinct", "holds"),
    ],
)
def test_the_history_follows_the_workload(workload, name, expected):
    assert outcome(LOCAL, properties=[name, "deadlock"], workload=workload) == expected


def test_responding_twice_is_an_error():
    text = (
        'role C["go"]\nrole S[1]:\n    operation go() from C c:\n        respond to c\n        respond to c'
    )
    assert "C[0] is not waiting for a response" in outcome(text)


def test_real_time_is_recorded_for_a_spec_that_unpacks_an_operation():
    text = """
        role Client["w;w"]:
            operation write(): pass
        def is_first(op: Operation) -> bool:
            _, _, _, _, _, _, _, earlier = op
            return earlier == {}
        invariant concurrent: all(is_first(op) for op in history)
    """
    assert outcome(text) == "concurrent"


def test_a_property_may_filter_nodes_by_a_function_that_reads_no_variable():
    text = """
        extend A:
            action up when x == 0 and self == 1: x = 1
        role A[2]:
            var x: int = 0
            def is_at(place: int) = self == place
        invariant first: all(a.x == 0 for a in A if a.is_at(0))
        invariant second: all(a.x == 0 for a in A if a.is_at(1))
    """
    assert outcome(text) == "second"


def test_a_wide_send_that_may_fail_midway_meets_the_limit_at_once():
    text = """
        network fifo
        faults: A stops midway
        role A[1]:
            action go: send Note() to B
        role B[40]:
            on Note(): pass
    """
    assert "limit of 1,000,000 ways to fail" in outcome(text)


def test_an_await_for_more_replies_than_there_are_nodes_just_waits():
    text = """
        network unordered
        role Server[1]:
            on Query() -> int: reply 0
        role Client["r"]:
            operation read(): _ = await 999_999_999_999 of Server.Query()
    """
    assert outcome(text) == "deadlock"


def test_a_request_and_a_reply_of_one_name_share_a_channel():
    text = """
        network unordered
        faults: A crashes and repairs at most 2
        role A[2]:
            var x: int = 0
            on Get(key: int) -> (int, int): reply key, x
            repair: _, x = max(await 1 of (A - {self}).Get(0))
        terminal: true
    """
    assert outcome(text) == "holds"
