"""A Model searched only within a constraint, as TLC does with its CONSTRAINT.

Take a counter that goes up from 0, with the constraint `n <= 2`. The search counts the states 0, 1 and 2. It
also reaches 3 and judges the invariants there, but it goes no further.

Nothing is known of what a run does after it has left the constraint. Such a run violates a temporal property
only if the part that is known already does. So `always n < 2` is violated, and `eventually n == 5` is not.
"""

from dataclasses import replace
from typing import assert_never

from syndrome.model.formula import Always, And, Atom, Eventually, Formula, Not, Occurs, Or, state_parts
from syndrome.model.interface import Model


def constrained(model: Model, constraint: Formula) -> Model:
    outside = Not(constraint)
    properties = tuple(
        replace(each, formula=_excused(each.formula, outside, True)) if each.kind == "temporal" else each
        for each in model.properties
    )
    return replace(model, constraint=constraint, properties=properties)


def _excused(formula: Formula, outside: Formula, positive: bool) -> Formula:
    """The formula, or its negation, with all that it asks of the future granted once `outside` is true.

    A search sees a run that leaves the constraint as one that stays in its last state for ever. The result
    therefore only has to give the right answer for that state.
    """
    if state_parts(formula) == (formula,):
        return formula if positive else Not(formula)
    match formula:
        case Not():
            return _excused(formula.part, outside, not positive)
        case Atom() | Occurs():
            return Or((outside, formula)) if positive else Not(formula)
        case And() | Or():
            parts = tuple(_excused(part, outside, positive) for part in formula.parts)
            return And(parts) if isinstance(formula, And) == positive else Or(parts)
        case Always() | Eventually():
            part = _excused(formula.part, outside, positive)
            return Always(part) if isinstance(formula, Always) == positive else Eventually(_or(outside, part))
        case _:
            assert_never(formula)


def _or(outside: Formula, formula: Formula) -> Formula:
    """This keeps the shape of `eventually always p`, which the search for lassos treats specially."""
    if isinstance(formula, Always):
        return Always(_or(outside, formula.part))
    return formula if isinstance(formula, Eventually) else Or((outside, formula))
