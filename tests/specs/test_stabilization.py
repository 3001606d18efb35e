"""What the configs of specs/stabilization.syn leave out: the share-graph sets, and other placements."""

import pytest

import syndrome
from syndrome.api.check import lower
from syndrome.errors import SyndromeError

# Every way to give a key of its own to some of the groups of servers, with every choice of clients.
EVERY_LAYOUT = """
import share_graph
param n: int = 3
param sharers: set[int] = {2}
param clients: int = 1
const everyone = set(range(n))
const teams = sorted(team for team in subsets(everyone) if len(team) in sharers)
var layout: Layout = Layout([], [])
init:
    choose K in subsets(set(range(len(teams))))
    choose S in subsets(subsets(everyone) - {{}}, clients)
    layout = Layout([{k for k in K if i in teams[k]} for i in everyone], sorted(S))
invariant server_sets: server_sets_agree(layout)
invariant client_sets: client_sets_agree(layout)
terminal: true
"""


def every_layout(tmp_path, **settings):
    (tmp_path / "layouts.syn").write_text(EVERY_LAYOUT)
    result = syndrome.check(tmp_path / "layouts.syn", set=settings)
    return result.verdict, result.states


def constant(name, **settings):
    return lower("stabilization", None, settings, None, True).world.program.names[f"k_{name}"]


@pytest.mark.slow
def test_sections_3_and_6_agree_on_every_placement_on_three_servers(tmp_path):
    assert every_layout(tmp_path, sharers={1, 2, 3}) == ("holds", 2**7 * 7)


@pytest.mark.slow
def test_they_agree_on_every_share_graph_of_four_servers_with_two_clients(tmp_path):
    assert every_layout(tmp_path, n=4, clients=2) == ("holds", 2**6 * 105)


@pytest.mark.parametrize(
    ("placement", "middle", "heartbeats"),
    [
        ("line", {0: {0}, 1: {2}}, ({1}, {0, 2}, {1})),
        ("ring", {0: {0, 2}, 1: {0, 2}}, ({1, 2}, {0, 2}, {0, 1})),
    ],
)
def test_a_cycle_makes_a_key_wait_for_both_neighbours(placement, middle, heartbeats):
    settings = {"placement": placement, "workload": "g", "access": [{1}]}
    assert constant("I", **settings)[1] == middle
    assert constant("O", **settings) == heartbeats


def test_a_client_of_both_ends_closes_the_line_into_a_cycle():
    settings = {"placement": "line", "workload": "g", "access": [{0, 2}]}
    assert constant("I", **settings)[1] == {0: {0, 2}, 1: {0, 2}}
    assert constant("J", **settings)[0] == {0: {(2, 1)}, 2: {(0, 0)}}


def test_a_large_placement_needs_no_list_of_cycles():
    twelve = [{k % 12 for k in range(i, i + 4)} for i in range(12)]
    assert constant("I", placement=twelve, workload="g")[0][0] == {9, 10, 11, 1, 2, 3}


@pytest.mark.parametrize(
    "settings", [{"placement": "line", "workload": "p1@0"}, {"access": [{0}], "workload": "g0@1"}]
)
def test_a_request_that_a_client_cannot_make_is_refused_rather_than_left_out(settings):
    with pytest.raises(SyndromeError, match="never lets client 0 do"):
        syndrome.check("stabilization", set=settings)
