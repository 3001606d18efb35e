"""Formulas in integer difference logic, and the one place that calls z3.

They are built as SMT-LIB text, which z3 parses far faster than its Python interface builds terms.
"""

import math
import threading
from collections.abc import Iterable, Sequence
from typing import Any

from syndrome.consistency.steps import Deadline, Undecided

MAX_CLAUSES = 2_000_000
TRUE, FALSE = "true", "false"

_per_thread = threading.local()


def negated(term: str) -> str:
    return {TRUE: FALSE, FALSE: TRUE}.get(term) or f"(not {term})"


def before(first: str, second: str) -> str:
    return f"(< {first} {second})"


def at_most(first: str | int, second: str | int) -> str:
    if isinstance(first, int) and isinstance(second, int):
        return TRUE if first <= second else FALSE
    return TRUE if first == 0 else f"(<= {first} {second})"


class Solution:
    def __init__(self, model: Any) -> None:
        self._values = {name.name(): model.get_interp(name) for name in model.decls()}

    def is_true(self, name: str) -> bool:
        return name == TRUE or (name in self._values and self._values[name].sexpr() == TRUE)

    def number(self, name: str) -> int:
        return int(self._values[name].as_long()) if name in self._values else 0


class Formula:
    """Clauses, some under named premises. If there is no solution, the answer is the premises to blame."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._declarations: list[str] = []
        self._clauses: list[str] = []
        self._premises: dict[int, str] = {}

    def boolean(self) -> str:
        return self._declare("Bool")

    def integer(self) -> str:
        return self._declare("Int")

    def _declare(self, sort: str) -> str:
        name = f"v{len(self._declarations)}"
        self._declarations.append(f"(declare-const {name} {sort})")
        return name

    def premise(self, number: int) -> str:
        return self._premises.setdefault(number, f"p{number}")

    def require(self, conditions: Iterable[str], *alternatives: str) -> None:
        """If all the conditions hold, then so does one of the alternatives."""
        terms = [term for term in (*map(negated, conditions), *alternatives) if term != FALSE]
        if TRUE in terms:
            return
        self._clauses.append(f"(assert (or {' '.join(terms) or FALSE}))")
        if len(self._clauses) % 4096 == 0:
            self._deadline.check()
            if len(self._clauses) > MAX_CLAUSES:
                raise Undecided("size", f"the formula for z3 has more than {MAX_CLAUSES:,} clauses")

    def solve(self, *, effort: int = 0) -> Solution | None:
        """`effort` bounds z3's own count of work, which unlike time is the same on every run."""
        facts = [f"(define-fun {name} () Bool true)" for name in self._premises.values()]
        solver = self._loaded(facts, effort)
        return Solution(solver.model()) if self._is_satisfiable(solver, []) else None

    def core(self, *, effort: int = 0) -> list[int]:
        """The premises of a proof that there is no solution. Tracking them slows z3, so it is a second run."""
        import z3

        solver = self._loaded([f"(declare-const {name} Bool)" for name in self._premises.values()], effort)
        self._is_satisfiable(solver, [z3.Bool(name, solver.ctx) for name in self._premises.values()])
        return sorted(int(premise.decl().name()[1:]) for premise in solver.unsat_core())

    def _loaded(self, premises: list[str], effort: int) -> Any:
        import z3

        if not hasattr(_per_thread, "context"):
            _per_thread.context = z3.Context()
        solver = z3.SimpleSolver(ctx=_per_thread.context)
        solver.set(rlimit=effort)
        solver.from_string("\n".join([*premises, *self._declarations, *self._clauses]))
        return solver

    def _is_satisfiable(self, solver: Any, assumptions: Sequence[Any]) -> bool:
        import z3

        self._deadline.check()
        if self._deadline.remaining < 2**31 / 1000:
            solver.set(timeout=max(1, math.ceil(self._deadline.remaining * 1000)) + 1)
        answer = solver.check(*assumptions)
        if answer == z3.unknown:
            self._deadline.check()
            # z3 takes Ctrl-C for itself while it runs.
            if "keyboard" in solver.reason_unknown():
                raise KeyboardInterrupt
            raise Undecided("solver", f"z3 gave up: {solver.reason_unknown()}")
        return bool(answer == z3.sat)
