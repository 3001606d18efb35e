"""Written values as formal sums, so that a wrong linear combination never cancels by luck."""

from typing import Any, NamedTuple


class Value(tuple[tuple[int, int], ...]):
    """Pairs of a write's number and its coefficient, in order. The initial value is the empty sum."""

    __slots__ = ()

    @classmethod
    def written(cls, number: int) -> "Value":
        return cls(((number, 1),))

    def __str__(self) -> str:
        terms = (f"v{number}" if factor == 1 else f"{factor}*v{number}" for number, factor in self)
        return "+".join(terms) or "v0"


INITIAL = Value()


class Symbol(tuple[Value, ...]):
    """What one server of a linear code stores: a sum for each of its rows."""

    __slots__ = ()


class Fragment(NamedTuple):
    """One node's share of a value under an MDS code."""

    node: Any
    value: Value


class CodeError(ValueError):
    """A code that cannot exist, or a use of one that has no answer."""
