"""CCOAS, Figures 5 to 7 of the CAS paper: k = N - f, and a reader waits for elements still on their way."""

from dataclasses import dataclass

from syndrome_ref.machine import Message, Node, client
from syndrome_ref.protocols import cas
from syndrome_ref.protocols.tags import CodedElement, Tag, TagReply
from syndrome_ref.quorum import Ack, Call, Procedure


@dataclass(frozen=True)
class Element(Message):
    t: Tag
    w: CodedElement


MESSAGES = (cas.Query, TagReply, cas.PreWrite, cas.Finalize, Ack, cas.ReadFinalize, Element)


class Server(cas.Server):
    def setup(self) -> None:
        super().setup()
        self.registered: dict[Tag, set[int]] = {}

    def handle(self, sender: Node, message: Message) -> Message | None:
        if not isinstance(message, cas.ReadFinalize):
            return super().handle(sender, message)
        self.finalize(message.t)
        if message.t in self.elements:
            self.send(sender, Element(message.t, self.elements[message.t]))
        else:
            self.registered.setdefault(message.t, set()).add(sender.number)
        return None

    def pre_write(self, t: Tag, w: bytes) -> None:
        self.elements.setdefault(t, w)
        self.broadcast(map(client, sorted(self.registered.pop(t, ()))), Element(t, w))

    def gossip(self, t: Tag) -> None:
        """There is none."""


class Client(cas.Client):
    wanted: Tag | None = None

    def quorum(self) -> int:
        return self.settings.N - self.settings.f

    def fetch(self, t: Tag) -> Procedure:
        self.wanted = t
        self.broadcast(self.servers, cas.ReadFinalize(t))
        elements = yield Call(Element, self.quorum(), requests={})
        self.wanted = None
        return {server: element.w for server, element in elements.items()}

    def handle(self, sender: Node, message: Message) -> None:
        if isinstance(message, Element) and message.t == self.wanted:
            self.count(sender.number, message)
