"""What partial-order reduction by persistent sets of nodes would save on each protocol.

Run as `python -m benchmarks.partial_order`. A set of nodes is persistent in a state if no run of the other
nodes enables, disables or fails to commute with a step of theirs; a search may then take their steps alone.
With hindsight that can be read off the whole graph. A search has no hindsight: it must also take in each node
that could still get a message to the head of a channel into the set. Both figures keep only the final states,
and give up nothing for invariants or for cycles.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.checker import Case
from benchmarks.tables import table
from syndrome.api.check import lower
from syndrome.engine.bfs.levels import Levels
from syndrome.engine.bfs.shards import SHARDS, LocalShardOwner
from syndrome.engine.bfs.state_graph import GraphRecorder
from syndrome.model.search import SearchOptions
from syndrome.runtime.limits import Limits
from syndrome.runtime.threads import ThreadPool
from syndrome.semantics.system import System

ATOMIC = ["atomic"]
CASES = [
    Case("causalec", {}, ["causal"]),
    Case("causalec_lowcost", {}, ["causal"]),
    Case("abd", {"N": 3, "workload": "w,r"}, ATOMIC),
    Case("ldr", {"client_failures": 0}, ATOMIC),
    Case("cas", {"N": 3, "k": 1}, ATOMIC),
    Case("casgc", {"N": 3, "k": 1, "workload": "w,r"}, ATOMIC),
    Case("ccoas", {"N": 3, "client_failures": 0}, ATOMIC),
    Case("radon_r", {"N": 5, "workload": "w"}, ATOMIC),
    Case("radon_c", {"N": 4, "workload": "w,r"}, ATOMIC),
    Case("radon_s", {"N": 3, "workload": "w,r"}, ATOMIC),
    Case("dotteddb", {}, ["no_lost_update"]),
    Case("stabilization", {}, ["causal"]),
]


class Link(NamedTuple):
    sender: int
    receiver: int
    shut: np.ndarray
    """The states in which the channel is FIFO and has a message that nothing can overtake."""


class Edges(NamedTuple):
    """Sorted by source. Those of state `s` are `offsets[s]` up to `offsets[s + 1]`."""

    offsets: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    steps: np.ndarray
    """A number for the action, its item and the outcome."""
    actors: np.ndarray
    initial: np.ndarray
    links: list[Link]

    @property
    def states(self) -> int:
        return len(self.offsets) - 1


def whole_graph(system: System) -> Edges:
    model, limits = replace(system.model, symmetry=None, properties=()), Limits()
    explorer = LocalShardOwner(model, SHARDS, ThreadPool(1), limits)
    levels = Levels(model, SearchOptions(), explorer)
    levels.seed()
    levels.run(lambda: None)
    recorder = GraphRecorder(model, explorer.expander(), explorer.store, levels.rounds, limits)
    graph = recorder.record([], levels.transitions)
    sources = np.repeat(np.arange(len(graph.offsets) - 1), np.diff(graph.offsets))
    real = graph.targets >= 0
    sources, targets, units = sources[real], graph.targets[real], graph.kinds[real].astype(np.int64)
    places = np.arange(len(units))
    first_outcome = (np.diff(sources, prepend=-1) != 0) | (np.diff(units, prepend=-1) != 0)
    outcomes = places - np.maximum.accumulate(places * first_outcome)
    nodes, actions = system.world.all_nodes, graph.kind_action[units]
    actors = np.array(
        [nodes.index(each.nodes[-1]) if each.nodes else len(nodes) for each in system.transitions]
    )
    offsets = np.searchsorted(sources, np.arange(len(graph.offsets)))
    links = []
    for sender in nodes:
        for receiver, slot in sender.outgoing.items():
            if len(explorer.expander().values.stored[slot]) > 1:
                on_link = np.array([each.nodes == (sender, receiver) for each in system.transitions])
                ready = np.bincount(sources[on_link[actions]], minlength=len(offsets) - 1) > 0
                links.append(Link(nodes.index(sender), nodes.index(receiver), ready & system.world.fifo))
    steps = outcomes * (units.max() + 1) + units
    return Edges(offsets, sources, targets, steps, actors[actions], graph.initial, links)


def _disturbed(edges: Edges) -> np.ndarray:
    """For each edge, a bit for each node that has a step which the edge enables, disables or races with."""
    keys = edges.sources << 32 | edges.steps
    order = np.argsort(keys)
    keys = keys[order]

    def after(states: np.ndarray, steps: np.ndarray) -> np.ndarray:
        wanted = states.astype(np.int64) << 32 | steps
        places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        return np.where(keys[places] == wanted, edges.targets[order[places]], -1)

    disturbed, degrees = np.zeros(len(keys), np.int64), np.diff(edges.offsets)[edges.sources]
    for rank in range(degrees.max()):
        mine = np.flatnonzero(degrees > rank)
        theirs = edges.offsets[edges.sources[mine]] + rank
        one_way = after(edges.targets[mine], edges.steps[theirs])
        races = (one_way < 0) | (one_way != after(edges.targets[theirs], edges.steps[mine]))
        disturbed[mine[races]] |= 1 << edges.actors[theirs[races]]
    for actor in range(edges.actors.max() + 1):
        counts = np.bincount(edges.sources[edges.actors == actor], minlength=edges.states)
        disturbed[counts[edges.sources] != counts[edges.targets]] |= 1 << actor
    return disturbed


def _persistent(edges: Edges) -> Iterator[tuple[int, np.ndarray]]:
    """Each set of nodes, as bits, and the states in which it is persistent. Sets go 64 at a time."""
    disturbed, sets = _disturbed(edges), np.arange(2 << edges.actors.max())
    busy = np.flatnonzero(np.diff(edges.offsets))
    for batch in np.split(sets, range(64, len(sets), 64)):
        bits = np.uint64(1) << np.arange(len(batch), dtype=np.uint64)
        meets = np.bitwise_or.reduce(np.where(sets[:, None] & batch, bits, np.uint64(0)), axis=1)
        outside, hits = ~meets[1 << edges.actors], meets[disturbed]
        spoiled, before = np.zeros(edges.states, np.uint64), None
        while before is None or (spoiled != before).any():
            before = spoiled.copy()
            spreading = outside & (hits | spoiled[edges.targets])
            spoiled[busy] = np.bitwise_or.reduceat(spreading, edges.offsets[busy])
        yield from ((int(nodes), spoiled & bit == 0) for nodes, bit in zip(batch, bits, strict=True))


def reduced(edges: Edges, *, hindsight: bool) -> np.ndarray:
    """Which states are reached when each takes the persistent set with the fewest steps."""
    fewest, chosen = np.diff(edges.offsets), np.full(edges.states, -1)
    for nodes, persistent in _persistent(edges):
        for link in () if hindsight else edges.links:
            if nodes >> link.receiver & 1 and not nodes >> link.sender & 1:
                persistent &= link.shut
        steps = np.bincount(edges.sources[nodes >> edges.actors & 1 == 1], minlength=edges.states)
        better = persistent & (steps > 0) & (steps < fewest)
        fewest[better], chosen[better] = steps[better], nodes
    taken = chosen[edges.sources] >> edges.actors & 1 == 1
    sources, targets = edges.sources[taken], edges.targets[taken]
    reached, frontier = np.zeros(edges.states, np.bool_), edges.initial
    while len(frontier):
        reached[frontier] = True
        frontier = targets[reached[sources] & ~reached[targets]]
    return reached


def main() -> None:
    rows = []
    for case in CASES:
        edges = whole_graph(lower(case.spec, None, case.settings, case.properties, True))
        kept = [reduced(edges, hindsight=each) for each in (False, True)]
        if not all(each[np.diff(edges.offsets) == 0].all() for each in kept):
            raise SystemExit(f"{case.title}: the reduction lost a final state")
        rows.append((case.title, f"{edges.states:,}", *(f"{edges.states / each.sum():.2f}" for each in kept)))
    print(table(("Spec", "States", "Times fewer, in a search", "Times fewer, with hindsight"), rows))


if __name__ == "__main__":
    main()
