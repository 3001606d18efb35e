"""Limits hold wherever the time or the memory goes. A limit that failed to hold would hang its test."""

import contextlib
import json
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import syndrome as api
from story_specs import syndrome, written
from syndrome.cli import code as code_command
from syndrome.runtime import dask, limits, processes
from syndrome.runtime.limits import Limits, Stop, clocks_paused
from syndrome.runtime.memory import give_back_memory, resident_memory

SLOW = "def paths(n: int) -> int:\n    if n < 2:\n        return 1\n    return paths(n - 1) + paths(n - 2)\n"
ENDLESS = {
    "step": "var x: int = 60\naction go: x = paths(x) % 2\n",
    "constant": "const k = paths(60)\nvar x: int = 0\naction go: x = k % 2\n",
    "init": "var x: int = 0\ninit: x = paths(60)\naction go: pass\n",
    "invariant": "var x: int = 60\naction go: pass\ninvariant large: paths(x) > 0\n",
    "temporal": "var x: int = 60\naction go: pass\ntemporal large: eventually paths(x) > 0\n",
    "sums": "var x: int = 1000000\naction go: x = sum(sum(range(x)) for i in range(x))\n",
}
WIDE = "var n: int = 20000\naction fill: n = len({(a, b) for a in range(n) for b in range(n)})\n"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(limits, "_GRACE_SECONDS", 0.02)


def endless(tmp_path, place):
    return written(tmp_path, SLOW + ENDLESS[place] + "expect holds\n")


def a_little_more():
    give_back_memory()
    return resident_memory() + (40 << 20)


def spin():
    while True:
        pass


@pytest.mark.parametrize("place", ENDLESS)
def test_the_time_limit_holds_inside_one_evaluation(tmp_path, place):
    result = api.check(endless(tmp_path, place), timeout=0.1, workers=2)
    assert (result.verdict, result.stopped_by) == ("incomplete", "the time limit of 0.1 s was reached")


@pytest.mark.parametrize("place", ["step", "constant", "init"])
def test_a_simulation_that_took_no_step_in_time_is_no_pass(tmp_path, place):
    finished = syndrome("simulate", endless(tmp_path, place), "--timeout", 0.1, "--workers", 1, "--json")
    assert (finished.code, finished.record["stopped_by"]) == (3, "the time limit of 0.1 s was reached")


def test_it_holds_in_any_thread_and_stops_only_that_one(tmp_path):
    spec, other = endless(tmp_path, "step"), Limits()
    with ThreadPoolExecutor(2) as pool, other.enforced():
        results = [pool.submit(api.check, spec, timeout=seconds) for seconds in (0.1, 0.2)]
        while not all(each.done() for each in results):
            time.sleep(0.01)
    assert [each.result().stopped_by.split()[4] for each in results] == ["0.1", "0.2"]


def test_regress_holds_each_case_and_each_trace_to_the_limit(tmp_path):
    endless(tmp_path, "constant")
    trace = {"format": "syndrome-trace", "version": 1, "spec": "spec", "path": "spec.syn", "steps": []}
    written(tmp_path, json.dumps(trace), "trace.json")
    cases = api.regress(timeout=0.1, workers=1).cases
    assert [(each.verdict, "time limit" in each.message) for each in cases] == [("incomplete", True)] * 2


def test_a_lemma_is_stopped_inside_a_constant(tmp_path):
    spec = written(tmp_path, SLOW + "const k = paths(60)\nlemma large: k > 0\n")
    assert [each.reason for each in api.prove(spec, timeout=0.1).lemmas] == ["out of time"]


@pytest.mark.parametrize("job", [api.check, api.simulate])
def test_the_memory_limit_holds_inside_one_evaluation(tmp_path, job):
    job(written(tmp_path, "var x: int = 0\naction go: pass\n"), max_depth=1, workers=1, timeout=0.1)
    assert "memory limit" in job(written(tmp_path, WIDE), max_memory=a_little_more(), workers=1).stopped_by


def test_a_case_that_runs_out_of_memory_leaves_room_for_the_next(tmp_path):
    written(tmp_path, "var x: int = 0\naction go: pass\nexpect holds\n", "b.syn")
    assert api.regress(workers=1).passed
    written(tmp_path, WIDE + "expect holds\n", "a.syn")
    cases = api.regress(workers=1, max_memory=a_little_more()).cases
    assert [each.verdict for each in cases] == ["incomplete", "holds"]


def test_a_history_is_stopped_while_it_is_read():
    def events():
        while True:
            yield {"process": 0, "type": "invoke", "f": "write", "value": "x" * 1000 + str(time.time())}
            yield {"process": 0, "type": "fail", "f": "write"}

    assert api.check_history(events(), model="causal", max_memory=a_little_more()).stopped_by == "memory"


@pytest.mark.parametrize(
    "value",
    [
        "[[0] * n] * n",
        "[row for i in range(99)]",
        "{(i, row) for i in range(99)}",
        "[row] * 40 + [row] * 40 * 2",
    ],
)
def test_a_value_that_would_take_hours_to_hash_is_refused(tmp_path, value):
    text = f"const n = 1000000\nconst row = range(n)\nvar x: int = 0\naction go: x = len({value})\n"
    assert "limit of 50,000,000 items" in api.check(written(tmp_path, text)).errors[0].message


def test_a_stopped_evaluation_is_not_remembered_by_the_checkpoint(tmp_path, monkeypatch):
    from syndrome.semantics import library

    def sum_after_a_stall(items):
        return spin() if stalls and items[0] == 3 else sum(items)

    monkeypatch.setitem(library.BUILTINS, "sum", sum_after_a_stall)
    text = "var x: int = 0\naction up when x < 5: x = sum([x, 1])\nterminal: true\ninvariant small: x < 5\n"
    stalls, spec = True, written(tmp_path, text)
    assert api.check(spec, timeout=0.5, checkpoint="saved").verdict == "incomplete"
    stalls = False
    assert api.check(spec, resume="saved").trace_length == 5


def test_a_stop_is_no_exception_and_one_that_is_swallowed_comes_again(monkeypatch):
    monkeypatch.setattr("syndrome.runtime.watchdog._REPEAT_SECONDS", 0.05)
    with pytest.raises(Stop) as raised, Limits(0).enforced():
        with contextlib.suppress(BaseException):
            spin()
        with contextlib.suppress(Exception):
            spin()
    assert pickle.loads(pickle.dumps(raised.value)).cause == "timeout"


def test_the_watchdog_waits_for_an_import_or_a_finalizer_to_end(tmp_path, monkeypatch):
    busy = "import time\nend = time.monotonic() + 0.15\nwhile time.monotonic() < end: pass\ndone = True\n"
    written(tmp_path, busy, "slow_to_import.py")
    monkeypatch.syspath_prepend(tmp_path)
    names = {}

    class Finalized:
        def __del__(self):
            exec(busy, names)

    with pytest.raises(Stop), Limits(0).enforced():
        Finalized(), __import__("slow_to_import"), spin()
    assert names["done"] and sys.modules.pop("slow_to_import").done


def test_an_outer_limit_holds_within_an_inner_one_and_a_pause_stops_both():
    outer, inner = Limits(0.1), Limits(1000)
    with pytest.raises(Stop, match=r"0\.1 s"), outer.enforced(), inner.enforced():
        with clocks_paused():
            before = outer.seconds, inner.seconds
            time.sleep(0.2)
            assert (outer.seconds, inner.seconds) == before
        spin()


def test_native_code_is_cancelled_and_if_it_will_not_stop_is_left_behind(monkeypatch):
    monkeypatch.setattr(limits, "_CANCEL_SECONDS", 0.05)
    for obeys in (True, False):
        cancelled, released = threading.Event(), threading.Event()
        with pytest.raises(Stop):
            Limits(0.05).call((cancelled if obeys else released).wait, cancelled.set)
        assert cancelled.is_set() and (obeys or limits.has_abandoned_calls())
        released.set()


@pytest.mark.parametrize("bad", [-1, float("nan"), "3", True])
@pytest.mark.parametrize("name", ["timeout", "max_memory"])
def test_every_job_refuses_a_bad_limit_in_the_same_words(tmp_path, name, bad):
    spec = endless(tmp_path, "step")
    for job in (api.check, api.simulate, api.regress, api.prove):
        with pytest.raises(api.SyndromeError, match=f"`{name}` cannot be"):
            job(spec, **{name: bad})
    with pytest.raises(api.SyndromeError, match=f"`{name}` cannot be"):
        api.check_history([], model="causal", **{name: bad})


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_sigterm_acts_as_ctrl_c_for_a_command_without_a_handler_of_its_own(monkeypatch):
    monkeypatch.setattr(code_command, "run", lambda _: signal.raise_signal(signal.SIGTERM))
    finished = syndrome("code", "x0", "--json")
    assert (finished.code, finished.record["stopped_by"]) == (3, "interrupted")


def test_a_failed_allocation_is_incomplete_and_not_a_defect(monkeypatch):
    monkeypatch.setattr(code_command, "run", lambda _: bytearray(1 << 60))
    finished = syndrome("code", "x0", "--json")
    assert (finished.code, finished.record["stopped_by"]) == (3, limits.OUT_OF_MEMORY)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
@pytest.mark.parametrize("megabytes", [200, 450, 900])
def test_running_out_under_ulimit_is_incomplete(tmp_path, megabytes):
    command = f'ulimit -v {megabytes << 10}; exec "$0" -m syndrome check "$1" --json --workers 1'
    finished = subprocess.run(
        ["sh", "-c", command, sys.executable, written(tmp_path, WIDE)], capture_output=True, text=True
    )
    assert (finished.returncode, "Traceback" in finished.stderr) == (3, False), finished.stderr


@pytest.mark.slow
@pytest.mark.parametrize("elsewhere", [{"workers": 2}, {"cluster": "local:1"}])
def test_limits_hold_in_worker_processes(tmp_path, elsewhere):
    written(tmp_path, SLOW + ENDLESS["constant"] + "expect holds\n", "a.syn")
    written(tmp_path, SLOW + ENDLESS["step"] + "expect holds\n", "b.syn")
    assert ["time limit" in each.message for each in api.regress(timeout=0.5, **elsewhere).cases] == [
        True
    ] * 2


@pytest.mark.slow
def test_a_cluster_that_is_stopped_inside_a_step_still_writes_its_checkpoint(tmp_path):
    spec = written(tmp_path, SLOW + "var x: int = 0\naction up: x = x + 1 if x < 3 else paths(60)\n")
    stopped = api.check(spec, cluster="local:2", timeout=3, checkpoint="saved")
    assert "time limit" in stopped.stopped_by
    assert api.check(spec, resume="saved", timeout=0.5).states == stopped.states == 4


def end_the_worker(_):
    import distributed

    worker = distributed.get_worker()
    worker.loop.add_callback(worker.close, nanny=True, executor_wait=False)
    time.sleep(60)


@pytest.mark.slow
def test_jobs_fail_when_a_cluster_has_lost_all_its_workers(monkeypatch):
    import cloudpickle

    monkeypatch.setattr(dask, "ABSENCE_SECONDS", 2)
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    answers = dict(processes.on_cluster(end_the_worker, [0, 1], "local:1", []))
    assert answers == dict.fromkeys(
        (0, 1), "the cluster could not run it: all workers of the cluster were lost"
    )
