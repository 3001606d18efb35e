"""Gives z3 a long history a stretch at a time, for linearizability.

z3's time grows much faster than its formula. So it orders the next hundred steps or so, the first half of
that order is kept, and the rest is solved again with what comes next. A stretch that has no order may be
the fault of what was kept, so ever more of that is taken back. Only a stretch that fails whatever came
before it is a violation, which keeps the answer exact.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from syndrome.consistency.steps import NEVER, CellStep, Conflict, Problem, Witness, appended

STRETCH = 128
_RESTORE = 2**62
"""The id of a made-up first step that writes what the placed steps left in the store."""


Solve = Callable[[Problem], Witness | Conflict]


def solve_in_stretches(problem: Problem, solve: Solve) -> Witness | Conflict:
    steps = problem.steps
    kept = [_Prefix(problem, [], {}, [], 0)]
    end, retreat = 0, 1
    while True:
        start = kept[-1]
        end = max(end, start.cursor + STRETCH)
        answer = solve(start.stretch(end))
        if isinstance(answer, Witness) and end >= len(steps):
            return Witness([identity for prefix in kept for identity in prefix.order] + _real(answer.order))
        if isinstance(answer, Witness):
            kept.append(start.extended(_real(answer.order), end - STRETCH // 2))
            retreat = 1
            continue
        if len(kept) > 1:
            core = [index for index in range(start.cursor, min(end, len(steps))) if steps[index].required]
            answer = solve(problem.weakened(core, real_time=True))
        if isinstance(answer, Conflict):
            return answer
        del kept[max(1, len(kept) - retreat) :]
        retreat *= 2


@dataclass
class _Prefix:
    """The state after some steps are placed: all before `cursor` are, except the `waiting` ones."""

    problem: Problem
    order: list[int]
    """The ids placed since the prefix before this one."""
    store: dict[Hashable, Hashable]
    waiting: list[CellStep]
    cursor: int

    def _pending(self, end: int) -> list[CellStep]:
        return [*self.waiting, *self.problem.steps[self.cursor : end]]

    def stretch(self, end: int) -> Problem:
        """The history as it stood when step `end` was invoked, less what is placed."""
        steps = self.problem.steps
        now = steps[end].invoked if end < len(steps) else NEVER
        pending = [
            step if step.completed < now else step._replace(completed=NEVER, required=False)
            for step in self._pending(end)
            if step.completed < now or step.sets
        ]
        restore = CellStep(_RESTORE, None, -2, -1, (), tuple(self.store.items()), True)
        return self.problem.having([restore, *pending] if self.store else pending)

    def extended(self, order: Sequence[int], cursor: int) -> "_Prefix":
        """Keep the order up to the last step that completed before step `cursor` was invoked."""
        now = self.problem.steps[cursor].invoked
        pending = {step.id: step for step in self._pending(cursor)}
        last = max(
            (at for at, i in enumerate(order) if i in pending and pending[i].completed < now), default=-1
        )
        store = dict(self.store)
        for step in map(pending.pop, order[: last + 1]):
            for key, value in step.sets:
                store[key] = appended(store.get(key, self.problem.initial), value) if step.appends else value
        waiting = [step for step in pending.values() if step.completed > now]
        return _Prefix(self.problem, list(order[: last + 1]), store, waiting, cursor)


def _real(order: list[int]) -> list[int]:
    return [identity for identity in order if identity != _RESTORE]
