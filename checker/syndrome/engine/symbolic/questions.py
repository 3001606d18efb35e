"""The questions that decision trees ask about slots, and the Reader that answers those it can."""

from typing import Any, NamedTuple

from syndrome.engine.symbolic.bridge import KernelBridge
from syndrome.engine.symbolic.kernel.abi import FIELD, ITEMS, LEARN_ANSWER, VIEW, WHOLE
from syndrome.engine.symbolic.values import Numbering, SlotValues
from syndrome.errors import EvaluationError
from syndrome.model.interface import Op
from syndrome.model.records import RecordReader


class Unanswered(BaseException):
    """An evaluation asked a question whose answer it was not given. No handler in a Model may catch this."""

    def __init__(self, question: int) -> None:
        self.question = question


class _View(NamedTuple):
    slot: int
    op: Op
    kind: int
    results: Numbering
    """An evaluation error is a result like any other."""


class Questions:
    """Numbers the questions. Each is a whole slot, a field, a view, or the items that an action goes over."""

    def __init__(self, values: SlotValues, bridge: KernelBridge) -> None:
        self.values, self._rows, self._words = values, bridge.vectors["questions"], bridge.vectors["words"]
        self._rows.add(0, 0, 0)
        self.whole = [self._rows.add(values.level[slot], WHOLE, 0) for slot in range(len(values.order))]
        self.field = [
            [self._rows.add(values.level[slot], FIELD, position) for position in range(len(fields))]
            for slot, fields in enumerate(values.fields)
        ]
        self.views: dict[int, _View] = {}
        self._numbers: dict[tuple[int, Op, int], int] = {}
        self.evaluations = 0
        bridge.handlers[LEARN_ANSWER] = self.answer

    def view(self, slot: int, op: Op, kind: int) -> int:
        number = self._numbers.get((slot, op, kind))
        if number is None:
            number = self._numbers[slot, op, kind] = self._rows.add(self.values.level[slot], kind, 0)
            self.views[number] = _View(slot, op, kind, Numbering())
        return number

    def answer(self, question: int, value: int) -> int:
        """The number of a view's result. For items, the place where the kernel's `words` lists theirs."""
        self.evaluations += 1
        slot, op, kind, results = self.views[question]
        try:
            result = op[0](self.values.value(slot, value), *op[1:])
        except EvaluationError as error:
            result = [error] if kind == ITEMS else error
        if kind == VIEW:
            return results.number(result)
        return self._words.add(len(result), *map(results.number, result))


class PartialReader(RecordReader):
    """Knows the value of one slot, the pivot, and the answers to some questions about the others.

    `asked` collects each question with its answer, in order. That is the evaluation's path in its tree.
    """

    __slots__ = ("_field_ids", "_known", "_pivot", "_questions", "_value", "_wholes", "asked")

    def __init__(self, questions: Questions, pivot: int, value: int, known: dict[int, int]) -> None:
        self._questions, self._pivot, self._value, self._known = questions, pivot, value, known
        self._field_ids = questions.values.field_ids(pivot, value) if questions.field[pivot] else ()
        self._wholes: dict[int, Any] = {}
        self.asked: dict[int, int] = {}

    def read(self, slot: int) -> Any:
        if slot not in self._wholes:
            question = self._questions.whole[slot]
            number = self.asked[question] = self._value if slot == self._pivot else self._given(question)
            self._wholes[slot] = self._questions.values.value(slot, number)
        return self._wholes[slot]

    def field(self, slot: int, position: int) -> Any:
        if slot in self._wholes:
            return self._wholes[slot][position]
        questions = self._questions
        question = questions.field[slot][position]
        number = self._field_ids[position] if slot == self._pivot else self._given(question)
        self.asked[question] = number
        return questions.values.fields[slot][position].values[number]

    def view(self, slot: int, op: Op) -> Any:
        if slot in self._wholes:
            return op[0](self._wholes[slot], *op[1:])
        question = self._questions.view(slot, op, VIEW)
        if slot == self._pivot and question not in self._known:
            self._known[question] = self._questions.answer(question, self._value)
        return self._result(question)

    def view_fields(self, slot: int, width: int, op: Op) -> Any:
        # Away from the pivot, each answer splits a set, and a view has fewer answers than its fields.
        return super().view_fields(slot, width, op) if slot == self._pivot else self.view(slot, op)

    def item(self, slot: int, op: Op) -> Any:
        """The one of an action's items that this evaluation is for."""
        return self._result(self._questions.view(slot, op, ITEMS))

    def _result(self, question: int) -> Any:
        number = self.asked[question] = self._given(question)
        result = self._questions.views[question].results.values[number]
        if isinstance(result, EvaluationError):
            raise result.with_traceback(None)
        return result

    def _given(self, question: int) -> int:
        number = self._known.get(question)
        if number is None:
            raise Unanswered(question)
        return number
