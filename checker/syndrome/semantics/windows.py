"""Network stability as windows: pure functions on the open windows of one sender.

A send to a whole role opens a window whose candidates are the nodes active at that moment. A crash
strikes the node from every open window, and may not leave one with fewer than `needed` candidates.
The window closes when that many have consumed their message (and, where replies count, been heard).
This is Definition 1 of "RADON: Repairable Atomic Data Object in Networks" by Konwar, Prakash, Lynch
and Médard, in a form that needs no knowledge of the future.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from syndrome.semantics.channels import CALL, SEND, Message

Entry = tuple[Any, ...]
"""A candidate and the message that it has yet to consume; see `entry`."""


def entry(node: Any, message: Message, ahead: int = 0) -> Entry:
    """`ahead` counts the twins of the message that stand before it in a queue. A count of 0 is left out,
    so that a state has the same form as in the checkpoints of releases that did not count."""
    return (node, message, ahead) if ahead else (node, message)


class Window(NamedTuple):
    """The candidates of one send to the whole role. Each is in exactly one of the three sets."""

    waiting: frozenset[Entry]
    replied: frozenset[Any] = frozenset()
    """Candidates whose reply is on its way to a caller who still awaits it."""
    done: frozenset[Any] = frozenset()

    @property
    def candidates(self) -> frozenset[Any]:
        return self.replied | self.done | {node for node, *_ in self.waiting}

    def without(self, node: Any) -> "Window":
        waiting = frozenset(each for each in self.waiting if each[0] != node)
        return Window(waiting, self.replied - {node}, self.done - {node})


Windows = tuple[Window, ...]


def opened(windows: Windows, window: Window, needed: int) -> Windows:
    return _still_open((*windows, window), needed)


def waiting_for(windows: Windows, node: Any, message: Message) -> tuple[int, ...]:
    return tuple(index for index, window in enumerate(windows) if (node, message) in window.waiting)


def moved_up(windows: Windows, node: Any, taken: Message) -> Windows:
    """The node has taken a message from the head of its queue, so its twins have one fewer ahead of them."""

    def moved(candidate: Any, message: Message, ahead: int = 0) -> Entry:
        is_behind = ahead > 0 and candidate == node and message.is_twin_of(taken)
        return entry(candidate, message, ahead - is_behind)

    return tuple(w._replace(waiting=frozenset(moved(*each) for each in w.waiting)) for w in windows)


def consumed(windows: Windows, index: int, node: Any, reply_counts: bool, needed: int) -> Windows:
    def changed(window: Window) -> Window:
        rest = window.without(node)
        if reply_counts:
            return rest._replace(replied=rest.replied | {node})
        return rest._replace(done=rest.done | {node})

    return _still_open((changed(w) if position == index else w for position, w in enumerate(windows)), needed)


def heard(windows: Windows, node: Any, needed: int) -> Windows:
    return _still_open(
        (Window(w.waiting, w.replied - {node}, w.done | (w.replied & {node})) for w in windows), needed
    )


def call_ended(windows: Windows, droppable: frozenset[str], needed: int) -> Windows:
    """The windows once the sender has stopped awaiting its call.

    The replies that are still under way, and the requests that are dropped, count as consumed at once.
    Consuming them would change nothing else, and to do it early only allows more crashes.
    """

    def changed(window: Window) -> Window:
        dropped = {
            node for node, message, *_ in window.waiting if message.mode == CALL and message.name in droppable
        }
        waiting = (
            entry(node, sent._replace(mode=SEND), *ahead)
            for node, sent, *ahead in window.waiting
            if node not in dropped
        )
        return Window(frozenset(waiting), frozenset(), window.done | window.replied | dropped)

    return _still_open(map(changed, windows), needed)


def can_spare(windows: Windows, node: Any, needed: int) -> bool:
    return all(len(window.candidates - {node}) >= needed for window in windows)


def is_called(windows: Windows, node: Any) -> bool:
    """Whether the node is a candidate in the window of a call that is still awaited."""
    return any(
        node in window.candidates
        and (bool(window.replied) or any(m.mode == CALL for _, m, *_ in window.waiting))
        for window in windows
    )


def struck(windows: Windows, node: Any) -> Windows:
    return tuple(window.without(node) for window in windows)


def _still_open(windows: Iterable[Window], needed: int) -> Windows:
    return tuple(window for window in windows if len(window.done) < needed)
