"""The history of client operations, in a canonical form: what happened and in what order, with no clock."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from syndrome.codes.symbols import INITIAL, Value
from syndrome.consistency.observed import ObservedCall, violation
from syndrome.semantics.values import List


class Operation(NamedTuple):
    id: int
    client: int
    name: str
    kind: str
    """`write` if it takes a Value, `read` if it returns one, else `other`."""
    key: int
    value: Value | None
    done: bool
    after: frozenset[int]
    """The operations that had returned when this one was invoked, if the spec cares about real time."""


def invoked(history: List, operation: Operation, real_time: bool) -> List:
    if real_time:
        operation = operation._replace(after=frozenset(each.id for each in history if each.done))
    return List(sorted([*history, operation], key=lambda each: each.id))


def returned(history: List, opid: int, value: Value | None) -> List:
    def finished(operation: Operation) -> Operation:
        return operation._replace(done=True, value=value if operation.kind == "read" else operation.value)

    return List(finished(each) if each.id == opid else each for each in history)


def is_read(history: List, opid: int) -> bool:
    return any(each.id == opid and each.kind == "read" for each in history)


def is_consistent(model: str, history: Iterable[Operation]) -> bool:
    return inconsistency(model, frozenset(history)) is None


@lru_cache(maxsize=4096)
def inconsistency(
    model: str, history: frozenset[Operation], role: str | None = None
) -> tuple[tuple[int, ...], str] | None:
    """The ids of a few operations that the consistency model cannot explain, and the reason."""
    accesses = sorted((each for each in history if each.kind != "other"), key=lambda each: each.id)
    position = {each.id: index for index, each in enumerate(accesses)}
    observed = [
        ObservedCall(
            each.client,
            each.kind == "write",
            each.key,
            str(each.value),
            each.done,
            frozenset(position[earlier] for earlier in each.after if earlier in position),
        )
        for each in accesses
    ]
    found = violation(model, observed, str(INITIAL), role)
    return found and (tuple(accesses[index].id for index in found[0]), found[1])
