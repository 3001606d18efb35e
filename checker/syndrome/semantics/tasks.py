"""The runs of actions, handlers and server's operations that wait at a node, several at a time.

A *task* has a key: its routine's name and the lowest number that no other task of that routine has at the
node. The requests of its call carry that key, and so do the replies. When the call ends they lose it, and so
does each waiting handler that still owes a reply. Nothing then refers to the key, so it can be used again.
That is why states stay finite however many calls are made.

These are pure functions of a node's slot. `position` is where the slot has its set of tasks.
"""

from itertools import count
from typing import Any, NamedTuple

from syndrome.lang import declarations as d
from syndrome.semantics.channels import TaskKey
from syndrome.semantics.layout import FRAME, Frame


class Requester(NamedTuple):
    """Where the reply to a request goes."""

    role: str
    id: Any
    message: str
    task: TaskKey | None
    """The task that awaits the reply, or None if nobody does."""


class Task(NamedTuple):
    key: TaskKey
    frame: Frame
    about: Any
    """An action's arguments, an operation's `opid`, or the Requester that a handler may still answer."""


def task_name(routine: d.Routine) -> str:
    return routine.name if routine.kind == "action" else f"{routine.kind} {routine.name}"


def free_key(tasks: frozenset[Task], name: str) -> TaskKey:
    taken = {each.key for each in tasks}
    return next((name, number) for number in count() if (name, number) not in taken)


def keys(state: tuple[Any, ...], position: int) -> tuple[TaskKey, ...]:
    return tuple(sorted(each.key for each in state[position]))


def find(tasks: frozenset[Task], key: TaskKey) -> Task:
    return next(each for each in tasks if each.key == key)


def frame_of(state: tuple[Any, ...], position: int | None, key: TaskKey) -> Frame | None:
    """The frame of a task, or with the empty key that of the node's operation or repair."""
    return find(state[position], key).frame if key and position else state[FRAME]


def disowned(tasks: frozenset[Task], role: str, node_id: Any, call: TaskKey | None) -> frozenset[Task]:
    """The tasks once a node has stopped awaiting the replies to one call, or with None to all its calls."""

    def is_owed(about: Any) -> bool:
        return isinstance(about, Requester) and about[:2] == (role, node_id) and call in (None, about.task)

    return frozenset(
        each._replace(about=each.about._replace(task=None)) if is_owed(each.about) else each for each in tasks
    )


def disown(state: tuple[Any, ...], position: int, role: str, node_id: Any, call: TaskKey | None) -> Any:
    return (*state[:position], disowned(state[position], role, node_id, call), *state[position + 1 :])
