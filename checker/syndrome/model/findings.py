"""Which finding a search reports, and how its end becomes a verdict. Shared by both searches."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from syndrome.model.interface import Model
from syndrome.model.search import SearchResult
from syndrome.verdict import Verdict

ASSERTION = -1


class Rank(NamedTuple):
    """The least finding is reported: the shortest, and among those the first in `order`."""

    length: int
    order: int
    """ASSERTION, or an index into the Model's properties, or their number for a failed action."""
    error: bool = False
    name: str = ""


def rank_of(model: Model, length: int, order: int, error: bool) -> Rank:
    name = model.properties[order].name if order < len(model.properties) else ""
    return Rank(length, order, error, name)


def settled(rank: Rank, depth: int) -> bool:
    """Whether nothing can outrank this finding once every state up to `depth` has been examined."""
    return rank.length <= depth or rank.order <= 0


def depth_limit(limit: int) -> str:
    return f"the depth limit of {limit:,} was reached"


def state_limit(limit: int) -> str:
    return f"the limit of {limit:,} states was reached"


def conclude(model: Model, covered: SearchResult, cuts: Iterable[str]) -> SearchResult:
    """The result of a search that met no counterexample, given what it covered."""
    bounds = ", ".join(sorted(cuts))
    if covered.stopped_by is not None:
        notes = (f"some steps were cut off by {bounds}",) if bounds else ()
        return replace(covered, verdict=Verdict.INCOMPLETE, notes=covered.notes + notes)
    if bounds:
        return replace(covered, verdict=Verdict.INCOMPLETE, stopped_by=f"some steps were cut off by {bounds}")
    for wanted in model.properties:
        if wanted.kind == "reachable" and wanted.name not in covered.reached:
            return replace(covered, verdict=Verdict.VIOLATED, property=wanted.name)
    return replace(covered, verdict=Verdict.HOLDS)
