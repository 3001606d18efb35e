"""The causal order, which is program order and reads-from made transitive, as vector clocks."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence

from syndrome.consistency.steps import INITIAL, Problem, Undecided
from syndrome.runtime.limits import Limits

Clock = dict[int, int]
"""How many writes of each lane lie in a step's past, the step included."""

MAX_CLOCK_ENTRIES = 60_000_000


class Cycle(Exception):
    def __init__(self, members: list[int]) -> None:
        self.members = members
        """Each comes before the next, and the last before the first."""


def topological(nodes: Iterable[int], predecessors: Callable[[int], Iterable[int]]) -> list[int]:
    """The nodes with each after its predecessors, moved as little as that takes. Raises Cycle."""
    order: list[int] = []
    placed: dict[int, bool] = {}
    for root in nodes:
        if root in placed:
            continue
        placed[root] = False
        stack = [(root, iter(predecessors(root)))]
        while stack:
            for earlier in stack[-1][1]:
                if earlier not in placed:
                    placed[earlier] = False
                    stack.append((earlier, iter(predecessors(earlier))))
                    break
                if not placed[earlier]:
                    path = [node for node, _ in stack]
                    raise Cycle(path[path.index(earlier) :][::-1])
            else:
                node = stack.pop()[0]
                placed[node] = True
                order.append(node)
    return order


def joined(first: Clock, second: Clock) -> Clock:
    clock = first.copy()
    for lane, count in second.items():
        if count > clock.get(lane, 0):
            clock[lane] = count
    return clock


class CausalGraph:
    """The edges of the causal order. `sources` gives the writes that each step reads from."""

    def __init__(self, problem: Problem, sources: Mapping[int, Sequence[int]]) -> None:
        self.previous = problem.program_order()
        self.sources = sources

    def predecessors(self, index: int) -> Sequence[int]:
        previous, sources = self.previous[index], self.sources.get(index, ())
        return sources if previous < 0 else (previous, *sources)

    def route(
        self, start: int, end: int, extra: Callable[[int], Iterable[int]] = lambda _: ()
    ) -> list[tuple[int, int]]:
        """The fewest edges that lead from start to end, leaving out those of program order."""
        following: dict[int, tuple[int, bool]] = {}
        queue = deque([(end, end, False)])
        while start not in following:
            node, later, is_hop = queue.popleft()
            if node in following:
                continue
            following[node] = later, is_hop
            if self.previous[node] >= 0:
                queue.appendleft((self.previous[node], node, False))
            queue.extend((earlier, node, True) for earlier in (*self.sources.get(node, ()), *extra(node)))
        hops = []
        while start != end:
            later, is_hop = following[start]
            if is_hop:
                hops.append((start, later))
            start = later
        return hops


class CausalOrder:
    """Answers whether one write causally precedes a step, from a vector clock for each step.

    The writes are divided into lanes, each a causally ordered chain. A step's clock says how many writes
    of each lane lie in its past.

    A process keeps to one lane. The lane of one that has finished is taken over by a write that has seen
    all of it, so the clocks stay narrow in Jepsen histories, where each crash starts a new process.
    """

    def __init__(self, problem: Problem, graph: CausalGraph, writes: Iterable[int], limits: Limits) -> None:
        steps = problem.steps
        self.graph = graph
        self.order = topological(range(len(steps)), graph.predecessors)
        self.clocks: list[Clock] = [{}] * len(steps)
        self.places: dict[int, tuple[int, int]] = {}
        """The lane of each write, and its count there."""
        self.lanes_by_key: dict[Hashable, dict[int, tuple[list[int], list[int]]]] = {}
        """The counts and the writes of each key in each lane."""
        self._steps = steps
        self._lengths: list[int] = []
        self._lane_of: dict[Hashable, int] = {}
        self._vacant: set[int] = set()
        self._compute_clocks(set(writes), limits)

    def _compute_clocks(self, writes: set[int], limits: Limits) -> None:
        clocks, graph = self.clocks, self.graph
        last_writes = {self._steps[index].process: index for index in sorted(writes)}
        entries = 0
        for turn, index in enumerate(self.order):
            clock = clocks[graph.previous[index]] if graph.previous[index] >= 0 else {}
            for source in graph.sources.get(index, ()):
                lane, count = self.places[source]
                if clock.get(lane, 0) < count:
                    clock = joined(clock, clocks[source])
                    entries += len(clock)
            if index in writes:
                clock = self._place(index, clock, last_writes[self._steps[index].process] == index)
                entries += len(clock)
            clocks[index] = clock
            if turn % 1024 == 0:
                limits.tick()
                if entries > MAX_CLOCK_ENTRIES:
                    raise Undecided("size", "too many processes write concurrently to keep their clocks")

    def _place(self, write: int, past: Clock, is_last: bool) -> Clock:
        step, lengths = self._steps[write], self._lengths
        lane = self._lane_of.get(step.process, -1)
        if lane < 0 or past.get(lane, 0) < lengths[lane]:
            self._vacant.add(lane)
            seen_whole = (other for other in past if other in self._vacant and past[other] == lengths[other])
            lane = self._lane_of[step.process] = next(seen_whole, len(lengths))
            self._vacant.discard(lane)
            if lane == len(lengths):
                lengths.append(0)
        if is_last:
            self._vacant.add(lane)
        count = lengths[lane] = lengths[lane] + 1
        self.places[write] = lane, count
        for key, _ in step.sets:
            counts, members = self.lanes_by_key.setdefault(key, {}).setdefault(lane, ([], []))
            counts.append(count)
            members.append(write)
        return {**past, lane: count}

    def includes(self, clock: Clock, write: int) -> bool:
        lane, count = self.places[write]
        return clock.get(lane, 0) >= count

    def precedes(self, write: int, other: int) -> bool:
        if write == INITIAL or other == INITIAL:
            return write == INITIAL
        return write != other and self.includes(self.clocks[other], write)

    def latest_writes(self, key: Hashable, clock: Clock, beyond: Clock) -> Iterator[int]:
        """The last write to the key in each lane that `clock` includes, unless `beyond` does too."""
        for lane, (counts, members) in self.lanes_by_key.get(key, {}).items():
            seen, known = clock.get(lane, 0), beyond.get(lane, 0)
            if seen > known:
                at = bisect_right(counts, seen) - 1
                if at >= 0 and counts[at] > known:
                    yield members[at]
