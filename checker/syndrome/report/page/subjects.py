"""The page for each kind of result."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from syndrome.consistency.values import show_key
from syndrome.errors import Location
from syndrome.report import wording
from syndrome.report.page.document import MAX_EVENTS, Page, Placement
from syndrome.report.simulate import simulation_figures
from syndrome.results.check import CheckResult, SpecResult
from syndrome.results.simulation import SimulationResult
from syndrome.results.trace import ClientOperation, Trace, TraceStep
from syndrome.verdict import Verdict

if TYPE_CHECKING:
    from syndrome.consistency.history import HistoryOperation
    from syndrome.results.conform import CheckOutcome, ConformResult
    from syndrome.results.history import HistoryResult

_ENDINGS = {"ok": "returns {}", "fail": "{} fails", "info": "{} has an unknown outcome"}


def spec_page(result: SpecResult) -> Page:
    trace, notes = result.trace, list(result.notes)
    if isinstance(result, CheckResult):
        notes.insert(0, wording.figures(result))
        notes += wording.coverage_lines(result.coverage, result.verdict is Verdict.HOLDS)
    if isinstance(result, SimulationResult):
        notes.insert(0, simulation_figures(result))
    failures = result.errors if result.verdict is Verdict.ERROR else ()
    return Page(
        verdict=result.verdict,
        headline=wording.summary(result),
        subject=result.spec + (f", config {result.config}" if result.config else ""),
        reasons=[each.message for each in failures] or (trace.reasons if trace else ()),
        location=failures[0].location if failures else trace.location if trace else None,
        notes=notes,
        trace=trace,
    )


def conform_page(result: ConformResult) -> Page:
    from syndrome.conform import story

    trace, told = story.retell(result, MAX_EVENTS)
    trace = replace(trace, steps=tuple(_with_spec_line(step, result.places) for step in trace.steps))
    first = told.start
    violation, size = result.violation, wording.counted(len(result.events), "event")
    at_event = violation.event + 1 if violation and violation.event is not None else None
    others = [each for each in result.findings if each is not violation]
    failed = [each for each in others if each.verdict is not Verdict.HOLDS]
    return Page(
        verdict=result.verdict,
        headline=f"{violation.name}, at event {at_event:,} of {len(result.events):,}"
        if violation and at_event
        else size,
        subject=f"{', '.join(map(os.path.basename, result.files))} against {result.spec}",
        reasons=[*trace.reasons, *map(_outcome_text, failed)],
        location=trace.location,
        notes=[
            *_shown_in_part(first, len(trace.steps), len(result.events)),
            *result.notes,
            *(_outcome_text(each) for each in others if each not in failed),
        ],
        trace=trace,
        first=first,
        focus=at_event - first if at_event else 0,
        unit="event",
    )


def _outcome_text(outcome: CheckOutcome) -> str:
    place = "" if outcome.event is None else f" at event {outcome.event + 1:,}"
    return f"{outcome.name}: {outcome.verdict}{place}: {outcome.reason}"


def _with_spec_line(step: TraceStep, places: dict[str, Location]) -> TraceStep:
    """An event's own place is in the log. Add that of the spec's code of the same name, if there is any."""
    role, name = str(step.node).partition("[")[0], step.action.partition("(")[0]
    at = places.get(f"{role}.{name}")
    return replace(step, lines=(at,)) if at else step


def history_page(result: HistoryResult) -> Page:
    operations = result.operations
    events = sorted(
        (time, index, time != each.invoked)
        for index, each in enumerate(operations)
        for time in (each.invoked, each.completed)
        if time is not None
    )
    offending = set(result.offending)
    last_offence = max((at for at, event in enumerate(events, 1) if event[1] in offending), default=0)
    first = max(0, min(last_offence + MAX_EVENTS // 10, len(events)) - MAX_EVENTS)
    shown = events[first : first + MAX_EVENTS]
    indices = sorted({index for _, index, _ in shown} | offending)
    processes = sorted(
        {operations[index].process for index in indices}, key=lambda p: (isinstance(p, str), p)
    )
    trace = Trace(
        spec="history",
        config=None,
        property=result.model if offending else None,
        nodes=tuple(f"process {each}" for each in processes),
        states=({},) * (len(shown) + 1),
        steps=tuple(_event(result.file, index, operations[index], ends) for _, index, ends in shown),
        operations=tuple(_call(index, operations[index], index in offending) for index in indices),
    )
    size = wording.counted(len(operations), "operation")
    claim = {Verdict.HOLDS: "", Verdict.VIOLATED: "not "}.get(result.verdict, "may or may not be ")
    return Page(
        verdict=result.verdict,
        headline=claim + result.model,
        subject=f"{os.path.basename(result.file)}: {result.type}, {size}",
        reasons=[result.reason] if result.reason else [],
        notes=[*_shown_in_part(first, len(shown), len(events)), *result.notes],
        placements=_placements(result, indices, first),
        trace=trace if shown else None,
        first=first,
        focus=max(0, last_offence - first),
        unit="event",
    )


def _placements(result: HistoryResult, indices: Sequence[int], first: int) -> dict[int, Placement]:
    """Linearizability holds key by key, so then each key's band has an order of its own."""
    operations, is_timed = result.operations, result.model == "linearizable"
    keys = [
        {show_key(part[1]) for part in each.value} if each.f == "txn" else {show_key(each.key)}
        for each in operations
    ]
    # A transaction on several keys belongs to no one band.
    has_bands = all(len(each) == 1 for each in keys) and len(set().union(*keys)) > 1
    bands = [f"key {min(each)}" if has_bands else None for each in keys]
    ranks: dict[int, int] = {}
    gaps: dict[int, tuple[str | None, int]] = {}
    placed: Counter[str | None] = Counter()
    latest: dict[str | None, int] = {}
    # An operation takes effect as early as it can: just after it and all before it have been invoked.
    for index in result.order:
        band = bands[index] if is_timed else None
        placed[band] += 1
        latest[band] = max(latest.get(band, 0), operations[index].invoked)
        ranks[index], gaps[index] = placed[band], (band, latest[band])
    sharing, points = Counter(gaps.values()), {}
    seen: Counter[tuple[str | None, int]] = Counter()
    for index, gap in gaps.items() if is_timed else ():
        seen[gap] += 1
        points[index] = round(gap[1] + 1 - first + seen[gap] / (sharing[gap] + 1), 3)
    return {index: Placement(bands[index], ranks.get(index), points.get(index)) for index in indices}


def _event(file: str, index: int, operation: HistoryOperation, ends: bool) -> TraceStep:
    asked = operation._replace(outcome="info").call
    return TraceStep(
        node=f"process {operation.process}",
        kind="return" if ends else "invoke",
        action=_ENDINGS[operation.outcome].format(operation.call) if ends else asked,
        location=Location(file, (operation.completion_line or 0) if ends else operation.line),
        invoked=None if ends else index,
        # An operation of unknown outcome may take effect at any later time, so it stays open.
        returned=(index,) if ends and operation.outcome != "info" else (),
    )


def _call(index: int, operation: HistoryOperation, offending: bool) -> ClientOperation:
    return ClientOperation(
        id=index,
        client=f"process {operation.process}",
        call=operation.call + (" failed" if operation.outcome == "fail" else ""),
        result=None,
        done=operation.outcome != "info",
        offending=offending,
    )


def _shown_in_part(first: int, shown: int, total: int) -> list[str]:
    return [f"this page has events {first + 1:,} to {first + shown:,} of {total:,}"] if shown < total else []
