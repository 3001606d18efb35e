"""Spans of rows over a finite field, in plain integers: an analysis or a search joins millions."""

from functools import cache, lru_cache

from syndrome.codes.linear import Row, smallest_factor
from syndrome.runtime.kernel_cache import import_galois

Span = tuple[Row, ...]
"""The rows of a reduced echelon form, which are the same for equal spans."""


class PrimeField:
    """The integers modulo a prime."""

    def __init__(self, order: int) -> None:
        self.order = order
        self.join = lru_cache(maxsize=1 << 18)(self._join)

    def negative(self, element: int) -> int:
        return -element % self.order

    def inverse(self, element: int) -> int:
        return pow(element, -1, self.order)

    def plus_multiple(self, row: Row, factor: int, other: Row) -> Row:
        return tuple([(a + factor * b) % self.order for a, b in zip(row, other, strict=True)])

    def _join(self, span: Span, rows: tuple[Row, ...]) -> Span:
        for row in rows:
            if len(span) < len(row):
                span = self._with_row(span, row)
        return span

    def _with_row(self, span: Span, row: Row) -> Span:
        for known in span:
            row = self._cleared(row, known.index(1), known)
        pivot = next((column for column, entry in enumerate(row) if entry), None)
        if pivot is None:
            return span
        row = self.plus_multiple((0,) * len(row), self.inverse(row[pivot]), row)
        return tuple(sorted([row, *(self._cleared(known, pivot, row) for known in span)], reverse=True))

    def _cleared(self, row: Row, column: int, using: Row) -> Row:
        return self.plus_multiple(row, self.negative(row[column]), using) if row[column] else row


class _ExtensionField(PrimeField):
    """Logarithm tables taken from galois, so that elements are numbered as in specs."""

    def __init__(self, order: int) -> None:
        super().__init__(order)
        field = import_galois().GF(order, compile="python-calculate")
        self.powers = [1]
        while len(self.powers) < order - 1:
            self.powers += (field(self.powers) * field.primitive_element ** len(self.powers)).tolist()
        del self.powers[order - 1 :]
        self.logarithm = {element: exponent for exponent, element in enumerate(self.powers)}
        self.plus_one = (field.elements + field(1)).tolist()
        self.minus_one = int(-field(1))

    def negative(self, element: int) -> int:
        return self._product(element, self.minus_one)

    def inverse(self, element: int) -> int:
        return self.powers[-self.logarithm[element]]

    def plus_multiple(self, row: Row, factor: int, other: Row) -> Row:
        return tuple([self._sum(a, self._product(factor, b)) for a, b in zip(row, other, strict=True)])

    def _product(self, a: int, b: int) -> int:
        return a and b and self.powers[(self.logarithm[a] + self.logarithm[b]) % (self.order - 1)]

    def _sum(self, a: int, b: int) -> int:
        return self._product(a, self.plus_one[self._product(b, self.inverse(a))]) if a else b


@cache
def field_of(order: int) -> PrimeField:
    return PrimeField(order) if smallest_factor(order) == order else _ExtensionField(order)


@lru_cache(maxsize=1 << 16)
def determined(span: Span) -> frozenset[int]:
    """The objects whose unit vectors lie in the span. In reduced form each is a row of its own."""
    return frozenset(row.index(1) for row in span if row.count(0) == len(row) - 1)
