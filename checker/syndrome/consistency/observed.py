"""Judges the tiny histories that a spec records while it is searched."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from syndrome.consistency.decide import Decider
from syndrome.consistency.explain import explain
from syndrome.consistency.names import MODELS
from syndrome.consistency.steps import NEVER, CellStep, Conflict, Problem, Vocabulary


class ObservedCall(NamedTuple):
    process: int
    writes: bool
    """Whether it is a write. If not, it is a read."""
    key: Hashable
    value: Hashable
    """Written, or returned; meaningless for an unfinished read."""
    done: bool
    """An unfinished write may take effect at any later time, or never."""
    after: frozenset[int]
    """Indices of the operations that had returned before this one was invoked."""


def violation(
    model: str, operations: Sequence[ObservedCall], initial: Hashable, role: str | None = None
) -> tuple[tuple[int, ...], str] | None:
    """None when the history is consistent, else a few offending operations and the reason.

    With a `role`, the reason calls a client `Role[0]` rather than `client 0`.
    """
    if model not in MODELS:
        raise ValueError(f"unknown consistency model {model!r}")

    keyed = len({op.key for op in operations}) > 1

    def name(index: int, with_value: bool = True) -> str:
        op = operations[index]
        reads = [
            at for at, other in enumerate(operations) if other.process == op.process and not other.writes
        ]
        which = f"{_ordinal(reads.index(index) + 1)} " if len(reads) > 1 and not op.writes else ""
        client = f"{role}[{op.process}]" if role else f"client {op.process}"
        call = f"{client}'s {which}{'write' if op.writes else 'read'}"
        if not with_value:
            return f"{call} of key {op.key}" if keyed else call
        place = f" {'to' if op.writes else 'from'} key {op.key}" if keyed else ""
        return f"{call} of {op.value}{place}"

    words = Vocabulary(
        name,
        key=lambda key: f"key {key}" if keyed else "the register",
        value=str,
        reader=lambda index: name(index, with_value=False),
        process="client",
        processes="clients",
    )
    problem = Problem(_steps(operations, real_time=model == "linearizable"), initial, words)
    decider = Decider(model)
    answer = decider.decide(problem)
    if not isinstance(answer, Conflict):
        return None
    told = explain(problem, answer, decider)
    return tuple(told.suspects), told.reason


def _ordinal(number: int) -> str:
    return f"{number}{'th' if 10 < number % 100 < 14 else {1: 'st', 2: 'nd', 3: 'rd'}.get(number % 10, 'th')}"


def _steps(operations: Sequence[ObservedCall], *, real_time: bool) -> list[CellStep]:
    """The calls as steps with times.

    A later invocation's `after` set includes an earlier one's, so the size of that set serves as its time.
    """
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
                CellStep(index, op.process, invoked, completed if op.done else NEVER, (), cells, op.done)
            )
        elif op.done:
            steps.append(CellStep(index, op.process, invoked, completed, cells, (), True))
    return sorted(steps, key=lambda step: step.invoked)
