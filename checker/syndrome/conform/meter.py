"""Counts the work that spec code does, so that a property whose cost grows with the run can be cut short.

The unit is one turn of a loop. Counting turns and not seconds gives the same report on every machine.
"""

import ast
from collections.abc import Callable, Iterable, Iterator
from math import inf
from typing import Any

from syndrome.consistency.names import MODELS
from syndrome.errors import Location
from syndrome.lang.syntax import Assert
from syndrome.semantics import spelling
from syndrome.semantics.listing import Listing

ITEMS_IN_A_TURN = 8
"""A builtin goes through about this many items in the time that a loop of the spec takes for one."""

_LOOP, _ASSERTION = "metered", "reached"
_COLLECTIONS = (tuple, frozenset, dict)
_SCANNING = ("min", "max", "sorted", "set", "union", "keys", "values", "items", "present")


class Overspent(Exception):
    """The code that is running has used all the work that it was allowed."""


class Meter:
    """Compiled code reports its loops here, and the assertions that it comes to."""

    def __init__(self) -> None:
        self.spent = 0
        self.limit: float = inf
        self.asserted: set[str] = set()

    def charge(self, turns: int) -> None:
        self.spent += turns
        if self.spent > self.limit:
            raise Overspent

    def allow(self, turns: float) -> None:
        """Start counting from 0, with a new limit."""
        self.spent, self.limit = 0, turns

    def helpers(self, names: dict[str, Any]) -> dict[str, Any]:
        """What to add to the global names of compiled code, or to replace among them."""
        costs: dict[str, Callable[[int], int]] = dict.fromkeys(_SCANNING, lambda n: n // ITEMS_IN_A_TURN)
        costs |= {model.replace("-", "_"): lambda n: n * n for model in MODELS}
        costs = {spelling.builtin(name): cost for name, cost in costs.items()}
        builtins = {name: self._charging(names[name], cost) for name, cost in costs.items() if name in names}
        return {_LOOP: self._loop, _ASSERTION: self._reached} | builtins

    def _reached(self, assertion: Assert) -> bool:
        self.asserted.add(assertion.name)
        return True

    def _loop(self, items: Any) -> Iterable[object]:
        try:
            self.spent += len(items)
        except TypeError:
            return self._one_by_one(items)
        if self.spent > self.limit:
            raise Overspent
        return items

    def _one_by_one(self, items: Iterable[object]) -> Iterator[object]:
        for item in items:
            self.charge(1)
            yield item

    def _charging(self, function: Callable[..., object], cost: Callable[[int], int]) -> Callable[..., object]:
        def charged(first: object, *rest: object, **named: object) -> object:
            if isinstance(first, _COLLECTIONS) and len(first) >= ITEMS_IN_A_TURN:
                self.charge(cost(len(first)))
            return function(first, *rest, **named)

        return charged


class MeteredListing(Listing):
    """A listing in which every loop, of whatever statement or expression, tells the meter its length."""

    def __init__(self, earlier: Listing) -> None:
        """Goes on from an earlier listing, so that the names of their functions do not clash."""
        vars(self).update(vars(earlier))

    def flush(self) -> tuple[str, list[Location | None]]:
        text, places = super().flush()
        try:
            tree = ast.parse(text)
        except (SyntaxError, RecursionError, MemoryError):
            return text, places  # Compiling it fails too, and that says where in the spec.
        insertions = []
        for node in ast.walk(tree):
            match node:
                case ast.For(iter=ast.Tuple()) | ast.comprehension(iter=ast.Tuple()):
                    pass  # A loop over a tuple that is written out only binds a name.
                case ast.For(iter=source) | ast.comprehension(iter=source):
                    insertions.append((source.lineno, source.col_offset, f"{_LOOP}("))
                    insertions.append((source.end_lineno or 0, source.end_col_offset or 0, ")"))
                case ast.If(test, [ast.Expr(ast.Call(ast.Attribute(attr="break_assertion"), [assertion]))]):
                    noted = f"{_ASSERTION}({ast.unparse(assertion)}) and "
                    insertions.append((test.lineno, test.col_offset, noted))
        lines = text.encode().split(b"\n")
        for number, column, piece in sorted(insertions, reverse=True):
            lines[number - 1] = lines[number - 1][:column] + piece.encode() + lines[number - 1][column:]
        return b"\n".join(lines).decode(), places
