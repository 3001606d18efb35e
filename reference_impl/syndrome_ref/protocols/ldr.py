"""Layered Data Replication, by Fan and Lynch, as in Figures 11 to 13 of the CAS paper.

Directories hold the latest tag and the set of replicas that have its value. Replicas hold the values. So a
read needs quorums only for the metadata, and fetches the value itself from f + 1 replicas.
"""

from dataclasses import dataclass
from typing import Any

from syndrome_ref.machine import INITIAL, Message, Node, Packet, Value
from syndrome_ref.protocols.tags import FIRST_TAG, Tag
from syndrome_ref.quorum import Ack, Call, Caller, Procedure


@dataclass(frozen=True)
class GetMetadata(Message):
    pass


@dataclass(frozen=True)
class MetadataReply(Message):
    t: Tag
    location: frozenset[int]


@dataclass(frozen=True)
class PutMetadata(Message):
    t: Tag
    location: frozenset[int]


@dataclass(frozen=True)
class Put(Message):
    t: Tag
    v: Value


@dataclass(frozen=True)
class Get(Message):
    t: Tag


@dataclass(frozen=True)
class ValueReply(Message):
    v: Value


MESSAGES = (GetMetadata, MetadataReply, PutMetadata, Put, Get, ValueReply, Ack)


class Server(Caller):
    """The first servers of a cluster are its directories, and the last 2f + 1 are its replicas."""

    def setup(self) -> None:
        self.is_directory = self.node.number < self.settings.directories
        self.replicas = frozenset(range(2 * self.settings.f + 1))
        self.tag, self.location = FIRST_TAG, self.replicas
        self.versions = {} if self.is_directory else {FIRST_TAG: INITIAL}
        self.newest = FIRST_TAG

    def accepts(self, packet: Packet) -> bool:
        if isinstance(packet.message, PutMetadata) and not packet.message.location <= self.replicas:
            return False
        return isinstance(packet.message, GetMetadata | PutMetadata) == self.is_directory

    def handle(self, sender: Node, message: Message) -> Message | None:
        match message:
            case GetMetadata():
                return MetadataReply(self.tag, self.location)
            case PutMetadata(t, location):
                self.note(t, location)
                return Ack()
            case Put(t, v):
                self.store(t, v)
                return Ack()
            case Get(t) if t in self.versions:
                return ValueReply(self.value_for(t))
        return None

    def note(self, t: Tag, location: frozenset[int]) -> None:
        if t == self.tag:
            self.location |= location
        elif t > self.tag and len(location) > self.settings.f:
            self.tag, self.location = t, location

    def store(self, t: Tag, v: bytes) -> None:
        self.versions[t] = v
        self.newest = max(self.newest, t)

    def value_for(self, t: Tag) -> bytes:
        return self.versions[t]

    def logged(self) -> dict[str, Any]:
        if self.is_directory:
            return {"tag": self.tag, "location": self.location}
        return {"newest": (self.newest, self.versions[self.newest])}

    def stored_bytes(self) -> int:
        return sum(map(len, self.versions.values()))


class Client(Caller):
    """A location names replicas by their number among the replicas, not among all servers."""

    def setup(self) -> None:
        self.directories = self.servers[: self.settings.directories]
        self.replicas = self.servers[self.settings.directories :]

    def write(self, v: bytes) -> Procedure:
        known = yield self.ask_directories(GetMetadata(), MetadataReply)
        t = Tag(max(reply.t for reply in known.values()).z + 1, self.node.number)
        stored_at = yield self.ask(dict.fromkeys(self.replicas, Put(t, v)), Ack, self.copies())
        location = frozenset(number - len(self.directories) for number in stored_at)
        yield self.ask_directories(PutMetadata(t, location), Ack)

    def read(self) -> Procedure:
        known = yield self.ask_directories(GetMetadata(), MetadataReply)
        latest = max(known.values(), key=lambda reply: reply.t)
        yield from self.write_back(latest.t, latest.location)
        asked = [self.replicas[number] for number in sorted(latest.location)[: self.settings.f + 1]]
        (reply,) = (yield self.ask(dict.fromkeys(asked, Get(latest.t)), ValueReply, 1)).values()
        return reply.v

    def copies(self) -> int:
        """How many replicas must have a value before the directories hear of it."""
        return self.settings.f + 1

    def write_back(self, t: Tag, location: frozenset[int]) -> Procedure:
        yield self.ask_directories(PutMetadata(t, location), Ack)

    def ask_directories(self, request: Message, reply_type: type[Message]) -> Call:
        return self.ask(dict.fromkeys(self.directories, request), reply_type, len(self.directories) // 2 + 1)
