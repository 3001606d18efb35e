"""Linear codes over GF(2^8) on byte strings.

A value becomes a vector by gaining a final byte 1; the empty value, which is also the initial one,
is the zero vector. Vectors count as padded with zeros for ever, so values of different lengths add.
"""

import importlib
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

from syndrome_ref.settings import ceil_div

POLYNOMIAL = 0x11D

Matrix = tuple[tuple[int, ...], ...]


def _galois() -> Any:
    """galois caches compiled code as it is imported, and fails if numba finds no writable folder."""
    try:
        return importlib.import_module("galois")
    except RuntimeError:
        for name in [name for name in sys.modules if name.startswith("galois.")]:
            del sys.modules[name]
    dispatcher = importlib.import_module("numba.core.dispatcher").Dispatcher
    enable_caching, dispatcher.enable_caching = dispatcher.enable_caching, lambda _: None
    try:
        return importlib.import_module("galois")
    finally:
        dispatcher.enable_caching = enable_caching


@cache
def _field() -> Any:
    # The matrices are tiny and bulk data goes through `_times`, so compiling would only cost time.
    return _galois().GF(
        2**8, irreducible_poly=POLYNOMIAL, primitive_element=2, verify=False, compile="python-calculate"
    )


@cache
def _times(coefficient: int) -> bytes:
    """The table with which `bytes.translate` multiplies by the coefficient."""
    return bytes((_field()(coefficient) * _field().elements).tolist())


def combine(terms: Iterable[tuple[int, bytes]]) -> bytes:
    """The sum of coefficient times vector, without trailing zeros."""
    total = 0
    for coefficient, vector in terms:
        total ^= int.from_bytes(vector.translate(_times(coefficient)), "little")
    return total.to_bytes(ceil_div(total.bit_length(), 8), "little")


def to_vector(value: bytes) -> bytes:
    return value + b"\x01" if value else b""


def to_value(vector: bytes) -> bytes:
    return vector.rstrip(b"\x00")[:-1]


@cache
def _weights(rows: Matrix, column: int) -> tuple[int, ...] | None:
    """How to combine the rows into that column's unit vector, if they span it."""
    count = len(rows)
    system = [[*entries, int(place == column)] for place, entries in enumerate(zip(*rows, strict=True))]
    weights = [0] * count
    for *left, right in _field()(system).row_reduce(ncols=count).tolist():
        if any(left):
            weights[left.index(1)] = right
        elif right:
            return None
    return tuple(weights)


class LinearCode:
    """Server `s` stores the sum over objects `X` of `matrix[s][X]` times the value of `X`."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        _field()  # Loading takes seconds: better now than in the middle of a request.

    def objects_at(self, server: int) -> list[int]:
        return [X for X, coefficient in enumerate(self.matrix[server]) if coefficient]

    def holders(self, X: int) -> list[int]:
        return [server for server, row in enumerate(self.matrix) if row[X]]

    def reencode(self, server: int, X: int, symbol: bytes, old: bytes, new: bytes) -> bytes:
        """The paper's Gamma. In this field, subtracting is adding."""
        coefficient = self.matrix[server][X]
        return combine([(1, symbol), (coefficient, to_vector(old)), (coefficient, to_vector(new))])

    def recovers(self, X: int, servers: Iterable[int]) -> bool:
        rows = tuple(self.matrix[server] for server in sorted(servers))
        return bool(rows) and _weights(rows, X) is not None

    def decode(self, X: int, symbols: Mapping[int, bytes]) -> bytes:
        """The paper's Psi, from the symbols of a recovery set."""
        return to_value(self._solve(X, symbols))

    def _solve(self, column: int, symbols: Mapping[int, bytes]) -> bytes:
        servers = sorted(symbols)
        weights = _weights(tuple(self.matrix[server] for server in servers), column)
        if weights is None:
            raise ValueError(f"servers {servers} are not a recovery set")
        return combine(zip(weights, (symbols[server] for server in servers), strict=True))


@cache
def vandermonde(n: int, k: int) -> Matrix:
    return tuple(tuple(int(_field()(point) ** power) for power in range(k)) for point in range(1, n + 1))


class ReedSolomon(LinearCode):
    """An (n, k) MDS code. A value's vector is cut into k equal stripes, which are the code's objects."""

    def __init__(self, n: int, k: int) -> None:
        super().__init__(vandermonde(n, k))
        self.k = k

    def split(self, value: bytes) -> list[bytes]:
        """The coded element of each server."""
        vector = to_vector(value)
        size = ceil_div(len(vector), self.k)
        stripes: Sequence[bytes] = [vector[i * size : (i + 1) * size] for i in range(self.k)]
        return [combine(zip(row, stripes, strict=True)).ljust(size, b"\x00") for row in self.matrix]

    def join(self, elements: Mapping[int, bytes]) -> bytes:
        """The value, from the elements of at least k servers."""
        chosen = dict(sorted(elements.items())[: self.k])
        size = max(map(len, chosen.values()))
        return to_value(b"".join(self._solve(i, chosen).ljust(size, b"\x00") for i in range(self.k)))
