"""Outcomes in the kernel's terms: lists of effects at a pivot, below it and above it."""

from array import array
from collections.abc import Iterable
from typing import NamedTuple

from syndrome.engine.symbolic.bridge import KernelBridge
from syndrome.engine.symbolic.kernel import abi
from syndrome.engine.symbolic.kernel.abi import ONLY, PATCH, UPDATE, WRITE
from syndrome.engine.symbolic.questions import Questions
from syndrome.engine.symbolic.values import SlotValues
from syndrome.model.interface import Op, Outcome
from syndrome.model.records import patched

Effect = tuple[int, int, int]
"""A level, a kind and an operand."""

ANY = -1
"""As the old value of an Assignment: the step did not read it."""
PLAIN = -1
"""As the position of an Assignment: the slot is not a record."""

Assignment = tuple[int, int, int, int]
"""A slot, a position in it, and the old id and the new id there."""


class LearnedUpdate(NamedTuple):
    slot: int
    op: Op
    pairs: "array[int]"
    """Each value that it has been applied to, followed by the result."""


class Effects:
    """Interns effects, lists of them and outcomes, and evaluates updates one value at a time."""

    def __init__(self, values: SlotValues, questions: Questions, bridge: KernelBridge) -> None:
        self._values, self._questions = values, questions
        self._rows, self._outcomes, self._words = (
            bridge.vectors[n] for n in ("effects", "outcomes", "words")
        )
        self._rows.add(-1, 0, 0, 0)
        self.updates: list[LearnedUpdate] = []
        self._update_numbers: dict[tuple[int, Op], int] = {}
        self._patches: dict[tuple[int, ...], int] = {}
        self._lists: dict[tuple[Effect, int], int] = {}
        self._outcome_numbers: dict[tuple[int, ...], int] = {}
        self.footprints: dict[tuple[int, ...], None] = {}
        """Each set of levels that some step changes."""
        self.summaries: set[tuple[Assignment | int, ...]] | None = None
        """If a set is put here, it collects what each outcome does: assignments, and numbers of updates."""
        self.evaluations = 0
        bridge.handlers[abi.LEARN_UPDATE] = self._learn_update

    def outcome(self, outcome: Outcome, pivot_slot: int, asked: dict[int, int]) -> int:
        """`asked` has what the evaluation read."""
        values, level = self._values, self._values.level
        effects: list[Effect] = []
        summary: list[Assignment | int] = []
        for slot, value in outcome.writes:
            number = values.id_of(slot, value)
            effects.append((level[slot], WRITE, number))
            changes = enumerate(values.field_ids(slot, number)) if values.fields[slot] else [(PLAIN, number)]
            summary += self._assignments(slot, changes, asked)
        for slot, op in outcome.updates:
            if op[0] is patched and (fields := values.fields[slot]):
                patch = {position: fields[position].number(value) for position, value in op[1]}
                effects.append((level[slot], PATCH, self._patch(len(fields), patch)))
                summary += self._assignments(slot, patch.items(), asked)
            else:
                summary.append(self._update(slot, op))
                effects.append((level[slot], UPDATE, self._update_numbers[slot, op]))
        if self.summaries is not None:
            self.summaries.add(tuple(summary))
        effects.sort()
        pivot, here, below, above = level[pivot_slot], 0, 0, 0
        self.footprints[tuple([effect[0] for effect in effects])] = None
        for effect in effects:
            if effect[0] < pivot:
                above = self._list(effect, above)
        for effect in reversed(effects):
            if effect[0] > pivot:
                below = self._list(effect, below)
            elif effect[0] == pivot:
                here = self._list(effect, 0)
        return self._outcome(here, below, above, min(pivot, effects[0][0]) if effects else pivot, abi.ENABLED)

    def only_marks(self, marks: int) -> int:
        return self._outcome(0, 0, 0, abi.NOWHERE, marks)

    def keeping(self, values: dict[int, int]) -> int:
        """The list of effects that keeps just the states that have these values at these levels."""
        rest = 0
        for level in sorted(values, reverse=True):
            rest = self._list((level, ONLY, values[level]), rest)
        return rest

    def _assignments(
        self, slot: int, changes: Iterable[tuple[int, int]], asked: dict[int, int]
    ) -> list[Assignment]:
        if self.summaries is None:
            return []
        whole, fields = asked.get(self._questions.whole[slot], ANY), self._questions.field[slot]
        if not fields:
            return [(slot, position, whole, new) for position, new in changes]
        if whole == ANY:
            return [(slot, position, asked.get(fields[position], ANY), new) for position, new in changes]
        old = self._values.field_ids(slot, whole)
        return [(slot, position, old[position], new) for position, new in changes]

    def _patch(self, width: int, patch: dict[int, int]) -> int:
        words = (width, len(patch), *[word for pair in patch.items() for word in pair])
        place = self._patches.get(words)
        if place is None:
            place = self._patches[words] = self._words.add(*words)
        return place

    def _update(self, slot: int, op: Op) -> int:
        number = self._update_numbers.setdefault((slot, op), len(self.updates))
        if number == len(self.updates):
            self.updates.append(LearnedUpdate(slot, op, array("i")))
        return number

    def _learn_update(self, update: int, value: int) -> int:
        self.evaluations += 1
        slot, op, pairs = self.updates[update]
        result = self._values.id_of(slot, op[0](self._values.value(slot, value), *op[1:]))
        pairs.extend((value, result))
        return result

    def _list(self, effect: Effect, rest: int) -> int:
        number = self._lists.get((effect, rest))
        if number is None:
            number = self._lists[effect, rest] = self._rows.add(*effect, rest)
        return number

    def _outcome(self, *row: int) -> int:
        number = self._outcome_numbers.get(row)
        if number is None:
            number = self._outcome_numbers[row] = self._outcomes.add(*row)
        return number
