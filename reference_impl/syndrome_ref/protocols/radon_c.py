"""RADON_C, Figure 2 of the RADON paper: each server keeps coded elements of the latest versions."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from syndrome_ref.coding import ReedSolomon
from syndrome_ref.machine import INITIAL, Message, Node
from syndrome_ref.protocols.abd import QueryTag
from syndrome_ref.protocols.tags import FIRST_TAG, CodedElement, Tag, TagReply, tag_after
from syndrome_ref.quorum import Ack, Call, Caller, Procedure
from syndrome_ref.settings import Settings, ceil_div


@dataclass(frozen=True)
class QueryList(Message):
    pass


@dataclass(frozen=True)
class RepairList(Message):
    pass


@dataclass(frozen=True)
class ListReply(Message):
    List: dict[Tag, CodedElement]


@dataclass(frozen=True)
class CodeElements(Message):
    t: Tag
    c: CodedElement


MESSAGES = (QueryTag, TagReply, QueryList, RepairList, ListReply, CodeElements, Ack)


def list_quorum(settings: Settings) -> int:
    return ceil_div(settings.N + settings.k, 2)


def stable_quorum(settings: Settings) -> int:
    return ceil_div(3 * settings.N + settings.k, 4)


def decodable(replies: dict[int, ListReply], k: int) -> dict[Tag, dict[int, bytes]]:
    """The elements, by server, of each tag that is in at least k lists."""
    found: dict[Tag, dict[int, bytes]] = defaultdict(dict)
    for server, reply in replies.items():
        for t, c in reply.List.items():
            found[t][server] = c
    return {t: elements for t, elements in found.items() if len(elements) >= k}


class Server(Caller):
    def setup(self) -> None:
        self.code = ReedSolomon(self.settings.N, self.settings.k)
        self.List = {FIRST_TAG: self.code.split(INITIAL)[self.node.number]}

    @property
    def active(self) -> bool:
        return self.call is None

    def handle(self, sender: Node, message: Message) -> Message | None:
        if not self.active:
            return None
        match message:
            case QueryTag():
                return TagReply(max(self.List, default=FIRST_TAG))
            case QueryList() | RepairList():
                return ListReply(dict(self.List))
            case CodeElements(t, c):
                self.retain({**self.List, t: c})
                return Ack()
        return None

    def retain(self, elements: dict[Tag, bytes]) -> None:
        self.List = dict(sorted(elements.items())[-(self.settings.delta + 1) :])

    def repair(self) -> None:
        self.start(self.restore())

    def restore(self) -> Procedure:
        replies = yield self.ask(RepairList(), ListReply, list_quorum(self.settings))
        self.retain({t: self.rebuild(found) for t, found in decodable(replies, self.settings.k).items()})

    def rebuild(self, elements: dict[int, bytes]) -> bytes:
        return self.code.split(self.code.join(elements))[self.node.number]

    def logged(self) -> dict[str, Any]:
        return {"List": dict(self.List)}

    def stored_bytes(self) -> int:
        return sum(map(len, self.List.values()))


class Client(Caller):
    def setup(self) -> None:
        self.code = ReedSolomon(self.settings.N, self.settings.k)

    def write(self, v: bytes) -> Procedure:
        replies = yield self.ask(QueryTag(), TagReply, self.settings.majority)
        yield self.put_data(tag_after(replies.values(), self.node.number), v)

    def read(self) -> Procedure:
        replies = yield self.ask(QueryList(), ListReply, list_quorum(self.settings))
        found = decodable(replies, self.settings.k)
        while not found:
            # More than delta writes overlapped the read, and the paper leaves it stuck.
            yield self.ask({}, Ack, 1)
        v = self.code.join(found[max(found)])
        yield self.put_data(max(found), v)
        return v

    def put_data(self, t: Tag, v: bytes) -> Call:
        elements = zip(self.servers, self.code.split(v), strict=True)
        return self.ask({node: CodeElements(t, c) for node, c in elements}, Ack, stable_quorum(self.settings))
