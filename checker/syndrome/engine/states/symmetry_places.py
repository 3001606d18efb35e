"""The kernels' tables of where a renaming takes each slot, and of the profiles of its values."""

from array import array
from collections.abc import Collection

import numpy as np

from syndrome.engine.compiled import abi
from syndrome.engine.compiled.abi import LANES, MEMBER_ROOM, Tables, address
from syndrome.engine.compiled.loader import library
from syndrome.engine.states.packing import BitLayout
from syndrome.engine.states.symmetry_group import Group

_MOST_TARGETS = 1 << 20
"""A piece has no room to point further than this into the table of targets."""


class Places:
    """A renaming treats a slot in one of four ways, which is the same for all the slots of a pool.

    If the pool's values name nobody but their owners, they keep their ids. A slot without owners then stays
    as it is. One with a single owner is *shifted*, together with all other such slots of that owner. One with
    two owners is *moved in pieces*: each byte of its id is written to the slot of the renamed owners. Any
    other slot is *moved whole*, which is the slowest way and may have to look up a renamed value.
    """

    def __init__(self, group: Group) -> None:
        self._group = group
        self._rows = np.zeros((len(group.owners), abi.PLACE_SIZE), np.int64)
        self._owners, self._targets = array("i"), array("i")
        for slots in group.pools:
            self._add_pool(slots)
        self._frames, self._unframes = np.array(group.frames, np.int8), np.array(group.unframes, np.int8)
        self._sort_starts = np.array([group.starts[sort] for sort in group.sort_of], np.int32)
        self._first_ranks = np.pad(self._sort_starts.astype(np.int64), (0, LANES))
        self._peers = np.zeros((group.members, MEMBER_ROOM), np.int64)
        self._peers[:, : group.members] -= np.equal.outer(group.sort_of, group.sort_of)
        self._later_peers = np.triu(self._peers, 1)
        # A kernel loads a whole vector from the last profile too, so each array ends in spare words.
        self._profiles = [array("q", bytes(8 * MEMBER_ROOM)) for _ in group.pools]
        self._published = (-1, -1)

    def _add_pool(self, slots: list[int]) -> None:
        members, first = self._group.members, len(self._targets)
        self._targets.frombytes(bytes(4 * members ** len(self._group.owners[slots[0]])))
        for slot in slots:
            owners = self._group.owners[slot]
            self._rows[slot, [abi.ARITY, abi.OWNERS, abi.TARGETS]] = len(owners), len(self._owners), first
            self._owners.extend(owners)
            index = sum(owner * members**power for power, owner in enumerate(reversed(owners)))
            self._targets[first + index] = slot

    def add_profiles(self, pool: int, stored: np.ndarray) -> None:
        """Each row is the offset of a pattern, whether the value relates members, and its marks as stored."""
        slots, size = self._group.pools[pool], 1 + self._group.members
        marks = stored[:, 2:][:, self._unframes[slots]]
        involved = (marks != 0) @ (1 << np.arange(self._group.members))
        headers = stored[:, :1] << 32 | stored[:, 1:2] * involved
        profiles = self._profiles[pool]
        del profiles[-MEMBER_ROOM:]
        profiles.frombytes(np.dstack([headers, marks]).tobytes() + bytes(8 * MEMBER_ROOM))
        self._rows[slots, abi.PROFILES] = address(profiles) + 8 * size * np.arange(len(slots))
        self._rows[slots, abi.PITCH] = size * len(slots)

    def publish(self, tables: Tables, layout: BitLayout, pools_with_roles: Collection[int]) -> None:
        """The layout must have been published first."""
        if self._published == (layout.bits, len(pools_with_roles)):
            return
        self._published = layout.bits, len(pools_with_roles)
        whole, in_pieces, shifted, unmovable = self._classify(layout, pools_with_roles)
        self._rows[:, abi.PIECE] = 0
        for slot in in_pieces:
            first, second = reversed(self._group.owners[slot])
            rows = 4 * int(self._rows[slot, abi.TARGETS])
            self._rows[slot, abi.PIECE] = first | second << abi.PIECE_SECOND | rows << abi.PIECE_ROWS
        self._movable = np.array(whole + in_pieces + shifted, np.int32)
        self._unmovable = np.pad(layout.mask(unmovable), (0, abi.BLOCK))
        self._member_masks = np.zeros((self._group.members, tables.stride), np.int64)
        for member, mask in enumerate(self._member_masks):
            mask[: layout.width] = layout.mask(
                slot for slot in shifted if self._group.owners[slot] == [member]
            )
        tables.member_masks = address(self._member_masks)
        self._target_rows = layout.code_rows[np.array(self._targets)].astype(np.int32)
        tables.movable, tables.movables, tables.moved_whole = (
            address(self._movable),
            len(self._movable),
            len(whole),
        )
        tables.unmovable, tables.target_rows = address(self._unmovable), address(self._target_rows)
        tables.take_renamed = library("canonical").addresses["take_renamed"]
        tables.members, tables.sort_starts = self._group.members, address(self._sort_starts)
        tables.first_ranks = address(self._first_ranks)
        tables.peers, tables.later_peers = address(self._peers), address(self._later_peers)
        tables.places = address(self._rows)
        tables.owners, tables.targets = address(self._owners), address(self._targets)
        tables.frames, tables.unframes = address(self._frames), address(self._unframes)

    def _classify(self, layout: BitLayout, pools_with_roles: Collection[int]) -> tuple[list[int], ...]:
        """The slots that are moved whole, those that are moved in pieces, those shifted, and the rest."""
        whole: list[int] = []
        in_pieces: list[int] = []
        shifted: list[int] = []
        unmovable: list[int] = []
        for pool, slots in enumerate(self._group.pools):
            arity, first_target = self._rows[slots[0], [abi.ARITY, abi.TARGETS]]
            if pool not in pools_with_roles and (arity == 0 or not layout.positions[slots[0]]):
                unmovable += slots
            elif pool not in pools_with_roles and arity == 1 and self._lie_in_order(slots, layout):
                shifted += slots
            elif pool not in pools_with_roles and arity == 2 and first_target <= _MOST_TARGETS:
                in_pieces += slots
            else:
                whole += slots
        return whole, in_pieces, shifted, unmovable

    def _lie_in_order(self, slots: list[int], layout: BitLayout) -> bool:
        """Whether the bits of these slots are as far apart as the numbers of their owners."""
        starts = {
            tuple(bit - self._group.owners[slot][0] for bit in layout.positions[slot]) for slot in slots
        }
        return len(starts) == 1
