"""Small cases with known answers, for both searches."""

import subprocess
import sys
from dataclasses import replace

import pytest

from engine_models import assert_real, atom, counters, equals, make, rule, twophase
from syndrome.engine.bfs import driver
from syndrome.engine.cache import expander
from syndrome.engine.oracle.search import plain_search
from syndrome.engine.search import search
from syndrome.errors import Diagnostic, EvaluationError
from syndrome.model.formula import And, Atom, Not, Or
from syndrome.model.interface import Action, Outcome, Property
from syndrome.model.search import SearchOptions
from syndrome.runtime import limits, memory
from syndrome.verdict import Verdict

NEVER = Or(())
ENDLESS = (10**9,) * 4


@pytest.fixture(params=[search, plain_search])
def check(request):
    def check(model, **options):
        result = request.param(model, SearchOptions(**options))
        if result.path:
            assert_real(model, result.path)
        return result

    return check


def fail(*_):
    raise EvaluationError(Diagnostic("no such key"))


def fails_at(value):
    return atom(0, lambda found: fail() if found == value else True)


def with_action(model, action):
    return replace(model, actions=(*model.actions, action))


def at(value, *outcomes, **fields):
    return Action("extra", lambda reader, _: outcomes if reader.read(0) == value else (), **fields)


def summary(result):
    return result.verdict, result.property, result.path and len(result.path.moves)


@pytest.mark.parametrize("n", [1, 3, 4])
def test_two_phase_commit_has_its_known_size(check, n):
    result = check(twophase(n))
    assert (result.verdict, result.states, result.depth) == (Verdict.HOLDS, 6**n + 4**n + 2**n, 3 * n + 1)


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_a_search_that_outgrows_its_tables_many_times(workers):
    result = search(twophase(7), SearchOptions(workers=workers))
    assert (result.states, result.transitions) == (296_448, 2_744_705)
    assert result.evaluations < 1000


def test_ids_of_more_than_two_bytes():
    many = [Outcome("pick", ((0, value),)) for value in range(66_000)]
    pick = Action("pick", lambda reader, _: [] if reader.read(0) else many)
    model = make([(0,)], [pick], Property("small", "invariant", Not(equals(0, 65_999))))
    result = search(model)
    assert (result.states, result.path.states) == (66_000, ((0,), (65_999,)))


def test_nothing_enabled_at_the_start_is_a_deadlock_of_no_steps(check):
    assert summary(check(counters([0], Property("d", "deadlock", NEVER)))) == (Verdict.VIOLATED, "d", 0)


def test_a_model_without_slots_or_actions_has_one_state(check):
    assert check(make([()], [])).states == 1


def test_a_model_without_initial_states_has_none(check):
    result = check(replace(counters([1]), initial=list))
    assert (result.verdict, result.states) == (Verdict.HOLDS, 0)


def test_repeated_initial_states_count_once(check):
    assert check(make([(value % 10,) for value in range(3000)], [])).states == 10


def test_a_step_that_changes_nothing_is_no_deadlock_but_is_quiescent(check):
    idle = at(2, Outcome("idle"))
    assert check(with_action(counters([2], Property("p", "deadlock", NEVER)), idle)).verdict is Verdict.HOLDS
    quiet = with_action(counters([2], Property("p", "quiescent", NEVER)), idle)
    assert summary(check(quiet)) == (Verdict.VIOLATED, "p", 2)


@pytest.mark.parametrize("kind", ["deadlock", "quiescent"])
def test_a_fault_does_not_keep_a_state_alive(check, kind):
    model = with_action(counters([2], Property("p", kind, NEVER)), at(2, Outcome("f", ((0, 0),)), fault=True))
    assert summary(check(model)) == (Verdict.VIOLATED, "p", 2)


def test_the_shortest_finding_wins_and_then_the_first_property(check):
    far, near = (Property(name, "invariant", Not(equals(0, n))) for name, n in (("far", 4), ("near", 3)))
    step = Property("step", "step", Not(equals(2, 3)))
    assert check(counters([5, 5], far, near, step)).property == "near"
    assert check(counters([5, 5], far, step, near)).property == "step"


def test_an_assertion_is_the_last_step_of_its_counterexample(check):
    result = check(with_action(counters([5]), at(2, Outcome("bad", ((0, 9),), failure="sane"))))
    assert summary(result) == (Verdict.VIOLATED, "sane", 3)
    assert result.path.states[-1] == (9,)


@pytest.mark.parametrize("kind", ["invariant", "reachable", "step"])
def test_a_property_that_fails_to_evaluate_is_an_error(check, kind):
    formula = And((fails_at(3), NEVER)) if kind == "reachable" else fails_at(3)
    result = check(counters([5], Property("p", kind, formula)))
    assert summary(result) == (Verdict.ERROR, "p", 4 if kind == "step" else 3)
    assert "no such key" in str(result.error)


def test_a_premise_never_changes_the_verdict(check):
    premises = Property("broken", "premise", Atom(fail)), Property("met", "premise", equals(0, 1))
    result = check(counters([2], *premises))
    assert (result.verdict, result.reached) == (Verdict.HOLDS, {"met"})


def test_an_earlier_part_guards_a_later_one(check):
    assert check(counters([5], Property("p", "invariant", Or((equals(0, 3), fails_at(3)))))).error is None


def items_until_two(value):
    return fail() if value == 2 else ()


@pytest.mark.parametrize(
    "action",
    [
        rule("bad", lambda reader: reader.read(0) == 2, fail),
        Action("bad", lambda reader, _: reader.view(0, (items_until_two,))),
        Action("bad", lambda *_: (), over=(0, (items_until_two,))),
    ],
)
def test_an_action_that_fails_gives_the_run_that_led_there(check, action):
    result = check(with_action(counters([5], Property("d", "deadlock", NEVER)), action))
    assert summary(result) == (Verdict.ERROR, None, 2)


def test_initial_states_that_fail_are_an_error_without_a_run(check):
    assert summary(check(replace(counters([1]), initial=fail))) == (Verdict.ERROR, None, None)


def test_a_cut_step_prevents_holds_and_is_no_deadlock(check):
    properties = Property("d", "deadlock", NEVER), Property("r", "reachable", NEVER)
    result = check(with_action(counters([2], *properties), at(2, Outcome("send", ((0, 7),), cut="the cap"))))
    assert (result.verdict, result.states) == (Verdict.INCOMPLETE, 3)
    assert "the cap" in result.stopped_by


def test_an_unreached_state_is_a_violation_only_after_a_whole_search(check):
    model = counters([5], Property("r", "reachable", NEVER))
    assert summary(check(model)) == (Verdict.VIOLATED, "r", None)
    assert check(model, max_depth=4).verdict is Verdict.INCOMPLETE


@pytest.mark.parametrize(("limit", "enough"), [("max_depth", 6), ("max_states", 16)])
def test_a_limit_that_hid_nothing_still_gives_holds(check, limit, enough):
    assert check(counters([3, 3]), **{limit: enough}).verdict is Verdict.HOLDS
    short = check(counters([3, 3]), **{limit: enough - 1})
    assert (short.verdict, short.states) == (Verdict.INCOMPLETE, 15)


def test_endless_initial_states_meet_the_state_limit(check):
    model = replace(counters([0]), initial=lambda: ((value,) for value in range(10**12)))
    assert check(model, max_states=50).states == 50


def test_a_time_limit(check):
    result = check(counters(ENDLESS), timeout=0.1)
    assert (result.verdict, result.states > 0) == (Verdict.INCOMPLETE, True)
    assert "time limit" in result.stopped_by


def test_a_memory_limit():
    now = search(counters([1])).peak_memory
    result = search(counters(ENDLESS), SearchOptions(max_memory=now + (20 << 20)))
    assert "memory limit" in result.stopped_by
    assert result.states > 10_000
    assert result.peak_memory < now + (60 << 20)


def test_the_search_stops_before_the_machine_runs_out(monkeypatch):
    answers = iter([1 << 40] * 2)
    monkeypatch.setattr(limits, "available_memory", lambda: next(answers, -1))
    assert search(counters(ENDLESS)).stopped_by == limits.OUT_OF_MEMORY


def test_the_limit_of_an_enclosing_control_group_counts(monkeypatch, tmp_path):
    (tmp_path / "job/step").mkdir(parents=True)
    files = {
        "cgroup": "0::/job/step\n",
        "job/step/memory.max": "max",
        "job/memory.max": 800 << 20,
        "job/memory.current": 600 << 20,
        "job/memory.stat": f"anon 1\ninactive_file {50 << 20}\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(str(text))
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_MOUNT", tmp_path)
    monkeypatch.setattr(memory, "_limiting_groups", memory._limiting_groups.__wrapped__)
    assert memory.available_memory() == (800 - 600 + 50 - 100) << 20


def test_ctrl_c_inside_model_code(check):
    def interrupt(value):
        if value == 4:
            raise KeyboardInterrupt
        return True

    result = check(counters([9], Property("p", "invariant", atom(0, interrupt))))
    assert (result.verdict, result.stopped_by, result.depth) == (Verdict.INCOMPLETE, "interrupted", 4)
    assert result.states >= 5


def test_progress_is_reported_and_ctrl_c_there_stops_the_search():
    seen = []

    def progress(report):
        seen.append(report)
        if len(seen) == 2:
            raise KeyboardInterrupt

    search(counters([1]))
    result = search(counters(ENDLESS), SearchOptions(progress=progress, workers=2))
    assert result.stopped_by == "interrupted"
    assert seen[0].states <= seen[1].states <= result.states
    assert seen[1].memory > 0


def test_few_states_report_misses_to_a_cache_that_was_just_emptied(small_batches, monkeypatch):
    """The misses of a whole round would take more memory than the machine is left with."""
    monkeypatch.setattr(expander, "CACHE_LIMIT", 10)
    learn, waves = expander.Expander._learn, []

    def watched(self, chunks):
        waves.append((len(self.cache) == 0, len(chunks)))
        learn(self, chunks)

    monkeypatch.setattr(expander.Expander, "_learn", watched)
    assert search(twophase(4)).states == 1568
    assert {size for emptied, size in waves if emptied} == {1}
    assert 1 < max(size for _, size in waves) <= 4


def test_a_slot_that_defeats_the_cache_is_named(monkeypatch):
    monkeypatch.setattr(expander, "CACHE_LIMIT", 500)
    grow = [rule("add", lambda _: True, lambda r, bit=bit: {1: r.read(1) | 1 << bit}) for bit in range(9)]
    model = make([(0, 0)], [*counters([1]).actions, *grow])
    result = search(model)
    assert result.states == 1024
    assert "`x1`" in result.notes[0]
    monkeypatch.undo()
    assert search(model).notes == ()
    monkeypatch.setattr(driver, "SLOW_FROM", 10)
    assert "`x1`" in search(model).notes[0]


def test_an_impure_action_is_caught():
    calls = []

    def impure(reader, _):
        calls.append(reader.read(len(calls) % 2))
        return ()

    with pytest.raises(RuntimeError, match="not a pure function"):
        search(with_action(counters([3, 3]), Action("impure", impure)))


def test_values_and_labels_are_reported(check):
    result = check(counters([2, 1]))
    assert {family: sorted(values) for family, values in result.values.items()} == {
        "x0": [0, 1, 2],
        "x1": [0, 1],
    }
    assert result.labels == {"up0", "up1"}


def test_a_warm_search_does_not_import_numba(request):
    search(twophase(2, symmetric=True))
    program = (
        "import sys, engine_models, syndrome.engine.search as engine;"
        "print(engine.search(engine_models.twophase(5, symmetric=True)).states, 'numba' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=request.path.parents[1], capture_output=True, text=True
    )
    assert done.stdout.split() == ["314", "False"], done.stderr
