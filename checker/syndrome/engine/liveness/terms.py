"""The negation of a property, with Not pushed to the leaves, simplified, and split into cases."""

from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from syndrome.model.formula import Always, And, Atom, Eventually, Formula, Not, Occurs


class Op(Enum):
    PART = auto()
    OCCURS = auto()
    AND = auto()
    OR = auto()
    ALWAYS = auto()
    EVENTUALLY = auto()


class Term(NamedTuple):
    op: Op
    children: tuple[int, ...] = ()
    parts: int = 0
    """A bit for each row of the truth table that the term reads."""
    actions: frozenset[frozenset[int]] = frozenset()
    """The actions of each Occurs within it."""
    positive: bool = True


def bits(mask: int) -> list[int]:
    """The positions of the ones."""
    found = []
    while mask:
        lowest = mask & -mask
        found.append(lowest.bit_length() - 1)
        mask ^= lowest
    return found


class Terms:
    """A table of terms, each known by its number. Equal terms share a number, so a set of them is a bit mask.

    Terms are simplified as they are built, since each temporal operator can double the automaton. For
    example, `always eventually always p` is stored as `eventually always p`.
    """

    def __init__(self, atoms: Iterable[Atom]) -> None:
        self._rows = {atom: row for row, atom in enumerate(atoms)}
        self._numbers: dict[Term, int] = {}
        self._terms: list[Term] = []
        self.true = self._node(Op.AND, ())
        self.false = self._node(Op.OR, ())

    def __getitem__(self, number: int) -> Term:
        return self._terms[number]

    def add(self, formula: Formula, *, positive: bool) -> int:
        """The term for an outlined formula, or for its negation."""
        if isinstance(formula, Atom):
            return self._number(Term(Op.PART, parts=1 << self._rows[formula], positive=positive))
        if isinstance(formula, Occurs):
            return self._number(Term(Op.OCCURS, actions=frozenset([formula.actions]), positive=positive))
        if isinstance(formula, Not):
            return self.add(formula.part, positive=not positive)
        if isinstance(formula, Always | Eventually):
            build = self._always if isinstance(formula, Always) == positive else self._eventually
            return build(self.add(formula.part, positive=positive))
        children = [self.add(part, positive=positive) for part in formula.parts]
        return self._and(children) if isinstance(formula, And) == positive else self._join(Op.OR, children)

    def cases(self, number: int) -> list[int]:
        """Terms whose disjunction is this one. A negated property has one for each conjunct."""
        term = self[number]
        if term.op is Op.OR:
            return list(dict.fromkeys(case for child in term.children for case in self.cases(child)))
        if term.op is Op.EVENTUALLY:
            return [self._eventually(case) for case in self.cases(term.children[0])]
        if term.op is Op.AND and term.children:
            # Multiplying out one factor keeps the number of cases linear.
            split = {child: self.cases(child) for child in term.children}
            widest = max(split, key=lambda child: len(split[child]))
            others = [child for child in term.children if child != widest]
            return [self._and([*others, case]) for case in split[widest]]
        return [number]

    def _number(self, term: Term) -> int:
        if term not in self._numbers:
            self._numbers[term] = len(self._terms)
            self._terms.append(term)
        return self._numbers[term]

    def _node(self, op: Op, children: Sequence[int]) -> int:
        parts, actions = 0, frozenset[frozenset[int]]()
        for child in children:
            parts |= self[child].parts
            actions |= self[child].actions
        return self._number(Term(op, tuple(children), parts, actions))

    def _flatten(self, op: Op, children: Iterable[int]) -> set[int]:
        return {leaf for c in children for leaf in (self[c].children if self[c].op is op else (c,))}

    def _join(self, op: Op, children: Iterable[int]) -> int:
        flat = self._flatten(op, children)
        decisive = self.false if op is Op.AND else self.true
        if decisive in flat:
            return decisive
        return flat.pop() if len(flat) == 1 else self._node(op, sorted(flat))

    def _and(self, children: Iterable[int]) -> int:
        flat = self._flatten(Op.AND, children)
        settling = {child for child in flat if self._settles(child)}
        if len(settling) > 1:
            # If each of these becomes true for good, then from some point on all are true. The automaton
            # then has to guess one moment, and not one for each.
            together = self._join(Op.AND, (self[child].children[0] for child in settling))
            flat = flat - settling | {self._eventually(together)}
        return self._join(Op.AND, flat)

    def _always(self, child: int) -> int:
        term = self[child]
        if term.op is Op.AND:
            return self._and([self._always(part) for part in term.children])
        if child == self.false or term.op is Op.ALWAYS or self._settles(child):
            return child
        return self._node(Op.ALWAYS, [child])

    def _eventually(self, child: int) -> int:
        term = self[child]
        recurs = term.op is Op.ALWAYS and self[term.children[0]].op is Op.EVENTUALLY
        if child in (self.true, self.false) or term.op is Op.EVENTUALLY or recurs:
            return child
        return self._node(Op.EVENTUALLY, [child])

    def _settles(self, number: int) -> bool:
        """Whether the term is `eventually` of one or more `always`."""
        term = self[number]
        return term.op is Op.EVENTUALLY and all(
            self[part].op is Op.ALWAYS for part in self._flatten(Op.AND, term.children)
        )
