"""Recovery sets, fault tolerance and read latency of a code, and the search for a good one."""

import os
import re
from collections.abc import Sequence
from itertools import combinations
from statistics import fmean
from typing import Any, Literal

from syndrome.codes import analysis
from syndrome.codes.linear import MAX_OBJECTS, MAX_SERVERS, LinearCode
from syndrome.codes.round_trips import RoundTrips, from_rows, read_round_trips, site_key
from syndrome.codes.search import CodeGoal, best_code
from syndrome.codes.written import NamedCode, from_matrix, numbered_objects, parse_code, row_text
from syndrome.errors import problem
from syndrome.files import read_text
from syndrome.results.code import CodeResult, CodeSearchResult, StoredObject
from syndrome.runtime.limits import Limits
from syndrome.verdict import Verdict

MAX_CODE_BYTES = 200_000

Table = str | os.PathLike[str] | Sequence[Sequence[float]]


def code(
    matrix: str | os.PathLike[str] | Sequence[Any],
    *,
    field: int | None = None,
    rtt: Table | None = None,
    sites: Sequence[str] | None = None,
    tolerate: int = 0,
) -> CodeResult:
    """Analyse a code, given as text, as the path of a file of such text, or as a list of rows.

    `rtt` is a table of round-trip times in milliseconds, or the path of one; `sites` picks the servers'
    sites from it. The verdict is `violated` unless every object survives `tolerate` failures.
    """
    _at_least(0, tolerate=tolerate)
    if sites and rtt is None:
        raise problem("`sites` picks from a table of round trips, and none was given")
    named = _read_code(matrix, field)
    return _analysed(named, None if rtt is None else _read_table(rtt, sites), tolerate)


def search_code(
    rtt: Table,
    *,
    objects: int,
    kind: Literal["placement", "code"] = "code",
    field: int | None = None,
    capacity: int = 1,
    terms: int | None = None,
    tolerate: int = 0,
    minimize: Literal["worst", "mean"] = "worst",
    sites: Sequence[str] | None = None,
    timeout: float = 60,
) -> CodeSearchResult:
    """Find what each site should store, `capacity` rows at most, for the lowest read latency.

    A placement stores whole objects; a code stores sums of up to `terms` objects over GF(`field`),
    by default GF(2). Ties in the latency to `minimize` are broken by the other one.
    """
    limits = Limits(timeout)
    _at_least(1, objects=objects, capacity=capacity, terms=1 if terms is None else terms)
    _at_least(0, tolerate=tolerate)
    if kind not in ("placement", "code") or minimize not in ("worst", "mean"):
        raise problem("`kind` is placement or code, and `minimize` is worst or mean")
    if kind == "placement" and (field is not None or terms is not None):
        raise problem("a placement stores whole objects, so it takes no `field` or `terms`")
    table = _read_table(rtt, sites)
    if len(table.times) > MAX_SERVERS or objects > MAX_OBJECTS:
        message = f"a search may have at most {MAX_SERVERS} sites and {MAX_OBJECTS} objects"
        raise problem(message, hint="`--sites` picks some of a table's sites")
    order = 2 if field is None else field
    from_matrix([[1]], order, None)  # refuses a field that does not exist
    goal = CodeGoal(
        objects=objects,
        field=order,
        capacity=capacity,
        terms=1 if kind == "placement" else terms or objects,
        tolerate=tolerate,
        mean_first=minimize == "mean",
    )
    found = best_code(table.times, goal, limits)
    best = found.code and _analysed(NamedCode(found.code, numbered_objects(objects)), table, tolerate)
    return CodeSearchResult(
        verdict=Verdict.INCOMPLETE if not found.exhaustive else Verdict.HOLDS if best else Verdict.VIOLATED,
        best=best or None,
        exhaustive=found.exhaustive,
        space=_in_words(goal, kind),
        minimize=minimize,
        examined=found.examined,
        seconds=limits.seconds,
        stopped_by=found.stop.cause if found.stop else None,
    )


def _at_least(least: int, **options: float) -> None:
    for name, value in options.items():
        if not value >= least:
            raise problem(f"`{name}` must be at least {least}, not {value}")


def _in_words(goal: CodeGoal, kind: str) -> str:
    what = "placement" if kind == "placement" else f"GF({goal.field}) code"
    sparse = f", sums of at most {goal.terms}" if kind == "code" and goal.terms < goal.objects else ""
    tolerant = f" and tolerance {goal.tolerate}" if goal.tolerate else ""
    return f"{what} of {goal.objects} objects with capacity {goal.capacity}{sparse}{tolerant}"


def _read_code(matrix: str | os.PathLike[str] | Sequence[Any], field: int | None) -> NamedCode:
    if not isinstance(matrix, str | os.PathLike):
        return from_matrix(matrix, field, None)
    text = os.fspath(matrix)
    looks_like_path = re.fullmatch(r"[^,;:|]*(/[^,;:|]*|\.[A-Za-z]+)", text[:5000])
    if not isinstance(matrix, str) or looks_like_path or os.path.exists(text):
        return parse_code(read_text(text, max_bytes=MAX_CODE_BYTES), text, field)
    if len(text) > MAX_CODE_BYTES:
        raise problem(f"the code is longer than the limit of {MAX_CODE_BYTES:,} characters")
    if re.fullmatch(r"[^\W\d][\w-]{2,}", text):
        raise problem(f"there is no file `{text}`", hint='or write the code itself, as in "x0, x1, x0+x1"')
    return parse_code(text, "<code>", field)


def _read_table(rtt: Table, sites: Sequence[str] | None) -> RoundTrips:
    table = read_round_trips(os.fspath(rtt)) if isinstance(rtt, str | os.PathLike) else from_rows(rtt)
    if sites and not table.sites:
        raise problem("the table of round trips does not name its sites, so none can be picked")
    return table.among(sites) if sites else table


def _seated(named: NamedCode, servers: int, table: RoundTrips) -> RoundTrips:
    """The table in the order of the servers: by name if they are named after sites, else as it stands."""
    numbered = all(re.fullmatch(r"[A-Za-z]?_?[0-9]+", label) for label in named.labels)
    shared = set(map(site_key, named.labels)) & set(map(site_key, table.sites))
    if table.sites and (shared or not numbered):
        return table.among(named.labels)
    if len(table.times) != servers:
        hint = "name the servers after their sites, or pick the sites with `--sites`"
        raise problem(
            f"the code has {servers} servers, but the table has {len(table.times)} sites", hint=hint
        )
    return table


def _analysed(named: NamedCode, table: RoundTrips | None, tolerate: int) -> CodeResult:
    code = named.code
    if isinstance(code, LinearCode):
        sets = analysis.recovery_sets(code)
        stores = [" | ".join(row_text(row, named.objects) for row in rows) for rows in code.rows]
        storage = [float(sum(map(any, rows))) for rows in code.rows]
    else:
        sets = [list(combinations(range(code.n), code.k))]
        stores, storage = [f"1/{code.k} of each object"] * code.n, [1 / code.k] * code.n
    table = table and _seated(named, len(stores), table)
    first = int(re.fullmatch(r"\D+1", named.objects[0]) is not None)
    names = (table and table.sites) or named.labels or tuple(str(first + n) for n in range(len(stores)))
    readable = table if all(sets) else None
    objects = tuple(
        _object(name, each, names, readable) for name, each in zip(named.objects, sets, strict=True)
    )
    latencies = [latency for each in objects for latency in each.latencies or ()]
    tolerated = min(each.tolerated_failures for each in objects)
    return CodeResult(
        verdict=Verdict.HOLDS if tolerated >= tolerate else Verdict.VIOLATED,
        field=code.field if isinstance(code, LinearCode) else None,
        servers=names,
        stores=tuple(stores),
        matrix=code.rows if isinstance(code, LinearCode) else None,
        objects=objects,
        tolerated_failures=tolerated,
        storage=tuple(storage),
        overhead=sum(storage) / len(objects),
        worst_latency=max(latencies, default=None),
        mean_latency=fmean(latencies) if latencies else None,
        notes=table.notes if table else (),
    )


def _object(
    name: str, sets: list[analysis.Servers], servers: Sequence[str], table: RoundTrips | None
) -> StoredObject:
    def named(members: analysis.Servers) -> tuple[str, ...]:
        return tuple(servers[member] for member in members)

    lost = analysis.smallest_loss(sets, len(servers))
    reads = [analysis.fastest(sets, times) for times in table.times] if table else []
    return StoredObject(
        name=name,
        recovery_sets=tuple(map(named, sets)),
        tolerated_failures=len(lost) - 1,
        lost_with=named(lost),
        latencies=tuple(latency for latency, _ in reads) or None,
        read_from=tuple(named(members) for _, members in reads) or None,
    )
