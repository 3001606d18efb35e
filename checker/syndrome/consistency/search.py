"""A memoised depth-first search for one order of all steps: linearizability and sequential consistency.

It is the search of Wing and Gong with Lowe's memo, and five cuts that lose no order:

- A ready step that fits the store and can never change it is placed at once.
- Values that nobody reads are all the same value.
- A value with a single source is not overwritten while a step still has to read it.
- A step of unknown outcome is tried only when another could use its value, and of equal ones only one.
- A state is skipped if it was reached before with a subset of those unknown steps spent.
"""

from bisect import bisect_left
from collections.abc import Hashable, Iterator, Mapping, Sequence

from syndrome.consistency.frontiers import ProgramOrder, Ready, RealTime
from syndrome.consistency.steps import NEVER, Cell, CellStep, Conflict, Problem, Witness, appended

_UNREAD = object()

Store = tuple[Hashable, ...]
Slots = tuple[tuple[int, Hashable], ...]
Trail = tuple[int, "Trail"] | None
"""The ids placed so far, the last first."""
State = tuple[Ready, Store, int, Trail]
"""The integer has a bit for each unknown step that is spent."""


class _Move:
    """A step with its keys as places in the store."""

    __slots__ = ("bit", "needs", "sets", "step")

    def __init__(self, step: CellStep, needs: Slots, sets: Slots) -> None:
        self.step, self.needs, self.sets, self.bit = step, needs, sets, 0


class Search:
    """One search, which can be paused and resumed.

    The caller runs the searches of several keys a slice at a time, so that one hard key cannot hide a
    plain violation on another. A state of the search is the set of steps that may come next, the value
    of each key, and which steps of unknown outcome have been used.
    """

    def __init__(
        self, problem: Problem, *, real_time: bool, earlier: Mapping[int, Sequence[int]] = {}
    ) -> None:
        """`earlier` gives steps that are known to precede a step in every order."""
        self._problem = problem
        steps = problem.steps
        self._keys = list(dict.fromkeys(key for step in steps for key, _ in step.needs + step.sets))
        self._slot = {key: slot for slot, key in enumerate(self._keys)}
        self._readers: dict[Cell, list[CellStep]] = {}
        for step in reversed(steps):
            for key, value in step.needs:
                self._readers.setdefault((self._slot[key], value), []).append(step)
        self._strings: dict[int, list[str]] = {self._slot[key]: [] for key in problem.appenders}
        for slot, value in self._readers:
            if slot in self._strings and isinstance(value, str):
                self._strings[slot].append(value)
        for strings in self._strings.values():
            strings.sort()
        self._earlier = {
            steps[index].id: [steps[other] for other in others if steps[other].completed != NEVER]
            for index, others in earlier.items()
        }
        self._has_one_source: dict[Cell, bool] = {}
        finished = sorted(
            (step for step in steps if step.completed != NEVER), key=lambda step: step.completed
        )
        self._frontier = RealTime(finished) if real_time else ProgramOrder(finished)
        self._moves = [self._move(step) for step in finished]
        self._place = {step.id: place for place, step in enumerate(finished)}
        self._unknown = self._group_unknown([self._move(step) for step in steps if step.completed == NEVER])
        store = tuple(self._reduced(slot, problem.initial) for slot in range(len(self._keys)))
        self._stack: list[Iterator[State]] = [iter([(self._frontier.start(), store, 0, None)])]
        self._seen: dict[tuple[Ready, Store], list[int]] = {}
        self._furthest = 0
        self.work = 0
        """Grows with the time and the memory used: about one for each state, more for wide ones."""

    def run(self, work: int) -> Witness | Conflict | None:
        """Search on for about this much work. None means that there is more to do."""
        stack, seen, limit = self._stack, self._seen, self.work + work
        while stack:
            if self.work > limit:
                return None
            state = next(stack[-1], None)
            if state is None:
                stack.pop()
                continue
            ready, store, spent, trail = self._settle(state)
            if not ready:
                stack.clear()
                return Witness(_unwind(trail))
            earlier = seen.setdefault((ready, store), [])
            self.work += 1 + (len(ready) + len(store) + len(earlier)) // 32
            if any(other & spent == other for other in earlier):
                continue
            earlier.append(spent)
            self._furthest = max(self._furthest, ready[0])
            stack.append(self._successors(ready, store, spent, trail))
        return Conflict([self._moves[self._furthest].step.id])

    def _move(self, step: CellStep) -> _Move:
        needs = tuple((self._slot[key], value) for key, value in step.needs)
        sets = tuple((self._slot[key], value) for key, value in step.sets)
        if not step.appends:
            sets = tuple((slot, self._reduced(slot, value)) for slot, value in sets)
        return _Move(step, needs, sets)

    def _group_unknown(self, moves: list[_Move]) -> list[list[_Move]]:
        """The steps of unknown outcome that could matter, with those that are interchangeable together."""
        groups: dict[Hashable, list[_Move]] = {}
        useful = [move for move in moves if any(value is not _UNREAD for _, value in move.sets)]
        for place, move in enumerate(useful):
            move.bit = 1 << place
            predecessors = tuple(step.id for step in self._earlier.get(move.step.id, ()))
            groups.setdefault((move.needs, move.sets, move.step.appends, predecessors), []).append(move)
        return list(groups.values())

    def _reduced(self, slot: int, value: Hashable) -> Hashable:
        """The value, if it is read or can grow into one that is."""
        if (slot, value) in self._readers:
            return value
        if slot in self._strings:
            strings, start = self._strings[slot], appended(value, "")
            at = bisect_left(strings, start)
            if at < len(strings) and strings[at].startswith(start):
                return value
        return _UNREAD

    def _settle(self, state: State) -> State:
        """Place every ready step that fits the store and leaves it as it is. Waiting could gain nothing."""
        ready, store, spent, trail = state
        moves, at = self._moves, 0
        while at < len(ready):
            move = moves[ready[at]]
            at += 1
            if self._earlier and self._must_wait(move.step, ready):
                continue
            for slot, value in move.needs:
                if store[slot] != value:
                    break
            else:
                for slot, value in move.sets:
                    if value is not _UNREAD or store[slot] is not _UNREAD:
                        break
                else:
                    ready, trail, at = self._frontier.after(ready, ready[at - 1]), (move.step.id, trail), 0
        return ready, store, spent, trail

    def _successors(self, ready: Ready, store: Store, spent: int, trail: Trail) -> Iterator[State]:
        frontier, moves = self._frontier, self._moves
        for place in ready:
            if (changed := self._apply(moves[place], ready, store)) is not None:
                yield frontier.after(ready, place), changed, spent, (moves[place].step.id, trail)
        for place in frontier.blockers(ready):
            if not moves[place].step.required:
                yield frontier.after(ready, place), store, spent, trail
        if self._unknown:
            yield from self._unknown_successors(ready, store, spent, trail)

    def _unknown_successors(self, ready: Ready, store: Store, spent: int, trail: Trail) -> Iterator[State]:
        available = []
        for group in self._unknown:
            for move in group:
                if not spent & move.bit and self._frontier.has_begun(ready, move.step):
                    available.append(move)
                    break
        self.work += len(self._unknown) // 16
        wanted = {cell for place in ready for cell in self._moves[place].needs}
        wanted_by_unknown = {cell for move in available for cell in move.needs}
        for move in sorted(available, key=lambda move: (move.sets[0] not in wanted, not move.needs)):
            cell = move.sets[0]
            # A step on one key can always wait until just before the next step on that key.
            can_wait = len({slot for slot, _ in move.needs + move.sets}) == 1 and cell[0] not in self._strings
            if can_wait and cell not in wanted and cell not in wanted_by_unknown:
                continue
            if (changed := self._apply(move, ready, store)) is not None:
                yield ready, changed, spent | move.bit, (move.step.id, trail)

    def _apply(self, move: _Move, ready: Ready, store: Store) -> Store | None:
        for slot, value in move.needs:
            if store[slot] != value:
                return None
        if self._earlier and self._must_wait(move.step, ready):
            return None
        for slot, value in move.sets:
            old = store[slot]
            if move.step.appends:
                value = old if old is _UNREAD else self._reduced(slot, appended(old, value))
            if value != old and self._is_awaited(slot, old, ready, move.step):
                return None
            store = (*store[:slot], value, *store[slot + 1 :])
        return store

    def _must_wait(self, step: CellStep, ready: Ready) -> bool:
        return any(self._is_pending(other, ready) for other in self._earlier.get(step.id, ()))

    def _is_pending(self, step: CellStep, ready: Ready) -> bool:
        return self._place[step.id] in ready or not self._frontier.has_begun(ready, step)

    def _is_awaited(self, slot: int, value: Hashable, ready: Ready, overwriter: CellStep) -> bool:
        """Whether a step has yet to read this value, which nothing can bring back."""
        cell = (slot, value)
        if cell not in self._readers:
            return False
        if cell not in self._has_one_source:
            self._has_one_source[cell] = len(self._problem.sources((self._keys[slot], value))) == 1
        return self._has_one_source[cell] and any(
            self._is_pending(reader, ready)
            for reader in self._readers[cell]
            if reader.required and reader is not overwriter
        )


def _unwind(trail: Trail) -> list[int]:
    order = []
    while trail:
        last, trail = trail
        order.append(last)
    return order[::-1]
