"""The graph builtins, against their definitions and under symmetry."""

from itertools import pairwise, permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st

import syndrome
from spec_support import diagnostics, outcome
from syndrome.semantics.graphs import components, simple_paths

VERTICES = st.sampled_from([None, 0, 1, 2, 3])
EDGES = st.sets(st.tuples(VERTICES, VERTICES))


@given(EDGES, VERTICES)
def test_simple_paths_are_the_orderings_that_follow_edges(edges, start):
    others = {end for edge in edges for end in edge} - {start}
    orderings = ((start, *rest) for size in range(1, 5) for rest in permutations(others, size))
    assert simple_paths(edges, start) == {path for path in orderings if set(pairwise(path)) <= edges}


@given(st.sets(VERTICES), EDGES)
def test_a_component_is_what_a_vertex_can_reach(vertices, edges):
    inside = {pair for a, b in edges if {a, b} <= vertices for pair in [(a, b), (b, a)]}
    reached = {frozenset({each, *(path[-1] for path in simple_paths(inside, each))}) for each in vertices}
    assert components(vertices, edges) == reached


def test_a_spec_can_call_them():
    text = """
        const edges = {("a", "b"), ("b", "c"), ("d", "c")}
        terminal: true
        invariant parts: components({"a", "b", "d"}, edges) == {{"a", "b"}, {"d"}}
        invariant paths: edges.simple_paths("a") == {["a", "b"], ["a", "b", "c"]}
        invariant nowhere: simple_paths(edges, "z") == {}
    """
    assert outcome(text) == "holds"


def test_symmetry_keeps_one_state_for_each_shape_of_forest(tmp_path):
    (tmp_path / "forests.syn").write_text(
        "type Id = symmetric(4)\n"
        "var edges: set[(Id, Id)] = {}\n"
        "action link(a: Id, b: Id) when all(not {a, b} <= part for part in components(Id, edges)):\n"
        "    edges += {(a, b), (b, a)}\n"
        "terminal: len(components(Id, edges)) == 1\n"
        "invariant one_way: all(len(simple_paths(edges, a)) <= 3 for a in Id)\n"
    )
    reduced, whole = (syndrome.check(tmp_path / "forests.syn", reduce=each) for each in (True, False))
    assert (reduced.verdict, reduced.states, whole.verdict, whole.states) == ("holds", 6, "holds", 38)


@pytest.mark.parametrize(
    ("edges", "limit"),
    [
        ("{(a, b) for a in range(20) for b in range(20)}", "limit of 1,000,000 vertices in all"),
        ("{(0, b) for b in range(5000)}", "limit of 1,000 vertices"),
    ],
)
def test_too_large_a_graph_is_refused(edges, limit):
    (found,) = diagnostics(f"const paths = simple_paths({edges}, 0)")
    assert limit in found.message


def test_edges_must_be_pairs_of_vertices():
    (found,) = diagnostics('const parts = components({1, 2}, {("a", "b")})')
    assert "string" in found.message
