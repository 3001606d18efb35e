"""What `conform` finds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from syndrome.errors import Location
from syndrome.results.trace import Trace
from syndrome.verdict import Verdict

if TYPE_CHECKING:
    from syndrome.conform.log import Event


@dataclass(frozen=True)
class CheckOutcome:
    """The outcome of one check."""

    name: str
    """`refinement`, the spec's name for its consistency invariant, `error1`, `error2` or `encoding`."""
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
    """What the log gave no means to check. The verdict speaks only of the rest."""
    notes: tuple[str, ...] = ()
    """These include `unchecked`."""
    seconds: float = 0.0
    places: dict[str, Location] = field(default_factory=dict, repr=False)
    """Where the spec has each handler, action, operation and repair, by names such as `Server.Query`."""
