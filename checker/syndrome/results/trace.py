"""A run told in the spec's own words. Values are text, in the notation of the language."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from syndrome.errors import Location

StepKind = Literal[
    "action", "invoke", "receive", "hear", "resume", "timeout", "discard", "lose", "stop", "crash", "repair"
]
"""A node *receives* a request, and *hears* a reply that leaves its quorum short. It *resumes* when an `await`
is over, or gives that up at a *timeout*. It *discards* a late reply, and whatever arrives while it is
crashed."""

Fate = Literal["received", "discarded", "lost", "in flight", "dropped"]
"""A dropped message was taken out by a reduction or a crash, since it can no longer matter."""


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
    fate: Fate


@dataclass(frozen=True)
class Change:
    """The smallest part of a variable that a step changed."""

    place: str
    op: Literal["=", "+=", "-="]
    """`=`, or `+=` and `-=` for what a set or map gained or lost."""
    value: str

    def __str__(self) -> str:
        return f"{self.place} {self.op} {self.value}"


@dataclass(frozen=True, kw_only=True)
class TraceStep:
    node: str | None
    """None for a global action, and for the network losing a message."""
    kind: StepKind | Literal["return"]
    """`return` is the completion of a call in a recorded history."""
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
    caller: str | None = None
    """For an operation that runs at a server, the client that asked for it."""


@dataclass(frozen=True)
class HeldMessage:
    """A message that could be delivered, but for a false part of its handler's guard."""

    message: TraceMessage
    false_part: str


@dataclass(frozen=True)
class Alternatives:
    """What could have happened in one state of a run, apart from the run's own next step."""

    steps: tuple[TraceStep, ...]
    has_more: bool
    """Whether more steps are enabled than are listed."""
    held_back: tuple[HeldMessage, ...]


@dataclass(frozen=True)
class FieldNames:
    """The names of the arguments that the notation writes by position."""

    records: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each record and each case of an enum."""
    messages: Mapping[tuple[str, str], tuple[str, ...]] = field(default_factory=dict)
    """For each message, by the role that receives it and its name."""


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
    leaves_constraint: bool = False
    """Whether the last state is outside the spec's constraint. The run is then cut off there: it does not
    stay, although `loop` names that state if it violates a temporal property."""
    operations: tuple[ClientOperation, ...] = ()
    reasons: tuple[str, ...] = ()
    """The part of the property that failed, and why."""
    location: Location | None = None
    """Where that part is written."""
    flights: tuple[Flight, ...] = field(default=(), repr=False)
    sources: dict[str, str] = field(default_factory=dict, repr=False)
    """The text of each file of the spec."""
    field_names: FieldNames = field(default=FieldNames(), repr=False)
    descriptions: tuple[str, ...] = ()
    """What the spec's author wrote about the config and about the property."""
    alternatives: Mapping[int, Alternatives] = field(default_factory=dict, repr=False)
    """By the index of the state. They are costly, so they are worked out only for a page."""
