"""A map of integers that Python fills and kernels read."""

from array import array
from itertools import chain

import numpy as np

from syndrome.engine.compiled.abi import Delivery, Edges, address
from syndrome.engine.compiled.loader import library

_SPARSE_UP_TO = 1 << 15


class EdgeTable:
    """Keys and values are nonzero, and a key is added once. Kernels see it after `publish`."""

    def __init__(self) -> None:
        self.known: dict[int, int] = {}
        self._fresh = array("q")
        self._pairs = np.zeros((0, 2), np.int64)

    def add(self, key: int, value: int) -> None:
        self.known[key] = value
        self._fresh.extend((key, value))

    def add_all(self, keys: np.ndarray, values: np.ndarray) -> None:
        self.known.update(zip(keys.tolist(), values.tolist(), strict=True))
        self._fresh.frombytes(np.column_stack([keys, values]).astype(np.int64).tobytes())

    def publish(self, edges: Edges) -> None:
        # A collision costs a mispredicted branch, so a table that fits in the cache is kept very sparse.
        wanted = max(len(self.known) * 3, min(len(self.known), _SPARSE_UP_TO) * 8, 1024)
        if wanted > len(self._pairs):
            bits = wanted.bit_length()
            self._pairs = np.zeros((1 << bits, 2), np.int64)
            self._fresh = array("q", chain.from_iterable(self.known.items()))
            edges.pairs, edges.shift, edges.mask = address(self._pairs), 64 - bits, (1 << bits) - 1
        if self._fresh:
            library("expand")["put_edges"](
                edges, Delivery(rows=address(self._fresh), count=len(self._fresh) // 2)
            )
            del self._fresh[:]
