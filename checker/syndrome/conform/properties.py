"""Decides which of a spec's properties a recorded run can be held to, and what the run shows of each.

A property is violated only if every explanation of the log violates it, in every order of the events that the
logs allow. It holds only if it was judged everywhere and none does. Anything between is reported as
unchecked.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from math import inf

from syndrome.conform import forgetting
from syndrome.conform.log import LogHeader
from syndrome.conform.lowering import RunSystem, RunWorld, watching_code
from syndrome.conform.merge import KnownOrder
from syndrome.conform.meter import Overspent
from syndrome.conform.monitor import WHOLE, Place, WatchedProperty
from syndrome.conform.refinement import FollowedRun
from syndrome.conform.subjects import Subject, choose_subjects, written_by
from syndrome.conform.whole_run import (
    AT_THE_START,
    TURNS_AT_THE_START,
    Breach,
    PassNeeds,
    WholeRun,
    failure_text,
)
from syndrome.errors import EvaluationError, Location
from syndrome.lang.effects import kinds
from syndrome.lang.spec import Spec
from syndrome.model.execute import DirectReader
from syndrome.model.search import Path
from syndrome.results.conform import CheckOutcome
from syndrome.semantics.initial import initial_states
from syndrome.semantics.layout import FIRST_VARIABLE, STATUS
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
    run: FollowedRun, order: KnownOrder, judged_elsewhere: Collection[str], every_state: bool
) -> PropertyReport:
    """With `every_state`, nothing is skipped for its cost."""
    judging = _Judging(run, order, inf if every_state else TURNS_AT_THE_START)
    subjects, passed_over = choose_subjects(run.world, judged_elsewhere)
    judging.report.out_of_scope += [_about(names, cause) for cause, names in passed_over.items()]
    subjects = [each for each in subjects if judging.is_observable(each)]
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

    def is_observable(self, subject: Subject) -> bool:
        """Whether the log determines all that the subject reads. If not, the report says so."""
        world, events = self.run.world, self.run.events
        unowned = [node for each in self.spec.routines("action") if not each.role for node in each.code]
        hidden = sorted(each.name for each in subject.variables & written_by(unowned))
        uncountable = (
            world.losses or world.duplicates or any(each.kind in ("crash", "stop") for each in events)
        )
        if hidden:
            self._gap(
                subject, f"not judged, since an action of no node changes `{hidden[0]}`, and no log has those"
            )
        elif subject.messages and uncountable:
            self._gap(
                subject, "not judged, since the log does not say when a message stopped being in flight"
            )
        return not hidden and not (subject.messages and uncountable)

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
                    self._conclude(each, system, whole)
            if not whole.abandoned:
                return
        for each in subjects if len(subjects) > 1 else ():
            self.judge([each], forgotten)

    def _pass(self, subjects: Sequence[Subject], forgotten: bool) -> tuple[RunSystem, WholeRun]:
        kept = {node for each in subjects for node in (*each.assertions, *each.ghosts)}
        skipped = watching_code(self.spec) - kept
        world = RunWorld(self.spec, self.header, self.run.events, skipped, unique_opids=True)
        system, formulas = RunSystem(world), FormulaBuilder(world, ())
        watched = [
            WatchedProperty(built, _places(world, each), self.credit)
            for each in subjects
            if each.definition
            for built in formulas.properties(each.definition)
            if built.kind in ("invariant", "step")
        ]
        system.abstractions = formulas.abstractions
        uses_history = any(effect.kind == "history" for each in subjects for effect in each.effects)
        needs = PassNeeds(
            history=uses_history and world.history >= 0,
            real_time=any(each.reads_real_time for each in subjects),
            messages=frozenset().union(*(each.messages for each in subjects)),
            forgotten=forgotten,
        )
        initial = initial_states(world)
        if len(initial) > _MOST_INITIAL_STATES and self.credit < inf:
            raise Overspent
        whole = WholeRun(world, self.run, watched, needs, self.credit)
        whole.follow(initial)
        return system, whole

    def _conclude(self, subject: Subject, system: RunSystem, whole: WholeRun) -> None:
        breaches = [
            next((b for b in each.breaches if b.name == subject.name), None) for each in whole.branches
        ]
        found = [each for each in breaches if each]
        if not found:
            self._conclude_unbroken(subject, whole)
            return
        last = max(found, key=lambda each: each.event)
        reason, at = self._explained(subject, system, last)
        if len(found) < len(breaches) or self.run.guessed:
            doubt = "some of the runs that fit the log; log more `state` and `args` to tell"
        elif self._depends_on_unlogged(subject, last):
            doubt = "the run as logged, but the `unlogged` actions may have come at other times"
        elif not all(self._is_in_every_order(subject, whole, each) for each in found):
            doubt = "one order of the events, but the logs allow others; log `time` to tell"
        else:
            reason += "; earlier states were skipped, and may violate it too" if last.late else ""
            reason += "; it is so from the start" if last.event == AT_THE_START else ""
            event = max(0, last.event) if self.run.events else None
            self.report.findings.append(CheckOutcome(subject.name, Verdict.VIOLATED, reason, event, at))
            return
        self._gap(
            subject, f"undecided, since at event {last.event + 1:,} it is violated ({reason}) in {doubt}"
        )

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
        elif self.run.events:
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

    def _depends_on_unlogged(self, subject: Subject, breach: Breach) -> bool:
        """Unlogged steps are tried only next to their node's events, which is exact only for one node."""
        unlogged = [each for each in self.spec.routines("action") if each.name in self.header.unlogged]
        code = [node for each in unlogged for node in each.code]
        if not (subject.variables & written_by(code) or (subject.messages and "send" in kinds(code))):
            return False
        if breach.slots is None:
            return not subject.is_local
        return len(breach.slots) > 1 or any(each.ghost for each in subject.variables)

    def _is_in_every_order(self, subject: Subject, whole: WholeRun, breach: Breach) -> bool:
        is_local = breach.slots is None and subject.is_local
        if self.order.is_total or is_local or breach.event == AT_THE_START:
            return True
        if not subject.ghosts_commute or subject.reads_real_time:
            places = _places(whole.world, subject)
            relevant = [n for n, touched in enumerate(whole.touched) if touched & places or n == breach.event]
            return self.order.fixes(
                [[n] for n in relevant if n <= breach.event] + [[n for n in relevant if n > breach.event]]
            )
        places = frozenset(
            p for p in _places(whole.world, subject) if breach.slots is None or p[0] in breach.slots
        )
        relevant = [n for n, touched in enumerate(whole.touched) if touched & places]
        earlier, later = [n for n in relevant if n < breach.event], [n for n in relevant if n > breach.event]
        if len(breach.states) != 1:
            return self.order.fixes([earlier, [breach.event], later])
        # The last state is the same in every order.
        return self.order.fixes([[*earlier, breach.event], later]) or (
            len(whole.touched) == len(self.run.events) and whole.false_at_the_end(subject.name)
        )

    def _gap(self, subject: Subject, sentence: str) -> None:
        self._gaps.setdefault(sentence, []).append(subject.name)

    def finished(self) -> PropertyReport:
        self.report.gaps = [_about(names, sentence) for sentence, names in self._gaps.items()]
        return self.report


def _about(names: Sequence[str], sentence: str) -> str:
    return f"{', '.join(f'`{name}`' for name in names)}: {sentence}"


def _places(world: RunWorld, subject: Subject) -> frozenset[Place]:
    """All that the subject may read. Every node's status counts, and so does each slot outside the nodes."""
    places = {(slot, WHOLE) for slot in range(len(world.layout.slots)) if slot not in world.node_slots}
    for role, nodes in world.nodes.items():
        variables = enumerate(world.spec.variables(role), FIRST_VARIABLE)
        read = [STATUS, *(position for position, each in variables if each in subject.variables)]
        places |= {(node.slot, position) for node in nodes for position in read}
    return frozenset(places)
