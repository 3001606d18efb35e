"""Who must hear from whom under global stabilization, by Section 6 of Xiang and Vaidya."""

from collections.abc import Hashable, Iterable
from functools import cache
from itertools import combinations, product
from typing import TypeVar

from syndrome_ref.settings import Settings

T = TypeVar("T", bound=Hashable)
Pair = tuple[int, int]
"""A server and one of its keys."""


def _components(vertices: Iterable[T], edges: Iterable[tuple[T, T]]) -> list[set[T]]:
    import networkx

    return list(networkx.connected_components(networkx.Graph(list(edges) + [(v, v) for v in vertices])))


class ShareGraph:
    """The paper's augmented share graph, and the sets that the protocol derives from it.

    Two servers are joined if they store a common key, or if one client may use both. A causal dependency
    can travel only along those edges, so they decide whose heartbeats each stable time must wait for.
    """

    def __init__(self, settings: Settings) -> None:
        self.keys = [set(keys) for keys in settings.placement]
        self.access = [set(servers) for servers in settings.access]
        servers = range(settings.N)
        edges = [
            (i, j)
            for i, j in combinations(servers, 2)
            if self.keys[i] & self.keys[j] or any({i, j} <= reach for reach in self.access)
        ]
        self.Q = [_components(set(servers) - {i}, (edge for edge in edges if i not in edge)) for i in servers]
        """The components of the augmented share graph without server i."""

    def shared_with(self, i: int, component: set[int]) -> set[int]:
        return {k for j in component for k in self.keys[i] & self.keys[j]}

    def towards(self, i: int, j: int) -> set[int]:
        """The keys that i shares with the component that j is in."""
        return self.shared_with(i, next(component for component in self.Q[i] if j in component))

    def heard_for(self, i: int, k: int) -> list[set[int]]:
        """I_i(k), by component: the neighbours whose heartbeats the stable time of k waits for."""
        concerned = [component for component in self.Q[i] if k in self.shared_with(i, component)]
        return [{j for j in component if self.keys[i] & self.keys[j]} for component in concerned]

    def J(self, i: int, client: int) -> set[Pair]:
        return {(j, key) for j in self.access[client] - {i} for key in self.towards(j, i)}

    def classes(self, client: int) -> dict[Pair, int]:
        """The number of each pair's class. The paper's relation has to be closed under transitivity."""
        servers = sorted(self.access[client])
        related = [
            ((i, k), (j, other))
            for i, j in combinations(servers, 2)
            for k, other in product(self.towards(i, j), self.towards(j, i))
        ]
        for i in servers:
            for component in self.Q[i]:
                related += [
                    ((i, k), (i, other)) for k, other in combinations(self.shared_with(i, component), 2)
                ]
        found = _components([(i, k) for i in servers for k in self.keys[i]], related)
        return {pair: number for number, members in enumerate(found) for pair in members}


share_graph = cache(ShareGraph)
