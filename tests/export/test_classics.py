"""The classic models give the numbers that TLC gives for the tlaplus/Examples collection."""

import pytest

import syndrome


@pytest.mark.parametrize(
    ("name", "states"),
    [
        ("twophase", 288),
        ("tcommit", 34),
        ("ewd840", 302),
        ("prisoners", 214),
        ("alternating_bit", 240),
        ("paxos", 3921),
        ("voting", 599),
    ],
)
def test_distinct_states(name, states):
    result = syndrome.check(name, reduce=False, workers=1)
    assert (result.verdict, result.states) == ("holds", states)


@pytest.mark.parametrize(("name", "steps"), [("diehard", 6), ("missionaries", 11)])
def test_shortest_solutions(name, steps):
    result = syndrome.check(name, reduce=False, workers=1)
    assert (result.property, len(result.trace.steps)) == ("unsolved", steps)
