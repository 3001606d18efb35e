"""The estimate of partial-order reduction, on graphs whose answer is known."""

import pytest
from benchmarks.partial_order import reduced, whole_graph

from spec_support import lowered

COUNTERS = """
role Counter[3]:
    var count: int = 0
    action tick when count < 2:
        count += 1
"""

RACE = """
network unordered
role Sender[2]:
    var sent: bool = false
    action go when not sent:
        sent = true
        send Put(self) to Store
role Store[1]:
    var last: int = -1
    on Put(value: int):
        last = value
"""


@pytest.mark.parametrize("hindsight", [False, True])
def test_independent_nodes_take_one_order(hindsight):
    edges = whole_graph(lowered(COUNTERS))
    assert (edges.states, reduced(edges, hindsight=hindsight).sum()) == (27, 7)


@pytest.mark.parametrize("hindsight", [False, True])
def test_both_outcomes_of_a_race_are_kept(hindsight):
    edges = whole_graph(lowered(RACE))
    final = edges.offsets[1:] == edges.offsets[:-1]
    kept = reduced(edges, hindsight=hindsight)
    assert kept[final].tolist() == [True, True]
    assert kept.sum() < edges.states
