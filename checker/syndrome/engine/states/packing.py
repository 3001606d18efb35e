"""Where each bit of each slot's id lies in a packed state.

A slot starts with no bits. When it outgrows the bits that it has, it is given the next free one, wherever
that is. Stored states have a zero there, which is right for them, so growing never moves or rehashes a state.
"""

from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from syndrome.engine.compiled.abi import BLOCK, Tables, address


class BitLayout:
    """The bits of every slot, and the *codes* with which kernels write them.

    A slot's bits are scattered, so there is a table for each byte of its id. It gives, for each value of that
    byte, a state with just the right bits set. Flipping such a code changes the slot in any state.
    """

    def __init__(self, slots: int) -> None:
        self.positions: list[list[int]] = [[] for _ in range(slots)]
        self.code_rows = np.zeros((slots, 4), np.int64)
        """For each byte of each slot's id, where its codes begin, as last published."""
        self._bit_slots, self._bit_values = array("i"), array("i")
        self._published_bits = np.zeros((2, 0), np.int32)
        self._stride = 0
        self._codes = array("q")
        self._grown: set[int] = set()

    @property
    def bits(self) -> int:
        return len(self._bit_slots)

    @property
    def width(self) -> int:
        """Words in a state."""
        return max(1, -(-self.bits // 64))

    def grow(self, slot: int) -> None:
        self._bit_values.append(1 << len(self.positions[slot]))
        self.positions[slot].append(self.bits)
        self._bit_slots.append(slot)
        self._grown.add(slot)

    def pack(self, states: Sequence[Sequence[int]] | np.ndarray) -> np.ndarray:
        """From a row of ids for each state to a row of words."""
        ids = np.asarray(states, np.int32).reshape(len(states), len(self.positions))
        bits = np.zeros((len(states), 64 * self.width), np.bool_)
        bits[:, : self.bits] = ids[:, np.array(self._bit_slots)] & np.array(self._bit_values)
        return np.packbits(bits, axis=1, bitorder="little").view("<i8")

    def unpack(self, row: np.ndarray) -> list[int]:
        ids = [0] * len(self.positions)
        for bit in np.flatnonzero(np.unpackbits(row.view(np.uint8), bitorder="little")):
            ids[self._bit_slots[bit]] |= self._bit_values[bit]
        return ids

    def column(self, rows: np.ndarray, slot: int) -> np.ndarray:
        """One slot's id in each of these states."""
        ids = np.zeros(len(rows), np.int64)
        for power, position in enumerate(self.positions[slot]):
            if position < 64 * rows.shape[1]:
                ids |= (rows[:, position >> 6] >> (position & 63) & 1) << power
        return ids

    def bits_of(self, slots: Iterable[int]) -> int:
        """A number with every bit of these slots set."""
        return sum(1 << position for slot in slots for position in self.positions[slot])

    def as_row(self, bits: int) -> np.ndarray:
        return np.frombuffer(bits.to_bytes(8 * self.width, "little"), "<i8")

    def mask(self, slots: Iterable[int]) -> np.ndarray:
        """A state with every bit of these slots set."""
        return self.as_row(self.bits_of(slots))

    def publish(self, tables: Tables) -> None:
        """Nothing that is published changes before the next call, even if slots grow."""
        stride = -(-self.width // BLOCK) * BLOCK
        if stride != self._stride:
            # The first code is all zeros, and serves every slot that has no bits.
            self._stride, self._codes = stride, array("q", bytes(8 * stride))
            self._grown = set(self._bit_slots)
        if self._grown:
            self._published_bits = np.array([self._bit_slots, self._bit_values], np.int32)
        for slot in self._grown:
            for byte in range(-(-len(self.positions[slot]) // 8)):
                self.code_rows[slot, byte] = len(self._codes)
                self._codes.frombytes(self._byte_codes(self.positions[slot][8 * byte : 8 * byte + 8]))
        self._grown.clear()
        tables.width, tables.stride = self.width, stride
        tables.bit_slots, tables.bit_values = map(address, self._published_bits)
        tables.codes, tables.code_rows = address(self._codes), address(self.code_rows)

    def _byte_codes(self, positions: list[int]) -> bytes:
        codes = [0]
        for position in positions:
            codes += [code | 1 << position for code in codes]
        return b"".join(code.to_bytes(8 * self._stride, "little") for code in codes)
