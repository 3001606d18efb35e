"""Long histories, and checks that give up."""

import random

import pytest

from consistency.samples import call, clients, event
from syndrome.api.history import check_history
from syndrome.consistency import causality, check, solver
from syndrome.consistency.datatypes import to_problem
from syndrome.consistency.decide import Decider, Effort
from syndrome.consistency.history import pair_events
from syndrome.consistency.names import MODELS
from syndrome.consistency.steps import Undecided


def long_history(size):
    """Linearizable, with a crash and so a new process now and then."""
    rng, store, events = random.Random(size), {}, []
    for number in range(size):
        process, key = rng.randrange(4) + 4 * (number // 500), rng.choice("xyz")
        if rng.random() < 0.5:
            store[key] = number
            events += call(process, "write", number, key=key)
        else:
            events += call(process, "read", None, store.get(key), key=key)
    return events


@pytest.mark.parametrize(("engine", "size"), [("fast", 4000), ("z3", 400)])
@pytest.mark.parametrize("model", MODELS)
def test_one_bad_read_in_a_long_history(model, engine, size):
    events = long_history(size)
    assert check_history(events, model=model, engine=engine).verdict == "holds"
    events += clients("w(x,9001) w(x,9002) w(y,9003)", "r(y)=9003 r(x)=9001")
    result = check_history(events, model=model, engine=engine)
    assert {size, size + 1, size + 4} <= set(result.offending) <= set(range(size, size + 5))


@pytest.mark.parametrize("engine", ["auto", "fast", "z3"])
@pytest.mark.parametrize("model", MODELS)
def test_no_time_gives_no_guess(model, engine):
    result = check_history(clients("w(x,1) r(x)=1"), model=model, engine=engine, timeout=0)
    assert (result.verdict, result.stopped_by) == ("incomplete", "timeout")


def pigeonhole(size):
    """One more read of 1 after a fresh overwrite than there are writes of 1, all of them concurrent."""
    events = [event(process, "invoke", "write", 1) for process in range(1, size + 1)]
    for _ in range(size + 1):
        events += call(0, "write", 2) + call(0, "read", None, 1)
    return events + [event(process, "ok", "write", 1) for process in range(1, size + 1)]


@pytest.mark.parametrize("engine", ["fast", "z3"])
def test_a_hard_history_runs_into_the_timeout(engine):
    assert check_history(pigeonhole(3), model="linearizable", engine=engine).verdict == "violated"
    result = check_history(pigeonhole(30), model="linearizable", engine=engine, timeout=0.3)
    assert (result.verdict, result.stopped_by) == ("incomplete", "timeout")


def test_z3_out_of_effort_is_not_taken_for_an_interrupt():
    history = pair_events(enumerate(pigeonhole(12)), "h")
    with pytest.raises(Undecided, match="gave up"):
        Decider("linearizable", "z3", budget=Effort(z3=100_000)).decide(to_problem(history, "register", None))


def test_a_hard_key_does_not_hide_a_violation_on_another():
    events = pigeonhole(30) + clients("w(x,1) w(x,1) w(x,2) r(x)=1")
    assert check_history(events, model="linearizable", timeout=60).verdict == "violated"


def test_z3_takes_what_the_fast_paths_leave(monkeypatch):
    nothing = Effort(shortcut=-1000, program_order=-1000, real_time=-1000)
    monkeypatch.setattr(check, "Effort", lambda: nothing)
    monkeypatch.setattr(check, "FAST_ONLY", nothing)
    events = clients("w(x,1) w(x,1) w(x,2) r(x)=1")
    for model in MODELS:
        result = check_history(events, model=model)
        assert (result.verdict, result.engine) == ("violated", "z3")
        assert check_history(events, model=model, engine="fast").stopped_by == "engine"


@pytest.mark.parametrize(
    ("module", "limit", "engine"), [(solver, "MAX_CLAUSES", "z3"), (causality, "MAX_CLOCK_ENTRIES", "fast")]
)
def test_size_limits_end_as_incomplete(module, limit, engine, monkeypatch):
    monkeypatch.setattr(module, limit, 100)
    result = check_history(long_history(4000), model="causal", engine=engine)
    assert (result.verdict, result.stopped_by) == ("incomplete", "size")
