"""A Model that remembers its evaluations, for code that replays much the same run thousands of times."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from syndrome.model.formula import Always, And, Atom, Eventually, Formula, Not, Or
from syndrome.model.interface import Model, Op, Reader


def memoized(model: Model) -> Model:
    atoms: dict[Atom, Atom] = {}

    def wrapped(formula: Formula) -> Formula:
        if isinstance(formula, Atom):
            return atoms.setdefault(formula, Atom(_Tree(formula.test), formula.text))
        if isinstance(formula, And | Or):
            return type(formula)(tuple(map(wrapped, formula.parts)))
        if isinstance(formula, Not | Always | Eventually):
            return type(formula)(wrapped(formula.part))
        return formula

    return replace(
        model,
        actions=tuple(replace(each, run=_Tree(each.run)) for each in model.actions),
        properties=tuple(replace(each, formula=wrapped(each.formula)) for each in model.properties),
    )


class _Read(NamedTuple):
    slot: int
    op: Op | None
    then: dict[Any, Any]
    """By the value read: the next read, or the result."""


class _Recorder:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self.reads: dict[tuple[int, Op | None], Any] = {}

    def read(self, slot: int) -> Any:
        return self.reads.setdefault((slot, None), self._reader.read(slot))

    def view(self, slot: int, op: Op) -> Any:
        return self.reads.setdefault((slot, op), self._reader.view(slot, op))


class _Tree:
    """A pure function of a Reader, as the decision tree of the reads that it has made."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._roots: dict[Any, Any] = {}

    def __call__(self, reader: Reader, *arguments: Any) -> Any:
        node = self._roots.get(arguments)
        while type(node) is _Read:
            slot, op, then = node
            node = then.get(reader.read(slot) if op is None else reader.view(slot, op))
        return self._learn(reader, arguments) if node is None else node

    def _learn(self, reader: Reader, arguments: tuple[Any, ...]) -> Any:
        recorder = _Recorder(reader)
        result = self._function(recorder, *arguments)
        branches, key = self._roots, arguments
        for (slot, op), value in recorder.reads.items():
            branches, key = branches.setdefault(key, _Read(slot, op, {})).then, value
        branches[key] = result
        return result
