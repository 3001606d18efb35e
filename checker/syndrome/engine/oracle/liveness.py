"""A slow liveness checker on networkx that shares no method with the compiled one.

The truth of every temporal subformula at one position follows from the state, the step, and their
truth at the next position. So pair each state with every guess at those truths, and join the pairs
that agree. A cycle's guesses are right if no `eventually` stays true, and no `always` false, without
a witness on the cycle. The work is exponential in the temporal operators of one conjunct.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise, product
from typing import Any, NamedTuple

import networkx as nx

from syndrome.engine.liveness.graph import (
    NO_SUBJECT,
    NOWHERE,
    STRONG,
    UNFAIR,
    Graph,
    Lasso,
    Stopped,
    Truth,
    make_lasso,
    truth_rows,
)
from syndrome.errors import problem
from syndrome.model.formula import Always, And, Atom, Eventually, Formula, Not, Occurs, Or, outline

MAX_OPERATORS = 14
_START = "start"

_Guess = tuple[bool, ...]
_Arc = tuple[Any, Any, int]
"""Two nodes, and the graph's edge between them."""


class _Position(NamedTuple):
    guess: _Guess
    violates: bool
    unwitnessed: frozenset[int]


def find_lasso(
    graph: Graph, formula: Formula, truth: Truth, *, should_stop: Callable[[], bool] | None = None
) -> Lasso | None:
    """A fair behaviour that violates the formula, or None. See `graph` for the contract."""

    def poll() -> None:
        if should_stop is not None and should_stop():
            raise Stopped

    poll()
    shape, parts = outline(formula)
    rows = dict(zip(parts, truth_rows(graph, len(parts), truth), strict=True))
    labels = [frozenset(atom for atom in rows if rows[atom][state]) for state in range(graph.states)]
    for conjunct in _conjuncts(shape):
        pairs = _pairs(graph, conjunct, labels, poll)
        routes = nx.single_source_shortest_path_length(pairs, _START)
        cycles = pairs.copy() if len(graph.kind_subject) else pairs
        components = list(_fair_components(graph, cycles, set(routes), poll))
        if components:
            entry, nodes = min(
                ((node, nodes) for nodes in components for node in nodes),
                key=lambda found: (routes[found[0]], found[0]),
            )
            return _lasso(graph, pairs, cycles, entry, nodes)
    return None


def _conjuncts(formula: Formula) -> list[Formula]:
    if isinstance(formula, And):
        return [conjunct for part in formula.parts for conjunct in _conjuncts(part)]
    if isinstance(formula, Always):
        return [Always(conjunct) for conjunct in _conjuncts(formula.part)]
    return [formula]


def _operators(formula: Formula) -> Iterator[Always | Eventually]:
    if isinstance(formula, And | Or):
        for part in formula.parts:
            yield from _operators(part)
    elif isinstance(formula, Not | Always | Eventually):
        yield from _operators(formula.part)
        if not isinstance(formula, Not):
            yield formula


def _position(
    formula: Formula, later: dict[Always | Eventually, bool], label: frozenset[Atom], action: int | None
) -> _Position:
    def value(node: Formula) -> bool:
        if isinstance(node, Atom):
            return node in label
        if isinstance(node, Occurs):
            return action in node.actions
        if isinstance(node, Not):
            return not value(node.part)
        if isinstance(node, And):
            return all(map(value, node.parts))
        if isinstance(node, Or):
            return any(map(value, node.parts))
        if isinstance(node, Always):
            return value(node.part) and later[node]
        return value(node.part) or later[node]

    unwitnessed = frozenset(index for index, node in enumerate(later) if value(node) != value(node.part))
    return _Position(tuple(map(value, later)), not value(formula), unwitnessed)


def _pairs(graph: Graph, formula: Formula, labels: list[frozenset[Atom]], poll: Callable[[], None]) -> Any:
    """The graph of (state, guess, whether the formula is violated from here), entered from _START."""
    operators = list(dict.fromkeys(_operators(formula)))
    if len(operators) > MAX_OPERATORS:
        raise problem(f"the plain search takes at most {MAX_OPERATORS} temporal operators in one conjunct")
    guesses = list(product((False, True), repeat=len(operators)))

    @cache
    def positions(label: frozenset[Atom], action: int | None) -> list[_Position]:
        return [_position(formula, dict(zip(operators, g, strict=True)), label, action) for g in guesses]

    initial = set(graph.initial.tolist())
    pairs: Any = nx.MultiDiGraph()
    pairs.add_node(_START)
    for state in range(graph.states):
        poll()
        for edge, target, action in _steps(graph, state):
            for later, now in zip(guesses, positions(labels[state], action), strict=True):
                if edge is None and now.guess != later:
                    continue
                sources = [(state, now.guess, False)]
                # Only the first step is bound to violate the formula, so it has a node of its own.
                if state in initial and now.violates:
                    sources.append((state, now.guess, True))
                    pairs.add_edge(_START, sources[-1])
                for source in sources:
                    if edge is not None:
                        pairs.add_edge(source, (target, later, False), edge, unwitnessed=now.unwitnessed)
                    elif not now.unwitnessed:
                        pairs.add_node(source, stays=True)
    return pairs


def _steps(graph: Graph, state: int) -> Iterator[tuple[int | None, int, int | None]]:
    """Each (edge, target, action) from the state, with no edge and no action for staying."""
    for edge in range(graph.offsets[state], graph.offsets[state + 1]):
        if graph.targets[edge] != NOWHERE:
            yield edge, int(graph.targets[edge]), int(graph.kind_action[graph.kinds[edge]])
    if graph.may_stay[state]:
        yield None, state, None


def _enabled(graph: Graph, node: Any) -> set[int]:
    kinds = graph.kinds[graph.offsets[node[0]] : graph.offsets[node[0] + 1]].tolist()
    return {kind for kind in kinds if graph.kind_fairness[kind] != UNFAIR}


def _subjects(graph: Graph, kinds: set[int]) -> set[int]:
    """Those of the fair ones among these kinds."""
    fair = [kind for kind in kinds if graph.kind_fairness[kind] != UNFAIR]
    return set(graph.kind_subject[fair].tolist()) - {NO_SUBJECT} if len(graph.kind_subject) else set()


def _thwarting(graph: Graph, arcs: list[_Arc], served: set[int]) -> list[_Arc]:
    """The arcs that thwart a subject other than these."""
    return [
        arc
        for arc in (arcs if len(graph.kind_subject) else ())
        if graph.kind_subject[graph.kinds[arc[2]]] in _subjects(graph, _enabled(graph, arc[0])) - served
    ]


def _fair_components(graph: Graph, cycles: Any, reached: set[Any], poll: Callable[[], None]) -> Iterator[Any]:
    """The sets of nodes in which a fair behaviour with right guesses can remain.

    The arcs that no fair cycle can take are removed from `cycles` on the way.
    """
    yield from ({node} for node in reached if cycles.nodes[node].get("stays"))
    waiting = [reached]
    while waiting:
        poll()
        for nodes in list(nx.strongly_connected_components(cycles.subgraph(waiting.pop()))):
            arcs = _arcs(cycles, nodes)
            if not arcs or frozenset.intersection(*(cycles.edges[arc]["unwitnessed"] for arc in arcs)):
                continue
            taken = {int(graph.kinds[edge]) for _, _, edge in arcs}
            missed = {node: _enabled(graph, node) - taken for node in nodes}
            if set.intersection(*missed.values()):
                continue
            owing = {node for node in nodes if any(graph.kind_fairness[k] == STRONG for k in missed[node])}
            thwarting = _thwarting(graph, arcs, _subjects(graph, taken))
            cycles.remove_edges_from(thwarting)
            if owing or thwarting:
                waiting.append(nodes - owing)
            else:
                yield nodes


def _arcs(pairs: Any, nodes: set[Any]) -> list[_Arc]:
    return [arc for arc in pairs.out_edges(sorted(nodes), keys=True) if arc[1] in nodes]


def _route(pairs: Any, source: Any, target: Any) -> list[_Arc]:
    return [(a, b, min(pairs[a][b])) for a, b in pairwise(nx.shortest_path(pairs, source, target))]


def _tour(graph: Graph, pairs: Any, entry: Any, nodes: set[Any]) -> list[_Arc]:
    """A cycle with one arc of each sort that the component has, which makes it as fair as the whole."""
    sorts: dict[Any, _Arc] = {}
    arcs = _arcs(pairs, nodes)
    guessed = frozenset.union(*(pairs.edges[arc]["unwitnessed"] for arc in arcs))
    fair = set.union(*(_enabled(graph, node) for node in nodes))
    taken = {int(graph.kinds[edge]) for _, _, edge in arcs}
    for arc in arcs:
        for kind in fair & {int(graph.kinds[arc[2]])}:
            sorts.setdefault(("takes", kind), arc)
        for kind in fair - taken - _enabled(graph, arc[0]):
            sorts.setdefault(("disables", kind), arc)
        for operator in guessed - pairs.edges[arc]["unwitnessed"]:
            sorts.setdefault(("witnesses", operator), arc)
    inside = pairs.subgraph(nodes)
    tour: list[_Arc] = []
    for arc in list(sorts.values()) or [next(arc for arc in arcs if arc[0] == entry)]:
        if arc not in tour:
            tour += [*_route(inside, tour[-1][1] if tour else entry, arc[0]), arc]
    return tour + _route(inside, tour[-1][1], entry)


def _lasso(graph: Graph, pairs: Any, cycles: Any, entry: Any, nodes: set[Any]) -> Lasso:
    start, *prefix = _route(pairs, _START, entry)
    cycle = [] if pairs.nodes[entry].get("stays") else _tour(graph, cycles, entry, nodes)
    return make_lasso(graph, start[1][0], [arc[2] for arc in prefix], [arc[2] for arc in cycle])
