"""Evaluations that are shared between the values of a node, against the plain search."""

import pytest

from spec_support import lowered
from syndrome.engine.cache import recorders
from syndrome.engine.oracle.search import plain_search
from syndrome.engine.search import search
from syndrome.model.search import SearchOptions

ONE = SearchOptions(workers=1)
DIALS = """
    role Box[1]:
        var a: int = 0
        var b: int = 0
        var c: int = 0
        action turn_a: a = (a + 1) % 7
        action turn_b: b = (b + 1) % 7
        action turn_c when a != 3: c = (c + 1) % 7
    invariant tested: all({} for x in Box)
"""


def outcome(result):
    length = result.path and len(result.path.moves)
    return result.verdict, result.property, length, result.states, result.transitions


@pytest.mark.parametrize(
    "condition", ["x.a + x.b < 20", "x.a < 6 or x.c < 5", "x.a < 5 or 9 // (x.b - 4) < 10"]
)
@pytest.mark.parametrize("threshold", [0, 1 << 30])
def test_sharing_changes_no_result(monkeypatch, condition, threshold):
    monkeypatch.setattr(recorders, "SHARED_FROM", threshold)
    model = lowered(DIALS.format(condition)).model
    assert outcome(search(model, ONE)) == outcome(plain_search(model))


def test_a_step_and_a_view_are_evaluated_once_for_the_variables_that_they_read(monkeypatch):
    monkeypatch.setattr(recorders, "SHARED_FROM", 0)
    result = search(lowered(DIALS.format("x.a + x.b < 20")).model, ONE)
    assert result.states == 7**3
    assert result.evaluations < 7 + 7 + 49 + 49 + 10
