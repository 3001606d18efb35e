"""Decision trees for actions and atoms, which grow where the kernel finds that one ends too soon.

The kernel only ever walks a tree for states that it has reached. So nothing else is evaluated, and an error
or a broken assertion that is met here is real.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from syndrome.engine.symbolic.diagrams import Diagrams
from syndrome.engine.symbolic.effects import Effects
from syndrome.engine.symbolic.kernel import abi
from syndrome.engine.symbolic.kernel.abi import CHANGES, ENABLED, FAILS, FALSE, TRUE
from syndrome.engine.symbolic.questions import PartialReader, Questions, Unanswered
from syndrome.engine.symbolic.values import SlotValues
from syndrome.errors import EvaluationError
from syndrome.model.interface import Outcome

_ASSERTION_BITS = 25

Evaluation = Callable[[PartialReader], Sequence[Outcome] | bool]


class LearnedTree:
    """The decision tree of one action or atom. `marks` has all that its leaves have shown so far."""

    def __init__(self, name: str, evaluate: Evaluation, pivot: int, root: int) -> None:
        self.name, self.evaluate, self.pivot, self.root = name, evaluate, pivot, root
        self.marks = 0


class TreeUse(NamedTuple):
    """A tree, and the marks to look for in it. With none, its steps are taken."""

    tree: LearnedTree
    wanted: int = 0


class TreeLearner:
    """Owns the trees, and the groups in which the kernel uses them. The first group must be all steps."""

    def __init__(self, diagrams: Diagrams, values: SlotValues) -> None:
        bridge = diagrams.bridge
        self._diagrams, self._values, self._k = diagrams, values, bridge.k
        self._branches, self._contexts, self._units, self._words = (
            bridge.vectors[name] for name in ("branches", "contexts", "units", "words")
        )
        self._words.add(0, 0)
        self._branches.add(0, 0, 0, 0)
        self._units.add(0, 0, 0)
        self.questions = Questions(values, bridge)
        self.effects = Effects(values, self.questions, bridge)
        self._tree_of: dict[int, LearnedTree] = {}
        self._unit_of: dict[TreeUse, int] = {}
        self._groups: dict[tuple[TreeUse, ...], int] = {}
        self._leaves: dict[tuple[int, ...], int] = {}
        self.labels: set[str] = set()
        self.cuts: set[str] = set()
        self.assertions: dict[str, int] = {}
        """The mark of each assertion that has been broken. If there are many, several share one."""
        self.evaluations = self.failures = 0
        bridge.handlers[abi.LEARN_STEP] = self._learn

    def tree(self, name: str, evaluate: Evaluation, pivot: int) -> LearnedTree:
        return LearnedTree(name, evaluate, pivot, self._branches.add(0, 0, 0, 0))

    def group(self, uses: Iterable[TreeUse]) -> int:
        """The kernel's context for these uses of trees together."""
        key = tuple(uses)
        if key not in self._groups:
            by_level: dict[int, list[int]] = {}
            for use in key:
                by_level.setdefault(self._values.level[use.tree.pivot], []).append(self._unit(use))
            lists = {level: self._words.add(len(units), *units) for level, units in by_level.items()}
            floor = max(by_level, default=-1)
            # `words[1]` is a list of nothing.
            units = self._words.add(*(lists.get(level, 1) for level in range(floor + 1)))
            self._groups[key] = self._contexts.add(0, 0, 0, 0, 0, abi.NOWHERE, floor, units, 0)
        return self._groups[key]

    def _unit(self, use: TreeUse) -> int:
        if use not in self._unit_of:
            tree = use.tree
            unit = self._unit_of[use] = self._units.add(self._values.level[tree.pivot], tree.root, use.wanted)
            self._tree_of[unit] = tree
        return self._unit_of[use]

    def _learn(self, parent: int, answer: int) -> int:
        """Evaluate where the edge from `parent` is missing, and add the rest of that path."""
        self.evaluations += 1
        k = self._k
        tree, path = self._tree_of[k.unit], self._path_to(parent, answer)
        reader = PartialReader(self.questions, tree.pivot, k.value, self._answers_of(k.context) | dict(path))
        question = leaf = 0
        try:
            leaf = self._leaf(tree, tree.evaluate(reader), reader)
        except Unanswered as unanswered:
            question = unanswered.question
        except EvaluationError:
            leaf = self._leaf_of((self._marked(tree, ENABLED | CHANGES | FAILS),))
        asked = list(reader.asked.items())
        if asked[: len(path)] != path:
            raise RuntimeError(f"{tree.name} is not a pure function of what it reads")
        rows: list[int] = []
        index = len(self._branches)
        for later, given in asked[len(path) :]:
            rows += parent, answer, later, 0
            parent, answer, index = index, given, index + 1
        self._branches.add(*rows, parent, answer, question, leaf)
        return 0

    def _path_to(self, branch: int, answer: int) -> list[tuple[int, int]]:
        path: list[tuple[int, int]] = []
        while True:
            parent, before, question, _ = self._branches[branch]
            if not parent:
                return path[::-1]
            path.append((question, answer))
            branch, answer = parent, before

    def _answers_of(self, context: int) -> dict[int, int]:
        answers = {}
        while context:
            _, question, answer, context, size = self._contexts[context][:5]
            if size:
                answers[question] = answer
        return answers

    def _leaf(self, tree: LearnedTree, result: Sequence[Outcome] | bool, reader: PartialReader) -> int:
        if isinstance(result, bool):
            return self._leaf_of((self._marked(tree, TRUE if result else FALSE),))
        outcomes = []
        for outcome in result:
            self.labels.add(outcome.label)
            if outcome.cut is not None:
                self.cuts.add(outcome.cut)
                outcomes.append(self._marked(tree, ENABLED | CHANGES))
            elif outcome.failure is not None:
                fresh = abi.FIRST_ASSERTION << len(self.assertions) % _ASSERTION_BITS
                mark = self.assertions.setdefault(outcome.failure, fresh)
                outcomes.append(self._marked(tree, ENABLED | CHANGES | mark))
            else:
                outcomes.append(self.effects.outcome(outcome, tree.pivot, reader.asked))
        return self._leaf_of(tuple(outcomes))

    def _marked(self, tree: LearnedTree, marks: int) -> int:
        """An outcome that leads nowhere, and only carries marks."""
        tree.marks |= marks
        if marks & FAILS or marks >= abi.FIRST_ASSERTION:
            self.failures += 1
            self._diagrams.pause()
        return self.effects.only_marks(marks)

    def _leaf_of(self, outcomes: tuple[int, ...]) -> int:
        leaf = self._leaves.get(outcomes)
        if leaf is None:
            leaf = self._leaves[outcomes] = self._words.add(len(outcomes), *outcomes)
        return leaf
