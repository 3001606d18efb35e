"""Which parts of a spec's state take many values, and how fast: the report on what to shrink."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import accumulate
from operator import itemgetter
from typing import Any, NamedTuple

from syndrome.model.search import SearchResult
from syndrome.results.coverage import MessageLoad
from syndrome.semantics.channels import Message
from syndrome.semantics.layout import FIRST_VARIABLE, FRAME
from syndrome.semantics.spreading import has_finite_keys
from syndrome.semantics.storage import Spread, Whole
from syndrome.semantics.system import System

MAX_CHANNEL_VALUES = 200_000
"""Only this many of the channels' values, the earliest, are taken apart by type of message."""

Curve = tuple[int, ...]
"""How many distinct values had been met by each depth."""


class Sizes(NamedTuple):
    distinct_values: dict[str, int]
    messages: tuple[MessageLoad, ...]
    growth: dict[str, Curve]


def sizes(system: System, found: SearchResult) -> Sizes:
    return _Measurer(system, found).sizes()


class _Measurer:
    """Works from the distinct values of each slot, which a search has anyway, and not from the states."""

    def __init__(self, system: System, found: SearchResult) -> None:
        self.system, self.found = system, found
        self.links = {
            system.model.slots[slot].family: (f"channel {node.role} -> {receiver.role}", slot)
            for node in system.world.all_nodes
            for receiver, slot in node.outgoing.items()
        }

    def sizes(self) -> Sizes:
        curves: dict[str, Curve] = {}
        for name, curve in self._parts():
            curves[name] = max(curves.get(name, curve), curve, key=lambda each: each[-1])
        curves = dict(sorted(curves.items(), key=lambda pair: -pair[1][-1]))
        counts = {name: curve[-1] for name, curve in curves.items() if curve[-1] > 1}
        loads = sorted(self._loads(), key=lambda pair: (-pair[0].distinct_values, pair[0].message))
        growth = {name: curves[name] for name in counts}
        growth |= {f"{load.channel}: {load.message}": curve for load, curve in loads}
        return Sizes(counts, tuple(load for load, _ in loads), growth if self.found.value_depths else {})

    def _met(self, slot: int) -> Iterator[tuple[Any, int]]:
        """The slot's values, each with the depth at which it was first met."""
        family = self.system.model.slots[slot].family
        values = self.found.values.get(family, [])
        return zip(values, self.found.value_depths.get(family) or [0] * len(values), strict=True)

    def _curve(self, met: Iterable[tuple[Hashable, int]]) -> Curve:
        firsts: dict[Hashable, int] = {}
        for value, depth in met:
            firsts.setdefault(value, depth)
        # A search that stopped early has met values of states that it did not get to count.
        last, most = self.found.depth, self.found.states + self.found.outside
        new = Counter(min(depth, last) for depth in firsts.values())
        return tuple(min(count, most) for count in accumulate(new[depth] for depth in range(last + 1)))

    def _parts(self) -> Iterator[tuple[str, Curve]]:
        world = self.system.world
        for variable, storage in world.storage.items():
            if isinstance(storage, Whole):
                yield variable.name, self._curve(self._met(storage.slot))
            elif isinstance(storage, Spread) and not has_finite_keys(variable):
                # A cell means nothing to the spec's author, so this counts the different items or entries.
                met = (pair for slot in storage.slots.values() for pair in self._met(slot))
                items = (
                    (item, depth) for cell, depth in sorted(met, key=itemgetter(1)) for item in _items(cell)
                )
                yield f"{variable.name}[each]", self._curve(items)
            else:
                name = f"{variable.name}[each]"
                yield from ((name, self._curve(self._met(slot))) for slot in storage.slots.values())
        for node in {node.family: node for node in world.all_nodes}.values():
            variables = enumerate(self.system.spec.variables(node.role), FIRST_VARIABLE)
            fields = [(f"{node.role}.{variable.name}", position) for position, variable in variables]
            fields += [(f"{node.role} tasks", node.tasks)] if node.tasks else []
            for name, position in (*fields, (f"{node.role} at await", FRAME)):
                yield name, self._curve((state[position], depth) for state, depth in self._met(node.slot))
            for family in {self.system.model.slots[slot].family: None for slot in node.outgoing.values()}:
                yield self.links[family][0], self._curve(self._met(self.links[family][1]))
        if world.clients:
            yield "history", self._curve(self._met(world.history))

    def _loads(self) -> Iterable[tuple[MessageLoad, Curve]]:
        heaviest: dict[tuple[str, str], tuple[MessageLoad, Curve]] = {}
        share = range(MAX_CHANNEL_VALUES // max(1, len(self.links)))
        for channel, slot in self.links.values():
            contents: dict[str, list[tuple[tuple[Message, ...], int]]] = defaultdict(list)
            for (value, depth), _ in zip(self._met(slot), share, strict=False):
                for kind, messages in _by_type(value or ()).items():
                    contents[kind].append((tuple(messages), depth))
            for kind, met in contents.items():
                curve = self._curve([((), 0), *met])
                load = MessageLoad(channel, kind, curve[-1], max(len(messages) for messages, _ in met))
                earlier = heaviest.setdefault((channel, kind), (load, curve))
                if load.distinct_values > earlier[0].distinct_values:
                    heaviest[channel, kind] = load, curve
        return heaviest.values()


def _items(cell: Any) -> Iterable[Hashable]:
    return cell.items() if isinstance(cell, dict) else cell


def _by_type(channel: Sequence[Message]) -> dict[str, list[Message]]:
    groups: dict[str, list[Message]] = defaultdict(list)
    for message in channel:
        groups[f"replies to {message.name}" if message.is_reply else message.name].append(message)
    return groups
