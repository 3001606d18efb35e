"""What the canonical-form kernel needs to know of slots and values.

The members that a value names besides its owners are grouped into roles: those of one role can be
swapped without changing it. A value is then a shape and the set of members in each role, and to
rename it is to look up the same shape with other sets.
"""

from array import array
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from syndrome.engine.cache.edge_table import EdgeTable
from syndrome.engine.compiled import abi
from syndrome.engine.compiled.abi import Tables, address
from syndrome.engine.compiled.loader import library
from syndrome.engine.states.interning import Entry, Values
from syndrome.engine.states.symmetry_group import Group

_HASH = (1 << 63) - 1


class _Facts(NamedTuple):
    owner_mark: int
    entangles: bool
    shape: int
    marks: tuple[int, ...]
    players: tuple[int, ...]
    """For each role, a bit mask of members."""


def _members(mask: int) -> list[int]:
    return [member for member in range(mask.bit_length()) if mask >> member & 1]


class Renamings:
    def __init__(self, group: Group, values: Values) -> None:
        self._group, self._values = group, values
        self._edges = EdgeTable()
        self._nodes = 0
        self._shapes: dict[Entry, int] = {}
        self._inherited: dict[Entry, _Facts] = {}
        self._known: dict[tuple[int, int], _Facts] = {}
        self._described = 0
        self._facts = array("q", bytes(8 * abi.FIRST_ROLE))
        self._traits = [array("q") for _ in group.pools]
        self._frames, self._unframes = np.array(group.frames, np.int8), np.array(group.unframes, np.int8)
        self._sort_starts = np.array([group.starts[sort] for sort in group.sort_of], np.int32)
        self._owners, self._targets = array("i"), array("i")
        self._places = np.zeros((len(group.owners), abi.PLACE_SIZE), np.int64)
        for pool in range(len(group.pools)):
            self._place(pool)

    def _place(self, pool: int) -> None:
        group, first = self._group, len(self._targets)
        self._targets.frombytes(bytes(4 * group.members ** len(group.owners[group.pools[pool][0]])))
        for slot in group.pools[pool]:
            owners, place = group.owners[slot], self._places[slot]
            place[abi.FIRST], place[abi.SECOND] = [*owners, group.members, group.members][:2]
            place[abi.SCALE] = group.members if len(owners) > 1 else 1
            place[abi.TARGETS], place[abi.ARITY], place[abi.OWNERS] = first, len(owners), len(self._owners)
            self._owners.extend(owners)
            index = sum(owner * group.members**power for power, owner in enumerate(reversed(owners)))
            self._targets[first + index] = slot

    def learn(self, misses: list[Sequence[int]]) -> None:
        """Each miss is a slot, a value id, and the new members of each of that value's roles."""
        wanted, described = [], []
        for slot, number, *moved in misses:
            pool = self._values.pool_of[slot]
            old = self._known[pool, number]
            new = old._replace(players=tuple(mask & 0xFFFFFFFF for mask in moved[: len(old.players)]))
            image = self._image([_members(mask) for mask in old.players], list(map(_members, new.players)))
            wanted.append((pool, self._group.rename(self._values.stored[pool][number], image)))
            described.append(new)
        self._inherited = dict(zip(wanted, described, strict=True))
        for facts, number in zip(described, self._values.intern_stored(wanted), strict=True):
            self._link(facts, number)

    def _image(self, sources: list[list[int]], targets: list[list[int]]) -> list[int]:
        """A renaming that takes each source to its target, and keeps the order of the other members."""
        image = {
            old: new for a, b in zip(sources, targets, strict=True) for old, new in zip(a, b, strict=True)
        }
        taken, members = set(image.values()), range(self._group.members)
        spare = (member for member in members if member not in taken)
        return [image[member] if member in image else next(spare) for member in members]

    def _link(self, facts: _Facts, number: int) -> None:
        node = facts.shape
        for role, players in enumerate(facts.players, 1):
            key = node << 32 | players
            if key not in self._edges.known:
                self._edges.add(key, number + 1 if role == len(facts.players) else self._new_node())
            node = self._edges.known[key]

    def _new_node(self) -> int:
        self._nodes += 1
        return self._nodes

    def _describe(self, pool: int, value: Any) -> _Facts | None:
        group, slot = self._group, self._group.pools[pool][0]
        owners = [group.unframes[slot][owner] for owner in group.owners[slot]]
        named = [member for member in group.mentions(value) if member not in owners]
        if not named:
            return None
        colours = [owners.index(member) + 2 if member in owners else 0 for member in range(group.members)]
        roles = self._roles(pool, value, named, colours)
        marks = tuple(mark for mark, _ in roles)
        # The shape has its roles played by the first members that are free.
        free = [member for member in range(group.members) if member not in owners]
        firsts = [[self._take(free, member) for member in players] for _, players in roles]
        shape = group.rename(value, self._image([players for _, players in roles], firsts))
        key = (pool, (shape, tuple(map(tuple, firsts))))
        if key not in self._shapes:
            self._shapes[key] = self._new_node()
        outline = group.outline(value, group.sort_of[owners[0]], colours) if owners else 0
        return _Facts(
            owner_mark=(outline + pool + 1) & _HASH,
            entangles=bool(owners) or len(set(marks)) < len(marks),
            shape=self._shapes[key],
            marks=marks,
            players=tuple(sum(1 << member for member in players) for _, players in roles),
        )

    def _take(self, free: list[int], like: int) -> int:
        sort_of = self._group.sort_of
        return free.pop(next(place for place, member in enumerate(free) if sort_of[member] == sort_of[like]))

    def _roles(
        self, pool: int, value: Any, named: list[int], colours: list[int]
    ) -> list[tuple[int, list[int]]]:
        """Each role's mark and members, in order of mark."""
        group = self._group
        roles: list[tuple[int, list[int]]] = []
        for member in named:
            sort = group.sort_of[member]
            outline = group.outline(value, sort, [*colours[:member], 1, *colours[member + 1 :]])
            mark = _scatter(_scatter(outline) + (pool << 8 | sort))
            for other, players in roles:
                if other == mark and group.rename(value, self._swap(member, players[0])) == value:
                    players.append(member)
                    break
            else:
                roles.append((mark, [member]))
        return sorted(roles)

    def _swap(self, first: int, second: int) -> list[int]:
        image = list(range(self._group.members))
        image[first], image[second] = second, first
        return image

    def _record(self, pool: int, value: Any) -> None:
        traits = self._traits[pool]
        number, owners = len(traits) // abi.TRAITS_SIZE, len(self._group.owners[self._group.pools[pool][0]])
        facts = (self._inherited and self._inherited.get((pool, value))) or self._describe(pool, value)
        if facts:
            self._known[pool, number] = facts
            self._link(facts, number)
        elif number == 0:
            # Such a value is the same in every slot of its pool, so it tells no members apart.
            traits.extend([0] * abi.TRAITS_SIZE)
            return
        else:
            # It has one id under every renaming, which can therefore mark its owners.
            facts = _Facts((pool + 1) << 32 | number, owners > 1, number + 1, (), ())
        mark, detailed = _scatter(facts.owner_mark), facts.marks or owners > 2
        traits.extend((mark, _scatter(mark), facts.entangles, len(self._facts) if detailed else 0))
        if detailed:
            self._facts.extend((facts.shape, len(facts.marks)))
            self._facts.extend(chain.from_iterable(zip(facts.marks, facts.players, strict=True)))

    def publish(self, tables: Tables) -> None:
        fresh = self._values.journal[self._described :]
        for pool, value in fresh:
            self._record(pool, value)
        self._described += len(fresh)
        for pool in {pool for pool, _ in fresh}:
            slots, traits = self._group.pools[pool], self._traits[pool]
            self._places[slots, abi.TRAITS], self._places[slots, abi.LOUD] = (
                address(traits),
                traits[abi.DETAIL],
            )
        self._edges.publish(tables.renamings)
        tables.facts = address(self._facts)
        if not tables.canonicalize:
            tables.canonicalize = library("canonical").addresses["canonicalize"]
            tables.members, tables.sort_starts = self._group.members, address(self._sort_starts)
            tables.places, tables.owners = address(self._places), address(self._owners)
            tables.targets = address(self._targets)
            tables.frames, tables.unframes = address(self._frames), address(self._unframes)


def _scatter(value: int) -> int:
    """Marks are summed, so they must have no pattern even if the Model's outlines do."""
    value = (value ^ value >> 31) * 0x2545F4914F6CDD1D & _HASH
    value = (value ^ value >> 29) * 0x5851F42D4C957F2D & _HASH
    return value ^ value >> 32
