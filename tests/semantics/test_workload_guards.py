"""A script that an operation's guard rules out for good is bad input, not a shorter workload."""

import pytest

from spec_support import diagnostics, outcome

SPEC = """
param workload: string = "t"
type Key = range(2)
role Client[workload]:
    var ready: bool = false
    operation touch(k: Key, j: Key) when %s:
        ready = true
"""


@pytest.mark.parametrize(("workload", "call"), [("t0@0,t0@0", "touch0@0"), ("t0,t0", "touch0")])
def test_a_request_that_can_never_run_is_refused(workload, call):
    (found,) = diagnostics(SPEC % "k == self", workload=workload)
    assert found.message == f"the `when` of `touch` never lets client 1 do `{call}`"


@pytest.mark.parametrize("workload", ["t0,t1", "t,t", "*,*"])
def test_free_arguments_need_only_one_way_through(workload):
    assert outcome(SPEC % "k == self and j == 1", workload=workload) == "holds"


def test_a_guard_on_the_state_is_left_to_the_search():
    assert outcome(SPEC % "ready") == "deadlock"


def test_a_guard_that_fails_to_evaluate_is_reported_by_the_search():
    assert "division by zero" in outcome(SPEC % "1 // k == 1", workload="t0")
