"""What `conform` finds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from syndrome.errors import Diagnostic, Location
from syndrome.results.trace import Trace
from syndrome.verdict import Verdict

if TYPE_CHECKING:
    from syndrome.conform.log import Event
    from syndrome.conform.notation import LogNotation


@dataclass(frozen=True)
class CheckOutcome:
    """The outcome of one check."""

    name: str
    """`refinement`, or the name of one of the spec's properties or assertions."""
    verdict: Verdict
    reason: str
    """What was checked, or what went wrong."""
    event: int | None = None
    """The index in `events` of the first event that breaks it, or at which the check gave up."""
    location: Location | None = None
    """The code in the spec that the event was held to."""
    operations: tuple[int, ...] = ()
    """The few client operations that are inconsistent, by their number in order of invocation."""


@dataclass(frozen=True, kw_only=True)
class ConformResult:
    """The verdict on one recorded run, with the outcome of each check and what was left unchecked."""

    verdict: Verdict
    spec: str
    files: tuple[str, ...]
    findings: tuple[CheckOutcome, ...]
    violation: CheckOutcome | None
    """The check that was broken first."""
    events: tuple[Event, ...] = field(repr=False)
    """In the order in which they were checked."""
    operations: int
    unfinished: int
    """The operations that had not returned when the log ended."""
    trace: Trace = field(repr=False)
    """The events that lead up to the first violation, or else the first events, ready to be drawn."""
    first_shown: int
    """The index in `events` of the first step of `trace`."""
    unchecked: tuple[str, ...] = ()
    """All that was not judged, or only in part. The verdict speaks only of the rest."""
    gaps: tuple[str, ...] = ()
    """The part of `unchecked` that a fuller log or more work could judge. It leaves out liveness, for one."""
    notes: tuple[str, ...] = ()
    """These include `unchecked`."""
    seconds: float = 0.0
    mapping: str | None = None
    """The bundled mapping that was added to the spec."""
    notation: LogNotation = field(repr=False, compare=False)
    """Spells the events' data as the spec would."""
    unwritten: tuple[Diagnostic, ...] = ()
    """Why a page that was asked for is not where it should be."""
    places: dict[str, Location] = field(default_factory=dict, repr=False)
    """Where the spec has each handler, action, operation and repair, by names such as `Server.Query`."""
