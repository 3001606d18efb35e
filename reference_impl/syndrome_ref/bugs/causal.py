"""Defects of CausalEC and of its low-cost variant."""

from collections.abc import Iterable

from syndrome_ref.machine import Machine
from syndrome_ref.protocols import causalec, causalec_lowcost
from syndrome_ref.protocols.causalec import Queued, Tag, at_most
from syndrome_ref.protocols.causalec_lowcost import Lamport, Stamps


class PrintedDel(causalec.Server):
    """Line 3.49 announces a version that is queued but not applied."""

    def may_relay(self, t: Tag) -> bool:
        return True


class PrintedGamma(causalec.Server):
    """Lines 2.25 and 2.28 re-encode with the receiver's coefficients."""

    def reencode_for(self, j: int, X: int, symbol: bytes, old: bytes, new: bytes) -> bytes:
        return self.code.reencode(self.s, X, symbol, old, new)


def _printed_less(a: Tag, b: Tag) -> bool:
    comparable = at_most(a.ts, b.ts) or at_most(b.ts, a.ts)
    return a.ts != b.ts and (at_most(a.ts, b.ts) if comparable else a.id < b.id)


class _PrintedTag(Tag):
    def __lt__(self, other: Tag) -> bool:
        return _printed_less(self, other)

    def __gt__(self, other: Tag) -> bool:
        return _printed_less(other, self)

    def __le__(self, other: Tag) -> bool:
        return self == other or self < other

    def __ge__(self, other: Tag) -> bool:
        return self == other or self > other

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tag) and (self.ts, self.id) == (other.ts, other.id)

    __hash__ = Tag.__hash__


class PrintedOrder(causalec.Server):
    """Concurrent tags compare by client id, which is not transitive."""

    def tag(self, clock: Iterable[int], client: int) -> Tag:
        return _PrintedTag(tuple(clock), client)

    def enqueue(self, item: Queued) -> None:
        super().enqueue(item._replace(t=self.tag(item.t.ts, item.t.id)))


class PrintedQueue(causalec.Server):
    """An update goes behind every incomparable one, even if that puts it behind a larger one."""

    def enqueue(self, item: Queued) -> None:
        others = [i + 1 for i, other in enumerate(self.InQueue) if not at_most(item.t.ts, other.t.ts)]
        self.InQueue.insert(max(others, default=0), item)


class EagerGc(causalec.Server):
    """A version is collected once the object's holders have sent del."""

    def consulted(self, X: int) -> Iterable[int]:
        return self.code.holders(X)


class NoDeps(causalec.Server):
    """An update is applied without waiting for those that it depends on."""

    def applicable(self, item: Queued) -> bool:
        return item.t.ts[item.j] == self.vc[item.j] + 1


class StaleSymbol(causalec.Server):
    """Encoding moves the symbol's tag on and leaves its bytes."""

    def advance(self, X: int, t: Tag, val: bytes, audience: Iterable[int]) -> None:
        super().advance(X, t, self.M.val, audience)


class PrintedLookup(causalec_lowcost.Server):
    """Line 5.10 cancels the wanted version, and not the one that the symbol encodes."""

    def to_cancel(self, X: int, wanted: Stamps) -> Lamport:
        return wanted[X]


class PrintedLttotag(causalec_lowcost.Server):
    """A server's own writes never enter lttotag, so it ignores the dels for them."""

    def is_entered(self, j: int) -> bool:
        return j != self.s


class LowCostPrintedGamma(PrintedGamma, causalec_lowcost.Server):
    """An answer is re-encoded with the receiver's coefficients."""


class LowCostEagerGc(EagerGc, causalec_lowcost.Server):
    """A version is collected once the object's holders have sent del."""


BUGS: dict[str, dict[str, type[Machine]]] = {
    "causalec": {
        "printed_del": PrintedDel,
        "printed_gamma": PrintedGamma,
        "printed_order": PrintedOrder,
        "printed_queue": PrintedQueue,
        "eager_gc": EagerGc,
        "no_deps": NoDeps,
        "stale_symbol": StaleSymbol,
    },
    "causalec_lowcost": {
        "printed_lookup": PrintedLookup,
        "printed_lttotag": PrintedLttotag,
        "printed_gamma": LowCostPrintedGamma,
        "eager_gc": LowCostEagerGc,
    },
}
