"""Awaits anywhere, timeouts and environments: TLC counts the same states, and gives the same verdicts."""

from textwrap import dedent

import pytest

from crosscheck import cross_check, with_tlc
from syndrome.lang.sources import Source
from waiting_specs import PLANTED, SPECS, planted


def sources(text):
    return (Source("waiting.syn", dedent(text)),)


@with_tlc
@pytest.mark.parametrize("name", SPECS)
def test_same_states(name):
    assert cross_check(sources(SPECS[name])).verdict == "holds"


@with_tlc
@pytest.mark.parametrize(
    ("name", "old", "new", "broken"), [e for e in PLANTED if e[3] in ("arrives", "deadlock")]
)
def test_same_violation_of_progress(name, old, new, broken):
    assert cross_check(sources(planted(name, old, new))).property == broken


@with_tlc
def test_raft_with_replication_and_a_crash():
    assert cross_check("raft", "patient").verdict == "holds"
