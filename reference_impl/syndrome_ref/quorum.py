"""Procedures that ask several servers and wait for enough replies, written as generators.

    tags = yield self.ask(QueryTag(), TagReply, majority)

sends the requests, ends the step, and resumes in the step that receives the last reply needed.
"""

from collections.abc import Collection, Generator, Mapping
from dataclasses import dataclass, field
from typing import Any

from syndrome_ref.machine import Machine, Message, Node, Packet


@dataclass(frozen=True)
class Ack(Message):
    pass


@dataclass
class Call:
    reply_type: type[Message]
    needed: int
    requests: dict[str, int]
    """The server that each request went to, for those whose replies count."""
    replies: dict[int, Any] = field(default_factory=dict)


Procedure = Generator[Call, dict[int, Any], Any]


class Caller(Machine):
    """A machine that runs one procedure at a time. A client's operations are methods of their names."""

    _procedure: Procedure | None = None
    call: Call | None = None

    def invoke(self, client: int, operation: str, *arguments: Any) -> None:
        self.start(self._operation(client, getattr(self, operation)(*arguments)))

    def _operation(self, client: int, body: Procedure) -> Procedure:
        self.respond(client, (yield from body))

    def start(self, procedure: Procedure) -> None:
        self._procedure = procedure
        self._resume(None)

    def ask(
        self,
        request: Message | Mapping[Node, Message],
        reply_type: type[Message],
        needed: int,
        among: Collection[int] | None = None,
    ) -> Call:
        """Send one request to all other servers, or to each its own. With `among`, only those count."""
        requests = dict.fromkeys(self.peers, request) if isinstance(request, Message) else request
        sent = {self.send(node, message): node.number for node, message in requests.items()}
        return Call(reply_type, needed, {id: s for id, s in sent.items() if among is None or s in among})

    def receive(self, packet: Packet) -> None:
        if packet.reply_to is None:
            super().receive(packet)
        elif self.call and self.call.requests.get(packet.reply_to) == packet.sender.number:
            self.count(packet.sender.number, packet.message)

    def count(self, server: int, reply: Message) -> None:
        if self.call and isinstance(reply, self.call.reply_type):
            self.call.replies[server] = reply
            if len(self.call.replies) == self.call.needed:
                self._resume(self.call.replies)

    def _resume(self, replies: Any) -> None:
        assert self._procedure
        try:
            self.call = self._procedure.send(replies)
        except StopIteration:
            self.call = self._procedure = None
