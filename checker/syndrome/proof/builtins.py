"""The language's operators and built-in functions, with the failures that the evaluator gives them."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from typing import Any

import z3

from syndrome.codes.linear import LinearCode
from syndrome.codes.symbols import INITIAL, Value
from syndrome.lang.types import Type
from syndrome.proof.algebra import Algebra, Function
from syndrome.proof.ledger import MAX_UNROLLED, Ledger
from syndrome.proof.values import (
    FALSE,
    ONE,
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
    added,
    all_of,
    choice,
    collection,
    first_of,
    larger,
    negated,
    optional,
    smaller,
)
from syndrome.semantics.values import in_order

_MAX_POWERSET = 8
_LAST_Z3_CHARACTER = "\U0002ffff"


def constant(value: Any, kind: Type) -> Symbolic:
    """A value of the evaluator's, as a symbolic one."""
    if value is None or kind.kind == "option":
        return Maybe(FALSE, None) if value is None else constant(value, kind.item)
    if isinstance(value, int):
        return z3.BoolVal(value) if isinstance(value, bool) else z3.IntVal(int(value))
    if isinstance(value, str) and max(value, default="") <= _LAST_Z3_CHARACTER:
        return z3.StringVal(value.replace("\\", "\\u{5c}"))
    if isinstance(value, Value) and value == INITIAL:
        return ZERO
    if isinstance(value, LinearCode):
        return Code(z3.IntVal(value.servers), z3.IntVal(value.objects), value)
    if kind.kind in ("tuple", "record"):
        return tuple(map(constant, value, kind.parts))
    if kind.kind == "enum":
        return variant(kind, value[0], tuple(map(constant, value[1:], kind.parts[value[0]].parts)))
    if kind.is_collection and len(value) <= MAX_UNROLLED:
        is_map = kind.kind == "map"
        items = value if kind.kind == "list" else in_order(value.items() if is_map else value)
        item = Type("tuple", kind.parts) if is_map else kind.item
        return collection(kind.kind, (Strand(TRUE, constant(each, item)) for each in items))
    raise Untranslatable(f"this value of type {kind}")


def variant(enum: Type, case: int, fields: tuple[Symbolic, ...]) -> Variant:
    return Variant(z3.IntVal(case), tuple(fields if n == case else None for n in range(len(enum.parts))))


def placeholder(kind: Type) -> Symbolic:
    """Some value of the type, to go on with where evaluation has failed or never arrives.

    It is also the result of a function that returns nothing, which the evaluator takes for `none`.
    """
    if kind.is_collection:
        return collection(kind.kind, [])
    if kind.kind in ("tuple", "record"):
        return (None,) * len(kind.parts)
    others = {
        "bool": FALSE,
        "string": z3.StringVal(""),
        "option": Maybe(FALSE, None),
        "nothing": Maybe(FALSE, None),
        "enum": Variant(ZERO, (None,) * len(kind.parts)),
        "LinearCode": Code(ONE, ONE),
    }
    return others.get(kind.kind, ZERO)


class Operators:
    """Binary operators, indexing and slicing. Each tells the ledger when the evaluator would fail."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.algebra = ledger, Algebra(ledger)

    def binary(self, op: str, a: Symbolic, b: Symbolic) -> Symbolic:
        algebra = self.algebra
        if op in ("!=", "not in"):
            return negated(self.binary("==" if op == "!=" else "in", a, b))
        if op in (">", ">="):
            return self.binary(op.replace(">", "<"), b, a)
        if op in ("==", "in"):
            return algebra.equal(a, b) if op == "==" else algebra.contains(b, a)
        if op in ("<", "<=") and isinstance(a, Collection) and a.kind == "set":
            return all_of([algebra.is_subset(a, b), TRUE if op == "<=" else z3.Not(algebra.is_subset(b, a))])
        if op in ("<", "<="):
            return algebra.less(a, b) if op == "<" else negated(algebra.less(b, a))
        return self._on_collections(op, a, b) if isinstance(a, Collection) else self._arithmetic(op, a, b)

    def unwrapped(self, value: Symbolic) -> Symbolic:
        present, inside = optional(value)
        self.ledger.fail_if(z3.Not(present))
        return inside

    def indexed(self, subject: Collection, key: Symbolic) -> Symbolic:
        if subject.kind == "map":
            return self.unwrapped(self.algebra.lookup(subject, key))
        if subject.kind == "set":
            return self.unwrapped(Maybe(self.algebra.contains(subject, key), key))
        return self.algebra.item_at(subject, self._position(subject, key))

    def sliced(self, items: Collection, start: Term | None, stop: Term | None) -> Collection:
        size = self.algebra.size(items)

        def clamped(bound: Term) -> Term:
            return choice(z3.simplify(bound < 0), larger(bound + size, ZERO), smaller(bound, size))

        first, last = ZERO if start is None else clamped(start), size if stop is None else clamped(stop)
        return self.algebra.sliced(items, first, last)

    def with_item(self, whole: Collection, key: Symbolic, value: Symbolic) -> Collection:
        if whole.kind == "map":
            return self._on_collections("+", whole, collection("map", [Strand(TRUE, (key, value))]))
        position = self._position(whole, key)
        return whole.holding(
            strand._replace(item=choice(z3.simplify(place == position), value, strand.item))
            for place, strand in self.algebra.placed(whole)
        )

    def as_map(self, pairs: Collection) -> Collection:
        entries = self.algebra.distinct(replace(pairs, kind="map", repeats=True))
        if len(pairs.strands) != 1 or not pairs.strands[0].is_indexed_by(pairs.strands[0].item[0]):
            equal, lookup = self.algebra.equal, self.algebra.lookup
            agree = self.ledger.every(
                pairs.strands, lambda pair: equal(lookup(entries, pair[0]).value, pair[1])
            )
            self.ledger.fail_if(z3.Not(agree))
        return entries

    def _position(self, items: Collection, index: Term) -> Term:
        size = self.algebra.size(items)
        self.ledger.fail_if(z3.Or(index < -size, index >= size))
        return choice(z3.simplify(index < 0), index + size, index)

    def _arithmetic(self, op: str, a: Term, b: Term) -> Term:
        if op in "+-*":
            return z3.simplify(a + b if op == "+" else a - b if op == "-" else a * b)
        self.ledger.fail_if(b == 0)
        # z3's remainder is never negative, while Python's has the sign of the divisor.
        divisor = choice(z3.simplify(b == 0), ONE, b)
        exact, adjusted = (a / divisor, a / divisor - 1) if op == "//" else (a % divisor, a % divisor + b)
        return choice(all_of([b < 0, a % divisor != 0]), adjusted, exact)

    def _on_collections(self, op: str, a: Collection, b: Symbolic) -> Collection:
        algebra = self.algebra
        if op == "*":
            turns = collection("list", self.ledger.span(ZERO, b, may_be_reversed=True))
            return algebra.flattened(turns, "list", lambda _: a)
        if op == "-":
            return algebra.without(a, b)
        if op == "&":
            return algebra.filtered(a, lambda item: algebra.contains(b, item))
        kept = algebra.without(a, b) if a.kind == "map" else a
        return collection(a.kind, kept.strands + b.strands, repeats=a.kind == "set")


class Builtins:
    """The built-in functions that can be translated. A method's name is its function's, with `_`."""

    def __init__(self, operators: Operators) -> None:
        self.operators, self.ledger, self.algebra = operators, operators.ledger, operators.algebra
        self._functions: dict[str, Callable[..., Symbolic]] = {
            "len": self.len_,
            "abs": self.abs_,
            "int": self.int_,
            "ceil_div": self.ceil_div_,
            "sum": self.sum_,
            "any": self.any_,
            "all": self.all_,
            "range": self.range_,
            "set": self.set_,
            "present": self.present_,
            "union": self.union_,
            "subsets": self.subsets_,
            "the": self.the_,
            "enumerate": self.enumerate_,
            "zip": self.zip_,
            "keys": self.keys_,
            "values": self.values_,
            "items": self.items_,
            "get": self.get_,
            "min": self.min_,
            "max": self.max_,
            "sorted": self.sorted_,
            "servers": self.servers_,
            "objects": self.objects_,
            "objects_at": self.objects_at_,
            "recovery_sets": self.recovery_sets_,
        }

    def named(self, name: str) -> Callable[..., Symbolic]:
        if name not in self._functions:
            raise Untranslatable(f"the function `{name}`")
        return self._functions[name]

    def len_(self, items: Collection) -> Term:
        return self.algebra.size(items)

    def abs_(self, number: Term) -> Term:
        return larger(number, -number)

    def int_(self, truth: Term) -> Term:
        return choice(truth, ONE, ZERO)

    def ceil_div_(self, dividend: Term, divisor: Term) -> Term:
        return -self.operators.binary("//", -dividend, divisor)

    def sum_(self, items: Collection) -> Term:
        return added(map(self.ledger.total, self._once_each(items).strands))

    def any_(self, items: Collection) -> Term:
        return self.ledger.some(items.strands, items.key)

    def all_(self, items: Collection) -> Term:
        return self.ledger.every(items.strands, items.key)

    def range_(self, *bounds: Term) -> Collection:
        start, stop = (ZERO, *bounds)[-2:]
        return collection("list", self.ledger.span(start, stop, may_be_reversed=True))

    def set_(self, items: Collection) -> Collection:
        members = self.algebra.members(items)
        return members if members.kind == "set" else collection("set", members.strands, repeats=True)

    def present_(self, items: Collection) -> Collection:
        there = self.algebra.filtered(self.set_(items), lambda item: optional(item).present)
        values = self.algebra.mapped(there, "set", lambda item: optional(item).value)
        return replace(values, repeats=there.repeats)

    def union_(self, sets: Collection) -> Collection:
        return self.algebra.flattened(self.algebra.members(sets), "set", lambda each: each)

    def subsets_(self, items: Collection, size: Term | None = None) -> Collection:
        members = self.algebra.distinct(self.algebra.singles(items, "`subsets` of")).strands
        if len(members) > _MAX_POWERSET:
            raise Untranslatable(f"`subsets` of more than {_MAX_POWERSET} items")
        return collection(
            "set",
            (
                Strand(
                    all_of([TRUE if size is None else size == count, *(each.guard for each in chosen)]),
                    collection("set", (each._replace(guard=TRUE) for each in chosen)),
                )
                for count in range(len(members) + 1)
                for chosen in combinations(members, count)
            ),
        )

    def the_(self, items: Collection) -> Symbolic:
        value = self.min_(items)
        alike = self.ledger.every(items.strands, lambda item: self.algebra.equal(items.key(item), value))
        self.ledger.fail_if(z3.Not(alike))
        return value

    def enumerate_(self, items: Collection) -> Collection:
        return items.holding(s._replace(item=(place, s.item)) for place, s in self.algebra.placed(items))

    def zip_(self, first: Collection, second: Collection) -> Collection:
        self.ledger.fail_if(self.algebra.size(first) != self.algebra.size(second))
        numbered = self.enumerate_(first)
        return self.algebra.mapped(numbered, "list", lambda x: (x[1], self.algebra.item_at(second, x[0])))

    def keys_(self, entries: Collection) -> Collection:
        return self.algebra.members(entries)

    def values_(self, entries: Collection) -> Collection:
        return self.algebra.mapped(entries, "bag", lambda entry: entry[1])

    def items_(self, entries: Collection) -> Collection:
        return replace(entries, kind="set")

    def get_(self, entries: Collection, key: Symbolic, default: Symbolic = None) -> Symbolic:
        present, value = self.algebra.lookup(entries, key)
        return choice(present, value, Maybe(FALSE, None) if default is None else default)

    def min_(self, items: Collection, key: Function | None = None, default: Symbolic = None) -> Symbolic:
        return self._or_default(self.algebra.extreme(self.algebra.members(items), key, False), default)

    def max_(self, items: Collection, key: Function | None = None, default: Symbolic = None) -> Symbolic:
        return self._or_default(self.algebra.extreme(self.algebra.members(items), key, True), default)

    def sorted_(self, items: Collection, key: Function | None = None) -> Collection:
        return self.algebra.sorted(self.algebra.members(items), key)

    def servers_(self, code: Code) -> Term:
        return code.servers

    def objects_(self, code: Code) -> Term:
        return code.objects

    def objects_at_(self, code: Code, server: Term) -> Collection:
        known, kind = self._known(code, "objects_at"), Type("set", (Type("int"),))
        return self._table(server, [constant(known.objects_at(s), kind) for s in range(known.servers)])

    def recovery_sets_(self, code: Code, x: Term) -> Collection:
        known, kind = self._known(code, "recovery_sets"), Type("set", (Type("set", (Type("int"),)),))
        return self._table(x, [constant(known.recovery_sets(each), kind) for each in range(known.objects)])

    def _known(self, code: Code, name: str) -> LinearCode:
        if code.known is None:
            raise Untranslatable(f"`{name}` of a code that is not fixed")
        return code.known

    def _table(self, index: Term, values: list[Symbolic]) -> Symbolic:
        self.ledger.fail_if(z3.Or(index < 0, index >= len(values)))
        return first_of(Strand(z3.simplify(index == n), value) for n, value in enumerate(values))

    def _once_each(self, items: Collection) -> Collection:
        return self.algebra.distinct(self.algebra.members(items))

    def _or_default(self, found: Maybe, default: Symbolic) -> Symbolic:
        return (
            self.operators.unwrapped(found)
            if default is None
            else choice(found.present, found.value, default)
        )
