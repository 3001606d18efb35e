"""Judges the tiny histories that a spec records while it is searched."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

MODELS = ("linearizable", "sequential", "causal", "causal-memory", "causal-weak")


class Observed(NamedTuple):
    process: int
    writes: bool
    """Else it reads."""
    key: Hashable
    value: Hashable
    """Written, or returned; meaningless for an unfinished read."""
    done: bool
    """An unfinished write may take effect at any later time, or never."""
    after: frozenset[int]
    """Indices of the operations that had returned before this one was invoked."""


def violation(
    model: str, operations: Sequence[Observed], initial: Hashable
) -> tuple[tuple[int, ...], str] | None:
    """None when the history is consistent, else a few offending operations and the reason."""
    if model not in MODELS:
        raise ValueError(f"unknown consistency model {model!r}")
    kept = [i for i, op in enumerate(operations) if op.writes or op.done]
    if _holds(model, operations, kept, initial):
        return None
    for i in reversed(kept):
        rest = [j for j in kept if j != i]
        needed = operations[i].writes and any(i in _sources(operations, kept, j) for j in rest)
        if not needed and not _holds(model, operations, rest, initial):
            kept = rest
    return tuple(kept), f"no order of these operations that is {model} gives the values that were read"


def _sources(ops: Sequence[Observed], kept: list[int], read: int) -> list[int]:
    wanted = (True, ops[read].key, ops[read].value)
    return [] if ops[read].writes else [i for i in kept if ops[i][1:4] == wanted]


def _holds(model: str, ops: Sequence[Observed], kept: list[int], initial: Hashable) -> bool:
    earlier = {
        i: {j for j in kept if j < i and ops[j].process == ops[i].process and ops[j].done} for i in kept
    }
    if model == "linearizable":
        earlier = {i: earlier[i] | (ops[i].after & set(kept)) for i in kept}
    if model in ("linearizable", "sequential"):
        return _orderable(ops, earlier, initial)
    reads = [i for i in kept if not ops[i].writes]
    choices = [_sources(ops, kept, i) + [-1] * (ops[i].value == initial) for i in reads]
    return any(_causal(model, ops, earlier, dict(zip(reads, c, strict=True))) for c in product(*choices))


def _orderable(ops: Sequence[Observed], earlier: dict[int, set[int]], initial: Hashable) -> bool:
    @cache
    def extend(placed: frozenset[int], store: frozenset[tuple[Hashable, Hashable]]) -> bool:
        values = dict(store)
        return all(i in placed or not ops[i].done for i in earlier) or any(
            extend(placed | {i}, frozenset({**values, ops[i].key: ops[i].value}.items()))
            if ops[i].writes
            else values.get(ops[i].key, initial) == ops[i].value and extend(placed | {i}, store)
            for i in earlier
            if i not in placed and earlier[i] <= placed
        )

    return extend(frozenset(), frozenset())


def _closed(earlier: dict[int, set[int]]) -> dict[int, set[int]]:
    past = {i: set(found) for i, found in earlier.items()}
    for middle, found in product(past, past.values()):
        if middle in found:
            found |= past[middle]
    return past


def _causal(
    model: str, ops: Sequence[Observed], earlier: dict[int, set[int]], source: dict[int, int]
) -> bool:
    causal = _closed({i: earlier[i] | ({source.get(i, -1)} - {-1}) for i in earlier})

    def rivals(past: dict[int, set[int]], read: int) -> Iterator[int]:
        return (w for w in past[read] if ops[w].writes and ops[w].key == ops[read].key and w != source[read])

    def orderable(reads: list[int]) -> bool:
        past = causal
        while True:
            grown = {i: set(found) for i, found in past.items()}
            for read in reads:
                for write in rivals(past if model == "causal-memory" else causal, read):
                    if source[read] < 0:
                        return False
                    grown[source[read]].add(write)
            if grown == past:
                return not any(i in past[i] for i in past)
            past = _closed(grown)

    groups: dict[int, list[int]] = {}
    for read in source:
        group = {"causal": 0, "causal-memory": ops[read].process, "causal-weak": read}[model]
        groups.setdefault(group, []).append(read)
    return all(orderable(reads) for reads in groups.values())
