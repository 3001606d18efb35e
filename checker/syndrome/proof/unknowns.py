"""A symbolic value for all the values of a type, and the way back from a model to one of them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import z3

from syndrome.codes.linear import LinearCode
from syndrome.codes.symbols import INITIAL, Value
from syndrome.lang.types import INT, Type
from syndrome.proof.algebra import Algebra
from syndrome.proof.builtins import variant
from syndrome.proof.evaluator import TooLarge
from syndrome.proof.values import (
    FALSE,
    TRUE,
    ZERO,
    Code,
    Collection,
    Maybe,
    Strand,
    Symbolic,
    Term,
    Untranslatable,
    Variant,
    all_of,
    collection,
    substituted,
)
from syndrome.semantics import spelling
from syndrome.semantics.values import List, Map, bag

MAX_LISTED = 20_000

_COLLECTIONS: dict[str, Callable[[Iterator[Any]], object]] = {
    "list": List,
    "set": frozenset,
    "bag": bag,
    "map": Map,
}

Indices = tuple[Term, ...]


class Unknowns:
    """Makes symbolic values that can be any value of a type, for a lemma's parameters and free constants."""

    def __init__(self, algebra: Algebra, size_of: Callable[[str], Term]) -> None:
        """`size_of` gives the size of a role, or of a range or symmetric type."""
        self.algebra, self.ledger, self.size_of = algebra, algebra.ledger, size_of
        self.numbers: list[Term] = []
        """The integers that a readable counter-model keeps small."""

    def any_value(self, kind: Type) -> Symbolic:
        value, is_valid = self._fresh(kind, ())
        self.ledger.facts.append(is_valid)
        return value

    def all_values(self, kind: Type) -> Collection:
        """The set that the name of a finite type stands for."""
        if kind.kind in ("range", "symmetric"):
            return collection("set", self.ledger.span(ZERO, self.size_of(kind.name)))
        cases = [variant(kind, case, ()) for case in range(len(kind.parts))]
        return collection("set", (Strand(TRUE, each) for each in cases or (FALSE, TRUE)))

    def _atom(self, sort: z3.SortRef, indices: Indices) -> Term:
        """Inside runs, an unknown is a function of their indices."""
        if indices:
            return z3.FreshFunction(*(z3.IntSort() for _ in indices), sort)(*indices)
        term = z3.FreshConst(sort)
        self.numbers += [term] if z3.is_int(term) else []
        return term

    def _fresh(self, kind: Type, indices: Indices) -> tuple[Symbolic, Term]:
        """A value, and the condition that it is one of its type."""
        if kind.kind in ("bool", "string"):
            return self._atom(z3.BoolSort() if kind.kind == "bool" else z3.StringSort(), indices), TRUE
        if kind.kind in ("int", "Value", "range", "symmetric"):
            number = self._atom(z3.IntSort(), indices)
            below = [number < self.size_of(kind.name)] if kind.is_finite else []
            return number, TRUE if kind.kind == "int" else all_of([number >= 0, *below])
        if kind.kind in ("tuple", "record"):
            parts = [self._fresh(part, indices) for part in kind.parts]
            return tuple(value for value, _ in parts), all_of(is_valid for _, is_valid in parts)
        if kind.kind == "option":
            present, (value, is_valid) = self._atom(z3.BoolSort(), indices), self._fresh(kind.item, indices)
            return Maybe(present, value), z3.Implies(present, is_valid)
        if kind.kind == "enum":
            case, cases = (
                self._atom(z3.IntSort(), indices),
                [self._fresh(each, indices) for each in kind.parts],
            )
            is_valid = z3.Or([z3.And(case == n, fields_valid) for n, (_, fields_valid) in enumerate(cases)])
            return Variant(case, tuple(fields for fields, _ in cases)), is_valid
        if kind.kind == "LinearCode" and not indices:
            code = Code(self._atom(z3.IntSort(), ()), self._atom(z3.IntSort(), ()))
            return code, all_of([code.servers >= 1, code.objects >= 1])
        if kind.is_collection:
            return self._collection(kind, indices)
        raise Untranslatable(f"an unknown of type {kind}")

    def _collection(self, kind: Type, indices: Indices) -> tuple[Collection, Term]:
        is_keyed = kind.kind in ("set", "map")
        by_member = is_keyed and (
            kind.item.is_finite or (kind.item.kind == "int" and self.ledger.bound is None)
        )
        if by_member and kind.item.is_finite:
            places, in_range = self.all_values(kind.item), TRUE
        else:
            start, stop = self._fresh(INT, indices)[0] if by_member else ZERO, self._fresh(INT, indices)[0]
            places, in_range = collection("list", self.ledger.span(start, stop)), start <= stop

        def entry(is_run: bool, place: Symbolic) -> tuple[Term, Symbolic, Term]:
            inner = (*indices, place) if is_run else indices
            is_there = self._atom(z3.BoolSort(), inner) if by_member else TRUE
            key, key_valid = (place, TRUE) if by_member else self._fresh(kind.item, inner)
            if kind.kind != "map":
                return is_there, key, key_valid
            value, value_valid = self._fresh(kind.parts[1], inner)
            return is_there, (key, value), all_of([key_valid, value_valid])

        strands, invalid = [], []
        for place in places.strands:
            made = self.ledger.visit(place, partial(entry, place.is_run))
            is_there, item, is_valid = made.item
            strands.append(made._replace(guard=all_of([made.guard, is_there]), item=item))
            invalid.append(self.ledger.exists(strands[-1]._replace(item=z3.Not(is_valid))))
        result = collection(kind.kind, strands)
        if is_keyed and not by_member and result.has_runs:
            # A proof may assume that the members differ, but in a model of the formula they may not.
            self.ledger.is_plain = False
        elif is_keyed and not by_member:
            result = self.algebra.distinct(replace(result, repeats=True))
        return result, all_of([in_range, *map(z3.Not, invalid)])


@dataclass(frozen=True)
class LargeSet:
    """A set of numbers or ids with too many to list."""

    ranges: tuple[range, ...]

    def __str__(self) -> str:
        return "{" + ", ".join(f"{r.start}..{r[-1]}" if r[1:] else str(r.start) for r in self.ranges) + "}"


class WitnessReader:
    """Reads the evaluator's values out of a model."""

    def __init__(self, model: z3.ModelRef, classes: Mapping[str, Any]) -> None:
        self.model, self.classes = model, classes
        self.pieces: Sequence[tuple[range, int]] = ()
        """Ranges of indices, each with the one index at which the model says what all of them hold."""

    def described(self, value: Symbolic, kind: Type) -> Any:
        """Like `value`, but a large set is given by its pieces. Outside them it is taken to be empty."""
        run = value.strands[0] if kind.kind == "set" and value.has_runs else None
        if run is None or not run.is_indexed_by(run.item):
            return self.value(value, kind)
        start, stop = self.number(run.start), self.number(run.stop)
        ranges: list[range] = []
        for piece, at in sorted(self.pieces, key=lambda each: each[0].start):
            inside = range(max(piece.start, start), min(piece.stop, stop))
            if inside and self.truth(substituted(run.guard, run.variable, z3.IntVal(at))):
                joins = ranges and ranges[-1].stop == inside.start
                ranges.append(range(ranges.pop().start, inside.stop) if joins else inside)
        return LargeSet(tuple(ranges))

    def number(self, term: Term) -> int:
        return int(self.model.eval(term, model_completion=True).as_long())

    def truth(self, term: Term) -> bool:
        return bool(z3.is_true(self.model.eval(term, model_completion=True)))

    def value(self, value: Symbolic, kind: Type) -> Any:
        if kind.kind == "option":
            return self.value(value.value, kind.item) if self.truth(value.present) else None
        if kind.kind == "bool":
            return self.truth(value)
        if kind.kind == "string":
            text = self.model.eval(value, model_completion=True).as_string()
            return re.sub(r"\\u\{([0-9a-f]+)\}", lambda escape: chr(int(escape[1], 16)), text)
        if kind.kind in ("tuple", "record"):
            parts = tuple(map(self.value, value, kind.parts))
            return self.classes[spelling.value_class(kind.name)](parts) if kind.name else parts
        if kind.kind == "enum":
            number = self.number(value.case) % len(kind.parts)
            case = kind.parts[number]
            return self.classes[spelling.value_class(case.name)](
                (number, *map(self.value, value.fields[number], case.parts))
            )
        if kind.is_collection:
            return _COLLECTIONS[kind.kind](
                item for strand in value.strands for item in self._items(strand, kind)
            )
        if kind.kind == "LinearCode":
            return _identity_code(self.number(value.servers), self.number(value.objects))
        return self._numbered(self.number(value), kind)

    def _numbered(self, number: int, kind: Type) -> Any:
        if kind.kind == "Value":
            return Value.written(number) if number else INITIAL
        return self.classes[spelling.value_class(kind.name)](number) if kind.kind == "symmetric" else number

    def _items(self, strand: Strand, kind: Type) -> Iterator[Any]:
        is_map = kind.kind == "map"
        item_type = Type("tuple", kind.parts) if is_map else kind.item
        if not strand.is_run:
            yield from [self.value(strand.item, item_type)] if self.truth(strand.guard) else []
            return
        start, stop = self.number(strand.start), self.number(strand.stop)
        if stop - start > MAX_LISTED:
            raise TooLarge
        by_member = strand.is_indexed_by(strand.item[0] if is_map else strand.item)
        read: dict[int, list[Any]] = {}
        for index in range(start, stop):
            at = next((at for piece, at in self.pieces if index in piece), index)
            if at not in read:
                single = Strand(*substituted(strand[:2], strand.variable, z3.IntVal(at)))
                read[at] = list(self._items(single, kind))
            for item in read[at]:
                member = self._numbered(index, kind.item)
                yield item if not by_member else (member, item[1]) if is_map else member


def _identity_code(servers: int, objects: int) -> LinearCode:
    if servers * objects > MAX_LISTED:
        raise TooLarge
    rows = (tuple(int(x == server % objects) for x in range(objects)) for server in range(servers))
    return LinearCode(2, tuple((row,) for row in rows))
