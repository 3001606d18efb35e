"""What a search never did, and where its states came from."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True, order=True)
class UnusedCode:
    """A statement that never ran, or a branch that was never taken."""

    file: str
    line: int
    column: int
    kind: Literal["statement", "then", "else"]
    """`then` if the condition on this line was never true, or the case never matched; `else` if it was
    never false."""
    text: str
    """The line as it is written."""


@dataclass(frozen=True)
class MessageLoad:
    """What the messages of one type add to the states of a kind of channel."""

    channel: str
    """As in `distinct_values`, such as `channel Server -> Server`."""
    message: str
    """Its name, or for replies a text such as `replies to Read`."""
    distinct_values: int
    """How many different contents one link had, counting only these messages."""
    most_at_once: int
    """In one link."""


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """Of the part that was searched, which is all only if the verdict is `holds`."""

    never_fired: tuple[str, ...] = ()
    """Actions, handlers, operations and faults."""
    never_ran: tuple[UnusedCode, ...] | None = ()
    """Statements. None if the search could not tell, as after a checkpoint that did not record them."""
    never_taken: tuple[UnusedCode, ...] | None = ()
    """Branches with no statement of their own: an `else` that is left out, a `pass`, or one side of
    `a if c else b`. None when `never_ran` is."""
    never_held: tuple[tuple[str, str], ...] = ()
    """Pairs of a property and a premise in it."""
    distinct_values: dict[str, int] = field(default_factory=dict)
    """The most first. For a role's variable or a channel it is the most at any one node or link."""
    messages: tuple[MessageLoad, ...] = ()
    """The most distinct values first."""
    growth: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """For each of `distinct_values` and `messages`, how many values had been met by each depth from 0 on.
    A message is named as in `channel Server -> Server: Vote`. Empty if the search did not record this."""
