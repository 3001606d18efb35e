"""Where each bit of each slot's id lies in a packed state.

A slot starts with no bits. When it outgrows them it is given the next free bit, wherever that is.
Stored states have a zero there, which is right, so growing never moves or rehashes a state.
"""

from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from syndrome.engine.compiled.abi import BLOCK, Tables, address


class BitLayout:
    def __init__(self, slots: int) -> None:
        self.positions: list[list[int]] = [[] for _ in range(slots)]
        self._bit_slots, self._bit_values = array("i"), array("i")
        self._stride = 0
        self._codes = array("q")
        self._code_rows = np.zeros((slots, 4), np.int64)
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

    def pack(self, states: Sequence[Sequence[int]]) -> np.ndarray:
        ids = np.array(states, np.int32).reshape(len(states), len(self.positions))
        bits = np.zeros((len(states), 64 * self.width), np.bool_)
        bits[:, : self.bits] = ids[:, np.array(self._bit_slots)] & np.array(self._bit_values)
        return np.packbits(bits, axis=1, bitorder="little").view("<i8")

    def unpack(self, row: np.ndarray) -> list[int]:
        ids = [0] * len(self.positions)
        for bit in np.flatnonzero(np.unpackbits(row.view(np.uint8), bitorder="little")):
            ids[self._bit_slots[bit]] |= self._bit_values[bit]
        return ids

    def mask(self, slots: Iterable[int]) -> np.ndarray:
        """A state with every bit of these slots set."""
        bits = sum(1 << position for slot in slots for position in self.positions[slot])
        return np.frombuffer(bits.to_bytes(8 * self.width, "little"), "<i8")

    def publish(self, tables: Tables) -> None:
        stride = -(-self.width // BLOCK) * BLOCK
        if stride != self._stride:
            # The first row is all zeros, and serves every slot that has no bits.
            self._stride, self._codes = stride, array("q", bytes(8 * stride))
            self._grown = set(self._bit_slots)
        for slot in self._grown:
            for byte in range(-(-len(self.positions[slot]) // 8)):
                self._code_rows[slot, byte] = len(self._codes)
                self._codes.frombytes(self._byte_codes(self.positions[slot][8 * byte : 8 * byte + 8]))
        self._grown.clear()
        tables.width, tables.stride = self.width, stride
        tables.bit_slots, tables.bit_values = address(self._bit_slots), address(self._bit_values)
        tables.codes, tables.code_rows = address(self._codes), address(self._code_rows)

    def _byte_codes(self, positions: list[int]) -> bytes:
        codes = [0]
        for position in positions:
            codes += [code | 1 << position for code in codes]
        return b"".join(code.to_bytes(8 * self._stride, "little") for code in codes)
