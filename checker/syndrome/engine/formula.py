"""Properties as trees of small parts, so that each part can be cached on what it alone reads.

`And` and `Or` are evaluated left to right and stop early: a later part may fail to evaluate where
an earlier one already decides the answer. `And(())` is true and `Or(())` is false.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from syndrome.engine.model import Reader


@dataclass(frozen=True, eq=False)
class Atom:
    """A test of one state. The same Atom object may occur many times in a tree."""

    test: Callable[["Reader"], bool]
    text: str = ""


@dataclass(frozen=True)
class Not:
    part: "Formula"


@dataclass(frozen=True)
class And:
    parts: tuple["Formula", ...]


@dataclass(frozen=True)
class Or:
    parts: tuple["Formula", ...]


@dataclass(frozen=True)
class Always:
    part: "Formula"


@dataclass(frozen=True)
class Eventually:
    part: "Formula"


@dataclass(frozen=True)
class Occurs:
    """The next step changes the state and is one of these actions (indices into `Model.actions`)."""

    actions: frozenset[int]


Formula: TypeAlias = Atom | Not | And | Or | Always | Eventually | Occurs
