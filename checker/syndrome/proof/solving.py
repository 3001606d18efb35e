"""Asking z3, within a deadline."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import z3

from syndrome.proof.values import Term

_READABLE = [*((0, top) for top in (1, 2, 3, 5, 10, 100)), *((-top, top) for top in (10, 1000, 20_000))]


def solver_of(facts: Sequence[Term]) -> Any:
    solver = z3.SimpleSolver()
    solver.add(*facts)
    return solver


def answer_of(solver: Any, until: float) -> Any:
    if (left := until - time.monotonic()) <= 0:
        return z3.unknown
    # Left to itself, z3 takes Ctrl-C for a time-out. So Python waits for a long check, and gets the signal.
    solver.set(timeout=int(min(left, 1e6) * 1000) + 1, ctrl_c=False)
    if left <= 1:
        return solver.check()
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(solver.check)
        try:
            return answer.result()
        finally:
            while wait([answer], timeout=0.01).not_done:
                solver.interrupt()


def readable_model(solver: Any, preferred: Term, numbers: Sequence[Term], until: float) -> Any:
    """Of a satisfied solver, a model with `preferred` if there is one, and then with small numbers."""
    model = solver.model()
    for alternatives in [[preferred], *([z3.And(a <= n, n <= b) for a, b in _READABLE] for n in numbers)]:
        for wish in alternatives:
            solver.push()
            solver.add(wish)
            if z3.is_true(model.eval(wish, model_completion=True)):
                break
            if answer_of(solver, min(until, time.monotonic() + 1)) == z3.sat:
                model = solver.model()
                break
            solver.pop()
    return model
