"""What a translation gathers on the side: facts, ways to fail, and sums over ranges of unknown size."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import z3

from syndrome.proof.values import (
    ONE,
    TRUE,
    ZERO,
    Strand,
    Symbolic,
    Term,
    Untranslatable,
    all_of,
    any_of,
    choice,
    is_false,
    larger,
    mentions,
    number_of,
    substituted,
    terms_in,
)
from syndrome.runtime.limits import Limits

MAX_UNROLLED = 256
INDEX = z3.Int("index")


class Sum(NamedTuple):
    """`name` stands for the sum of `body` over all values of INDEX from `start` up to `stop`."""

    name: Term
    body: Term
    start: Term
    stop: Term


class Ledger:
    """What one translation of a claim gathers besides its value, and the operations that go through runs.

    An operation on a run cannot visit each item, since their number is unknown. It visits one item at a fresh
    index, and records the count or sum over all indices here under a name, for `regions` to reason about.
    """

    def __init__(self, bound: int | None, limits: Limits, unroll: bool = False) -> None:
        """With a `bound`, no collection of unknown size has more items, and all are written out.

        Without one, `unroll` writes out those of known size. More can then be translated, but z3 counts
        items one by one far more slowly than it adds up regions.
        """
        self.bound, self.limits, self.unroll = bound, limits, unroll
        self.facts: list[Term] = []
        self.failures: list[Term] = []
        """Evaluation fails only if one of these holds."""
        self.overstates_failures = False
        """Whether a failure may hold although evaluation succeeds. If so, none may be assumed false."""
        self.sums: dict[tuple[int, ...], Sum] = {}
        self.quantified: list[Term] = []
        """What each count says in first-order logic, for when regions are not enough."""
        self.extents: list[Term] = []
        """The sizes of the ranges that the evaluator would have to go through."""
        self.is_restricted = False
        """Whether the bound left some values out, so that finding no counter-model proves nothing."""
        self.is_plain = True
        """False once there is a quantifier, or a set whose members are only assumed to differ."""
        self.deepest = 1
        self._open: list[Term] = []

    def fail_if(self, condition: Term) -> None:
        if not is_false(simple := z3.simplify(condition)):
            self.failures.append(simple)

    @contextmanager
    def apart(self) -> Iterator[list[Term]]:
        """Collect the failures of what is translated inside, instead of recording them."""
        outer, self.failures = self.failures, []
        try:
            yield self.failures
        finally:
            self.failures = outer

    @contextmanager
    def only_if(self, condition: Term) -> Iterator[None]:
        """What is translated inside is evaluated, and so can fail, only under the condition."""
        with self.apart() as failures:
            yield
        if failures:
            self.fail_if(all_of([condition, any_of(failures)]))

    def span(self, start: Term, stop: Term, may_be_reversed: bool = False) -> list[Strand]:
        """The integers from `start` up to `stop`."""
        stop = larger(start, stop) if may_be_reversed else stop
        if self.is_closed((start, stop)):
            self.extents.append(stop - start)
        size = number_of(stop - start) if self.unroll or self.bound else None
        if size is None or size > MAX_UNROLLED:
            if self.bound is None:
                index = z3.FreshInt("i")
                return [Strand(TRUE, index, index, start, stop)]
            size, self.is_restricted = self.bound, True
            self.facts.append(stop - start <= size)
        return [Strand(z3.simplify(start + n < stop), z3.simplify(start + n)) for n in range(size)]

    def visit(self, strand: Strand, function: Callable[[Symbolic], Symbolic]) -> Strand:
        """The strand with the function applied to each item."""
        self.limits.tick()
        if not strand.is_run:
            with self.only_if(strand.guard):
                return strand._replace(item=function(strand.item))
        index = z3.FreshInt("i")
        guard, item = substituted((strand.guard, strand.item), strand.variable, index)
        self._open.append(index)
        self.deepest = max(self.deepest, len(self._open))
        try:
            with self.apart() as failures:
                run = Strand(guard, function(item), index, strand.start, strand.stop)
        finally:
            self._open.pop()
        if failures:
            self.fail_if(self.exists(run._replace(item=any_of(failures))))
        return run

    def some(self, strands: Iterable[Strand], test: Callable[[Symbolic], Term]) -> Term:
        return any_of([self.exists(self.visit(strand, test)) for strand in strands])

    def every(self, strands: Iterable[Strand], test: Callable[[Symbolic], Term]) -> Term:
        return z3.simplify(z3.Not(self.some(strands, lambda item: z3.Not(test(item)))))

    def exists(self, strand: Strand) -> Term:
        """Whether a strand of booleans has a true one."""
        body = all_of([strand.guard, strand.item])
        if not strand.is_run:
            return body
        if not mentions(body, strand.variable):
            return all_of([strand.start < strand.stop, body])
        if self.is_closed(strand):
            return self.count(strand) > 0
        self.is_plain = False
        return self._quantifier(strand)

    def count(self, strand: Strand) -> Term:
        """How many true ones a strand of booleans has."""
        known = len(self.sums)
        total = self.total(strand._replace(guard=all_of([strand.guard, strand.item]), item=ONE))
        if len(self.sums) > known:
            self.quantified += [total >= 0, (total > 0) == self._quantifier(strand)]
        return total

    def total(self, strand: Strand) -> Term:
        """The sum of a strand of numbers."""
        body = choice(strand.guard, strand.item, ZERO)
        if not strand.is_run:
            return body
        if not mentions(body, strand.variable):
            return choice(strand.guard, strand.item * (strand.stop - strand.start), ZERO)
        if not self.is_closed(strand):
            raise Untranslatable("a sum or count that differs for each item of a collection of unknown size")
        parts = substituted(body, strand.variable, INDEX), z3.simplify(strand.start), z3.simplify(strand.stop)
        key = tuple(part.get_id() for part in parts)
        return self.sums.setdefault(key, Sum(z3.FreshInt("sum"), *parts)).name

    def is_closed(self, value: Symbolic) -> bool:
        """Whether it is the same for each item of the runs that are being visited."""
        return not any(mentions(term, index) for index in self._open for term in terms_in(value))

    def witness(self, what: str, about: Symbolic) -> Term:
        """A new integer, for a fact to define. The fact must have a solution whatever the values are."""
        if not self.is_closed(about):
            raise Untranslatable(f"{what} that differs for each item of a collection of unknown size")
        return z3.FreshInt("chosen")

    def _quantifier(self, run: Strand) -> Term:
        inside = [run.start <= run.variable, run.variable < run.stop, run.guard, run.item]
        return z3.Exists([run.variable], z3.And(inside))
