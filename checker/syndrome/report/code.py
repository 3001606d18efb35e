"""What `syndrome code` finds, and how it is printed."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from syndrome.text import printable
from syndrome.verdict import Verdict

_SETS_SHOWN = 40


@dataclass(frozen=True, kw_only=True)
class StoredObject:
    name: str
    recovery_sets: tuple[tuple[str, ...], ...]
    """The minimal sets of servers that determine it, smallest first."""
    tolerated_failures: int
    """It survives the failure of any this many servers; -1 if even all of them do not determine it."""
    lost_with: tuple[str, ...]
    """A smallest set of servers whose failure loses it."""
    latencies: tuple[float, ...] | None = None
    """Of a read at each server's site, in milliseconds."""
    read_from: tuple[tuple[str, ...], ...] | None = None
    """The recovery set that each site uses."""


@dataclass(frozen=True, kw_only=True)
class CodeResult:
    """`violated` if an object is lost with no failure, or with as few as were to be tolerated."""

    verdict: Verdict
    field: int | None
    """None for an MDS code, which is over any field that is large enough."""
    servers: tuple[str, ...]
    stores: tuple[str, ...]
    """What each server stores, as in `x0+2x1 | x2`."""
    matrix: tuple[tuple[tuple[int, ...], ...], ...] | None
    """Each server's rows."""
    objects: tuple[StoredObject, ...]
    tolerated_failures: int
    storage: tuple[float, ...]
    """At each server, in units of one object."""
    overhead: float
    """All the storage, over the size of the data."""
    worst_latency: float | None = None
    mean_latency: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class CodeSearchResult:
    """`holds` if `best` is optimal, `violated` if nothing meets the demands, else `incomplete`."""

    verdict: Verdict
    best: CodeResult | None
    exhaustive: bool
    space: str
    """What was searched, in words."""
    minimize: str
    examined: int
    """Whole and partial codes whose cost was worked out."""
    seconds: float


def code_json(result: CodeResult) -> dict[str, Any]:
    failed = {"property": "tolerance"} if result.verdict is Verdict.VIOLATED else {}
    return asdict(result) | failed


def search_json(result: CodeSearchResult) -> dict[str, Any]:
    failed = {"property": "tolerance"} if result.verdict is Verdict.VIOLATED else {}
    stopped = {} if result.exhaustive else {"stopped_by": "timeout"}
    fields: dict[str, Any] = asdict(result) | failed | stopped | {"seconds": round(result.seconds, 3)}
    return (fields.pop("best") or {}) | fields


def code_text(result: CodeResult) -> str:
    kind = f"GF({result.field})" if result.field else "an MDS code"
    lines = [f"{_count(len(result.servers), 'server')}, {_count(len(result.objects), 'object')}, {kind}", ""]
    lines += _table([("server", "stores"), *zip(result.servers, result.stores, strict=True)])
    rows = [(each.name, _tolerance(each), _sets(each, result)) for each in result.objects]
    lines += ["", *_table([("object", "tolerates", "minimal recovery sets"), *rows]), ""]
    if result.worst_latency is not None:
        lines += [*_latency_table(result), ""]
    total, most = _number(sum(result.storage)), _number(max(result.storage))
    overhead = _number(result.overhead)
    lines.append(
        f"storage: {overhead} times the data; in objects, {total} in all and at most {most} on a server"
    )
    weakest = min(result.objects, key=lambda each: each.tolerated_failures)
    if weakest.recovery_sets:
        loss = f"without {_set(weakest.lost_with)}, {weakest.name} is lost"
        lines.append(f"tolerated failures: {result.tolerated_failures}; {loss}")
    if result.worst_latency is not None and result.mean_latency is not None:
        worst, mean = _number(result.worst_latency), _number(result.mean_latency)
        lines.append(f"read latency: worst {worst} ms, mean {mean} ms")
    lines += [f"note: {note}" for note in result.notes]
    if result.verdict is Verdict.VIOLATED:
        how = f"does not survive {_count(len(weakest.lost_with), 'failure')}"
        lines.append(
            f"violated: {weakest.name} {how if weakest.recovery_sets else 'cannot be recovered at all'}"
        )
    return printable("\n".join(lines))


def search_text(result: CodeSearchResult) -> str:
    effort = f"{result.examined:,} candidates examined in {result.seconds:.1f} s"
    if result.exhaustive and result.best:
        last = f"exhaustive: no {result.space} has a lower {result.minimize} latency ({effort})"
    elif result.exhaustive:
        last = f"violated: the search was exhaustive, and there is no {result.space} ({effort})"
    else:
        found = "a better one may exist" if result.best else "none was found, but one may exist"
        last = f"incomplete: the search for the best {result.space} was not exhaustive; {found} ({effort})"
    return f"{code_text(result.best)}\n{last}" if result.best else last


def _latency_table(result: CodeResult) -> list[str]:
    rows = [("ms to read at", *(each.name for each in result.objects))]
    for position, site in enumerate(result.servers):
        rows.append((site, *(_number((each.latencies or ())[position]) for each in result.objects)))
    return _table(rows, numeric=True)


def _tolerance(stored: StoredObject) -> str:
    return str(stored.tolerated_failures) if stored.recovery_sets else "-"


def _sets(stored: StoredObject, result: CodeResult) -> str:
    if result.matrix is None:
        return f"any {len(stored.recovery_sets[0])} of the {len(result.servers)}"
    hidden = len(stored.recovery_sets) - _SETS_SHOWN
    more = f" and {hidden} more, which --json lists" if hidden > 0 else ""
    return " ".join(map(_set, stored.recovery_sets[:_SETS_SHOWN])) + more or "none"


def _set(servers: Iterable[str]) -> str:
    return "{" + ", ".join(servers) + "}"


def _number(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _table(rows: Sequence[Sequence[str]], numeric: bool = False) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pad = str.rjust if numeric else str.ljust
    return ["  ".join([row[0].ljust(widths[0]), *map(pad, row[1:], widths[1:])]).rstrip() for row in rows]
