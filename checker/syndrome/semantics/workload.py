"""Workloads: the little language that says what the clients do.

`w.w,r;r` is a client that writes twice beside one that reads, and after both a third that reads.
`2:w0,r1 0:w0` gives each client a home server, and each operation its arguments.
`any 3 by 2` is any three operations, shared in any way between two clients.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count

from syndrome.errors import did_you_mean
from syndrome.semantics.values import Failure

MAX_CLIENTS = 64

_ANY = re.compile(r"any\s+([0-9]{1,3})(?:\s+by\s+([0-9]{1,3}))?")
_HOME = re.compile(r"([0-9]{1,6}):(.*)")
_REQUEST = re.compile(r"([A-Za-z_]+)([0-9]{1,6}(?:@[0-9]{1,6})*)?")


@dataclass(frozen=True)
class Request:
    id: int
    operation: str | None
    """None leaves the operation free, as a missing argument leaves that argument free."""
    arguments: tuple[int, ...]
    value: int
    """The number of the value that it writes, if it writes."""


@dataclass(frozen=True)
class Script:
    requests: tuple[Request, ...]
    home: int | None
    phase: int
    """It starts when every client of an earlier phase has finished or failed."""


@dataclass(frozen=True)
class Workload:
    scripts: tuple[Script, ...]
    budget: int | None = None
    """A cap on the operations of all clients together."""


def parse_workload(text: str, writes: Mapping[str, bool]) -> Workload:
    """`writes` has the names of the spec's operations, and says which of them write a value."""
    ids, values = count(), count(1)

    def request(word: str) -> Request:
        name, arguments = (None, ()) if word == "*" else _named(word, list(writes))
        return Request(next(ids), name, arguments, next(values) if name is None or writes[name] else 0)

    clients: list[tuple[list[str], int | None, int]]
    if free := _ANY.fullmatch(text.strip()):
        budget, clients = int(free[1]), [(["*"] * int(free[1]), None, 0)] * int(free[2] or 1)
    else:
        budget, clients = None, _clients(text)
    if not 1 <= len(clients) <= MAX_CLIENTS:
        raise Failure(f"a workload has from 1 to {MAX_CLIENTS} clients, not {len(clients)}")
    scripts = (Script(tuple(map(request, words)), home, phase) for words, home, phase in clients)
    return Workload(tuple(scripts), budget)


def _clients(text: str) -> list[tuple[list[str], int | None, int]]:
    clients: list[tuple[list[str], int | None, int]] = []
    for phase, part in enumerate(text.split(";")):
        for group in re.sub(r"\s*([,.:])\s*(?![0-9]+:)", r"\1", part).split():
            if placed := _HOME.fullmatch(group):
                clients.append((re.split(r"[,.]", placed[2].removesuffix(",")), int(placed[1]), phase))
            else:
                clients += [(script.split("."), None, phase) for script in group.split(",")]
    return clients


def _named(word: str, operations: Sequence[str]) -> tuple[str, tuple[int, ...]]:
    if word in operations:
        return word, ()
    parts = _REQUEST.fullmatch(word)
    if parts is None:
        raise Failure(f"`{word}` in the workload is not an operation, as `w`, `r1` or `*` would be")
    matching = [name for name in operations if name == parts[1]] or [
        name for name in operations if name.startswith(parts[1])
    ]
    if len(matching) != 1:
        hint = did_you_mean(parts[1], operations) if not matching else ""
        choices = ", ".join(matching or operations) or "none"
        raise Failure(
            f"`{parts[1]}` in the workload must begin just one operation's name ({hint or choices})"
        )
    return matching[0], tuple(map(int, parts[2].split("@"))) if parts[2] else ()
