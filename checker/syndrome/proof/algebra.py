"""Equality, order and the operations of collections, on symbolic values."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import z3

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
    any_of,
    choice,
    collection,
    first_of,
    is_true,
    larger,
    negated,
    number_of,
    only_when,
    optional,
    smaller,
)

_MAX_SORTED = 32

Function = Callable[[Symbolic], Symbolic]


class Algebra:
    """The operations on symbolic values that cannot fail. Those that can are in `builtins`.

    Each works strand by strand. One that has no exact form for a run writes the run out with `singles`, which
    raises Untranslatable if its size is unknown.
    """

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger

    def equal(self, a: Symbolic, b: Symbolic) -> Term:
        if a is None or b is None or a is b:
            return TRUE
        if isinstance(a, Maybe) or isinstance(b, Maybe):
            a, b = optional(a), optional(b)
            return all_of([a.present == b.present, z3.Implies(a.present, self.equal(a.value, b.value))])
        if isinstance(a, Variant):
            return all_of([a.case == b.case, self._in_same_case(a, b, self.equal)])
        if isinstance(a, tuple):
            return all_of(map(self.equal, a, b))
        if isinstance(a, Collection):
            return self._equal_collections(a, b)
        if isinstance(a, Code):
            raise Untranslatable("a comparison of codes")
        return z3.simplify(a == b)

    def less(self, a: Symbolic, b: Symbolic) -> Term:
        """The one total order on the values of a type, which `min` and `sorted` use."""
        if a is None or b is None:
            return FALSE
        if isinstance(a, Maybe) or isinstance(b, Maybe):
            a, b = optional(a), optional(b)
            return all_of([b.present, z3.Implies(a.present, self.less(a.value, b.value))])
        if isinstance(a, Variant):
            return any_of([a.case < b.case, z3.And(a.case == b.case, self._in_same_case(a, b, self.less))])
        if isinstance(a, tuple):
            return self._first_difference(zip(a, b, strict=True), FALSE)
        if isinstance(a, Collection):
            return self._earlier_list(self.in_order(a), self.in_order(b))
        if isinstance(a, Code):
            raise Untranslatable("a comparison of codes")
        return z3.simplify(z3.And(z3.Not(a), b) if z3.is_bool(a) else a < b)

    def members(self, items: Collection) -> Collection:
        """The items that a loop over the collection gets. For a map, those are the keys."""
        return self.mapped(items, "set", items.key) if items.kind == "map" else items

    def mapped(self, items: Collection, kind: str, function: Function) -> Collection:
        return collection(kind, [self.ledger.visit(strand, function) for strand in items.strands])

    def filtered(self, items: Collection, test: Function) -> Collection:
        tested = self.mapped(items, items.kind, lambda item: (test(item), item)).strands
        return items.holding(s._replace(guard=all_of([s.guard, s.item[0]]), item=s.item[1]) for s in tested)

    def flattened(
        self, items: Collection, kind: str, function: Callable[[Symbolic], Collection]
    ) -> Collection:
        """The items of the collections that the function gives, one collection after another."""
        result: list[Strand] = []
        for strand in items.strands:
            outer = self.ledger.visit(strand, function)
            inner = replace(outer.item, kind=kind)
            if not outer.is_run:
                result += only_when(outer.guard, inner).strands
            elif not inner.has_runs and (kind != "list" or len(inner.strands) <= 1):
                result += (
                    outer._replace(guard=all_of([outer.guard, s.guard]), item=s.item) for s in inner.strands
                )
            else:
                written_out = self.singles(collection(kind, [strand]), "several items for each item of")
                result += self.flattened(written_out, kind, function).strands
        return collection(kind, result, repeats=kind == "set")

    def singles(self, items: Collection, use: str) -> Collection:
        """The collection with its runs written out, which is possible only if their sizes are known."""
        result: list[Strand] = []
        for strand in items.strands:
            size = number_of(strand.stop - strand.start) if strand.is_run else 1
            if size is None or size > MAX_UNROLLED:
                limit = "unknown size" if size is None else f"more than {MAX_UNROLLED} items"
                raise Untranslatable(f"{use} a collection of {limit}")
            result += (strand.at(strand.start + n) if strand.is_run else strand for n in range(size))
        return items.holding(result)

    def size(self, items: Collection) -> Term:
        return added([self.ledger.count(s._replace(item=TRUE)) for s in self.distinct(items).strands])

    def is_filled(self, items: Collection) -> Term:
        return self.ledger.some(items.strands, lambda _: TRUE)

    def contains(self, items: Collection, value: Symbolic) -> Term:
        def has(strand: Strand) -> Term:
            if strand.is_indexed_by(items.key(strand.item)):
                present, index = optional(value)
                return FALSE if index is None else all_of([present, strand.at(index).guard])
            return self.ledger.some([strand], lambda item: self.equal(items.key(item), value))

        return any_of(map(has, items.strands))

    def is_subset(self, a: Collection, b: Collection) -> Term:
        return self.ledger.every(a.strands, lambda item: self.contains(b, a.key(item)))

    def without(self, items: Collection, unwanted: Collection) -> Collection:
        return self.filtered(items, lambda item: negated(self.contains(unwanted, items.key(item))))

    def distinct(self, items: Collection) -> Collection:
        """A set with each member once, or a map with the first entry for each key."""
        if not items.repeats:
            return items
        result: list[Strand] = []
        for position, strand in enumerate(items.strands):
            own = items.holding([self._first_occurrences(strand, items.key)])
            result += self.without(own, items.holding(items.strands[:position])).strands
        return collection(items.kind, result)

    def lookup(self, entries: Collection, key: Symbolic) -> Maybe:
        found: list[Strand] = []
        for strand in entries.strands:
            if strand.is_indexed_by(strand.item[0]) and z3.is_expr(key):
                found.append(strand.at(key))
            else:
                written_out = self.singles(entries.holding([strand]), "looking up this kind of key in")
                found += self.filtered(written_out, lambda entry: self.equal(entry[0], key)).strands
        value = first_of(each._replace(item=each.item[1]) for each in found)
        return Maybe(any_of(each.guard for each in found), value)

    def placed(self, items: Collection) -> Iterator[tuple[Term, Strand]]:
        """A list's strands, each with the position of its item. That of a run depends on its variable."""
        offset = ZERO
        for whole in items.strands:
            has_gaps = whole.is_run and not is_true(whole.guard)
            parts = (
                self.singles(items.holding([whole]), "a position after filtering").strands
                if has_gaps
                else [whole]
            )
            for strand in parts:
                yield (
                    z3.simplify(offset + strand.variable - strand.start) if strand.is_run else offset,
                    strand,
                )
                offset = added([offset, self.ledger.total(strand._replace(item=ONE))])

    def item_at(self, items: Collection, position: Term) -> Symbolic:
        """A list's item; any value if the position is outside it."""
        return first_of(
            strand.at(z3.simplify(position - place + strand.variable))
            if strand.is_run
            else strand._replace(guard=all_of([strand.guard, place == position]))
            for place, strand in self.placed(items)
        )

    def positions(self, items: Collection) -> Collection:
        size = self.size(items)
        if items.has_runs:
            return collection("list", self.ledger.span(ZERO, size))
        places = map(z3.IntVal, range(len(items.strands)))
        return collection("list", (Strand(z3.simplify(place < size), place) for place in places))

    def sliced(self, items: Collection, start: Term, stop: Term) -> Collection:
        def part(place: Term, strand: Strand) -> Strand:
            if not strand.is_run:
                return strand._replace(guard=all_of([strand.guard, start <= place, place < stop]))
            shift = strand.variable - place
            first = larger(strand.start, z3.simplify(start + shift))
            return strand._replace(
                start=first, stop=larger(first, smaller(strand.stop, z3.simplify(stop + shift)))
            )

        return items.holding(part(*each) for each in self.placed(items))

    def is_in_order(self, items: Collection) -> bool:
        """Whether its strands are known to give the items in the order of a loop."""
        strands = items.strands
        if items.kind == "list" or items.has_runs:
            return items.kind == "list" or (len(strands) == 1 and strands[0].is_indexed_by(strands[0].item))
        return all(is_true(self.less(a.item, b.item)) for a, b in pairwise(strands))

    def in_order(self, items: Collection) -> Collection:
        """The list of its items, in the order of a loop."""
        return collection("list", items.strands) if self.is_in_order(items) else self.sorted(items, None)

    def sorted(self, items: Collection, key: Function | None) -> Collection:
        if key is None and self.is_in_order(replace(items, kind="bag")):
            return collection("list", items.strands)
        ranked = self._ranked(self.distinct(self.singles(items, "putting in order")), key).strands
        if len(ranked) > _MAX_SORTED:
            raise Untranslatable(f"putting more than {_MAX_SORTED} items in order")

        def goes_before(other: int, own: int) -> Term:
            self.ledger.limits.tick()
            a, b = ranked[other].item, ranked[own].item
            earlier = negated(self.less(b, a)) if other < own else self.less(a, b)
            return choice(all_of([ranked[other].guard, earlier]), ONE, ZERO)

        numbers = range(len(ranked))
        ranks = [added(goes_before(other, own) for other in numbers if other != own) for own in numbers]
        size = added(choice(each.guard, ONE, ZERO) for each in ranked)

        def item(place: int) -> Symbolic:
            pairs = zip(ranked, ranks, strict=True)
            return first_of(Strand(all_of([s.guard, rank == place]), s.item[-1]) for s, rank in pairs)

        return collection("list", (Strand(z3.simplify(place < size), item(place)) for place in numbers))

    def extreme(self, items: Collection, key: Function | None, largest: bool) -> Maybe:
        def beats(a: Symbolic, b: Symbolic) -> Term:
            return self.less(b, a) if largest else self.less(a, b)

        best = Maybe(FALSE, None)
        for strand in self._ranked(items, key).strands:
            candidate = self._best_of_run(strand, beats) if strand.is_run else strand
            wins = all_of([candidate.guard, z3.Implies(best.present, beats(candidate.item, best.value))])
            best = Maybe(any_of([best.present, candidate.guard]), choice(wins, candidate.item, best.value))
        return Maybe(best.present, None if best.value is None else best.value[-1])

    def _ranked(self, items: Collection, key: Function | None) -> Collection:
        return self.mapped(items, "bag", lambda item: (key(item), item) if key else (item,))

    def _best_of_run(self, run: Strand, beats: Callable[[Symbolic, Symbolic], Term]) -> Strand:
        best = run.at(self.ledger.witness("a minimum or maximum", run))
        is_filled = self.ledger.exists(run._replace(item=TRUE))
        is_beaten = self.ledger.some([run], lambda item: beats(item, best.item))
        self.ledger.facts.append(z3.Implies(is_filled, z3.And(best.guard, z3.Not(is_beaten))))
        return Strand(is_filled, best.item)

    def _first_occurrences(self, strand: Strand, key: Function) -> Strand:
        if not strand.is_run or strand.is_indexed_by(key(strand.item)):
            return strand

        def is_new(numbered: Symbolic) -> Term:
            index, item = numbered
            return self.ledger.every(
                [strand._replace(stop=index)], lambda x: z3.Not(self.equal(key(x), key(item)))
            )

        numbered = collection("bag", [strand._replace(item=(strand.variable, strand.item))])
        kept = self.filtered(numbered, is_new).strands
        return kept[0]._replace(item=kept[0].item[1]) if kept else Strand(FALSE, strand.item)

    def _in_same_case(self, a: Variant, b: Variant, compare: Callable[[Symbolic, Symbolic], Term]) -> Term:
        pairs = enumerate(zip(a.fields, b.fields, strict=True))
        return any_of(z3.And(a.case == case, compare(*pair)) for case, pair in pairs)

    def _first_difference(self, pairs: Iterable[tuple[Symbolic, Symbolic]], if_equal: Term) -> Term:
        result = if_equal
        for a, b in reversed(list(pairs)):
            result = any_of([self.less(a, b), all_of([self.equal(a, b), result])])
        return result

    def _equal_collections(self, a: Collection, b: Collection) -> Term:
        if a.kind == "set":
            return all_of([self.is_subset(a, b), self.is_subset(b, a)])
        if a.kind == "map":
            agree = self.ledger.every(
                a.strands, lambda entry: self.equal(self.lookup(b, entry[0]).value, entry[1])
            )
            return all_of([self.is_subset(a, b), self.is_subset(b, a), agree])
        if not a.strands or not b.strands:
            return negated(any_of([self.is_filled(a), self.is_filled(b)]))
        a, b = self.in_order(a), self.in_order(b)
        places = self.positions(b if a.has_runs else a)
        return all_of(
            [self.size(a) == self.size(b), self.ledger.every(places.strands, partial(self._agree, a, b))]
        )

    def _agree(self, a: Collection, b: Collection, position: Term) -> Term:
        return self.equal(self.item_at(a, position), self.item_at(b, position))

    def _earlier_list(self, a: Collection, b: Collection) -> Term:
        shared, is_shorter = smaller(self.size(a), self.size(b)), z3.simplify(self.size(a) < self.size(b))
        if not (a.has_runs and b.has_runs):
            places = map(z3.IntVal, range(len((b if a.has_runs else a).strands)))
            pairs = [
                [Maybe(z3.simplify(p < shared), self.item_at(each, p)) for each in (a, b)] for p in places
            ]
            return self._first_difference(((x, y) for x, y in pairs), is_shorter)
        fork = self.ledger.witness("an order of lists", (a, b))
        same_before = self.ledger.every(self.ledger.span(ZERO, fork), partial(self._agree, a, b))
        ends_there = z3.Or(fork == shared, z3.Not(self._agree(a, b, fork)))
        self.ledger.facts += [fork >= 0, fork <= shared, same_before, ends_there]
        return z3.If(fork == shared, is_shorter, self.less(self.item_at(a, fork), self.item_at(b, fork)))
