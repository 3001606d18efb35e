"""The low-cost variant of CausalEC, from Appendix G of the paper by Cadambe and Lyu.

Only an App message carries a whole tag. The others carry a Lamport timestamp, which is two numbers however
many servers there are. "5.10" is Algorithm 5, line 10. What is not here is as in `causalec`, with its
repairs.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from syndrome_ref.machine import INITIAL, Key, Message, Node, ServerNumber, Value
from syndrome_ref.protocols import causalec
from syndrome_ref.protocols.causalec import App, Codeword, Read, Tag


class Lamport(NamedTuple):
    """Definition 8: the server at which a version was written, and how many writes that server had taken."""

    s: ServerNumber
    writes: int


Stamps = Annotated[tuple[Lamport, ...], "per key"]

ZERO = Lamport(0, 0)


@dataclass(frozen=True)
class Del(Message):
    X: Key
    j: ServerNumber
    stamp: Lamport


@dataclass(frozen=True)
class ValInq(Message):
    clientid: int | None
    opid: int
    X: Key
    wanted: Stamps


@dataclass(frozen=True)
class ValResp(Message):
    clientid: int | None
    opid: int
    X: Key
    v: Value
    requested: Stamps


@dataclass(frozen=True)
class ValRespEncoded(Message):
    val: Annotated[bytes, "coded"]
    stamps: Stamps
    clientid: int | None
    opid: int
    X: Key
    requested: Stamps


MESSAGES = (App, Del, ValInq, ValResp, ValRespEncoded)


class Server(causalec.Server):
    """Translates between tags and timestamps at the edge, and leaves the rest to the CausalEC server.

    A del may name a version that has not been applied here. Its tag is then unknown, so the del waits in
    `early_dels` until it is. Dels share the FIFO links of the other messages, which they must not overtake.
    """

    def setup(self) -> None:
        super().setup()
        self.homes: dict[int, int] = {}
        """The server of each client whose writes have been applied here."""
        self.lttotag: list[dict[Lamport, Tag]] = [{} for _ in self.objects]
        self.early_dels: dict[Lamport, set[int]] = {}

    def lt(self, t: Tag) -> Lamport:
        return ZERO if t == self.zero else Lamport(self.homes[t.id], t.ts[self.homes[t.id]])

    def lts(self, tags: tuple[Tag, ...]) -> tuple[Lamport, ...]:
        return tuple(map(self.lt, tags))

    def listed(self, X: int, stamp: Lamport) -> Tag | None:
        return next((t for t in self.L[X] if self.lt(t) == stamp), None)

    def insert(self, j: int, X: int, t: Tag, v: bytes) -> None:
        super().insert(j, X, t, v)
        self.homes[t.id] = j
        if self.is_entered(j):
            self.lttotag[X][self.lt(t)] = t
            for sender in self.early_dels.pop(self.lt(t), ()):
                self.note_del(X, t, sender)

    def is_entered(self, j: int) -> bool:
        # Repair: 6.6 enters the writes of other servers in lttotag, but nothing enters a server's own.
        return True

    def note_del(self, X: int, t: Tag, j: int) -> None:
        if self.lt(t) in self.lttotag[X]:
            super().note_del(X, t, j)

    def inquiry(self, read: Read) -> Message:
        return ValInq(read.clientid, read.opid, read.X, self.lts(read.tags))

    def deletion(self, X: int, t: Tag) -> Message:
        return Del(X, self.s, self.lt(t))

    def handle(self, sender: Node, message: Message) -> None:
        match message:
            case Del(X, j, stamp) if stamp in self.lttotag[X]:
                self.note_del(X, self.lttotag[X][stamp], j)
            case Del(_, j, stamp) if stamp.writes > self.vc[stamp.s]:
                self.early_dels.setdefault(stamp, set()).add(j)
            case ValInq(clientid, opid, X, wanted) if t := self.listed(X, wanted[X]):
                self.send(sender, ValResp(clientid, opid, X, self.L[X][t], wanted))
            case ValInq(clientid, opid, X, wanted):
                self.send(sender, ValRespEncoded(*self.nearest_by_stamps(wanted), clientid, opid, X, wanted))
            case ValRespEncoded(val, stamps, clientid, opid, X, requested):
                self.clear_errors()
                if read := self.pending(clientid, opid, X, requested):
                    self.gather(sender.number, Codeword(val, self.tags_for(read, stamps)), read)
            case ValResp(clientid, opid, X, v, requested):
                if read := self.pending(clientid, opid, X, requested):
                    self.finish(read, v)
            case App():
                super().handle(sender, message)

    def pending(self, clientid: int | None, opid: int, X: int, requested: Stamps) -> Read | None:
        """5.21 and 5.43."""
        named = (read for read in self.ReadL if read[:3] == (clientid, opid, X))
        return next((read for read in named if self.lts(read.tags) == requested), None)

    def tags_for(self, read: Read, stamps: Stamps) -> tuple[Tag, ...]:
        """The tags behind an answer's timestamps. An unknown timestamp gets a tag that no version has."""
        unknown = self.tag(self.zero.ts, -1)
        known = ({ZERO: self.zero, self.lt(wanted): wanted} for wanted in read.tags)
        return tuple(
            tags.get(stamps[X]) or self.listed(X, stamps[X]) or unknown for X, tags in enumerate(known)
        )

    def nearest_by_stamps(self, wanted: Stamps) -> tuple[bytes, Stamps]:
        """5.7 to 5.15: our symbol, re-encoded towards the wanted versions as far as L allows."""
        val, stamps = self.M.val, list(self.lts(self.M.tagvec))
        for X in self.stored:
            old, new = self.listed(X, self.to_cancel(X, wanted)), self.listed(X, wanted[X])
            if stamps[X] != wanted[X] and old:
                val = self.code.reencode(self.s, X, val, self.L[X][old], self.L[X][new] if new else INITIAL)
                stamps[X] = wanted[X] if new else ZERO
        return val, tuple(stamps)

    def to_cancel(self, X: int, wanted: Stamps) -> Lamport:
        # Repair: 5.10 looks up the wanted version, where 5.11 must cancel the one that M encodes.
        return self.lt(self.M.tagvec[X])

    def forget(self, X: int, floor: Tag) -> None:
        """Every server has announced tmax or more, so a del for a lower version would change nothing."""
        super().forget(X, floor)
        self.lttotag[X] = {stamp: t for stamp, t in self.lttotag[X].items() if t >= self.tmax[X]}
