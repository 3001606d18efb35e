"""Searches on a real Dask scheduler with worker processes, all on the loopback interface."""

import os
import signal
import socket
import sys
from dataclasses import replace
from functools import partial

import psutil
import pytest

import syndrome
from engine_generated import random_model, random_symmetric_model
from engine_models import assert_real, twophase
from syndrome.engine.bfs import driver
from syndrome.engine.search import search
from syndrome.errors import SyndromeError
from syndrome.model.search import SearchOptions
from syndrome.runtime import dask
from syndrome.runtime.dask import connect
from syndrome.verdict import Verdict

try:
    import distributed
except ImportError:
    distributed = None

needs_dask = pytest.mark.skipif(distributed is None, reason="needs the extra `cluster`")


@pytest.fixture(scope="module")
def client():
    search(twophase(2, symmetric=True))
    with connect("local:2") as client:
        yield client


def on(client, model, **options):
    return search(model, SearchOptions(cluster=client.scheduler.address, **options))


def outcome(result):
    length = result.path and result.path.loop is None and len(result.path.moves)
    return result.verdict, result.property, length, result.states, result.transitions, result.depth


def assert_same_as_one_process(client, model, **options):
    result = on(client, model, **options)
    assert outcome(result) == outcome(search(model, SearchOptions(**options)))
    if result.path:
        assert_real(model, result.path)
    return result


def generated(generate, seed, **features):
    recipe = partial(generate, seed, **features)
    return replace(recipe(), rebuild=recipe)


@needs_dask
def test_each_worker_holds_its_share(client):
    result = assert_same_as_one_process(client, twophase(6))
    assert sum(load.states for load in result.loads) == result.states
    assert all(0.48 < load.states / result.states < 0.52 and load.bytes_sent for load in result.loads)
    assert not any(
        client.run(lambda dask_worker: any("syndrome" in key for key in dask_worker.handlers)).values()
    )


@needs_dask
def test_a_shortest_counterexample_under_symmetry(client):
    assert (
        assert_same_as_one_process(client, twophase(4, symmetric=True, hasty=True)).verdict
        is Verdict.VIOLATED
    )


@needs_dask
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 14), marks=pytest.mark.slow)])
def test_generated_models(client, seeds):
    for seed in seeds:
        assert_same_as_one_process(client, generated(random_model, seed, padding=40), max_depth=5)
        assert_same_as_one_process(client, generated(random_symmetric_model, seed))


@needs_dask
@pytest.mark.slow
def test_temporal_properties(client):
    models = [
        generated(each, seed, temporal=True)
        for seed in range(8)
        for each in (random_model, random_symmetric_model)
    ]
    results = [assert_same_as_one_process(client, model) for model in models]
    assert {Verdict.HOLDS, Verdict.VIOLATED} <= {result.verdict for result in results}


@needs_dask
def test_checkpoints_move_between_a_cluster_and_one_process(client, tmp_path):
    model, saving = twophase(4, symmetric=True, hasty=True), {"checkpoint": str(tmp_path)}
    on(client, model, max_depth=2, **saving)
    search(model, SearchOptions(max_depth=5, resume=str(tmp_path), **saving))
    assert outcome(on(client, model, resume=str(tmp_path))) == outcome(search(model))


@needs_dask
def test_limits_hold_on_the_workers(client):
    assert "memory limit" in on(client, twophase(6), max_memory=1 << 20).stopped_by
    assert "time limit" in on(client, twophase(11), timeout=0.3).stopped_by


@needs_dask
def test_a_local_cluster_listens_on_loopback_alone(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    sockets = [each for process in processes for each in process.net_connections() if each.status == "LISTEN"]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    assert "bokeh" not in sys.modules


@needs_dask
def test_a_worker_with_another_syndrome_is_refused(client, monkeypatch):
    monkeypatch.setattr(dask, "installation", lambda: "Syndrome 99")
    with pytest.raises(
        SyndromeError, match=r"the worker tcp://127.* has Syndrome .* but this is Syndrome 99"
    ):
        on(client, twophase(2))


@needs_dask
def test_a_model_without_a_recipe_is_refused(client):
    with pytest.raises(SyndromeError, match="cannot run on a cluster"):
        on(client, replace(twophase(2), rebuild=None))


@needs_dask
def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(dask, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(SyndromeError, match="no Dask scheduler answers"):
            search(twophase(2), SearchOptions(cluster=f"tcp://127.0.0.1:{silent.getsockname()[1]}"))


@pytest.mark.parametrize(
    "address", ["", "local", "local:0", "local:two", "local:9999", "127.0.0.1", "127.0.0.1:99999"]
)
def test_a_bad_address_is_refused_before_anything_starts(address):
    with pytest.raises(SyndromeError, match=r"local:"):
        search(twophase(2), SearchOptions(cluster=address))


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SyndromeError, match=r"syndrome\[cluster\]"):
        search(twophase(2), SearchOptions(cluster="local:1"))


@needs_dask
@pytest.mark.parametrize("rank", [1, pytest.param(0, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_killed_worker_leaves_the_search_incomplete_and_resumable(tmp_path, monkeypatch, rank):
    monkeypatch.setattr(driver, "_PROGRESS_INTERVAL", 0)
    with connect("local:2") as client:
        victims = [sorted(client.run(os.getpid).items())[rank][1]]

        def kill(progress):
            if progress.states > 2000 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        result = on(client, twophase(7), progress=kill, checkpoint=str(tmp_path), checkpoint_interval=0)
    assert result.verdict is Verdict.INCOMPLETE
    assert "was lost" in result.stopped_by
    assert outcome(search(twophase(7), SearchOptions(resume=str(tmp_path)))) == outcome(search(twophase(7)))


@needs_dask
@pytest.mark.slow
@pytest.mark.parametrize("workers", [2, 3])
def test_bundled_specs(workers):
    cases = [
        ("twophase", {"set": {"N": 8}, "reduce": False}),
        ("causalec", {}),
        ("causalec", {"config": "printed_del"}),
        ("radon_r", {}),
    ]
    with connect(f"local:{workers}") as client:
        for spec, options in cases:
            alone, spread = (
                syndrome.check(spec, cluster=c, **options) for c in (None, client.scheduler.address)
            )
            assert (spread.verdict, spread.states, spread.trace_length) == (
                alone.verdict,
                alone.states,
                alone.trace_length,
            )
