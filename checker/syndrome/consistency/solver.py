"""Formulas in integer difference logic, and the one place that calls z3.

They are built as SMT-LIB text, which z3 parses far faster than its Python interface builds terms.
"""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from syndrome.consistency.steps import Undecided
from syndrome.runtime.limits import Limits

MAX_CLAUSES = 1_000_000
_COMMANDS_AT_ONCE = 2_000
TRUE, FALSE = "true", "false"

_ASSIGNMENT = re.compile(r"\(define-fun (v\d+) \(\) \w+\s+\(?(true|false|-?\s*\d+)\)")


def negated(term: str) -> str:
    return {TRUE: FALSE, FALSE: TRUE}.get(term) or f"(not {term})"


class Number(NamedTuple):
    """An unknown, as a guess and a variable for how far off that is. With no variable it is a constant.

    z3 starts with every variable at 0 and tries each comparison as false first. Written like this, that is
    the guess, and z3 only has to mend it.
    """

    guess: int
    variable: str = ""


def at_most(first: Number, second: Number, *, gap: int = 0) -> str:
    room = second.guess - first.guess - gap
    if first.variable == second.variable:
        return TRUE if room >= 0 else FALSE
    low, high = first.variable or "0", second.variable or "0"
    if room >= 0:
        return f"(not (<= (- {high} {low}) (- {room + 1})))"
    return f"(<= (- {low} {high}) (- {-room}))"


def before(first: Number, second: Number) -> str:
    return at_most(first, second, gap=1)


class Solution:
    def __init__(self, models: list[Any]) -> None:
        self._models = models

    @cached_property
    def _values(self) -> dict[str, str]:
        return dict(_ASSIGNMENT.findall("\n".join(model.sexpr() for model in self._models)))

    def is_true(self, name: str) -> bool:
        return self._values.get(name) == TRUE

    def value(self, number: Number) -> int:
        return number.guess + int("".join(self._values.get(number.variable, "0").split()))


class Formula:
    """Clauses, some under named premises. If there is no solution, the answer is the premises to blame."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._parts: list[list[str]] = [[]]
        self._premises: dict[int, str] = {}
        self._failed: list[str] = []
        self._variables = self._clauses = 0

    def begin_part(self) -> None:
        """What follows is solved apart from the other parts, with only what came before the first."""
        self._parts.append([])

    def boolean(self) -> str:
        return self._declare("Bool")

    def integer(self, guess: int) -> Number:
        return Number(guess, self._declare("Int"))

    def _declare(self, sort: str) -> str:
        self._variables += 1
        self._parts[-1].append(f"(declare-const v{self._variables} {sort})")
        return f"v{self._variables}"

    def premise(self, number: int) -> str:
        return self._premises.setdefault(number, f"p{number}")

    def require(self, conditions: Iterable[str], *alternatives: str) -> None:
        """If all the conditions hold, then so does one of the alternatives."""
        terms = [term for term in (*map(negated, conditions), *alternatives) if term != FALSE]
        if TRUE in terms:
            return
        self._parts[-1].append(f"(assert (or {' '.join(terms) or FALSE}))")
        self._clauses += 1
        if self._clauses % 4096 == 0:
            self._limits.tick()
            if self._clauses > MAX_CLAUSES:
                raise Undecided("size", f"the formula for z3 has more than {MAX_CLAUSES:,} clauses")

    def solve(self, *, effort: int = 0) -> Solution | None:
        """`effort` bounds z3's own count of work, which unlike time is the same on every run."""
        facts = [f"(define-fun {name} () Bool true)" for name in self._premises.values()]
        common, *parts = self._parts
        models = []
        for part in parts or [[]]:
            solver = self._loaded([*facts, *common, *part], effort)
            if not self._is_satisfiable(solver, []):
                self._failed = common + part
                return None
            models.append(solver.model())
        return Solution(models)

    def core(self, *, effort: int = 0) -> list[int]:
        """Why `solve` found nothing. Tracking the premises slows z3, so that takes a second run."""
        import z3

        names = self._premises.values()
        solver = self._loaded([*(f"(declare-const {name} Bool)" for name in names), *self._failed], effort)
        self._is_satisfiable(solver, [z3.Bool(name, solver.ctx) for name in names])
        return sorted(int(premise.decl().name()[1:]) for premise in solver.unsat_core())

    def _is_satisfiable(self, solver: Any, assumptions: Sequence[Any]) -> bool:
        import z3

        answer = self._limits.call(lambda: solver.check(*assumptions), solver.ctx.interrupt)
        if answer == z3.unknown:
            # z3 gives its reason only in words.
            if "memory" in solver.reason_unknown():
                raise MemoryError
            raise Undecided("solver", f"the solver gave up: {solver.reason_unknown()}")
        return bool(answer == z3.sat)

    def _loaded(self, commands: list[str], effort: int) -> Any:
        import z3

        # Threads cannot share a context, and one that is reused gets slower with each formula.
        solver = z3.SimpleSolver(ctx=z3.Context())
        # With `ctrl_c`, z3 would take Ctrl-C for itself and report it as one of its own limits.
        solver.set(rlimit=effort, auto_config=False, relevancy=0, ctrl_c=False)
        # z3's parser cannot be interrupted, so it gets a few commands at a time.
        for first in range(0, len(commands), _COMMANDS_AT_ONCE):
            self._limits.tick()
            solver.from_string("\n".join(commands[first : first + _COMMANDS_AT_ONCE]))
        return solver
