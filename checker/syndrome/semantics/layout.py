"""Which slot holds what: nodes, channels, stability windows, budgets and the history."""

from dataclasses import dataclass, field
from typing import Any, Final, Literal, NamedTuple

from syndrome.model.interface import Op, Slot

# A node's slot is a tuple. It holds the node's status, its frame or None, the number of operations that it
# has started, and then its variables in the order of their declaration. If its role has tasks, the set of
# those comes last.
STATUS, FRAME, STARTED, FIRST_VARIABLE = range(4)

Status = Literal["active", "crashed", "repairing"]

ACTIVE: Final[Status] = "active"
CRASHED: Final[Status] = "crashed"
"""A node that has stopped has this status too."""
REPAIRING: Final[Status] = "repairing"


class Frame(NamedTuple):
    """Where an operation, a repair or a task is waiting."""

    point: int
    live: tuple[Any, ...] = ()
    needed: int = 0
    heard: frozenset[tuple[Any, tuple[Any, ...]]] = frozenset()
    """Who has replied so far, and what, when replies are taken one at a time."""


AT_SERVER = Frame(-1)
"""The frame of a client whose operation is in the hands of its home server."""


def progress(state: tuple[Any, ...]) -> tuple[Status, int | None, int]:
    """A node's status, the point at which it waits, and how many operations it has started."""
    return state[STATUS], state[FRAME] and state[FRAME].point, state[STARTED]


@dataclass(eq=False)
class Node:
    """One member of a role, with the slots that belong to it. It holds no state itself."""

    role: str
    id: Any
    owners: tuple[tuple[int, int], ...]
    """Its sort and number if its role is symmetric, and otherwise nothing; see `Slot.owners`."""
    slot: int = -1
    fresh: tuple[Any, ...] = ()
    """The value of its slot at the start."""
    outgoing: dict["Node", int] = field(default_factory=dict)
    incoming: dict["Node", int] = field(default_factory=dict)
    windows: int | None = None
    tasks: int | None = None
    """The position of the set of tasks within its slot, if its role has any."""

    @property
    def name(self) -> str:
        return f"{self.role}[{int(self.id)}]"

    @property
    def family(self) -> str:
        """The part of its name that no renaming changes: just the role, if that is symmetric."""
        return self.role if self.owners else self.name

    def __repr__(self) -> str:
        return self.name


class Layout:
    """The slots that have been given out so far, and the value of each at the start."""

    def __init__(self) -> None:
        self.slots: list[Slot] = []
        self.start: list[Any] = []

    def allocate(
        self,
        name: str,
        value: Any,
        family: str = "",
        owners: tuple[tuple[int, int], ...] = (),
        part_of: tuple[str, Op] | None = None,
    ) -> int:
        self.slots.append(Slot(name, family or name, owners, part_of=part_of))
        self.start.append(value)
        return len(self.slots) - 1
