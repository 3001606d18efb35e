"""Judges a recorded history and gathers what a report needs."""

import gc
import shlex
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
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
from syndrome.consistency.decide import FAST_ONLY, Answer, Decider, Effort
from syndrome.consistency.events import READS
from syndrome.consistency.explain import explain
from syndrome.consistency.history import History
from syndrome.consistency.partial import longest_order
from syndrome.consistency.steps import INITIAL, Conflict, Problem, Undecided, Witness
from syndrome.consistency.ties import decide_in_process_order, loosened
from syndrome.consistency.values import spell
from syndrome.errors import Diagnostic, Location, SyndromeError
from syndrome.results.history import HistoryResult
from syndrome.runtime.limits import ENDINGS, Limits, Stop, as_stop
from syndrome.verdict import Verdict

_LONGEST_SUGGESTION = 60


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector. Scanning a long history's millions of tuples would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def judge_readings(readings: Sequence[History], judged: Callable[[History], HistoryResult]) -> HistoryResult:
    """The verdict on a user's file, given each way to read its keys and a function that judges one."""
    history, *others = readings
    result = judged(history)
    # If one register of pairs explains the history, then so do independent keys, but not the reverse.
    for other in others if result.verdict is Verdict.VIOLATED else ():
        if (second := judged(other)).verdict is Verdict.INCOMPLETE:
            return second
        if second.verdict is Verdict.HOLDS:
            message = "the verdict depends on whether values of the form [a, b] are [key, value] or one value"
            hint = "give `--keys pairs` if they are Jepsen's independent keys, or else `--keys none`"
            raise SyndromeError(Diagnostic(message, Location(history.file), hint))
    if result.verdict is not Verdict.HOLDS or any(each.outcome == "ok" for each in history.operations):
        return result
    if history.only_nemesis:
        note = "every event is the nemesis's, so nothing was checked; Knossos calls such a history valid"
        return replace(result, notes=(*result.notes, note))
    if any(each.outcome == "info" and each.completed and each.f not in READS for each in history.operations):
        note = "no operation is known to have succeeded, so every model allows this history"
        return replace(result, notes=(*result.notes, note))
    cause = "no operation completed successfully" if history.operations else "the history has no operations"
    reason = f"{cause}, so there was nothing to check"
    return replace(result, verdict=Verdict.INCOMPLETE, stopped_by="empty", reason=reason, witness=None)


def judge(
    history: History,
    *,
    model: str,
    type: str | None = None,
    initial: Any = Default.INITIAL,
    engine: str = "auto",
    limits: Limits | None = None,
    witness: bool = False,
    with_order: bool = False,
) -> HistoryResult:
    """The verdict on a history whose keys are settled. `with_order` asks for the order that a page draws."""
    started = time.monotonic()
    kind = settle_type(history, type)
    check_defined(history, kind, model)
    limits = limits or Limits()
    decider = Decider(model, engine, limits, FAST_ONLY if engine == "fast" else Effort())
    result = HistoryResult(
        verdict=Verdict.HOLDS,
        file=history.file,
        model=model,
        type=kind,
        operations=history.operations,
        notes=history.notes,
    )
    try:
        with limits.enforced():
            problem = to_problem(history, kind, initial)
            problem, answer, is_explained = _answer(history, problem, decider)
    except ENDINGS as ending:
        result = stopped(result, as_stop(ending))
    except Undecided as error:
        result = replace(result, verdict=Verdict.INCOMPLETE, reason=str(error), stopped_by=error.stopped_by)
    else:
        if isinstance(answer, Conflict):
            told = answer if is_explained else _explained(problem, answer, decider)
            told = _with_failed_write(history, problem, told)
            result = replace(
                result,
                verdict=Verdict.VIOLATED,
                offending=tuple(told.suspects),
                reason=told.reason,
                notes=(*result.notes, *_other_initial_value(history, problem, kind)),
            )
        elif witness:
            result = _with_witness(result, answer)
        if with_order:
            result = replace(result, order=_order(problem, answer, decider))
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


def _answer(history: History, problem: Problem, decider: Decider) -> tuple[Problem, Answer, bool]:
    """The problem that was decided in the end, its answer, and whether a conflict is already in words."""
    if contradiction := _contradiction(history, problem):
        return problem, contradiction, False
    answer = decider.decide(problem)
    if isinstance(answer, Conflict) and history.ties and decider.model == "linearizable":
        problem = loosened(problem, history.ties)
        if isinstance(answer := decider.decide(problem), Witness):
            return problem, decide_in_process_order(problem, decider), True
    return problem, answer, False


def _order(problem: Problem, answer: Answer, decider: Decider) -> tuple[int, ...]:
    if isinstance(answer, Witness):
        # Under the causal models there is no one order that explains every read.
        return tuple(answer.order) if decider.model in ("linearizable", "sequential") else ()
    if decider.model == "linearizable":
        with suppress(*ENDINGS), decider.limits.enforced():
            return tuple(longest_order(problem, decider.limits))
    return ()


def _other_initial_value(history: History, problem: Problem, kind: str) -> list[str]:
    """A value that was read, and that nobody even tried to write, is most likely the initial value."""
    unexplained = [
        (step.id, cell)
        for step in problem.steps
        if step.required
        for cell in step.needs
        if not problem.sources(cell)
    ]
    attempted = {cell for op in history.operations if unexplained for cell in effect(op)[1]}
    for index, cell in unexplained if kind != "mutex" else ():
        if cell not in attempted and cell[0] not in problem.appenders:
            value = spell(cell[1])
            typed = shlex.quote(value) if len(value) <= _LONGEST_SUGGESTION else "VALUE"
            found = f"the value that {problem.words.operation(index)} found"
            return [f"no operation writes {found}; if keys start with it, give `--initial {typed}`"]
    return []


def _contradiction(history: History, problem: Problem) -> Conflict | None:
    for index, operation in enumerate(history.operations):
        if operation.f == "txn" and (how := self_contradiction(operation)):
            return Conflict([index], f"{problem.words.operation(index)} {how}")
    return None


def _with_failed_write(history: History, problem: Problem, told: Conflict) -> Conflict:
    """Add the failed write, if there is one, whose value a read found. That is the usual cause."""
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
