"""Temporal properties of many runs at once, each of which stays for ever in one of its states."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from syndrome.model.formula import Always, And, Atom, Formula, Not, Occurs, Or, outline
from syndrome.model.interface import Model


class Tape(NamedTuple):
    """What was seen of a batch. The first two axes are the step and the run."""

    truths: np.ndarray
    """The truth of each of `Endings.parts`."""
    actions: np.ndarray
    """The action taken next, or -1."""
    rests: np.ndarray
    """Whether fairness lets the run stay in this state."""


class Endings:
    """Judges temporal properties on runs that stop in some state and then stay there for ever.

    On such a run, `always p` is true if p holds at each remaining step, and `eventually p` if at one.
    So a formula is evaluated for a whole batch by accumulating arrays from the last step backwards.
    """

    def __init__(self, model: Model) -> None:
        self._outlines: dict[int, Formula] = {}
        self._columns: dict[Atom, int] = {}
        self.parts: list[Formula] = []
        """The formulas of one state that the temporal properties are made of."""
        for index, wanted in enumerate(model.properties):
            if wanted.kind == "temporal":
                self._outlines[index], parts = outline(wanted.formula)
                for atom, part in parts.items():
                    self._columns[atom] = len(self.parts)
                    self.parts.append(part)

    @property
    def properties(self) -> Sequence[int]:
        return list(self._outlines)

    def first_violation(self, tape: Tape, random: np.random.Generator) -> tuple[int, int, int] | None:
        """A property, a run, and the step after which staying violates it.

        Each run is judged at the last state where it may stay, and at one drawn from all of them."""
        runs = np.flatnonzero(tape.rests.any(axis=0))
        if not len(runs):
            return None
        rests = tape.rests[:, runs]
        last = len(rests) - 1 - rests[::-1].argmax(axis=0)
        drawn = (rests * (1 + random.random(rests.shape))).argmax(axis=0)
        others = drawn != last
        runs, ends = np.concatenate([runs, runs[others]]), np.concatenate([last, drawn[others]])
        steps = np.minimum(np.arange(ends.max() + 1)[:, None], ends)
        truths, actions = tape.truths[steps, runs], np.where(steps < ends, tape.actions[steps, runs], -1)
        for index, formula in self._outlines.items():
            failing = np.flatnonzero(~self._values(formula, truths, actions)[0])
            if len(failing):
                shortest = failing[ends[failing].argmin()]
                return index, int(runs[shortest]), int(ends[shortest])
        return None

    def _values(self, formula: Formula, truths: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """The formula's truth by step and run. The last step stands for all later ones."""
        if isinstance(formula, Atom):
            return truths[:, :, self._columns[formula]]
        if isinstance(formula, Occurs):
            return np.isin(actions, list(formula.actions))
        if isinstance(formula, Not):
            return ~self._values(formula.part, truths, actions)
        combine = np.logical_and if isinstance(formula, And | Always) else np.logical_or
        if isinstance(formula, And | Or):
            values = np.full(actions.shape, isinstance(formula, And))
            for part in formula.parts:
                combine(values, self._values(part, truths, actions), out=values)
            return values
        return combine.accumulate(self._values(formula.part, truths, actions)[::-1], axis=0)[::-1]
