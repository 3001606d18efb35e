"""The places where code can wait, and what it must remember there.

A *site* is a statement that may wait: one with an `await`, or one that calls a function which has one. A
*point* is a chain of sites, from an `await` out through its callers to the routine that began the step.
Functions that wait cannot be recursive, so a spec has a fixed number of points, and a frame names one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from syndrome.errors import problem
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.awaits import runs_as_task, waiting_call, waits

MAX_POINTS = 10_000


@dataclass(frozen=True, eq=False)
class AwaitSite:
    number: int
    routine: d.Routine
    statement: s.Statement
    quorum: s.Quorum | None
    call: s.Call | None
    """A site with neither a quorum nor a call waits for a condition."""
    rest: tuple[s.Statement, ...]
    """Everything in its routine that runs after the statement, enclosing loops included."""
    live: tuple[str, ...]
    """The locals that the statement and the rest still need."""


@dataclass(frozen=True, eq=False)
class AwaitPoint:
    sites: tuple[AwaitSite, ...]
    """The site of the `await` first, and then those of its callers."""

    @property
    def routine(self) -> d.Routine:
        return self.sites[-1].routine

    @property
    def statement(self) -> s.Statement:
        return self.sites[0].statement

    @property
    def quorum(self) -> s.Quorum | None:
        return self.sites[0].quorum

    @property
    def rest(self) -> tuple[s.Statement, ...]:
        return tuple(statement for site in self.sites for statement in site.rest)

    @property
    def may_time_out(self) -> bool:
        wait = self.quorum or self.statement
        return isinstance(wait, s.Quorum | s.Wait) and wait.may_time_out

    @cached_property
    def in_task(self) -> bool:
        return runs_as_task(self.routine)

    @cached_property
    def may_reply(self) -> bool:
        """Whether a handler that waits here has to remember whom to answer."""
        return any(isinstance(node, s.Reply) for node in s.walk([self.sites[-1].statement, *self.rest]))


def await_sites(routines: list[d.Routine], skipped: frozenset[s.Statement]) -> list[AwaitSite]:
    found: list[AwaitSite] = []

    def search(routine: d.Routine, block: list[s.Statement], after: tuple[s.Statement, ...]) -> None:
        for position, statement in enumerate(block):
            rest = (*block[position + 1 :], *after)
            if isinstance(statement, s.While):
                search(routine, statement.body, (statement, *rest))
            elif isinstance(statement, s.If):
                for inner in (*(branch.body for branch in statement.branches), statement.otherwise):
                    search(routine, inner, rest)
            elif isinstance(statement, s.Match):
                for case in statement.cases:
                    search(routine, case.body, rest)
            else:
                quorum, call = _quorum_in(statement), waiting_call(statement)
                if quorum or call or isinstance(statement, s.Wait):
                    live = _live(statement, quorum or call, rest, skipped)
                    found.append(AwaitSite(len(found), routine, statement, quorum, call, rest, live))

    for routine in filter(waits, routines):
        search(routine, routine.body, ())
    return found


def await_points(sites: list[AwaitSite]) -> list[AwaitPoint]:
    def chains(site: AwaitSite) -> Iterator[tuple[AwaitSite, ...]]:
        if site.call is None:
            yield (site,)
        for inner in sites if site.call else ():
            if inner.routine is s.meaning_of(site.call or site.statement):
                yield from ((*chain, site) for chain in chains(inner))

    points: list[AwaitPoint] = []
    for chain in (chain for site in sites if site.routine.kind != "def" for chain in chains(site)):
        points.append(AwaitPoint(chain))
        if len(points) > MAX_POINTS:
            message = f"the code can wait at more than the limit of {MAX_POINTS:,} places, counting each call"
            raise problem(message, chain[-1].statement.at)
    return points


def _live(
    statement: s.Statement,
    done: s.Expr | None,
    rest: tuple[s.Statement, ...],
    skipped: frozenset[s.Statement],
) -> tuple[str, ...]:
    """`done` is the part of the statement that has run before the wait. A loop in `rest` may run it again."""
    needed = {*_mentioned(statement, {done})}
    needed |= {name for part in rest for name in _mentioned(part, {*skipped})}
    if isinstance(statement, s.Assign) and isinstance(statement.target, s.Name) and not statement.op:
        needed -= {statement.target.name} - set(_mentioned(statement.value, {done}))
    return tuple(sorted(needed & set(statement.scope)))


def _quorum_in(statement: s.Statement) -> s.Quorum | None:
    return next((node for node in s.walk([statement]) if isinstance(node, s.Quorum)), None)


def _mentioned(node: s.SyntaxNode, ignored: set[s.SyntaxNode | None]) -> Iterator[str]:
    if isinstance(node, s.Name):
        yield node.name
    for child in node.children() if node not in ignored else ():
        yield from _mentioned(child, ignored)
