"""The compiled liveness checker.

Each case of the negated property gets an automaton. Cheap tests then rule out as many cases as they
can, and only those left pay for a search of their own product with the graph:

1. If the graph has no cycle, a case can only end by staying, with a letter that its automaton accepts.
2. One pass over the edges finds which automaton states reach each state, for many cases at once.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from syndrome.engine.liveness import kernels
from syndrome.engine.liveness.automaton import Automaton, accept_all, build
from syndrome.engine.liveness.graph import Graph, Lasso, Stopped, Truth, truth_rows
from syndrome.engine.liveness.letters import Letters
from syndrome.engine.liveness.product import Product
from syndrome.engine.liveness.terms import Terms, bits
from syndrome.model.formula import Formula, outline

BATCH_STATES = 64
"""The automaton states that share a pass: one for each bit of a word."""
BATCH_LETTERS = 1 << 13
BATCH_CLASSES = 8


def find_lasso(
    graph: Graph, formula: Formula, truth: Truth, *, should_stop: Callable[[], bool] | None = None
) -> Lasso | None:
    """A fair behaviour that violates the formula, or None. See `graph` for the contract."""

    def poll() -> None:
        if should_stop is not None and should_stop():
            raise Stopped

    poll()
    shape, parts = outline(formula)
    rows = truth_rows(graph, len(parts), truth)
    if not len(graph.initial):
        return None
    terms = Terms(parts)
    check = _Check(graph, rows, poll)
    return check.run([check.case(terms, root) for root in terms.cases(terms.add(shape, positive=False))])


@dataclass
class _Cycles:
    """What is known of a graph, whatever the property."""

    order: NDArray[np.int32]
    """All states, in topological order as far as there is one."""
    possible: NDArray[np.bool_]
    """False for a state that is on no fair cycle."""
    exact: bool


_known: "WeakKeyDictionary[Graph, _Cycles]" = WeakKeyDictionary()


def _cycles(graph: Graph) -> _Cycles:
    if graph not in _known:
        waiting, order = np.zeros(graph.states, np.int32), np.empty(graph.states, np.int32)
        count = kernels.sort_states(graph.offsets, graph.targets, waiting, order)
        possible = waiting > 0
        order[count:] = np.flatnonzero(possible)
        _known[graph] = _Cycles(order, possible, exact=count == graph.states)
    return _known[graph]


@dataclass(frozen=True)
class _Case:
    automaton: Automaton
    rows: list[NDArray[np.bool_]]
    """The truth of the parts that it reads, for each letter of the whole property."""
    letter: NDArray[np.int32]
    """Its own letter for each letter of the whole property."""


@dataclass(frozen=True)
class _Batch:
    """Cases that share one pass over the edges. Each state of their automata has one bit of a word.

    `letters` and `classes` are fine enough to make every distinction that any of the cases makes.
    """

    cases: list[_Case]
    letters: Letters
    classes: Letters

    def plus(self, case: _Case, poll: Callable[[], None]) -> "_Batch":
        automaton = case.automaton
        classes = [automaton.kind_class == group for group in range(1, automaton.classes)]
        return _Batch(
            [*self.cases, case], self.letters.split(case.rows, poll), self.classes.split(classes, poll)
        )

    @property
    def width(self) -> int:
        return sum(case.automaton.states for case in self.cases)

    @property
    def fits(self) -> bool:
        small = self.letters.size <= BATCH_LETTERS and self.classes.size <= BATCH_CLASSES
        return small and self.width <= BATCH_STATES

    def placed(self) -> Iterator[tuple[_Case, int]]:
        """Each case, with the bit of its initial state."""
        shift = 0
        for case in self.cases:
            yield case, shift
            shift += case.automaton.states

    def steps(self) -> NDArray[np.uint64]:
        """The mask of successors, by letter, class and bit."""
        step = np.zeros((self.letters.size, self.classes.size, self.width), np.uint64)
        for case, shift in self.placed():
            automaton = case.automaton
            own = np.zeros((automaton.states, automaton.letters, automaton.classes), np.uint64)
            cells = np.repeat(np.arange(own.size), np.diff(automaton.first))
            np.bitwise_or.at(own.reshape(-1), cells, np.uint64(1 << shift) << automaton.to.astype(np.uint64))
            own = own[:, case.letter[self.letters.examples]]
            if automaton.classes > 1:
                own = own[:, :, automaton.kind_class[self.classes.examples]]
            step[:, :, shift : shift + automaton.states] = own.transpose(1, 2, 0)
        return step


class _Check:
    """One property on one graph. It rules out cases as cheaply as it can, and searches those that are left.

    `rows` has the truth of each part in each state. From then on the work is done on letters, of which there
    are far fewer than states.
    """

    def __init__(self, graph: Graph, rows: list[NDArray[np.bool_]], poll: Callable[[], None]) -> None:
        self.graph, self.poll = graph, poll
        self.letters = Letters.alike(graph.states).split(rows, poll)
        self.rows = [row[self.letters.examples] for row in rows]
        self.stayers = np.flatnonzero(graph.may_stay)
        self.cycles = _cycles(graph)

    def case(self, terms: Terms, root: int) -> _Case:
        self.poll()
        parts = bits(terms[root].parts)
        rows = [self.rows[part] for part in parts]
        own = Letters.alike(self.letters.size).split(rows, self.poll)
        masks = [0] * own.size
        for part, row in zip(parts, rows, strict=True):
            for letter in np.flatnonzero(row[own.examples]).tolist():
                masks[letter] |= 1 << part
        return _Case(build(terms, root, masks, self.graph.kind_action, self.poll), rows, own.of)

    def run(self, cases: list[_Case]) -> Lasso | None:
        if sum(case.automaton.recurs.any() for case in cases) > 1:
            self._drop_unfair_cycles()
        resting = np.flatnonzero(np.bincount(self.letters.of[self.stayers]))
        cyclic = self.cycles.possible.any()
        cases = [
            case
            for case in cases
            if (cyclic and case.automaton.recurs.any()) or case.automaton.stays[:, case.letter[resting]].any()
        ]
        for batch in self._batches(cases):
            for case, candidates in self._suspects(batch):
                product = Product(self.graph, case.automaton, case.letter[self.letters.of], self.poll)
                lasso = product.lasso(product.fair_components(candidates) if candidates else None)
                if lasso is not None:
                    return lasso
        return None

    def _drop_unfair_cycles(self) -> None:
        """Finds the graph's own fair components, which pays when several cases would search them."""
        if not self.cycles.exact:
            automaton = accept_all(len(self.graph.kind_action))
            alone = Product(self.graph, automaton, np.zeros(self.graph.states, np.int32), self.poll)
            self.cycles.possible = alone.fair_components({0: self.cycles.possible}) <= kernels.ACCEPTED
            self.cycles.exact = True

    def _batches(self, cases: list[_Case]) -> Iterator[_Batch]:
        empty = _Batch([], Letters.alike(self.letters.size), Letters.alike(len(self.graph.kind_action)))
        batch = empty
        for case in cases:
            larger = batch.plus(case, self.poll)
            if batch.cases and not larger.fits:
                yield batch
                larger = empty.plus(case, self.poll)
            batch = larger
        if batch.cases:
            yield batch

    def _suspects(self, batch: _Batch) -> Iterator[tuple[_Case, dict[int, NDArray[np.bool_]]]]:
        """The cases that may have a lasso, each with the candidates for `Product.fair_components`."""
        possible = self.cycles.possible
        if batch.width > BATCH_STATES:
            (case,) = batch.cases
            recurring = np.flatnonzero(case.automaton.recurs).tolist() if possible.any() else []
            yield case, dict.fromkeys(recurring, possible)
            return
        reach = self._reach(batch)
        on_cycles = int(np.bitwise_or.reduce(reach[possible]))
        at_rest = np.zeros(self.letters.size, np.uint64)
        np.bitwise_or.at(at_rest, self.letters.of[self.stayers], reach[self.stayers])
        for case, shift in batch.placed():
            automaton = case.automaton
            masks = [np.uint64(1 << (shift + q)) for q in range(automaton.states)]
            cycling = [q for q, mask in enumerate(masks) if automaton.recurs[q] and on_cycles & int(mask)]
            resting = (
                (at_rest[automaton.stays[q, case.letter]] & mask).any() for q, mask in enumerate(masks)
            )
            if cycling or any(resting):
                yield case, {q: possible & (reach & masks[q] != 0) for q in cycling}

    def _reach(self, batch: _Batch) -> NDArray[np.uint64]:
        """For each state, a mask of the batch's automaton states that some run has on arriving there."""
        self.poll()
        graph = self.graph
        reach = np.zeros(graph.states, np.uint64)
        reach[graph.initial] = sum(1 << shift for _, shift in batch.placed())
        edges = (graph.offsets, graph.targets, graph.kinds)
        queue, queued = self.cycles.order.copy(), np.ones(graph.states, np.bool_)
        scratch = queue, queued, np.empty(batch.classes.size, np.uint64)
        kernels.spread(
            edges, batch.letters.of[self.letters.of], batch.classes.of, batch.steps(), reach, scratch
        )
        return reach
