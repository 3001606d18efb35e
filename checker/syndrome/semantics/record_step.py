"""A step that reads and writes a node's variables one by one, so that an engine learns it on those alone."""

from typing import Any, cast

from syndrome.model.interface import Op, Reader
from syndrome.model.records import Fields, RecordReader, patched
from syndrome.semantics import channels
from syndrome.semantics.layout import Node
from syndrome.semantics.step import Step
from syndrome.semantics.transaction import checked
from syndrome.semantics.world import World


def begin_step(world: World, reader: Reader) -> Step:
    """The kind of Step that suits the reader."""
    return RecordStep(world, reader) if isinstance(reader, RecordReader) else Step(world, reader)


class RecordStep(Step):
    """A Step whose running node is `Fields` and not a list, and is written back as a patch.

    The patch holds just the variables that changed. Two attempts thus give equal patches exactly when a
    plain Step would give equal writes, and both kinds of step have the same list of outcomes.
    """

    reader: RecordReader
    _patched = -1
    """The slot that this step has patched."""

    def enter(self, node: Node) -> list[Any]:
        if node.slot in self.writes or node.slot in self.updates:
            return super().enter(node)
        self.node, self.state = node, cast(list[Any], self.reader.fields(node.slot, len(node.fresh)))
        return self.state

    def leave(self) -> None:
        node, fields = self.node, cast(object, self.state)
        if node is None or not isinstance(fields, Fields):
            return super().leave()
        changes, self.state = fields.changes(), []
        if not changes:
            return None
        self.writes.pop(node.slot, None)
        self.updates[node.slot], self._patched = [(patched, changes)], node.slot
        for (role, name), (key, position) in self.world.redundant.items():
            if role == node.role and position in dict(changes):
                for slot in node.incoming.values():
                    self.update(slot, (channels.drop_known, name, key, fields[position]))
        return None

    def update(self, slot: int, op: Op) -> None:
        # A crash after the patch can make different patches end alike, which only a whole write shows.
        if slot == self._patched and slot not in self.writes:
            self.set(slot, self.get(slot))
        super().update(slot, op)

    def view(self, slot: int, op: Op) -> Any:
        if self._is_running(slot):
            return checked(op[0](self.state, *op[1:]))
        width = self.world.layout.slots[slot].fields
        if width and slot not in self.writes and slot not in self.updates:
            return checked(self.reader.view_fields(slot, width, op))
        return super().view(slot, op)

    def changes_state(self) -> bool:
        return self._patched >= 0 or super().changes_state()
