"""What `code` finds about a code, and what a search for one gives back."""

from dataclasses import dataclass

from syndrome.verdict import Verdict


@dataclass(frozen=True, kw_only=True)
class StoredObject:
    name: str
    recovery_sets: tuple[tuple[str, ...], ...]
    """The minimal sets of servers that determine it, smallest first."""
    tolerated_failures: int
    """It survives the failure of any this many servers; -1 if even all of them do not determine it."""
    lost_with: tuple[str, ...]
    """A smallest set of servers whose failure loses it."""
    latencies: tuple[float, ...] | None = None
    """Of a read at each server's site, in milliseconds."""
    read_from: tuple[tuple[str, ...], ...] | None = None
    """The recovery set that each site uses."""


@dataclass(frozen=True, kw_only=True)
class CodeResult:
    """`violated` if an object is lost with no failure, or with as few as were to be tolerated."""

    verdict: Verdict
    field: int | None
    """None for an MDS code, which is over any field that is large enough."""
    servers: tuple[str, ...]
    stores: tuple[str, ...]
    """What each server stores, as in `x0+2x1 | x2`."""
    matrix: tuple[tuple[tuple[int, ...], ...], ...] | None
    """Each server's rows."""
    objects: tuple[StoredObject, ...]
    tolerated_failures: int
    storage: tuple[float, ...]
    """At each server, in units of one object."""
    overhead: float
    """All the storage, over the size of the data."""
    worst_latency: float | None = None
    mean_latency: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class CodeSearchResult:
    """`holds` if `best` is optimal, `violated` if nothing meets the demands, else `incomplete`."""

    verdict: Verdict
    best: CodeResult | None
    exhaustive: bool
    space: str
    """What was searched, in words."""
    minimize: str
    examined: int
    """Whole and partial codes whose cost was worked out."""
    seconds: float
    stopped_by: str | None = None
    """`timeout`, `memory` or `interrupted`, if the search was not exhaustive."""
