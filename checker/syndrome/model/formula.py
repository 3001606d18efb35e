"""Properties as trees of small parts, so that each part can be cached on what it alone reads.

`And` and `Or` are evaluated left to right and stop early: a later part may fail to evaluate where
an earlier one already decides the answer. `And(())` is true and `Or(())` is false.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from syndrome.model.interface import Reader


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


def state_parts(formula: Formula) -> tuple[Formula, ...]:
    """The distinct largest parts of a formula that speak of one state alone, in a fixed order.

    They hold only Atom, Not, And and Or. Such parts of one And or Or are kept together and in order,
    so that an earlier one still guards the evaluation of a later one.
    """
    return tuple(outline(formula)[1].values())


def outline(formula: Formula) -> tuple[Formula, dict[Atom, Formula]]:
    """The formula with a new Atom standing for each of its `state_parts`, and what each stands for."""
    names: dict[Formula, Atom] = {}

    def visit(node: Formula) -> Formula:
        if isinstance(node, Not):
            return Not(visit(node.part))
        if _is_state_formula(node):
            return names.setdefault(node, Atom(_never_evaluated))
        if isinstance(node, Always | Eventually):
            return type(node)(visit(node.part))
        if isinstance(node, And | Or):
            plain = [part for part in node.parts if _is_state_formula(part)]
            if len(plain) > 1:
                plain = [type(node)(tuple(plain))]
            temporal = [part for part in node.parts if not _is_state_formula(part)]
            return type(node)(tuple(visit(part) for part in plain + temporal))
        return node

    return visit(formula), {name: part for part, name in names.items()}


def _is_state_formula(formula: Formula) -> bool:
    if isinstance(formula, Not):
        return _is_state_formula(formula.part)
    if isinstance(formula, And | Or):
        return all(_is_state_formula(part) for part in formula.parts)
    return not isinstance(formula, Always | Eventually | Occurs)


def _never_evaluated(reader: object) -> bool:
    raise TypeError("this atom only names a row of a truth table")
