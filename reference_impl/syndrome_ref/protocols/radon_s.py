"""RADON_R^(S), Figure 3 of the RADON paper: a third phase makes it atomic however servers crash."""

from dataclasses import dataclass
from typing import Any

from syndrome_ref.machine import Message, Node, Value
from syndrome_ref.protocols import abd, radon_r
from syndrome_ref.protocols.tags import Tag
from syndrome_ref.quorum import Ack, Procedure


@dataclass(frozen=True)
class PutData(Message):
    t: Tag
    v: Value
    op: int


@dataclass(frozen=True)
class ConfirmData(Message):
    t: Tag
    op: int


MESSAGES = (*(kind for kind in radon_r.MESSAGES if kind is not abd.PutData), PutData, ConfirmData)


class Server(radon_r.Server):
    def setup(self) -> None:
        super().setup()
        self.Seen: set[tuple[Any, ...]] = set()

    def handle(self, sender: Node, message: Message) -> Message | None:
        match message:
            case PutData(t, v, op) if self.active:
                self.store(t, v)
                self.Seen.add(self.entry(t, sender.number, op))
                return Ack()
            case ConfirmData(t, op) if self.entry(t, sender.number, op) in self.Seen:
                self.Seen.remove(self.entry(t, sender.number, op))
                return Ack()
        return super().handle(sender, message)

    def entry(self, t: Tag, client: int, op: int) -> tuple[Any, ...]:
        # Repair: without `op`, the late confirms of one read erase the entries of the client's next.
        return t, client, op


class Client(radon_r.Client):
    def put_data(self, t: Tag, v: bytes) -> Procedure:
        acks = yield self.ask(PutData(t, v, self.opid), Ack, self.put_quorum())
        yield from self.confirm_data(t, set(acks))

    def confirm_data(self, t: Tag, acknowledged: set[int]) -> Procedure:
        yield self.ask(ConfirmData(t, self.opid), Ack, self.settings.majority, among=acknowledged)
