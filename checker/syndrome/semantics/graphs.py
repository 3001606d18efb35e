"""The graph builtins. A graph is its edges, as pairs.

Each result is a set that depends on no order of the vertices, so renaming symmetric ids in the
arguments renames the result, and nothing else. Vertices are numbered because networkx refuses `None`.
"""

from collections.abc import Collection
from itertools import chain
from typing import Any

from syndrome.semantics.values import BeyondLimit, List

MAX_VERTICES = 1_000
MAX_PATH_VERTICES = 1_000_000

Edges = Collection[tuple[Any, Any]]


def components(vertices: Collection[Any], edges: Edges) -> frozenset[frozenset[Any]]:
    """The connected components of these vertices, by the edges that join two of them in either direction."""
    import networkx as nx

    number = _numbered(vertices)
    vertex, graph = list(number), nx.empty_graph(len(number))
    graph.add_edges_from((number[a], number[b]) for a, b in edges if a in number and b in number)
    return frozenset(frozenset(vertex[each] for each in part) for part in nx.connected_components(graph))


def simple_paths(edges: Edges, start: Any) -> frozenset[List]:
    """Every path from `start` that follows one or more directed edges and repeats no vertex."""
    import networkx as nx

    number = _numbered([start, *chain.from_iterable(edges)])
    if len(number) > MAX_VERTICES:
        raise BeyondLimit(f"this graph has more than the limit of {MAX_VERTICES:,} vertices")
    vertex, graph = list(number), nx.empty_graph(len(number), create_using=nx.DiGraph)
    graph.add_edges_from((number[a], number[b]) for a, b in edges)
    # With every vertex a target the search has no dead ends, so the limit on size also bounds the time.
    paths, size = set(), 0
    for path in nx.all_simple_paths(graph, 0, range(1, len(number))):
        size += len(path)
        if size > MAX_PATH_VERTICES:
            raise BeyondLimit(
                f"these paths have more than the limit of {MAX_PATH_VERTICES:,} vertices in all"
            )
        paths.add(List(vertex[each] for each in path))
    return frozenset(paths)


def _numbered(vertices: Collection[Any]) -> dict[Any, int]:
    return {vertex: index for index, vertex in enumerate(dict.fromkeys(vertices))}
