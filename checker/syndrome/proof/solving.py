"""Asking z3, within limits."""

from collections.abc import Sequence

import z3

from syndrome.proof.values import Term
from syndrome.runtime.limits import Limits, Stop

_READABLE = [*((0, top) for top in (1, 2, 3, 5, 10, 100)), *((-top, top) for top in (10, 1000, 20_000))]
"""The ranges to try for each number of a counter-model, the most readable first."""
_BRIEF_SECONDS = 1.0


def solver_of(facts: Sequence[Term]) -> z3.Solver:
    solver = z3.SimpleSolver()
    solver.add(*facts)
    return solver


def answer_of(solver: z3.Solver, limits: Limits) -> z3.CheckSatResult:
    """`unknown` if the time runs out. Running out of memory raises Stop or MemoryError."""
    if (left := limits.remaining) <= 0:
        return z3.unknown
    # With `ctrl_c`, z3 would take Ctrl-C for itself and report it as a time-out.
    solver.set(timeout=int(min(left, 1e6) * 1000) + 1, ctrl_c=False)
    try:
        if left <= _BRIEF_SECONDS:
            answer = solver.check()
        else:
            # All terms live in one context, which two threads must never use at once.
            answer = limits.call(solver.check, solver.interrupt, may_abandon=False)
    except Stop as stop:
        if stop.cause != "timeout":
            raise
        return z3.unknown
    if answer == z3.unknown and "memory" in solver.reason_unknown():
        raise MemoryError
    return answer


def readable_model(
    solver: z3.Solver, preferred: Term, numbers: Sequence[Term], limits: Limits
) -> z3.ModelRef:
    """A model of a satisfied solver, in which `preferred` holds if it can, and the numbers are small."""
    model = solver.model()
    for alternatives in [[preferred], *([z3.And(a <= n, n <= b) for a, b in _READABLE] for n in numbers)]:
        for wish in alternatives:
            solver.push()
            solver.add(wish)
            if z3.is_true(model.eval(wish, model_completion=True)):
                break
            if answer_of(solver, limits.within(_BRIEF_SECONDS)) == z3.sat:
                model = solver.model()
                break
            solver.pop()
    return model
