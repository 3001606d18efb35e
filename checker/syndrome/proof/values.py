"""Symbolic values: z3 terms for numbers, booleans and strings, and Python structures around them.

Tuples and records are tuples. Python's None is "any value": it stands where evaluation has failed or
never arrives, such as for a field of an enum case that the value does not have.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, NamedTuple, TypeAlias

import z3

from syndrome.codes.linear import LinearCode
from syndrome.errors import Location

Term: TypeAlias = z3.ExprRef
Symbolic: TypeAlias = Any
"""A Term, Maybe, Variant, Collection, Code, tuple or None. The spec's type says which, so no code asks."""

TRUE, FALSE = z3.BoolVal(True), z3.BoolVal(False)
ZERO, ONE = z3.IntVal(0), z3.IntVal(1)


class Untranslatable(Exception):
    """A construct with no exact translation. The innermost expression around it fills in the place."""

    at: Location | None = None


class Maybe(NamedTuple):
    """An optional value. One that is known to be present may also appear bare."""

    present: Term
    value: Symbolic


class Variant(NamedTuple):
    """A value of an enum."""

    case: Term
    fields: tuple[tuple[Symbolic, ...] | None, ...]
    """The fields for each case of the enum."""


class Strand(NamedTuple):
    """One item that is present if `guard` holds, or a run: such an item for each `variable` in a range."""

    guard: Term
    item: Symbolic
    variable: Term = None
    start: Term = None
    stop: Term = None
    """Never less than `start`."""

    @property
    def is_run(self) -> bool:
        return self.variable is not None

    def is_indexed_by(self, key: Symbolic) -> bool:
        return self.is_run and z3.is_expr(key) and bool(key.eq(self.variable))

    def at(self, index: Term) -> "Strand":
        """The one item of a run at this index."""
        guard, item = substituted((self.guard, self.item), self.variable, index)
        return Strand(all_of([self.start <= index, index < self.stop, guard]), item)


@dataclass(frozen=True, eq=False)
class Collection:
    """A list, set, bag or map, as the items of its strands in turn. A map's items are pairs."""

    kind: str
    strands: tuple[Strand, ...]
    repeats: bool = False
    """Whether a set may list a member twice. Repeats are removed only when something counts the members."""

    @property
    def has_runs(self) -> bool:
        return any(strand.is_run for strand in self.strands)

    def key(self, item: Symbolic) -> Symbolic:
        return item[0] if self.kind == "map" else item

    def holding(self, strands: Iterable[Strand]) -> "Collection":
        return collection(self.kind, strands, self.repeats)


@dataclass(frozen=True, eq=False)
class Code:
    """A linear code. Of one that is a free parameter, only the two sizes are known."""

    servers: Term
    objects: Term
    known: LinearCode | None = None


def collection(kind: str, strands: Iterable[Strand], repeats: bool = False) -> Collection:
    return Collection(kind, tuple(each for each in strands if not is_false(each.guard)), repeats)


def is_true(term: Term) -> bool:
    return bool(term.eq(TRUE))


def is_false(term: Term) -> bool:
    return bool(term.eq(FALSE))


def number_of(term: Term) -> int | None:
    """The term's value, if it is the same for all values of the unknowns."""
    simple = z3.simplify(term)
    return simple.as_long() if z3.is_int_value(simple) else None


def all_of(terms: Iterable[Term]) -> Term:
    parts = list(terms)
    return z3.simplify(z3.And(parts) if len(parts) > 1 else parts[0]) if parts else TRUE


def any_of(terms: Iterable[Term]) -> Term:
    parts = list(terms)
    return z3.simplify(z3.Or(parts) if len(parts) > 1 else parts[0]) if parts else FALSE


def negated(term: Term) -> Term:
    return z3.simplify(z3.Not(term))


def added(terms: Iterable[Term]) -> Term:
    return z3.simplify(z3.Sum([ZERO, *terms]))


def larger(first: Term, second: Term) -> Term:
    return z3.simplify(z3.If(first >= second, first, second))


def smaller(first: Term, second: Term) -> Term:
    return z3.simplify(z3.If(first <= second, first, second))


def optional(value: Symbolic) -> Maybe:
    return value if isinstance(value, Maybe) else Maybe(TRUE, value)


def mentions(term: Term, variable: Term) -> bool:
    return not z3.substitute(term, (variable, ZERO)).eq(term)


def terms_in(value: Symbolic) -> Iterator[Term]:
    if z3.is_expr(value):
        yield value
    elif isinstance(value, tuple | Collection):
        for part in value.strands if isinstance(value, Collection) else value:
            yield from terms_in(part)


def substituted(value: Symbolic, variable: Term, by: Term) -> Symbolic:
    if z3.is_expr(value):
        return z3.simplify(z3.substitute(value, (variable, by)))
    if isinstance(value, Collection):
        return replace(value, strands=substituted(value.strands, variable, by))
    if isinstance(value, tuple):
        return tuple.__new__(type(value), (substituted(part, variable, by) for part in value))
    return value


def only_when(condition: Term, items: Collection) -> Collection:
    """The collection if the condition holds, and else an empty one."""

    def guarded(strand: Strand) -> Strand:
        if strand.is_run and items.kind == "list":
            # A run without gaps can still be indexed.
            return strand._replace(stop=choice(condition, strand.stop, strand.start))
        return strand._replace(guard=all_of([condition, strand.guard]))

    return items.holding(map(guarded, items.strands))


def choice(condition: Term, then: Symbolic, otherwise: Symbolic) -> Symbolic:
    """`then if condition else otherwise`, for values of any type."""
    if then is None or otherwise is None:
        return otherwise if then is None else then
    if then is otherwise or is_true(condition) or is_false(condition):
        return otherwise if is_false(condition) else then
    if isinstance(then, Maybe) or isinstance(otherwise, Maybe):
        then, otherwise = optional(then), optional(otherwise)
    if isinstance(then, tuple):
        pairs = zip(then, otherwise, strict=True)
        return tuple.__new__(type(then), (choice(condition, *pair) for pair in pairs))
    if isinstance(then, Collection):
        return _either_collection(condition, then, otherwise)
    if isinstance(then, Code):
        raise Untranslatable("a choice between two codes")
    return z3.simplify(z3.If(condition, then, otherwise))


def first_of(candidates: Iterable[Strand]) -> Symbolic:
    """The first of these single items that is there; any value if none is."""
    result = None
    for candidate in reversed(list(candidates)):
        result = choice(candidate.guard, candidate.item, result)
    return result


def _either_collection(condition: Term, then: Collection, otherwise: Collection) -> Collection:
    repeats = then.repeats or otherwise.repeats
    if then.has_runs or otherwise.has_runs:
        both = only_when(condition, then).strands + only_when(negated(condition), otherwise).strands
        return collection(then.kind, both, repeats)
    # Choosing item by item keeps the size. Joining both would double it on each turn of a loop.
    pairs = zip_longest(then.strands, otherwise.strands, fillvalue=Strand(FALSE, None))
    return collection(then.kind, (choice(condition, *pair) for pair in pairs), repeats)
