"""The protocols by name: their machines, parameters, network and faults."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from syndrome_ref import codec
from syndrome_ref.errors import MalformedError, UsageError
from syndrome_ref.machine import Machine, Message
from syndrome_ref.protocols import (
    abd,
    cas,
    casgc,
    causalec,
    causalec_lowcost,
    ccoas,
    dotteddb,
    ldr,
    radon_c,
    radon_r,
    radon_s,
    stabilization,
)
from syndrome_ref.settings import MAX_DELTA, MAX_OBJECTS, MAX_SERVERS, Settings

NAMED: dict[str, dict[str, list[list[int]]]] = {
    "code": {
        "sum": [[1, 0], [0, 1], [1, 1]],
        "mix": [[1, 1], [1, 2], [1, 0]],
        "five": [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1], [1, 2, 1]],
    },
    "placement": {"pair": [[0, 1], [0, 1]], "line": [[0], [0, 1], [1]], "ring": [[0, 2], [0, 1], [1, 2]]},
}


@dataclass(frozen=True)
class Protocol:
    """All that the runtimes need to know of one protocol. Each has an entry in PROTOCOLS."""

    name: str
    server: type[Machine]
    client: type[Machine] | None
    """None where operations are invoked at the client's home server."""
    messages: tuple[type[Message], ...]
    defaults: Mapping[str, Any]
    """Its parameters."""
    spare: Callable[[Settings], int]
    """How many servers may be down at once."""
    fifo: bool = False
    losable: tuple[type[Message], ...] = ()
    """Messages that the protocol expects the network to lose at times."""
    repairs: bool = False
    """Whether a crashed server may start again, empty."""
    replaces: bool = False
    """Whether a crashed server gives way at once to a successor with a new id. Only the simulator can."""
    keyed: bool = False
    """Whether operations name an object."""
    mds_coded: bool = False
    """Whether servers store the fragments of a Reed-Solomon code."""

    def settings(self, chosen: Mapping[str, Any] | None = None, clients: int | None = None) -> Settings:
        """`clients` matters where servers must know them all. Those beyond `access` may use any server."""
        values = dict(self.defaults)
        for name, value in (chosen or {}).items():
            if name not in values:
                message = f"{self.name} has no parameter `{name}`; it has {', '.join(values)}"
                raise UsageError(message, name=name, known=tuple(values))
            values[name] = value
        settings = _derive(Settings(self.name, **{name: _parse(name, v) for name, v in values.items()}))
        if "access" in values:
            count = max(len(settings.access), 3) if clients is None else clients
            everywhere = (tuple(range(settings.N)),) * count
            settings = dataclasses.replace(settings, access=(settings.access + everywhere)[:count])
        _validate(settings)
        return settings

    def parameters(self, settings: Settings) -> dict[str, Any]:
        return {name: codec.dump(getattr(settings, name)) for name in self.defaults}


def _cas_spare(settings: Settings) -> int:
    return (settings.N - settings.k) // 2


def _radon_spare(settings: Settings) -> int:
    return settings.N - radon_c.stable_quorum(settings)


PROTOCOLS = {
    protocol.name: protocol
    for protocol in (
        Protocol(
            "causalec",
            causalec.Server,
            None,
            causalec.MESSAGES,
            {"code": "sum"},
            lambda settings: settings.N - 1,
            fifo=True,
            keyed=True,
        ),
        Protocol(
            "causalec_lowcost",
            causalec_lowcost.Server,
            None,
            causalec_lowcost.MESSAGES,
            {"code": "sum"},
            lambda settings: settings.N - 1,
            fifo=True,
            keyed=True,
        ),
        Protocol("abd", abd.Server, abd.Client, abd.MESSAGES, {"N": 3}, lambda s: s.N - s.majority),
        Protocol("cas", cas.Server, cas.Client, cas.MESSAGES, {"N": 5, "k": 3}, _cas_spare, mds_coded=True),
        Protocol(
            "casgc",
            casgc.Server,
            cas.Client,
            cas.MESSAGES,
            {"N": 5, "k": 3, "delta": 2},
            _cas_spare,
            mds_coded=True,
        ),
        Protocol(
            "ccoas",
            ccoas.Server,
            ccoas.Client,
            ccoas.MESSAGES,
            {"N": 4, "f": 1},
            lambda s: s.f,
            mds_coded=True,
        ),
        Protocol("ldr", ldr.Server, ldr.Client, ldr.MESSAGES, {"directories": 3, "f": 1}, lambda s: s.f),
        Protocol(
            "radon_r", radon_r.Server, radon_r.Client, radon_r.MESSAGES, {"N": 5}, _radon_spare, repairs=True
        ),
        Protocol(
            "radon_c",
            radon_c.Server,
            radon_c.Client,
            radon_c.MESSAGES,
            {"N": 6, "k": 2, "delta": 2},
            _radon_spare,
            repairs=True,
            mds_coded=True,
        ),
        Protocol(
            "radon_s", radon_s.Server, radon_s.Client, radon_s.MESSAGES, {"N": 5}, _radon_spare, repairs=True
        ),
        Protocol(
            "dotteddb",
            dotteddb.Server,
            dotteddb.Client,
            dotteddb.MESSAGES,
            {"placement": "line", "quorum": 1},
            lambda _: 0,
            losable=dotteddb.BETWEEN_SERVERS,
            replaces=True,
            keyed=True,
        ),
        Protocol(
            "stabilization",
            stabilization.Server,
            stabilization.Client,
            stabilization.MESSAGES,
            {"placement": "line", "access": [[0]], "rare": []},
            lambda _: 0,
            fifo=True,
            keyed=True,
        ),
    )
}


def find(name: str) -> Protocol:
    if name not in PROTOCOLS:
        message = f"there is no protocol `{name}`; there are {', '.join(PROTOCOLS)}"
        raise UsageError(message, name=name, known=tuple(PROTOCOLS))
    return PROTOCOLS[name]


def _parse(name: str, value: Any) -> Any:
    if isinstance(value, str):
        value = NAMED.get(name, {}).get(value, value)
    kind = codec.field_types(Settings)[name]
    try:
        return codec.load(kind, codec.dump(value) if isinstance(value, tuple | list) else value, Settings(""))
    except (MalformedError, AttributeError, TypeError):
        table = " or ".join([*NAMED.get(name, ()), "a list of lists of whole numbers"])
        wanted = {int: "a whole number", tuple[int, ...]: "a list of whole numbers"}.get(kind, table)
        raise UsageError(f"{name} must be {wanted}, not `{value}`") from None


def _derive(settings: Settings) -> Settings:
    if settings.protocol == "ccoas":
        return dataclasses.replace(settings, k=settings.N - settings.f)
    if settings.protocol in ("causalec", "causalec_lowcost"):
        return dataclasses.replace(settings, N=len(settings.code))
    if settings.protocol == "ldr":
        return dataclasses.replace(settings, N=settings.directories + 2 * settings.f + 1)
    if settings.protocol in ("dotteddb", "stabilization"):
        return dataclasses.replace(settings, N=len(settings.placement))
    return settings


def _placement_rules(settings: Settings) -> Iterator[tuple[bool, str]]:
    if settings.placement:
        fewest = min(len(settings.replicas(key)) for key in range(settings.objects))
        named = [*settings.rare, *itertools.chain(*settings.access)]
        yield (
            all(settings.placement) and fewest > 0,
            "every server needs a key, and every key from 0 up a server",
        )
        yield 1 <= settings.quorum <= fewest, f"the quorum must be from 1 to {fewest}"
        yield all(settings.access), "every client needs a server"
        yield all(number < settings.N for number in named), f"the servers are 0 to {settings.N - 1}"


def _validate(settings: Settings) -> None:
    rules = [
        (1 <= settings.N <= MAX_SERVERS, f"there must be 1 to {MAX_SERVERS} servers"),
        (settings.protocol != "ccoas" or 2 * settings.f < settings.N, "f must be less than half of N"),
        (settings.protocol != "ldr" or settings.directories > 0, "there must be a directory"),
        (1 <= settings.k <= settings.N, "k must be from 1 to N"),
        (settings.delta <= MAX_DELTA, f"delta must be at most {MAX_DELTA}"),
        (1 <= settings.objects <= MAX_OBJECTS, f"there must be 1 to {MAX_OBJECTS} objects"),
        (all(len(row) == settings.objects for row in settings.code), "the code's rows differ in length"),
        (all(c < 256 for row in settings.code for c in row), "the code's entries must be from 0 to 255"),
    ]
    for satisfied, complaint in itertools.chain(rules, _placement_rules(settings)):
        if not satisfied:
            raise UsageError(complaint)
    if settings.code:
        from syndrome_ref.coding import LinearCode

        for X in range(settings.objects):
            if not LinearCode(settings.code).recovers(X, range(settings.N)):
                raise UsageError(f"the code cannot recover object {X}, even from all servers")
