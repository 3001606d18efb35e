"""RADON_R, Figure 1 of Konwar, Prakash, Lynch and Medard: ABD with larger writes, and repair."""

from dataclasses import dataclass

from syndrome_ref.machine import Message, Node
from syndrome_ref.protocols import abd
from syndrome_ref.quorum import Procedure
from syndrome_ref.settings import Settings, ceil_div


@dataclass(frozen=True)
class RepairTagData(Message):
    pass


MESSAGES = (*abd.MESSAGES, RepairTagData)


def stable_quorum(settings: Settings) -> int:
    return ceil_div(3 * settings.N + 1, 4)


class Server(abd.Server):
    @property
    def active(self) -> bool:
        return self.call is None

    def handle(self, sender: Node, message: Message) -> Message | None:
        if not self.active:
            return None
        if isinstance(message, RepairTagData):
            return abd.TagDataReply(self.t_loc, self.v_loc)
        return super().handle(sender, message)

    def repair(self) -> None:
        self.start(self.restore())

    def restore(self) -> Procedure:
        replies = yield self.ask(RepairTagData(), abd.TagDataReply, self.settings.majority)
        self.t_loc, self.v_loc = abd.newest(replies)


class Client(abd.Client):
    def put_quorum(self) -> int:
        return stable_quorum(self.settings)
