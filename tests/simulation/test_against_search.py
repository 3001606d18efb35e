"""On generated specs, simulation agrees with the plain search."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import syndrome
from generated_specs import global_specs, role_specs
from syndrome import Verdict
from syndrome.api.check import lower
from syndrome.engine.oracle.search import plain_search

SPECS = st.one_of(global_specs(), global_specs(temporal=True), role_specs(), role_specs(temporal=True))


def agrees(text):
    with tempfile.TemporaryDirectory() as folder:
        spec, trace = Path(folder, "generated.syn"), Path(folder, "trace.json")
        spec.write_text(text)
        result = syndrome.simulate(spec, runs=200, max_depth=40, workers=1, trace_out=trace)
        if result.verdict is Verdict.VIOLATED:
            replayed = syndrome.replay(trace)
            assert (replayed.verdict, replayed.property) == (Verdict.VIOLATED, result.property)
        only = result.property and [result.property]
        searched = plain_search(lower(spec, None, None, only, True).model)
    if result.verdict is Verdict.INCOMPLETE:
        # So many runs cannot all miss a failure that is one step from the start.
        assert searched.path is None or searched.path.loop is not None or len(searched.path.moves) > 1
        assert set(result.reached) <= searched.reached or searched.path
    else:
        assert searched.verdict is result.verdict
        assert searched.path.loop is not None or len(searched.path.moves) <= result.trace_length


@settings(max_examples=12)
@given(SPECS)
def test_what_simulation_finds_is_real(text):
    agrees(text)


@pytest.mark.slow
@settings(max_examples=150)
@given(SPECS)
def test_what_simulation_finds_is_real_on_many_specs(text):
    agrees(text)
