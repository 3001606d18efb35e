"""Decides which of a spec's properties a recorded run can be held to, and what the run shows of each.

A property is violated only if every explanation of the log violates it, in every order of the events that the
logs allow. It holds only if it was judged everywhere and none does. Anything between is reported as
unchecked.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf

from syndrome.conform import forgetting
from syndrome.conform.certainty import CertainRun, Certainty, places_read
from syndrome.conform.log import LogHeader
from syndrome.conform.lowering import RunSystem, RunWorld, watching_code
from syndrome.conform.merge import KnownOrder
from syndrome.conform.meter import Overspent
from syndrome.conform.monitor import WatchedProperty
from syndrome.conform.refinement import FollowedRun
from syndrome.conform.subjects import RunProperties, Subject, written_by
from syndrome.conform.whole_run import (
    AT_THE_START,
    TURNS_AT_THE_START,
    Breach,
    PassNeeds,
    WholeRun,
    failure_text,
)
from syndrome.errors import EvaluationError, Location
from syndrome.lang.spec import Spec
from syndrome.model.execute import DirectReader
from syndrome.model.search import Path
from syndrome.results.conform import CheckOutcome
from syndrome.semantics.initial import initial_states
from syndrome.semantics.notation import show
from syndrome.semantics.properties import FormulaBuilder
from syndrome.trace.blame import blame
from syndrome.verdict import Verdict

_MOST_INITIAL_STATES = 1_000


@dataclass
class PropertyReport:
    findings: list[CheckOutcome] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)
    """What a fuller log, or more work, could have judged."""
    out_of_scope: list[str] = field(default_factory=list)
    """What no recorded run is held to."""


def judge_properties(
    run: FollowedRun, order: KnownOrder, chosen: RunProperties, every_state: bool
) -> PropertyReport:
    """With `every_state`, nothing is skipped for its cost."""
    judging = _Judging(run, order, inf if every_state else TURNS_AT_THE_START)
    judging.report.out_of_scope += [_about(names, cause) for cause, names in chosen.passed_over.items()]
    subjects = list(filter(None, map(judging.observable_part, chosen.subjects)))
    pruned = forgetting.pruned_variables(run.world.spec) if run.forgets else set()
    for forgotten in (False, True):
        judging.judge([each for each in subjects if bool(each.variables & pruned) == forgotten], forgotten)
    return judging.finished()


class _Judging:
    """Runs the passes over one run, and turns what they find into a report.

    Properties share a pass where they can. If that pass has to be abandoned, each gets one of its own, so
    that the costly or failing ghost code of one property does not leave the others unjudged.
    """

    def __init__(self, run: FollowedRun, order: KnownOrder, credit: float) -> None:
        self.run, self.order, self.credit = run, order, credit
        self.spec: Spec = run.world.spec
        self.header: LogHeader = run.header
        self.report = PropertyReport()
        self._gaps: dict[str, list[str]] = {}
        """The names of the properties, by what is said of them."""

    def observable_part(self, subject: Subject) -> Subject | None:
        """As much of the subject as the log determines. If that is not all of it, the report says so."""
        cause = self._why_unobservable(subject)
        if cause is None:
            return subject
        pieces = [each for each in subject.pieces(self.spec) if not self._why_unobservable(each)]
        self._gap(subject, f"{'judged only in part' if pieces else 'not judged'}, since {cause}")
        return subject.narrowed(self.spec, pieces) if pieces else None

    def _why_unobservable(self, subject: Subject) -> str | None:
        world, events = self.run.world, self.run.events
        unowned = [node for each in self.spec.routines("action") if not each.role for node in each.code]
        if hidden := sorted(each.name for each in subject.variables & written_by(unowned)):
            return f"an action of no node changes `{hidden[0]}`, and no log has those"
        if subject.messages and (
            world.losses or world.duplicates or any(each.kind in ("crash", "stop") for each in events)
        ):
            return "the log does not say when a message stopped being in flight"
        return None

    def judge(self, subjects: Sequence[Subject], forgotten: bool) -> None:
        if not subjects:
            return
        try:
            system, whole = self._pass(subjects, forgotten)
        except (EvaluationError, Overspent) as error:
            failed = isinstance(error, EvaluationError)
            cause = failure_text(self.run.world, error, None) if failed else "`init` gives too many states"
            if len(subjects) == 1:
                self._gap(subjects[0], f"not judged, since {cause}")
        else:
            if len(subjects) == 1 or not whole.abandoned:
                for each in subjects:
                    self._conclude(each, system, whole, forgotten)
            if not whole.abandoned:
                return
        for each in subjects if len(subjects) > 1 else ():
            self.judge([each], forgotten)

    def _pass(
        self, subjects: Sequence[Subject], forgotten: bool, certainty: Certainty | None = None
    ) -> tuple[RunSystem, WholeRun]:
        kept = {node for each in subjects for node in (*each.assertions, *each.ghosts)}
        skipped = watching_code(self.spec) - kept
        world = RunWorld(self.spec, self.header, self.run.events, skipped, unique_opids=True)
        system, formulas = RunSystem(world), FormulaBuilder(world, ())
        watched = [
            WatchedProperty(built, places_read(world, each), self.credit)
            for each in subjects
            if each.definition
            for built in formulas.properties(each.definition)
            if built.kind in ("invariant", "step")
        ]
        system.abstractions = formulas.abstractions
        needs = PassNeeds(
            history=any(each.reads_history for each in subjects) and world.history >= 0,
            real_time=any(each.reads_real_time for each in subjects),
            messages=frozenset().union(*(each.messages for each in subjects)),
            forgotten=forgotten,
        )
        initial = initial_states(world)
        if len(initial) > _MOST_INITIAL_STATES and self.credit < inf:
            raise Overspent
        basics = world, self.run, watched, needs, self.credit
        whole = CertainRun(*basics, certainty) if certainty else WholeRun(*basics)
        whole.follow(initial)
        return system, whole

    def _conclude(self, subject: Subject, system: RunSystem, whole: WholeRun, forgotten: bool) -> None:
        found = _breaches(subject, whole)
        if not found:
            self._conclude_unbroken(subject, whole)
            return
        certainty = Certainty(self.run, self.order, subject, whole)
        if len(found) < len(whole.branches) or self.run.guessed:
            doubt: str | None = "some of the runs that fit the log; log more `state` and `args` to tell"
        else:
            doubt = next(filter(None, map(certainty.doubt, found)), None)
        if doubt is None:
            self._violated(subject, system, found[-1])
            return
        reason, _ = self._explained(subject, system, found[-1])
        pieces = () if self.run.guessed else subject.pieces(self.spec)
        if not any(self._finds_certain_breach(each, whole, forgotten) for each in pieces):
            event = found[-1].event + 1
            self._gap(subject, f"undecided, since at event {event:,} it is violated ({reason}) in {doubt}")

    def _finds_certain_breach(self, piece: Subject, earlier: WholeRun, forgotten: bool) -> bool:
        """Take the run again and pass over the breaches that are in doubt, since a later one may not be."""
        certainty = Certainty(self.run, self.order, piece, earlier)
        try:
            system, whole = self._pass([piece], forgotten, certainty)
        except (EvaluationError, Overspent):
            return False
        found = _breaches(piece, whole)
        if is_violated := bool(found) and len(found) == len(whole.branches):
            self._violated(piece, system, found[-1])
        return is_violated

    def _violated(self, subject: Subject, system: RunSystem, breach: Breach) -> None:
        reason, at = self._explained(subject, system, breach)
        reason += "; earlier states were skipped, and may violate it too" if breach.late else ""
        reason += "; it is so from the start" if breach.event == AT_THE_START else ""
        event = max(0, breach.event) if self.run.events else None
        self.report.findings.append(CheckOutcome(subject.name, Verdict.VIOLATED, reason, event, at))

    def _conclude_unbroken(self, subject: Subject, whole: WholeRun) -> None:
        watched = next((each for each in whole.watched if each.name == subject.name), None)
        more = "; --every-state judges the rest"
        if watched and watched.error:
            event, cause = max(0, watched.error[0]), failure_text(whole.world, watched.error[1], None)
            self._gap(subject, f"not judged from event {event + 1:,} on, since {cause}")
        elif watched and watched.first_skipped is not None:
            at_end = watched.kind == "invariant" and watched.judged_last and not whole.abandoned
            some = "only in some states, among them the last," if at_end else "only now and then"
            since = f"from event {max(0, watched.first_skipped) + 1:,} on, since its cost grows with the run"
            self._gap(subject, f"judged {some} {since}{more}")
        elif stop := whole.abandoned:
            since = f"from event {len(whole.touched) + 1:,} on, since {stop.reason}"
            self._gap(subject, f"not judged {since}{more if stop.costly else ''}")
        elif self.run.accepted < len(self.run.events):
            self._gap(subject, f"not judged from event {self.run.accepted + 1:,} on, where `refinement` ends")
        elif self.run.events and subject.is_whole:
            self._conclude_holds(subject, whole, watched)

    def _conclude_holds(self, subject: Subject, whole: WholeRun, watched: WatchedProperty | None) -> None:
        reached = subject.name in whole.world.meter.asserted
        if not watched and not reached:
            self.report.out_of_scope.append(_about([subject.name], "nothing to check, as no step reached it"))
            return
        claims = [{"step": "true of every step"}.get(watched.kind, "true in every state")] if watched else []
        claims += ["true wherever it is asserted"] if reached else []
        self.report.findings.append(CheckOutcome(subject.name, Verdict.HOLDS, ", and ".join(claims)))
        if self.run.guessed:
            self._gap(subject, "judged for one guess at the contents of the messages that have no `args`")
        elif not self.order.is_total and (watched or not subject.is_local):
            self._gap(
                subject, "judged in one order of the events, since the logs have no `time` that fixes it"
            )

    def _explained(self, subject: Subject, system: RunSystem, breach: Breach) -> tuple[str, Location | None]:
        if breach.culprit:
            return breach.culprit
        assert subject.definition
        system.world.meter.allow(self.credit * 10)
        for each in (each for each in system.abstractions if each.definition is subject.definition):
            alias, names = each.definition.alias, each.definition.mapped
            mapped = (zip(names, each.state_of(DirectReader(state)), strict=True) for state in breach.states)
            shown = [", ".join(f"{name} = {show(value)}" for name, value in state) for state in mapped]
            wrong = "has no step from" if len(shown) > 1 else "cannot start with"
            return f"`{alias}` {wrong} {' to '.join(shown)}", each.definition.at
        key = "property", None, subject.name
        system.spec = replace(self.spec, definitions=self.spec.definitions | {key: subject.definition})
        try:
            found = blame(system, Path(breach.states, ()), None, subject.name)
        except Overspent:
            return f"`{subject.definition.condition.text}` is false", subject.definition.at
        return "; ".join(found.reasons), found.location

    def _gap(self, subject: Subject, sentence: str) -> None:
        self._gaps.setdefault(sentence, []).append(subject.name)

    def finished(self) -> PropertyReport:
        self.report.gaps = [_about(names, sentence) for sentence, names in self._gaps.items()]
        return self.report


def _about(names: Sequence[str], sentence: str) -> str:
    return f"{', '.join(f'`{name}`' for name in names)}: {sentence}"


def _breaches(subject: Subject, whole: WholeRun) -> list[Breach]:
    """The subject's breach in each branch that has one, the latest last."""
    firsts = (next((b for b in each.breaches if b.name == subject.name), None) for each in whole.branches)
    return sorted(filter(None, firsts), key=lambda each: each.event)
