"""Groups actions that touch few bits, so that one look-up gives the steps of a whole group.

In two-phase commit, the five actions of one manager read and write just six bits of the state. Whatever the
other bits are, these six decide which steps there are and which bits each step flips. A kernel therefore
walks the trees of such a *bundle* once for each value of its bits, and from then on only flips bits.
"""

import numpy as np

from syndrome.engine.cache.learner import Cache
from syndrome.engine.compiled.abi import Tables, address
from syndrome.engine.states.packing import BitLayout

_MOST_BITS = 18
"""A unit that touches more bits than this has too many cases to remember."""
_MERGED_BITS = 11
"""A bundle takes in further bits only up to this many, so that its answers stay in the processor's cache."""
_MOST_BUNDLES = 64
_MOST_UNITS = 2048
"""With more root units than this, planning would take too long."""


class Bundles:
    """The order in which the root units are tried, with or without bundles."""

    def __init__(self, cache: Cache, layout: BitLayout) -> None:
        self._cache, self._layout = cache, layout
        self._planned_for = (-1, -1)
        self._plain = self._plan = self._tables_of([])

    def publish(self, tables: Tables, wanted: bool) -> bool:
        """True if the bundles have changed, so that what the threads remember of them must be dropped."""
        now = self._cache.footprint_size, self._layout.bits
        changed = wanted and now != self._planned_for
        if changed:
            self._planned_for, self._plan = now, self._tables_of(self._group())
        sequence, starts, masks = self._plan if wanted else self._plain
        tables.sequence, tables.bundle_starts, tables.bundle_masks = map(address, (sequence, starts, masks))
        tables.bundles = len(masks)
        return changed

    def _group(self) -> list[tuple[int, list[int]]]:
        """Each bundle's bits and units. Units are placed widest first, each where it adds the fewest bits."""
        footprints = self._cache.action_footprints
        if len(footprints) > _MOST_UNITS:
            return []
        needs = [self._layout.bits_of(slots) for slots in footprints]
        masks: list[int] = []
        members: list[list[int]] = []
        for unit in sorted(range(len(needs)), key=lambda unit: -needs[unit].bit_count()):
            bits = needs[unit]
            if bits.bit_count() > _MOST_BITS:
                continue
            fitting = [
                ((bits & ~mask).bit_count(), number)
                for number, mask in enumerate(masks)
                if (bits | mask).bit_count() <= max(_MERGED_BITS, mask.bit_count())
            ]
            if fitting:
                _, number = min(fitting)
                masks[number] |= bits
                members[number].append(unit)
            elif len(masks) < _MOST_BUNDLES:
                masks.append(bits)
                members.append([unit])
        return list(zip(masks, members, strict=True))

    def _tables_of(self, bundles: list[tuple[int, list[int]]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        bundled = [unit for _, units in bundles for unit in units]
        rest = sorted(set(range(len(self._cache.action_footprints))).difference(bundled))
        starts = np.cumsum([0, *(len(units) for _, units in bundles)], dtype=np.int32)
        masks = np.array([self._layout.as_row(bits) for bits, _ in bundles], np.int64)
        return np.array(bundled + rest, np.int32), starts, masks
