"""Gives the operations of each data type their meaning as steps."""

from collections.abc import Hashable
from enum import Enum
from typing import Any

from syndrome.consistency.events import READS, WRITES
from syndrome.consistency.history import History, HistoryOperation
from syndrome.consistency.names import CAUSAL_MODELS, TYPES
from syndrome.consistency.steps import NEVER, Cell, CellStep, Problem, Vocabulary
from syndrome.consistency.values import freeze, show, show_key
from syndrome.errors import Location, problem

_OPERATIONS = {
    "register": ("read", "write", "cas"),
    "kv": ("get", "put", "append", "read", "write", "cas"),
    "multi-register": ("txn", "read", "write", "cas"),
    "mutex": ("acquire", "release"),
}
_LOCK_MOVES = {"acquire": ("free", "held"), "release": ("held", "free")}

Effect = tuple[tuple[Cell, ...], tuple[Cell, ...]]


class Default(Enum):
    """Stands for the type's own initial value, since None is a value like any other."""

    INITIAL = "default"


def settle_type(history: History, given: str | None) -> str:
    """The given type, or else the first that has every operation of the history."""
    fitting = [given] if given else list(TYPES)
    seen = set()
    for operation in history.operations:
        if operation.f not in seen:
            seen.add(operation.f)
            kind = fitting[0]
            fitting = [name for name in fitting if operation.f in _OPERATIONS[name]]
            if not fitting:
                message = f"`{operation.f}` is not an operation of the type {kind}"
                cause = "" if given else ", which the lines before it have"
                raise history.error(operation, message + cause, "it has " + ", ".join(_OPERATIONS[kind]))
    return fitting[0]


def check_defined(history: History, kind: str, model: str) -> None:
    """Refuse an atomic read-modify-write under a causal model, since those define only reads and writes."""
    if model not in CAUSAL_MODELS:
        return
    hint = "the causal models cover single reads and writes; use linearizable or sequential"
    if kind == "mutex":
        raise problem(f"the model {model} is not defined for a mutex", Location(history.file), hint)
    for op in history.operations:
        if op.f in ("cas", "append", "txn") and op.outcome != "fail" and (op.f != "txn" or len(op.value) > 1):
            what = "a txn with several parts" if op.f == "txn" else f"`{op.f}`"
            raise history.error(op, f"the model {model} is not defined for {what}", hint)


def to_problem(history: History, kind: str, initial: Any) -> Problem:
    operations = history.operations
    steps = []
    for index, op in enumerate(operations):
        if op.outcome == "fail":
            continue
        needs, sets = effect(op)
        if op.outcome == "ok" and op.completed is not None:
            if needs or sets:
                steps.append(
                    CellStep(index, op.process, op.invoked, op.completed, needs, sets, True, op.f == "append")
                )
        elif sets:
            steps.append(CellStep(index, op.process, op.invoked, NEVER, needs, sets, False, op.f == "append"))
    words = Vocabulary(
        operation=lambda index: f"the {operations[index].f} {history.place} {operations[index].line}",
        key=lambda key: (
            f"the {'lock' if kind == 'mutex' else 'register'}" if key is None else f"key {show_key(key)}"
        ),
        value=str if kind == "mutex" else show,
    )
    result = Problem(steps, _initial(history, kind, initial), words)
    if kind == "kv":
        _check_appends(history, result)
    return result


def effect(op: HistoryOperation) -> Effect:
    """The cells that the operation needs and those that it sets."""
    key = freeze(op.key)
    if op.f in READS:
        return ((key, freeze(op.result)),), ()
    if op.f in WRITES or op.f == "append":
        return (), ((key, freeze(op.value)),)
    if op.f == "txn":
        return _transaction(op)[0]
    old, new = op.value if op.f == "cas" else _LOCK_MOVES[op.f]
    return ((key, freeze(old)),), ((key, freeze(new)),)


def self_contradiction(op: HistoryOperation) -> str:
    """How a transaction disagrees with itself, or nothing."""
    return _transaction(op)[1] if op.f == "txn" else ""


def _transaction(op: HistoryOperation) -> tuple[Effect, str]:
    needs: dict[Hashable, Hashable] = {}
    sets: dict[Hashable, Hashable] = {}
    contradiction = ""
    for f, raw_key, raw_value in op.result if op.outcome == "ok" else op.value:
        key, value = freeze(raw_key), freeze(raw_value)
        if f == "write":
            sets[key] = value
        elif op.outcome == "ok":
            known = sets[key] if key in sets else needs.setdefault(key, value)
            if known != value:
                earlier = f"{'writing' if key in sets else 'reading'} {show(known)}"
                contradiction = f"read {show(value)} from key {show_key(key)} after itself {earlier}"
    return (tuple(needs.items()), tuple(sets.items())), contradiction


def _initial(history: History, kind: str, given: Any) -> Hashable:
    if kind == "mutex":
        if given not in (Default.INITIAL, "free", "held"):
            raise problem(f"a mutex starts `free` or `held`, not {show(given)}")
        return "held" if given == "held" else "free"
    if given is not Default.INITIAL:
        return freeze(given)
    if kind != "kv":
        return None
    # Some stores answer "" for a missing key, and some null. If a null is found that nobody put, it is null.
    found = [
        op.value[0] if op.f == "cas" else op.result
        for op in history.operations
        if op.outcome == "ok" and (op.f in READS or op.f == "cas")
    ]
    put = (op.value[1] if op.f == "cas" else op.value for op in history.operations if op.f not in READS)
    return None if None in found and not ("" in found and None in put) else ""


def _check_appends(history: History, lowered: Problem) -> None:
    if lowered.appenders and not isinstance(lowered.initial, str | None):
        raise problem(f"`append` works on strings, but the initial value is {show(lowered.initial)}")
    for step in lowered.steps:
        for key, value in step.sets:
            if key in lowered.appenders and not isinstance(value, str if step.appends else str | None):
                message = f"`append` works on strings, but this gives its key {show(value)}"
                raise history.error(history.operations[step.id], message)
