"""Builds the engine's properties from a spec's."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, cast

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.model.formula import Always, And, Atom, Eventually, Formula, Not, Occurs, Or
from syndrome.model.interface import Property, PropertyKind, Reader
from syndrome.semantics import clients
from syndrome.semantics.emit_formulas import is_symmetric
from syndrome.semantics.layout import CRASHED, Node, progress
from syndrome.semantics.program import FAILURES
from syndrome.semantics.record_step import begin_step
from syndrome.semantics.transitions import Transition
from syndrome.semantics.values import BeyondLimit
from syndrome.semantics.world import World

MAX_PARTS = 100_000


class FormulaBuilder:
    """What the compiled code of a property calls to put its Formula together."""

    def __init__(self, world: World, transitions: Sequence[Transition]) -> None:
        self.world, self.transitions = world, transitions
        self._atoms: dict[tuple[s.Expr, tuple[Any, ...]], Atom] = {}
        self._premises: dict[str, list[Formula]] = {}
        self._size = 0

    def properties(self, definition: d.PropertyDefinition) -> Iterator[Property]:
        """The property, then one for each of its premises, so that a vacuous pass can be reported."""
        self._premises, self._size = {}, 0
        try:
            formula = self.world.program.formula(definition)(self)
        except FAILURES as error:
            raise self.world.program.explained(error, definition.at) from None
        kind = cast(PropertyKind, definition.kind)
        yield Property(definition.name, kind, formula, is_symmetric(definition.condition))
        for text, instances in self._premises.items() if kind not in ("reachable", "deadlock") else ():
            yield Property(f"{definition.name}: {text}", "premise", self.any(dict.fromkeys(instances)))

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
        return status == CRASHED or (
            finished and not any(step.view(slot, (bool,)) for slot in node.incoming.values())
        )

    def atom(self, test: Callable[..., bool], expression: s.Expr, *captured: Any) -> Atom:
        """`captured` has the values of the quantifiers around the expression."""
        self._count_part()
        fresh = Atom(partial(self._test, test, expression, captured), expression.text)
        return self._atoms.setdefault((expression, captured), fresh)

    def _count_part(self) -> None:
        self._size += 1
        if self._size > MAX_PARTS:
            raise BeyondLimit(f"this property splits into more than the limit of {MAX_PARTS:,} parts")

    def _test(
        self, test: Callable[..., bool], expression: s.Expr, captured: tuple[Any, ...], reader: Reader
    ) -> bool:
        try:
            return test(begin_step(self.world, reader), *captured)
        except FAILURES as error:
            raise self.world.program.explained(error, expression.at) from None

    def all(self, parts: Iterable[Formula]) -> Formula:
        return And(tuple(parts))

    def any(self, parts: Iterable[Formula]) -> Formula:
        return Or(tuple(parts))

    negation, always, eventually = Not, Always, Eventually

    def implies(self, premise: Formula, conclusion: Formula) -> Formula:
        return Or((Not(premise), conclusion))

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
