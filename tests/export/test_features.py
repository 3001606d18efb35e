"""Each part of the language, exported and checked by TLC."""

import random
from pathlib import Path

import pytest
from benchmarks.peers import tlc

from crosscheck import QUICK_START, cross_check, needs_tlc, run_export, unreduced
from syndrome.codes.symbols import Value
from syndrome.engine.oracle.search import plain_search
from syndrome.export import text as tla
from syndrome.export.module import TlaModule
from syndrome.export.tla import translate
from syndrome.lang.sources import Source
from syndrome.semantics.history import Operation, is_consistent

pytestmark = needs_tlc

SPECS = Path(__file__).parent / "specs"
NETWORKS = """no_replies_needed free lossy lossy_fifo midway repairs stable_send stable_reply stable_quorum
    only_fails_midway"""


@pytest.mark.parametrize("name", ["values", "statements", "names", "own_state", "conveniences"])
def test_expressions_and_statements(name):
    assert cross_check(SPECS / f"{name}.syn").verdict == "holds"


@pytest.mark.parametrize("config", NETWORKS.split())
def test_networks_faults_and_workloads(config):
    assert cross_check(SPECS / "networks.syn", config).verdict == "holds"


@pytest.mark.parametrize(
    ("config", "violated"),
    [
        (None, None),
        ("outside", "small"),
        ("on_the_way", "far"),
        ("skips", "counts"),
        ("wrong_start", "counts"),
    ],
)
def test_a_constraint_and_a_refinement(config, violated):
    assert cross_check(SPECS / "bounded.syn", config).property == violated


@pytest.mark.parametrize(("config", "verdict"), [("finite", "holds"), ("lazy", "violated")])
def test_a_fair_refinement(config, verdict):
    """Our states also record the last abstract step, so only the verdicts can be compared."""
    system = unreduced(SPECS / "bounded.syn", config)
    ((_, theirs),) = run_export(system)
    assert plain_search(system.model).verdict == theirs.verdict == verdict, theirs.output


def test_a_capacity_cuts_off_the_same_steps():
    assert cross_check(SPECS / "networks.syn", "capacity").verdict == "incomplete"


@pytest.mark.parametrize(
    ("config", "violated"),
    [
        (None, None),
        ("unfair_twin", "flips"),
        ("first_step", "starts_with_toggle"),
        ("weak", "wins"),
        ("strong_enough", None),
        ("each_message", None),
        ("lossy", "served"),
        ("resent", None),
    ],
)
def test_fairness_and_occurs(config, violated):
    assert cross_check(SPECS / "liveness.syn", config).property == violated


@pytest.mark.parametrize("network", ["unordered", "fifo duplicating at most 1"])
def test_a_timer_that_changes_nothing_does_not_force_a_crash(network):
    text = f"""network {network}
faults: A crashes and repairs at most 1 midway
role A[1]:
    var ticks: int = 0
    fair action start when in_flight(Tick) == 0: send Tick() to self
    on Tick():
        ticks = 1
        send Tick() to self
"""
    assert cross_check((Source("timer.syn", text),)).verdict == "holds"
    doomed = Source("timer.syn", text + "temporal must_fail: eventually A[0].crashed\n")
    assert cross_check((doomed,)).property == "must_fail"


def test_an_action_that_changes_nothing_may_fail_midway_but_need_not():
    text = """network unordered
faults:
    A stops midway
    B stops
role A[1]:
    var busy: bool = false
    fair action go when in_flight(Ping) == 0:
        busy = true
        send Ping() to B
        busy = false
role B[1]:
    on Ping(): pass
"""
    stuck = "step tidy: B[0].crashed implies next(A[0].busy) == A[0].busy\n"
    doomed = "temporal must_fail: B[0].crashed leads_to A[0].crashed\n"
    for claim, violated in (("", None), (stuck, "tidy"), (doomed, "must_fail")):
        assert cross_check((Source("idle.syn", text + claim),)).property == violated


COUNTER = "var x: int = 0\nvar q: list[int] = [0, 0]\naction tick when x < 3:\n    x += 1\n"


@pytest.mark.parametrize(
    ("rest", "verdict", "violated"),
    [
        ("", "violated", "deadlock"),
        ("action idle: pass\nquiescent rests: x < 3", "violated", "rests"),
        ("    assert small: x < 2\n    require x < 2\nterminal: true", "violated", "small"),
        ("reachable far: x == 4\nterminal: true", "violated", "far"),
        (
            "def grew(old: int) = next(x + old) > 2 * old\nstep grows: grew(x)\nterminal: x == 3",
            "holds",
            None,
        ),
        ("invariant never: false", "violated", "never"),
        ("    q[x] = 1\nterminal: true", "error", None),
        ("    q[0] = {1: 1}[x]\nterminal: true", "error", None),
    ],
)
def test_each_kind_of_verdict(rest, verdict, violated):
    result = cross_check((Source("counter.syn", f"{COUNTER}{rest}\n"),))
    assert (result.verdict, result.property) == (verdict, violated)


def random_history(rng):
    """Operations that overlap at random. Reads return any write of their key, or now and then of another."""
    clients, keys = rng.randint(2, 4), rng.randint(1, 2)
    operations, pending = {}, {}
    for _ in range(rng.randint(6, 16)):
        client = rng.randrange(clients)
        if client in pending:
            opid = pending.pop(client)
            operations[opid] = operations[opid]._replace(done=True)
        else:
            opid = pending[client] = len(operations)
            kind, after = (
                rng.choice(["read", "write"]),
                frozenset(i for i, op in operations.items() if op.done),
            )
            operations[opid] = Operation(
                opid, client, kind, kind, rng.randrange(keys), opid + 1, False, after
            )
    for op in operations.values():
        writes = [
            w.value
            for w in operations.values()
            if w.kind == "write" and (w.key == op.key or rng.random() < 0.02)
        ]
        yield op if op.kind == "write" else op._replace(value=rng.choice([0, *writes]) if op.done else None)


def as_record(op):
    values = {"name": f'"{op.name}"', "kind": f'"{op.kind}"', "done": str(op.done).upper()}
    values["after"] = tla.set_of(map(str, op.after))
    return tla.record((field, values.get(field, str(value))) for field, value in op._asdict().items())


def test_the_consistency_definitions_agree_with_the_history_checker(tmp_path):
    models = {
        "Linearizable": "linearizable",
        "Sequential": "sequential",
        "Causal": "causal",
        "CausalMemory": "causal-memory",
        "CausalWeak": "causal-weak",
    }
    rng, by_verdicts = random.Random(1), {}
    for _ in range(4_000):
        history = list(random_history(rng))
        symbolic = [op._replace(value=(op.value and Value.written(op.value)) or Value()) for op in history]
        verdicts = tuple(is_consistent(model, symbolic) for model in models.values())
        by_verdicts.setdefault(verdicts, []).append(history)
    # Some history tells each model from each other.
    assert len(set(zip(*by_verdicts, strict=True))) == len(models)
    cases = [
        f"Verdicts({tla.set_of(map(as_record, history))}) = {tla.tuple_of(map(str, verdicts)).upper()}"
        for verdicts, histories in by_verdicts.items()
        for history in histories[:80]
    ]
    module = TlaModule(["values", "numbered", "history"])
    module.define("Verdicts", ["h"], tla.tuple_of(f"{name}(h)" for name in models))
    module.define("Spec", [], "x = TRUE /\\ [][UNCHANGED x]_x")
    module.define("Agree", [], tla.conjunction(["x", *cases]))
    (tmp_path / "h.tla").write_text(module.text("h", [], ["VARIABLE x"], ["Spec", "Agree"]))
    (tmp_path / "h.cfg").write_text("SPECIFICATION Spec\nCONSTANT None = None\nINVARIANT Agree\n")
    result = tlc.run_tlc(tmp_path / "h.tla", options=QUICK_START)
    assert result.verdict == "holds", result.output


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("x < 3", "x < 2"), ("x <= 3", "x <= 2")],
    ids=["fewer states", "another verdict"],
)
def test_the_cross_check_notices_a_wrong_translation(monkeypatch, right, wrong):
    def spoilt(system):
        exported = translate(system)
        exported.files["counter.tla"] = exported.files["counter.tla"].replace(right, wrong)
        return exported

    monkeypatch.setattr("crosscheck.translate", spoilt)
    with pytest.raises(AssertionError, match=r"TLC: 3, Syndrome: 4|bounded is violated"):
        cross_check((Source("counter.syn", f"{COUNTER}invariant bounded: x <= 3\nterminal: true\n"),))
