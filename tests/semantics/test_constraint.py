"""A constraint bounds the search, in every command but `conform`."""

import json
from textwrap import dedent

import pytest

import syndrome
from spec_support import diagnostics, explored, lowered, outcome
from syndrome.engine.search import search
from syndrome.model.search import SearchOptions
from syndrome.report.machine import result_json
from syndrome.report.terminal import result_text

COUNTER = "var n: int = 0\nfair action tick: n += 1\nconstraint: n <= 3\n"


@pytest.mark.parametrize(
    ("claim", "result"),
    [
        ("invariant c: n <= 4", "holds"),
        ("invariant c: n <= 3", "c"),
        ("step c: next(n) <= 3", "c"),
        ("quiescent c: false", "holds"),
        ("reachable c: n == 4", "holds"),
        ("reachable c: n == 5", "c"),
        ("temporal c: eventually n == 9", "holds"),
        ("temporal c: eventually always n == 0", "holds"),
        ("temporal c: n == 4 leads_to occurs(tick)", "holds"),
        ("temporal c: always n < 5", "holds"),
        ("temporal c: always n < 2", "c"),
        ("temporal c: not eventually n == 2", "c"),
        ("temporal c: always (n == 1 implies always n != 3)", "c"),
        ("temporal c: (always n < 2) or (eventually n == 9)", "holds"),
        ("temporal c: eventually n == 9\nfair action back when n == 2: n = 0", "c"),
        ("constraint also: 1 // (2 - n) >= 0", "test.syn:4:18: division by zero"),
    ],
)
def test_what_is_judged_outside(claim, result):
    assert outcome(COUNTER + claim) == result
    plain, compiled = (
        explored(COUNTER + claim),
        search(lowered(COUNTER + claim).model, SearchOptions(workers=1)),
    )
    assert [(each.verdict, each.property, each.states, each.outside) for each in (plain, compiled)] == [
        (plain.verdict, plain.property, plain.states, plain.outside)
    ] * 2


def test_a_guard_in_its_place_invents_a_deadlock():
    assert outcome("var n: int = 0\nfair action tick when n < 3: n += 1") == "deadlock"
    assert (explored(COUNTER).verdict, explored(COUNTER).states, explored(COUNTER).outside) == ("holds", 4, 1)


def test_a_config_may_add_replace_or_lift_a_constraint():
    text = (
        COUNTER
        + "invariant small: n < 6\nconfig off:\n    constraint: true\nconfig more:\n    constraint low: n < 2"
    )
    assert (outcome(text, "off"), explored(text, "more").states) == ("small", 2)


@pytest.mark.parametrize(
    ("condition", "words"),
    [("n > 0", "no initial state satisfies"), ("next(n) > n", "test of one state"), ("n", "expected bool")],
)
def test_a_constraint_that_makes_no_sense_is_refused(condition, words):
    assert words in diagnostics(COUNTER.replace("n <= 3", condition))[0].message


SENDER = """
    network unordered
    ghost var sends: int = 0
    role Node[2] symmetric:
        var got: int = 0
        action ping: send Ping() to Node - {self}
        on Ping():
            got += 1
            ghost sends += 1
    constraint: in_flight(Ping) <= 2 and sends <= 2
    invariant natural: all(n.got >= 0 for n in Node)
"""


def test_the_reductions_keep_what_the_constraint_reads():
    reduced, whole = explored(SENDER), explored(SENDER, reduce=False)
    assert (reduced.verdict, reduced.states) == (whole.verdict, whole.states) == ("holds", 36)
    assert search(lowered(SENDER).model, SearchOptions(workers=1)).states == 20


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "spec.syn").write_text(dedent(SENDER))
    return tmp_path / "spec.syn"


def test_the_verdict_says_that_it_is_within_the_constraint(spec):
    result = syndrome.check(spec, workers=1)
    assert "holds: natural, deadlock, within the constraint `in_flight(Ping) <= 2" in result_text(result)
    assert result_json(result)["outside"] == result.outside > 0


def test_a_resumed_search_counts_the_same_states(spec, tmp_path):
    whole = syndrome.check(spec, workers=1)
    assert syndrome.check(spec, workers=1, max_depth=4, checkpoint=tmp_path / "saved").verdict == "incomplete"
    resumed = syndrome.check(spec, workers=1, resume=tmp_path / "saved")
    assert (resumed.verdict, resumed.states, resumed.outside) == ("holds", whole.states, whole.outside)


def test_simulate_replay_and_the_drawing_stop_at_the_constraint(tmp_path):
    spec, trace = tmp_path / "counter.syn", tmp_path / "trace.json"
    spec.write_text(
        COUNTER + "invariant small: n < 6\ntemporal far: eventually n == 9\nconfig off:\n    constraint: true"
    )
    assert syndrome.simulate(spec, runs=5, seed=1, workers=1).verdict == "incomplete"
    assert syndrome.export_dot(spec).states == 5
    assert syndrome.check(spec, config="off", trace_out=trace, workers=1).property == "small"
    trace.write_text(json.dumps(json.loads(trace.read_text()) | {"config": None}))
    assert "has left the constraint" in syndrome.replay(trace).errors[0].message


def test_conform_ignores_the_constraint(tmp_path):
    (tmp_path / "n.syn").write_text(
        "role Node[1]:\n    var n: int = 0\n    action tick: n += 1\nconstraint: Node[0].n < 2"
    )
    lines = [{"format": "syndrome-run", "version": 1, "spec": "n.syn"}]
    lines += [{"node": "Node[0]", "event": "action", "name": "tick", "state": {"n": n}} for n in range(1, 6)]
    (tmp_path / "run.jsonl").write_text("\n".join(map(json.dumps, lines)))
    assert syndrome.check_run(tmp_path / "run.jsonl").verdict == "holds"


def test_a_search_from_outside_the_constraint_is_no_pass(tmp_path):
    spec, trace = tmp_path / "counter.syn", tmp_path / "trace.json"
    spec.write_text("var n: int = 0\naction up: n += 1\nconstraint: n < 2\ninvariant p: n < 2")
    assert syndrome.check(spec, trace_out=trace, workers=1).property == "p"
    result = syndrome.check(spec, from_trace=trace, properties=["deadlock"], workers=1)
    assert (result.verdict, result.states) == ("incomplete", 0)
