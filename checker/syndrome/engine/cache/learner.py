"""The learned cache: each evaluation of Model code becomes a path in a decision tree.

A unit is an action with one item, or an atom. The reads of an evaluation, in order, are the nodes of
a path in the unit's tree, and what it returned is the leaf. `compiled/expand.py` walks the trees and
reports where they end too soon; `Cache.learn` extends them there.
"""

from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, repeat
from typing import Any, NamedTuple

import numpy as np

from syndrome.engine.cache.trees import DecisionTrees
from syndrome.engine.compiled.abi import DISABLED, FAILED, FALSE, MISSING, SLOT, TRUE, VIEW, Tables, address
from syndrome.engine.states.interning import Values
from syndrome.errors import EvaluationError
from syndrome.model.formula import Atom
from syndrome.model.interface import Model, Op, Outcome

IN_BULK_FROM = 24
"""Misses of one view or update. Fewer are learned with the rest of their units, which saves passes."""
_SHORTCUTS = 1 << 22
_SHORTCUTS_EACH = 16_400
"""Not a power of two, or every action's first entries would compete for the same cache lines."""


class Unit(NamedTuple):
    action: int
    """Or -1 for an atom."""
    item: Any
    """The item, or the atom."""


class _View:
    """A function of one slot, with its results numbered. A failure is a result like any other."""

    __slots__ = ("node", "numbers", "op", "results", "slot")

    def __init__(self, node: int, slot: int, op: Op) -> None:
        self.node, self.slot, self.op = node, slot, op
        self.numbers: dict[Any, int] = {}
        self.results: list[Any] = []

    def evaluate(self, values: Iterable[Any]) -> list[int]:
        """The number of each value's result."""
        call, *arguments = self.op
        numbers, results, found = self.numbers, self.results, []
        for value in values:
            try:
                result = call(value, *arguments)
            except EvaluationError as error:
                result = error
            number = numbers.setdefault(result, len(results))
            if number == len(results):
                results.append(result)
            found.append(number)
        return found


class _Update(NamedTuple):
    """A function that gives one slot's new value."""

    slot: int
    op: Op


class _Recorder:
    """The Reader that an evaluation is given. It notes each read that tells the evaluation something new."""

    __slots__ = ("by_id", "cache", "ids", "reads", "whole")

    def __init__(self, cache: "Cache", ids: Sequence[int]) -> None:
        self.cache, self.by_id, self.ids = cache, cache.by_id, ids
        self.reads: dict[tuple[int, int], int] = {}
        self.whole: set[int] = set()

    def read(self, slot: int) -> Any:
        number = self.reads[slot, 0] = self.ids[slot]
        self.whole.add(slot)
        return self.by_id[slot][number]

    def view(self, slot: int, op: Op) -> Any:
        view = self.cache.view(slot, op)
        number = self.cache.look(view, self.ids[slot])
        if slot not in self.whole:
            self.reads[slot, view.node] = number
        result = view.results[number]
        if isinstance(result, EvaluationError):
            raise result
        return result


class Cache:
    def __init__(self, model: Model, values: Values) -> None:
        self._model, self._values = model, values
        self._slots = len(model.slots)
        self.by_id = [*values.by_id, *values.by_id]
        self.units = [Unit(index, None) for index in range(len(model.actions))]
        self._unit_numbers: dict[Unit, int] = {}
        self._faults = np.array([action.fault for action in model.actions], np.int8)
        self.slots_read: dict[int, set[int]] = {}
        """For each atom's unit, the slots that it has read."""
        self.footprints_grew = False
        self.labels: set[str] = set()
        self.cuts: set[str] = set()
        self.failures: list[tuple[str | None, int]] = []
        """Each broken assertion, or None for an action that failed, with the state where it was met."""
        self.evaluations = 0
        self.blame: Counter[int] = Counter()
        """For each slot, the evaluations that a new value of it caused."""
        self._writes: list[tuple[int, int, Any]] = []
        self._updates: dict[tuple[int, int], tuple[int, Any]] = {}
        self.clear()

    def __len__(self) -> int:
        return self._program.edges

    def clear(self) -> None:
        """Forget every tree. Units keep their numbers."""
        actions = self._model.actions
        self._program = DecisionTrees()
        self._roots = array("i", bytes(4 * len(self.units)))
        self._views: dict[tuple[int, Op], _View] = {}
        self._updaters: dict[tuple[int, Op], int] = {}
        self._nodes: dict[int, Any] = {}
        """The view or the update that a node stands for."""
        self._gates = array("i", [action.over[0] if action.over else 0 for action in actions])
        self._fans = array("i", [self._program.node() if action.over else 0 for action in actions])
        each = min(_SHORTCUTS_EACH, _SHORTCUTS // (len(actions) + 1) | 1)
        self._shortcuts = np.zeros((len(actions), each), np.int32)
        self._most_walks = len(actions)
        self._most_items = [1] * len(actions)

    def unit(self, action: int, item: Any) -> int:
        key = Unit(action, item)
        number = self._unit_numbers.setdefault(key, len(self.units))
        if number == len(self.units):
            self.units.append(key)
            self._roots.append(MISSING)
        return number

    def view(self, slot: int, op: Op) -> _View:
        slot = slot if slot < self._slots else slot - self._slots
        view = self._views.get((slot, op))
        if view is None:
            view = self._views[slot, op] = _View(self._program.node(), slot, op)
            self._nodes[view.node] = view
        return view

    def look(self, view: _View, value: int) -> int:
        number = self._program.child(view.node, value) - 1
        if number < 0:
            self.evaluations += 1
            (number,) = view.evaluate([self.by_id[view.slot][value]])
            self._program.attach(view.node, value, number + 1)
        return number

    def learn_in_bulk(self, keys: np.ndarray, tick: Callable[[], None]) -> np.ndarray:
        """Of these distinct, ascending keys of misses, learn those of each view or update that many values
        missed, without a visit to their states. Gives a mask of the keys that are left."""
        left = np.ones(len(keys), np.bool_)
        nodes, firsts, counts = np.unique(keys >> 32, return_index=True, return_counts=True)
        for node, first, count in np.column_stack([nodes, firsts, counts])[counts >= IN_BULK_FROM].tolist():
            if (function := self._nodes.get(node)) is None:
                continue
            left[first : first + count] = False
            self.evaluations += count
            self.blame[function.slot] += count
            numbers = keys[first : first + count] & 0xFFFFFFFF
            values = _ticking(map(self.by_id[function.slot].__getitem__, numbers.tolist()), tick)
            if isinstance(function, _View):
                children = function.evaluate(values)
            else:
                call, *arguments = function.op
                updated = map(call, values, *map(repeat, arguments))
                children = self._values.intern(zip(repeat(function.slot), updated))
            self._program.attach_all(node, numbers, np.array(children) + 1)
        return left

    def learn(self, unit: int, source: int, ids: Sequence[int]) -> None:
        """Learn all that a unit needs in one state. `settle` must follow before kernels run."""
        actions = self._model.actions
        if unit >= len(actions) or actions[unit].over is None:
            self._complete(unit, source, ids)
            return
        program, node, value = self._program, self._fans[unit], ids[self._gates[unit]]
        if program.child(node, value) == MISSING:
            program.attach(node, value, self._list_items(unit, source, ids))
        fan = program.child(node, value)
        if fan != DISABLED:
            for item_unit in program.words[fan + 1 : fan + 1 + program.words[fan]]:
                self._complete(item_unit, source, ids)

    def _list_items(self, action: int, source: int, ids: Sequence[int]) -> int:
        over = self._model.actions[action].over
        assert over is not None
        slot, op = over
        self.evaluations += 1
        try:
            items = op[0](self.by_id[slot][ids[slot]], *op[1:])
        except EvaluationError:
            self.failures.append((None, source))
            self._roots[action] = FAILED
            return self._program.emit(1, action)
        if len(items) > self._most_items[action]:
            self._most_walks += len(items) - self._most_items[action]
            self._most_items[action] = len(items)
        return (
            self._program.emit(len(items), *[self.unit(action, item) for item in items])
            if items
            else DISABLED
        )

    def _complete(self, unit: int, source: int, ids: Sequence[int]) -> None:
        words, node, slot = self._program.words, self._roots[unit], -1
        while node > 0:
            slot, view = words[node + SLOT], words[node + VIEW]
            value = self.look(self._nodes[view], ids[slot]) if view else ids[slot]
            node = self._program.child(node, value)
        if node == MISSING:
            self.blame[slot] += 1
            node = self._evaluate(unit, source, ids)
        if node < FAILED:
            self._complete_updates(-node, ids)

    def _complete_updates(self, leaf: int, ids: Sequence[int]) -> None:
        words, place = self._program.words, leaf + 1
        for _ in range(words[leaf]):
            first = place + 1
            place = first + 2 * max(0, words[place])
            for effect in range(first, place, 2):
                slot, node = words[effect], -words[effect + 1]
                key = (node, ids[slot])
                if node > 0 and self._program.child(*key) == MISSING and key not in self._updates:
                    self.evaluations += 1
                    op = self._nodes[node].op
                    self._updates[key] = (slot, op[0](self.by_id[slot][ids[slot]], *op[1:]))

    def _evaluate(self, unit: int, source: int, ids: Sequence[int]) -> int:
        action, item = self.units[unit]
        reader = _Recorder(self, ids)
        self.evaluations += 1
        try:
            if isinstance(item, Atom):
                leaf = TRUE if item.test(reader) else FALSE
            else:
                leaf = self._leaf(self._model.actions[action].run(reader, item), reader, source)
        except EvaluationError:
            leaf = FAILED
            if action >= 0:
                self.failures.append((None, source))
        if action < 0:
            read = self.slots_read.setdefault(unit, set())
            before = len(read)
            read.update(slot for slot, _ in reader.reads)
            self.footprints_grew |= len(read) > before
        self._graft(unit, reader.reads, leaf)
        return leaf

    def _leaf(self, outcomes: Sequence[Outcome], reader: _Recorder, source: int) -> int:
        if not outcomes:
            return DISABLED
        words, writes = [len(outcomes)], []
        for label, assigned, updates, failure, cut in outcomes:
            self.labels.add(label)
            if cut is not None or failure is not None:
                words.append(-1)
                if cut is not None:
                    self.cuts.add(cut)
                else:
                    self.failures.append((failure, source))
                continue
            words.append(len(assigned) + len(updates))
            for slot, value in assigned:
                number = self._values.ids[slot].get(value)
                if number is None:
                    writes.append((len(words) + 1, slot, value))
                words += (slot, number or 0)
            for slot, op in updates:
                words += (slot, -self._updater(slot, op))
        leaf = self._program.emit(*words)
        self._writes += [(leaf + place, slot, value) for place, slot, value in writes]
        return -leaf

    def _updater(self, slot: int, op: Op) -> int:
        node = self._updaters.get((slot, op))
        if node is None:
            node = self._updaters[slot, op] = self._program.node()
            self._nodes[node] = _Update(slot, op)
        return node

    def _graft(self, unit: int, reads: dict[tuple[int, int], int], leaf: int) -> None:
        words, node, edge = self._program.words, self._roots[unit], None
        for (slot, view), value in reads.items():
            if node == MISSING:
                node = self._program.node(slot, view)
                self._attach(unit, edge, node)
            elif node < 0 or words[node + SLOT] != slot or words[node + VIEW] != view:
                break
            edge = (node, value)
            node = self._program.child(node, value)
        if node != MISSING:
            raise RuntimeError(f"{self._name(unit)} is not a pure function of what it reads")
        self._attach(unit, edge, leaf)

    def _name(self, unit: int) -> str:
        action, item = self.units[unit]
        return f"the action {self._model.actions[action].name}" if action >= 0 else f"the test `{item.text}`"

    def _attach(self, unit: int, edge: tuple[int, int] | None, node: int) -> None:
        if edge:
            self._program.attach(*edge, node)
            return
        self._roots[unit] = node
        if unit < len(self._gates) and node > 0:
            self._gates[unit] = self._program.words[node + SLOT]

    def settle(self) -> None:
        """Intern the new values. They go in one batch, which on a cluster is one message."""
        writes, updates = self._writes, self._updates
        self._writes, self._updates = [], {}
        numbers = self._values.intern([(slot, value) for _, slot, value in writes] + list(updates.values()))
        for (place, _, _), number in zip(writes, numbers, strict=False):
            self._program.words[place] = number
        for key, number in zip(updates, numbers[len(writes) :], strict=True):
            self._program.attach(*key, number + 1)

    def publish(self, tables: Tables) -> None:
        self._program.publish(tables)
        tables.slots, tables.actions = self._slots, len(self._gates)
        tables.roots = address(self._roots)
        tables.fans, tables.gates, tables.faults = (
            address(self._fans),
            address(self._gates),
            address(self._faults),
        )
        tables.shortcuts, tables.shortcut_limit = address(self._shortcuts), self._shortcuts.shape[1] - 1
        tables.most_walks = self._most_walks


def _ticking(values: Iterator[Any], tick: Callable[[], None]) -> Iterator[Any]:
    """The same values, with a chance to stop after every few."""

    def batch() -> list[Any]:
        tick()
        return list(islice(values, 32))

    return chain.from_iterable(iter(batch, []))
