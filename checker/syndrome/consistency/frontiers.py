"""Which steps may come next in an order, under real time or under program order alone.

Finished steps are numbered in order of completion. The sorted tuple of those that are ready says which
have been placed, so a search state is as small as the concurrency, however long the history.
"""

from bisect import bisect_left, insort
from collections.abc import Hashable, Sequence

from syndrome.consistency.steps import CellStep

Ready = tuple[int, ...]


class RealTime:
    """A step is ready when all that completed before its invocation are placed."""

    def __init__(self, finished: Sequence[CellStep]) -> None:
        self._steps = finished
        self._arrivals = sorted(range(len(finished)), key=lambda index: finished[index].invoked)
        self._times = [finished[index].invoked for index in self._arrivals]

    def start(self) -> Ready:
        return self._admit([], 0)

    def after(self, ready: Ready, placed: int) -> Ready:
        if placed != ready[0]:
            at = ready.index(placed)
            return ready[:at] + ready[at + 1 :]
        return self._admit(list(ready[1:]), bisect_left(self._times, self._steps[placed].completed))

    def _admit(self, ready: list[int], cursor: int) -> Ready:
        times, steps = self._times, self._steps
        while cursor < len(times) and (not ready or times[cursor] < steps[ready[0]].completed):
            insort(ready, self._arrivals[cursor])
            cursor += 1
        return tuple(ready)

    def has_begun(self, ready: Ready, step: CellStep) -> bool:
        """Whether everything that must precede the step is placed."""
        return step.invoked < self._steps[ready[0]].completed

    def blockers(self, ready: Ready) -> Ready:
        """The ready steps that hold others back."""
        return ready[:1]


class ProgramOrder:
    """A step is ready when the earlier steps of its process are placed."""

    def __init__(self, finished: Sequence[CellStep]) -> None:
        self._steps = finished
        self._next: dict[int, int] = {}
        self._first: dict[Hashable, int] = {}
        for index in reversed(range(len(finished))):
            process = finished[index].process
            if process in self._first:
                self._next[index] = self._first[process]
            self._first[process] = index

    def start(self) -> Ready:
        return tuple(sorted(self._first.values()))

    def after(self, ready: Ready, placed: int) -> Ready:
        rest = [index for index in ready if index != placed]
        if placed in self._next:
            insort(rest, self._next[placed])
        return tuple(rest)

    def has_begun(self, ready: Ready, step: CellStep) -> bool:
        for index in ready:
            if self._steps[index].process == step.process:
                return self._steps[index].completed > step.invoked
        return True

    def blockers(self, ready: Ready) -> Ready:
        return ready
