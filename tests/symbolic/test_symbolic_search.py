"""The symbolic engine as users meet it: its line, its refusals, its limits and its counterexamples."""

import json
import mmap
import os
import signal
from dataclasses import dataclass, fields, replace

import pytest

import syndrome
from engine_models import atom, counters, equals, make, rule, twophase
from spec_support import diagnostics, lowered
from syndrome.api.check import TRY_SYMBOLIC
from syndrome.cli.main import main
from syndrome.engine.symbolic import bridge
from syndrome.engine.symbolic.diagrams import DiagramTuning
from syndrome.engine.symbolic.search import search
from syndrome.model.formula import Always, And, Atom, Eventually
from syndrome.model.interface import Action, Model, Outcome, Property
from syndrome.model.search import SearchOptions

RING = """
network fifo
role Node[3]:
    var sent: int = 0
    var sum: int = 0
    fair action ping when sent < 2:
        sent += 1
        send Ping(sent) to Node - {self}
    on Ping(n: int):
        sum += n
"""
ENDLESS = "var x: int = 0\nvar y: int = 0\naction a: x += 1\naction b: y += 1\n"


@pytest.fixture
def check(tmp_path):
    def checked(text, **options):
        (tmp_path / "test.syn").write_text(text)
        return syndrome.check(tmp_path / "test.syn", **{"engine": "symbolic"} | options)

    return checked


def test_two_phase_commit_with_forty_managers_is_counted_exactly():
    result = syndrome.check("twophase", set={"N": 40}, engine="symbolic")
    assert (result.verdict, result.states) == ("holds", 6**40 + 4**40 + 2**40)
    assert any("symmetry" in note for note in result.notes)


def test_a_config_chooses_the_engine_and_a_flag_overrides_it(check, tmp_path):
    text = """
param engine: int = 2
var x: int = 0
action up when x < engine: x += 1
terminal: true
config wide:
    engine symbolic  # not the parameter
    engine = 3
    expect holds, 4 states
"""
    assert check(text, engine=None).engine == "explicit"
    assert check(text, engine=None, config="wide").engine == "symbolic"
    assert check(text, engine="explicit", config="wide").engine == "explicit"
    assert check("engine symbolic\n" + text, engine=None).engine == "symbolic"
    # Only the symbolic engine refuses this, so the failure shows that `regress` used it.
    (tmp_path / "test.syn").write_text(text + "step grows: next(x) > x\n")
    (case,) = syndrome.regress(tmp_path / "test.syn", workers=1).cases
    assert case.status == "failed" and "`grows`" in case.message


@pytest.mark.parametrize(
    ("lines", "message"), [("engine fast", "symbolic"), ("engine symbolic\nengine explicit", "given twice")]
)
def test_a_bad_engine_line_is_refused(lines, message):
    (problem,) = diagnostics(f"var x: int = 0\n{lines}\n")
    assert message in problem.message + problem.hint and problem.location.line > 1


@pytest.mark.parametrize(
    ("line", "options", "named"),
    [
        ("step grows: next(Node[0].sum) >= Node[0].sum", {}, "`grows`"),
        ("temporal ends: eventually Node[0].sum == 6", {}, "`ends`"),
        ("temporal answers: Node[0].sent == 1 leads_to Node[1].sum > 0", {}, "`answers`"),
        ("constraint: Node[0].sum < 3", {}, "`constraint`"),
        ("", {"max_depth": 3}, "--max-depth"),
        ("", {"checkpoint": "saved"}, "--checkpoint"),
        ("", {"resume": "saved"}, "--resume"),
        ("", {"cluster": "local:1"}, "--cluster"),
        ("", {"engine": "fast"}, "fast"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(check, monkeypatch, tmp_path, line, options, named):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(syndrome.SyndromeError, match=named):
        check(RING + line, **options)


def test_a_feature_that_it_has_never_heard_of_is_refused():
    @dataclass(frozen=True, eq=False)
    class Newer(Model):
        weather: str = "fine"

    model = counters([1])
    parts = {each.name: getattr(model, each.name) for each in fields(model)}
    assert search(Newer(**parts)).verdict == "holds"
    with pytest.raises(syndrome.SyndromeError, match="weather"):
        search(Newer(**parts, weather="rain"))
    with pytest.raises(syndrome.SyndromeError, match="`odd`"):
        search(counters([1], Property("odd", "unheard of", And(()))))


def test_the_engine_has_been_taught_every_part_of_an_action_and_a_property():
    """Whoever adds a part must make the symbolic engine honour it or refuse it, and then list it here."""
    names = {each.name for kind in (Action, Property) for each in fields(kind)} | set(Outcome._fields)
    honoured = {"run", "over", "fairness", "fault", "kind", "formula", "writes", "updates", "failure", "cut"}
    # `subject` bears only on runs that go on for ever, and `symmetric` only on a search that uses symmetry.
    assert names - honoured == {"name", "label", "home", "branches", "subject", "symmetric"}


def test_more_workers_are_not_ignored_in_silence(check):
    assert any("one thread" in note for note in check(RING, workers=2).notes)


@pytest.mark.parametrize(
    "line",
    ["invariant low: all(n.sum < 5 for n in Node)", "temporal stays: eventually always Node[0].sum < 6"],
)
def test_a_counterexample_is_shortest_and_replays(check, tmp_path, line):
    found = check(RING + line, trace_out=tmp_path / "run.json")
    explicit = check(RING + line, engine="explicit", workers=1)
    assert (found.verdict, found.property) == ("violated", explicit.property)
    assert found.trace_length == explicit.trace_length
    assert syndrome.replay(tmp_path / "run.json", spec=tmp_path / "test.syn").property == found.property


def test_a_cycle_leaves_a_temporal_property_unjudged_and_says_so():
    flip = rule("flip", lambda _: True, lambda reader: {0: 1 - reader.read(0)}, fairness="weak")
    result = search(make([(0,)], [flip], Property("settles", "temporal", Eventually(Always(equals(0, 0))))))
    assert result.verdict == "incomplete" and "settles" in result.stopped_by


def test_no_cycle_is_shown_even_where_each_variable_alone_goes_round():
    """The two bits count to three, and an idle step beside them is no cycle."""
    steps = {(0, 0): {0: 1}, (1, 0): {0: 0, 1: 1}, (0, 1): {0: 1}, (1, 1): {1: 0, 2: 1}}
    count = rule("count", lambda r: not r.read(2), lambda r: steps[r.read(0), r.read(1)], fairness="weak")
    wanders = [
        rule("idle", lambda _: True, lambda _: {3: 0}),
        rule("up", lambda r: r.read(4) == 0 and r.read(0) == 0 and r.read(1) == 0, lambda _: {4: 1}),
        rule("down", lambda r: r.read(4) == 1 and r.read(2) == 1, lambda _: {4: 0}),
    ]
    ends = Property("ends", "temporal", Eventually(Always(equals(2, 1))))
    assert search(make([(0,) * 5], [count, *wanders], ends)).verdict == "holds"


def test_a_search_that_is_cut_short_says_how_many_states_it_judged(check):
    result = check(ENDLESS, timeout=0.4)
    assert (result.verdict, result.stopped_by) == ("incomplete", "the time limit of 0.4 s was reached")
    assert result.judged_states <= result.states
    assert any("judged" in note for note in result.notes)
    result = check(ENDLESS, max_states=500)
    assert result.verdict == "incomplete" and "500 states" in result.stopped_by
    assert result.judged_states == result.states >= 500


@pytest.mark.parametrize("variable", "xy")
def test_a_violation_is_found_before_an_endless_search_ends(variable):
    """Saturation alone would count one variable up for ever, and never touch the other."""
    model = lowered(f"{ENDLESS}invariant small: {variable} < 7").model
    result = search(model, SearchOptions(timeout=60), DiagramTuning(poll_interval=64, first_pause=0))
    assert (result.property, len(result.path.moves)) == ("small", 7)


def test_the_time_limit_holds_within_one_evaluation(check):
    text = (
        "var x: int = 0\naction spin: x = sum(1 for a in range(9999) for b in range(9999) for c in range(99))"
    )
    assert "time limit" in check(text, timeout=0.3).stopped_by


@pytest.mark.parametrize("calls", [1, 2, 9, 40, 90])
def test_ctrl_c_at_any_point_gives_incomplete_with_a_true_count(calls):
    model, left = twophase(4), iter(range(calls - 1, -1000, -1))

    def interrupted(action):
        def run(reader, item):
            if next(left) == 0:
                os.kill(os.getpid(), signal.SIGINT)
            return action.run(reader, item)

        return replace(action, run=run)

    result = search(replace(model, actions=tuple(map(interrupted, model.actions))))
    assert (result.verdict, result.stopped_by) == ("incomplete", "interrupted")
    assert result.diagram.judged <= result.states <= 6**4 + 4**4 + 2**4


@pytest.mark.parametrize("allowed", range(0, 12, 2))
def test_a_lack_of_memory_inside_the_kernel_gives_incomplete(monkeypatch, allowed):
    grow, left = bridge.KernelBridge._grow, iter(range(allowed, -(10**6), -1))

    def scarce(self, address, rows):
        if next(left) <= 0:
            raise MemoryError
        return grow(self, address, rows)

    monkeypatch.setattr(bridge.KernelBridge, "_grow", scarce)
    result = search(twophase(9))
    assert result.verdict == "incomplete" and "memory" in result.stopped_by
    assert result.states <= 6**9 + 4**9 + 2**9


def test_vectors_grow_on_a_system_that_cannot_move_a_mapping(monkeypatch):
    class Fixed(mmap.mmap):
        def resize(self, size):
            raise SystemError

    monkeypatch.setattr(mmap, "mmap", Fixed)
    assert search(twophase(7)).states == 6**7 + 4**7 + 2**7


def test_code_that_is_not_pure_is_caught():
    slots = iter([0, 1, 2, 2, 2, 2, 2, 2])
    fickle = Atom(lambda reader: reader.read(next(slots)) < 9)
    with pytest.raises(RuntimeError, match="not a pure function"):
        search(counters([3, 3, 3], Property("p", "invariant", fickle)))


def test_many_initial_states_and_progress(monkeypatch):
    monkeypatch.setattr("syndrome.engine.symbolic.driver._PROGRESS_INTERVAL", 0)
    monkeypatch.setattr("syndrome.runtime.limits._INTERVAL", 0)
    seen, initial = [], [(a, b, a * b % 7) for a in range(12) for b in range(12)]
    model = make(initial, [], Property("p", "invariant", atom(2, lambda value: value < 7)))
    result = search(model, SearchOptions(progress=seen.append), DiagramTuning(poll_interval=1))
    assert (result.verdict, result.states) == ("holds", 144)
    assert seen[-1].states == 144 and seen[-1].nodes == result.diagram.nodes


def test_the_command_reports_nodes_and_no_transitions(capsys):
    assert main(["check", "twophase", "--engine", "symbolic", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["engine"], printed["states"], printed["judged_states"]) == ("symbolic", 288, 288)
    assert printed["transitions"] is printed["depth"] is None and printed["diagram_nodes"] > 0


def test_an_explicit_search_that_hits_a_limit_suggests_it_only_where_it_suits(check):
    def is_suggested(text, **limits):
        return TRY_SYMBOLIC in check(text, engine="explicit", workers=1, **limits).notes

    assert is_suggested(RING, max_states=50)
    assert not is_suggested(RING)
    assert not is_suggested(RING, max_depth=2)
    assert not is_suggested(RING.replace("fifo", "unordered"), max_states=50)
    assert not is_suggested(RING + "temporal ends: eventually Node[0].sum == 6", max_states=50)


def test_an_invariant_over_nodes_is_split_so_that_each_part_reads_one():
    line = "invariant low: all(v < 9 for n in Node if n.sent > 0 for v in [n.sum, n.sent])"
    (low,) = (each for each in lowered(RING + line).model.properties if each.name == "low")
    assert len(low.formula.parts[0].parts if len(low.formula.parts) == 1 else low.formula.parts) == 3
