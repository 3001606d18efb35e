"""Settles whether values of the form `[key, value]` are Jepsen's independent keys, or just values.

`write [5 1]` may write 1 to the key 5, or the pair to a single register. The other calls usually tell: no
register is read with the argument `[5 nil]`, and no register's cas has three parts. Where nothing
tells, both readings are returned, and the caller must not choose between them in silence.
"""

from dataclasses import replace
from typing import Any

from syndrome.consistency.events import READS, is_pair
from syndrome.consistency.history import History, HistoryOperation
from syndrome.consistency.values import freeze, show
from syndrome.errors import Location, SyndromeError, problem

_TAKE_NO_VALUE = (*READS, "acquire", "release")
_AS_ONE = "values of the form [a, b] are taken whole; if they are [key, value], give `--keys pairs`"
_KEYLESS = "operations without a `key`, as on line {}, count as those of one further key"
_AS_KEYS = "values of the form [a, b] are taken as [key, value]; to take them whole, give `--keys none`"


def readings(history: History, keys: str, initial: Any) -> list[History]:
    """The one way to read the history's values, or else two: as one register, and as independent keys."""
    operations = history.operations
    if keys == "pairs":
        return [_split(history)]
    if keys == "none":
        return [_whole(history)]
    if any(op.key is not None for op in operations):
        keyless = next((op for op in operations if op.key is None and op.f != "txn"), None)
        return [_whole(history).noting(*([_KEYLESS.format(keyless.line)] if keyless else []))]
    if history.has_invocations and any(map(_shows_a_key, operations)):
        return [_split(history)]
    if any(op.f == "txn" for op in operations):
        return [_whole(history)]
    writes = [op for op in operations if op.f not in _TAKE_NO_VALUE and op.f != "cas"]
    changes = [op.value for op in operations if op.f == "cas"]
    has_pairs = writes or any(map(_is_keyed_change, changes)) or any(is_pair(op.result) for op in operations)
    if not (has_pairs and all(is_pair(op.value) for op in writes) and all(map(_is_keyed_change, changes))):
        return [_whole(history).noting(*_ignored_argument(history))]
    try:
        split = _split(history)
    except SyndromeError:
        return [_whole(history).noting(_AS_ONE)]
    # In one register of pairs, a cas can expect nothing but a pair or the initial value.
    if any(len(each) == 3 or not (is_pair(each[0]) or each[0] in (None, initial)) for each in changes):
        return [split]
    if not history.has_invocations:
        return [split.noting(_AS_KEYS)]
    return [_whole(history).noting(_AS_ONE), split]


def _ignored_argument(history: History) -> list[str]:
    """A read or a lock that is invoked with an argument may be naming a key in a way that is not known."""
    for op in history.operations:
        if op.f in _TAKE_NO_VALUE and op.outcome == "ok" and op.value not in (None, op.result):
            return [
                f"the {op.f} on line {op.line} is invoked with {show(op.value)}, which is not taken as a key"
            ]
    return []


def _shows_a_key(op: HistoryOperation) -> bool:
    """Whether a call that takes no value was invoked with `[key nil]`."""
    return op.f in _TAKE_NO_VALUE and is_pair(op.value) and op.value[1] is None


def _is_keyed_change(value: Any) -> bool:
    """Whether the argument of a cas is `[key [old new]]` or `[key old new]`."""
    return isinstance(value, list | tuple) and (len(value) == 3 or (len(value) == 2 and is_pair(value[1])))


def _whole(history: History) -> History:
    for op in history.operations:
        if op.f == "cas" and not is_pair(op.value):
            raise history.error(op, f"a cas takes [old, new], not {show(op.value)}")
    return history


def _split(history: History) -> History:
    return replace(history, operations=tuple(_with_key(history, op) for op in history.operations))


def _with_key(history: History, op: HistoryOperation) -> HistoryOperation:
    if op.f == "txn":
        return op
    if op.key is not None:
        raise history.error(op, f"this {op.f} has a `key`, so its value is not [key, value]")
    if op.f in READS:
        return _read_with_key(history, op)
    if op.f == "cas" and _is_keyed_change(op.value):
        return op._replace(key=op.value[0], value=op.value[1] if is_pair(op.value) else list(op.value[1:]))
    if op.f != "cas" and is_pair(op.value):
        return op._replace(key=op.value[0], value=op.value[1])
    expected = "[key [old new]]" if op.f == "cas" else "[key value]"
    message = f"this history has independent keys, so a {op.f} takes {expected}, not {show(op.value)}"
    raise history.error(op, message, "if its values are not [key, value], give `--keys none`")


def _read_with_key(history: History, op: HistoryOperation) -> HistoryOperation:
    """The key is in the invocation, as `[key nil]` or alone, or else in the result."""
    asked = op.value[0] if is_pair(op.value) else op.value
    if op.outcome != "ok" or (op.result is None and is_pair(op.value)):
        return op._replace(key=asked, value=None)
    if is_pair(op.result) and (op.value is None or freeze(op.result[0]) == freeze(asked)):
        return op._replace(key=op.result[0], value=None, result=op.result[1])
    cause = "names no key either" if op.value is None else f"asked for the key {show(asked)}"
    message = f"this {op.f} returns {show(op.result)}, but line {op.line} {cause}"
    hint = "in a history with independent keys, a read completes with [key value]"
    raise problem(message, Location(history.file, op.completion_line or 0), hint)
