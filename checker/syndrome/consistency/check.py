"""Judges a recorded history and gathers what a report needs."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from syndrome.consistency.datatypes import (
    Default,
    check_defined,
    effect,
    self_contradiction,
    settle_type,
    to_problem,
)
from syndrome.consistency.decide import FAST_ONLY, Decider, Effort
from syndrome.consistency.explain import explain
from syndrome.consistency.history import History
from syndrome.consistency.steps import INITIAL, Conflict, Deadline, Problem, Undecided, Witness
from syndrome.results.history import HistoryResult
from syndrome.verdict import Verdict


@contextmanager
def collector_paused() -> Iterator[None]:
    """A long history is millions of small tuples and no cycles; scanning them would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def judge(
    history: History,
    *,
    model: str,
    type: str | None = None,
    initial: Any = Default.INITIAL,
    engine: str = "auto",
    deadline: Deadline | None = None,
    witness: bool = False,
) -> HistoryResult:
    started = time.monotonic()
    kind = settle_type(history, type)
    check_defined(history, kind, model)
    problem = to_problem(history, kind, initial)
    decider = Decider(model, engine, deadline or Deadline(), FAST_ONLY if engine == "fast" else Effort())
    result = HistoryResult(
        verdict=Verdict.HOLDS, file=history.file, model=model, type=kind, operations=history.operations
    )
    try:
        answer = _contradiction(history, problem) or decider.decide(problem)
    except Undecided as error:
        result = replace(result, verdict=Verdict.INCOMPLETE, reason=str(error), stopped_by=error.stopped_by)
    else:
        if isinstance(answer, Conflict):
            told = _with_failed_write(history, problem, explain(problem, answer, decider))
            result = replace(
                result, verdict=Verdict.VIOLATED, offending=tuple(told.suspects), reason=told.reason
            )
        elif witness:
            result = _with_witness(result, answer)
    used = "z3" if decider.used_z3 or engine == "z3" else "fast"
    return replace(result, engine=used, seconds=time.monotonic() - started)


def _contradiction(history: History, problem: Problem) -> Conflict | None:
    for index, operation in enumerate(history.operations):
        if operation.f == "txn" and (how := self_contradiction(operation)):
            return Conflict([index], f"{problem.words.operation(index)} {how}")
    return None


def _with_failed_write(history: History, problem: Problem, told: Conflict) -> Conflict:
    """A value from nowhere is most often that of a write which was reported as failed."""
    suspect = history.operations[told.suspects[0]]
    unexplained = {cell for cell in effect(suspect)[0] if not problem.sources(cell)}
    if len(told.suspects) == 1 and unexplained:
        for index, operation in enumerate(history.operations):
            if operation.outcome == "fail" and unexplained.intersection(effect(operation)[1]):
                reason = f"{told.reason}: {problem.words.operation(index)} would have, but it failed"
                return Conflict(sorted([*told.suspects, index]), reason)
    return told


def _with_witness(result: HistoryResult, witness: Witness) -> HistoryResult:
    views: dict[Any, tuple[int, ...]] = {process: tuple(order) for process, order in witness.views().items()}
    return replace(
        result,
        witness=tuple(witness.order),
        reads_from={
            read: None if write == INITIAL else write for read, write in sorted(witness.reads_from.items())
        },
        views=views,
    )
