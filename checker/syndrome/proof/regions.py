"""What is known of sums over ranges of unknown size, as facts of plain arithmetic.

The integers are cut into the regions of a Venn diagram, by the truth of each condition in the sums.
With sets A and B of servers there are four, and len(A & B) is the size of one while len(A) is that of
two. A condition that holds throughout a region also holds of its totals: where a[i] <= b[i], so for
their sums. Indices that the formula names, such as x in `x in A`, are kept out and counted one by one.

Each fact is true of all real sets and lists, so what follows from the facts is proved. For sets they
also tell the whole truth; for lists a model of them is only a guess.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce

import z3

from syndrome.proof.ledger import INDEX, Ledger
from syndrome.proof.solving import answer_of, solver_of
from syndrome.proof.unknowns import WitnessReader
from syndrome.proof.values import (
    FALSE,
    TRUE,
    ZERO,
    Term,
    added,
    all_of,
    larger,
    mentions,
    smaller,
    substituted,
)

MAX_REGIONS = 3000
_PRUNING_SECONDS = 0.25
_CONNECTIVES = (z3.Z3_OP_AND, z3.Z3_OP_OR, z3.Z3_OP_NOT, z3.Z3_OP_IMPLIES, z3.Z3_OP_XOR, z3.Z3_OP_ITE)

Literals = tuple[Term, ...]


class TooManyRegions(Exception):
    """The Venn diagram has more than MAX_REGIONS regions."""


@dataclass
class _Region:
    size: Term = field(default_factory=lambda: z3.FreshInt("size"))
    witness: Term = field(default_factory=lambda: z3.FreshInt("witness"))
    """One of its indices, if it has any."""
    totals: dict[int, tuple[Term, Term]] = field(default_factory=dict)
    """The terms that cannot be taken apart, each with a name for its sum over the region."""

    def total(self, term: Term) -> Term:
        if z3.is_app_of(term, z3.Z3_OP_ITE) and not mentions(term.arg(0), INDEX):
            return z3.If(term.arg(0), self.total(term.arg(1)), self.total(term.arg(2)))
        if not mentions(term, INDEX):
            return z3.simplify(term * self.size)
        if z3.is_add(term):
            return added(map(self.total, term.children()))
        if z3.is_mul(term):
            varying = [each for each in term.children() if mentions(each, INDEX)]
            if len(varying) == 1:
                factors = [each for each in term.children() if not each.eq(varying[0])]
                return z3.Product([*factors, self.total(varying[0])])
        return self.totals.setdefault(term.get_id(), (term, z3.FreshInt("total")))[1]


class Regions:
    """The facts that tie each of a ledger's sums to the sizes of regions.

    The ends of the ranges, and comparisons of the index, are *cuts*: they divide the integers into
    *segments*. Each segment is split into regions by the remaining conditions. A *point* is an index that
    the formula names.
    """

    def __init__(self, ledger: Ledger, goal: Term) -> None:
        """Regions that are empty wherever `goal` holds are left out, so the facts assume it."""
        self.ledger, self.facts = ledger, list[Term]()
        self._segments: list[tuple[Term, Term, list[_Region]]] = []
        self._count = 0
        self.are_exact = ledger.is_plain
        """Whether real values exist for each model of the facts. They do if every condition is membership."""
        sums = list(ledger.sums.values())
        bodies = [z3.If(z3.And(each.start <= INDEX, each.stop > INDEX), each.body, 0) for each in sums]
        # One term for all the bodies, so that each step below is one call into z3.
        packed = z3.simplify(z3.Function("bodies", *[z3.IntSort()] * (len(sums) + 1))(*bodies))
        self._cut_atoms = [(atom, *cut) for atom in _atoms(packed) if (cut := _as_cut(atom))]
        self._point_atoms = [(atom, p) for atom in _atoms(packed) if (p := _as_point(atom)) is not None]
        named = [point for term in (goal, *bodies) for point in _named_indices(term)]
        self._points = _distinct([*named, *(point for _, point in self._point_atoms)])
        ends = _distinct([end for each in sums for end in (each.start, each.stop)])
        cuts = list({cut.get_id(): cut for cut in (*ends, *(cut for _, cut, _ in self._cut_atoms))}.values())
        self._is_new = [all_of(p != q for q in self._points[:n]) for n, p in enumerate(self._points)]
        self._parts = [self._over_points(body) for body in bodies]
        self._pruner = solver_of([goal, *(point != INDEX for point in self._points)])
        for lower, upper in self._between(cuts, (), ()) if sums else ():
            self._add_segment(packed, lower, upper)
        self.facts += [each.name == added(parts) for each, parts in zip(sums, self._parts, strict=True)]

    def pieces(self, reader: WitnessReader) -> list[tuple[range, int]]:
        """The model's regions laid out side by side, as ranges with their witnesses, around its points."""
        points = sorted(set(map(reader.number, self._points)))
        result = [(range(point, point + 1), point) for point in points]
        for start, _, regions in self._segments:
            first = reader.number(start)
            for region in regions:
                left = reader.number(region.size)
                while left > 0:
                    last = min([first + left, *(point for point in points if point >= first)])
                    result.append((range(first, last), reader.number(region.witness)))
                    left, first = left - (last - first), last + (last in points)
        return result

    def _over_points(self, body: Term) -> list[Term]:
        pairs = zip(self._points, self._is_new, strict=True)
        return [z3.If(is_new, substituted(body, INDEX, point), 0) for point, is_new in pairs]

    def _possible(self, literal: Term) -> Iterator[None]:
        """Yield once, assuming the literal of the index, unless that is contradictory."""
        self.ledger.limits.tick()
        self._pruner.push()
        self._pruner.add(literal)
        if answer_of(self._pruner, self.ledger.limits.within(_PRUNING_SECONDS)) != z3.unsat:
            yield
        self._pruner.pop()

    def _between(
        self, cuts: list[Term], lower: Literals, upper: Literals
    ) -> Iterator[tuple[Literals, Literals]]:
        """Each possible position of the index among the cuts. Outside all of them, every body is 0."""
        if not cuts:
            yield from [(lower, upper)] if lower and upper else []
            return
        cut, *rest = cuts
        for _ in self._possible(cut <= INDEX):
            yield from self._between(rest, (*lower, cut), upper)
        for _ in self._possible(cut > INDEX):
            yield from self._between(rest, lower, (*upper, cut))

    def _add_segment(self, packed: Term, lower: Literals, upper: Literals) -> None:
        start, stop = reduce(larger, lower), reduce(smaller, upper)
        inside = z3.And(start <= INDEX, stop > INDEX)
        above = {cut.get_id() for cut in upper}
        known = [(atom, z3.BoolVal((cut.get_id() in above) == below)) for atom, cut, below in self._cut_atoms]
        known += [(atom, FALSE) for atom, _ in self._point_atoms]
        place = (inside, *(point != INDEX for point in self._points))
        splits = self._split(z3.simplify(z3.substitute(packed, *known)), ())
        regions = [self._add_region(bodies.children(), place, literals) for bodies, literals in splits]
        sizes = [*(region.size for region in regions), *self._over_points(z3.If(inside, 1, 0))]
        self.facts.append(added(sizes) == larger(stop - start, ZERO))
        self._segments.append((start, stop, regions))

    def _split(self, packed: Term, literals: Literals) -> Iterator[tuple[Term, Literals]]:
        atom = next(_atoms(packed), None)
        if atom is None:
            yield packed, literals
            return
        self.are_exact &= _is_membership(atom)
        cases = [(atom, TRUE), (z3.Not(atom), FALSE)]
        if z3.is_eq(atom) and z3.is_int(atom.arg(0)):
            # "Not equal" says nothing about totals, while "less" and "greater" do.
            cases[1:] = [(atom.arg(0) < atom.arg(1), FALSE), (atom.arg(0) > atom.arg(1), FALSE)]
        for literal, truth in cases:
            for _ in self._possible(literal):
                yield from self._split(
                    z3.simplify(z3.substitute(packed, (atom, truth))), (*literals, literal)
                )

    def _add_region(self, bodies: Sequence[Term], place: Literals, literals: Literals) -> _Region:
        self._count += 1
        if self._count > MAX_REGIONS:
            raise TooManyRegions
        region = _Region()
        for parts, body in zip(self._parts, bodies, strict=True):
            parts += [] if body.eq(ZERO) else [region.total(body)]
        self.are_exact &= not region.totals
        # These may multiply unknowns, which slows z3, so they are given only where a sum has use for them.
        ends = place[0].children() if INDEX.get_id() in region.totals else []
        for literal in (*literals, *ends) if region.totals else ():
            self.facts += [region.total(excess) <= 0 for excess in _never_positive(literal)]
        of_witness = z3.substitute(z3.And(*place, *literals), (INDEX, region.witness))
        self.facts += [region.size >= 0, z3.Implies(region.size > 0, of_witness)]
        self.facts += [z3.Implies(region.size == 0, total == 0) for _, total in region.totals.values()]
        return region


def _distinct(terms: Sequence[Term]) -> list[Term]:
    return list({simple.get_id(): simple for simple in map(z3.simplify, terms)}.values())


def _subterms(term: Term, seen: set[int]) -> Iterator[Term]:
    """Innermost first, and not inside quantifiers."""
    if term.get_id() not in seen:
        seen.add(term.get_id())
        for child in term.children() if z3.is_app(term) else ():
            yield from _subterms(child, seen)
        yield term


def _atoms(term: Term) -> Iterator[Term]:
    """The conditions on the index that are not made of others."""
    for each in _subterms(term, set()):
        if z3.is_bool(each) and not _is_compound(each) and mentions(each, INDEX):
            yield each


def _is_membership(atom: Term) -> bool:
    return bool(z3.is_app_of(atom, z3.Z3_OP_UNINTERPRETED) and atom.num_args() == 1 and atom.arg(0).eq(INDEX))


def _is_compound(condition: Term) -> bool:
    is_equivalence = z3.is_eq(condition) and z3.is_bool(condition.arg(0))
    return is_equivalence or (z3.is_app(condition) and condition.decl().kind() in _CONNECTIVES)


def _named_indices(term: Term) -> Iterator[Term]:
    for each in _subterms(term, set()):
        if z3.is_app_of(each, z3.Z3_OP_UNINTERPRETED) and each.num_args() and not mentions(each, INDEX):
            yield each.children()[-1]


def _never_positive(literal: Term) -> list[Term]:
    """Terms that are at most 0 exactly if a comparison of integers holds; none for other conditions."""
    atom = literal.arg(0) if z3.is_not(literal) else literal
    if not (z3.is_app(atom) and atom.num_args() == 2 and z3.is_int(atom.arg(0))):
        return []
    gap = atom.arg(0) - atom.arg(1)
    forms: dict[int, list[Term]] = {
        z3.Z3_OP_LE: [gap],
        z3.Z3_OP_LT: [gap + 1],
        z3.Z3_OP_GE: [-gap],
        z3.Z3_OP_GT: [1 - gap],
        z3.Z3_OP_EQ: [gap, -gap],
    }
    terms = forms.get(atom.decl().kind(), [])
    if z3.is_not(literal):
        terms = [1 - terms[0]] if len(terms) == 1 else []
    return [z3.simplify(term, som=True) for term in terms]


def _as_cut(atom: Term) -> tuple[Term, bool] | None:
    """The cut c if the atom says `index < c` (with True) or `index >= c` (with False)."""
    if len(terms := _never_positive(atom)) == 1:
        for cut, below in ((1 + INDEX - terms[0], True), (terms[0] + INDEX, False)):
            if not mentions(simple := z3.simplify(cut, som=True), INDEX):
                return z3.simplify(simple), below
    return None


def _as_point(atom: Term) -> Term | None:
    """The point p if the atom says `index == p`."""
    for term in terms if len(terms := _never_positive(atom)) == 2 else ():
        if not mentions(point := z3.simplify(INDEX - term, som=True), INDEX):
            return point
    return None
