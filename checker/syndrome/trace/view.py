"""A state as its reader sees it: the variables that are kept up to date, and what each node waits for."""

from collections.abc import Iterable, Iterator
from typing import Any

from syndrome.errors import Location
from syndrome.lang import declarations as d
from syndrome.lang.effects import effects
from syndrome.model.interface import State
from syndrome.semantics import tasks
from syndrome.semantics.channels import REPLY, TaskKey, has_awaited
from syndrome.semantics.layout import AT_SERVER, Frame, Node
from syndrome.semantics.notation import show
from syndrome.semantics.step import Envelope
from syndrome.semantics.system import System
from syndrome.trace.guards import GuardInspector


def idle_ghosts(system: System) -> set[d.Variable]:
    """The ghosts whose code is skipped because no chosen property reads them. Their values mean nothing."""
    return {effect.subject for effect in effects(system.skipped) if effect.kind == "write"}


def variables(system: System, states: Iterable[State]) -> Iterator[dict[str, Any]]:
    idle = {
        f"{node.name}.{ghost.name}" if node else ghost.name
        for ghost in idle_ghosts(system)
        for node in (system.world.nodes[ghost.role] if ghost.role else [None])
    }
    for state in states:
        yield {name: value for name, value in system.variables(state).items() if name not in idle}


class Speller:
    """Spells the variables of one state after another. A step changes few, so the rest is remembered."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[Any, str]] = {}

    def __call__(self, named: dict[str, Any]) -> dict[str, str]:
        for name, value in named.items():
            if name not in self._last or self._last[name][0] != value:
                self._last[name] = value, show(value)
        return {name: self._last[name][1] for name in named}


def waiting(system: System, state: State, node: Node) -> tuple[str, Location | None] | None:
    """What the node's operation or repair and each of its tasks are waiting for, and where."""
    own, found = state[node.slot], []
    for key in ((), *(tasks.keys(own, node.tasks) if node.tasks else ())):
        if frame := tasks.frame_of(own, node.tasks, key):
            text, at = _waiting_at(system, state, node, frame, key)
            found.append((f"in `{key[0]}`, {text}" if key else text, at))
    return ("; ".join(text for text, _ in found), found[0][1]) if found else None


def _waiting_at(
    system: System, state: State, node: Node, frame: Frame, key: TaskKey
) -> tuple[str, Location | None]:
    if frame == AT_SERVER:
        return f"{node.name} waits for its home server to respond", None
    point = system.program.points[frame.point]
    at = point.statement.at
    if point.quorum is None:
        return f"{node.name} waits at `{at.source.partition('#')[0].strip()}`", at
    arrived = {int(sender) for sender, _ in frame.heard} | {
        int(sender.id) for sender, slot in node.incoming.items() if has_awaited(state[slot], REPLY, key)
    }
    role, name = point.quorum.message.meaning.role, point.quorum.message.name
    senders = ", ".join(f"{role}[{each}]" for each in sorted(arrived))
    has = f"has {'only ' * (len(arrived) < frame.needed)}those of {senders}" if arrived else "has none"
    has = has.replace("those", "that") if len(arrived) == 1 else has
    replies = f"{frame.needed} {'reply' if frame.needed == 1 else 'replies'}"
    return f"{node.name} waits for {replies} to {name}, and {has}", at


def unhandled(system: System, state: State, node: Node) -> Iterator[str]:
    """In a state with no step, a sentence for each request to the node, with the guard that holds it back."""
    guards = GuardInspector(system)
    for sender, slot in node.incoming.items():
        for message in dict.fromkeys(state[slot] or ()):
            if not message.is_reply:
                part = guards.false_part(state, Envelope(sender, node, message))
                cause = f", since `{part.text}` is false" if part else ""
                yield f"{node.name} cannot handle {message} from {sender.name}{cause}"
