"""The symbolic engine against the explicit one, without reductions, on the configs of the bundled specs.

By default it takes some cheap configs. With COMPARE_SECONDS=60 in the environment it takes every one that
the explicit engine finishes in so many seconds, which can take hours.
"""

import os
from dataclasses import replace

import pytest

import syndrome
from engine_models import assert_real
from syndrome.api.check import lower
from syndrome.engine import search as explicit
from syndrome.engine.symbolic import search as symbolic
from syndrome.engine.symbolic.driver import NOT_SHORTEST
from syndrome.lang.checker import load_spec
from syndrome.lang.sources import bundled_specs
from syndrome.model.search import SearchOptions
from syndrome.trace.coverage import coverage

pytestmark = pytest.mark.slow
SECONDS = float(os.environ.get("COMPARE_SECONDS", 0))
ONE = SearchOptions(workers=1)
CHEAP = """causalec:five causalec:no_ack causalec:no_ack_deadlock causalec:no_cancel causalec:printed_storage
twophase: twophase:hasty"""


def configs():
    if not SECONDS:
        return [(name, config or None) for name, _, config in (each.partition(":") for each in CHEAP.split())]
    listed = ((name, load_spec(name).configs) for name in sorted(bundled_specs()))
    return [(name, config) for name, each in listed for config in each if each[config].expect]


def compare(name, config, seconds):
    """Says how it went, or gives None if the explicit engine did not finish."""
    system = lower(name, config, None, None, False)
    model = system.model
    refused = {
        each for each in model.properties if any(symbolic.refusals(replace(model, properties=(each,)), ONE))
    }
    if refused:
        with pytest.raises(syndrome.SyndromeError, match="the symbolic engine cannot"):
            symbolic.search(model)
        model = replace(model, properties=tuple(each for each in model.properties if each not in refused))
        if all(each.kind == "premise" for each in model.properties):
            return "refused"
    expected = explicit.search(model, replace(ONE, timeout=seconds))
    if expected.verdict == "incomplete":
        return None
    found = symbolic.search(model, replace(ONE, timeout=None if seconds is None else 10 * seconds))
    if found.path:
        assert_real(model, found.path)
    if not expected.path or expected.path.loop is not None:
        assert found.states == expected.states
    if found.verdict == "incomplete" and found.diagram.judged == expected.states:
        assert any(each.kind == "temporal" and each.name in found.stopped_by for each in model.properties)
        return "same count, and a cycle leaves the temporal properties"
    assert found.verdict == expected.verdict, found.stopped_by
    if not found.path:
        # Growth is counted by depth, which the symbolic engine does not know.
        assert coverage(system, found) == replace(coverage(system, expected), growth={})
    elif found.path.loop is None and NOT_SHORTEST not in found.notes:
        assert (found.property, len(found.path.moves)) == (expected.property, len(expected.path.moves))
    return "same, but for refused properties" if refused else "same"


@pytest.mark.parametrize(("name", "config"), configs())
def test_same_verdict_and_count_or_a_refusal(name, config):
    if compare(name, config, SECONDS or None) is None:
        pytest.skip(f"the explicit engine needs more than {SECONDS:g} s")
