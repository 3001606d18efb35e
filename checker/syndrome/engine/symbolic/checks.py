"""The rules of `model/judge.py`, applied to a whole set of states at once."""

from collections.abc import Iterator
from typing import NamedTuple

from syndrome.engine.symbolic.diagrams import StateSet
from syndrome.engine.symbolic.kernel.abi import FAILS
from syndrome.engine.symbolic.learner import TreeLearner
from syndrome.engine.symbolic.selection import Selected, Selector, atoms_of
from syndrome.model.findings import ASSERTION, Rank, rank_of
from syndrome.model.formula import Always, And, Atom, Eventually, Formula, Not, Occurs, Or, state_parts
from syndrome.model.interface import Model

JUDGED_KINDS = frozenset({"invariant", "quiescent", "deadlock", "reachable", "premise", "temporal"})


class Culprits(NamedTuple):
    """States that each commit the same offence. The rank's length is 1 if that takes a further step."""

    rank: Rank
    states: StateSet


class SetChecks:
    """Finds the offence of least rank in a set of states, and notes which `reachable` properties it meets."""

    def __init__(self, model: Model, selector: Selector, learner: TreeLearner) -> None:
        self._model, self._selector, self._learner = model, selector, learner
        self._own = [action for action in model.actions if not action.fault]
        self.reached: set[int] = set()
        """The reachable and premise properties that were true in some state, by index."""
        self.settled: set[int] = set()
        """The reachable properties that a search by layers met before any error in them. From then on the
        explicit engine no longer evaluates them, so that a later error does not count."""

    def safety(self, states: StateSet) -> Culprits | None:
        """Steps that fail are found only among those that have been learned."""
        model, selector = self._model, self._selector
        conjuncts = {
            index: list(_conjuncts(wanted.formula, True))
            for index, wanted in enumerate(model.properties)
            if wanted.kind == "invariant"
        }
        # Nearly always every invariant holds, and one pass can show that for all their plain parts.
        plain = [
            (part, truth) for parts in conjuncts.values() for part, truth in parts if isinstance(part, Atom)
        ]
        plain_parts_hold = selector.all_have(plain, states)
        for index, wanted in enumerate(model.properties):
            formula, due = wanted.formula, states
            if wanted.kind == "invariant" and plain_parts_hold:
                rest = ((part, truth) for part, truth in conjuncts[index] if not isinstance(part, Atom))
                formula = And(tuple(part if truth else Not(part) for part, truth in rest))
            elif wanted.kind == "deadlock":
                due = selector.disabled(self._own, states)
            elif wanted.kind == "quiescent":
                due = selector.unchanging(self._own, states)
            if wanted.kind in ("reachable", "premise"):
                found = self._look_for(index, states)
            else:
                found = None if wanted.kind == "temporal" else self._judged(index, formula, due)
            if found:
                return found
        if failing := selector.committing(FAILS, states):
            return Culprits(rank_of(model, 0, len(model.properties), True), failing)
        for name, mark in sorted(self._learner.assertions.items()):
            if breaking := selector.committing(mark, states):
                return Culprits(Rank(1, ASSERTION, False, name), breaking)
        return None

    def next_layer(self, layer: StateSet) -> Culprits | None:
        """`safety`, for the layers of a breadth-first search in their order."""
        met_anywhere, self.reached = self.reached, set(self.settled)
        try:
            found = self.safety(layer)
            self.settled |= self.reached
            return found
        finally:
            self.reached |= met_anywhere

    def _look_for(self, index: int, states: StateSet) -> Culprits | None:
        wanted = self._model.properties[index]
        is_premise = wanted.kind == "premise"
        if index in (self.reached if is_premise else self.settled):
            return None
        found = self._selector.where(wanted.formula, True, states, some=is_premise)
        if found.failing and not is_premise:
            return Culprits(rank_of(self._model, 0, index, True), found.failing)
        if found.matching:
            self.reached.add(index)
        return None

    def _judged(self, index: int, formula: Formula, states: StateSet) -> Culprits | None:
        return self._culprits(index, self._selector.where(formula, False, states))

    def _culprits(self, index: int, wrong: Selected) -> Culprits | None:
        if not wrong.matching and not wrong.failing:
            return None
        return Culprits(rank_of(self._model, 0, index, not wrong.matching), wrong.matching or wrong.failing)

    def endings(self, states: StateSet) -> Culprits | None:
        """A temporal property that fails to evaluate, or that a fair run violates by staying where it is."""
        model, selector = self._model, self._selector
        temporal = {index: each for index, each in enumerate(model.properties) if each.kind == "temporal"}
        parts = {index: state_parts(each.formula) for index, each in temporal.items()}
        atoms = (atom for each in parts.values() for part in each for atom in atoms_of(part))
        none_fails = selector.all_have(((atom, None) for atom in atoms), states)
        final = selector.unchanging([action for action in self._own if action.fairness], states)
        for index, wanted in temporal.items():
            for part in () if none_fails else parts[index]:
                if failing := selector.where(part, False, states).failing:
                    return Culprits(rank_of(model, 0, index, True), failing)
            if found := self._judged(index, _for_ever(wanted.formula), final):
                return found
        return None


def depends_only_on_the_end(formula: Formula) -> bool:
    """Whether no beginning of a run bears on the formula, as with `eventually always P`."""
    if isinstance(formula, Not):
        return depends_only_on_the_end(formula.part)
    if isinstance(formula, And | Or):
        return all(map(depends_only_on_the_end, formula.parts))
    if isinstance(formula, Always | Eventually):
        other = Eventually if isinstance(formula, Always) else Always
        return isinstance(formula.part, other) or depends_only_on_the_end(formula.part)
    return False


def _for_ever(formula: Formula) -> Formula:
    """What the formula says of a state, for a run that stays in that state for ever."""
    if isinstance(formula, Always | Eventually):
        return _for_ever(formula.part)
    if isinstance(formula, Not):
        return Not(_for_ever(formula.part))
    if isinstance(formula, And | Or):
        return type(formula)(tuple(map(_for_ever, formula.parts)))
    return Or(()) if isinstance(formula, Occurs) else formula


def _conjuncts(formula: Formula, truth: bool) -> Iterator[tuple[Formula, bool]]:
    """Parts, each with a truth that it must have for the formula to have this truth. That is also enough."""
    if isinstance(formula, Not):
        yield from _conjuncts(formula.part, not truth)
    elif isinstance(formula, And | Or) and isinstance(formula, And) == truth:
        for part in formula.parts:
            yield from _conjuncts(part, truth)
    else:
        yield formula, truth
