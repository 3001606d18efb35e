"""The multi-writer register of Attiya, Bar-Noy and Dolev, as in Figures 8 to 10 of the CAS paper."""

from dataclasses import dataclass
from typing import Any

from syndrome_ref.machine import INITIAL, Message, Node, Value
from syndrome_ref.protocols.tags import FIRST_TAG, Tag, TagReply, tag_after
from syndrome_ref.quorum import Ack, Caller, Procedure


@dataclass(frozen=True)
class QueryTag(Message):
    pass


@dataclass(frozen=True)
class QueryTagData(Message):
    pass


@dataclass(frozen=True)
class TagDataReply(Message):
    t: Tag
    v: Value


@dataclass(frozen=True)
class PutData(Message):
    t: Tag
    v: Value


MESSAGES = (QueryTag, TagReply, QueryTagData, TagDataReply, PutData, Ack)


def newest(replies: dict[int, TagDataReply]) -> tuple[Tag, bytes]:
    return max((reply.t, reply.v) for reply in replies.values())


class Server(Caller):
    def setup(self) -> None:
        self.t_loc, self.v_loc = FIRST_TAG, INITIAL

    def handle(self, sender: Node, message: Message) -> Message | None:
        match message:
            case QueryTag():
                return TagReply(self.t_loc)
            case QueryTagData():
                return TagDataReply(self.t_loc, self.v_loc)
            case PutData(t, v):
                self.store(t, v)
                return Ack()
        return None

    def store(self, t: Tag, v: bytes) -> None:
        if t > self.t_loc:
            self.t_loc, self.v_loc = t, v

    def logged(self) -> dict[str, Any]:
        return {"t_loc": self.t_loc, "v_loc": self.v_loc}

    def stored_bytes(self) -> int:
        return len(self.v_loc)


class Client(Caller):
    def write(self, v: bytes) -> Procedure:
        replies = yield self.ask(QueryTag(), TagReply, self.settings.majority)
        yield from self.put_data(tag_after(replies.values(), self.node.number), v)

    def read(self) -> Procedure:
        t, v = newest((yield self.ask(QueryTagData(), TagDataReply, self.settings.majority)))
        yield from self.put_data(t, v)
        return v

    def put_data(self, t: Tag, v: bytes) -> Procedure:
        yield self.ask(PutData(t, v), Ack, self.put_quorum())

    def put_quorum(self) -> int:
        return self.settings.majority
