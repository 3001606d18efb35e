"""Runs every check on the logs of one run, and puts their outcomes together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from syndrome.conform import clients, forgetting, lowering, properties, reencoding, refinement, story
from syndrome.conform.log import Event, Log, LogHeader
from syndrome.conform.mapping import MappedSpec
from syndrome.conform.merge import KnownOrder, merge
from syndrome.conform.notation import LogNotation
from syndrome.conform.subjects import RunProperties, run_properties
from syndrome.lang.spec import Spec
from syndrome.results.conform import CheckOutcome, ConformResult
from syndrome.runtime.limits import Limits
from syndrome.verdict import Verdict, worst

SHORT_RUN = 1_000
"""Up to this many events, a `forget` that was written for another spec is not worth the risk of using."""


@dataclass(frozen=True)
class ConformOptions:
    spec: str | None = None
    config: str | None = None
    engine: str | None = None
    forget: bool = True
    every_state: bool = False
    foremost: str | None = None
    """The check to report if it is among those broken, though another was broken earlier."""


class RunCheck:
    """The checks of one run. `load` the logs, then `check` them, and then take the `result`.

    Outcomes are kept as they come. So if a limit ends the work at any moment, `give_up` and `result` still
    report a violation that was found before it.
    """

    def __init__(self, files: Sequence[str], options: ConformOptions) -> None:
        self.files, self.options = tuple(files), options
        self.findings: list[CheckOutcome] = []
        self.events: list[Event] = []
        self.mapped: MappedSpec | None = None
        self._spec: Spec | None = None
        self._gaps: list[str] = []
        self._out_of_scope: list[str] = []
        self._notes: list[str] = []

    def load(self, logs: Sequence[Log]) -> None:
        self._header = logs[0].header
        events, unplaced, self._order = merge(logs)
        cut_off = [place for log in logs for place in log.cut_off]
        self._gaps += [f"{place} is cut off, as by a crash; the rest was checked" for place in cut_off]
        self._in_parts = len(logs) > 1 or len(logs[0].parts) > 1
        if not events and not unplaced:
            reason = "there are no events, so nothing was checked"
            self.findings.append(CheckOutcome("log", Verdict.INCOMPLETE, reason))
        if unplaced and cut_off:
            reason = f"{len(unplaced):,} events follow a message that a cut-off line may have sent"
            self.findings.append(CheckOutcome("merge", Verdict.INCOMPLETE, reason))
        self.events = events if cut_off else events + unplaced[:1]
        with lowering.blaming(self._header):
            self.mapped = lowering.find(self._header, self.options.spec, self.options.config)
            self._spec = lowering.with_parameters(self.mapped, self._header)

    def check(self, limits: Limits) -> None:
        spec, header, events = self._spec, self._header, self.events
        assert spec
        with lowering.blaming(header):
            world = lowering.RunWorld(spec, header, events)
        follower = refinement.Follower(world, header, forget=self._may_forget(spec))
        self.findings.append(follower.check(events))
        self._gaps += _not_compared(header, follower, events)
        if names := reencoding.requested(world):
            obstacle = reencoding.obstacle(names, header)
            self._gaps += [obstacle] if obstacle else []
            self.findings += [] if obstacle else reencoding.audit(world, names, header, events)
        chosen = run_properties(world)
        self._check_history(spec, chosen, self._order, limits)
        run = follower.followed(events)
        report = properties.judge_properties(run, self._order, chosen, self.options.every_state)
        self.findings += report.findings
        self._gaps += report.gaps
        self._out_of_scope += report.out_of_scope
        if any(each.of_environment for role in world.nodes for each in spec.variables(role)):
            self._out_of_scope.append(
                "the log was trusted on clocks, detectors and partitions, so their bounds were not checked"
            )

    def _may_forget(self, spec: Spec) -> bool:
        assert self.mapped
        self._gaps += [self.mapped.refusal] if self.mapped.refusal else []
        if not self.mapped.is_borrowed:
            return self.options.forget
        forgets = (
            self.options.forget and len(self.events) > SHORT_RUN and bool(forgetting.pruned_variables(spec))
        )
        caveat = "; its `forget` may not suit this spec, so compare with --no-forget" if forgets else ""
        replaced = "".join(f", and replaces its `{name}`" for name in self.mapped.replaced)
        self._notes.append(
            f"the bundled mapping `{self.mapped.mapping}` was added to the spec{replaced}{caveat}"
        )
        return forgets

    def _check_history(self, spec: Spec, chosen: RunProperties, order: KnownOrder, limits: Limits) -> None:
        calls, promises = clients.calls_of(self.events), chosen.promises
        for promise in promises:
            self.findings.append(
                clients.check_calls(spec, promise, self.events, calls, self.options.engine, limits)
            )
        if self._in_parts and not order.has_times and any(model == "linearizable" for _, model in promises):
            self._gaps.append("real time across the logs was not checked, since some events have no `time`")
        if spec.clients and not promises:
            self._notes.append(
                "the spec names no consistency model for this run, so the history is held only to its steps"
            )

    def give_up(self, reason: str) -> None:
        self.findings.append(CheckOutcome("limits", Verdict.INCOMPLETE, reason))
        self._gaps.append(f"any check that is not listed was not finished, since {reason}")

    def result(self) -> ConformResult:
        findings, events, spec = _one_for_each_name(self.findings), self.events, self._spec
        broken = [each for each in findings if each.verdict is Verdict.VIOLATED]
        foremost = self.options.foremost
        violation = min(broken, key=lambda each: (each.name != foremost, each.event or 0), default=None)
        offending = {
            n for each in broken if violation and each.event == violation.event for n in each.operations
        }
        calls, told, notation = clients.calls_of(events), story.window(events, violation), LogNotation(spec)
        name, routines = (
            (spec.name, spec.routines("action", "on", "operation", "repair")) if spec else ("", [])
        )
        unchecked = (*self._gaps, *self._out_of_scope)
        return ConformResult(
            verdict=worst(each.verdict for each in findings),
            spec=name,
            files=self.files,
            findings=tuple(findings),
            violation=violation,
            events=tuple(events),
            operations=len(calls),
            unfinished=sum(call.returned is None for call in calls),
            trace=story.tell(name, notation, events, violation, offending, told),
            first_shown=told.start,
            unchecked=unchecked,
            gaps=tuple(self._gaps),
            notes=(*unchecked, *self._notes),
            mapping=self.mapped.mapping if self.mapped else None,
            notation=notation,
            places={each.title: each.at for each in routines},
        )


def _one_for_each_name(findings: Sequence[CheckOutcome]) -> list[CheckOutcome]:
    """Where z3 and the spec both judge a claim, the worse outcome stands, or else the earlier."""
    merged: dict[str, CheckOutcome] = {}
    for each in findings:
        first = merged.setdefault(each.name, each)
        if first.verdict is each.verdict is Verdict.HOLDS and first is not each:
            merged[each.name] = replace(first, reason=f"{each.reason}; {first.reason}")
        elif first.verdict is not worst([first.verdict, each.verdict]) or (
            first.verdict is each.verdict and (each.event or 0) < (first.event or 0)
        ):
            merged[each.name] = each
    return list(merged.values())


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
