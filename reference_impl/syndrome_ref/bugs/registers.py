"""Defects of the atomic registers."""

from typing import Any

from syndrome_ref.machine import Machine, Message, Node
from syndrome_ref.protocols import abd, cas, casgc, ccoas, ldr, radon_c, radon_r, radon_s
from syndrome_ref.protocols.tags import Tag
from syndrome_ref.quorum import Ack, Procedure


class NoWriteBack(abd.Client):
    """A read returns without writing its value back."""

    def read(self) -> Procedure:
        return abd.newest((yield self.ask(abd.QueryTagData(), abd.TagDataReply, self.settings.majority)))[1]


class LastWriteWins(abd.Server):
    """A server stores whatever arrives last, whatever its tag."""

    def store(self, t: Tag, v: bytes) -> None:
        self.t_loc, self.v_loc = t, v


class MajorityQuorums(cas.Client):
    """Quorums are majorities, which may share fewer than k servers."""

    def quorum(self) -> int:
        return self.settings.majority


class NoReaderFin(cas.Server):
    """A reader's finalize does not label the tag fin."""

    def read_finalize(self, t: Tag) -> Message | None:
        return cas.ElementReply(self.elements.get(t))


class PrintedGossip(casgc.Server):
    """As in Figure 4, finalize messages are gossiped but gossip is not passed on."""

    def handle(self, sender: Node, message: Message) -> Message | None:
        self.overheard = isinstance(message, cas.Gossip)
        if isinstance(message, cas.ReadFinalize) and message.t in self.finalized:
            self.gossip(message.t)
        return super().handle(sender, message)

    def gossip(self, t: Tag) -> None:
        if not self.overheard:
            super().gossip(t)


class KeepsOneVersion(casgc.Server):
    """Garbage collection keeps one finalized version, not delta + 1."""

    def versions_kept(self) -> int:
        return 1


class ForgetsReaders(ccoas.Server):
    """An element that arrives late is not sent to the readers waiting for it."""

    def pre_write(self, t: Tag, w: bytes) -> None:
        self.registered.pop(t, None)
        super().pre_write(t, w)


class NoMetadataWriteBack(ldr.Client):
    """A reader does not wait for the directories to learn its tag."""

    def write_back(self, t: Tag, location: frozenset[int]) -> Procedure:
        self.ask_directories(ldr.PutMetadata(t, location), Ack)
        yield from ()


class OneCopy(ldr.Client):
    """A writer tells the directories as soon as one replica has the value."""

    def copies(self) -> int:
        return 1


class ServesNewest(ldr.Server):
    """A replica answers with its newest value, whichever version was asked for."""

    def value_for(self, t: Tag) -> bytes:
        return self.versions[self.newest]


class MajorityWrites(radon_r.Client):
    """A write waits for a majority, as in ABD, not for three quarters."""

    def put_quorum(self) -> int:
        return self.settings.majority


class AnswersInRepair(radon_r.Server):
    """A server answers queries before its repair is over."""

    def handle(self, sender: Node, message: Message) -> Message | None:
        return super().handle(sender, message) if self.active else abd.Server.handle(self, sender, message)


class CopiesElement(radon_c.Server):
    """Repair keeps another server's element instead of re-encoding its own."""

    def rebuild(self, elements: dict[int, bytes]) -> bytes:
        return elements[min(elements)]


class PrintedSeen(radon_s.Server):
    """Seen is keyed by tag and client alone, as in Figure 3."""

    def entry(self, t: Tag, client: int, op: int) -> tuple[Any, ...]:
        return t, client


class ConfirmsFromAnyone(radon_s.Client):
    """Confirmations count even from servers whose put was not acknowledged in time."""

    def confirm_data(self, t: Tag, acknowledged: set[int]) -> Procedure:
        return super().confirm_data(t, set(range(self.settings.N)))


BUGS: dict[str, dict[str, type[Machine]]] = {
    "abd": {"no_write_back": NoWriteBack, "last_write_wins": LastWriteWins},
    "cas": {"majority_quorums": MajorityQuorums, "no_reader_fin": NoReaderFin},
    "casgc": {"printed_gossip": PrintedGossip, "keeps_one_version": KeepsOneVersion},
    "ccoas": {"forgets_readers": ForgetsReaders},
    "ldr": {"no_write_back": NoMetadataWriteBack, "one_copy": OneCopy, "serves_newest": ServesNewest},
    "radon_r": {"majority_writes": MajorityWrites, "answers_in_repair": AnswersInRepair},
    "radon_c": {"copies_element": CopiesElement},
    "radon_s": {"printed_seen": PrintedSeen, "confirms_from_anyone": ConfirmsFromAnyone},
}
