"""What the clients of a run do, and what came of it."""

import random
from dataclasses import dataclass
from typing import Any, NamedTuple

from syndrome_ref.catalog import Protocol
from syndrome_ref.errors import UsageError
from syndrome_ref.settings import MAX_VALUE_BYTES, Settings

MAX_OPERATIONS = 1_000_000
MAX_CLIENTS = 64


@dataclass(frozen=True)
class Plan:
    seed: int = 0
    operations: int = 100
    clients: int = 3
    crashes: int | None = None
    """The most that may happen. None is one stop, or a crash in 20 operations where servers repair."""
    value_bytes: int = 16
    """The longest value, though one grows by a byte or two where it must to stay distinct."""
    assume: bool = True
    """Whether to keep to the paper's assumptions about faults and concurrency."""

    def __post_init__(self) -> None:
        for name, value, least, most in (
            ("operations", self.operations, 0, MAX_OPERATIONS),
            ("clients", self.clients, 1, MAX_CLIENTS),
            ("crashes", self.crashes or 0, 0, MAX_OPERATIONS),
            ("bytes in a value", self.value_bytes, 1, MAX_VALUE_BYTES),
        ):
            if not least <= value <= most:
                raise UsageError(f"the number of {name} must be from {least} to {most:,}, not {value}")

    def crash_points(self, protocol: Protocol, rng: random.Random) -> list[int]:
        """How many operations have begun when each crash becomes due, latest first."""
        usual = 1 + self.operations // 20 if protocol.repairs else 1
        count = usual if self.crashes is None else self.crashes
        # Once a CausalEC server has halted nothing is collected, and lists grow with every write.
        first = max(1, self.operations - 60) if "code" in protocol.defaults else 1
        return sorted((rng.randint(first, max(1, self.operations)) for _ in range(count)), reverse=True)


class Operation(NamedTuple):
    name: str
    arguments: tuple[Any, ...]

    @property
    def writes(self) -> bool:
        return self.name not in ("read", "get")


def access(protocol: Protocol, key: int, server: int, value: bytes | None) -> Operation:
    """The protocol's way to write the value, or without one to read."""
    if "placement" not in protocol.defaults:
        place = (key,) if protocol.keyed else ()
        return Operation("read", place) if value is None else Operation("write", (*place, value))
    if value is not None:
        return Operation("put", (key, server, value))
    return Operation("get", (key,) if protocol.name == "dotteddb" else (key, server))


class Workload:
    """Reads and writes at random. No value is written twice, so a read names the write that it saw."""

    def __init__(self, protocol: Protocol, settings: Settings, plan: Plan, rng: random.Random) -> None:
        self.protocol, self.settings, self.plan, self.rng = protocol, settings, plan, rng
        self._used: set[bytes] = set()

    def next(self, client: int) -> Operation:
        settings, rng = self.settings, self.rng
        reachable = settings.access[client] if settings.access else range(settings.N)
        if settings.placement:
            server = rng.choice(reachable)
            key = rng.choice(settings.placement[server])
        else:
            server, key = 0, rng.randrange(settings.objects) if self.protocol.keyed else 0
        if self.protocol.name == "dotteddb" and rng.random() < 0.15:
            return Operation("delete", (key, server))
        return access(self.protocol, key, server, None if rng.random() < 0.5 else self.value())

    def value(self) -> bytes:
        value = self.rng.randbytes(self.rng.randint(1, self.plan.value_bytes))
        while value[:16] in self._used:
            value = self.rng.randbytes(1) + value[: MAX_VALUE_BYTES - 1]
        self._used.add(value[:16])
        return value


@dataclass
class Tally:
    invoked: int = 0
    completed: int = 0
    abandoned: int = 0
    """Operations whose client, or whose home server, stopped."""
    crashes: int = 0
    repairs: int = 0

    @property
    def stuck(self) -> int:
        return self.invoked - self.completed - self.abandoned
