"""For each read, the writes whose order against it is not known in advance.

Leaving the others out is what keeps a formula near linear in the length of the history: a write that
certainly follows the read cannot matter, nor can one certainly overwritten before it.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable

from syndrome.consistency.causality import CausalGraph, CausalOrder, Cycle, topological
from syndrome.consistency.steps import INITIAL, NEVER, Problem
from syndrome.runtime.limits import Limits


def certain_sources(problem: Problem) -> dict[int, list[int]]:
    """The writes that each required step must read from, because nothing else gives it the value."""
    certain: dict[int, list[int]] = {}
    for index, step in enumerate(problem.steps):
        for cell in step.needs if step.required else ():
            sources = problem.sources(cell)
            if len(sources) == 1 and sources[0] not in (INITIAL, index):
                certain.setdefault(index, []).append(sources[0])
    return certain


class RealTimeWindows:
    """Uses real time: a read's window runs from the last write that ended before it to its own end."""

    def __init__(self, problem: Problem) -> None:
        self._steps = steps = problem.steps
        self._ends = [step.completed for step in steps]
        for reader, sources in certain_sources(problem).items():
            for source in sources:
                if self._ends[source] == NEVER and steps[reader].completed > steps[source].invoked:
                    self._ends[source] = steps[reader].completed
        self._writes: dict[Hashable, list[int]] = {}
        self._running: dict[tuple[Hashable, int], list[int]] = {}
        for index, step in enumerate(steps):
            for key, _ in step.sets:
                writes = self._writes.setdefault(key, [])
                earlier = [*self._running[key, len(writes) - 1], writes[-1]] if writes else []
                self._running[key, len(writes)] = [i for i in earlier if self._ends[i] > step.invoked]
                writes.append(index)

    def window(self, reader: int, key: Hashable, source: int | None) -> list[int]:
        steps, writes = self._steps, self._writes.get(key, [])
        end = bisect_left(writes, self._ends[reader], key=lambda index: steps[index].invoked)
        for at in reversed(range(bisect_left(writes, reader))):
            if steps[writes[at]].required and steps[writes[at]].completed < steps[reader].invoked:
                return self._running[key, at] + writes[at:end]
        return writes[:end]


class CausalWindows:
    """Uses the part of the causal order that holds whichever source each read has."""

    def __init__(self, problem: Problem, limits: Limits) -> None:
        self._steps = steps = problem.steps
        writes = [index for index, step in enumerate(steps) if step.sets]
        self.certain = certain_sources(problem)
        try:
            self.known = CausalOrder(problem, CausalGraph(problem, self.certain), writes, limits)
        except Cycle:
            self.certain = {}
            self.known = CausalOrder(problem, CausalGraph(problem, {}), writes, limits)
        self._next_write: dict[int, int] = {}
        upcoming: dict[Hashable, int] = {}
        for index in reversed(range(len(steps))):
            step = steps[index]
            if step.completed != NEVER:
                if step.sets:
                    upcoming[step.process] = index
                if step.process in upcoming:
                    self._next_write[index] = upcoming[step.process]

    def window(self, reader: int, key: Hashable, source: int | None, *, past_only: bool = False) -> list[int]:
        """`source` is the one write that can give the reader its value, if there is just one."""
        known, steps = self.known, self._steps
        found: list[int] = []
        for lane, (counts, members) in known.lanes_by_key.get(key, {}).items():
            seen = bisect_right(counts, known.clocks[reader].get(lane, 0))
            start = max(0, seen - 1)
            while start > 0 and (members[start] == reader or not steps[members[start]].required):
                start -= 1
            found += members[start:seen]
            for at in () if past_only else range(seen, len(members)):
                write = members[at]
                if reader in self._next_write and known.precedes(self._next_write[reader], write):
                    break
                found.append(write)
                # This one has to follow the read, and the rest of the lane follows it.
                if steps[write].required and source is not None and known.precedes(source, write):
                    break
        return [write for write in found if source is None or not known.precedes(write, source)]

    def likely_view(self, process: Hashable) -> list[int]:
        """Every step, as late as it can be against those of the process."""
        own = [index for index, step in enumerate(self._steps) if step.process == process]
        rank = {index: rank for rank, index in enumerate(self.known.order)}
        predecessors = self.known.graph.predecessors
        return topological(
            [*own, *self.known.order], lambda index: sorted(predecessors(index), key=rank.__getitem__)
        )
