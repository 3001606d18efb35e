"""Bytes sent and stored by the reference implementation, beside the cost formulas of the papers.

Costs are in units of one value and leave metadata out, as the papers do. Operations run one at a time
with every message delivered, which is each formula's worst case once the servers' lists are full.

A CausalEC write costs more once the object's last version has been collected, since each server that codes
the object with others must then fetch that version to take it out of its symbol. A second table measures
this.
"""

import random
import sys
from collections import deque
from collections.abc import Callable
from statistics import fmean
from typing import Any

from syndrome_ref import catalog
from syndrome_ref.machine import server
from syndrome_ref.settings import Settings
from syndrome_ref.world import World

VALUE_BYTES = 60_000
WRITES = 6
TOLERANCE = 0.001

Formula = tuple[str, Callable[[Settings], float]]

N: Formula = "N", lambda s: s.N
TWICE: Formula = "2N", lambda s: 2 * s.N
CODED: Formula = "N/k", lambda s: s.N / s.k
OPTIMAL: Formula = "N/(N-f)", lambda s: s.N / (s.N - s.f)
LDR_WRITE: Formula = "2f+1", lambda s: 2 * s.f + 1
LDR_READ: Formula = "f+1", lambda s: s.f + 1
LDR_STORAGE: Formula = "writes * (2f+1)", lambda s: WRITES * (2 * s.f + 1)
EVERY_VERSION: Formula = "writes * N/k", lambda s: WRITES * s.N / s.k
LATEST: Formula = "(delta+1)N/k", lambda s: (s.delta + 1) * s.N / s.k
LISTS: Formula = "(delta+2)N/k", lambda s: (s.delta + 2) * s.N / s.k
PEERS: Formula = "N-1", lambda s: s.N - 1
PER_OBJECT: Formula = "N/K for each object", lambda s: s.N / s.objects

CASES: list[tuple[str, dict[str, Any], tuple[Formula, Formula, Formula]]] = [
    ("abd", {"N": 5}, (N, TWICE, N)),
    ("cas", {"N": 5, "k": 3}, (CODED, CODED, EVERY_VERSION)),
    ("casgc", {"N": 5, "k": 3, "delta": 1}, (CODED, CODED, LATEST)),
    ("ccoas", {"N": 5, "f": 1}, (OPTIMAL, OPTIMAL, EVERY_VERSION)),
    ("ldr", {"directories": 3, "f": 2}, (LDR_WRITE, LDR_READ, LDR_STORAGE)),
    ("radon_r", {"N": 5}, (N, TWICE, N)),
    ("radon_c", {"N": 10, "k": 6, "delta": 2}, (CODED, LISTS, LATEST)),
    ("radon_s", {"N": 5}, (N, TWICE, N)),
    ("causalec", {"code": "five"}, (PEERS, PEERS, PER_OBJECT)),
    ("causalec_lowcost", {"code": "five"}, (PEERS, PEERS, PER_OBJECT)),
]

OVERWRITTEN = [(name, code) for name in ("causalec", "causalec_lowcost") for code in ("sum", "five")]


def cost_of(world: World, client: int, operation: str, *arguments: Any) -> float:
    before = world.bytes_sent
    flying = deque(world.invoke(world.home(client), client, operation, *arguments).sent)
    while flying:
        packet = flying.popleft()
        flying += world.deliver(packet).sent
        for node in map(server, range(world.settings.N)):
            while effects := next(
                filter(None, (world.act(node, a) for a in world.machine(node).actions())), None
            ):
                flying += effects.sent
    return (world.bytes_sent - before) / VALUE_BYTES


def measure(name: str, parameters: dict[str, Any]) -> tuple[Settings, tuple[float, float, float]]:
    """The cost of a write, of a read, and of storage at rest."""
    protocol, rng = catalog.find(name), random.Random(0)
    world = World(protocol, protocol.settings(parameters))
    # CausalEC writes each object once, and reads at a server that has to ask the others.
    keys = [(X,) for X in range(world.settings.objects)] if protocol.keyed else [()] * WRITES
    writes = [cost_of(world, 0, "write", *key, rng.randbytes(VALUE_BYTES)) for key in keys]
    read = cost_of(world, 1, "read", *keys[0])
    return world.settings, (writes[-1], read, world.bytes_stored() / VALUE_BYTES / world.settings.objects)


def overwrites(name: str, code: str) -> tuple[Settings, list[float]]:
    """The cost of writing each object at each server, when the store is at rest and has every object."""
    protocol, rng = catalog.find(name), random.Random(0)
    world = World(protocol, protocol.settings({"code": code}))
    objects = range(world.settings.objects)
    for X in objects:
        cost_of(world, 0, "write", X, rng.randbytes(VALUE_BYTES))
    writes = [(home, X) for home in range(world.settings.N) for X in objects]
    return world.settings, [
        cost_of(world, home, "write", X, rng.randbytes(VALUE_BYTES)) for home, X in writes
    ]


def overwrite_bound(settings: Settings) -> int:
    """The value goes to N-1 servers, and each server that encodes the object may hear from N-1 others."""
    holders = max(sum(bool(row[X]) for row in settings.code) for X in range(settings.objects))
    return (1 + holders) * (settings.N - 1)


def print_overwrites() -> None:
    columns = "First write | Overwrite, least | Mean | Most | Bound, (1+h)(N-1) | Section 4.2, N+k"
    print(f"\n| Protocol | Code (N,k) | {columns} |\n|---|---|{'--:|' * 6}")
    for name, code in OVERWRITTEN:
        settings, costs = overwrites(name, code)
        first, N, k = measure(name, {"code": code})[1][0], settings.N, settings.objects
        figures = " | ".join(f"{each:.1f}" for each in (first, min(costs), fmean(costs), max(costs)))
        print(f"| {name} | {code} ({N},{k}) | {figures} | {overwrite_bound(settings)} | {N + k} |")


def main() -> None:
    print("| Protocol | Parameters | Cost of | Formula | Predicted | Measured |\n|---|---|---|---|--:|--:|")
    mismatches = 0
    for name, parameters, formulas in CASES:
        settings, measured = measure(name, parameters)
        shown = ", ".join(f"{parameter}={value}" for parameter, value in parameters.items())
        write = "first write" if settings.code else "write"
        for what, (text, formula), cost in zip((write, "read", "storage"), formulas, measured, strict=True):
            print(f"| {name} | {shown} | {what} | {text} | {formula(settings):.3f} | {cost:.3f} |")
            mismatches += abs(cost / formula(settings) - 1) > TOLERANCE
    print_overwrites()
    if mismatches:
        sys.exit(f"{mismatches} costs differ from their formulas")


if __name__ == "__main__":
    main()
