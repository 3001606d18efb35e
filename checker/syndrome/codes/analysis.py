"""What a way of storing objects offers: recovery sets, fault tolerance and read latency."""

from collections.abc import Sequence
from itertools import combinations

from syndrome.codes.linear import LinearCode
from syndrome.codes.spans import Span, determined, field_of

Servers = tuple[int, ...]


def recovery_sets(code: LinearCode) -> list[list[Servers]]:
    """For each object, the minimal sets of servers that determine it, smallest first."""
    join = field_of(code.field).join
    spans: dict[Servers, Span] = {(): ()}
    minimal: list[list[Servers]] = [[] for _ in range(code.objects)]
    for size in range(1, min(code.servers, code.objects) + 1):
        for servers in combinations(range(code.servers), size):
            spans[servers] = join(spans[servers[:-1]], code.rows[servers[-1]])
            with_fewer = (determined(spans[fewer]) for fewer in combinations(servers, size - 1))
            for x in determined(spans[servers]).difference(*with_fewer):
                minimal[x].append(servers)
    return minimal


def smallest_loss(sets: Sequence[Servers], servers: int) -> Servers:
    """The fewest servers whose failure leaves none of these recovery sets whole."""
    masks = [_mask(each) for each in sets]
    subsets = (lost for size in range(servers + 1) for lost in combinations(range(servers), size))
    return next(lost for lost in subsets if all(map(_mask(lost).__and__, masks)))


def fastest(sets: Sequence[Servers], times: Sequence[float]) -> tuple[float, Servers]:
    """The least time in which a site with these round trips hears from a whole set, and that set."""
    best = min(sets, key=lambda servers: max(times[server] for server in servers))
    return max(times[server] for server in best), best


def _mask(servers: Servers) -> int:
    return sum(1 << server for server in servers)
