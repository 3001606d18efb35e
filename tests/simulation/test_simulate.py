import json
import signal
import subprocess
import sys
from dataclasses import replace

import pytest

import syndrome
from syndrome import SyndromeError, Verdict
from syndrome.cli.main import main
from syndrome.simulation import campaign

COUNTERS = """
var x: int = 0
var y: int = 0
action right when x < 6:
    x += 1
action up when y < 6:
    y += 1
"""
RESTS = COUNTERS.replace("action", "fair action") + "terminal: true\n"

LOCK = """
type Worker = symmetric(3)
var holder: Worker? = none
var waiting: set[Worker] = {}
action ask(w: Worker) when w not in waiting and holder != w:
    waiting += {w}
fair action enter(w: Worker) when w in waiting and holder == none:
    waiting -= {w}
    holder = w
fair action leave when holder != none:
    holder = none
temporal served: all(w in waiting leads_to holder == w for w in Worker)
"""

RELAY = """
network unordered
role Node[3]:
    var got: bool = false
    var sent: bool = false
    fair action start when self == 0 and not sent:
        sent = true
        send Note() to Node - {self}
    on Note():
        got = true
faults: Node stops at most 1 midway
quiescent all_or_none: Node[1].got == Node[2].got or not (Node[1].active and Node[2].active)
"""


@pytest.fixture
def spec(tmp_path):
    def write(text):
        (tmp_path / "toy.syn").write_text(text)
        return tmp_path / "toy.syn"

    return write


def timeless(result):
    return replace(result, seconds=0.0)


@pytest.mark.parametrize(
    ("text", "name", "length"),
    [
        (RESTS + "invariant low: x < 4", "low", 4),
        (RESTS + "invariant low: x > 0", "low", 0),
        (RESTS + "step gentle: next(x) + next(y) < 3 or next(x) == x", "gentle", 3),
        (RESTS + "action look when y == 2:\n    assert seen: x != 1", "seen", 4),
        (RESTS + "quiescent uneven: x != y", "uneven", 12),
        (COUNTERS, "deadlock", 12),
        (RESTS + "temporal meets: eventually (x == 3 and y == 3)", "meets", 12),
        (RESTS + "temporal ordered: x == 2 leads_to y == 1", "ordered", 12),
        (RESTS + "temporal last: always (occurs(right) implies eventually occurs(up))", "last", 12),
        # Nothing is fair, so a run may stop half-way, although its end would satisfy the property.
        (COUNTERS + "terminal: true\ntemporal past: eventually always x != 2", "past", 2),
        (RELAY, "all_or_none", 2),
        ("var x: int = 0\ninit:\n    choose n in range(9)\n    x = n\nterminal: x != 7", "deadlock", 0),
    ],
)
def test_each_kind_of_failure_is_found_shrunk_and_replayed(spec, tmp_path, text, name, length):
    result = syndrome.simulate(spec(text), runs=500, workers=1, trace_out=tmp_path / "t.json")
    assert (result.verdict, result.property, result.trace_length) == (Verdict.VIOLATED, name, length)
    again = syndrome.replay(tmp_path / "t.json")
    assert (again.verdict, again.property, again.trace_length) == (Verdict.VIOLATED, name, length)


def test_a_fair_cycle_refutes_a_temporal_property(spec, tmp_path):
    result = syndrome.simulate(spec(LOCK), runs=2000, max_depth=60, workers=1, trace_out=tmp_path / "t.json")
    assert result.property == "served"
    assert result.trace.loop < result.trace_length <= 6
    assert syndrome.replay(tmp_path / "t.json").property == "served"


def test_an_unfair_cycle_refutes_nothing(spec):
    text = LOCK.replace("fair action enter", "strong fair action enter")
    result = syndrome.simulate(spec(text), runs=100, max_depth=60, workers=1)
    assert result.verdict is Verdict.INCOMPLETE
    assert "the depth limit of 60 cut off 100 runs" in result.notes
    assert any("cycles could refute `served`" in note for note in result.notes)


@pytest.mark.parametrize(
    ("text", "name", "length"),
    [
        ("action split when y == 2:\n    x = x // (x - 1) * 0", None, 3),
        ("invariant ratio: 6 // (3 - x) != 99", "ratio", 3),
        ("step ratio: 6 // (3 - next(x)) != 99", "ratio", 3),
        ("temporal ratio: eventually 6 // (3 - x) != 99", "ratio", 3),
    ],
)
def test_a_failure_to_evaluate_is_an_error_with_its_run(spec, text, name, length):
    result = syndrome.simulate(spec(RESTS + text), runs=500, workers=1)
    assert (result.verdict, result.property, result.trace_length) == (Verdict.ERROR, name, length)
    assert "zero" in result.errors[0].message


def test_shrinking_can_be_turned_off(spec):
    path = spec(RESTS + "invariant low: x < 6 or y < 1")
    found, shrunk = (syndrome.simulate(path, seed=3, workers=1, shrink=each) for each in (False, True))
    assert found.shrunk_from is None
    assert found.trace_length == shrunk.shrunk_from >= shrunk.trace_length == 7


def test_finding_nothing_exits_0_and_is_never_called_holds(spec, capsys):
    path = str(spec(RESTS + "invariant low: x < 7\ntemporal ends: eventually always x == 6"))
    assert main(["simulate", path, "--runs", "40"]) == 0
    text = capsys.readouterr().out
    assert "nothing found: no run violated deadlock, low, ends" in text and "holds" not in text
    assert main(["simulate", path, "--runs", "40", "--seed", "5", "--json"]) == 0
    fields = json.loads(capsys.readouterr().out)
    assert [fields[name] for name in ("verdict", "runs", "steps", "seed")] == ["incomplete", 40, 480, 5]


def test_a_violation_exits_1(capsys):
    assert main(["simulate", "twophase", "--config", "hasty", "--json", "--max-depth", "30"]) == 1
    assert json.loads(capsys.readouterr().out)["property"] == "agreement"


def test_it_says_what_it_could_not_check(spec):
    text = "var x: int = 0\nfair action grow:\n    x += 1\ntemporal ends: eventually x < 0\n"
    result = syndrome.simulate(
        spec(text + "reachable near: x == 3\nreachable far: x == 99"), runs=5, max_depth=9
    )
    assert result.verdict is Verdict.INCOMPLETE
    assert (result.properties, result.reached, result.unchecked) == (
        ("deadlock",),
        ("near",),
        ("far", "ends"),
    )
    assert (result.steps, result.depth, len(result.notes)) == (45, 9, 3)


def test_a_step_cut_off_by_a_capacity_is_noted_and_is_no_place_to_rest(spec):
    text = """
network fifo capacity 1
role Node[1]:
    var count: int = 0
    fair action tell:
        count += 1
        send Note() to self
    on Note() when false:
        pass
temporal counts: eventually Node[0].count == 3
"""
    result = syndrome.simulate(spec(text), runs=5)
    assert (result.verdict, result.unchecked) == (Verdict.INCOMPLETE, ("counts",))
    assert "some steps were cut off by the channel capacity of 1" in result.notes


def test_uneven_speeds_find_what_an_even_choice_would_not(spec):
    # Choosing evenly, the chance that one counter gets forty steps ahead is under 1e-12 a run.
    result = syndrome.simulate(
        spec(RESTS.replace("6", "40") + "invariant near: x - y < 40"), runs=50, workers=1
    )
    assert result.trace_length == 40


def test_the_seed_fixes_the_result():
    first, again, other = (
        timeless(syndrome.simulate("twophase", seed=seed, runs=30, workers=1)) for seed in (1, 1, 2)
    )
    assert first == again
    assert first.steps != other.steps


def test_a_time_limit_alone_lifts_the_limit_on_runs(spec):
    result = syndrome.simulate(spec(RESTS), timeout=0.2, workers=1)
    assert (result.stopped_by, result.finished) == ("the time limit of 0.2 s was reached", True)


def test_an_interrupt_keeps_the_counts(spec):
    def interrupt(runs, steps, seconds):
        if runs:
            raise KeyboardInterrupt

    result = syndrome.simulate(spec(RESTS), timeout=60, workers=1, progress=interrupt)
    assert (result.stopped_by, result.finished) == ("interrupted", False)
    assert result.steps >= 12


@pytest.mark.parametrize(
    "options",
    [
        {"runs": 0},
        {"seed": -1},
        {"seed": 1.5},
        {"max_depth": 10**7},
        {"workers": 0},
        {"timeout": -1},
        {"workers": 2, "cluster": "local:2"},
        {"cluster": "local:0"},
        {"properties": ["missing"]},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(SyndromeError):
        syndrome.simulate("twophase", **options)


@pytest.mark.slow
def test_the_result_does_not_depend_on_what_the_cache_holds(monkeypatch):
    options = {"config": "printed_del", "properties": ["error2"], "seed": 2, "workers": 1, "shrink": False}
    warm = syndrome.simulate("causalec", **options)
    monkeypatch.setattr("syndrome.simulation.walker._MOST_VALUES", 0)
    assert warm.runs > 16
    assert timeless(syndrome.simulate("causalec", **options)) == timeless(warm)


def test_what_no_run_could_take_is_named(tmp_path, capsys):
    spec = tmp_path / "spec.syn"
    spec.write_text(RESTS + "action leap when x > 6:\n    x = 0\n")
    assert syndrome.simulate(spec, runs=20, workers=1).never_fired == ("leap",)
    assert main(["simulate", str(spec), "--runs", "2", "--max-depth", "1"]) == 0
    assert capsys.readouterr().out.endswith("warning: never fired: leap\n")


def test_the_views_and_exports_are_those_of_check(tmp_path, capsys):
    itf, mermaid = tmp_path / "run.itf.json", tmp_path / "run.mmd"
    words = ["twophase", "--config", "hasty", "--view", "none", "--itf", itf, "--mermaid", mermaid]
    assert main(["simulate", *map(str, words)]) == 1
    assert capsys.readouterr().out.startswith("violated: agreement")
    assert json.loads(itf.read_text())["states"][-1]["decision"]["tag"] == "commit"
    assert "decide_commit" in mermaid.read_text()


def test_processes_give_the_same_result(monkeypatch):
    monkeypatch.setattr(campaign, "ALONE_SECONDS", 0)
    options = {"config": "unstable", "seed": 1}
    alone = syndrome.simulate("radon_r", workers=1, **options)
    assert alone.verdict is Verdict.VIOLATED and alone.runs > 64
    assert timeless(syndrome.simulate("radon_r", workers=2, **options)) == timeless(alone)


@pytest.mark.slow
@pytest.mark.parametrize("config", [None, "unstable"])
def test_a_cluster_gives_the_same_result(config):
    pytest.importorskip("distributed")
    options = {"config": config, "runs": 3000}
    alone = syndrome.simulate("radon_r", workers=1, **options)
    assert timeless(syndrome.simulate("radon_r", cluster="local:2", **options)) == timeless(alone)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_ends_the_workers_and_prints_what_was_done(name):
    command = [sys.executable, "-m", "syndrome", "simulate", "twophase", "--timeout", "2m", "--workers", "2"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--json"], **pipes) as process:
        assert process.stderr.readline().startswith("simulate: ")
        process.send_signal(getattr(signal, name))
        # The pipes stay open for as long as any worker lives.
        out, errors = process.communicate(timeout=60)
    if name != "SIGKILL":
        assert (process.returncode, json.loads(out)["stopped_by"]) == (3, "interrupted")
    assert "Traceback" not in errors


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "config", "settings", "violated"),
    [
        ("causalec", "printed_del", {"code": "five_code"}, "error2"),
        ("radon_r", "unstable", {"N": 5}, "atomic"),
    ],
)
def test_default_options_find_the_bugs_at_five_servers(tmp_path, name, config, settings, violated):
    for seed in range(3):
        result = syndrome.simulate(
            name, config=config, set=settings, seed=seed, trace_out=tmp_path / "t.json"
        )
        assert result.property == violated
        assert syndrome.replay(tmp_path / "t.json").property == violated
