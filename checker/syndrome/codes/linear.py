"""Linear codes over a finite field: each server stores some linear combinations of the objects."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import combinations
from math import isqrt
from typing import Any, NamedTuple

from syndrome.codes.symbols import CodeError, Symbol, Value
from syndrome.runtime.kernel_cache import import_galois

MAX_SERVERS = 12
MAX_OBJECTS = 32
MAX_FIELD = 2**16

Row = tuple[int, ...]


class LinearCode(NamedTuple):
    """A linear code over GF(`field`). It is a tuple, and so can be a value in a spec."""

    field: int
    rows: tuple[tuple[Row, ...], ...]
    """For each server, its rows of the generator matrix."""

    @property
    def servers(self) -> int:
        return len(self.rows)

    @property
    def objects(self) -> int:
        return len(self.rows[0][0])

    def objects_at(self, server: int) -> frozenset[int]:
        """The objects that the server's symbol depends on."""
        return frozenset(x for row in self._rows_of(server) for x, factor in enumerate(row) if factor)

    def encode(self, server: int, values: Sequence[Value]) -> Symbol:
        if len(values) != self.objects:
            raise CodeError(f"the code has {self.objects} objects, but {len(values)} values were given")
        return Symbol(self._sum(zip(row, values, strict=True)) for row in self._rows_of(server))

    def reencode(self, server: int, x: int, symbol: Symbol, old: Value, new: Value) -> Symbol:
        """The symbol with the server's multiple of `old` taken out and that of `new` put in."""
        self._check_object(x)
        return Symbol(
            self._sum([(1, stored), (_negative(self.field, row[x]), old), (row[x], new)])
            for row, stored in zip(self._rows_of(server), self._parts(server, symbol), strict=True)
        )

    def recovery_sets(self, x: int) -> frozenset[frozenset[int]]:
        """The minimal sets of servers whose symbols determine the object."""
        self._check_object(x)
        return _recovery_sets(self, x)

    def decode(self, x: int, symbols: Mapping[int, Symbol]) -> Value:
        """The combination that gives the object if the symbols encode the same versions."""
        self._check_object(x)
        servers = tuple(sorted(symbols))
        stored = [part for server in servers for part in self._parts(server, symbols[server])]
        factors = _decoder(self, x, servers)
        if factors is None:
            raise CodeError(f"servers {list(servers)} are not a recovery set of object {x}")
        return self._sum(zip(factors, stored, strict=True))

    def _sum(self, terms: Iterable[tuple[int, Value]]) -> Value:
        total: dict[int, int] = {}
        for factor, value in terms:
            for number, coefficient in value:
                total[number] = _multiply_add(self.field, factor, coefficient, total.get(number, 0))
        return Value(sorted(term for term in total.items() if term[1]))

    def _rows_of(self, server: int) -> tuple[Row, ...]:
        if not 0 <= server < self.servers:
            raise CodeError(f"the code has no server {server}")
        return self.rows[server]

    def _parts(self, server: int, symbol: Symbol) -> Symbol:
        if len(symbol) != len(self._rows_of(server)):
            raise CodeError(f"this symbol does not have the size of server {server}'s")
        return symbol

    def _check_object(self, x: int) -> None:
        if not 0 <= x < self.objects:
            raise CodeError(f"the code has no object {x}")


def linear_code(field: int, matrix: Sequence[Sequence[Any]]) -> LinearCode:
    """A code from one row for each server, or a list of rows for each."""
    rows = tuple(
        tuple(map(tuple, [entry] if not entry or isinstance(entry[0], int) else entry)) for entry in matrix
    )
    widths = {len(row) for server in rows for row in server}
    if len(widths) != 1 or 0 in widths:
        raise CodeError("a code needs at least one row, and all its rows must have the same length")
    if len(rows) > MAX_SERVERS or max(*widths, *map(len, rows)) > MAX_OBJECTS:
        raise CodeError(f"a code may have at most {MAX_SERVERS} servers and {MAX_OBJECTS} objects")
    if not 2 <= field <= MAX_FIELD or not _is_prime_power(field):
        raise CodeError(f"the size of a field is a prime power up to {MAX_FIELD:,}, and {field} is not")
    if any(not 0 <= factor < field for server in rows for row in server for factor in row):
        raise CodeError(f"the entries of a code over GF({field}) lie between 0 and {field - 1}")
    return LinearCode(field, rows)


def _is_prime_power(number: int) -> bool:
    # This is done by hand, because importing galois takes longer than most uses of a code.
    prime = smallest_factor(number)
    return prime ** number.bit_length() % number == 0


def smallest_factor(number: int) -> int:
    return next((each for each in range(2, isqrt(number) + 1) if number % each == 0), number)


@cache
def _field(order: int) -> Any:
    # The fields of a spec are tiny, and compiling their arithmetic would cost more than it saves.
    return import_galois().GF(order, compile="python-calculate")


@cache
def _negative(order: int, element: int) -> int:
    return int(-_field(order)(element))


@cache
def _multiply_add(order: int, first: int, second: int, addend: int) -> int:
    field = _field(order)
    return int(field(first) * field(second) + field(addend))


@cache
def _decoder(code: LinearCode, x: int, servers: tuple[int, ...]) -> tuple[int, ...] | None:
    """Factors that combine these servers' rows into the unit vector of `x`, if any do."""
    rows = [row for server in servers for row in code.rows[server]]
    equations = [[*(row[column] for row in rows), int(column == x)] for column in range(code.objects)]
    factors = [0] * len(rows)
    for equation in _field(code.field)(equations).row_reduce().tolist():
        pivot = next((column for column, entry in enumerate(equation) if entry), None)
        if pivot == len(rows):
            return None
        if pivot is not None:
            factors[pivot] = equation[-1]
    return tuple(factors)


@cache
def _recovery_sets(code: LinearCode, x: int) -> frozenset[frozenset[int]]:
    minimal: list[frozenset[int]] = []
    for size in range(1, min(code.servers, code.objects) + 1):
        for servers in combinations(range(code.servers), size):
            if not any(known.issubset(servers) for known in minimal) and _decoder(code, x, servers):
                minimal.append(frozenset(servers))
    return frozenset(minimal)
