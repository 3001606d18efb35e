"""What the kernels need to know of slots and values in order to rename states.

Take the value `Window(waiting={1, 3}, done={2})`. It names members 1 and 3 in one *role*, since swapping them
leaves it unchanged, and member 2 in another. Its *shape* is what remains when we forget who fills each role,
and its *pattern* is the shape together with the members of each role. To rename the value, a kernel renames
those members and looks up the value that has the same shape with the new ones.

Each member that a value involves, as an owner of its slot or in a role, gets a *mark* from it: a hash that is
the same under every renaming. A value *relates* members if marks alone cannot say who goes with whom, as a
link relates its two ends. A value's *profile* holds its marks and the members that it relates.
"""

from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from syndrome.engine.cache.edge_table import EdgeTable
from syndrome.engine.compiled.abi import Tables, address
from syndrome.engine.states.interning import Entry, Values
from syndrome.engine.states.symmetry_group import Group
from syndrome.engine.states.symmetry_places import Places

_HASH = (1 << 63) - 1
_ROLE_SHIFTS = (3, 8, 13)
_OWNER_SHIFT = 19
"""Marks are shifted right by these, so that the marks of roles outweigh those of owners, and the roles of the
first pools outweigh the later ones. Sorting by signature then leaves a value that names members in nearly one
form, where equal weights would leave it in any of its renamings, each of which would have to be learned."""
_ORDERED_IDS = 256


class _Description(NamedTuple):
    """How a stored value involves members."""

    owner_mark: int
    relates: bool
    shape: int = 0
    marks: tuple[int, ...] = ()
    """For each role, the mark that its members get."""
    roles: tuple[int, ...] = ()
    """For each role, a bit mask of its members."""


def _members(mask: int) -> list[int]:
    return [member for member in range(mask.bit_length()) if mask >> member & 1]


class Renamings:
    """Describes each new value once, and learns the renamings of values that the kernels ask for."""

    def __init__(self, group: Group, values: Values) -> None:
        self._group, self._values = group, values
        self._edges = EdgeTable()
        self._nodes = 0
        self._shapes: dict[Entry, int] = {}
        self._inherited: dict[Entry, _Description] = {}
        """The descriptions of values just made by renaming, which follow from those of the originals."""
        self._with_roles: dict[tuple[int, int], _Description] = {}
        self._role_shifts: dict[int, int] = {}
        """For each pool that has a value with roles."""
        self._described = 0
        self._patterns = array("q", [0])
        self._places = Places(group)

    def learn(self, misses: list[Sequence[int]]) -> None:
        """Each miss is a slot, a value id, and the new members of each of that value's roles."""
        wanted, described = [], []
        for slot, number, *moved in misses:
            pool = self._values.pool_of[slot]
            old = self._with_roles[pool, number]
            new = old._replace(roles=tuple(mask & 0xFFFFFFFF for mask in moved[: len(old.roles)]))
            image = self._image(list(map(_members, old.roles)), list(map(_members, new.roles)))
            wanted.append((pool, self._group.rename(self._values.stored[pool][number], image)))
            described.append(new)
        self._inherited = dict(zip(wanted, described, strict=True))
        for description, number in zip(described, self._values.intern_stored(wanted), strict=True):
            self._link(description, number)

    def _image(self, sources: list[list[int]], targets: list[list[int]]) -> list[int]:
        """A renaming that takes each source to its target, and keeps the order of the other members."""
        image = {
            old: new for a, b in zip(sources, targets, strict=True) for old, new in zip(a, b, strict=True)
        }
        taken, members = set(image.values()), range(self._group.members)
        spare = (member for member in members if member not in taken)
        return [image[member] if member in image else next(spare) for member in members]

    def _link(self, description: _Description, number: int) -> None:
        """Let the kernels find this id from its shape, by following one edge for each role."""
        node = description.shape
        for role, members in enumerate(description.roles, 1):
            key = node << 32 | members
            if key not in self._edges.known:
                self._edges.add(key, number + 1 if role == len(description.roles) else self._new_node())
            node = self._edges.known[key]

    def _new_node(self) -> int:
        self._nodes += 1
        return self._nodes

    def _describe(self, pool: int, value: Any, owners: list[int]) -> _Description | None:
        """None if the value names no member but its owners."""
        group = self._group
        named = [member for member in group.mentions(value) if member not in owners]
        if not named:
            return None
        colours = [owners.index(member) + 2 if member in owners else 0 for member in range(group.members)]
        roles = self._roles(pool, value, named, colours)
        marks = tuple(mark for mark, _ in roles)
        # A shape is represented by the value whose roles are filled by the first members that are free.
        free = [member for member in range(group.members) if member not in owners]
        firsts = [[self._take(free, member) for member in members] for _, members in roles]
        shape = group.rename(value, self._image([members for _, members in roles], firsts))
        key = (pool, (shape, tuple(map(tuple, firsts))))
        if key not in self._shapes:
            self._shapes[key] = self._new_node()
        outline = group.outline(value, group.sort_of[owners[0]], colours) if owners else 0
        return _Description(
            owner_mark=(outline + pool + 1) & _HASH,
            relates=bool(owners) or len(set(marks)) < len(marks),
            shape=self._shapes[key],
            marks=marks,
            roles=tuple(sum(1 << member for member in members) for _, members in roles),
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
            for other, members in roles:
                if other == mark and self._swaps(value, member, members):
                    members.append(member)
                    break
            else:
                roles.append((mark, [member]))
        return sorted(roles)

    def _swaps(self, value: Any, member: int, role: list[int]) -> bool:
        """Whether the value stays the same if this member changes places with one of the role."""
        image = list(range(self._group.members))
        image[member], image[role[0]] = role[0], member
        return bool(self._group.rename(value, image) == value)

    def _profile(self, pool: int, number: int, value: Any) -> list[int]:
        """The offset of a value's pattern, whether it relates members, and its mark for each member."""
        group, slot = self._group, self._group.pools[pool][0]
        owners = [group.unframes[slot][owner] for owner in group.owners[slot]]
        found = (self._inherited and self._inherited.get((pool, value))) or self._describe(
            pool, value, owners
        )
        marks, offset = [0] * group.members, 0
        if found:
            self._with_roles[pool, number], offset = found, len(self._patterns)
            self._patterns.extend((found.shape, len(found.roles), *found.roles))
            self._link(found, number)
            rank = min(len(self._role_shifts), len(_ROLE_SHIFTS) - 1)
            shift = self._role_shifts.setdefault(pool, _ROLE_SHIFTS[rank])
            for mark, members in zip(found.marks, found.roles, strict=True):
                for member in _members(members):
                    marks[member] = mark >> shift | 1
        elif number == 0:
            # One value of each pool can go unmarked, since it is what a slot holds if it holds no other.
            return [0, False, *marks]
        else:
            # This value has the same id under every renaming, so the id can serve to mark its owners.
            found = _Description((pool + 1) << 32 | number, len(owners) > 1)
        mark = found.owner_mark
        for owner in owners:
            mark = _scatter(mark)
            marks[owner] = mark >> _OWNER_SHIFT | 1
        if len(owners) == 1 and not offset:
            # Ids roughly follow a member's progress, so with them a step seldom changes the order of members.
            marks[owners[0]] += number % _ORDERED_IDS << 64 - _OWNER_SHIFT
        return [offset, found.relates, *marks]

    def publish(self, tables: Tables) -> None:
        fresh: dict[int, list[list[int]]] = {}
        for pool, value in self._values.journal[self._described :]:
            profile = self._profile(pool, self._values.stored_ids[pool][value], value)
            fresh.setdefault(pool, []).append(profile)
            self._described += 1
        for pool, profiles in fresh.items():
            self._places.add_profiles(pool, np.array(profiles, np.int64))
        self._places.publish(tables, self._values.layout, self._role_shifts.keys())
        self._edges.publish(tables.renamings)
        tables.patterns = address(self._patterns)


def _scatter(value: int) -> int:
    """Marks are summed, so they must have no pattern even if the Model's outlines do."""
    value = (value ^ value >> 31) * 0x2545F4914F6CDD1D & _HASH
    value = (value ^ value >> 29) * 0x5851F42D4C957F2D & _HASH
    return value ^ value >> 32
