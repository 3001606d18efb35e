"""What a search never did, and where its states came from."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """Of the part that was searched, which is all only if the verdict is `holds`."""

    never_fired: tuple[str, ...] = ()
    """Actions, handlers, operations and faults."""
    never_held: tuple[tuple[str, str], ...] = ()
    """Pairs of a property and a premise in it."""
    distinct_values: dict[str, int] = field(default_factory=dict)
    """The most first. For a role's variable or a channel it is the most at any one node or link."""
