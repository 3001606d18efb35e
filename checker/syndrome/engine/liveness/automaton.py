"""A tableau automaton for one term, over just the letters that a graph has.

A letter is the truth of the term's parts in a state; a class is a set of actions that the term cannot
tell apart. An automaton state is a set of obligations on the rest of the behaviour. A transition is
marked with each `eventually` that it puts off, and a run is accepted unless one is put off for ever.
Expanding for known letters, not symbolically, leaves no choice where the letter settles it: twenty
`always eventually` together make one state with one transition for each letter.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from syndrome.engine.liveness.terms import Op, Terms, bits
from syndrome.errors import SyndromeError, problem

MAX_STATES = 2048
MAX_CHOICES = 256
MAX_MARKS = 64
MAX_WORK = 20_000_000


@dataclass(frozen=True, eq=False)
class Automaton:
    """State 0 is initial. The transitions of cell `(state * letters + letter) * classes + class` are
    `first[cell]` up to `first[cell + 1]`."""

    first: NDArray[np.int64]
    to: NDArray[np.int32]
    marks: NDArray[np.uint64]
    kind_class: NDArray[np.int32]
    classes: int
    stays: NDArray[np.bool_]
    """By state and letter: whether staying for ever with that letter meets the obligations."""
    recurs: NDArray[np.bool_]
    """By state: false if it is on no accepting cycle."""

    @property
    def states(self) -> int:
        return self.stays.shape[0]

    @property
    def letters(self) -> int:
        return self.stays.shape[1]


def too_large(reason: str) -> SyndromeError:
    return problem(
        f"the temporal property is too large to check: {reason}",
        hint="write it as a conjunction of smaller properties, or state its assumptions as fairness",
    )


def accept_all(kinds: int) -> Automaton:
    """The automaton whose product with a graph is that graph."""
    yes = np.ones(1, np.bool_)
    first, to, marks = np.arange(2, dtype=np.int64), np.zeros(1, np.int32), np.zeros(1, np.uint64)
    return Automaton(first, to, marks, np.zeros(kinds, np.int32), 1, yes.reshape(1, 1), yes)


def build(
    terms: Terms, root: int, letters: Sequence[int], kind_action: NDArray[np.int32], poll: Callable[[], None]
) -> Automaton:
    """The automaton that accepts the behaviours of which `root` is true. A letter is a mask of parts."""
    kind_class, actions = _classes(terms[root].actions, kind_action)
    tableau = _Tableau(terms, poll)
    start = sum(1 << term for term in (terms[root].children if terms[root].op is Op.AND else [root]))
    states, numbers = [start], {start: 0}
    first, to, marks = [0], [], []
    for state in states:
        obligations = bits(state)
        for letter, action in product(letters, actions):
            for choice in tableau.meet_all(obligations, letter, action):
                target = tableau.state_after(choice)
                if numbers.setdefault(target, len(states)) == len(states):
                    states.append(target)
                to.append(numbers[target])
                marks.append(choice & _MARKS)
            first.append(len(to))
            if len(states) > MAX_STATES:
                raise too_large(f"its automaton has more than {MAX_STATES} states")
    stays = [all(tableau.at_rest(t, letter) for t in bits(state)) for state in states for letter in letters]
    return Automaton(
        np.array(first, np.int64),
        np.array(to, np.int32),
        np.array(marks, np.uint64),
        kind_class,
        len(actions),
        np.array(stays, np.bool_).reshape(len(states), len(letters)),
        _recurring(terms, states, first[:: len(letters) * len(actions)], to, marks),
    )


def _classes(
    sets: frozenset[frozenset[int]], kind_action: NDArray[np.int32]
) -> tuple[NDArray[np.int32], list[int]]:
    """The class of each kind, and an action of each class. There is always at least one class."""
    actions, kind_index = np.unique(kind_action, return_inverse=True)
    found: dict[tuple[bool, ...], tuple[int, int]] = {}
    classes = [
        found.setdefault(tuple(action in members for members in sets), (len(found), action))[0]
        for action in actions.tolist()
    ]
    return np.array(classes, np.int32)[kind_index], [action for _, action in found.values()] or [-1]


def _recurring(
    terms: Terms, states: list[int], first: list[int], to: list[int], marks: list[int]
) -> NDArray[np.bool_]:
    # An `always` is never discharged, so all the states of a cycle have the same ones.
    groups = [tuple(t for t in bits(state) if terms[t].op is Op.ALWAYS) for state in states]
    put_off = dict.fromkeys(groups, -1)
    for state, group in enumerate(groups):
        for transition in range(first[state], first[state + 1]):
            if groups[to[transition]] == group:
                put_off[group] &= marks[transition]
    return np.array([put_off[group] == 0 for group in groups], np.bool_)


_MARKS = (1 << MAX_MARKS) - 1


class _Tableau:
    """Lists the ways in which one position of a behaviour can satisfy terms.

    For example, `eventually p` is satisfied by `p` now, or by leaving `eventually p` to the next position,
    with a mark. Each such *choice* is a bit mask: its marks in the low MAX_MARKS bits, and above them the
    terms that it leaves. A choice whose bits are a subset of another's demands less, so the other is dropped.
    """

    def __init__(self, terms: Terms, poll: Callable[[], None]) -> None:
        self._terms = terms
        self._poll = poll
        self._marks: dict[int, int] = {}
        self._choices: dict[tuple[int, int, int], list[int]] = {}
        self._states: dict[int, int] = {}
        self._work = 0

    def meet_all(self, numbers: Sequence[int], letter: int, action: int) -> list[int]:
        choices = [0]
        self._spend(1 + len(numbers))
        for number in numbers:
            ways = self._meet(number, letter, action)
            choices = self._best([choice | way for choice in choices for way in ways])
            if not choices:
                break
        return choices

    def state_after(self, choice: int) -> int:
        """The terms that the choice leaves. A term X is left out if `always X` is there, which implies it."""
        left = choice >> MAX_MARKS
        if left not in self._states:
            renewed = (self._terms[t].children[0] for t in bits(left) if self._terms[t].op is Op.ALWAYS)
            self._states[left] = left & ~sum(1 << t for t in renewed)
        return self._states[left]

    def at_rest(self, number: int, letter: int) -> bool:
        """The term's truth when the state never changes again."""
        self._spend(1)
        term = self._terms[number]
        if term.op is Op.PART:
            return bool(letter & term.parts) == term.positive
        if term.op is Op.OCCURS:
            return not term.positive
        return (any if term.op is Op.OR else all)(self.at_rest(child, letter) for child in term.children)

    def _meet(self, number: int, letter: int, action: int) -> list[int]:
        term = self._terms[number]
        key = (number, letter & term.parts, action if term.actions else -1)
        if key not in self._choices:
            self._choices[key] = self._expand(*key)
        return self._choices[key]

    def _expand(self, number: int, letter: int, action: int) -> list[int]:
        term = self._terms[number]
        if term.op is Op.PART:
            return [0] if bool(letter) == term.positive else []
        if term.op is Op.OCCURS:
            return [0] if any(action in members for members in term.actions) == term.positive else []
        if term.op is Op.AND:
            return self.meet_all(term.children, letter, action)
        self._spend(len(term.children))
        now = [choice for child in term.children for choice in self._meet(child, letter, action)]
        again = 1 << (MAX_MARKS + number)
        if term.op is Op.ALWAYS:
            return [choice | again for choice in now]
        if term.op is Op.EVENTUALLY:
            now.append(again | self._mark(number))
        return self._best(now)

    def _mark(self, number: int) -> int:
        if self._marks.setdefault(number, len(self._marks)) >= MAX_MARKS:
            raise too_large(f"one conjunct waits for more than {MAX_MARKS} things at once")
        return 1 << self._marks[number]

    def _best(self, choices: list[int]) -> list[int]:
        if len(choices) < 2:
            return choices
        best: list[int] = []
        for choice in sorted(choices, key=int.bit_count):
            self._spend(1 + len(best) // 4)
            if all(other & ~choice for other in best):
                best.append(choice)
                if len(best) > MAX_CHOICES:
                    raise too_large(f"one step of its automaton has more than {MAX_CHOICES} alternatives")
        return best

    def _spend(self, work: int) -> None:
        before, self._work = self._work, self._work + work
        if before >> 16 != self._work >> 16:
            self._poll()
            if self._work > MAX_WORK:
                raise too_large(f"its automaton takes more than {MAX_WORK:,} steps to build")
