"""A run told in the spec's own words. Values are text, in the notation of the language."""

from dataclasses import dataclass, field

from syndrome.errors import Location


@dataclass(frozen=True)
class TraceMessage:
    sender: str
    receiver: str
    text: str

    def __str__(self) -> str:
        return f"{self.sender} -> {self.receiver}: {self.text}"


@dataclass(frozen=True)
class Flight:
    """One message's journey. Steps are numbered from 1."""

    message: TraceMessage
    sent: int | None
    """None if it was sent before the first step shown."""
    ended: int | None
    fate: str
    """received, discarded, lost, `in flight`, or dropped: taken out since it can no longer matter."""


@dataclass(frozen=True)
class Change:
    """The smallest part of a variable that a step changed."""

    place: str
    op: str
    """`=`, or `+=` and `-=` for what a set or map gained or lost."""
    value: str

    def __str__(self) -> str:
        return f"{self.place} {self.op} {self.value}"


@dataclass(frozen=True, kw_only=True)
class TraceStep:
    node: str | None
    """None for a global action, and for the network losing a message."""
    kind: str
    """One of action, invoke, receive, hear, resume, discard, lose, stop, crash and repair."""
    action: str
    location: Location | None = None
    choices: tuple[str, ...] = ()
    received: tuple[TraceMessage, ...] = ()
    sent: tuple[TraceMessage, ...] = ()
    invoked: int | None = None
    """The id of the operation that starts here."""
    returned: tuple[int, ...] = ()
    changes: tuple[Change, ...] = ()
    lines: tuple[Location, ...] = field(default=(), repr=False)
    """The lines of the spec that the step ran."""


@dataclass(frozen=True, kw_only=True)
class ClientOperation:
    id: int
    client: str
    call: str
    result: str | None
    """What a finished read returned."""
    done: bool
    offending: bool = False

    def __str__(self) -> str:
        outcome = (
            "has not returned" if not self.done else f"returns {self.result}" if self.result else "returns"
        )
        return f"{self.client} {self.call} {outcome}"


@dataclass(frozen=True, kw_only=True)
class Trace:
    """`steps[i]` leads from `states[i]` to `states[i + 1]`."""

    spec: str
    config: str | None
    property: str | None
    """The property that the run violates, if any."""
    nodes: tuple[str, ...]
    states: tuple[dict[str, str], ...]
    steps: tuple[TraceStep, ...]
    loop: int | None = None
    """For an endless run, the state that the last one equals: itself, if the run stays there."""
    operations: tuple[ClientOperation, ...] = ()
    reasons: tuple[str, ...] = ()
    """The part of the property that failed, and why."""
    location: Location | None = None
    """Where that part is written."""
    flights: tuple[Flight, ...] = field(default=(), repr=False)
    sources: dict[str, str] = field(default_factory=dict, repr=False)
    """The text of each file of the spec."""
