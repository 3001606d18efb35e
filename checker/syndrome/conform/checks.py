"""Runs every check on the logs of one run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from syndrome.conform import causalec, clients, lowering, refinement, story
from syndrome.conform.log import Event, Log, LogHeader
from syndrome.conform.merge import merge
from syndrome.results.conform import CheckOutcome, ConformResult
from syndrome.verdict import Verdict, worst


@dataclass(frozen=True)
class ConformOptions:
    spec: str | None = None
    config: str | None = None
    engine: str | None = None
    timeout: float | None = None
    forget: bool = True
    foremost: str | None = None
    """The check to report if it is among those broken, though another was broken earlier."""


def check_logs(
    logs: Sequence[Log], options: ConformOptions, known: Sequence[CheckOutcome] = ()
) -> ConformResult:
    """`known` has findings that the caller made while recording the run."""
    header, (events, unplaced) = logs[0].header, merge(logs)
    cut_off = [place for log in logs for place in log.cut_off]
    unchecked = [f"{place} is cut off, as by a crash; the rest was checked" for place in cut_off]
    findings = []
    if not events and not unplaced:
        findings.append(
            CheckOutcome("log", Verdict.INCOMPLETE, "there are no events, so nothing was checked")
        )
    if unplaced and cut_off:
        reason = f"{len(unplaced):,} events follow a message that a cut-off line may have sent"
        findings.append(CheckOutcome("merge", Verdict.INCOMPLETE, reason))
    else:
        events = events + unplaced[:1]
    with lowering.blaming(header):
        spec = lowering.load(header, options.spec, options.config)
        world = lowering.RunWorld(spec, header, events)
    follower = refinement.Follower(world, header, forget=options.forget)
    findings.append(follower.check(events))
    unchecked += _not_compared(header, follower, events)
    if spec.name == "causalec":
        findings += _causalec_lemmas(header, world, events, unchecked)
    calls, promises = clients.calls_of(events), list(clients.promises(spec))
    for promise in promises:
        findings.append(clients.check_calls(spec, promise, events, calls, options.engine, options.timeout))
    untimed = len(logs) > 1 and any(event.time is None for event in events)
    if untimed and any(model == "linearizable" for _, model in promises):
        unchecked.append("real time across the logs was not checked, since some events have no `time`")
    notes = list(unchecked)
    if not promises:
        notes.append("the spec names no consistency model, so the history is held only to the spec's steps")
    findings += known
    broken = [each for each in findings if each.verdict is Verdict.VIOLATED]
    violation = min(broken, key=lambda each: (each.name != options.foremost, each.event or 0), default=None)
    offending = {n for each in broken if violation and each.event == violation.event for n in each.operations}
    return ConformResult(
        verdict=worst(each.verdict for each in findings),
        spec=spec.name,
        files=tuple(log.header.location.file for log in logs),
        findings=tuple(findings),
        violation=violation,
        events=tuple(events),
        operations=len(calls),
        unfinished=sum(call.returned is None for call in calls),
        trace=story.tell(spec.name, events, calls, violation, offending),
        first_shown=story.window(events, violation).start,
        unchecked=tuple(unchecked),
        notes=tuple(notes),
        places={each.title: each.at for each in spec.routines("action", "on", "operation", "repair")},
    )


def _not_compared(header: LogHeader, follower: refinement.Follower, events: Sequence[Event]) -> Iterator[str]:
    if follower.concretion.skipped:
        yield "coded bytes were not compared, since the header does not give their `coding`"
    if count := follower.blank_messages:
        yield f"contents were not compared for the messages that have no `args`: {count:,} of them"
    if events and not any(header.watched.values()):
        logged = f"{sum(bool(event.state) for event in events):,} of {len(events):,} events"
        yield f"the header has nothing `watched`, so state was compared only where it is logged: in {logged}"
    if header.unlogged:
        yield f"the header lets these happen `unlogged` wherever they fit: {', '.join(header.unlogged)}"


def _causalec_lemmas(
    header: LogHeader, world: lowering.RunWorld, events: Sequence[Event], unchecked: list[str]
) -> Iterator[CheckOutcome]:
    if set(causalec.NEEDED) <= set(header.watched.get("Server", ())) and not header.unlogged:
        code = [list(rows[0]) for rows in world.program.names["k_code"].rows]
        yield from causalec.check_lemmas(header, code, events)
    else:
        unchecked.append("errors and symbols were not put to z3, which needs every change of L, M and ReadL")
