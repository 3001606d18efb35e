"""Builds the engine's properties from a spec's."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, cast

from syndrome.errors import EvaluationError
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import is_constant
from syndrome.model.execute import holds
from syndrome.model.formula import Always, And, Atom, Eventually, Formula, Not, Occurs, Or
from syndrome.model.interface import Property, PropertyKind, Reader
from syndrome.semantics import clients, tasks
from syndrome.semantics.abstraction import Abstraction
from syndrome.semantics.emit_formulas import is_symmetric
from syndrome.semantics.layout import CRASHED, Node, progress
from syndrome.semantics.program import FAILURES
from syndrome.semantics.record_step import begin_step
from syndrome.semantics.transitions import Transition
from syndrome.semantics.values import BeyondLimit
from syndrome.semantics.world import World

MAX_PARTS = 100_000


class _TooManyParts(BeyondLimit):
    pass


def _fail(error: EvaluationError, _: Reader) -> bool:
    raise type(error)(*error.diagnostics)


class FormulaBuilder:
    """What the compiled code of a property calls to put its Formula together.

    That code runs once, before the search. It unrolls `all` and `any` over constant sets, so that
    `all(x != p for p in {1, 2})` becomes the And of two atoms, and each atom is cached on its own.
    """

    def __init__(self, world: World, transitions: Sequence[Transition]) -> None:
        self.world, self.transitions = world, transitions
        self._atoms: dict[tuple[s.Expr, tuple[Any, ...]], Atom] = {}
        self._premises: dict[str, list[Formula]] = {}
        self._size = 0
        self._is_temporal = False
        self._constants: set[Atom] = set()
        """The atoms of temporal properties that are the same in every state."""
        self.abstractions: list[Abstraction] = []
        """One for each refinement that has been built."""

    def properties(self, definition: d.PropertyDefinition) -> Iterator[Property]:
        """The property, then one for each of its premises, so that a vacuous pass can be reported."""
        if isinstance(definition, d.Refinement):
            self.abstractions.append(Abstraction(definition, self.world))
            yield from self.abstractions[-1].properties(len(self.transitions))
            return
        formula = self.formula(definition)
        kind = cast(PropertyKind, definition.kind)
        yield Property(definition.name, kind, formula, is_symmetric(definition.condition))
        for text, instances in self._premises.items() if kind not in ("reachable", "deadlock") else ():
            yield Property(f"{definition.name}: {text}", "premise", self.any(dict.fromkeys(instances)))

    def formula(self, definition: d.PropertyDefinition | d.Constraint) -> Formula:
        self._premises, self._size = {}, 0
        self._is_temporal = isinstance(definition, d.PropertyDefinition) and definition.kind == "temporal"
        try:
            built: Formula = self.world.program.formula(definition)(self)
        except FAILURES as error:
            raise self.world.program.explained(error, definition.at) from None
        return built

    def proper_end(self) -> Property:
        """Without `terminal`, a run may end only if there are nodes and none has anything left to do."""
        parts = [
            Atom(partial(self._is_idle, node), f"{node.name} has nothing left to do")
            for node in self.world.all_nodes
        ]
        return Property("deadlock", "deadlock", And(tuple(parts)) if parts else Or(()))

    def _is_idle(self, node: Node, reader: Reader) -> bool:
        step = begin_step(self.world, reader)
        status, waiting, _ = step.view(node.slot, (progress,))
        finished = clients.has_finished(step, node) if node in self.world.clients else waiting is None
        finished = finished and (node.tasks is None or not step.view(node.slot, (tasks.keys, node.tasks)))
        return status == CRASHED or (
            finished and not any(step.view(slot, (bool,)) for slot in node.incoming.values())
        )

    def atom(self, test: Callable[..., bool], expression: s.Expr, *captured: Any) -> Atom:
        """`captured` has the values of the quantifiers around the expression."""
        self._count_part()
        fresh = Atom(partial(self._test, test, expression, captured), expression.text)
        atom = self._atoms.setdefault((expression, captured), fresh)
        if self._is_temporal and is_constant(expression):
            self._constants.add(atom)
        return atom

    def until_failure(self, parts: Callable[[], Iterable[Formula]]) -> Iterator[Formula]:
        """The parts of a quantifier. If its range fails to evaluate, the last part is an atom that fails.

        The error then comes only in a state where the tests before the quantifier let it be evaluated.
        """
        try:
            yield from parts()
        except _TooManyParts:
            raise
        except FAILURES as error:
            yield Atom(partial(_fail, self.world.program.explained(error)), "a range that fails to evaluate")

    def _count_part(self) -> None:
        self._size += 1
        if self._size > MAX_PARTS:
            raise _TooManyParts(f"this property splits into more than the limit of {MAX_PARTS:,} parts")

    def _test(
        self, test: Callable[..., bool], expression: s.Expr, captured: tuple[Any, ...], reader: Reader
    ) -> bool:
        try:
            return test(begin_step(self.world, reader), *captured)
        except FAILURES as error:
            raise self.world.program.explained(error, expression.at) from None

    def all(self, parts: Iterable[Formula]) -> Formula:
        return And(self._until_decided(parts, False))

    def any(self, parts: Iterable[Formula]) -> Formula:
        return Or(self._until_decided(parts, True))

    def _until_decided(self, parts: Iterable[Formula], decisive: bool) -> tuple[Formula, ...]:
        """A temporal part is evaluated in all states, so one behind a constant that rules it out must go."""
        kept = []
        for part in parts:
            kept.append(part)
            if self._constants and self._constant_value(part) is decisive:
                break
        return tuple(kept)

    def _constant_value(self, formula: Formula) -> bool | None:
        if isinstance(formula, Atom) and formula in self._constants:
            with suppress(EvaluationError):
                return holds(formula, ())
        elif isinstance(formula, Not):
            value = self._constant_value(formula.part)
            return None if value is None else not value
        elif isinstance(formula, And | Or):
            values, decisive = set(map(self._constant_value, formula.parts)), isinstance(formula, Or)
            return decisive if decisive in values else None if None in values else not decisive
        return None

    negation, always, eventually = Not, Always, Eventually

    def implies(self, premise: Formula, conclusion: Formula) -> Formula:
        return self.any((Not(premise), conclusion))

    def leads_to(self, premise: Formula, conclusion: Formula) -> Formula:
        return Always(self.implies(premise, Eventually(conclusion)))

    def premise(self, text: str, formula: Formula) -> Formula:
        self._premises.setdefault(text, []).append(formula)
        return formula

    def occurs(self, name: str) -> Formula:
        self._count_part()
        named = (
            index for index, each in enumerate(self.transitions) if each.routine and each.routine.name == name
        )
        return Occurs(frozenset(named))
