"""The contents of one channel, and the pure functions that view and update them.

A FIFO channel is a List, an unordered one a Bag, and one whose receiver has failed for good is None.

An operation or a repair awaits one call at a time, so a message's mode is enough to tie a reply to its call.
The messages of a task's call also carry that task's key. When a call ends or its caller crashes, its messages
are *unmarked*: CALL becomes SEND, REPLY becomes LATE, and the key goes. States therefore hold no call
numbers, and stay finite however often a node calls or is repaired.
"""

from collections.abc import Callable
from typing import Any, Final, Literal, NamedTuple, cast

from syndrome.semantics.notation import show, show_call
from syndrome.semantics.values import Bag, List, rebuilt

Mode = Literal["send", "call", "reply", "late"]

SEND: Final[Mode] = "send"
"""A request whose reply nobody awaits."""
CALL: Final[Mode] = "call"
"""A request whose sender awaits the reply."""
REPLY: Final[Mode] = "reply"
"""A reply that is awaited."""
LATE: Final[Mode] = "late"
"""A reply that is not awaited, or no longer is. It is discarded when it arrives."""

Channel = List | Bag | None

TaskKey = tuple[Any, ...]
"""See `tasks`. The empty key stands for a node's operation or repair."""


class Message(NamedTuple):
    name: str
    arguments: tuple[Any, ...]
    """For a reply, the one value replied, or none at all."""
    mode: Mode = SEND

    @property
    def is_reply(self) -> bool:
        return self.mode in (REPLY, LATE)

    @property
    def task(self) -> TaskKey:
        return ()

    def is_awaited(self, mode: Mode, task: TaskKey | None) -> bool:
        """Whether it has this mode and belongs to the call of this task, or with None to any call."""
        return self.mode == mode and task in (None, self.task)

    def is_twin_of(self, other: "Message") -> bool:
        """Whether the two are equal, or will be once nobody awaits them."""
        return (self.name, self.arguments, self.is_reply) == (other.name, other.arguments, other.is_reply)

    def __str__(self) -> str:
        if self.is_reply:
            return f"{self.name} -> {show(self.arguments[0]) if self.arguments else 'ack'}"
        return show_call(self.name, self.arguments)


class TaskMessage(Message):
    """An awaited message of a task's call. Other messages lack the fourth item, as in stored checkpoints."""

    __slots__ = ()

    @property
    def task(self) -> TaskKey:
        return cast(TaskKey, self[-1])

    def __repr__(self) -> str:
        return f"TaskMessage{tuple(self)!r}"

    def __reduce__(self) -> tuple[Any, ...]:
        return message_for, tuple(self)


def message_for(name: str, arguments: tuple[Any, ...], mode: Mode, task: TaskKey | None) -> Message:
    if task:
        return tuple.__new__(TaskMessage, (name, arguments, mode, task))
    return Message(name, arguments, mode)


def put(channel: Channel, message: Message) -> Channel:
    return None if channel is None else rebuilt(channel, (*channel, message))


def put_once(channel: Channel, message: Message) -> Channel:
    return channel if message in (channel or ()) else put(channel, message)


def take(channel: Channel, message: Message, copy: int = 0) -> Channel:
    """The channel without one copy of the message. Copies are counted from the head, starting at 0."""
    positions = [position for position, each in enumerate(channel or ()) if each == message]
    if channel is None or copy >= len(positions):
        return channel
    return type(channel)(channel[: positions[copy]] + channel[positions[copy] + 1 :])


def losable(channel: Channel) -> tuple[tuple[Message, int], ...]:
    """Each message with the number of its copy. Only in a FIFO channel does it matter which copy goes."""
    if isinstance(channel, List):
        return tuple((message, channel[:position].count(message)) for position, message in enumerate(channel))
    return tuple((message, 0) for message in dict.fromkeys(channel or ()))


def deliverable(channel: Channel, with_replies: bool) -> tuple[Message, ...]:
    ready = channel[:1] if isinstance(channel, List) else tuple(dict.fromkeys(channel or ()))
    return ready if with_replies else tuple(message for message in ready if message.mode != REPLY)


def first_awaited(channel: Channel, mode: Mode, task: TaskKey | None) -> Message | None:
    return next((message for message in channel or () if message.is_awaited(mode, task)), None)


def has_awaited(channel: Channel, mode: Mode, task: TaskKey) -> bool:
    return first_awaited(channel, mode, task) is not None


def count_requests(channel: Channel, name: str) -> int:
    return sum(message.name == name and not message.is_reply for message in channel or ())


def count_twins(channel: Channel, request: Message) -> int:
    return sum(message.is_twin_of(request) for message in channel or ())


def is_full(channel: Channel, capacity: int) -> bool:
    return channel is not None and len(channel) >= capacity


def unmark_calls(channel: Channel, droppable: frozenset[str], task: TaskKey | None = None) -> Channel:
    def unmarked(message: Message) -> Message | None:
        if not message.is_awaited(CALL, task):
            return message
        return None if message.name in droppable else Message(message.name, message.arguments, SEND)

    return _mapped(channel, unmarked)


def unmark_replies(channel: Channel, drop: bool, task: TaskKey | None = None) -> Channel:
    def unmarked(message: Message) -> Message | None:
        if not message.is_awaited(REPLY, task):
            return message
        return None if drop else Message(message.name, message.arguments, LATE)

    return _mapped(channel, unmarked)


def drop_known(channel: Channel, name: str, key: Callable[..., Any], known: frozenset[Any]) -> Channel:
    """The channel without the unawaited `name` messages whose key the receiver already has."""

    def kept(message: Message) -> Message | None:
        redundant = message.name == name and message.mode == SEND and key(*message.arguments) in known
        return None if redundant else message

    return _mapped(channel, kept)


def _mapped(channel: Channel, change: Callable[[Message], Message | None]) -> Channel:
    return rebuilt(channel, filter(None, map(change, channel))) if channel else channel
