"""The product of a graph and an automaton: its fair components, and a short lasso through one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from syndrome.engine.liveness import kernels
from syndrome.engine.liveness.automaton import Automaton, too_large
from syndrome.engine.liveness.graph import NO_SUBJECT, STRONG, UNFAIR, WEAK, Graph, Lasso, make_lasso

MAX_NODES = 2**31 - 8
"""Nodes, and the statuses that name them, are 32-bit."""
MAX_WIDE_NODES = 2**28
"""A lower limit for automata of more than WIDE states. There a smaller formula would save the memory."""
WIDE = 16


class _Step(NamedTuple):
    edge: int
    marks: int
    node: int


class Goal(NamedTuple):
    """A search ends at the first of these that it meets."""

    nodes: NDArray[np.bool_] = np.zeros(0, np.bool_)
    home: int = -1
    """A step to this node."""
    wanted: NDArray[np.bool_] = np.zeros(0, np.bool_)
    """An edge of one of these kinds."""
    put_off: np.uint64 = np.uint64(0)
    """A transition without one of these marks."""
    weak: NDArray[np.int32] = np.zeros(0, np.int32)
    """A state in which one of these kinds is disabled."""


class Product:
    """A graph paired with the automaton of one case. `letter` gives the automaton's letter for each state.

    Node `state * width + q` stands for that state with the automaton in `q`. The kernels work out a node's
    edges when they need them, so only a few numbers are stored for each node.
    """

    def __init__(
        self, graph: Graph, automaton: Automaton, letter: NDArray[np.int32], poll: Callable[[], None]
    ) -> None:
        self.graph, self.automaton, self.letter, self.poll = graph, automaton, letter, poll
        self.width = automaton.states
        self.size = graph.states * self.width
        if self.size > (MAX_WIDE_NODES if self.width > WIDE else MAX_NODES):
            raise too_large(f"its automaton has {self.width} states, for each of {graph.states:,} states")
        self.arrays = (
            *(graph.offsets, graph.targets, graph.kinds, graph.kind_fairness, letter),
            *(automaton.kind_class, automaton.first, automaton.to, automaton.marks),
            *(self.width, automaton.letters, automaton.classes),
        )
        self._barred = np.zeros(len(graph.targets) * self.width if len(graph.kind_subject) else 0, np.bool_)

    def fair_components(self, candidates: dict[int, NDArray[np.bool_]]) -> NDArray[np.int32]:
        """For each node on a fair and accepted cycle, a name for its component (at most ACCEPTED); else OUT.

        Only cycles of `candidates` count: for some automaton states, the graph's states to pair it with.
        """
        status = np.full(self.size, kernels.OUT, np.int32)
        for q, states in candidates.items():
            status[q :: self.width][states] = kernels.OPEN
        count = sum(np.count_nonzero(states) for states in candidates.values())
        stack, frames = np.empty(count, np.int32), np.empty((count, 5), np.int32)
        tally = np.zeros((5, len(self.graph.kind_action)), np.int32)
        self.poll()
        subjects = self.graph.kind_subject
        while count and kernels.components(self.arrays, subjects, self._barred, status, stack, frames, tally):
            self.poll()
            status[status == kernels.RETRY] = kernels.OPEN
        return status

    def lasso(self, status: NDArray[np.int32] | None) -> Lasso | None:
        """The shortest way to a place to stay or to one of `fair_components`, then a cycle in it."""
        stays = self.automaton.stays.T[self.letter]
        stays &= self.graph.may_stay[:, None]
        ends = stays.ravel() if status is None else stays.ravel() | (status <= kernels.ACCEPTED)
        if not ends.any():
            return None
        walker = _Walker(self, np.ones(self.size, np.bool_))
        found = walker.walk(np.unique(self.graph.initial) * self.width, Goal(nodes=ends))
        if found is None:
            return None
        start, prefix = found
        entry = prefix[-1].node if prefix else start
        cycle = []
        if status is not None and not stays.ravel()[entry]:
            walker.inside, walker.barred = status == status[entry], self._barred
            cycle = self._cycle(walker, entry)
        return make_lasso(self.graph, start // self.width, [s.edge for s in prefix], [s.edge for s in cycle])

    def _cycle(self, walker: "_Walker", entry: int) -> list[_Step]:
        """A fair, accepted cycle through `entry`. It is the shortest cycle there, if that one qualifies.

        Otherwise the walk goes again and again to the nearest place that settles one of its `_Debts`, and
        at last back to `entry`. This ends, because a settled debt never comes back, and an accepted component
        can settle every debt that arises in it.
        """

        def leg(source: int, goal: Goal, debts: _Debts) -> list[_Step]:
            found = walker.walk(np.array([source]), goal)
            assert found is not None and found[1]
            for step in found[1]:
                debts.follow(step.edge, step.marks)
            return found[1]

        state, marks = entry // self.width, int(np.bitwise_or.reduce(self.automaton.marks))
        debts = _Debts(self.graph, state, marks)
        steps = leg(entry, Goal(home=entry), debts)
        if debts.goal() is None:
            return steps
        debts, steps, at = _Debts(self.graph, state, marks), [], entry
        while (goal := debts.goal()) is not None or at != entry or not steps:
            steps += leg(at, goal or Goal(home=entry), debts)
            at = steps[-1].node
        return steps


class _Debts:
    """What a walk still lacks to be fair and accepted, if it were repeated for ever.

    It owes a step of each weak kind that was enabled all along, of each strong kind that was enabled
    somewhere, and for each subject that it thwarted. It also owes a transition without each mark that all
    its transitions have had.
    """

    def __init__(self, graph: Graph, state: int, marks: int) -> None:
        self._graph = graph
        self._weak = self._enabled(state, WEAK)
        self._strong = self._enabled(state, STRONG)
        self._taken: set[int] = set()
        self._put_off, self._state = marks, state
        self._thwarted: set[int] = set()

    def _enabled(self, state: int, fairness: int) -> set[int]:
        kinds = self._graph.kinds[self._graph.offsets[state] : self._graph.offsets[state + 1]]
        return set(kinds[self._graph.kind_fairness[kinds] == fairness].tolist())

    def _served_by(self, kinds: set[int]) -> set[int]:
        fair = [kind for kind in kinds if self._graph.kind_fairness[kind] != UNFAIR]
        return set(self._graph.kind_subject[fair].tolist()) - {NO_SUBJECT}

    def follow(self, edge: int, marks: int) -> None:
        graph, kind = self._graph, int(self._graph.kinds[edge])
        if len(graph.kind_subject) and graph.kind_fairness[kind] == UNFAIR:
            offered = self._served_by(self._enabled(self._state, WEAK) | self._enabled(self._state, STRONG))
            self._thwarted |= offered & {int(graph.kind_subject[kind])}
        self._state = state = int(graph.targets[edge])
        self._put_off &= marks
        self._taken.add(kind)
        self._weak &= self._enabled(state, WEAK)
        self._strong |= self._enabled(state, STRONG)

    def goal(self) -> Goal | None:
        """What would settle one of the debts, if there are any."""
        owed = (self._weak | self._strong) - self._taken
        if self._thwarted:
            serving = np.isin(self._graph.kind_subject, list(self._thwarted - self._served_by(self._taken)))
            owed |= set(np.flatnonzero(serving & (self._graph.kind_fairness != UNFAIR)).tolist())
        if not owed and not self._put_off:
            return None
        wanted = np.zeros(len(self._graph.kind_action), np.bool_)
        wanted[list(owed)] = True
        weak = np.array(sorted(self._weak - self._taken), np.int32)
        return Goal(wanted=wanted, put_off=np.uint64(self._put_off), weak=weak)


class _Walker:
    """Breadth-first searches that share their working memory."""

    def __init__(self, product: Product, inside: NDArray[np.bool_]) -> None:
        self._product = product
        self._seen = np.zeros(product.size, np.bool_)
        self._trail = np.empty((product.size + 1, 4), np.int32)
        self.inside, self.barred = inside, np.zeros(0, np.bool_)

    def walk(self, sources: NDArray[Any], goal: Goal) -> tuple[int, list[_Step]] | None:
        """The source and the steps of a shortest way to the goal."""
        product, trail = self._product, self._trail
        product.poll()
        trail[: len(sources), 0] = sources
        self._seen[sources] = True
        row, used = kernels.nearest(
            product.arrays, self.inside, self.barred, (*goal,), self._seen, trail, len(sources)
        )
        self._seen[trail[:used, 0]] = False
        if row < 0:
            return None
        steps = []
        while row >= len(sources):
            node, row, edge, choice = trail[row].tolist()
            edge += int(product.graph.offsets[trail[row, 0] // product.width])
            steps.append(_Step(edge, int(product.automaton.marks[choice]), node))
        return int(trail[row, 0]), steps[::-1]
