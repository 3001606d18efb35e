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
