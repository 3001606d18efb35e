"""Holds Syndrome's unreduced search and TLC's search of the export to the same answers."""

import tempfile
from pathlib import Path

import pytest
from benchmarks.peers import tlc

from syndrome.engine.search import search
from syndrome.export.tla import translate
from syndrome.lang.checker import load_spec
from syndrome.model.search import SearchOptions
from syndrome.semantics.system import System

needs_tlc = [
    pytest.mark.tlc,
    pytest.mark.slow,
    pytest.mark.skipif(bool(tlc.missing()), reason=tlc.missing() or ""),
]

# Short runs are mostly start-up, which the second compiler and the collector's threads only slow down.
QUICK_START = ("-XX:TieredStopAtLevel=1", "-XX:ParallelGCThreads=1", "-Xshare:auto")


def with_tlc(test):
    for mark in needs_tlc:
        test = mark(test)
    return test


def unreduced(spec, config=None, settings=None, properties=None):
    texts = {name: str(value) for name, value in (settings or {}).items()}
    return System(load_spec(spec, config, texts), reduce=False, properties=properties)


def run_export(system, quick=True):
    """Each run that the export asks for, with TLC's result."""
    exported = translate(system)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in exported.files.items():
            Path(folder, name).write_text(text)
        for run in exported.runs:
            paths = Path(folder, run.module), Path(folder, run.config)
            yield run, tlc.run_tlc(*paths, timeout=600, options=QUICK_START if quick else ())


def cross_check(spec, config=None, settings=None, properties=None, max_states=None):
    """Gives Syndrome's result, once TLC has agreed with it. One cut short by `max_states` is not compared."""
    system = unreduced(spec, config, settings, properties)
    ours = search(system.model, SearchOptions(workers=1, max_states=max_states))
    cut_by_capacity = "capacity" in (ours.stopped_by or "")
    quick = ours.states < 5_000
    if ours.verdict == "violated":
        # The two break ties between properties differently, so TLC is asked about this one alone.
        _agree_on_violation(unreduced(spec, config, settings, [ours.property]), ours, quick)
    elif ours.verdict == "error":
        _, theirs = next(run_export(system))
        assert theirs.verdict == "error", theirs.output
    elif ours.verdict == "holds" or cut_by_capacity:
        for position, (run, theirs) in enumerate(run_export(system, quick)):
            reached = run.expects_violation and set(run.properties.values()) <= ours.reached
            assert theirs.verdict == ("violated" if reached else "holds"), theirs.output
            assert position or theirs.states == ours.states, f"TLC: {theirs.states}, Syndrome: {ours.states}"
    return ours


def _agree_on_violation(system, ours, quick):
    kind = next((each.kind for each in system.model.properties if each.name == ours.property), "assertion")
    *_, (run, theirs) = run_export(system, quick)
    if kind == "reachable":
        assert run.expects_violation
        assert (theirs.verdict, theirs.states) == ("holds", ours.states), theirs.output
        return
    assert theirs.verdict == "violated", theirs.output
    if kind != "temporal":
        assert run.properties.get(theirs.property, theirs.property) in (ours.property, None), theirs.output
        assert theirs.trace_length == len(ours.path.moves), theirs.output
