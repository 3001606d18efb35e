"""The interface between a search, which records a state graph, and the liveness checkers.

There are two checkers with one signature:

    from syndrome.engine.liveness.checker import find_lasso    # compiled
    from syndrome.engine.oracle.liveness import find_lasso     # small graphs; imports networkx

    find_lasso(graph: Graph, formula: Formula, truth: Truth, *,
               should_stop: Callable[[], bool] | None = None) -> Lasso | None

The result is a fair behaviour that violates `formula`, or None if there is none. `should_stop` is
called between pieces of work, and `Stopped` is raised when it returns true. A formula too large to
check raises `SyndromeError`. Pass the same Graph object for every property: what is learned about
its cycles is kept. Its arrays are never copied or written to, and must not change.

A behaviour starts in an initial state and either follows edges for ever or ends by staying in a
state where `may_stay` is set. A kind is enabled in a state that has an edge of that kind, and is
taken when such an edge is followed. A behaviour that follows edges for ever is fair if it takes
infinitely often each weak kind that is enabled from some point on, and each strong kind that is
enabled infinitely often. It must also serve infinitely often each subject that it thwarts infinitely
often. An edge of a fair kind serves its subject. An edge of an unfair kind thwarts its subject if its
state also has an edge that would serve it.

`Occurs` is true where the next edge belongs to one of its actions, and false while staying. No formula
can see a finite pause, so pauses are not recorded.

A graph that was cut short can be checked too. Give each unexpanded state no edges and a false
`may_stay`, and each step that was not taken the target `NOWHERE`. A lasso is then still real,
but None proves nothing.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from syndrome.model.interface import Action

UNFAIR, WEAK, STRONG = 0, 1, 2
FAIRNESS = {None: UNFAIR, "weak": WEAK, "strong": STRONG}
"""From `Action.fairness` to an entry of `Graph.kind_fairness`."""

NOWHERE = -1
"""The target of a step that passes a bound: its kind is enabled, but the edge cannot be followed."""

NO_SUBJECT = -1

Truth: TypeAlias = Sequence[NDArray[np.bool_]] | NDArray[np.bool_]
"""`truth[i][s]` is the value of `state_parts(formula)[i]` in state `s`. Contiguous rows are fastest."""


class Stopped(Exception):
    """`should_stop` ended the check before it had an answer."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Graph:
    """States are numbered from 0, in breadth-first order for speed; any order gives the same verdict.

    Every array is one-dimensional, contiguous and of exactly the type given.
    """

    initial: NDArray[np.int32]
    offsets: NDArray[np.int64]
    """The edges that leave state `s` are `offsets[s]` up to `offsets[s + 1]`, in any order."""
    targets: NDArray[np.int32]
    """For each edge. Only steps that change the state are edges. In a quotient by symmetry such a
    step may lead from a state to itself. Steps of different kinds to one target are separate edges."""
    kinds: NDArray[np.int32]
    """For each edge, a number from 0 that stands for its (action, item). The items of an action
    without fairness may share one kind."""
    kind_action: NDArray[np.int32]
    """For each kind, its index in `Model.actions`."""
    kind_fairness: NDArray[np.uint8]
    """For each kind, UNFAIR, WEAK or STRONG."""
    kind_subject: NDArray[np.int32] = field(default_factory=lambda: np.zeros(0, np.int32))
    """For each kind, the first kind with the same `Action.subject`, or NO_SUBJECT. Empty if none has one."""
    may_stay: NDArray[np.bool_]
    """For each state, whether a behaviour may stay there for ever: no fair action changes it. This is
    not worked out from the edges, since a quotient has fewer fair kinds than the real graph."""

    def __post_init__(self) -> None:
        for name, dtype in _TYPES.items():
            array = getattr(self, name)
            if array.dtype != dtype or array.ndim != 1 or not array.flags.c_contiguous:
                raise ValueError(f"Graph.{name} must be a flat, contiguous array of {np.dtype(dtype)}")
        if len(self.offsets) != self.states + 1 or self.offsets[0] != 0:
            raise ValueError("Graph.offsets must start at 0 and be one longer than Graph.may_stay")
        if not self.offsets[-1] == len(self.targets) == len(self.kinds):
            raise ValueError("Graph.offsets must end at the length of Graph.targets and Graph.kinds")
        if len(self.kind_action) != len(self.kind_fairness):
            raise ValueError("Graph.kind_action and Graph.kind_fairness must have one length")
        if len(self.kind_subject) not in (0, len(self.kind_action)):
            raise ValueError("Graph.kind_subject must be empty, or as long as Graph.kind_action")
        # Compiled code does not check its indices.
        if (self.offsets[1:] < self.offsets[:-1]).any():
            raise ValueError("Graph.offsets must not decrease")
        _check_range("initial", self.initial, 0, self.states)
        _check_range("targets", self.targets, NOWHERE, self.states)
        _check_range("kinds", self.kinds, 0, len(self.kind_action))
        _check_range("kind_subject", self.kind_subject, NO_SUBJECT, len(self.kind_action))

    @property
    def states(self) -> int:
        return len(self.may_stay)


_TYPES = {
    "initial": np.int32,
    "offsets": np.int64,
    "targets": np.int32,
    "kinds": np.int32,
    "kind_action": np.int32,
    "kind_fairness": np.uint8,
    "kind_subject": np.int32,
    "may_stay": np.bool_,
}


def number_subjects(kinds: Iterable[tuple[Action | None, Any]]) -> NDArray[np.int32]:
    """`Graph.kind_subject` for kinds that are given as an action, if they have one, and an item."""
    first: dict[Hashable, int] = {}
    numbers = [
        first.setdefault(action.subject(item), kind) if action and action.subject else NO_SUBJECT
        for kind, (action, item) in enumerate(kinds)
    ]
    return np.array(numbers if first else [], np.int32)


def _check_range(name: str, array: NDArray[np.int32], low: int, end: int) -> None:
    if len(array) and not (low <= array.min() and array.max() < end):
        raise ValueError(f"Graph.{name} must lie between {low} and {end - 1}")


@dataclass(frozen=True)
class Lasso:
    """Shaped like `Path`: `edges[i]` leads from `states[i]` to `states[i + 1]`."""

    states: tuple[int, ...]
    edges: tuple[int, ...]
    """Indices into `Graph.targets`."""
    loop: int
    """`states[loop] == states[-1]`, and `edges[loop:]` repeat for ever. If there are none, the
    behaviour stays in the last state."""

    @property
    def stays(self) -> bool:
        return self.loop == len(self.edges)


def make_lasso(graph: Graph, start: int, prefix: list[int], cycle: list[int]) -> Lasso:
    """This behaviour in its shortest form, without laps that only an automaton needed."""
    for period in range(1, len(cycle) // 2 + 1):
        if len(cycle) % period == 0 and cycle[period:] == cycle[:-period]:
            cycle = cycle[:period]
            break
    edges, loop = prefix + cycle, len(prefix)
    while cycle and loop and edges[loop - 1] == edges[-1]:
        edges.pop()
        loop -= 1
    return Lasso((start, *graph.targets[edges].tolist()), tuple(edges), loop)


def truth_rows(graph: Graph, parts: int, truth: Truth) -> list[NDArray[np.bool_]]:
    """The rows of a truth table, checked to be one for each part, with an entry for each state."""
    rows = [np.asarray(row, dtype=np.bool_) for row in truth]
    if len(rows) != parts or any(row.shape != (graph.states,) for row in rows):
        raise ValueError(f"the truth table must have {parts} rows of {graph.states} entries")
    return rows
