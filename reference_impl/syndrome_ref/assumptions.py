"""Keeps a run within what its paper assumes, outside of which operations may hang or go wrong."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from syndrome_ref.catalog import Protocol
from syndrome_ref.coding import LinearCode
from syndrome_ref.settings import Settings


@dataclass
class _Task:
    writes: bool
    overlapping_writes: int
    lost: set[int]
    """Servers that were down or in repair at some time during the task."""


@dataclass
class Assumptions:
    """A task is an operation or a repair.

    At most `delta` writes may overlap a read or a repair. And all but `spare` servers must stay active
    from a task's start until it is over and its requests are consumed, which implies RADON's N1 and N2.
    """

    protocol: Protocol
    settings: Settings
    enforced: bool = True
    inactive: set[int] = field(default_factory=set)
    _running: dict[Hashable, _Task] = field(default_factory=dict)
    _unsettled: dict[Hashable, _Task] = field(default_factory=dict)

    @property
    def bounds_concurrency(self) -> bool:
        return self.enforced and "delta" in self.protocol.defaults

    def may_begin(self, writes: bool) -> bool:
        if not self.bounds_concurrency:
            return True
        if not writes:
            return self._writes() <= self.settings.delta
        reads = [task for task in self._running.values() if not task.writes]
        return all(task.overlapping_writes < self.settings.delta for task in reads)

    def begin(self, name: Hashable, writes: bool) -> None:
        for task in self._running.values():
            task.overlapping_writes += writes
        self._running[name] = self._unsettled[name] = _Task(writes, self._writes(), set(self.inactive))

    def end(self, name: Hashable) -> None:
        self._running.pop(name, None)

    def settle(self, name: Hashable) -> None:
        """Note that none of an ended task's requests is on its way any more."""
        if name not in self._running:
            self._unsettled.pop(name, None)

    def may_crash(self, server: int) -> bool:
        if not self.enforced:
            return True
        if self.settings.code:
            code, rest = (
                LinearCode(self.settings.code),
                set(range(self.settings.N)) - self.inactive - {server},
            )
            return all(code.recovers(X, rest) for X in range(self.settings.objects))
        if directories := self.settings.directories:
            down = self.inactive | {server}
            lost = sum(number < directories for number in down)
            return 2 * lost < directories and len(down) - lost <= self.settings.f
        groups = [self.inactive, *(task.lost for task in self._unsettled.values())]
        return all(len(lost | {server}) <= self.protocol.spare(self.settings) for lost in groups)

    def crashed(self, server: int) -> None:
        self.inactive.add(server)
        for task in self._unsettled.values():
            task.lost.add(server)

    def _writes(self) -> int:
        return sum(task.writes for task in self._running.values())
