"""What checking a spec and replaying a trace give back."""

from dataclasses import dataclass, field
from typing import Literal

from syndrome.errors import Diagnostic
from syndrome.results.coverage import Coverage
from syndrome.results.trace import Trace
from syndrome.verdict import Verdict


@dataclass(frozen=True, kw_only=True)
class SpecResult:
    verdict: Verdict
    spec: str
    config: str | None = None
    trace: Trace | None = None
    """The counterexample, or the run that led to the error. A failed `reachable` has none."""
    errors: tuple[Diagnostic, ...] = ()
    """Why the verdict is `error`; and under any verdict, each output file that could not be written."""
    notes: tuple[str, ...] = ()

    @property
    def trace_length(self) -> int | None:
        return None if self.trace is None else len(self.trace.steps)

    property: str | None = None
    """The property that failed."""


@dataclass(frozen=True, kw_only=True)
class ReplayResult(SpecResult):
    """`holds` says only that this one run applies from end to end and violates nothing."""

    file: str
    expected: str | None = None
    """The property that the run violated when it was stored."""


@dataclass(frozen=True, kw_only=True)
class CheckResult(SpecResult):
    properties: tuple[str, ...]
    """Those that were checked."""
    states: int
    transitions: int
    depth: int
    seconds: float
    peak_memory: int = 0
    stopped_by: str | None = None
    """Why the verdict is `incomplete`."""
    coverage: Coverage = field(default_factory=Coverage)
    constraint: str | None = None
    """The text of the spec's constraint. The verdict speaks only of the runs within it."""
    outside: int = 0
    """The states that were reached and judged, but are outside the constraint. `states` leaves them out."""
    warnings: tuple[str, ...] = ()
    """Those of `notes` that most likely point to a mistake in the spec."""
    prefix_length: int | None = None
    """The steps of the trace that the search went on from. The counts are of what lies beyond them."""
    engine: Literal["explicit", "symbolic"] = "explicit"
    """The symbolic engine counts no transitions and knows no depth, and gives 0 for both."""
    diagram_nodes: int | None = None
    """With the symbolic engine, the size of the diagram that holds the states."""
    judged_states: int | None = None
    """With the symbolic engine, how many states were judged. A search that was cut short may reach more."""
