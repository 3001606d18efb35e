"""What a search is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from syndrome.errors import EvaluationError
from syndrome.model.interface import State
from syndrome.runtime.limits import Limits
from syndrome.verdict import Verdict

Engine = Literal["explicit", "symbolic"]


class Progress(NamedTuple):
    states: int
    transitions: int
    depth: int
    seconds: float
    memory: int
    """Resident bytes."""
    phase: str = "search"
    nodes: int | None = None
    """The size of the symbolic engine's diagram. That engine knows no transitions and no depth."""
    queued: int | None = None
    """How many of the states are yet to be expanded, if the engine keeps a queue."""


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    engine: Engine = "explicit"
    max_depth: int | None = None
    max_states: int | None = None
    max_memory: int | None = None
    """Bytes. Without it, the search stops cleanly before the machine runs out."""
    timeout: float | None = None
    limits: Limits | None = None
    """Those of a job whose clock is already running. They take the place of `timeout` and `max_memory`."""
    workers: int | None = None
    """All cores when not given."""
    checkpoint: str | None = None
    checkpoint_interval: float = 10.0
    """Seconds between checkpoints, at the least. A search spends at most a tenth of its time on them."""
    resume: str | None = None
    cluster: str | None = None
    progress: Callable[[Progress], None] | None = None

    def started_limits(self) -> Limits:
        return self.limits or Limits(self.timeout, self.max_memory)


class Move(NamedTuple):
    """`model.actions[action].run(reader, item)[outcome]`."""

    action: int
    item: Any
    outcome: int


@dataclass(frozen=True)
class Path:
    """A real run from an initial state, in one naming throughout: `moves[i]` leads from `states[i]`
    to `states[i + 1]`."""

    states: tuple[State, ...]
    moves: tuple[Move, ...]
    loop: int | None = None
    """For a lasso, the index of the state that the last one equals. The index of the last state
    itself means that the run stays there for ever."""


class WorkerLoad(NamedTuple):
    """What one worker of a cluster held and did."""

    states: int
    bytes_sent: int
    memory: int
    compiled_seconds: float
    """Spent on its own share of the states."""
    learning_seconds: float
    """Spent filling its cache, which every worker has to do for itself."""


class DiagramFigures(NamedTuple):
    """What only a symbolic search has to report. It leaves `transitions` and `depth` at 0."""

    nodes: int
    """Of the diagram that holds the reached states."""
    judged: int
    """The states on which the safety properties were judged. A search that was cut short reached more."""
    collections: int


@dataclass(frozen=True, kw_only=True)
class SearchResult:
    verdict: Verdict
    states: int
    transitions: int
    """Outcomes generated, those that change nothing included."""
    depth: int
    """Steps on the longest shortest path covered."""
    seconds: float = 0.0
    property: str | None = None
    path: Path | None = None
    """The counterexample, or the run that led to `error`. A failed `reachable` has none."""
    error: EvaluationError | None = None
    stopped_by: str | None = None
    """Why the verdict is `incomplete`, in words for the user."""
    notes: tuple[str, ...] = ()
    labels: frozenset[str] = frozenset()
    """The labels of all outcomes seen."""
    probes: frozenset[str] | None = frozenset()
    """What `Model.probes` held in other processes and before a checkpoint, or None if that is not known."""
    reached: frozenset[str] = frozenset()
    """The reachable and premise properties that held in some state."""
    values: dict[str, list[Any]] = field(default_factory=dict)
    """The distinct values met in each family of slots."""
    evaluations: int = 0
    """Calls into the Model's Python code."""
    peak_memory: int = 0
    outside: int = 0
    """The states that were reached and judged, but lie outside the constraint. `states` leaves them out."""
    value_depths: dict[str, list[int]] = field(default_factory=dict)
    """For each of `values`, the depth at which the search first met it. An engine may leave this empty."""
    loads: tuple[WorkerLoad, ...] = ()
    """One for each worker, if the search ran on a cluster."""
    diagram: DiagramFigures | None = None
