"""Global stabilization for partial replication, Algorithms 1 to 4 of Xiang and Vaidya.

A server hides a version until a stable time, below which it has heard of everything, passes it. "2.17"
is Algorithm 2, line 17. The places that differ from the printed algorithm are marked "Repair".
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

from syndrome_ref.machine import INITIAL, Action, Key, Machine, Message, Node, Packet, Value, server
from syndrome_ref.protocols.share_graph import share_graph
from syndrome_ref.quorum import Ack, Caller, Procedure


@dataclass(frozen=True)
class GetReq(Message):
    k: Key
    dt: int
    gst: int


@dataclass(frozen=True)
class GetReply(Message):
    v: Value
    ut: int
    gst: int


@dataclass(frozen=True)
class PutReq(Message):
    k: Key
    v: Value
    dt: int


@dataclass(frozen=True)
class PutReply(Message):
    ut: int


@dataclass(frozen=True)
class Migrate(Message):
    dt: int


@dataclass(frozen=True)
class Update(Message):
    k: Key
    v: Value
    ut: int


@dataclass(frozen=True)
class Heartbeat(Message):
    ct: int


@dataclass(frozen=True)
class StableTimes(Message):
    lst: dict[Key, int]


MESSAGES = (GetReq, GetReply, PutReq, PutReply, Migrate, Ack, Update, Heartbeat, StableTimes)


class Version(NamedTuple):
    ut: int
    origin: int
    """Repair: the paper does not order versions with one timestamp. Here their servers do."""
    v: bytes


class Server(Machine):
    """One server, which keeps a chain of versions for each of its keys.

    `HB[j]` is the latest clock reading that has come from server j, in an update or a heartbeat. From those
    the server computes a local stable time for each key, and `LST` holds its own and those that other
    servers have sent. `GST` is the least of the stable times that concern a client. A GET waits until that
    has reached the client's dependencies, and returns the newest version that is stable or was written here.
    """

    def setup(self) -> None:
        settings, self.i = self.settings, self.node.number
        graph = share_graph(settings)
        self.keys = settings.placement[self.i]
        heard = [
            {k: {j for group in graph.heard_for(i, k) if self.counts(group) for j in group} for k in keys}
            for i, keys in enumerate(settings.placement)
        ]
        self.heard_for = heard[self.i]
        self.listeners = [j for j in self.peers if any(self.i in each for each in heard[j.number].values())]
        # Section 7.1: a client is tracked only across the servers that it moves between without MIGRATE.
        often = {c: reach - set(settings.rare) for c, reach in enumerate(graph.access) if self.i in reach}
        self.watched = {
            c: {(j, key) for j, key in graph.J(self.i, c) if {self.i, j} <= reach}
            for c, reach in often.items()
        }
        self.partners = [
            j for j in self.peers if any({self.i, j.number} <= reach for reach in often.values())
        ]

        self.chain = {k: [Version(0, -1, INITIAL)] for k in self.keys}
        self.ts = 0
        self.beat = 0
        self.HB = [0] * settings.N
        self.LST = [dict.fromkeys(keys, 0) for keys in settings.placement]

    def counts(self, neighbours: set[int]) -> bool:
        # Repair: equation (1) drops a lone neighbour, whose updates would then count as received.
        return True

    def GST(self, client: int, k: int) -> int:
        return min(self.LST[j][key] for j, key in {*self.watched[client], (self.i, k)})

    def accepts(self, packet: Packet) -> bool:
        message, (role, number) = packet.message, packet.sender
        if isinstance(message, StableTimes):
            return role == "Server" and set(message.lst) == set(self.LST[number])
        from_client = isinstance(message, GetReq | PutReq | Migrate)
        allowed = role == "Client" and number in self.watched if from_client else role == "Server"
        return allowed and getattr(message, "k", self.keys[0]) in self.keys

    def ready(self, packet: Packet) -> bool:
        client = packet.sender.number
        match packet.message:
            case GetReq(k, dt, _):
                return not self.must_wait(client, k) or dt <= self.GST(client, k)
            case PutReq(_, _, dt):
                # Repair: 2.8 may stamp a PUT with a time that a heartbeat has already declared over.
                return max(dt, self.ts) < self.now
            case Migrate(dt):
                return all(dt <= self.GST(client, k) for k in self.keys if len(self.settings.replicas(k)) > 1)
        return True

    def must_wait(self, client: int, k: int) -> bool:
        # Repair: a local PUT is visible ahead of what it depends on, so every later GET has to wait.
        return True

    def handle(self, sender: Node, message: Message) -> Message | None:
        match message:
            case GetReq(k, _, gst):
                stable = self.GST(sender.number, k)
                latest = max(K for K in self.chain[k] if K.ut <= max(stable, gst) or K.origin == self.i)
                return GetReply(latest.v, latest.ut, stable)
            case PutReq(k, v, _):
                self.ts = self.read_clock()
                self.insert(k, Version(self.ts, self.i, v))
                replicas = self.settings.replicas(k)
                self.broadcast((j for j in self.peers if j.number in replicas), Update(k, v, self.ts))
                return PutReply(self.ts)
            case Migrate():
                return Ack()
            case Update(k, v, ut):
                self.insert(k, Version(ut, sender.number, v))
                self.HB[sender.number] = ut
            case Heartbeat(ct):
                self.HB[sender.number] = ct
            case StableTimes(lst):
                self.LST[sender.number] = lst
        return None

    def insert(self, k: int, version: Version) -> None:
        """Also drops the versions that are hidden, for every client, behind a newer stable one."""
        floor = min((self.GST(client, k) for client in self.watched), default=self.LST[self.i][k])
        oldest = max((K for K in self.chain[k] if K.ut <= floor), default=min(self.chain[k]))
        self.chain[k] = [*(K for K in self.chain[k] if oldest <= K), version]

    def timers(self) -> list[Action]:
        return [("Send_Heartbeat",), ("Stabilize",)]

    def act(self, name: str, *arguments: Any) -> bool:
        return self.send_heartbeat() if name == "Send_Heartbeat" else self.stabilize()

    def send_heartbeat(self) -> bool:
        # Repair: 2.20 skips the heartbeat after a PUT, which servers without its key never hear of.
        if self.now <= self.beat or self.now < self.ts:
            return False
        self.ts = self.beat = self.read_clock()
        self.broadcast(self.listeners, Heartbeat(self.ts))
        return True

    def stabilize(self) -> bool:
        lst = {k: min([self.ts, *(self.HB[j] for j in self.heard_for[k])]) for k in self.keys}
        if lst == self.LST[self.i]:
            return False
        self.LST[self.i] = lst
        self.broadcast(self.partners, StableTimes(lst))
        return True

    def logged(self) -> dict[str, Any]:
        return {"ts": self.ts, "HB": tuple(self.HB), "LST": tuple(self.LST)}

    def stored_bytes(self) -> int:
        return sum(len(K.v) for versions in self.chain.values() for K in versions)


class Client(Caller):
    def setup(self) -> None:
        self.class_of = share_graph(self.settings).classes(self.node.number)
        self.DT = 0
        self.gst: dict[int, int] = defaultdict(int)
        self.last: int | None = None

    def get(self, k: int, i: int) -> Procedure:
        yield from self.move_to(i)
        P = self.class_of[i, k]
        reply = (yield self.ask({server(i): GetReq(k, self.DT, self.gst[P])}, GetReply, 1))[i]
        self.DT = max(self.DT, reply.ut)
        self.gst[P] = max(self.gst[P], reply.gst)
        return reply.v

    def put(self, k: int, i: int, v: bytes) -> Procedure:
        yield from self.move_to(i)
        reply = (yield self.ask({server(i): PutReq(k, v, self.DT)}, PutReply, 1))[i]
        self.DT = max(self.DT, reply.ut)

    def move_to(self, i: int) -> Procedure:
        if self.last not in (None, i) and {self.last, i} & set(self.settings.rare):
            yield self.ask({server(i): Migrate(self.DT)}, Ack, 1)
        self.last = i

    def logged(self) -> dict[str, Any]:
        return {"DT": self.DT}
