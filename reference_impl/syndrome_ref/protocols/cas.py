"""Coded Atomic Storage, Figures 1 to 3 of Cadambe, Lynch, Medard and Musial."""

from dataclasses import dataclass
from typing import Any

from syndrome_ref.coding import ReedSolomon
from syndrome_ref.machine import INITIAL, Machine, Message, Node
from syndrome_ref.protocols.tags import FIRST_TAG, CodedElement, Tag, TagReply, tag_after
from syndrome_ref.quorum import Ack, Caller, Procedure
from syndrome_ref.settings import ceil_div


@dataclass(frozen=True)
class Query(Message):
    pass


@dataclass(frozen=True)
class PreWrite(Message):
    t: Tag
    w: CodedElement


@dataclass(frozen=True)
class Finalize(Message):
    t: Tag


@dataclass(frozen=True)
class ReadFinalize(Message):
    t: Tag


@dataclass(frozen=True)
class ElementReply(Message):
    w: CodedElement | None


@dataclass(frozen=True)
class Gossip(Message):
    t: Tag


MESSAGES = (Query, TagReply, PreWrite, Finalize, Ack, ReadFinalize, ElementReply, Gossip)


class Server(Machine):
    """The paper's triples are split three ways: the tags known, those labelled fin, and the elements."""

    def setup(self) -> None:
        self.known = {FIRST_TAG}
        self.finalized = {FIRST_TAG}
        self.highest = FIRST_TAG
        self.elements = {FIRST_TAG: ReedSolomon(self.settings.N, self.settings.k).split(INITIAL)[0]}

    def handle(self, sender: Node, message: Message) -> Message | None:
        match message:
            case Query():
                return TagReply(self.highest)
            case PreWrite(t, w):
                self.pre_write(t, w)
                return Ack()
            case Finalize(t):
                self.finalize(t)
                return Ack()
            case ReadFinalize(t):
                return self.read_finalize(t)
            case Gossip(t):
                self.finalize(t)
        return None

    def pre_write(self, t: Tag, w: bytes) -> None:
        if t not in self.known:
            self.known.add(t)
            self.elements[t] = w

    def read_finalize(self, t: Tag) -> Message | None:
        w = self.elements.get(t)
        self.finalize(t)
        return ElementReply(w)

    def finalize(self, t: Tag) -> None:
        if t not in self.finalized:
            self.known.add(t)
            self.finalized.add(t)
            self.highest = max(self.highest, t)
            self.gossip(t)

    def gossip(self, t: Tag) -> None:
        # Repair: this runs for a tag heard by gossip too, as Section 4.1 says and the figures do not.
        self.broadcast(self.peers, Gossip(t))

    def logged(self) -> dict[str, Any]:
        return {"highest": self.highest}

    def stored_bytes(self) -> int:
        return sum(map(len, self.elements.values()))


class Client(Caller):
    def setup(self) -> None:
        self.code = ReedSolomon(self.settings.N, self.settings.k)

    def quorum(self) -> int:
        return ceil_div(self.settings.N + self.settings.k, 2)

    def write(self, v: bytes) -> Procedure:
        replies = yield self.ask(Query(), TagReply, self.quorum())
        t = tag_after(replies.values(), self.node.number)
        elements = zip(self.servers, self.code.split(v), strict=True)
        yield self.ask({node: PreWrite(t, w) for node, w in elements}, Ack, self.quorum())
        yield self.ask(Finalize(t), Ack, self.quorum())

    def read(self) -> Procedure:
        replies = yield self.ask(Query(), TagReply, self.quorum())
        elements = yield from self.fetch(max(reply.t for reply in replies.values()))
        while len(elements) < self.settings.k:
            # Quorums that overlap too little lead here, and the paper leaves the read stuck.
            yield self.ask({}, Ack, 1)
        return self.code.join(elements)

    def fetch(self, t: Tag) -> Procedure:
        replies = yield self.ask(ReadFinalize(t), ElementReply, self.quorum())
        return {server: reply.w for server, reply in replies.items() if reply.w is not None}
