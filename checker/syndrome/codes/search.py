"""The search for the placement or code with the lowest read latency.

Branch and bound goes through every choice of rows for each server. It takes turns with hill climbing,
which finds good answers early: they prune the tree, and are what is left if time runs out.
"""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice, product
from math import comb

from syndrome.codes.linear import LinearCode, Row
from syndrome.codes.spans import Span, determined, field_of
from syndrome.errors import problem
from syndrome.runtime.limits import ENDINGS, Limits, Stop, as_stop

MAX_CHOICES = 20_000
_MAX_JOINS = 300_000
_TURN = 200

Rows = tuple[Row, ...]
Cost = tuple[int, float, float]
"""How many dimensions are missing for the tolerance asked, then the two latencies by priority."""


@dataclass(frozen=True, kw_only=True)
class CodeGoal:
    objects: int
    field: int
    capacity: int
    terms: int
    """The most objects in one row; 1 makes it a placement."""
    tolerate: int
    mean_first: bool


@dataclass(frozen=True)
class Found:
    code: LinearCode | None
    exhaustive: bool
    examined: int
    stop: Stop | None
    """What cut the search short."""


def best_code(times: Sequence[Sequence[float]], goal: CodeGoal, limits: Limits) -> Found:
    search = _Search(times, goal)
    stop = None
    try:
        _exhaust(search, limits)
    except ENDINGS as ending:
        stop = as_stop(ending)
    code = LinearCode(goal.field, search.best) if search.best else None
    return Found(code, stop is None, search.examined, stop)


def _exhaust(search: "_Search", limits: Limits) -> None:
    climbing = search.climb()
    with limits.enforced():
        for step, _ in enumerate(search.branch([], 0)):
            for _ in islice(climbing, _TURN // 4 if step % _TURN == 0 else 0):
                limits.tick()
            limits.tick()


def choices(goal: CodeGoal) -> dict[Span, Rows]:
    """What one server can store, sparsest first. More rows never hurt, so each choice is full."""
    sizes = range(1, min(goal.terms, goal.objects) + 1)
    _within(sum(comb(goal.objects, size) * (goal.field - 1) ** (size - 1) for size in sizes), MAX_CHOICES)
    rows = [
        tuple(dict(zip(support, (1, *factors), strict=True)).get(x, 0) for x in range(goal.objects))
        for size in sizes
        for support in combinations(range(goal.objects), size)
        for factors in product(range(1, goal.field), repeat=size - 1)
    ]
    join = field_of(goal.field).join
    level: dict[Span, Rows] = {(): ()}
    for rank in range(1, min(goal.capacity, goal.objects) + 1):
        _within(len(level) * len(rows), _MAX_JOINS)
        smaller, level = level, {}
        for (span, stored), row in product(smaller.items(), rows):
            if len(larger := join(span, (row,))) == rank:
                level.setdefault(larger, (*stored, row))
                _within(len(level), MAX_CHOICES)
    return level


def _within(size: int, limit: int) -> None:
    if size > limit:
        hint = "take fewer objects, a lower capacity, a smaller field or fewer terms"
        raise problem("there are too many choices for one server to search them", hint=hint)


class _Search:
    """Both searches, as generators that yield after each candidate, and the best code that either has found.

    A server's choice is the span of its rows, since two sets of rows with one span decode the same objects.
    """

    def __init__(self, times: Sequence[Sequence[float]], goal: CodeGoal) -> None:
        self.goal, self.servers = goal, len(times)
        self.join = field_of(goal.field).join
        self.choices = choices(goal)
        self.nearest = [sorted((time, server) for server, time in enumerate(row)) for row in times]
        self.survivors = list(combinations(range(self.servers), max(self.servers - goal.tolerate, 0)))
        self.best: tuple[Rows, ...] = ()
        self.best_cost: Cost = (0, float("inf"), float("inf"))
        self.examined = 0

    def branch(self, chosen: list[Span], used: int) -> Iterator[None]:
        """Try every way to go on from the first servers' choices, which mention `used` objects."""
        options = []
        for span in self.choices:
            if (now_used := _in_canonical_form(span, used)) is not None:
                options.append((self.bound([*chosen, span]), span, now_used))
                yield None
        for cost, span, now_used in sorted(options, key=lambda option: option[0]):
            if cost < self.best_cost:
                yield from self.branch([*chosen, span], now_used) if len(chosen) + 1 < self.servers else ()

    def climb(self) -> Iterator[None]:
        generator, spans = random.Random(0), list(self.choices)
        while True:
            chosen = generator.choices(spans, k=self.servers)
            cost, idle = self.bound(chosen), 0
            while idle < 300 * self.servers:
                changed, (a, b) = list(chosen), generator.choices(range(self.servers), k=2)
                if generator.random() < 0.3:
                    changed[a], changed[b] = changed[b], changed[a]
                else:
                    changed[a] = generator.choice(spans)
                new_cost = self.bound(changed)
                idle = 0 if new_cost < cost else idle + 1
                if new_cost <= cost:
                    chosen, cost = changed, new_cost
                yield None

    def bound(self, chosen: list[Span]) -> Cost:
        """No code that starts with these servers costs less. A whole code is kept if it is the best yet."""
        self.examined += 1
        missing = sum(self._missing(chosen, servers) for servers in self.survivors)
        latencies = [self._latencies(chosen, nearest) for nearest in self.nearest]
        worst, total = max(each[0] for each in latencies), round(sum(each[1] for each in latencies), 6)
        cost = (missing, total, worst) if self.goal.mean_first else (missing, worst, total)
        if len(chosen) == self.servers and cost < self.best_cost:
            self.best, self.best_cost = tuple(self.choices[span] for span in chosen), cost
        return cost

    def _missing(self, chosen: list[Span], servers: tuple[int, ...]) -> int:
        span: Span = ()
        spare = 0
        for server in servers:
            if server < len(chosen):
                span = self.join(span, chosen[server])
            else:
                spare += self.goal.capacity
        return max(self.goal.objects - len(span) - spare, 0)

    def _latencies(self, chosen: list[Span], nearest: list[tuple[float, int]]) -> tuple[float, float]:
        """A site's worst and total latency, if every row not yet chosen helps as much as a row can."""
        span: Span = ()
        spare = readable = 0
        total = latency = 0.0
        for latency, server in nearest:
            if server < len(chosen):
                span = self.join(span, chosen[server])
            else:
                spare += self.goal.capacity
            now = min(len(span) + spare, self.goal.objects) if spare else len(determined(span))
            total += (now - readable) * latency
            readable = now
            if readable == self.goal.objects:
                break
        return latency, total


def _in_canonical_form(span: Span, used: int) -> int | None:
    """How many objects are in use with this span; None if a renaming of it is tried in its place.

    Objects that no server holds yet can be swapped and scaled freely. So it is enough to bring them in
    by number, each with the factor 1.
    """
    leading = [next(filter(None, column), 0) for column in list(zip(*span, strict=True))[used:]]
    added = leading.count(1)
    return used + added if leading == [1] * added + [0] * (len(leading) - added) else None
