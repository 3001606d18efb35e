"""Formulas compiled to chains of cached tests."""

from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from syndrome.engine.cache.learner import Cache
from syndrome.engine.compiled import abi
from syndrome.engine.compiled.abi import FALSE, TRUE, Tables, address
from syndrome.engine.states.packing import BitLayout
from syndrome.model.formula import And, Atom, Formula, Not, Or
from syndrome.model.interface import Model

_KINDS = {
    "invariant": abi.ALWAYS,
    "deadlock": abi.IF_DISABLED,
    "quiescent": abi.IF_UNCHANGING,
    "reachable": abi.REACH,
    "premise": abi.NOTICE,
}
_MEMOIZE_FROM = 8
"""With fewer tests than this, walking them is as quick as remembering the answer."""


class Checks:
    """The formulas that the kernels evaluate in each state and on each step.

    A formula becomes a chain of *tests*. Each names an atom, and the test to go on to if that is true and if
    it is false, so atoms are evaluated in the written order and only as far as needed. Formula `i` is
    property `i`. After the properties comes the constraint, and then the formulas that `observe` adds.
    """

    def __init__(self, model: Model, cache: Cache, layout: BitLayout) -> None:
        self._properties, self._cache, self._layout = model.properties, cache, layout
        self._tests = array("i", [0])
        self._entries: list[int] = []
        self._units: list[list[int]] = []
        for wanted in model.properties:
            self._add(And(()) if wanted.kind == "temporal" else wanted.formula)
        self._constraint = self._add(model.constraint or And(()))
        self._observed: dict[Formula, int] = {}
        self._state_checks, self._step_checks = array("i"), array("i")
        self._selected = array("i")
        self._footprints = np.zeros((0, 0), np.int64)
        self._bits = -1

    def _add(self, formula: Formula) -> int:
        self._units.append([])
        self._entries.append(self._chain(formula, TRUE, FALSE))
        self._bits = -1
        return len(self._entries) - 1

    def _chain(self, formula: Formula, if_true: int, if_false: int) -> int:
        if isinstance(formula, Atom):
            self._units[-1].append(self._cache.unit(-1, formula))
            self._tests.extend((self._units[-1][-1], if_true, if_false))
            return len(self._tests) - 3
        if isinstance(formula, Not):
            return self._chain(formula.part, if_false, if_true)
        if isinstance(formula, And):
            for part in reversed(formula.parts):
                if_true = self._chain(part, if_true, if_false)
            return if_true
        if isinstance(formula, Or):
            for part in reversed(formula.parts):
                if_false = self._chain(part, if_true, if_false)
            return if_false
        raise TypeError(f"{type(formula).__name__} has no truth value in a single state")

    def select(self, indices: Iterable[int]) -> None:
        """Have these properties checked, and nothing else."""
        self._state_checks, self._step_checks = array("i"), array("i")
        for index in indices:
            kind = self._properties[index].kind
            if kind == "step":
                self._step_checks.extend(self._check(abi.ALWAYS, index))
            elif kind in _KINDS:
                self._state_checks.extend(self._check(_KINDS[kind], index))

    def observe(self, formulas: Sequence[Formula], checking: Iterable[int] = ()) -> list[int]:
        """Have the truth of these formulas recorded, after any properties in `checking` of one state.
        Gives their indices."""
        self.select(checking)
        for formula in formulas:
            if formula not in self._observed:
                self._observed[formula] = self._add(formula)
            self._state_checks.extend(self._check(abi.OBSERVE, self._observed[formula]))
        return [self._observed[formula] for formula in formulas]

    def _check(self, kind: int, index: int) -> tuple[int, ...]:
        return kind, self._entries[index], index, len(self._units[index]) >= _MEMOIZE_FROM

    def publish(self, tables: Tables) -> None:
        if self._cache.footprints_grew or self._bits != self._layout.bits:
            self._cache.footprints_grew, self._bits = False, self._layout.bits
            self._footprints = np.zeros((len(self._units), self._layout.width), np.int64)
            for index, units in enumerate(self._units):
                if len(units) >= _MEMOIZE_FROM:
                    read = set().union(*(self._cache.slots_read.get(unit, ()) for unit in units))
                    self._footprints[index] = self._layout.mask(slot for slot in read if slot < tables.slots)
        self._selected = self._state_checks + self._step_checks
        tables.tests, tables.footprints = address(self._tests), address(self._footprints)
        tables.constraint = self._entries[self._constraint]
        tables.constraint_code = 2 * self._constraint + 1
        tables.checks = address(self._selected)
        tables.state_checks = len(self._state_checks) // abi.CHECK_SIZE
        tables.step_checks = len(self._step_checks) // abi.CHECK_SIZE
