"""CausalEC, by Cadambe and Lyu: causal consistency over any linear code, with coding across objects.

"2.25" is Algorithm 2, line 25. Four places differ from the printed algorithm, and each is marked
"Repair". The client is so thin that its operations are invoked at its home server.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import total_ordering
from typing import Annotated, Any, NamedTuple

from syndrome_ref.coding import LinearCode
from syndrome_ref.machine import INITIAL, Action, Key, Machine, Message, Node, Value, server

Clock = Annotated[tuple[int, ...], "per server"]

LOCALHOST = None
"""The client id of a read that a server makes for itself."""


def at_most(a: Iterable[int], b: Iterable[int]) -> bool:
    return all(x <= y for x, y in zip(a, b, strict=True))


@total_ordering
@dataclass(frozen=True)
class Tag:
    ts: Clock
    id: int

    def __lt__(self, other: "Tag") -> bool:
        # Repair: the printed order, by clock and else by id, has cycles. This one is total.
        return (sum(self.ts), self.id, self.ts) < (sum(other.ts), other.id, other.ts)


TagVector = Annotated[tuple[Tag, ...], "per key"]


class Codeword(NamedTuple):
    val: Annotated[bytes, "coded"]
    tagvec: TagVector


@dataclass(frozen=True)
class App(Message):
    X: Key
    v: Value
    t: Tag


@dataclass(frozen=True)
class Del(Message):
    X: Key
    t: Tag


@dataclass(frozen=True)
class ValInq(Message):
    clientid: int | None
    opid: int
    X: Key
    wanted: TagVector


@dataclass(frozen=True)
class ValResp(Message):
    clientid: int | None
    opid: int
    X: Key
    v: Value
    requested: TagVector


@dataclass(frozen=True)
class ValRespEncoded(Message):
    M: Codeword
    clientid: int | None
    opid: int
    X: Key
    requested: TagVector


MESSAGES = (App, Del, ValInq, ValResp, ValRespEncoded)


class Queued(NamedTuple):
    j: int
    X: int
    v: bytes
    t: Tag


class Read(NamedTuple):
    clientid: int | None
    opid: int
    X: int
    tags: tuple[Tag, ...]


class Server(Machine):
    """Stores a symbol M that encodes a version of each of its objects, and in L the recent versions.

    A write is applied at once and sent to all. A read is served from L or from M if it can be, and otherwise
    by gathering the symbols of a recovery set. Versions leave L once every server has announced them with a
    del.
    """

    def setup(self) -> None:
        self.s = self.node.number
        self.code = LinearCode(self.settings.code)
        self.objects = range(self.settings.objects)
        self.stored = self.code.objects_at(self.s)
        self.zero = self.tag([0] * self.settings.N, 0)

        self.vc = [0] * self.settings.N
        self.InQueue: list[Queued] = []
        self.L: list[dict[Tag, bytes]] = [{self.zero: INITIAL} for _ in self.objects]
        self.DelL: list[list[set[Tag]]] = [[set() for _ in self.servers] for _ in self.objects]
        """`DelL[X][i]` has the tags that server i announced for X."""
        self.M = Codeword(b"", (self.zero,) * len(self.objects))
        self.ReadL: dict[Read, dict[int, bytes]] = {}
        """Each pending read, with the symbols gathered for it by server."""
        self.clear_errors()
        self.tmax = [self.zero for _ in self.objects]

        self.announced: list[set[tuple[Tag, int]]] = [set() for _ in self.objects]
        """The dels sent, and to whom. As printed they are resent for ever, which adds nothing."""
        self.internal_reads = 0

    def tag(self, clock: Iterable[int], client: int) -> Tag:
        return Tag(tuple(clock), client)

    # Algorithm 1: clients

    def invoke(self, client: int, operation: str, *arguments: Any) -> None:
        (self.write if operation == "write" else self.read)(client, *arguments)

    def write(self, client: int, X: int, v: bytes) -> None:
        self.vc[self.s] += 1
        t = self.tag(self.vc, client)
        self.insert(self.s, X, t, v)
        self.respond(client)
        self.broadcast(self.peers, App(X, v, t))
        for read in list(self.ReadL):
            if read.X == X and read.clientid is not LOCALHOST:
                self.finish(read, v)

    def insert(self, j: int, X: int, t: Tag, v: bytes) -> None:
        """List a version that was written at server j."""
        self.L[X][t] = v

    def read(self, client: int, X: int) -> None:
        if self.L[X] and max(self.L[X]) >= self.M.tagvec[X]:
            self.respond(client, self.L[X][max(self.L[X])])
        elif self.code.recovers(X, [self.s]):
            self.respond(client, self.code.decode(X, {self.s: self.M.val}))
        else:
            self.inquire(Read(client, self.opid, X, self.M.tagvec))

    def inquire(self, read: Read) -> None:
        self.ReadL[read] = {self.s: self.M.val}
        self.broadcast(self.peers, self.inquiry(read))

    def inquiry(self, read: Read) -> Message:
        return ValInq(*read)

    def finish(self, read: Read, v: bytes) -> None:
        del self.ReadL[read]
        if read.clientid is None:
            self.L[read.X][read.tags[read.X]] = v
        else:
            self.respond(read.clientid, v)

    # Algorithm 2: other servers

    def handle(self, sender: Node, message: Message) -> None:
        match message:
            case Del(X, t):
                self.note_del(X, t, sender.number)
            case ValInq(clientid, opid, X, wanted) if wanted[X] in self.L[X]:
                self.send(sender, ValResp(clientid, opid, X, self.L[X][wanted[X]], wanted))
            case ValInq(clientid, opid, X, wanted):
                self.send(sender, ValRespEncoded(self.nearest_to(wanted), clientid, opid, X, wanted))
            case ValRespEncoded(M, clientid, opid, X, requested):
                self.gather(sender.number, M, Read(clientid, opid, X, requested))
            case ValResp(clientid, opid, X, v, requested):
                if (read := Read(clientid, opid, X, requested)) in self.ReadL:
                    self.finish(read, v)
            case App(X, v, t):
                self.enqueue(Queued(sender.number, X, v, t))

    def nearest_to(self, wanted: tuple[Tag, ...]) -> Codeword:
        """2.7 to 2.15: our symbol, re-encoded towards the wanted versions as far as L allows."""
        val, tags = self.M.val, list(self.M.tagvec)
        for X in self.stored:
            if tags[X] != wanted[X] and tags[X] in self.L[X]:
                old, new = self.L[X][tags[X]], self.L[X].get(wanted[X], INITIAL)
                val = self.code.reencode(self.s, X, val, old, new)
                tags[X] = wanted[X] if wanted[X] in self.L[X] else self.zero
        return Codeword(val, tuple(tags))

    def gather(self, j: int, M: Codeword, read: Read) -> None:
        """2.17 to 2.42: finish the re-encoding of server j's symbol, and decode if there are enough."""
        self.clear_errors()
        if read not in self.ReadL:
            return
        val = M.val
        for X in self.code.objects_at(j):
            has, wanted = M.tagvec[X], read.tags[X]
            if has != wanted:
                self.Error1[X] = has != self.zero and has not in self.L[X]
                self.Error2[X] = self.Error1[X] or wanted not in self.L[X]
                if not self.Error2[X]:
                    val = self.reencode_for(j, X, val, self.L[X].get(has, INITIAL), self.L[X][wanted])
        if not any(self.Error1 + self.Error2):
            symbols = self.ReadL[read]
            symbols[j] = val
            if self.code.recovers(read.X, symbols):
                self.finish(read, self.code.decode(read.X, symbols))

    def clear_errors(self) -> None:
        self.Error1 = [False for _ in self.objects]
        self.Error2 = [False for _ in self.objects]

    def reencode_for(self, j: int, X: int, symbol: bytes, old: bytes, new: bytes) -> bytes:
        # Repair: 2.25 and 2.28 print the receiver's Gamma, but the symbol is the sender's.
        return self.code.reencode(j, X, symbol, old, new)

    def enqueue(self, item: Queued) -> None:
        # Repair: going behind every incomparable item can mean going behind a larger one too.
        larger = (i for i, other in enumerate(self.InQueue) if at_most(item.t.ts, other.t.ts))
        self.InQueue.insert(next(larger, len(self.InQueue)), item)

    # Algorithm 3: internal actions

    def actions(self) -> list[Action]:
        return [("Apply_InQueue",), ("Encoding",), ("Garbage_Collection",)]

    def act(self, name: str, *arguments: Any) -> bool:
        if name == "Apply_InQueue":
            return self.apply_inqueue()
        if name == "Encoding":
            changes = [self.encode(X) for X in sorted(self.objects, key=lambda X: X not in self.stored)]
        else:
            changes = [self.collect(X) for X in self.objects]
        return any(changes)

    def apply_inqueue(self) -> bool:
        if not self.InQueue or not self.applicable(self.InQueue[0]):
            return False
        j, X, v, t = self.InQueue.pop(0)
        self.vc[j] = t.ts[j]
        self.insert(j, X, t, v)
        for read in list(self.ReadL):
            if read.X == X and (read.tags[X] == t or (read.clientid is not LOCALHOST and read.tags[X] < t)):
                self.finish(read, v)
        return True

    def applicable(self, item: Queued) -> bool:
        expected = [count + (p == item.j) for p, count in enumerate(self.vc)]
        return at_most(item.t.ts, expected) and item.t.ts[item.j] == expected[item.j]

    def encode(self, X: int) -> bool:
        current = self.M.tagvec[X]
        newer = [t for t in self.L[X] if t > current]
        if not newer:
            return False
        if X not in self.stored:
            return self.follow_holders(X, newer)
        if current in self.L[X]:
            t = max(newer)
            val = self.code.reencode(self.s, X, self.M.val, self.L[X][current], self.L[X][t])
            self.advance(X, t, val, self.code.holders(X))
            return True
        if any(r.clientid is LOCALHOST and r.X == X and r.tags[X] == current for r in self.ReadL):
            return False
        self.internal_reads += 1
        self.inquire(Read(LOCALHOST, self.internal_reads, X, self.M.tagvec))
        return True

    def follow_holders(self, X: int, newer: list[Tag]) -> bool:
        """3.27 to 3.33: the tag of an object that we do not store trails those of the servers that do."""
        agreed = self.reached_by(X, self.code.holders(X))
        candidates = [t for t in newer if t <= agreed]
        if candidates:
            self.advance(X, max(candidates), self.M.val, range(self.settings.N))
        return bool(candidates)

    def advance(self, X: int, t: Tag, val: bytes, audience: Iterable[int]) -> None:
        self.M = Codeword(val, (*self.M.tagvec[:X], t, *self.M.tagvec[X + 1 :]))
        self.note_del(X, t, self.s)
        self.announce(X, t, audience)

    def note_del(self, X: int, t: Tag, j: int) -> None:
        self.DelL[X][j].add(t)

    def announce(self, X: int, t: Tag, audience: Iterable[int]) -> bool:
        fresh = [j for j in audience if j != self.s and (t, j) not in self.announced[X]]
        self.announced[X].update((t, j) for j in fresh)
        self.broadcast(map(server, fresh), self.deletion(X, t))
        return bool(fresh)

    def deletion(self, X: int, t: Tag) -> Message:
        return Del(X, t)

    def reached_by(self, X: int, servers: Iterable[int]) -> Tag:
        """The highest tag that each of these servers has announced or passed: max(S), or max(U)."""
        return min(max(self.DelL[X][i], default=self.zero) for i in servers)

    def collect(self, X: int) -> bool:
        before = (self.tmax[X], len(self.L[X]))
        tmax = self.tmax[X] = self.reached_by(X, self.consulted(X))
        current = self.M.tagvec[X]
        awaited = {read.tags[X] for read in self.ReadL if read.tags[X] < current}
        settled = (
            tmax == current
            and all(current in self.DelL[X][i] for i in self.consulted(X))
            and all(t <= current for t in self.L[X])
        )
        inclusive = settled or (tmax < current and X not in self.stored)
        self.L[X] = {
            t: v for t, v in self.L[X].items() if t in awaited or t > tmax or (t == tmax and not inclusive)
        }
        agreed = self.reached_by(X, self.code.holders(X))
        relays = X in self.stored and agreed != self.zero and self.may_relay(agreed)
        sent = relays and self.announce(X, agreed, range(self.settings.N))
        self.forget(X, min(agreed, current))
        return sent or before != (tmax, len(self.L[X]))

    def consulted(self, X: int) -> Iterable[int]:
        """Whose dels a version must wait for before it goes."""
        return range(self.settings.N)

    def may_relay(self, t: Tag) -> bool:
        # Repair: 3.49 could announce a version that is queued here but not yet applied.
        return at_most(t.ts, self.vc)

    def forget(self, X: int, floor: Tag) -> None:
        """Drop metadata that no rule will ask about again, so that memory does not grow with time."""
        for tags in self.DelL[X]:
            if len(tags) > 1:
                highest = max(tags)
                tags -= {t for t in tags if t < floor and t != highest}
        self.announced[X] = {(t, j) for t, j in self.announced[X] if t >= floor}

    def logged(self) -> dict[str, Any]:
        return {
            "vc": tuple(self.vc),
            "InQueue": tuple(self.InQueue),
            "L": tuple(map(dict, self.L)),
            "M": self.M,
            "ReadL": {read: dict(symbols) for read, symbols in self.ReadL.items()},
            "tmax": tuple(self.tmax),
            "Error1": {X for X in self.objects if self.Error1[X]},
            "Error2": {X for X in self.objects if self.Error2[X]},
        }

    def stored_bytes(self) -> int:
        listed = [v for versions in self.L for v in versions.values()]
        gathered = [w for symbols in self.ReadL.values() for w in symbols.values()]
        return sum(map(len, [self.M.val, *listed, *gathered, *(item.v for item in self.InQueue)]))
