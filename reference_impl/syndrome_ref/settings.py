"""The parameters that all nodes of a cluster must agree on."""

from dataclasses import dataclass

MAX_VALUE_BYTES = 1 << 20
MAX_SERVERS = 64
MAX_OBJECTS = 64
MAX_DELTA = 30


@dataclass(frozen=True)
class Settings:
    """Each protocol uses a few of these; `catalog` says which."""

    protocol: str
    N: int = 3
    """The number of servers."""
    k: int = 1
    """How many coded elements make a value."""
    f: int = 1
    """How many servers may fail."""
    delta: int = 1
    """How many writes may overlap a read."""
    code: tuple[tuple[int, ...], ...] = ()
    """A row for each server and a column for each object, over GF(2^8)."""
    placement: tuple[tuple[int, ...], ...] = ()
    """The keys that each server stores."""
    access: tuple[tuple[int, ...], ...] = ()
    """The servers that each client may use."""
    rare: tuple[int, ...] = ()
    """The servers that clients enter and leave by MIGRATE."""
    quorum: int = 1
    """How many replicas a GET hears."""
    directories: int = 0
    """How many of the servers, counting from the first, are directories. The others are then replicas."""

    @property
    def objects(self) -> int:
        if self.code:
            return len(self.code[0])
        return 1 + max((key for keys in self.placement for key in keys), default=0)

    @property
    def majority(self) -> int:
        return self.N // 2 + 1

    def role_of(self, number: int) -> tuple[str, int]:
        """The role that the spec and the log give a server, and its number within that role."""
        if not self.directories:
            return "Server", number
        return ("Directory", number) if number < self.directories else ("Replica", number - self.directories)

    def replicas(self, key: int) -> list[int]:
        return [index for index, keys in enumerate(self.placement) if key in keys]


def ceil_div(a: int, b: int) -> int:
    return -(-a // b)
