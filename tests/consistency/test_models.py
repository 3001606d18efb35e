"""Known histories, their verdicts under both engines, and how violations are told."""

import csv
import subprocess
import sys

import pytest

from consistency import oracle
from consistency.samples import call, clients, event
from syndrome.api.history import check_history
from syndrome.consistency.names import CAUSAL_MODELS, MODELS
from syndrome.errors import SyndromeError

engines = pytest.mark.parametrize("engine", ["fast", "z3"])

# Figure 2 of Bouajjani, Enea, Guerraoui and Hamza, "On Verifying Causal Consistency".
FIGURE_2 = [
    (["w(x,1) r(x)=2", "w(x,2) r(x)=1"], {"causal-weak", "causal-memory"}),
    (["w(z,1) w(x,1) w(y,1)", "w(x,2) r(z)=0 r(y)=1 r(x)=2"], {"causal-weak", "causal"}),
    (["w(x,1)", "w(x,2) r(x)=1 r(x)=2"], {"causal-weak"}),
    (["w(x,1) r(y)=0 w(y,1) r(x)=1", "w(x,2) r(y)=0 w(y,2) r(x)=2"], set(CAUSAL_MODELS)),
    (["w(x,1) w(y,1)", "r(y)=1 w(x,2)", "r(x)=2 r(x)=1"], set()),
]


def offenders(result):
    return [result.operations[index].call for index in result.offending]


@engines
@pytest.mark.parametrize(("scripts", "met"), FIGURE_2)
def test_figure_2(scripts, met, engine):
    results = [check_history(clients(*scripts), model=model, initial=0, engine=engine) for model in MODELS]
    assert {result.model for result in results if result.verdict == "holds"} == met
    assert {result.engine for result in results} == {engine}
    for result in results:
        if result.model not in met:
            assert not oracle.holds([result.operations[i] for i in result.offending], result.model, 0)


@engines
@pytest.mark.parametrize("model", MODELS)
def test_the_empty_history_is_incomplete_and_a_value_from_nowhere_is_a_violation(model, engine):
    assert check_history([], model=model, engine=engine, timeout=0).verdict == "incomplete"
    result = check_history(clients("w(x,1) r(x)=2"), model=model, engine=engine)
    assert offenders(result) == ["read(x) = 2"]
    assert result.reason == "the read on line 3 found 2 in key x, a value that nothing put there"


@engines
@pytest.mark.parametrize("model", MODELS)
def test_a_failed_write_did_not_happen_and_an_unknown_one_may_happen_late(model, engine):
    def judged(outcome):
        events = call(0, "write", 1, outcome=outcome) + call(0, "read") + call(0, "read", None, 1)
        return check_history(events, model=model, engine=engine)

    assert judged("info").verdict == "holds"
    assert judged("ok").verdict == "violated"
    assert judged("fail").reason.endswith("the write on line 1 would have, but it failed")


@engines
@pytest.mark.parametrize(("writes", "verdict"), [(1, "violated"), (2, "holds")])
def test_an_unknown_write_happens_at_most_once(writes, verdict, engine):
    events = [event(10 + n, "invoke", "write", 1) for n in range(writes)]
    events += call(0, "read", None, 1) + call(0, "write", 2) + call(0, "read", None, 1)
    assert check_history(events, model="linearizable", engine=engine).verdict == verdict


@engines
@pytest.mark.parametrize(
    ("model", "scripts", "calls", "words"),
    [
        ("linearizable", ["w(x,1) w(x,2)", "r(x)=1"], 3, "stale value 1"),
        ("linearizable", ["w(x,1)", "r(x)=0"], 2, "initial value 0"),
        ("linearizable", ["r(x)=1", "w(x,1)"], 2, "its only source"),
        ("causal-weak", ["r(x)=1 w(y,1)", "r(y)=1 w(x,1)"], 4, "causally follows that read"),
        ("causal-weak", ["w(x,1) w(y,1)", "r(y)=1 r(x)=0"], 4, "causally precedes it"),
        ("causal", FIGURE_2[0][0], 4, "no one order of the writes suits all processes"),
        ("causal-memory", FIGURE_2[1][0], 7, "given what the same process read later"),
        ("sequential", ["w(x,1) r(y)=0", "w(y,1) r(x)=0"], 4, "each process's own order"),
    ],
)
def test_a_violation_is_told_without_the_bystanders(model, scripts, calls, words, engine):
    noise = " ".join(f"w(n,{n}) r(n)={n}" for n in range(1, 10))
    events = clients(noise + scripts[0], *scripts[1:], noise.replace("n", "m"))
    result = check_history(events, model=model, initial=0, engine=engine)
    assert len(result.offending) == calls
    assert not any("(n" in text or "(m" in text for text in offenders(result))
    assert words in result.reason


@engines
def test_a_stale_read_among_repeated_values(engine):
    events = clients("w(x,1) w(x,2) " * 200 + "r(x)=1 w(x,1) r(x)=1")
    result = check_history(events, model="linearizable", engine=engine)
    assert result.offending == (398, 399, 400)


@engines
def test_a_lock_acquired_once_too_often_is_counted(engine):
    """An acquire is always waiting, so no short part of the history is wrong by itself."""
    events = [*call(0, "acquire"), event(1, "invoke", "acquire")]
    for turn in range(1, 13):
        events += [
            event(turn + 1, "invoke", "acquire"),
            *call(turn - 1, "release"),
            event(turn, "ok", "acquire"),
        ]
    assert check_history(events, model="linearizable", engine=engine).verdict == "holds"
    result = check_history([*events, event(13, "ok", "acquire")], model="linearizable", engine=engine)
    assert "14 operations found the lock to be free" in result.reason
    assert len(result.offending) == 3


def test_a_transaction_sees_its_own_writes():
    asked = [["write", "x", 1], ["read", "x", None]]
    result = check_history(call(0, "txn", asked, asked), model="sequential")
    assert result.reason == "the txn on line 1 read null from key x after itself writing 1"


@pytest.mark.parametrize(
    ("written", "read", "verdict"),
    [
        (1, True, "violated"),
        (1, "1", "violated"),
        ([0], [False], "violated"),
        (1, 1.0, "holds"),
        ({"a": [1], "b": 2}, {"b": 2.0, "a": [1]}, "holds"),
        (b"\x00", b"\x00", "holds"),
    ],
)
def test_values_compare_as_in_json(written, read, verdict):
    events = call(0, "write", written) + call(0, "read", None, read)
    assert check_history(events, model="linearizable").verdict == verdict


@pytest.mark.parametrize("missing", ["", None])
def test_a_missing_key_of_a_kv_store(missing):
    events = (
        call(0, "get", None, missing, key="a")
        + call(0, "append", "x", key="a")
        + call(0, "get", None, "x", key="a")
    )
    assert check_history(events, model="linearizable").verdict == "holds"
    assert check_history(events, model="linearizable", initial="y").verdict == "violated"


@pytest.mark.parametrize("model", CAUSAL_MODELS)
@pytest.mark.parametrize(
    "events",
    [
        call(0, "cas", [1, 2]),
        call(0, "append", "a"),
        call(0, "acquire"),
        call(0, "txn", [["w", 1, 1], ["w", 2, 1]]),
    ],
)
def test_causal_models_say_where_they_are_not_defined(model, events):
    with pytest.raises(SyndromeError, match=f"{model} is not defined for"):
        check_history(events, model=model)


def test_a_spec_pays_for_no_heavy_import():
    program = (
        "import sys\n"
        "from syndrome.consistency.observed import MODELS, ObservedCall, violation\n"
        "ops = [ObservedCall(0, i == 0, 'x', 1 - i, True, frozenset(range(i))) for i in (0, 1)]\n"
        "assert all(violation(model, ops, 0)[0] == (0, 1) for model in MODELS)\n"
        "assert not {'z3', 'numba', 'numpy'} & set(sys.modules)\n"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize("engine", ["auto", pytest.param("z3", marks=pytest.mark.slow)])
def test_public_histories(shared, engine):
    folder = shared / "histories"
    rows = list(csv.DictReader((folder / "verdicts.tsv").read_text().splitlines(), delimiter="\t"))
    assert len(rows) > 100
    for row in rows:
        options = {} if row["initial"] == "-" else {"initial": int(row["initial"])}
        result = check_history(folder / row["file"], model="linearizable", engine=engine, **options)
        assert (result.verdict, result.type) == (row["verdict"], row["type"].removeprefix("cas-")), row
        assert len(result.offending) <= 16
