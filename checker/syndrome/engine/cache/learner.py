"""The learned cache: each evaluation of Model code becomes a path in a decision tree.

The package's own docstring draws such a tree. The kernels walk the trees and report where they end too soon,
and `Cache.learn` extends them there.
"""

from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, repeat
from typing import Any, NamedTuple

import numpy as np

from syndrome.engine.cache.recorders import FieldMemo, Recorder
from syndrome.engine.cache.trees import DecisionTrees
from syndrome.engine.cache.views import Update, View
from syndrome.engine.compiled import abi
from syndrome.engine.compiled.abi import DISABLED, FAILED, FALSE, MISSING, SLOT, TRUE, VIEW, Tables, address
from syndrome.engine.states.interning import Values
from syndrome.errors import EvaluationError
from syndrome.model.formula import Atom
from syndrome.model.interface import Model, Op, Outcome, Reader, apply

IN_BULK_FROM = 24
"""A view or update that this many values have missed is learned for all of them at once. One with fewer
misses is learned along with the rest of its unit, which saves expanding the states yet again."""
_EDGES_FOR_A_RESULT = 16
"""A result that the field memo keeps takes about as much memory as this many edges."""
_MOST_WORDS_COPIED = 1 << 22
_SHORTCUTS = 1 << 22
_SHORTCUTS_EACH = 16_400
"""This is not a power of two, or every unit's first entries would compete for the same cache lines."""


class Unit(NamedTuple):
    """What one decision tree stands for."""

    action: int
    """The action's index, or -1 for an atom."""
    item: Any
    """The action's item, or the atom."""


class Cache:
    """The decision trees of one Model's actions and atoms, and all that was noticed while learning them.

    The first units are the *root units*, which are tried in every state: one for each action, or one for each
    of its branches. The root unit of an action over items has no tree. It has a node that lists, for each
    value of the action's slot, the units of its items.
    """

    def __init__(self, model: Model, values: Values) -> None:
        self._model, self._values = model, values
        self._slots = len(model.slots)
        self._has_records = any(slot.fields for slot in model.slots)
        self.by_id = [*values.by_id, *values.by_id]
        runs = [
            (index, run) for index, each in enumerate(model.actions) for run in each.branches or [each.run]
        ]
        self.units = [Unit(index, None) for index, _ in runs]
        self._runs = [run for _, run in runs]
        self._first_roots = np.searchsorted([index for index, _ in runs], range(len(model.actions))).tolist()
        self._unit_numbers: dict[Unit, int] = {}
        overs = (model.actions[index].over for index, _ in runs)
        self.action_footprints = [{over[0]} if over else set() for over in overs]
        """For each root unit, the slots that it or its items have read or written."""
        self.footprint_size = 0
        """This grows whenever one of those sets does."""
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
        return self._trees.edges + _EDGES_FOR_A_RESULT * self._memo.size

    def clear(self) -> None:
        """Forget every tree. Units keep their numbers."""
        actions = [self._model.actions[unit.action] for unit in self.units[: len(self._runs)]]
        self._trees = DecisionTrees()
        self._roots = array("i", bytes(4 * len(self.units)))
        self._memo = FieldMemo(lambda slot: self._values.count(slot % self._slots))
        self._views: dict[tuple[int, Op], View] = {}
        self._leaves: dict[bytes, int] = {}
        self._updaters: dict[tuple[int, Op], int] = {}
        self._nodes: dict[int, Any] = {}
        """The view or the update that a node stands for."""
        self._root_facts = array("i", bytes(4 * abi.ROOT_SIZE * len(actions)))
        for unit, action in enumerate(actions):
            self._root_facts[unit * abi.ROOT_SIZE + abi.NOT_FAULT] = 0 if action.fault else -1
            if action.over:
                self._root_facts[unit * abi.ROOT_SIZE + abi.FIRST_SLOT] = action.over[0]
                self._root_facts[unit * abi.ROOT_SIZE + abi.ITEMS] = self._trees.node()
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

    def without_branches(self, units: np.ndarray) -> np.ndarray:
        """The units of some steps, with each branch replaced by the first root unit of its action."""
        if len(self._runs) == len(self._first_roots):
            return units
        firsts = np.array(
            [self._first_roots[unit.action] for unit in self.units[: len(self._runs)]], np.int32
        )
        not_taken = units >> 31
        plain = units ^ not_taken
        return np.where(plain < len(firsts), firsts.take(plain, mode="clip"), plain) ^ not_taken

    def view(self, slot: int, op: Op, by_fields: bool) -> View:
        slot = slot if slot < self._slots else slot - self._slots
        view = self._views.get((slot, op))
        if view is None:
            view = self._views[slot, op] = View(self._function_node(slot), slot, op, by_fields)
            self._nodes[view.node] = view
        return view

    def _function_node(self, slot: int) -> int:
        """A node for a view or an update. These are shared and few, so there is room for values to come."""
        return self._trees.node(expected=max(11, self._values.count(slot)))

    def look(self, view: View, value: int) -> int:
        number = self._trees.child(view.node, value) - 1
        if number < 0:
            (number,) = self._evaluate_view(view, [self.by_id[view.slot][value]])
            self._trees.attach(view.node, value, number + 1)
        return number

    def _evaluate_view(self, view: View, values: Iterable[Any]) -> list[int]:
        before = view.evaluations
        numbers = view.evaluate(values)
        self.evaluations += view.evaluations - before
        return numbers

    def learn_in_bulk(self, keys: np.ndarray, tick: Callable[[], None]) -> np.ndarray:
        """Of these distinct, ascending keys of misses, learn those of each view or update that many values
        missed, without a visit to their states. Gives a mask of the keys that are left."""
        left = np.ones(len(keys), np.bool_)
        nodes, firsts, counts = np.unique(keys >> 32, return_index=True, return_counts=True)
        for node, first, count in np.column_stack([nodes, firsts, counts])[counts >= IN_BULK_FROM].tolist():
            if (function := self._nodes.get(node)) is None:
                continue
            left[first : first + count] = False
            # Some may have been learned while the kernels that missed them were still running.
            numbers = self._trees.lacking(node, keys[first : first + count] & 0xFFFFFFFF)
            if not len(numbers):
                continue
            self.blame[function.slot] += len(numbers)
            values = _ticking(map(self.by_id[function.slot].__getitem__, numbers.tolist()), tick)
            if isinstance(function, View):
                children = self._evaluate_view(function, values)
            else:
                self.evaluations += len(numbers)
                call, *arguments = function.op
                updated = map(call, values, *map(repeat, arguments))
                children = self._values.intern(zip(repeat(function.slot), updated))
            self._trees.attach_all(node, numbers, np.array(children) + 1)
        return left

    def learn(self, unit: int, source: int, ids: Sequence[int]) -> None:
        """Learn all that a unit needs in one state. `settle` must follow before kernels run."""
        facts = unit * abi.ROOT_SIZE
        if unit >= len(self._runs) or not (node := self._root_facts[facts + abi.ITEMS]):
            self._complete(unit, source, ids)
            return
        trees, value = self._trees, ids[self._root_facts[facts + abi.FIRST_SLOT]]
        if trees.child(node, value) == MISSING:
            trees.attach(node, value, self._list_items(unit, source, ids))
        listed = trees.child(node, value)
        if listed != DISABLED:
            for item_unit in trees.words[listed + 1 : listed + 1 + trees.words[listed]]:
                self._complete(item_unit, source, ids)

    def _list_items(self, root: int, source: int, ids: Sequence[int]) -> int:
        action = self.units[root].action
        over = self._model.actions[action].over
        assert over is not None
        slot, op = over
        self.evaluations += 1
        try:
            items = op[0](self.by_id[slot][ids[slot]], *op[1:])
        except EvaluationError:
            self.failures.append((None, source))
            self._roots[root] = FAILED
            return self._trees.emit(1, root)
        if len(items) > self._most_items[root]:
            self._most_walks += len(items) - self._most_items[root]
            self._most_items[root] = len(items)
        return (
            self._trees.emit(len(items), *[self.unit(action, item) for item in items]) if items else DISABLED
        )

    def _complete(self, unit: int, source: int, ids: Sequence[int]) -> None:
        words, node, slot = self._trees.words, self._roots[unit], -1
        while node > 0:
            slot, view = words[node + SLOT], words[node + VIEW]
            value = self.look(self._nodes[view], ids[slot]) if view else ids[slot]
            node = self._trees.child(node, value)
        if node == MISSING:
            self.blame[slot] += 1
            node = self._evaluate(unit, source, ids)
        if node < FAILED:
            self._complete_updates(-node, ids)

    def _complete_updates(self, leaf: int, ids: Sequence[int]) -> None:
        words, place = self._trees.words, leaf + 1
        for _ in range(words[leaf]):
            first = place + 1
            place = first + 2 * max(0, words[place])
            for effect in range(first, place, 2):
                slot, node = words[effect], -words[effect + 1]
                key = (node, ids[slot])
                if node > 0 and self._trees.child(*key) == MISSING and key not in self._updates:
                    self.evaluations += 1
                    op = self._nodes[node].op
                    self._updates[key] = (slot, op[0](self.by_id[slot][ids[slot]], *op[1:]))

    def _evaluate(self, unit: int, source: int, ids: Sequence[int]) -> int:
        action, item = self.units[unit]
        reader = Recorder(self, ids)
        root = unit if unit < len(self._runs) or action < 0 else self._first_roots[action]
        footprint = self.slots_read.setdefault(unit, set()) if action < 0 else self.action_footprints[root]
        before = len(footprint)
        try:
            if isinstance(item, Atom):
                leaf = TRUE if self._result(unit, reader, item.test) else FALSE
            else:
                outcomes = self._result(unit, reader, lambda given: self._runs[root](given, item))
                leaf = self._leaf(outcomes, reader, source, footprint)
        except EvaluationError:
            leaf = FAILED
            if action >= 0:
                self.failures.append((None, source))
        footprint.update([slot for slot, _ in reader.reads])
        if action < 0:
            self.footprints_grew |= len(footprint) > before
        else:
            self.footprint_size += len(footprint) - before
        self._graft(unit, reader.reads, leaf)
        return leaf

    def _result(self, unit: int, recorder: Recorder, function: Callable[[Reader], Any]) -> Any:
        if self._has_records and (known := self._memo.recall(unit, recorder)) is not None:
            return known
        self.evaluations += 1
        return self._memo.evaluate(unit, recorder, function) if self._has_records else function(recorder)

    def _leaf(self, outcomes: Sequence[Outcome], reader: Recorder, source: int, footprint: set[int]) -> int:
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
            # If the leaf depends on a slot's whole value anyway, its update can become a write.
            known = [(slot, apply(op, reader.read(slot))) for slot, op in updates if slot in reader.whole]
            for slot, value in (*assigned, *known):
                number = self._values.ids[slot].get(value)
                if number is None:
                    writes.append((len(words) + 1, slot, value))
                words += (slot, number or 0)
                footprint.add(slot)
            for slot, op in updates:
                if slot not in reader.whole:
                    footprint.add(slot)
                    words += (slot, -self._updater(slot, op))
        if not writes:
            # Many paths end alike, and sharing their leaves keeps more of them in the processor's cache.
            key = array("i", words).tobytes()
            if key not in self._leaves:
                self._leaves[key] = self._trees.emit(*words)
            return -self._leaves[key]
        leaf = self._trees.emit(*words)
        self._writes += [(leaf + place, slot, value) for place, slot, value in writes]
        return -leaf

    def _updater(self, slot: int, op: Op) -> int:
        node = self._updaters.get((slot, op))
        if node is None:
            node = self._updaters[slot, op] = self._function_node(slot)
            self._nodes[node] = Update(slot, op)
        return node

    def _graft(self, unit: int, reads: dict[tuple[int, int], int], leaf: int) -> None:
        words, node, edge = self._trees.words, self._roots[unit], None
        for (slot, view), value in reads.items():
            if node == MISSING:
                node = self._trees.node(
                    slot, view, 0 if view else min(7, self._values.count(slot % self._slots))
                )
                self._attach(unit, edge, node)
            elif node < 0 or words[node + SLOT] != slot or words[node + VIEW] != view:
                break
            edge = (node, value)
            node = self._trees.child(node, value)
        if node != MISSING:
            raise RuntimeError(f"{self._name(unit)} is not a pure function of what it reads")
        self._attach(unit, edge, leaf)

    def _name(self, unit: int) -> str:
        action, item = self.units[unit]
        return f"the action {self._model.actions[action].name}" if action >= 0 else f"the test `{item.text}`"

    def _attach(self, unit: int, edge: tuple[int, int] | None, node: int) -> None:
        if edge:
            self._trees.attach(*edge, node)
            return
        self._roots[unit] = node
        if unit < len(self._runs) and node > 0:
            self._root_facts[unit * abi.ROOT_SIZE + abi.FIRST_SLOT] = self._trees.words[node + SLOT]

    def settle(self) -> None:
        """Intern the new values. They go in one batch, which on a cluster is one message."""
        writes, updates = self._writes, self._updates
        self._writes, self._updates = [], {}
        numbers = self._values.intern([(slot, value) for _, slot, value in writes] + list(updates.values()))
        for (place, _, _), number in zip(writes, numbers, strict=False):
            self._trees.words[place] = number
        for key, number in zip(updates, numbers[len(writes) :], strict=True):
            self._trees.attach(*key, number + 1)

    @property
    def is_cheap_to_copy(self) -> bool:
        return len(self._trees.words) <= _MOST_WORDS_COPIED

    def publish(self, tables: Tables, *, copy: bool) -> None:
        """With `copy`, the cache may go on learning while kernels use what was published."""
        self._trees.publish(tables, copy=copy)
        self._published = (self._roots[:], self._root_facts[:]) if copy else (self._roots, self._root_facts)
        tables.roots, tables.root_facts = map(address, self._published)
        tables.slots, tables.root_units = self._slots, len(self._runs)
        tables.shortcuts, tables.shortcut_limit = address(self._shortcuts), self._shortcuts.shape[1] - 1
        tables.most_walks = self._most_walks


def _ticking(values: Iterator[Any], tick: Callable[[], None]) -> Iterator[Any]:
    """The same values, with a chance to stop after every few."""

    def batch() -> list[Any]:
        tick()
        return list(islice(values, 32))

    return chain.from_iterable(iter(batch, []))
