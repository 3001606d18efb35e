"""The Model: the one interface between the language and the engine.

A state is a vector of slots holding immutable, hashable values. All code in a Model is pure: what
it does depends only on its arguments and on what it reads through the Reader, so the engine may
cache it. It signals a failure by raising `EvaluationError`.

Values are compared with `==`, and `0 == False`, so values, views and updates are only ever
interned within one family of slots, and items within one action.
"""

import hashlib
import json
from collections.abc import Callable, Hashable, Iterable, Sequence, Set
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

from syndrome.model.formula import Formula

State = tuple[Any, ...]

Op = tuple[Any, ...]
"""A hashable function of one slot's value, written `(function, *arguments)`; see `apply`."""


def apply(op: Op, value: Any) -> Any:
    return op[0](value, *op[1:])


class Reader(Protocol):
    def read(self, slot: int) -> Any:
        """The slot's whole value."""

    def view(self, slot: int, op: Op) -> Any:
        """`apply(op, value)`, which must be hashable. The caller depends on that result alone."""


class Outcome(NamedTuple):
    """One way in which an action can go. No slot occurs twice in `writes` and `updates` together."""

    label: str
    """What the step is called in coverage reports; a Model has few distinct labels."""
    writes: tuple[tuple[int, Any], ...] = ()
    updates: tuple[tuple[int, Op], ...] = ()
    """Slots whose new value is a function of their old one. These functions never fail."""
    failure: str | None = None
    """The name of an assertion that this step broke; it is the counterexample's last step."""
    cut: str | None = None
    """The bound that this step would pass. It is not taken, and the search cannot say `holds`."""


@dataclass(frozen=True, eq=False)
class Action:
    name: str
    run: Callable[[Reader, Any], Sequence[Outcome]]
    """The outcomes for one item, in a fixed order; none when the action is disabled."""
    over: tuple[int, Op] | None = None
    """A slot and a view of it giving a tuple of distinct hashable items, such as the messages that a
    channel could deliver. `run` is called for each. Without it, `run` is called once with None."""
    fairness: Literal["weak", "strong"] | None = None
    """Applies to each item separately. Only outcomes that change the state count as enabled or taken."""
    fault: bool = False
    """A move of the environment. It is never fair, and is ignored in judging deadlock and quiescence."""
    symmetric: bool = True
    """Whether every renaming maps this action, and each of its items, to itself."""
    home: int | None = None
    """The slot that it reads most, such as that of the node whose code it runs. This only affects speed."""
    subject: Callable[[Any], Hashable] | None = None
    """What an item is about, such as a message on a link. This keeps a fault from always getting there first.
    A step without fairness *thwarts* its subject if a fair step with that subject is enabled in the same
    state. A fair behaviour that thwarts a subject infinitely often also takes such fair steps infinitely
    often."""
    branches: tuple[Callable[[Reader, Any], Sequence[Outcome]], ...] = ()
    """If there are any, they share out the outcomes of `run` between them, in any order, and one fails to
    evaluate if `run` does. There is then no `over`. An engine may cache them apart, since each reads less
    than all do together. This only affects speed."""


@dataclass(frozen=True)
class Slot:
    name: str
    family: str
    """A renaming moves a value to the slot of the same family whose owners are the renamed owners."""
    owners: tuple[tuple[int, int], ...] = ()
    """The (sort, member) pairs that index this slot: one for a node, two for a link between two."""
    fields: int = 0
    """If not 0, every value is a plain tuple of so many fields; see `records.py`."""
    part_of: tuple[str, Op] | None = None
    """If this is one of several slots that share a variable: the variable's name, and the function that gives
    this slot's value from the whole. Checkpoints of version 1 hold such a variable in one slot."""


class Symmetry(Protocol):
    """Sorts of interchangeable members, numbered from 0. Renaming commutes with the set of actions."""

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of members of each sort."""

    def mentions(self, value: Any, sort: int) -> frozenset[int]:
        """The members that occur in the value."""

    def rename(self, value: Any, sort: int, permutation: Sequence[int]) -> Any:
        """The value with each member `m` replaced by `permutation[m]`."""

    def outline(self, value: Any, sort: int, colours: Sequence[int]) -> int:
        """A 63-bit hash, the same in every process, of the value with each member `m` of this sort
        replaced by `colours[m]` and all members of other sorts made alike."""


class Codec(Protocol):
    """Slot values to plain JSON data and back, for checkpoints and other processes."""

    def dump(self, value: Any) -> Any:
        """Equal values give equal data, in every process."""

    def load(self, data: Any) -> Hashable:
        """Raises ValueError for data that `dump` did not write."""


PropertyKind = Literal["invariant", "step", "quiescent", "deadlock", "reachable", "premise", "temporal"]


@dataclass(frozen=True, eq=False)
class Property:
    """What `formula` must satisfy depends on `kind`:

    invariant   true in every state
    step        true of every step that changes the state; slot `len(slots) + i` is slot `i` after it
    quiescent   true in every state that no action other than a fault changes
    deadlock    true in every state where no action other than a fault has an outcome
    reachable   true in some state
    premise     as reachable, but only reported: it never changes the verdict, nor does its failure
                to evaluate (which counts as false)
    temporal    true of every fair behaviour; a behaviour may stutter for ever where fairness allows
    """

    name: str
    kind: PropertyKind
    formula: Formula
    symmetric: bool = True
    """Whether every largest part free of temporal operators is unchanged by renaming. Only temporal
    properties can fail this."""


@dataclass(frozen=True, eq=False)
class Model:
    slots: tuple[Slot, ...]
    initial: Callable[[], Iterable[State]]
    actions: tuple[Action, ...]
    properties: tuple[Property, ...] = ()
    symmetry: Symmetry | None = None
    codec: Codec | None = None
    identity: str = ""
    """A digest of everything that determines this Model, so that a checkpoint of another is refused."""
    rebuild: Callable[[], "Model"] | None = None
    """A picklable recipe that builds this Model again in another process, reading no file."""
    constraint: Formula | None = None
    """A state where this is false is judged when a run reaches it, but no step leaves it. It is not counted
    among the states of a search, and is neither a deadlock nor at rest. Set it with `constrained`."""
    groups: tuple[tuple[int, ...], ...] = ()
    """Slots that steps tend to touch together, each group in a good order. A slot is in at most one group,
    and those in none are shared by all. This only affects speed."""
    probes: Set[str] = frozenset()
    """A live set that the Model's code adds to as it runs, naming the places in it that were passed. An
    engine never looks inside. It only brings them back from other processes and from checkpoints."""


def digest(data: Any) -> str:
    """A hash of JSON data that is the same in every process, as `Model.identity` needs."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
