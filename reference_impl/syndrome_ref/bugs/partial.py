"""Defects of the partially replicated stores."""

from collections.abc import Iterable

from syndrome_ref.machine import Machine, Packet
from syndrome_ref.protocols import dotteddb, stabilization
from syndrome_ref.protocols.dotteddb import Context, Dot, NodeClock, Object


class PrintedPut(dotteddb.Server):
    """PUT adds its dot to the context before it merges, and so loses updates."""

    def overwritten(self, cc: Context, dot: Dot) -> Context:
        return cc | {dot.n: dot.c}


class PrintedGet(dotteddb.Client):
    """GET returns the null versions of deletes."""

    def answer(self, o: Object) -> list[bytes | None]:
        return [*super().answer(o), *({None} & set(o.vers.values()))]


class PrintedGc(dotteddb.Server):
    """The dot-key map waits for all peers of the dot's node."""

    def must_know(self, dot: Dot, k: int) -> Iterable[int]:
        return self.peers_of(self.place(dot.n))


class Replacement(dotteddb.Server):
    """A replacement node is sent only what the dot-key map still lists."""

    def needs_all(self, p: int, NCp: NodeClock) -> bool:
        return False


class PrintedLocal(stabilization.Server):
    """A GET waits only if the client can reach another copy of the key."""

    def must_wait(self, client: int, k: int) -> bool:
        return any(j != self.i and j in self.settings.access[client] for j in self.settings.replicas(k))


class PrintedLone(stabilization.Server):
    """The stable time does not wait for a lone neighbour."""

    def counts(self, neighbours: set[int]) -> bool:
        return len(neighbours) >= 2


class PrintedRepeat(stabilization.Server):
    """A PUT may get the timestamp of the last PUT or heartbeat."""

    def ready(self, packet: Packet) -> bool:
        if isinstance(packet.message, stabilization.PutReq):
            return packet.message.dt < self.now and self.ts <= self.now
        return super().ready(packet)


BUGS: dict[str, dict[str, type[Machine]]] = {
    "dotteddb": {
        "printed_put": PrintedPut,
        "printed_get": PrintedGet,
        "printed_gc": PrintedGc,
        "replacement": Replacement,
    },
    "stabilization": {
        "printed_local": PrintedLocal,
        "printed_lone": PrintedLone,
        "printed_repeat": PrintedRepeat,
    },
}
