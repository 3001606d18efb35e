"""How the findings of `syndrome code` are printed."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from syndrome.results.code import CodeResult, CodeSearchResult, StoredObject
from syndrome.text import printable
from syndrome.verdict import Verdict

_SETS_SHOWN = 40


def code_json(result: CodeResult) -> dict[str, Any]:
    failed = {"property": "tolerance"} if result.verdict is Verdict.VIOLATED else {}
    return asdict(result) | failed


def search_json(result: CodeSearchResult) -> dict[str, Any]:
    failed = {"property": "tolerance"} if result.verdict is Verdict.VIOLATED else {}
    fields: dict[str, Any] = asdict(result) | failed | {"seconds": round(result.seconds, 3)}
    if result.stopped_by is None:
        del fields["stopped_by"]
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
