"""DottedDB, Algorithms 1 to 3 of Goncalves, Almeida, Baquero and Fonte.

Concurrent writes become siblings, deletes leave no tombstone, and anti-entropy compares node clocks.
The places that differ from the printed algorithm are marked "Repair". The client coordinates its GETs.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

from syndrome_ref.machine import Action, Key, Machine, Message, Node, Packet, Value, server
from syndrome_ref.quorum import Ack, Caller, Procedure

Counters = tuple[tuple[int, int], ...]
"""A set of counters, as its runs from first to last. Anti-entropy closes the gaps, so there are few."""

NodeClock = dict[int, Counters]
Context = dict[int, int]


def union(runs: Iterable[tuple[int, int]]) -> Counters:
    merged: list[tuple[int, int]] = []
    for first, last in sorted(runs):
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return tuple(merged)


def bases(clock: NodeClock) -> Context:
    """For each node, the counter up to which there is no gap."""
    return {n: runs[0][1] for n, runs in clock.items() if runs and runs[0][0] == 1}


def join(a: Context, b: Context) -> Context:
    return {n: max(a.get(n, 0), b.get(n, 0)) for n in sorted({*a, *b})}


class Dot(NamedTuple):
    n: int
    c: int

    def within(self, cc: Context) -> bool:
        return self.c <= cc.get(self.n, 0)

    def seen_by(self, clock: NodeClock) -> bool:
        return any(first <= self.c <= last for first, last in clock.get(self.n, ()))


class Object(NamedTuple):
    vers: dict[Dot, Value | None]
    """None is the version that a delete writes."""
    cc: Context


BOTTOM = Object({}, {})


def merge(a: Object, b: Object) -> Object:
    from_a = {dot: v for dot, v in a.vers.items() if dot in b.vers or not dot.within(b.cc)}
    from_b = {dot: v for dot, v in b.vers.items() if not dot.within(a.cc)}
    return Object(from_a | from_b, join(a.cc, b.cc))


@dataclass(frozen=True)
class Fetch(Message):
    k: Key


@dataclass(frozen=True)
class Fetched(Message):
    o: Object


@dataclass(frozen=True)
class Put(Message):
    k: Key
    v: Value | None
    cc: Context


@dataclass(frozen=True)
class Update(Message):
    k: Key
    o: Object


@dataclass(frozen=True)
class SyncClock(Message):
    p: int
    NCp: NodeClock


@dataclass(frozen=True)
class SyncRepair(Message):
    asker: int
    p: int
    NCp: NodeClock
    objects: dict[Key, Object]


BETWEEN_SERVERS = (Update, SyncClock, SyncRepair)
MESSAGES = (Fetch, Fetched, Put, Ack, *BETWEEN_SERVERS)


class Server(Machine):
    """A server is a place in the ring. Its first node has its number as id, and each successor N more."""

    def setup(self) -> None:
        self.i = self.node.number
        self.keys = self.settings.placement[self.node.number]
        self.NC: NodeClock = {}
        self.DKM: dict[Dot, int] = {}
        self.WM: list[Context] = [{} for _ in self.servers]
        self.NSK: set[int] = set()
        self.ST: dict[int, Object] = {}

    def place(self, n: int) -> int:
        return n % self.settings.N

    def peers_of(self, place: int) -> set[int]:
        return {peer for k in self.settings.placement[place] for peer in self.settings.replicas(k)}

    def accepts(self, packet: Packet) -> bool:
        message = packet.message
        keys = message.objects if isinstance(message, SyncRepair) else [getattr(message, "k", self.keys[0])]
        return all(k in self.keys for k in keys)

    def handle(self, sender: Node, message: Message) -> Message | None:
        match message:
            case Fetch(k):
                return Fetched(self.fetch(k))
            case Put(k, v, cc):
                self.put(k, v, cc)
                return Ack()
            case Update(k, o):
                self.update(k, o)
            case SyncClock(p, NCp):
                self.sync_clock(p, NCp)
            case SyncRepair(asker, p, NCp, objects) if asker == self.i:
                self.sync_repair(p, NCp, objects)
        return None

    # Algorithm 1

    def put(self, k: int, v: bytes | None, cc: Context) -> None:
        dot = Dot(self.i, max((last for _, last in self.NC.get(self.i, ())), default=0) + 1)
        merged = merge(Object({dot: v}, self.overwritten(cc, dot)), self.fetch(k))
        o = Object(merged.vers, merged.cc | {dot.n: dot.c})
        self.store(k, o)
        self.broadcast(
            (peer for peer in self.peers if peer.number in self.settings.replicas(k)), Update(k, o)
        )

    def overwritten(self, cc: Context, dot: Dot) -> Context:
        # Repair: as printed the new dot joins the context first, and erases all that this node has written.
        return cc

    # Algorithm 2

    def fetch(self, k: int) -> Object:
        return self.fill(k, self.ST.get(k, BOTTOM), self.NC)

    def fill(self, k: int, o: Object, clock: NodeClock) -> Object:
        replicas = self.settings.replicas(k)
        return Object(
            o.vers, join(o.cc, {n: b for n, b in bases(clock).items() if self.place(n) in replicas})
        )

    def store(self, k: int, o: Object) -> None:
        base = bases(self.NC)
        cc = {n: c for n, c in o.cc.items() if c > base.get(n, 0)}
        if cc or any(v is not None for v in o.vers.values()):
            self.ST[k] = Object(o.vers, cc)
        else:
            self.ST.pop(k, None)
        for dot in o.vers:
            self.NC[dot.n] = union([*self.NC.get(dot.n, ()), (dot.c, dot.c)])
            self.DKM[dot] = k
        self.NSK = self.NSK | {k} if cc else self.NSK - {k}

    def update(self, k: int, o: Object) -> None:
        self.store(k, merge(o, self.fetch(k)))

    # Algorithm 3

    def timers(self) -> list[Action]:
        others = sorted(self.peers_of(self.node.number) - {self.node.number})
        return [("strip_causality",), *(("anti_entropy", p) for p in others)]

    def act(self, name: str, *arguments: Any) -> bool:
        if name == "anti_entropy":
            self.send(server(arguments[0]), SyncClock(self.i, dict(self.NC)))
            return True
        before = self.logged()
        for k in sorted(self.NSK):
            self.store(k, self.ST[k])
        return self.logged() != before

    def sync_clock(self, p: int, NCp: NodeClock) -> None:
        common = self.peers_of(self.node.number) & self.peers_of(self.place(p))
        keys = {k for dot, k in self.DKM.items() if self.place(dot.n) in common and not dot.seen_by(NCp)}
        if self.needs_all(p, NCp):
            keys = set(self.keys)
        objects = {
            k: self.ST.get(k, BOTTOM) for k in sorted(keys) if k in self.settings.placement[self.place(p)]
        }
        self.send(server(self.place(p)), SyncRepair(p, self.i, dict(self.NC), objects))

    def needs_all(self, p: int, NCp: NodeClock) -> bool:
        # Repair: the dot-key map no longer lists what a successor's predecessor was known to have.
        return p >= self.settings.N and join(bases(NCp), self.WM[self.place(p)]) != bases(NCp)

    def sync_repair(self, p: int, NCp: NodeClock, objects: dict[int, Object]) -> None:
        for k, o in sorted(objects.items()):
            self.update(k, self.fill(k, o, NCp))
        if p in NCp:
            self.NC[p] = union([*self.NC.get(p, ()), *NCp[p]])
        here, there = self.node.number, self.place(p)
        theirs = {n: b for n, b in bases(NCp).items() if self.place(n) in self.peers_of(here)}
        self.WM[there] = join(self.WM[there], theirs)
        self.WM[here] = join(self.WM[here], bases(self.NC))
        self.DKM = {
            dot: k
            for dot, k in self.DKM.items()
            if not all(dot.within(self.WM[m]) for m in self.must_know(dot, k))
        }

    def must_know(self, dot: Dot, k: int) -> Iterable[int]:
        # Repair: as printed it is every peer of the dot's node, some of which never sync with this one.
        return self.settings.replicas(k)

    def inherit(self, predecessor: Any) -> None:
        self.i = predecessor.i

    def repair(self) -> None:
        self.i += self.settings.N

    def logged(self) -> dict[str, Any]:
        return {
            "i": self.i,
            "NC": dict(self.NC),
            "DKM": dict(self.DKM),
            "WM": tuple(self.WM),
            "NSK": set(self.NSK),
            "ST": dict(self.ST),
        }

    def stored_bytes(self) -> int:
        return sum(len(v or b"") for o in self.ST.values() for v in o.vers.values())


class Client(Caller):
    """A write overwrites what the client's last GET of the key returned, and nothing else."""

    def setup(self) -> None:
        self.context: dict[int, Context] = {}

    def get(self, k: int) -> Procedure:
        requests = {server(s): Fetch(k) for s in self.settings.replicas(k)}
        replies = yield self.ask(requests, Fetched, self.settings.quorum)
        o = reduce(merge, (reply.o for reply in replies.values()))
        self.context[k] = o.cc
        return self.answer(o)

    def answer(self, o: Object) -> list[bytes | None]:
        # Repair: one replica may keep a null that another has dropped, so nulls are not returned.
        return [v for _, v in sorted(o.vers.items()) if v is not None]

    def put(self, k: int, s: int, v: bytes | None) -> Procedure:
        yield self.ask({server(s): Put(k, v, self.context.get(k, {}))}, Ack, 1)

    def delete(self, k: int, s: int) -> Procedure:
        return self.put(k, s, None)
