"""The Readers that an evaluation is given, which note what it reads."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from syndrome.engine.cache.views import View
from syndrome.errors import EvaluationError
from syndrome.model.interface import Op
from syndrome.model.records import RecordReader

SHARED_FROM = 24
"""Evaluations are shared between the values of a record only once it has this many. Before, few would be."""


class ViewSource(Protocol):
    """What a recorder needs of the cache."""

    by_id: list[Any]

    def view(self, slot: int, op: Op, by_fields: bool) -> View: ...

    def look(self, view: View, value: int) -> int: ...


class Recorder:
    """Notes each read that tells the evaluation something new. These become a path in the unit's tree."""

    __slots__ = ("by_id", "cache", "ids", "reads", "whole")

    def __init__(self, cache: ViewSource, ids: Sequence[int]) -> None:
        self.cache, self.by_id, self.ids = cache, cache.by_id, ids
        self.reads: dict[tuple[int, int], int] = {}
        """From a slot and the node of a view of it (or 0) to the number that was read."""
        self.whole: set[int] = set()

    def read(self, slot: int) -> Any:
        number = self.reads[slot, 0] = self.ids[slot]
        self.whole.add(slot)
        return self.by_id[slot][number]

    def view(self, slot: int, op: Op) -> Any:
        view = self.cache.view(slot, op, False)
        return result_of(view, self.look(slot, view))

    def look(self, slot: int, view: View) -> int:
        number = self.cache.look(view, self.ids[slot])
        if slot not in self.whole:
            self.reads[slot, view.node] = number
        return number


def result_of(view: View, number: int) -> Any:
    result = view.results[number]
    if isinstance(result, EvaluationError):
        raise result
    return result


_Asked = tuple[int, View | int | None]
"""A slot, and what is asked of it: a view, the position of a field, or None for its whole value."""


class _Question(NamedTuple):
    slot: int
    about: View | int | None
    then: dict[Any, Any]
    """By the answer: the next question, or the evaluation's result."""


class _FieldRecorder(RecordReader):
    """Passes every read on to a Recorder, to which a field counts as its whole slot, and keeps a finer
    list."""

    __slots__ = ("answers", "recorder")

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self.answers: dict[_Asked, Any] = {}

    def read(self, slot: int) -> Any:
        self.answers[slot, None] = self.recorder.ids[slot]
        return self.recorder.read(slot)

    def field(self, slot: int, position: int) -> Any:
        value = self.answers[slot, position] = self.recorder.read(slot)[position]
        return value

    def view(self, slot: int, op: Op) -> Any:
        return self._look(slot, self.recorder.cache.view(slot, op, False))

    def view_fields(self, slot: int, width: int, op: Op) -> Any:
        return self._look(slot, self.recorder.cache.view(slot, op, True))

    def _look(self, slot: int, view: View) -> Any:
        number = self.answers[slot, view] = self.recorder.look(slot, view)
        return result_of(view, number)


class FieldMemo:
    """Shares one evaluation among all the values of a record that agree on the fields that it read.

    A server with ten variables may have thousands of values, while a handler reads three variables that have
    a few dozen. The kernels' trees still branch on the server's whole value, since that takes one look-up
    where the fields would take three. When they meet a new value, a finer tree here mostly has the answer
    already.
    """

    def __init__(self, value_counts: Callable[[int], int]) -> None:
        self._value_counts = value_counts
        self._roots: dict[int, Any] = {}
        self.size = 0
        """The number of results that are kept."""

    def recall(self, unit: int, recorder: Recorder) -> Any:
        """The result of a like evaluation, or None. The recorder notes the reads that it would have made."""
        node = self._roots.get(unit)
        while type(node) is _Question:
            slot, about, then = node
            if isinstance(about, View):
                node = then.get(recorder.look(slot, about))
            else:
                value = recorder.read(slot)
                node = then.get(recorder.ids[slot] if about is None else value[about])
        return node

    def evaluate(self, unit: int, recorder: Recorder, function: Callable[[RecordReader], Any]) -> Any:
        reader = _FieldRecorder(recorder)
        result = function(reader)
        by_fields = {slot for slot, about in reader.answers if type(about) is int}
        # A result that also depends on the whole record would never be asked for again.
        if any(
            (slot, None) not in reader.answers and self._value_counts(slot) >= SHARED_FROM
            for slot in by_fields
        ):
            self.size += 1
            branches, key = self._roots, unit
            for (slot, about), answer in reader.answers.items():
                if key not in branches:
                    branches[key] = _Question(slot, about, {})
                branches, key = branches[key].then, answer
            branches[key] = result
        return result
