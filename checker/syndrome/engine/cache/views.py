"""Functions of one slot, whose results the cache keeps for each value of that slot."""

from collections.abc import Callable, Iterable
from operator import getitem
from typing import Any, NamedTuple

from syndrome.errors import EvaluationError
from syndrome.model.interface import Op
from syndrome.model.records import Fields


class Update(NamedTuple):
    """A function that gives one slot's new value."""

    slot: int
    op: Op


class _FieldRead(NamedTuple):
    position: int
    then: dict[Any, "_FieldRead | int"]
    """By the field's value: the next field that is read, or the number of the result."""


class View:
    """A function of one slot, with its results numbered. A failure is a result like any other.

    A view of a record usually looks at one or two of its fields. It is then evaluated once for each value of
    those fields, and a small decision tree on them answers for all the other records.
    """

    __slots__ = ("_by_fields", "_numbers", "_tree", "evaluations", "node", "op", "results", "slot")

    def __init__(self, node: int, slot: int, op: Op, by_fields: bool) -> None:
        self.node, self.slot, self.op = node, slot, op
        self.results: list[Any] = []
        self.evaluations = 0
        self._numbers: dict[Any, int] = {}
        self._by_fields = by_fields and op[0] is not getitem
        self._tree: dict[Any, _FieldRead | int] = {}

    def evaluate(self, values: Iterable[Any]) -> list[int]:
        """The number of each value's result."""
        return list(map(self._of_record if self._by_fields else self._of_value, values))

    def _of_value(self, value: Any) -> int:
        self.evaluations += 1
        try:
            result = self.op[0](value, *self.op[1:])
        except EvaluationError as error:
            result = error
        number = self._numbers.setdefault(result, len(self.results))
        if number == len(self.results):
            self.results.append(result)
        return number

    def _of_record(self, record: tuple[Any, ...]) -> int:
        node = self._tree.get(None)
        while type(node) is _FieldRead:
            node = node.then.get(record[node.position])
        if isinstance(node, int):
            return node
        fetch: Callable[[int], Any] = record.__getitem__
        fields = Fields(fetch, len(record))
        number, branches, key = self._of_value(fields), self._tree, None
        # `Fields` is a dict of the fields that were read, in the order of reading.
        for position, value in fields.items():
            below = branches.setdefault(key, _FieldRead(position % len(record), {}))
            assert isinstance(below, _FieldRead)
            branches, key = below.then, value
        branches[key] = number
        return number
