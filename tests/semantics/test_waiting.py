"""`await` in functions, actions and handlers, timeouts, and the environment."""

import json
from textwrap import dedent

import pytest

import syndrome
from spec_support import diagnostics, explored, lowered, outcome
from syndrome.model.execute import successors
from syndrome.mutation.changes import changes_of
from waiting_specs import PLANTED, SPECS, planted


def written(folder, text):
    (folder / "spec.syn").write_text(dedent(text))
    return folder / "spec.syn"


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("name", SPECS)
def test_it_holds(name, reduce):
    assert outcome(SPECS[name], reduce=reduce) == "holds"


@pytest.mark.parametrize(("name", "old", "new", "broken"), PLANTED)
def test_a_planted_bug_is_found(name, old, new, broken):
    assert outcome(planted(name, old, new)) == broken


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["explicit", "symbolic"])
@pytest.mark.parametrize("name", SPECS)
def test_each_engine_counts_the_states_of_the_plain_search(name, engine, tmp_path):
    chosen = [
        each.name for each in lowered(SPECS[name]).model.properties if each.kind in ("invariant", "deadlock")
    ]
    result = syndrome.check(
        written(tmp_path, SPECS[name]), engine=engine, reduce=False, properties=chosen, workers=1
    )
    assert (result.verdict, result.states) == (
        "holds",
        explored(SPECS[name], reduce=False, properties=chosen).states,
    )


@pytest.mark.parametrize("name", ["two_calls", "at_server"])
def test_a_counterexample_replays(name, tmp_path):
    _, old, new, broken = next(each for each in PLANTED if each[0] == name)
    spec, trace = written(tmp_path, planted(name, old, new)), tmp_path / "trace.json"
    assert syndrome.simulate(spec, seed=1, runs=200, workers=1, trace_out=trace).property == broken
    assert syndrome.replay(trace).property == broken


def test_tasks_and_their_messages_survive_the_codec():
    model = lowered(SPECS["two_calls"]).model
    state = next(iter(model.initial()))
    for _ in range(3):
        *_, (_, _, state) = successors(model, state)
    assert "Requester" in repr(state) and "TaskMessage" in repr(state)
    assert repr(model.codec.load(json.loads(json.dumps(model.codec.dump(state))))) == repr(state)


POLLING = """
    network unordered
    role Server[1]:
        on Get(): reply
    role Poller[1]:
        var missed: bool = false
        var busy: bool = false
        fair action poll when not busy:
            busy = true
            while true:
                acks = await 1 of Server.Get() or timeout
                missed = missed or acks == none
"""


def test_endless_calls_have_few_states_and_fairness_forces_no_timeout():
    assert explored(POLLING).states == 5
    assert outcome(POLLING + "    temporal forced: eventually Poller[0].missed") == "forced"


def test_an_await_that_cannot_end_times_out():
    silent = POLLING.replace("on Get(): reply", "on Get() when false: reply").replace("while true", "if true")
    assert outcome(silent + "    terminal: true\n    temporal forced: eventually Poller[0].missed") == "holds"


def test_a_function_that_waits_adds_no_states():
    spec = """
        network unordered
        role Server[2]:
            on Get(x: int) -> int: reply x + self
        role Client["w"]:
            var sum: int = 0
            def ask(x: int) = min(await 1 of Server.Get(x))
            operation write(v: Value):
                first = %s
                second = %s
                sum = first + second
    """
    inline = spec % ("min(await 1 of Server.Get(1))", "min(await 1 of Server.Get(first))")
    assert explored(spec % ("ask(1)", "ask(first)")).states == explored(inline).states > 10


def test_a_crash_ends_the_tasks_of_its_node():
    assert (
        outcome("""
        role Node[1]:
            durable var began: bool = false
            ghost var ended: bool = false
            var is_back: bool = false
            repair: is_back = true
            action wait when not began and not is_back:
                began = true
                await is_back
                ghost ended = true
        faults: Node crashes and repairs at most 1
        terminal: true
        invariant never: not Node[0].ended
    """)
        == "holds"
    )


def test_the_new_words_are_still_names():
    assert (
        outcome("""
        param clock: int = 1
        const shared = 2
        const detector = 3
        role partitions[1]:
            var timeout: bool = false
            var early: bool = false
            action wait when not early:
                early = true
                await clock > shared + detector or timeout
                assert never: false
        role early[1]
        faults:
            partitions stops at most 0
            early stops at most 0
        terminal: true
        config other:
            clock = 2
    """)
        == "holds"
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("action a: await true", "only a node can `await`"),
        ("role N[1]:\n def f() -> int:\n  await active\n  x = f()\n  return x", "cannot call itself"),
        (
            "role N[1]:\n var x: int = 0\n def f() -> int:\n  await active\n  return 1\n action a: x += f()",
            "meanwhile",
        ),
        ("role N[1]:\n def f(): await active\n action a:\n  for _ in range(2): f()", "`for` loop"),
        (
            "role N[1]:\n action a: await active\nfaults:\n N crashes and repairs\n assume stable_send(1)",
            "`assume`",
        ),
        ("role N[1]\nfaults: early timeouts at most 1", "no `await` has `or timeout`"),
        ("role N[1]:\n action a: now = 1\nclock now for N", "can only read it"),
        ("role N[1]:\n var now: int = 0\nclock now for N", "needs the name `now`"),
        ("role N[1]\nclock now for M", "no role `M`"),
        ("role N[1]\nclock now for N drift -1", "not negative"),
        ("shared var x: int = 0\nrole N[1]:\n action a: x = 1", "only read a `shared var`"),
        ("role N[2]:\n action a when isolated: pass\nfaults: partitions of N", "is a ghost"),
    ],
)
def test_refusals(text, said):
    assert said in diagnostics(text + "\n")[0].message


def conformance(folder, text, *events):
    header = {"format": "syndrome-run", "version": 1, "spec": written(folder, text).name, "clients": 0}
    (folder / "run.jsonl").write_text("".join(json.dumps(line) + "\n" for line in (header, *events)))
    return syndrome.check_run(folder / "run.jsonl").verdict


@pytest.mark.parametrize(
    ("answered", "done", "verdict"), [("b", [1], "holds"), ("b", [0], "violated"), ("a", [0], "violated")]
)
def test_conform_ties_a_deferred_reply_to_its_request(answered, done, verdict, tmp_path):
    def sends(id, to, kind, value):
        return {"sent": [{"id": id, "to": to, "type": kind, "args": [value]}]}

    def replies(id, to, request):
        return {"sent": [{"id": id, "to": to, "reply_to": request, "args": [1]}]}

    def receives(node, id):
        return {"node": node, "event": "receive", "message": id}

    call = {"node": "Caller[0]", "event": "action", "name": "call"}
    events = [
        call | {"args": [False]} | sends("a", "Primary[0]", "Ask", 0),
        call | {"args": [True]} | sends("b", "Primary[0]", "Ask", 1),
        receives("Primary[0]", "a") | sends("c", "Backup[0]", "Echo", 0),
        receives("Primary[0]", "b") | sends("d", "Backup[0]", "Echo", 1),
        receives("Backup[0]", "d") | replies("e", "Primary[0]", "d"),
        receives("Primary[0]", "e") | replies("f", "Caller[0]", answered),
        receives("Caller[0]", "f") | {"state": {"done": [bool(each) for each in done]}},
    ]
    assert conformance(tmp_path, SPECS["two_calls"], *events) == verdict


@pytest.mark.parametrize(
    ("inputs", "verdict"), [({"now": 2, "down": [1]}, "holds"), ({"now": 2}, "violated")]
)
def test_conform_takes_the_environment_from_inputs_and_timeouts_as_events(inputs, verdict, tmp_path):
    spec = """
        clock now for Node until 1
        detector down of Node for Node: perfect
        role Node[2]:
            var gave_up: bool = false
            action watch when now > 1 and down != {}:
                await timeout
                gave_up = true
    """
    action = {"node": "Node[0]", "event": "action"}
    events = (
        action | {"name": "watch", "inputs": inputs},
        action | {"name": "timeout", "state": {"gave_up": True}},
    )
    assert conformance(tmp_path, spec, *events) == verdict
    assert any("was trusted" in each for each in syndrome.check_run(tmp_path / "run.jsonl").unchecked)


def test_mutate_changes_waiting_code_and_leaves_the_environment_alone():
    spec = lowered("""
        network unordered
        clock now for Node until 1
        role Node[2]:
            on Get(): reply
            def ask(): await 1 of Node.Get() among (Node - {self}) or timeout
            action call:
                ask()
                await 2 of Node.Get() or timeout
    """).spec
    texts = [" ".join(change.text.split()) for change in changes_of(spec)]
    assert any(text.endswith("+ set(Node)) or timeout") for text in texts)
    assert not any("now" in text for text in texts)


def test_a_bound_on_timeouts_says_that_it_covers_messages_that_are_held_back():
    text = """
        network unordered
        role Node[2]:
            on Ping(): reply
            action call: await 1 of Node.Ping() or timeout
    """
    assert not any("held back" in note for note in lowered(text).notes)
    bounded = lowered(f"{text}    faults: early timeouts at most 0\n")
    assert any("held back" in note for note in bounded.notes)
