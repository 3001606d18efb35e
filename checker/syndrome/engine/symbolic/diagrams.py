"""Sets of states, held as decision diagrams, and the memory that they take."""

import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from syndrome.engine.symbolic.bridge import KernelBridge
from syndrome.engine.symbolic.kernel import abi
from syndrome.engine.symbolic.kernel.abi import EMPTY, END
from syndrome.runtime.limits import Limits
from syndrome.runtime.memory import available_memory


@dataclass(frozen=True)
class DiagramTuning:
    """Sizes that affect only speed and memory. Tests make them tiny, to force pauses and collections."""

    poll_interval: int = 1 << 13
    """Operations of the kernel between two looks at the limits."""
    first_pause: int = 1 << 21
    """Bytes of diagrams at which the states are first judged."""
    first_collection: int = 1 << 30
    most_cache_entries: int = 1 << 26
    shortest_allowance: int = 1 << 24
    """Operations that a search by layers may take: beside saturation, and again to explain a finding."""


class StateSet:
    """A set of states. It stays valid across collections for as long as this object lives."""

    __slots__ = ("__weakref__", "diagrams", "node")

    def __init__(self, diagrams: "Diagrams", node: int) -> None:
        self.diagrams, self.node = diagrams, node

    def __bool__(self) -> bool:
        return self.node != EMPTY

    def is_same(self, other: "StateSet") -> bool:
        return self.node == other.node

    def __or__(self, other: "StateSet") -> "StateSet":
        return self.diagrams.compute("unite", self, other)

    def __sub__(self, other: "StateSet") -> "StateSet":
        return self.diagrams.compute("subtract", self, other)

    def __and__(self, other: "StateSet") -> "StateSet":
        return self - (self - other)


class Diagrams:
    """All the sets of one search. A state here is a list of value ids, one for each level."""

    def __init__(self, limits: Limits, tuning: DiagramTuning) -> None:
        self.bridge = bridge = KernelBridge(limits)
        self._limits, self._k = limits, bridge.k
        self._nodes, self._edges, self._pile = (bridge.vectors[name] for name in ("nodes", "edges", "pile"))
        self.operations = self.collections = self.live_nodes = 0
        self.should_pause: Callable[[], bool] = lambda: False
        self._held: list[weakref.ref[StateSet]] = []
        self._prune_at = 1 << 10
        # A collection empties the cache, so a search that was given much memory waits longer for its first.
        self._collect_at, self._kept_bytes = max(tuning.first_collection, (limits.max_memory or 0) // 3), 0
        self.is_sound = True
        """False while a collection is moving nodes. If one is interrupted, no set can be read again."""
        limits.measure()
        self._memory_limit = min(limits.max_memory or 1 << 62, limits.memory + available_memory())
        k = self._k
        k.fuel = k.tank = tuning.poll_interval
        k.cache_limit = min(tuning.most_cache_entries, max(0, self._memory_limit - limits.memory) // 128)
        k.cache.size = k.cache.room
        self._nodes.add(0, 0, 0, 0, 0, 0, END, 0)
        bridge.vectors["lists"].add(0, 0)
        bridge.vectors["signals"].add(*[-1, 0, 0, 0, 0, 0] * (abi.QUIET + 1))
        bridge.vectors["plans"].add(*[0, 0, abi.QUIET, 0] * (abi.NO_PLAN + 1))
        bridge.handlers[abi.POLL] = self._poll
        self.empty = StateSet(self, EMPTY)

    def compute(self, routine: str, *arguments: StateSet | int) -> StateSet:
        """The set that a routine of the kernel gives."""
        self.tidy()
        return self._hold(
            self.bridge.call(routine, *(a if isinstance(a, int) else a.node for a in arguments))
        )

    def saturate(self, states: StateSet) -> bool:
        """Grow the set, in place, until it is closed under all steps or a pause is due. Returns whether it is
        closed. If an exception stops the work, the set still has what was reached."""
        k = self._k
        k.saturating, k.stopping = 1, k.aborted
        try:
            states.node = self.bridge.call_anyway("saturate", states.node, 0) or states.node
        finally:
            k.saturating = 0
        self.bridge.raise_failure()
        return states.node == EMPTY or self._nodes[states.node][2] == states.node

    def pause(self) -> None:
        self._k.stopping = 1

    def image(self, states: StateSet, group: int = abi.STEPS) -> StateSet:
        return self.compute("image", states, 0, group)

    def sift(self, states: StateSet, group: int) -> StateSet:
        """Without the states in which some unit of the group finds the marks that it looks for."""
        return self.compute("sift", states, 0, group) if states else states

    def apply(self, states: StateSet, effects: int) -> StateSet:
        return self.compute("apply", states, 0, effects)

    def set_of(self, states: Iterable[Sequence[int]]) -> StateSet:
        # Uniting sets of equal size, as in a merge sort, keeps the work near linear.
        stack: list[StateSet] = []
        for number, state in enumerate(states, 1):
            stack.append(self._hold(self._chain(state, END)))
            for _ in range((number & -number).bit_length() - 1):
                stack.append(stack.pop() | stack.pop())
            self._limits.tick()
        while len(stack) > 1:
            stack.append(stack.pop() | stack.pop())
        return stack[0] if stack else self._hold(EMPTY)

    def least(self, states: StateSet) -> list[int]:
        """The state whose values are oldest, comparing from the top."""
        node, values = states.node, []
        while node != END:
            value, node = self._edges[self._nodes[node][0]]
            values.append(value)
        return values

    def first_half(self, states: StateSet) -> StateSet | None:
        """A part of the set that has its least state and is not all of it, or None if there is no other."""
        node = states.node
        values: list[int] = []
        while node != END:
            first, size = self._nodes[node][:2]
            if size > 1:
                return self._hold(self._chain(values, self._make(self._edges.words(first, size // 2 * 2))))
            value, node = self._edges[first]
            values.append(value)
        return None

    def _chain(self, values: Sequence[int], node: int) -> int:
        for value in reversed(values):
            node = self._make((value, node))
        return node

    def _make(self, edges: Sequence[int]) -> int:
        return self.bridge.call("make", self._pile.add(*edges))

    def _hold(self, node: int) -> StateSet:
        if len(self._held) > self._prune_at:
            self._held = [each for each in self._held if each() is not None]
            self._prune_at = 2 * len(self._held) + (1 << 10)
        states = StateSet(self, node)
        self._held.append(weakref.ref(states))
        return states

    def count(self, states: StateSet) -> int:
        """The exact number of states. It also leaves the number of their nodes in `live_nodes`."""
        if states.node <= END:
            return states.node
        tallies, total, shift = self.bridge.vectors["tallies"], 0, 0
        self.live_nodes = self._mark([states.node])
        tallies.release()
        tallies.grow(len(self._nodes))
        while shift == 0 or self._k.found:
            total += self.bridge.call_anyway("count_digit", states.node, shift == 0) << shift
            shift += 31
        tallies.release()
        self.bridge.vectors["places"].release()
        return total

    def _mark(self, roots: Iterable[int]) -> int:
        places = self.bridge.vectors["places"]
        places.release()
        places.grow(len(self._nodes))
        places[EMPTY] = places[END] = (1,)
        return sum(self.bridge.call_anyway("mark", root) for root in roots if not places[root][0])

    @property
    def size(self) -> int:
        """The bytes that a collection could reduce."""
        return int(16 * self._k.nodes.size + 8 * (self._k.edges.size + self._k.lists.size))

    @property
    def bulk(self) -> int:
        """`size` with a guess for the values. A variable that counts up for ever makes only values."""
        return self.size + 128 * int(self._k.values.size)

    def needs_collection(self) -> bool:
        size = self.size
        if size >= self._collect_at:
            return True
        # Counting needs 12 bytes for each node, and the unique table may be about to double.
        unique = self._k.unique.room
        coming = 12 * len(self._nodes) + (16 * unique if 10 * len(self._nodes) > 6 * unique else 0)
        is_tight = self._limits.memory + coming > 0.92 * self._memory_limit
        return is_tight and size > 1.2 * self._kept_bytes + (1 << 22)

    def tidy(self) -> None:
        """Collect the nodes that no StateSet needs, if it is time to."""
        if not self.needs_collection():
            return
        self.bridge.raise_failure()
        held = [states for each in self._held if (states := each()) is not None]
        vectors = self.bridge.vectors
        self._mark(states.node for states in held)
        self.is_sound = False
        vectors["unique"].zero()
        vectors["cache"].zero()
        vectors["lists"].header.size = 1
        self.bridge.call("compact")
        for states in held:
            (states.node,) = vectors["places"][states.node]
        self.is_sound = True
        vectors["places"].release()
        for name in ("nodes", "edges", "lists"):
            vectors[name].release_unused()
        self._limits.measure()
        self.collections += 1
        self._kept_bytes = self.size
        # The threshold always rises, so that a search cannot go on collecting the work of the same round.
        self._collect_at = max(3 * self._kept_bytes, self._collect_at * 9 // 8 + 1)

    def _poll(self, *_: int) -> int:
        self.operations += self._k.tank
        self._limits.tick()
        if self._k.saturating and (self.should_pause() or self.needs_collection()):
            self.pause()
        return 0
