"""Picks states out of a set: those where a formula is true, where an action fails, or where nothing moves."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from operator import ne
from typing import Any, NamedTuple

from syndrome.engine.symbolic.diagrams import Diagrams, StateSet
from syndrome.engine.symbolic.kernel.abi import CHANGES, ENABLED, FAILS, FALSE, TRUE
from syndrome.engine.symbolic.learner import LearnedTree, TreeLearner, TreeUse
from syndrome.engine.symbolic.questions import PartialReader
from syndrome.engine.symbolic.values import SlotValues
from syndrome.errors import EvaluationError
from syndrome.model.execute import items
from syndrome.model.formula import And, Atom, Formula, Not, Or
from syndrome.model.interface import Action, Model, Op, Outcome, Reader, State, apply
from syndrome.model.records import patched


class Selected(NamedTuple):
    """The states in which a formula has the truth that was asked for, and those where it fails."""

    matching: StateSet
    failing: StateSet


class Selector:
    """Holds a tree for each action and atom of a Model. `sample` is any one state, for choosing pivots."""

    def __init__(
        self, model: Model, diagrams: Diagrams, values: SlotValues, learner: TreeLearner, sample: State
    ) -> None:
        self._model, self._diagrams, self._values, self._learner = model, diagrams, values, learner
        self._sample = sample
        self._branches = {
            action: [replace(action, run=branch) for branch in action.branches] or [action]
            for action in model.actions
        }
        self._trees = {
            each: learner.tree(f"the action {each.name}", partial(_outcomes, each), self._home(each))
            for each in self._split(model.actions)
        }
        learner.group(map(TreeUse, self._trees.values()))
        self._atom = cache(self._new_atom)
        self._moving = cache(self._new_moving)

    def where(self, formula: Formula, truth: bool, states: StateSet, *, some: bool = False) -> Selected:
        """With `some`, a part of the matching states is enough, and the failing ones may be left out."""
        if not states:
            return Selected(states, states)
        if isinstance(formula, Not):
            return self.where(formula.part, not truth, states, some=some)
        if isinstance(formula, Atom):
            tree = self._atom(formula)
            matching = self._marked([TreeUse(tree, TRUE if truth else FALSE)], states)
            return Selected(
                matching, self._marked([TreeUse(tree, FAILS)] if tree.marks & FAILS else [], states)
            )
        if not isinstance(formula, And | Or):
            raise TypeError(f"{type(formula).__name__} has no truth value in a single state")
        # Each part sees only the states that the earlier parts have left undecided.
        deciding = isinstance(formula, Or)
        decided = failing = self._diagrams.empty
        for part in formula.parts:
            here = self.where(part, deciding, states, some=some and deciding == truth)
            if some and deciding == truth and here.matching:
                return here
            decided, failing = decided | here.matching, failing | here.failing
            states = states - here.matching - here.failing
        return Selected(decided if truth == deciding else states, failing)

    def all_have(self, literals: Iterable[tuple[Atom, bool | None]], states: StateSet) -> bool:
        """Whether each atom evaluates in every state, to its truth if one is given. It takes one pass."""
        wrong = {True: FALSE, False: TRUE, None: 0}
        uses = (TreeUse(self._atom(atom), wrong[truth] | FAILS) for atom, truth in dict.fromkeys(literals))
        return self._unmarked(uses, states).is_same(states)

    def committing(self, mark: int, states: StateSet) -> StateSet:
        """The states with a step that has this mark, among the steps that have been learned."""
        return self._marked(
            [TreeUse(tree, mark) for tree in self._trees.values() if tree.marks & mark], states
        )

    def disabled(self, actions: Iterable[Action], states: StateSet) -> StateSet:
        """The states in which none of the actions has an outcome or fails to evaluate."""
        return self._unmarked(
            (TreeUse(self._trees[action], ENABLED) for action in self._split(actions)), states
        )

    def unchanging(self, actions: Sequence[Action], states: StateSet) -> StateSet:
        """The states in which every outcome of these actions is idle, as `model.judge.is_idle` has it."""
        # The first pass needs no new evaluation, and leaves few states for the second, which does.
        states = self._unmarked(
            (TreeUse(self._trees[action], CHANGES) for action in self._split(actions)), states
        )
        return self._unmarked(
            (TreeUse(self._moving(action), ENABLED) for action in self._split(actions)), states
        )

    def strict_image(self, states: StateSet) -> StateSet:
        """The states that a step which changes the state leads to."""
        group = self._learner.group(TreeUse(self._moving(action)) for action in self._trees)
        return self._diagrams.image(states, group)

    def _split(self, actions: Iterable[Action]) -> list[Action]:
        """An action that has branches gets a tree for each, since each reads less than the whole."""
        return [each for action in actions for each in self._branches[action]]

    def _unmarked(self, uses: Iterable[TreeUse], states: StateSet) -> StateSet:
        return self._diagrams.sift(states, self._learner.group(uses))

    def _marked(self, uses: Iterable[TreeUse], states: StateSet) -> StateSet:
        return states - self._unmarked(uses, states)

    def _new_atom(self, atom: Atom) -> LearnedTree:
        test = lambda reader: bool(atom.test(reader))  # noqa: E731
        return self._learner.tree(f"the test `{atom.text}`", test, self._pivot(test))

    def _new_moving(self, action: Action) -> LearnedTree:
        """The action without its idle outcomes."""
        whole = self._trees[action]
        return self._learner.tree(whole.name, partial(self._moving_outcomes, action), whole.pivot)

    def _moving_outcomes(self, action: Action, reader: PartialReader) -> list[Outcome]:
        def changes(slot: int, op: Op) -> bool:
            if op[0] is patched and self._model.slots[slot].fields:
                return any(reader.field(slot, position) != value for position, value in op[1])
            return bool(reader.view(slot, (_changes, op)))

        return [
            outcome
            for outcome in _outcomes(action, reader)
            if outcome.cut is not None
            or outcome.failure is not None
            or any(reader.view(slot, (ne, value)) for slot, value in outcome.writes)
            or any(changes(slot, op) for slot, op in outcome.updates)
        ]

    def _home(self, action: Action) -> int:
        if action.home is not None:
            return action.home
        return self._pivot(lambda reader: [action.run(reader, item) for item in items(action, self._sample)])

    def _pivot(self, run: Callable[[Reader], object]) -> int:
        """The lowest record that the code reads in the sample, or else the lowest slot. Any is correct."""
        spy = _Spy(self._sample)
        with suppress(EvaluationError):
            run(spy)
        level, slots = self._values.level, self._model.slots
        return max(
            spy.slots, key=lambda slot: (slots[slot].fields > 0, level[slot]), default=self._values.order[0]
        )


def atoms_of(formula: Formula) -> Iterator[Atom]:
    """The atoms of a formula that has no temporal operator."""
    if isinstance(formula, Atom):
        yield formula
    elif isinstance(formula, Not):
        yield from atoms_of(formula.part)
    elif isinstance(formula, And | Or):
        for part in formula.parts:
            yield from atoms_of(part)


def _outcomes(action: Action, reader: PartialReader) -> Sequence[Outcome]:
    return action.run(reader, None if action.over is None else reader.item(*action.over))


def _changes(value: Any, op: Op) -> bool:
    return bool(apply(op, value) != value)


class _Spy:
    def __init__(self, state: State) -> None:
        self.state = state
        self.slots: set[int] = set()

    def read(self, slot: int) -> Any:
        self.slots.add(slot)
        return self.state[slot]

    def view(self, slot: int, op: Op) -> Any:
        return apply(op, self.read(slot))
