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
from syndrome.consistency.steps import INITIAL, Conflict, Problem, Undecided, Witness
from syndrome.results.history import HistoryResult
from syndrome.runtime.limits import ENDINGS, Limits, Stop, as_stop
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
    limits: Limits | None = None,
    deadline: Limits | None = None,
    witness: bool = False,
) -> HistoryResult:
    started = time.monotonic()
    kind = settle_type(history, type)
    check_defined(history, kind, model)
    limits = limits or deadline or Limits()
    decider = Decider(model, engine, limits, FAST_ONLY if engine == "fast" else Effort())
    result = HistoryResult(
        verdict=Verdict.HOLDS, file=history.file, model=model, type=kind, operations=history.operations
    )
    try:
        with limits.enforced():
            problem = to_problem(history, kind, initial)
            answer = _contradiction(history, problem) or decider.decide(problem)
    except ENDINGS as ending:
        result = stopped(result, as_stop(ending))
    except Undecided as error:
        result = replace(result, verdict=Verdict.INCOMPLETE, reason=str(error), stopped_by=error.stopped_by)
    else:
        if isinstance(answer, Conflict):
            told = _with_failed_write(history, problem, _explained(problem, answer, decider))
            result = replace(
                result, verdict=Verdict.VIOLATED, offending=tuple(told.suspects), reason=told.reason
            )
        elif witness:
            result = _with_witness(result, answer)
    used = "z3" if decider.used_z3 or engine == "z3" else "fast"
    return replace(result, engine=used, seconds=time.monotonic() - started)


def stopped(result: HistoryResult, stop: Stop) -> HistoryResult:
    reason = "the time ran out" if stop.cause == "timeout" else str(stop)
    return replace(result, verdict=Verdict.INCOMPLETE, reason=reason, stopped_by=stop.cause)


def _explained(problem: Problem, conflict: Conflict, decider: Decider) -> Conflict:
    """A violation stands even if a limit leaves no time to narrow it down."""
    try:
        with decider.limits.enforced():
            return explain(problem, conflict, decider)
    except ENDINGS as ending:
        reason = conflict.reason or f"the history is not {decider.model}"
        suspects = sorted(set(conflict.suspects)) or [step.id for step in problem.steps]
        return Conflict(suspects, f"{reason} (not narrowed down: {as_stop(ending)})")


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
