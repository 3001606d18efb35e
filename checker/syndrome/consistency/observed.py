"""Judges the tiny histories that a spec records while it is searched."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from syndrome.consistency.decide import Decider
from syndrome.consistency.explain import explain
from syndrome.consistency.names import MODELS
from syndrome.consistency.steps import NEVER, Conflict, Problem, Step, Words


class Observed(NamedTuple):
    process: int
    writes: bool
    """Else it reads."""
    key: Hashable
    value: Hashable
    """Written, or returned; meaningless for an unfinished read."""
    done: bool
    """An unfinished write may take effect at any later time, or never."""
    after: frozenset[int]
    """Indices of the operations that had returned before this one was invoked."""


def violation(
    model: str, operations: Sequence[Observed], initial: Hashable
) -> tuple[tuple[int, ...], str] | None:
    """None when the history is consistent, else a few offending operations and the reason."""
    if model not in MODELS:
        raise ValueError(f"unknown consistency model {model!r}")

    def name(index: int) -> str:
        op = operations[index]
        place = "" if op.key is None else f" {'to' if op.writes else 'from'} {op.key}"
        return f"process {op.process}'s {'write' if op.writes else 'read'} of {op.value}{place}"

    words = Words(name, key=lambda key: "the register" if key is None else f"key {key}", value=str)
    problem = Problem(_steps(operations, real_time=model == "linearizable"), initial, words)
    decider = Decider(model)
    answer = decider.decide(problem)
    if not isinstance(answer, Conflict):
        return None
    told = explain(problem, answer, decider)
    return tuple(told.suspects), told.reason


def _steps(operations: Sequence[Observed], *, real_time: bool) -> list[Step]:
    """In an interval order the `after` sets are nested, so their sizes serve as times of invocation."""
    steps = []
    for index, op in enumerate(operations):
        if real_time:
            invoked = len(op.after)
            later = (len(other.after) for other in operations if index in other.after)
            completed = min(later, default=len(operations)) - 0.5
        else:
            invoked, completed = index, index + 0.5
        cells = ((op.key, op.value),)
        if op.writes:
            steps.append(
                Step(index, op.process, invoked, completed if op.done else NEVER, (), cells, op.done)
            )
        elif op.done:
            steps.append(Step(index, op.process, invoked, completed, cells, (), True))
    return sorted(steps, key=lambda step: step.invoked)
